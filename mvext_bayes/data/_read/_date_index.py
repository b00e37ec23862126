"""Find the column, or the columns, that say when each row was observed."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mvext_bayes._errors import DataError
from mvext_bayes.data._read._dates import month_numbers, time_of_day
from mvext_bayes.data._read._names import find_name, match_names
from mvext_bayes.data._read._numeric_dates import (
    clock_seconds,
    dates_from_numbers,
    dates_from_parts,
    dates_from_year_and_day,
    is_decimal_years,
)
from mvext_bayes.data._read._options import ReadOptions
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._table import quoted

type Found = tuple[pd.DatetimeIndex, list[str]]

_DATE_NAME = re.compile(r"(?i)(.*[ _])?(date|datum|datetime|timestamp|fecha|yyyymm.*)([ _].*)?")
_PARTS = tuple(
    re.compile(pattern, re.I)
    for pattern in (
        "year|yyyy|yy|yr|jahr|année|año|anno|jaar",
        "month|mm|mo|mon|mn|mnth|mth|monat|mois|mes|mese|maand",
        "day|dd|dy|tag|jour|día|dia|giorno|dag",
        "hour|hh|hr|stunde|heure|hora|uur",
        "minute|mm|mn|mi|min",
        "second|ss|sec",
    )
)
_YEAR, _MONTH, _DAY, _HOUR, _MINUTE, _SECOND = _PARTS
_DAY_OF_YEAR = re.compile(r"(?i)doy|[jy]day|julian[ _]?day|day[ _]?of[ _]?year")
_CLOCK = re.compile(r"(?i)time|hhmm|hrmn|zeit|uhrzeit")
# A station's number or two may stand before the year, the month, the day, the hour and the minute.
_UNNAMED = re.compile(r"x[0-6]")


def date_candidates(names: list[str], options: ReadOptions) -> list[str]:
    """The columns that may hold the dates as numbers, and so must be read even if not asked for."""
    if options.date_column is not None:
        # The command line splits at commas, of which a single name may have some.
        whole = find_name(", ".join(options.date_columns()), names)
        return (
            [whole] if whole and options.date_column else match_names(options.date_columns(), names)
        )
    if options.date_format is not None:
        return [next(filter(_DATE_NAME.fullmatch, names), names[0])]
    return _part_names(names) or [name for name in names if _may_be_compact(name, names)]


def may_be_a_date_part(name: str) -> bool:
    """Whether a column should be read for the dates' sake, if it holds small whole numbers."""
    patterns = (_YEAR, _DAY_OF_YEAR, _HOUR, _MINUTE, _CLOCK, _UNNAMED)
    return any(pattern.fullmatch(name) for pattern in patterns)


def take_dates(
    columns: dict[str, Any], options: ReadOptions, remarks: Remarks
) -> pd.DatetimeIndex | None:
    """Remove the columns that give the dates, and return those dates."""
    if options.date_column is False:
        return None
    if options.date_format is not None:
        used = date_candidates(list(columns), options)
        dates = _formatted(columns, used, options.date_format, remarks)
    elif options.date_columns():
        used = date_candidates(list(columns), options)
        dates = _stated(columns, used, remarks)
    elif found := _found_dates(columns, remarks):
        dates, used = found
    else:
        return None
    if dates.hasnans:
        raise DataError(
            f"Row {np.argmax(dates.isna()) + 1} of the table has no valid date in {quoted(used)}. "
            "Correct it, or read the table without dates: date_column=False."
        )
    # A list of columns states all there is to the dates.
    if len(options.date_columns()) < 2 and dates.is_normalized:
        others = {name: values for name, values in columns.items() if name not in used}
        if timed := _with_written_time(dates, others, remarks) or _with_hours(dates, others):
            dates = timed[0]
            used += timed[1]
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
    return found if len(found) > 1 else []


def _is_numeric(values: Any) -> bool:
    return values.dtype.kind in "iuf"


def _as_cells(values: Any) -> pa.Array:
    return pa.array(pd.Series(values).astype("string").to_numpy(object, na_value=None), pa.string())


def _fields(columns: dict[str, Any], names: list[str]) -> list[np.ndarray] | None:
    """Year, month, day, ... as numbers, or None if one is text other than the names of months."""
    fields = []
    for place, name in enumerate(names):
        if _is_numeric(columns[name]):
            fields.append(np.asarray(columns[name], dtype=float))
        elif place == 1:
            fields.append(month_numbers(_as_cells(columns[name])))
        else:
            return None
    return fields


