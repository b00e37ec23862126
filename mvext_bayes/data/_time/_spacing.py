"""Patterns in a record's dates: its step, its pauses, one row a year, several rows a date."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mvext_bayes.data._time._clock import DAY, YEAR

# Intervals within this share of the step count as one step. It admits months of unequal length,
# and days of 23 and 25 hours.
STEP_TOLERANCE = 0.12
# Dates are evenly spaced if this share of their intervals is one step.
_EVEN_SHARE = 0.6
# A change of step is looked for in windows of this many intervals.
_WINDOW = 15
# A step must hold for this many windows on end, which scattered gaps do not bring about.
_WINDOWS_ON_END = 3
# A month, weekday or hour observed less than this often, beside the commonest, is a pause.
_RARE = 0.35
# The fewest years, and the fewest rows, in which rarity can be told from chance.
_FEWEST_YEARS = 4
_FEWEST_ROWS = 20
# Months from January, in the order in which they are tried as the start of a year.
_YEAR_STARTS = (0, 9, 8, 6, 3, 10, 7, 5, 4, 2, 1, 11)


@dataclass(frozen=True, eq=False)
class Pauses:
    """The months, weekdays and hours in which a record is kept.

    Attributes
    ----------
    months, weekdays, hours
        True for those in which it is.
    years_by_month
        In how many years each month has a row. Zeros if the record is too short to tell.
    """

    months: np.ndarray
    weekdays: np.ndarray
    hours: np.ndarray
    years_by_month: np.ndarray

    @property
    def words(self) -> str:
        cycles = {
            "some months of the year": self.months,
            "some days of the week": self.weekdays,
            "some hours of the day": self.hours,
        }
        return " and ".join(words for words, kept in cycles.items() if not kept.all())

    @property
    def within_weeks(self) -> bool:
        return not (self.weekdays.all() and self.hours.all())


def sampling_interval(intervals: np.ndarray) -> float | None:
    """The step of evenly spaced dates, from their positive intervals. None if they are uneven."""
    if intervals.min() == intervals.max():
        return float(intervals[0])
    typical = float(np.quantile(intervals, 0.5, method="lower"))
    usual = is_one_step(intervals, typical)
    if usual.mean() < _EVEN_SHARE or np.mean(~usual & (intervals < typical)) > 0.05:
        return None
    if typical < 28 * DAY or np.ptp(intervals[usual]) == 0:
        return typical
    return float(intervals[usual].mean())


def is_one_step(intervals: np.ndarray, step: float | np.ndarray) -> np.ndarray:
    return np.abs(intervals - step) < STEP_TOLERANCE * step


def changing_steps(intervals: np.ndarray) -> np.ndarray | None:
    """The step in force at each row, if one step gives way to another. None otherwise."""
    count = len(intervals) // _WINDOW
    if count < 2 * _WINDOWS_ON_END or intervals.max() < (1 + STEP_TOLERANCE) * intervals.min():
        return None
    windows = intervals[: count * _WINDOW].reshape(count, _WINDOW)
    medians = np.sort(windows, axis=1)[:, _WINDOW // 2]
    even = is_one_step(windows, medians[:, None]).mean(axis=1) >= _EVEN_SHARE
    # A window with an interval well under its median belongs to no coarser step.
    even &= windows.min(axis=1) > 0.75 * medians
    continues = np.r_[False, even[1:] & even[:-1] & is_one_step(medians[1:], medians[:-1])]
    stretch = np.cumsum(~continues)
    steady = np.bincount(stretch)[stretch] >= _WINDOWS_ON_END
    if even.mean() < 0.5 or not steady.any() or medians[steady].max() < 1.4 * medians[steady].min():
        return None
    known = pd.Series(np.where(steady, medians, np.nan))
    window_of_row = np.minimum(np.arange(len(intervals) + 1) // _WINDOW, count)
    known[count] = np.nan
    before = known.ffill().bfill().to_numpy()[window_of_row]
    after = known.bfill().ffill().to_numpy()[window_of_row]
    # Between two steady stretches, each row takes the step that its own interval fits.
    shorter = np.minimum(before, after)
    longer = np.maximum(before, after)
    return np.where(is_one_step(np.r_[intervals, intervals[-1]], longer), longer, shorter)


def find_pauses(dates: pd.DatetimeIndex, span: float, step: float) -> Pauses:
    """The parts of the year, week and day that sorted dates leave out, but for stray rows."""
    local = dates.tz_localize(None).values
    years_by_month = np.zeros(12, dtype=int)
    months, weekdays, hours = (np.ones(size, dtype=bool) for size in (12, 7, 24))
    if step <= 31 * DAY and span >= 1.5 * YEAR:
        first, last = local[[0, -1]].astype("datetime64[M]").astype(int)
        every = np.arange(first, last + 2)
        edges = np.searchsorted(local, every.astype("datetime64[M]").astype(local.dtype))
        years_by_month = np.bincount(every[:-1][np.diff(edges) > 0] % 12, minlength=12)
        months = _usual(years_by_month, _FEWEST_YEARS)
    unbroken = len(dates) > span / step
    if step <= DAY and not unbroken:
        weekday, hour = weekday_and_hour(local)
        if span >= 28 * DAY:
            weekdays = _usual(np.bincount(weekday, minlength=7), _FEWEST_ROWS * DAY / step)
        if step <= 3600 and span >= 7 * DAY:
            hours = _usual(np.bincount(hour, minlength=24), _FEWEST_ROWS * 3600 / step)
    return Pauses(months, weekdays, hours, years_by_month)


def weekday_and_hour(local: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    days, hour = np.divmod(local.astype("datetime64[h]").astype(np.int64), 24)
    return days % 7, hour


def annual_numbers(
    dates: pd.DatetimeIndex, table: pd.DataFrame, *, maxima: bool
) -> np.ndarray | None:
    """Each row's year, if unevenly dated columns have one value a year, as annual peaks do.

    The year may begin in any month. Rows that are fitted as ``maxima`` need less proof.
    """
    span = (dates[-1] - dates[0]).total_seconds() / YEAR
    if not 8 <= len(dates) <= 1.1 * (span + 2) * table.shape[1]:
        return None
    seen = table.notna().to_numpy()
    months = dates.year.to_numpy() * 12 + dates.month.to_numpy() - 1

    def misfit(start: int) -> tuple[int, int]:
        years = (months - start) // 12
        twice = sum(np.count_nonzero(np.diff(years[rows]) == 0) for rows in seen.T)
        return int(twice), len(np.unique(years))

    start = min(_YEAR_STARTS, key=misfit)
    twice, count = misfit(start)
    years = (months - start) // 12
    if maxima:
        # Agencies list the odd peak under a neighbouring year.
        annual = twice <= 0.1 * seen.sum() and np.mean(np.diff(np.unique(years)) == 1) >= 0.4
    else:
        annual = twice == 0 and count >= _FEWEST_ROWS and count >= _EVEN_SHARE * span
    return years if annual else None


def ensemble_members(dates: pd.DatetimeIndex) -> np.ndarray | None:
    """The member of each row, as given, if evenly spaced dates each have the same several rows."""
    if dates.is_unique:
        return None
    instants = dates.asi8
    distinct, counts = np.unique(instants, return_counts=True)
    if len(distinct) < 3:
        return None
    # The number of claims a day varies by chance, so it seldom stays the same from day to day.
    alike = np.mean(counts[1:] == counts[:-1]) >= 0.8 and np.mean(counts > 1) >= 0.5
    restarts = np.r_[0, np.cumsum(np.diff(instants) <= 0)]
    stacked = restarts[-1] + 1 == counts.max() and np.mean(counts > 1) >= 0.5
    seconds = np.diff(distinct.view(f"M8[{dates.unit}]")) / np.timedelta64(1, "s")
    if not (alike or stacked) or sampling_interval(seconds) is None:
        return None
    if stacked:
        return restarts
    return pd.Series(instants).groupby(instants).cumcount().to_numpy()


def _usual(counts: np.ndarray, fewest: float) -> np.ndarray:
    return counts > (_RARE * counts.max() if counts.max() >= fewest else 0)
