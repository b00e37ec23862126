"""Find the column, or the columns, that say when each row was observed."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mvext_bayes._errors import DataError
from mvext_bayes.data._read._dates import from_fields, time_of_day, with_century
from mvext_bayes.data._read._names import match_names
from mvext_bayes.data._read._options import ReadOptions
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._table import quoted

_DATE_NAME = re.compile(r"(?i)(.*[ _])?(date|datum|datetime|timestamp|fecha|yyyymm.*)([ _].*)?")
_PARTS = tuple(
    re.compile(pattern, re.I)
    for pattern in (
        "year|yyyy|yy|yr|jahr|année|año",
        "month|mm|mo|mon|mn|monat|mois|mes",
        "day|dd|dy|tag|jour|día",
        "hour|hh|hr|stunde|heure|hora",
        "minute|mm|mn|mi|min",
        "second|ss|sec",
    )
)


def date_candidates(names: list[str], options: ReadOptions) -> list[str]:
    """The columns that may hold the dates as numbers, and so must be read even if not asked for."""
    if options.date_column is None:
        return _part_names(names) or [name for name in names if _may_be_compact(name, names)]
    return match_names([options.date_column], names) if options.date_column else []


def take_dates(
    columns: dict[str, Any], options: ReadOptions, remarks: Remarks
) -> pd.DatetimeIndex | None:
    """Remove the columns that give the dates, and return those dates."""
    if options.date_column is False:
        return None
    if options.date_column is None:
        dates, used = _found_dates(columns, remarks)
    else:
        used = match_names([options.date_column], columns)
        dates = _as_dates(used[0], columns[used[0]], remarks, named=True)
        if dates is None:
            raise DataError(
                f"Column {used[0]!r} cannot be read as dates. Write them as 2024-01-31."
            )
    if dates is None:
        return None
    if dates.hasnans:
        raise DataError(
            f"Row {np.argmax(dates.isna()) + 1} of the table has no valid date in {quoted(used)}. "
            "Correct it, or read the table without dates: date_column=False."
        )
    dates = _with_time_of_day(dates, columns, used)
    for name in used:
        del columns[name]
    remarks.note(f"The dates come from {quoted(used)}.")
    return _in_zone(dates.as_unit("us"), options.timezone).rename("date")


def _may_be_compact(name: str, names: list[str]) -> bool:
    return bool(_DATE_NAME.fullmatch(name)) or name == names[0] == "x0" or name.lower() == "time"


def _part_names(names: list[str]) -> list[str]:
    """Year, month, day, hour, ... as far as they go. MM and mm are told apart by their order."""
    found: list[str] = []
    for pattern in _PARTS:
        alike = [name for name in names if pattern.fullmatch(name) and name not in found]
        # Unless it follows the hour, a column "min" is a minimum, and "mm" is rain.
        if len(found) >= 4:
            alike = [name for name in alike if names.index(name) == names.index(found[-1]) + 1]
        if not alike:
            break
        found.append(alike[0])
    return found if len(found) > 2 or (len(found) == 2 and found[1] not in ("mm", "mn")) else []


def _found_dates(
    columns: dict[str, Any], remarks: Remarks
) -> tuple[pd.DatetimeIndex | None, list[str]]:
    names = list(columns)
    for name, values in columns.items():
        if values.dtype.kind == "M":
            return pd.DatetimeIndex(values), [name]
    parts = _part_names(names)
    if parts and all(columns[name].dtype.kind in "iuf" for name in parts):
        fields = [np.asarray(columns[name], dtype=float) for name in parts]
        day = fields[2] if len(fields) > 2 else np.ones(len(fields[0]))
        seconds = sum(unit * part for unit, part in zip((3600, 60, 1), fields[3:], strict=False))
        dates = pd.DatetimeIndex(from_fields(with_century(fields[0]), fields[1], day, seconds))
        if dates.notna().mean() > 0.5:
            if np.nanmax(fields[0]) < 100:
                remarks.doubt(f"Two-digit years are taken to start in {dates.min().year}.")
            return dates, parts
    for name in names:
        if _may_be_compact(name, names):
            dates = _as_dates(name, columns[name], remarks, named=bool(_DATE_NAME.fullmatch(name)))
            if dates is not None:
                return dates, [name]
    return None, []


def _as_dates(name: str, values: Any, remarks: Remarks, *, named: bool) -> pd.DatetimeIndex | None:
    """Dates written as numbers. Short forms could be amounts, so they need a telling name."""
    if values.dtype.kind == "M":
        return pd.DatetimeIndex(values)
    if values.dtype.kind not in "iuf" or pd.isna(values).all():
        return None
    numbers = np.asarray(values, dtype=float)
    typical = np.nanmedian(numbers)
    for digits in (4, 6, 8, 10, 12, 14) if named else (8, 10, 12, 14):
        if 1600 <= typical / 10 ** (digits - 4) < 2400 and not np.any(numbers % 1 > 0):
            dates = _compact(numbers, digits)
            if dates.notna().mean() > (0.9 if named else 0.99):
                return dates
    if named and 3000 < typical < 80_000:
        dates = pd.DatetimeIndex(pd.to_datetime(numbers, unit="D", origin="1899-12-30")).round("s")
        remarks.doubt(
            f"Column {name!r} is read as a spreadsheet's day numbers, from {dates.min().date()}. "
            "If that is wrong, write the dates as 2024-01-31."
        )
        return dates
    for unit, size in (("s", 1), ("ms", 1000)):
        if named and 1e8 < typical / size < 4e9 and np.nanmax(np.abs(numbers)) < 9e9 * size:
            dates = pd.DatetimeIndex(pd.to_datetime(numbers, unit=unit, utc=True))
            remarks.doubt(f"Column {name!r} is read as Unix time, from {dates.min()}.")
            return dates
    return None


def _compact(numbers: np.ndarray, digits: int) -> pd.DatetimeIndex:
    full = numbers * 10.0 ** (14 - digits) + {4: 101e6, 6: 1e6}.get(digits, 0)
    month, day, hour, minute, second = (full // 10**power % 100 for power in (8, 6, 4, 2, 0))
    seconds = np.where((minute < 60) & (second < 60), 3600 * hour + 60 * minute + second, np.nan)
    return pd.DatetimeIndex(from_fields(full // 1e10, month, day, seconds))


def _with_time_of_day(
    dates: pd.DatetimeIndex, columns: dict[str, Any], used: list[str]
) -> pd.DatetimeIndex:
    for name, values in columns.items():
        if values.dtype.kind != "O" or not re.match(r"\d\d?:\d\d", str(values.iloc[0])):
            continue
        seconds = time_of_day(pa.array(values.astype(str).tolist(), pa.string(), from_pandas=True))
        unread = ~(seconds <= 86_400)
        if unread.mean() > 0.5 or not dates.is_normalized:
            continue
        if unread.any():
            row = int(np.argmax(unread))
            raise DataError(
                f"Column {name!r} has {values.iloc[row]!r} in row {row + 1}, not a time."
            )
        used.append(name)
        return dates + pd.to_timedelta(seconds, unit="s")
    return dates


def _in_zone(dates: pd.DatetimeIndex, zone: str | None) -> pd.DatetimeIndex:
    if zone is None:
        return dates
    if dates.tz is not None:
        return dates.tz_convert(zone)
    try:
        return dates.tz_localize(zone, ambiguous="infer")
    except Exception as error:  # pandas 2 raises pytz's own errors here, pandas 3 a ValueError.
        raise DataError(
            f"The times do not fit the clock changes of {zone} ({str(error).split('. ')[0]}). If "
            "the record keeps standard time all year, give its offset: timezone='+01:00'."
        ) from error
