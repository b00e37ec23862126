"""Dates that are written as numbers: compact, decimal, counted from an origin, or in parts."""

import numpy as np
import pandas as pd

from mvext_bayes.data._calendars import stretched
from mvext_bayes.data._read._dates import PARTIAL_DATES, completed, from_fields, with_century
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._table import quoted

# Numbers outside these years are amounts.
_FIRST_YEAR, _LAST_YEAR = 1600, 2400
# Two decimals place a date to within 0.06 of a month.
_MONTH_ROUNDING = 0.07


def dates_from_numbers(
    name: str, numbers: np.ndarray, remarks: Remarks, *, named: bool
) -> pd.DatetimeIndex | None:
    """The dates in one column. Short forms could be amounts, so they need a telling name."""
    if np.isnan(numbers).all():
        return None
    typical = np.nanmedian(numbers)
    whole = not np.any(numbers % 1 > 0)
    for digits in (4, 6, 8, 10, 12, 14) if named else (8, 10, 12, 14):
        if whole and _FIRST_YEAR <= typical / 10 ** (digits - 4) < _LAST_YEAR:
            fields = _compact_fields(numbers, digits)
            dates = dates_from_parts(
                fields, [name], remarks if named else None, 0.9 if named else 0.99
            )
            if dates is not None:
                return dates
    if not named:
        return None
    if np.all((numbers >= _FIRST_YEAR) & (numbers < _LAST_YEAR)):
        remarks.note(f"Column {name!r} is read as decimal years.")
        return _decimal_years(numbers)
    if 3000 < typical < 80_000:
        dates = pd.DatetimeIndex(pd.to_datetime(numbers, unit="D", origin="1899-12-30")).round("s")
        remarks.doubt(
            f"Column {name!r} is read as a spreadsheet's day numbers, from {dates.min().date()}. "
            "If that is wrong, write the dates as 2024-01-31."
        )
        return dates
    for unit, size in (("s", 1), ("ms", 1000)):
        if 1e8 < typical / size < 4e9 and np.nanmax(np.abs(numbers)) < 9e9 * size:
            dates = pd.DatetimeIndex(pd.to_datetime(numbers, unit=unit, utc=True))
            remarks.doubt(f"Column {name!r} is read as Unix time, from {dates.min()}.")
            return dates
    return None


def dates_from_parts(
    fields: list[np.ndarray], names: list[str], remarks: Remarks | None, valid_share: float = 0.5
) -> pd.DatetimeIndex | None:
    """Dates from year, month, day, hour, ...; None unless over ``valid_share`` of them exist.

    Without ``remarks`` to say so in, nothing is assumed of an unknown day or month.
    """
    year = fields[0]
    month = fields[1] if len(fields) > 1 else np.ones(len(year))
    day = fields[2] if len(fields) > 2 else np.ones(len(year))
    partial = np.zeros(len(year), dtype=bool)
    if remarks is not None:
        month, day, partial = completed(np.nan_to_num(month), np.nan_to_num(day))
    seconds = clock_seconds(fields[3:]) if fields[3:] else 0.0
    dates = pd.DatetimeIndex(from_fields(with_century(year), month, day, seconds))
    if dates.notna().mean() <= valid_share:
        return None
    partial &= dates.notna()
    if remarks is not None and np.nanmax(year) < 100:
        remarks.doubt(f"Two-digit years are taken to start in {dates.min().year}.")
    if remarks is not None and partial.any():
        remarks.doubt(
            f"{partial.sum():,} date(s) in {quoted(names)} lack the day or the month, first in row "
            f"{np.argmax(partial) + 1}. {PARTIAL_DATES}"
        )
    return dates


def dates_from_year_and_day(year: np.ndarray, day: np.ndarray) -> pd.DatetimeIndex:
    """Dates from the day of the year, counted from 1."""
    ones = np.ones(len(year))
    dates = pd.DatetimeIndex(from_fields(year, ones, ones, 0.0))
    dates += pd.to_timedelta(np.where((day >= 1) & (day < 367), day - 1, np.nan), unit="D")
    return dates.where(dates.year == year).round("s")


def clock_seconds(fields: list[np.ndarray]) -> np.ndarray:
    """Seconds since midnight from hour, minute and second, or from one number such as 1230."""
    hour, *rest = fields
    if not rest and np.mean(hour >= 100) > 0.5:
        hour, minute = np.divmod(hour, 100)
        rest = [minute]
    seconds = 3600 * hour
    for unit, part in zip((60, 1), rest, strict=False):
        seconds = seconds + unit * np.where((part >= 0) & (part <= 60), part, np.nan)
    return np.where((seconds >= 0) & (seconds <= 86_400), seconds, np.nan)


def is_decimal_years(numbers: np.ndarray) -> bool:
    """Whether numbers step evenly through the years, several times in each."""
    if len(numbers) < 4 or not np.all((numbers >= _FIRST_YEAR) & (numbers < _LAST_YEAR)):
        return False
    steps = np.diff(numbers)
    step = np.median(steps)
    return bool(steps.min() > 0 and step < 0.09 and np.mean(np.abs(steps / step - 1) < 0.4) > 0.8)


def _compact_fields(numbers: np.ndarray, digits: int) -> list[np.ndarray]:
    """Year, month, day, ... of numbers such as 202405131200."""
    powers = range(digits - 6, -1, -2)
    fields = [numbers // 10 ** (digits - 4), *(numbers // 10**power % 100 for power in powers)]
    if digits == 10:
        fields.append(np.zeros(len(numbers)))  # With minutes, an hour of 100 is not taken for 1:00.
    return fields


def _decimal_years(numbers: np.ndarray) -> pd.DatetimeIndex:
    """Dates on the months or the days that the fractions were rounded from, if there are such."""
    year, fraction = np.divmod(numbers, 1)
    # 2031.01 to 2031.12 number the months, and 2031.0417 is the middle of January.
    for months in (100 * fraction - 1, 12 * fraction - 0.5, 12 * fraction):
        month = np.rint(months)
        distinct = len(np.unique(12 * year + month)) == len(np.unique(numbers))
        in_a_year = np.all((month >= 0) & (month < 12))
        if distinct and in_a_year and np.abs(months - month).max() < _MONTH_ROUNDING:
            return pd.DatetimeIndex(from_fields(year, month + 1, np.ones(len(year)), 0.0))
    dates = stretched(year, fraction)
    days = [dates.round("D"), dates.floor("D")]
    at_noon = abs(dates - days[1] - pd.Timedelta(hours=12)).mean() < abs(dates - days[0]).mean()
    nearest = days[1] if at_noon else days[0]
    return nearest if nearest.nunique() == dates.nunique() else dates.round("min")
