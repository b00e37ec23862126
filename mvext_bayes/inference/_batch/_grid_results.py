"""The rows of a grid's fits, gathered as maps on the grid's own coordinates."""

import re
import sys
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mvext_bayes import __version__
from mvext_bayes._errors import DataError
from mvext_bayes._estimate import percent
from mvext_bayes.data._table import quoted
from mvext_bayes.inference._batch._grid import Grid, Position
from mvext_bayes.inference._batch._jobs import Job, Row
from mvext_bayes.inference._results._findings import Unsaid

if TYPE_CHECKING:
    import xarray as xr

# Each text of a fit, and what stands where there is no fit.
_TEXTS = {"status": "empty", "likelihood": "", "warnings": "", "error": "", "answer_note": ""}
_ENDS = ("value", "lower", "upper")
_PERIOD = "period"
# The quantities of one column that are in its own units.
_IN_UNITS = re.compile(
    r"(?:mu|sigma|threshold|return_level|design_life_level|design_point|premium)\[(.+)\]"
)


@dataclass(frozen=True)
class _Field:
    """A variable of the result: one end of a quantity, or with no ``end``, a figure of a fit."""

    name: str
    end: str | None = None


class GridResults:
    """Holds a map for each field, for each setting of a fit and for each period."""

    def __init__(self, grid: Grid, labels: list[str], whole: Job) -> None:
        if clashing := [name for name in grid.over if name in (*labels, _PERIOD, *_TEXTS)]:
            raise DataError(f"The results have their own {quoted(clashing)}. Rename the dimension.")
        self._grid, self._labels, self._whole = grid, labels, whole
        # The place of each value of each label, in the order met.
        self._places: list[dict[Any, int]] = [{} for _ in labels]
        self._maps: dict[_Field, dict[tuple[Position, Any], np.ndarray]] = defaultdict(dict)

    def add(self, position: Position, labels: Row, rows: list[Row]) -> None:
        values = (labels[name] for name in self._labels)
        setting = tuple(
            places.setdefault(np.nan if pd.isna(value) else value, len(places))
            for places, value in zip(self._places, values, strict=True)
        )
        for row in rows:
            for end in _ENDS:
                if "quantity" in row and (end in row or end == "value"):
                    found = self._map(_Field(row["quantity"], end), setting, row.get(_PERIOD))
                    found[position] = row.get(end, np.nan)
        for name, value in _figures(rows).items():
            self._map(_Field(name), setting, None)[position] = value

    def dataset(self) -> "xr.Dataset":
        """With all of the grid's variables and coordinates that do not lie along time."""
        grid, questions = self._grid, self._whole.questions
        labels = dict(zip(self._labels, map(list, self._places), strict=True))
        swept = {name: values for name, values in labels.items() if len(values) > 1}
        periods = [] if questions.periods is None else questions.listed_periods()
        own = {name: _axis(name, values) for name, values in swept.items()}
        if periods:
            own[_PERIOD] = pd.Index(periods, name=_PERIOD)

        variables: dict[Hashable, Any] = {}
        for field in [*self._maps, *([] if self._maps else map(_Field, _TEXTS))]:
            name = _variable_name(field)
            while name in variables or name in own or name in grid.dataset.dims:
                name += "_"
            variables[name] = self._variable(field, list(swept), periods)
        static = grid.dataset.drop_dims([grid.time]).drop_vars([*variables, *own], errors="ignore")
        result = static.compute().drop_encoding().assign_coords(own).assign(variables)
        single = {name: str(values[0]) for name, values in labels.items() if len(values) == 1}
        result.attrs = {
            "source": f"mvext_bayes {__version__}",
            "model": self._whole.model,
            "method": "mle" if self._whole.sampling is None else "sample",
            "level": questions.level,
            **{name: text for name, text in single.items() if text},
        }
        return result

    def _map(self, field: _Field, setting: Position, period: Any) -> np.ndarray:
        maps = self._maps[field]
        if (setting, period) not in maps:
            maps[setting, period] = _blank(field, self._grid.shape)
        return maps[setting, period]

    def _variable(self, field: _Field, swept: list[str], periods: list[float]) -> tuple[Any, ...]:
        maps, grid = self._maps.get(field, {}), self._grid
        by_period = any(period is not None for _, period in maps)
        sizes = [max(len(places), 1) for places in self._places]
        steps: list[Any] = periods if by_period else [None]
        blank = _blank(field, grid.shape)
        keys = product(np.ndindex(*sizes), steps)
        leading = [size for size in sizes if size > 1] + ([len(steps)] if by_period else [])
        values = np.stack([maps.get(key, blank) for key in keys]).reshape(*leading, *grid.shape)
        dims = [*swept, *([_PERIOD] if by_period else []), *grid.over]
        return dims, values, self._attributes(field)

    def _attributes(self, field: _Field) -> dict[str, str]:
        sources = {
            column: self._grid.dataset[variable].attrs
            for variable, columns in self._grid.fitted.items()
            for column in columns
        }
        attributes = {"long_name": field.name}
        if field.end in ("lower", "upper"):
            interval = f"{percent(self._whole.questions.level)} interval"
            attributes["long_name"] += f", {field.end} end of its {interval}"
        column = _IN_UNITS.fullmatch(field.name)
        if column and "units" in sources.get(column[1], {}):
            attributes["units"] = sources[column[1]]["units"]
        # It names the variable that holds the map's projection.
        if projection := next(iter(sources.values())).get("grid_mapping"):
            attributes["grid_mapping"] = projection
        return attributes


def _figures(rows: list[Row]) -> Row:
    """What holds for a whole fit. If one of its answers failed, so has the fit."""
    errors = dict.fromkeys(row["error"] for row in rows if "error" in row)
    texts = {
        "status": "failed" if errors else rows[0]["status"],
        "likelihood": rows[0].get("likelihood") or "",
        "warnings": rows[0]["warnings"],
        "error": " ".join(errors),
        "answer_note": Unsaid().of(row.get("answer_note", "") for row in rows),
    }
    others = ("quantity", _PERIOD, *_ENDS, *texts)
    numbers = {name: value for name, value in rows[0].items() if name not in others}
    # Most cells have the same texts, which then share their memory.
    return {name: sys.intern(text) for name, text in texts.items()} | numbers


def _blank(field: _Field, shape: tuple[int, ...]) -> np.ndarray:
    if field.end is None and field.name in _TEXTS:
        return np.full(shape, _TEXTS[field.name], dtype=object)
    return np.full(shape, np.nan)


def _variable_name(field: _Field) -> str:
    """``xi[rain]`` as ``xi_rain``, since other programs that read NetCDF stumble on brackets."""
    name = re.sub(r"\W+", "_", field.name).strip("_")
    return f"{name}_{field.end}" if field.end in ("lower", "upper") else name


def _axis(name: str, values: list[Any]) -> pd.Index:
    index = pd.Index(values, name=name)
    # A file cannot hold numbers and words, such as 0.9 and "auto", in one coordinate.
    return pd.Index(map(str, values), object, name=name) if index.dtype.kind == "O" else index
