"""Lay an xarray object out as a table, with its time coordinate as the index."""

import sys
from collections.abc import Hashable
from typing import Any

import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.data._calendars import is_model_time, on_ordinary_calendar


def is_xarray(data: object) -> bool:
    # xarray is slow to import, and whoever holds one of its objects has imported it already.
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(data, xarray.DataArray | xarray.Dataset)


def xarray_frame(data: Any) -> pd.DataFrame:
    """Variables along time, or else the rows' dimension. A second one spreads over columns."""
    if not data.sizes:
        raise DataError("The xarray object holds single values, not series.")
    is_array = not hasattr(data, "data_vars")
    times = [coordinate for coordinate in data.coords.values() if is_time(coordinate)]
    # A forecast's date of issue is a time too, but not the one along which the rows lie.
    times.sort(key=lambda coordinate: (coordinate.size == 1, coordinate.name not in data.dims))
    if times:
        along = times[0].dims[0]
    else:
        along = data.dims[0] if is_array else max(data.sizes, key=data.sizes.get)
    data = data.squeeze([name for name, size in data.sizes.items() if size == 1 and name != along])
    series = {data.name: data} if is_array else series_along(data, along)
    parts = [_columns(name, each, along, alone=len(series) == 1) for name, each in series.items()]
    if not parts:
        raise DataError(f"No variable lies along {along!r}.")
    frame = pd.concat(parts, axis=1)
    if times:
        frame.index = pd.Index(times[0].values, name=times[0].name)
    elif along in data.indexes:
        frame.index = data.indexes[along]
    return on_ordinary_calendar(frame) if is_model_time(frame.index) else frame


def is_time(coordinate: Any) -> bool:
    if coordinate.ndim != 1:
        return False
    return coordinate.dtype.kind == "M" or is_model_time(pd.Index(coordinate.values[:1]))


def series_along(dataset: Any, along: Hashable) -> dict[Hashable, Any]:
    """The variables along a dimension, without those that only give the ends of its cells."""
    bounds = {each.attrs.get("bounds") for each in dataset.coords.values()}
    bounds |= {f"{along}_bnds", f"{along}_bounds"}
    return {
        name: variable
        for name, variable in dataset.data_vars.items()
        if along in variable.dims and name not in bounds
    }


def _columns(name: Hashable, variable: Any, along: Hashable, *, alone: bool) -> pd.DataFrame:
    if variable.ndim > 2:
        raise DataError(
            f"Variable {name!r} is a grid over {', '.join(map(repr, variable.dims))}. Select its "
            "points with xarray's sel, or make one dimension of them with stack."
        )
    if variable.ndim == 1:
        return pd.DataFrame({"x0" if name is None else str(name): variable.values})
    variable = variable.transpose(along, ...)
    across = variable.dims[1]
    if across in variable.coords:
        labels = [_text(label) for label in variable[across].values]
    else:
        labels = [f"x{place}" if alone else str(place) for place in range(variable.shape[1])]
    names = labels if alone else [f"{name}_{label}" for label in labels]
    return pd.DataFrame(variable.values, columns=names)


def _text(label: Any) -> str:
    if isinstance(label, tuple):
        return "_".join(map(_text, label))
    return label.decode() if isinstance(label, bytes) else str(label)
