"""Gridded series, read a piece at a time and handed out as one table for each cell."""

import math
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.data._read._files import format_of
from mvext_bayes.data._table import quoted
from mvext_bayes.data._xarray_tables import is_time, is_xarray, series_along, xarray_frame

if TYPE_CHECKING:
    import xarray as xr

# 64 MB in double precision. A file that is compressed by time step is unpacked once for each
# piece, so smaller pieces would spend their time reading.
VALUES_A_PIECE = 2**23
# Without dates, a dimension of one of these names holds the observations.
_TIME_NAMES = ("time", "year")
_UNNAMED = "x0"

type Position = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Grid:
    """A data set of which nothing but the coordinates has been read.

    Attributes
    ----------
    time, over
        The dimension of the observations, and those whose combinations are the cells.
    fitted, side
        The columns of each variable that is fitted, and the covariates, groups and markers.
    rows
        The index and the calendar that all cells' tables share, as a table without columns.
    """

    dataset: "xr.Dataset"
    time: Hashable
    over: tuple[Hashable, ...]
    fitted: dict[Hashable, list[str]]
    side: list[str]
    rows: pd.DataFrame

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.dataset.sizes[name] for name in self.over)

    @property
    def columns(self) -> list[str]:
        return [column for columns in self.fitted.values() for column in columns]

    @property
    def cells_a_piece(self) -> int:
        return max(VALUES_A_PIECE // (len(self.rows) * len(self.columns + self.side)), 1)

    def layout(self) -> pd.DataFrame:
        """A table with the rows and columns that every cell has, and no values."""
        return self._table(dict.fromkeys(self.columns + self.side, np.nan))

    def label(self, position: Position) -> str:
        """A cell's name, which cutting the grid or reordering its dimensions does not change."""
        indexes = self.dataset.indexes
        parts = [
            f"{name}={indexes[name][place] if name in indexes else place}"
            for name, place in zip(self.over, position, strict=True)
        ]
        return ", ".join(sorted(parts))

    def cells(self) -> Iterator[tuple[Position, pd.DataFrame | None]]:
        """Each cell's position and table. A cell without a value has None."""
        for piece in _pieces(self.shape, self.cells_a_piece):
            yield from self._cells_of(piece)

    def _cells_of(self, piece: tuple[range, ...]) -> Iterator[tuple[Position, pd.DataFrame | None]]:
        arrays: dict[str, np.ndarray] = {}
        for variable, columns in (self.fitted | {name: [name] for name in self.side}).items():
            arrays |= dict(zip(columns, self._read(variable, piece), strict=True))
        empty = np.all([pd.isna(arrays[name]).all(axis=-1) for name in self.columns], axis=0)
        for within, position in zip(np.ndindex(empty.shape), product(*piece), strict=True):
            if empty[within]:
                yield position, None
            else:
                yield position, self._table({name: each[within] for name, each in arrays.items()})

    def _read(self, variable: Hashable, piece: tuple[range, ...]) -> np.ndarray:
        """By column, cell and time. A series that all cells share is repeated without a copy."""
        spans = dict(zip(self.over, piece, strict=True))
        cuts = {name: slice(span.start, span.stop) for name, span in spans.items()}
        part = self.dataset[variable].variable.isel(cuts, missing_dims="ignore").compute()
        sizes = {**part.sizes, **{name: len(span) for name, span in spans.items()}}
        values = part.set_dims(sizes).transpose(..., *self.over, self.time).values
        return values if values.ndim > len(self.over) + 1 else values[None]

    def _table(self, columns: dict[str, Any]) -> pd.DataFrame:
        # A copy, or a waiting fit would keep its whole piece in memory.
        table = pd.DataFrame(columns, self.rows.index, copy=True)
        table.attrs = self.rows.attrs
        return table


def is_netcdf(path: str | PathLike[str]) -> bool:
    file = Path(path).expanduser()
    if not file.is_file():
        return False
    with file.open("rb") as stream:
        return format_of(stream) == "netcdf"


@contextmanager
def opened(data: Any) -> Iterator[Any]:
    """For a path, its data set, unread and open until the block ends. Anything else as it is."""
    if not isinstance(data, str | PathLike):
        yield data
        return
    import xarray as xr

    path = Path(data).expanduser()
    if not is_netcdf(path):
        found = "is not a NetCDF file" if path.exists() else "does not exist"
        raise DataError(f"{data} {found}. Read any other table with read_table first.")
    with path.open("rb") as stream:
        engine = "scipy" if stream.read(3) == b"CDF" else "h5netcdf"
    try:
        dataset = xr.open_dataset(path, engine=engine, decode_timedelta=False, cache=False)
    except (OSError, ValueError, TypeError) as error:
        raise DataError(f"Cannot read {data}: it is damaged or cut short ({error}).") from error
    with dataset:
        if not dataset.data_vars:
            raise DataError(f"{data} holds no series. A saved fit is opened with load.")
        yield dataset


def as_grid(data: Any, over: Sequence[Hashable] | None, side: Sequence[str]) -> Grid | None:
    """None for data that are one table. ``side`` names the columns that are not to be fitted."""
    if not is_xarray(data):
        if over:
            raise DataError(
                "over= names dimensions of an xarray object or a NetCDF file. For the sites of a "
                "table, use variables='each' or by=."
            )
        return None
    is_array = not hasattr(data, "data_vars")
    widest = data.ndim if is_array else max((each.ndim for each in data.values()), default=0)
    # A DataArray of two dimensions is a table of rows and columns, as it is for the models.
    if over is None and widest <= (2 if is_array else 1):
        return None
    if over is not None and not over:
        return None
    dataset = data.to_dataset(name=data.name or _UNNAMED) if is_array else data
    if unknown := [name for name in over or () if name not in dataset.dims]:
        raise DataError(
            f"There is no dimension {unknown[0]!r}. The dimensions are {quoted(dataset.dims)}."
        )
    time = time_dimension(dataset, over or ())
    series = {name: each for name, each in series_along(dataset, time).items() if name not in side}
    across = [name for each in series.values() for name in each.dims if name != time]
    cells = tuple(dict.fromkeys(across if over is None else over))
    if not cells:
        return None
    _check_series(series, time, cells, chosen=over is not None)
    if not all(dataset.sizes[name] for name in (time, *cells)):
        raise DataError(f"The data are empty: their sizes are {dict(dataset.sizes)}.")
    fitted = {
        name: _column_names(each, time, cells, alone=len(series) == 1)
        for name, each in series.items()
    }
    present = [name for name in dict.fromkeys(side) if name in dataset.variables]
    for name in present:
        if time not in dataset[name].dims or not set(dataset[name].dims) <= {time, *cells}:
            raise DataError(
                f"{name!r} lies along {quoted(dataset[name].dims)}, but a covariate or a group "
                f"needs one value for each {time!r} of a cell."
            )
    return Grid(dataset, time, cells, fitted, present, _rows(dataset, time))


def time_dimension(dataset: "xr.Dataset", over: Sequence[Hashable]) -> Hashable:
    """It is never guessed from the sizes: a grid may have more longitudes than years."""
    free = [name for name in dataset.dims if name not in over]
    dated = {each.dims[0] for each in dataset.coords.values() if is_time(each)}
    for candidates in (
        [name for name in free if name in dated and dataset.sizes[name] > 1],
        [name for name in free if str(name).lower() in _TIME_NAMES],
        free,
    ):
        if len(candidates) == 1:
            return candidates[0]
    raise DataError(
        f"It is not clear which of the dimensions {quoted(dataset.dims)} holds the observations. "
        "Name all the others, and not that one, in over=."
    )


def _check_series(
    series: dict[Hashable, Any], time: Hashable, cells: tuple[Hashable, ...], *, chosen: bool
) -> None:
    if not any(set(cells) <= set(each.dims) for each in series.values()):
        remedy = "Check over=." if chosen else "Select the variables of one grid."
        raise DataError(f"No variable lies along all of {quoted([time, *cells])}. {remedy}")
    for name, each in series.items():
        if each.dtype.kind not in "biuf":
            raise DataError(f"Variable {name!r} does not hold numbers. Leave it out.")
        if len(left := [dim for dim in each.dims if dim != time and dim not in cells]) > 1:
            raise DataError(
                f"In a cell, {name!r} still lies along {quoted(left)}, of which only one can give "
                "the columns of a fit. Name the others in over=."
            )


def _column_names(
    variable: "xr.DataArray", time: Hashable, cells: tuple[Hashable, ...], *, alone: bool
) -> list[str]:
    """A dimension that ``over`` leaves out spreads over columns, as it does for the models."""
    first = variable.isel(dict.fromkeys(cells, 0), missing_dims="ignore").isel({time: [0]})
    first = first.reset_coords(drop=True).drop_vars([time], errors="ignore").transpose(time, ...)
    names = list(xarray_frame(first).columns)
    return names if alone or len(names) == 1 else [f"{variable.name}_{name}" for name in names]


def _rows(dataset: "xr.Dataset", time: Hashable) -> pd.DataFrame:
    import xarray as xr

    along = {name: each.variable for name, each in dataset.coords.items() if each.dims == (time,)}
    return xarray_frame(xr.DataArray(np.zeros(dataset.sizes[time]), along, [time])).iloc[:, :0]


def _pieces(shape: tuple[int, ...], cells: int) -> Iterator[tuple[range, ...]]:
    """Boxes of at most so many cells, whole along the last dimensions, as files store them."""
    spans = []
    for axis, size in enumerate(shape):
        step = max(cells // math.prod(shape[axis + 1 :]), 1)
        spans.append([range(start, min(start + step, size)) for start in range(0, size, step)])
    return product(*spans)