def _found_dates(columns: dict[str, Any], remarks: Remarks) -> Found | None:
    names = list(columns)
    for name, values in columns.items():
        if values.dtype.kind == "M":
            return pd.DatetimeIndex(values), [name]
    if found := _named_parts(columns, remarks) or _year_and_day(columns):
        return found
    for name in names:
        if _may_be_compact(name, names) and _is_numeric(columns[name]):
            numbers = np.asarray(columns[name], dtype=float)
            named = bool(_DATE_NAME.fullmatch(name)) or is_decimal_years(numbers)
            dates = dates_from_numbers(name, numbers, remarks, named=named)
            if dates is not None:
                return dates, [name]
    return _unnamed_parts(columns)


def _named_parts(columns: dict[str, Any], remarks: Remarks) -> Found | None:
    parts = _part_names(list(columns))
    fields = _fields(columns, parts)
    if not fields:
        return None
    if len(parts) == 2 and parts[1] in ("mm", "mn"):
        # Beside a year alone, "mm" is rain unless it counts through the months.
        steps = np.diff(12 * fields[0] + fields[1])
        if not (len(steps) > 1 and np.mean(np.abs(steps) == 1) > 0.8):
            return None
    dates = dates_from_parts(fields, parts, remarks)
    return None if dates is None else (dates, parts)


def _year_and_day(columns: dict[str, Any]) -> Found | None:
    used = [next(filter(each.fullmatch, columns), "") for each in (_YEAR, _DAY_OF_YEAR)]
    if not all(name and _is_numeric(columns[name]) for name in used):
        return None
    dates = dates_from_year_and_day(*(np.asarray(columns[name], dtype=float) for name in used))
    # Beside an annual maximum, the day says when it fell, and the year stays a column.
    several_a_year = pd.Index(columns[used[0]]).has_duplicates
    return (dates, used) if several_a_year and not dates.hasnans else None


def _unnamed_parts(columns: dict[str, Any]) -> Found | None:
    """Neighbouring columns without names that run through the calendar as year, month and day."""
    for first in range(3):
        for count in (3, 4, 5):
            names = [f"x{place}" for place in range(first, first + count)]
            if not all(name in columns and _is_numeric(columns[name]) for name in names):
                break
            fields = [np.asarray(columns[name], dtype=float) for name in names]
            if len(fields[0]) < 3 or not np.all((fields[0] >= 1600) & (fields[0] < 2400)):
                break
            dates = dates_from_parts(fields, names, None)
            if dates is None or dates.hasnans or not dates.is_monotonic_increasing:
                break
            # Three columns of small amounts could pass for dates a year apart, but not for days.
            if dates.is_unique and (dates[1:] - dates[:-1]).median() <= pd.Timedelta(days=1):
                return dates, names
    return None


def _stated(columns: dict[str, Any], used: list[str], remarks: Remarks) -> pd.DatetimeIndex:
    """The dates in one column; in a date and its time; or in year, month, day, hour, ..."""
    first = columns[used[0]]
    by_name = _part_names(used)
    in_order = by_name if len(by_name) == len(used) else used
    fields = _fields(columns, in_order)
    dates = None
    rest = used[1:]
    if first.dtype.kind == "M":
        dates = pd.DatetimeIndex(first)
    elif _is_numeric(first) and (not rest or np.nanmax(first) > 9999):
        dates = dates_from_numbers(used[0], np.asarray(first, dtype=float), remarks, named=True)
    elif rest and fields and _DAY_OF_YEAR.fullmatch(used[1]):
        dates, rest = dates_from_year_and_day(fields[0], fields[1]), used[2:]
    elif rest and fields:
        dates, rest = dates_from_parts(fields, in_order, remarks), []
    elif len(used) == 4 and (day_fields := _fields(columns, used[:3])):
        dates, rest = dates_from_parts(day_fields, used[:3], remarks), used[3:]
    if dates is None:
        raise DataError(
            f"Column {quoted(used)} cannot be read as dates. Give their date_format=, such as "
            "'%d %m %Y', which applies to the columns joined by spaces."
        )
    if not rest:
        return dates
    if all(_is_numeric(columns[name]) for name in rest):
        seconds = clock_seconds([np.asarray(columns[name], dtype=float) for name in rest])
    elif len(rest) == 1:
        seconds = _written_seconds(rest[0], columns[rest[0]], remarks)
    else:
        raise DataError(f"Columns {quoted(rest)} are not a time of day. Give the date_format=.")
    return dates + pd.to_timedelta(seconds, unit="s")


