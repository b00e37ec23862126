"""The time that each row of a record stands for, and the arithmetic of dates and durations."""

import re
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError

DAY = 86_400.0
YEAR = 365.25 * DAY
# Two lengths of a record differ materially when one is this many times the other.
MATERIAL = 1.1

type Duration = str | timedelta | np.timedelta64


@dataclass(frozen=True, eq=False)
class Clock:
    """The time for which a record was observed, shared out among its rows.

    Attributes
    ----------
    seconds
        Each row's time since the earliest.
    step
        The sampling interval in seconds; the shortest, if it changes. None for uneven dates.
    pauses
        The breaks that recur by design, such as "some days of the week". Empty if none do.
    per_year
        Rows in a year of observation.
    weights
        The time that each row stands for, as a multiple of the mean. None if all are alike.
    adjacent
        Whether each row and the next are neighbours by design though over a step apart, as Friday
        and Monday are. None if no rows are.
    outages
        For a list of events, or a log without its quiet rows, whether the time from each row to
        the next went unobserved. None for a series, whose absent rows all did.
    members
        For an ensemble, the member of each row. The rows run through one member after another.
    season
        For a record that leaves out some months, which of the twelve it is kept in.
    """

    seconds: np.ndarray
    step: float | None
    pauses: str
    per_year: float
    weights: np.ndarray | None = None
    adjacent: np.ndarray | None = None
    outages: np.ndarray | None = None
    members: np.ndarray | None = None
    season: np.ndarray | None = None

    @property
    def years(self) -> float:
        """The time observed."""
        return len(self.seconds) / self.per_year

    @property
    def is_list(self) -> bool:
        """Whether the time between rows was observed, and nothing happened in it."""
        return self.outages is not None

    def row_years(self) -> np.ndarray:
        """The time observed that each row stands for."""
        weights = np.ones(len(self.seconds)) if self.weights is None else self.weights
        return weights / self.per_year

    def ticks(self, longest_pause: float = 1) -> np.ndarray:
        """Each row's place in sampling intervals, unmoved by month lengths and summer time.

        Rows that are :attr:`adjacent` lie at most ``longest_pause`` intervals apart.
        """
        assert self.step is not None
        advances = np.maximum(np.rint(np.diff(self.seconds) / self.step), 1)
        if self.adjacent is not None:
            np.minimum(advances, longest_pause, out=advances, where=self.adjacent[:-1])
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


def whole_years(index: pd.Index) -> np.ndarray | None:
    """The index as numbers, if it is named as a year and holds whole ones."""
    name = str(index.name).lower().replace(" ", "_")
    if name not in ("year", "water_year") or index.dtype.kind not in "iuf" or index.hasnans:
        return None
    years = index.to_numpy(float)
    return years if np.isfinite(years).all() and (years == np.rint(years)).all() else None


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
