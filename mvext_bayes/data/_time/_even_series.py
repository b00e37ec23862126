"""The clock of an evenly sampled series, with its gaps and its pauses by design."""

import calendar

import numpy as np
import pandas as pd

from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._time._clock import (
    DAY,
    MATERIAL,
    YEAR,
    Clock,
    elapsed_seconds,
    stamp,
)
from mvext_bayes.data._time._clues import Clues, states_the_other, tell
from mvext_bayes.data._time._spacing import (
    Pauses,
    is_one_step,
    weekday_and_hour,
)

# A weekend with two holidays.
_LONGEST_WEEKEND = 4.5 * DAY


def series_clock(
    dates: pd.DatetimeIndex,
    seconds: np.ndarray,
    step: float,
    pauses: Pauses,
    clues: Clues,
    remarks: Remarks,
    lengths: np.ndarray | None = None,
) -> Clock:
    """Each row stands for a step, or for ``lengths`` steps, and absent rows for nothing."""
    intervals = np.diff(seconds)
    total = len(dates) if lengths is None else lengths.sum()
    full_year = _steps_in_a_full_year(step, clues.days_in_year)
    words = pauses.words
    if words:
        typical = _steps_in_a_typical_year(seconds, step, lengths)
        typical *= _allowance_for_empty_rows(dates, pauses, clues)
        if not pauses.months.all() and pauses.years_by_month.all():
            if states_the_other(total / typical, total / full_year, clues):
                words = ""
            else:
                _tell_of_stray_months(pauses, total / typical, total / full_year, clues, remarks)
    if words:
        full_year = typical
        remarks.note(
            f"The record leaves out {words}, so a year is taken to have {typical:.4g} rows."
        )
    else:
        absent = round(seconds[-1] / YEAR * full_year + 1 - total)
        leap_day = DAY if clues.days_in_year else 0.0
        if absent > 0 and intervals.max() > 1.5 * step + leap_day:
            longest = int(np.argmax(intervals))
            remarks.note(
                f"Gaps in the record ({absent:,} rows; the longest from {stamp(dates[longest])} "
                f"to {stamp(dates[longest + 1])}) do not count as time observed."
            )
    _doubt_uneven_seasons(pauses, clues, remarks)

    adjacent = None
    if pauses.within_weeks:
        adjacent = np.r_[intervals < _LONGEST_WEEKEND, False]
    elif clues.days_in_year and step < 28 * DAY:
        adjacent = np.r_[np.abs(intervals - step - DAY) < 1, False]
    season = pauses.months if words and not pauses.months.all() else None
    if lengths is None:
        return Clock(seconds, step, words, full_year, adjacent=adjacent, season=season)
    on_step = np.r_[is_one_step(intervals, step * lengths[:-1]), False]
    adjacent = on_step if adjacent is None else adjacent | on_step
    mean = lengths.mean()
    return Clock(seconds, step, words, full_year / mean, lengths / mean, adjacent, season=season)


def _month_names(chosen: np.ndarray) -> str:
    return ", ".join(calendar.month_abbr[int(month) + 1] for month in np.flatnonzero(chosen))


def _tell_of_stray_months(
    pauses: Pauses, seasons: float, years: float, clues: Clues, remarks: Remarks
) -> None:
    counts = pauses.years_by_month
    tell(
        f"{_month_names(~pauses.months)} have rows in at most {counts[~pauses.months].max()} of "
        f"{counts.max()} years. The record is taken as seasonal, with no extremes in those months, "
        f"so it holds {seasons:.4g} years. If they are gaps like any other, it holds {years:.4g}.",
        clues,
        remarks,
    )


def _doubt_uneven_seasons(pauses: Pauses, clues: Clues, remarks: Remarks) -> None:
    counts = pauses.years_by_month
    # A record's two ends and the odd outage account for a few years.
    thin = pauses.months & (counts < 0.7 * counts.max() - 2)
    if thin.any() and not pauses.words and clues.stated_years is None:
        remarks.doubt(
            f"{_month_names(thin)} have rows in only {counts[thin].min()} of {counts.max()} "
            "years, and count as gaps in the others. If extremes occur only in the other months, "
            f"the record holds about {counts.max()} years, not {counts.mean():.3g}. Give years= "
            "to the model to say which length is right."
        )


def _steps_in_a_full_year(step: float, days_in_year: float | None) -> float:
    months = step / (YEAR / 12)
    if step > 28 * DAY and abs(months / max(round(months), 1) - 1) < 0.013:
        return 12 / round(months)
    if days_in_year:
        return days_in_year * DAY / step
    return YEAR / step


def _steps_in_a_typical_year(seconds: np.ndarray, step: float, lengths: np.ndarray | None) -> float:
    years = int(seconds[-1] // YEAR)
    if years == 0:
        return (len(seconds) if lengths is None else lengths.sum()) * YEAR / (seconds[-1] + step)
    counts = np.bincount(((seconds + step / 2) // YEAR).astype(int), lengths)[:years]
    # Years with an outage say nothing about the design.
    return float(counts[counts >= 0.95 * np.median(counts[counts > 0])].mean())


def _allowance_for_empty_rows(dates: pd.DatetimeIndex, pauses: Pauses, clues: Clues) -> float:
    """The factor by which scattered empty rows have thinned a typical year of a paused record."""
    if clues.empty is None:
        return 1.0
    empty = clues.empty[(clues.empty > dates[0]) & (clues.empty < dates[-1])]
    after = dates.searchsorted(empty)
    brief = dates[after] - dates[after - 1] < pd.Timedelta(days=20)
    weekday, hour = weekday_and_hour(empty.tz_localize(None).values)
    due = brief & pauses.weekdays[weekday] & pauses.hours[hour]
    if due.any():
        # The rows of a column with a shorter step lie between these, and are no gaps.
        local = dates.tz_localize(None).values
        step = np.quantile(np.diff(elapsed_seconds(dates)), 0.05, method="lower")
        since = (empty.tz_localize(None).values - local[after - 1]) / np.timedelta64(1, "s")
        steps_on = since / step
        due &= np.abs(steps_on - np.rint(steps_on)) < 0.01
    factor = 1 + np.count_nonzero(due) / len(dates)
    # A few empty rows are holidays, which belong to the design.
    return factor if factor > MATERIAL else 1.0
