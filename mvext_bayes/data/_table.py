"""Turn what users pass as data into checked numeric tables."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError, warn
from mvext_bayes.data._calendars import DAYS_IN_YEAR, is_model_time, on_ordinary_calendar
from mvext_bayes.data._xarray_tables import is_xarray, xarray_frame

type TableLike = pd.DataFrame | pd.Series | np.ndarray | Mapping[str, Any] | list[Any]


def to_frame(data: TableLike) -> pd.DataFrame:
    """A DataFrame with distinct text names. Unnamed columns are called x0, x1, ...

    An xarray object's time coordinate becomes the index, and a model's calendar an ordinary one.
    """
    if isinstance(data, str):
        raise DataError(f"Expected a table, got the text {data!r}. Read it with read_table first.")
    if is_xarray(data):
        # A DataArray's columns are x0, x1, ... as any array's are. Released programs rely on that.
        named = hasattr(data, "data_vars")
        data = xarray_frame(data)
        if not named:
            data.columns = pd.RangeIndex(data.shape[1])
    elif isinstance(data, Mapping) and any(map(is_xarray, data.values())):
        data = _side_by_side(data)
    try:
        frame = pd.DataFrame(data)
    except (ValueError, TypeError) as error:
        raise DataError(f"The data must be one column or a table of rows: {error}.") from error
    if frame.empty:
        raise DataError(f"The data are empty: {len(frame)} rows, {frame.shape[1]} columns.")
    if is_model_time(frame.index):
        frame = on_ordinary_calendar(frame)
    elif isinstance(data, pd.DataFrame | pd.Series) and DAYS_IN_YEAR in data.attrs:
        frame.attrs[DAYS_IN_YEAR] = data.attrs[DAYS_IN_YEAR]
    unnamed = isinstance(frame.columns, pd.RangeIndex)
    frame.columns = pd.Index([f"x{name}" if unnamed else str(name) for name in frame.columns])
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise DataError(f"Two columns are named {twice!r}. Rename one of them.")
    return frame


def numeric_frame(data: TableLike) -> pd.DataFrame:
    """Float columns, NaN where missing. Text and infinities are refused."""
    frame = to_frame(data)
    for name in frame.columns:
        frame[name] = _numeric(frame[name])
    return frame


def complete_rows(data: TableLike, *, columns: int | None = None) -> pd.DataFrame:
    """The rows without a gap; the number left out is reported."""
    frame = numeric_frame(data)
    if columns is not None and frame.shape[1] != columns:
        raise DataError(
            f"This needs {columns} column(s), but the data have {frame.shape[1]}: "
            f"{quoted(frame.columns)}. Select the ones to use."
        )
    complete = frame.dropna()
    if complete.empty:
        raise DataError(f"No row has a value in all of {quoted(frame.columns)}.")
    if len(complete) < len(frame):
        warn(
            f"{len(frame) - len(complete)} of {len(frame)} rows have a missing value and are left "
            "out."
        )
    return complete


def require_columns(names: Iterable[str], known: Iterable[str]) -> None:
    known = list(known)
    for name in names:
        if name not in known:
            raise DataError(f"There is no column {name!r}. The columns are {quoted(known)}.")


def quoted(names: Iterable[Any]) -> str:
    """Names for a message, cut short where there are many."""
    listed = [repr(name) for name in names]
    return ", ".join(listed if len(listed) <= 12 else [*listed[:12], "..."])


def shared_calendar(tables: Iterable[pd.DataFrame]) -> dict[str, int]:
    """The ``attrs`` that state the calendar of tables that are to be joined."""
    lengths = {table.attrs.get(DAYS_IN_YEAR) for table in tables}
    if len(lengths) > 1:
        listed = " and ".join(sorted(f"{length or 365.25}" for length in lengths))
        raise DataError(
            f"The calendars differ, with years of {listed} days, so the dates cannot be matched. "
            "Convert them to one with xarray's convert_calendar."
        )
    length = lengths.pop()
    return {} if length is None else {DAYS_IN_YEAR: length}


def _side_by_side(data: Mapping[Any, Any]) -> pd.DataFrame:
    """A dict of columns, of which some are xarray objects, aligned on their coordinates."""
    arrays = {name: xarray_frame(column) for name, column in data.items() if is_xarray(column)}
    for name, array in arrays.items():
        if array.shape[1] > 1:
            raise DataError(f"{name!r} holds {array.shape[1]} series. Give one for each name.")
    calendar = shared_calendar(arrays.values())
    try:
        frame = pd.DataFrame({**data, **{name: each.iloc[:, 0] for name, each in arrays.items()}})
    except ValueError as error:
        raise DataError(f"The columns cannot be put side by side: {error}.") from error
    frame.attrs.update(calendar)
    return frame


def _numeric(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "mM":
        raise DataError(f"Column {column.name!r} holds dates. Make it the index, or leave it out.")
    numbers = column if column.dtype.kind in "biuf" else pd.to_numeric(column, errors="coerce")
    text = column[numbers.isna() & column.notna()]
    if len(text):
        raise DataError(
            f"Column {column.name!r} holds text, such as {text.iloc[0]!r} in row {text.index[0]}. "
            "Leave the column out, or mark such values as missing."
        )
    numbers = numbers.astype(float)
    infinite = numbers[np.isinf(numbers)]
    if len(infinite):
        raise DataError(
            f"Column {column.name!r} is {infinite.iloc[0]} in row {infinite.index[0]}. "
            "Correct the value, or mark it as missing."
        )
    return numbers
