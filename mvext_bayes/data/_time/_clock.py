"""What a table's dates say about its sampling interval and the time that it was observed."""

import re
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.data._remarks import Remarks

DAY = 86_400.0
YEAR = 365.25 * DAY

type Duration = str | timedelta | np.timedelta64


@dataclass(frozen=True, eq=False)
class Clock:
    """The timing of sorted rows.

    Attributes
    ----------
    seconds
        Each row's time since the first.
    step
        The sampling interval in seconds. None for a list of events, such as claims.
    pauses
        The breaks that recur by design, such as "some days of the week". Empty if none do.
    per_year
        Rows in a year of observation.
    """

    seconds: np.ndarray
    step: float | None
    pauses: str
    per_year: float

    def ticks(self, *, skip_weekends: bool = False) -> np.ndarray:
        """Each row's place in sampling intervals, unmoved by month lengths and summer time."""
        assert self.step is not None
        intervals = np.diff(self.seconds)
        advances = np.maximum(np.rint(intervals / self.step), 1)
        if skip_weekends and self.pauses:
            advances[intervals < 4.5 * DAY] = 1
        return np.concatenate([[0], np.cumsum(advances)])


def dates_of(index: pd.Index) -> pd.DatetimeIndex | None:
    """The index as dates, if it holds dates."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif index.dtype == object and index.inferred_type in ("date", "datetime"):
        zoned = getattr(index[0], "tzinfo", None) is not None
        index = pd.to_datetime(index, utc=zoned)
    if not isinstance(index, pd.DatetimeIndex):
        return None
    if index.hasnans:
        row = int(np.argmax(index.isna()))
        raise DataError(f"Row {row + 1} has no date. Give it one, or leave the row out.")
    return index


def elapsed_seconds(dates: pd.DatetimeIndex) -> np.ndarray:
    """The true time since the first date, whatever the clocks did in between."""
    instants = dates.to_numpy(f"datetime64[{dates.unit}]")
    return (instants - instants[0]) / np.timedelta64(1, "s")


def read_clock(table: pd.DataFrame, remarks: Remarks) -> Clock | None:
    """The clock of a table in date order. None without dates, or with only one."""
    dates = table.index
    if not isinstance(dates, pd.DatetimeIndex) or dates[0] == dates[-1]:
        return None
    seconds = elapsed_seconds(dates)
    intervals = np.diff(seconds)
    step = _sampling_interval(intervals[intervals > 0])
    if step is None or _several_events_a_date(table, intervals == 0):
        return Clock(seconds, None, "", _event_rate(dates, intervals, remarks))
    _check_one_interval(dates, intervals, step, remarks)
    pauses = _pauses(dates, seconds[-1], step)
    if pauses:
        per_year = _rows_in_a_typical_year(seconds, step)
        remarks.note(
            f"The record leaves out {pauses}, so a year is taken to have {per_year:.4g} rows."
        )
    else:
        per_year = _rows_in_a_full_year(step)
        absent = round(seconds[-1] / step) + 1 - len(dates)
        if absent > 0 and intervals.max() > 1.5 * step:
            longest = int(np.argmax(intervals))
            remarks.note(
                f"Gaps in the record ({absent:,} rows; the longest from {stamp(dates[longest])} "
                f"to {stamp(dates[longest + 1])}) do not count as time observed."
            )
    return Clock(seconds, step, pauses, per_year)


def to_seconds(duration: Duration, option: str) -> float:
    """The length of a duration such as "3D" or "12h"."""
    refusal = DataError(
        f"{option} is {duration!r}. Give a whole number of rows, or a duration such as '3D' "
        "or '12h'."
    )
    if isinstance(duration, str):
        # pandas reads a bare number as nanoseconds, and "1m" as a minute where a month was meant.
        if not re.search(r"[a-z]", duration, re.I) or re.search(r"\d\s*m$", duration, re.I):
            raise refusal
        duration = re.sub(r"(?<=[\d\s])[dw]\b", lambda unit: unit[0].upper(), duration.lower())
    elif not isinstance(duration, timedelta | np.timedelta64):
        raise refusal
    try:
        seconds = pd.Timedelta(duration).total_seconds()
    except ValueError as error:
        raise refusal from error
    if not seconds > 0:
        raise refusal
    return seconds


def whole_rows(length: object, option: str) -> int | None:
    """``length`` as a number of rows, or None if it is not a number."""
    if isinstance(length, str) and length.strip().isdecimal():
        length = int(length)
    if isinstance(length, np.timedelta64) or not isinstance(length, int | float | np.number):
        return None
    if isinstance(length, bool) or not float(length).is_integer() or length < 1:
        raise DataError(
            f"{option} is {length}. Give a whole number of rows, at least 1, or a duration "
            "such as '3D'."
        )
    return int(length)


def year_fraction(dates: pd.DatetimeIndex) -> np.ndarray:
    """How far through its year each date is on the local calendar, from 0 to 1."""
    local = dates.tz_localize(None).values
    year = local.astype("datetime64[Y]")
    start, end = year.astype(local.dtype), (year + np.timedelta64(1, "Y")).astype(local.dtype)
    return (local - start) / (end - start)


def stamp(date: pd.Timestamp) -> str:
    """A date for a message, without the time if it is midnight."""
    return str(date.date()) if date == date.normalize() else str(date)


def describe_interval(seconds: float) -> str:
    units = {"year": YEAR, "month": YEAR / 12, "day": DAY, "hour": 3600.0, "minute": 60.0}
    for unit, length in units.items():
        count = seconds / length
        if count > 0.98 and abs(count - round(count)) < 0.011:
            return f"1 {unit}" if round(count) == 1 else f"{round(count)} {unit}s"
    return f"{seconds / DAY:.3g} days" if seconds > DAY else f"{seconds:g} seconds"


def _sampling_interval(intervals: np.ndarray) -> float | None:
    typical = float(np.quantile(intervals, 0.5, method="lower"))
    # The margin admits months of unequal length, and days of 23 and 25 hours.
    usual = np.abs(intervals - typical) < 0.12 * typical
    if usual.mean() < 0.6 or np.mean(~usual & (intervals < typical)) > 0.05:
        return None
    if typical < 28 * DAY or np.ptp(intervals[usual]) == 0:
        return typical
    return float(intervals[usual].mean())


def _several_events_a_date(table: pd.DataFrame, repeated: np.ndarray) -> bool:
    """Whether repeated dates are a busy list of events. In a series they are a fault."""
    if not repeated.any():
        return False
    rows = np.flatnonzero(repeated)
    copies = np.array_equal(table.iloc[rows], table.iloc[rows + 1], equal_nan=True)
    if repeated.mean() > 0.2 and not copies:
        return True
    raise DataError(
        f"{len(rows):,} row(s) repeat an earlier date, first {stamp(table.index[rows[0]])}. "
        "Keep one row for each, as data[~data.index.duplicated()] does. If the clocks went back "
        "then, read the file with timezone=."
    )


def _event_rate(dates: pd.DatetimeIndex, intervals: np.ndarray, remarks: Remarks) -> float:
    # Even a seasonal peril has an event in most years, so only a longer silence is an outage.
    outages = intervals > max(YEAR, 20 * intervals.mean())
    if outages.any():
        first = int(np.argmax(outages))
        remarks.doubt(
            f"There is no row from {stamp(dates[first])} to {stamp(dates[first + 1])}. Such gaps "
            f"({outages.sum()} in all) are taken as time not observed; if nothing happened then, "
            "give per_year=."
        )
    observed = intervals[~outages].sum()
    per_year = np.sum(~outages) * YEAR / (observed or intervals.sum())
    remarks.note(
        f"The dates are uneven, so the rows are taken as a full list of events: {per_year:.4g} "
        "a year."
    )
    return float(per_year)


def _check_one_interval(
    dates: pd.DatetimeIndex, intervals: np.ndarray, step: float, remarks: Remarks
) -> None:
    unusual = np.flatnonzero(np.abs(intervals - step) > 0.12 * step)
    stretch = 30
    in_a_row = unusual[stretch:] - unusual[:-stretch] == stretch
    if in_a_row.any():
        start = unusual[np.argmax(in_a_row)]
        remarks.doubt(
            f"The sampling interval changes: it is mostly {describe_interval(step)}, but "
            f"{describe_interval(intervals[start])} from {stamp(dates[start])}. Rates per year "
            "will be wrong. Resample to one interval, as data.resample('D').max() does."
        )


def _pauses(dates: pd.DatetimeIndex, span: float, step: float) -> str:
    cycles = (
        ("some months of the year", "month", 12, 31 * DAY, 1.5 * YEAR),
        ("some days of the week", "day_of_week", 7, DAY, 28 * DAY),
        ("some hours of the day", "hour", 24, 3600.0, 7 * DAY),
    )
    return " and ".join(
        words
        for words, field, size, longest_step, shortest_span in cycles
        if step <= longest_step and span >= shortest_span and getattr(dates, field).nunique() < size
    )


def _rows_in_a_full_year(step: float) -> float:
    months = step / (YEAR / 12)
    calendar = step > 28 * DAY and abs(months / max(round(months), 1) - 1) < 0.013
    return 12 / round(months) if calendar else YEAR / step


def _rows_in_a_typical_year(seconds: np.ndarray, step: float) -> float:
    years = int(seconds[-1] // YEAR)
    if years == 0:
        return len(seconds) * YEAR / (seconds[-1] + step)
    counts = np.bincount(((seconds + step / 2) // YEAR).astype(int))[:years]
    # Years with an outage say nothing about the design.
    return float(counts[counts >= 0.95 * np.median(counts[counts > 0])].mean())