def _formatted(
    columns: dict[str, Any], used: list[str], pattern: str, remarks: Remarks
) -> pd.DatetimeIndex:
    parts = [pd.Series(columns[name]).convert_dtypes().astype("string") for name in used]
    text = parts[0].str.cat(parts[1:], sep=" ") if parts[1:] else parts[0]

    def parsed(pattern: str) -> pd.Series:
        try:
            return pd.to_datetime(text, format=pattern, errors="coerce", utc="%z" in pattern)
        except (ValueError, re.error) as error:
            raise DataError(
                f"date_format is {pattern!r}, which is not a valid pattern: {error}"
            ) from error

    dates = parsed(pattern)
    if "%H" in pattern and dates.hasnans:
        dates = dates.fillna(parsed(pattern.replace("%H", "24")) + pd.Timedelta(days=1))
    if dates.hasnans:
        row = int(np.argmax(dates.isna()))
        raise DataError(
            f"Row {row + 1} of the table has {text.iloc[row]!r} in {quoted(used)}, which does not "
            f"fit {pattern!r}. Correct it, or check date_format= and date_column=."
        )
    if "%y" in pattern:
        future = dates.dt.year > pd.Timestamp.now().year
        dates = dates.mask(future, dates - pd.DateOffset(years=100))
        remarks.doubt(
            f"Two-digit years are taken to run from {dates.min().year} to {dates.max().year}."
        )
    return pd.DatetimeIndex(dates)


def _with_written_time(
    dates: pd.DatetimeIndex, columns: dict[str, Any], remarks: Remarks
) -> Found | None:
    """The dates with the times of a column such as 06:30."""
    for name, values in columns.items():
        if values.dtype.kind != "O":
            continue
        written = values.dropna()
        if not len(written) or not re.match(r"\d\d?:\d\d", str(written.iloc[0])):
            continue
        if np.mean(time_of_day(_as_cells(written)) <= 86_400) < 0.5:
            continue
        if len(written) < len(values) and dates.is_unique:
            remarks.note(f"Column {name!r} lacks some times, so the rows are dated by their day.")
            continue
        return dates + pd.to_timedelta(_written_seconds(name, values, remarks), unit="s"), [name]
    return None


def _written_seconds(name: str, values: Any, remarks: Remarks) -> np.ndarray:
    seconds = time_of_day(_as_cells(values))
    blank = np.asarray(pd.isna(values))
    unread = ~(seconds <= 86_400) & ~blank
    if unread.any():
        row = int(np.argmax(unread))
        raise DataError(f"Column {name!r} has {list(values)[row]!r} in row {row + 1}, not a time.")
    if blank.any():
        remarks.doubt(f"Column {name!r} lacks {blank.sum():,} time(s); midnight is assumed.")
    return np.where(blank, 0, seconds)


def _with_hours(dates: pd.DatetimeIndex, columns: dict[str, Any]) -> Found | None:
    """The dates with the hours, or the times such as 630, that tell a day's rows apart."""
    if dates.is_unique:
        return None
    names = [name for name in columns if _is_numeric(columns[name])]
    for place, name in enumerate(names):
        if _HOUR.fullmatch(name) or _CLOCK.fullmatch(name):
            used = [name, *filter(_MINUTE.fullmatch, names[place + 1 : place + 2])]
            # What follows the hour may be a minimum or rain, so minutes count only if needed.
            for count in range(1, len(used) + 1):
                fields = [np.asarray(columns[each], dtype=float) for each in used[:count]]
                timed = dates + pd.to_timedelta(clock_seconds(fields), unit="s")
                if not timed.hasnans and _runs_through_days(timed, dates):
                    return timed, used[:count]
    return None


def _runs_through_days(timed: pd.DatetimeIndex, dates: pd.DatetimeIndex) -> bool:
    """Whether each day's rows are in order of time, as they would not be of a duration."""
    steps = np.diff(timed.asi8)[np.diff(dates.asi8) == 0]
    return len(steps) > 0 and max(np.mean(steps > 0), np.mean(steps < 0)) > 0.9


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
