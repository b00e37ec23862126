"""The gridded input and output of ``mvext batch``. Imported only once that command runs."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes._writing import new_file
from mvext_bayes.cli._data_options import Reading, Timing
from mvext_bayes.cli._loading import Loaded, parse_missing, parse_years
from mvext_bayes.cli._parsing import parse_list, parse_number
from mvext_bayes.data._read._names import match_names
from mvext_bayes.inference._batch._grid import as_grid, is_netcdf, opened, time_dimension

# Of the options for reading, those that apply to a grid.
_APPLYING = ("data", "columns", "missing")


@dataclass(frozen=True, eq=False)
class OpenGrid:
    """An unread data set, the dimensions of its cells, and the layout of one cell's table."""

    dataset: Any
    over: list[Any]
    loaded: Loaded


@contextmanager
def open_grid(
    source: Reading, timing: Timing, over: str | None, extra: list[str], *, as_maps: bool
) -> Iterator[OpenGrid | None]:
    """None for a table. A file of sites is one, unless ``over`` or ``as_maps`` says otherwise."""
    asked = over is not None or as_maps
    if len(source.data) > 1 or not is_netcdf(source.data[0]):
        if asked:
            raise DataError(
                "--over and -o FILE.nc need one uncompressed NetCDF file as DATA. For a table, use "
                "--variables each or --by, and write .csv, .tsv, .xlsx or .parquet."
            )
        yield None
        return
    with opened(source.data[0]) as dataset:
        if not asked and not any(map(_is_grid, dataset.values())):
            yield None
            return
        _refuse_other_options(source)
        dimensions = None if over is None else parse_list(over)
        dataset = _chosen(dataset, source.columns, dimensions, extra)
        dataset = _without_codes(dataset, source.missing or [])
        grid = as_grid(dataset, dimensions, extra)
        if grid is None:
            raise DataError(
                f"{source.data[0]} has no site or grid dimension. Leave out --over, and write "
                ".csv, .tsv, .xlsx or .parquet."
            )
        years = None if timing.years is None else parse_years(timing.years, grid.columns)
        loaded = Loaded(grid.layout(), grid.columns, timing.per_year, None, (), (), years)
        yield OpenGrid(dataset, list(grid.over), loaded)


def write_maps(results: Any, path: Path, overwrite: bool) -> None:
    with new_file(path, overwrite) as partial:
        results.to_netcdf(partial, engine="h5netcdf")


def as_table(results: Any) -> pd.DataFrame:
    """A row for each cell, setting and period, and a column for each of the results' variables."""
    dims = [name for name in results.dims if name == "period" or name in results["status"].dims]
    return results.drop_dims(set(results.dims) - set(dims)).to_dataframe(dims).reset_index()


def _is_grid(variable: Any) -> bool:
    return sum(size > 1 for size in variable.shape) > 2


def _refuse_other_options(source: Reading) -> None:
    for field in fields(source):
        if field.name not in _APPLYING and getattr(source, field.name) is not None:
            raise DataError(
                f"--{field.name.replace('_', '-')} does not apply to a grid. Leave it out, and "
                "prepare the file with xarray."
            )


def _chosen(dataset: Any, columns: str | None, over: list[str] | None, extra: list[str]) -> Any:
    """Without the other series. What does not change in time, such as a mask, stays."""
    if columns is None:
        return dataset
    wanted = match_names(parse_list(columns), dataset.data_vars)
    time = time_dimension(dataset[wanted], over or ())
    series = {name for name, each in dataset.data_vars.items() if time in each.dims}
    return dataset.drop_vars(series - {*wanted, *extra})


def _without_codes(dataset: Any, typed: list[str]) -> Any:
    """Declared as the format declares them, so that they are masked as each piece is read."""
    import xarray as xr

    if not typed:
        return dataset
    given = parse_missing(typed)
    everywhere = given.pop(None, [])
    own = dict(zip(match_names(given, dataset.data_vars), given.values(), strict=True))
    dataset = dataset.drop_encoding()
    for name, variable in dataset.data_vars.items():
        codes = [parse_number(code, "--missing") for code in [*everywhere, *own.get(name, [])]]
        if codes and variable.dtype.kind in "iuf":
            # A code that was stored in single precision is not quite the number that is typed.
            kind = variable.dtype if variable.dtype.kind == "f" else float
            variable.attrs["missing_value"] = np.array(codes, kind)
    with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
        return xr.decode_cf(dataset, decode_times=False, decode_timedelta=False)
