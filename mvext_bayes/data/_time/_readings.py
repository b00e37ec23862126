"""How long was the record? From its dates to a clock, with a warning where they leave it open."""

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.data._calendars import model_seconds
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._time._clock import (
    DAY,
    MATERIAL,
    YEAR,
    Clock,
    describe_interval,
    elapsed_seconds,
    stamp,
)
from mvext_bayes.data._time._clues import Clues, states_the_other, tell
from mvext_bayes.data._time._even_series import series_clock
from mvext_bayes.data._time._spacing import (
    changing_steps,
    find_pauses,
    is_one_step,
    sampling_interval,
)

# Absent rows may be a quiet spell if they last at most this long, and there are many such spells.
_LONGEST_QUIET_SPELL = 60 * DAY
_FEWEST_QUIET_SPELLS = 20
# Instruments seldom fail briefly so often that the record is this many times longer without.
_SURELY_QUIET = 1.5
# Gauges miss the odd year, so annual values are doubted only when they miss more.
_MANY_MISSING_YEARS = 1.33


def read_clock(dates: pd.DatetimeIndex, clues: Clues, remarks: Remarks) -> Clock:
    """The clock of sorted dates, which must not all be the same."""
    seconds = elapsed_seconds(dates)
    intervals = np.diff(seconds)
    repeats = intervals.min() == 0
    distinct = intervals[intervals > 0] if repeats else intervals
    steps = changing_steps(distinct)
    step = sampling_interval(distinct) if steps is None else float(steps.min())
    if repeats:
        if step is not None and np.mean(intervals == 0) <= 0.2:
            refuse_repeats(dates)
        # Claims dated by their month or year fill the last one too.
        last = step if step is not None and step >= 28 * DAY else 0.0
        return _events(dates, seconds, clues, remarks, last)
    if step is None:
        return _uneven(dates, seconds, clues, remarks)
    if steps is not None:
        return _changing(dates, seconds, steps, clues, remarks)
    if clues.days_in_year and step < 28 * DAY:
        # The dates may be stretched, but a run of three days is three of the model's.
        step = sampling_interval(np.diff(model_seconds(dates, clues.days_in_year))) or step
    pauses = find_pauses(dates, seconds[-1], step)
    if not pauses.within_weeks and (log := _log(dates, seconds, step, clues, remarks)):
        return log
    _doubt_a_stretch_off_step(dates, intervals, step, clues, remarks)
    return series_clock(dates, seconds, step, pauses, clues, remarks)


def annual_clock(years: np.ndarray, seconds: np.ndarray, clues: Clues, remarks: Remarks) -> Clock:
    """The clock of one value a year. ``years`` holds each row's, in order."""
    present = len(np.unique(years))
    empty = 0 if clues.empty is None else len(clues.empty)
    absent = int(years[-1] - years[0]) + 1 - present - empty
    spacing = np.diff(np.unique(years))
    if present > 2 and spacing.min() == spacing.max() > 1:
        return Clock(seconds, spacing[0] * YEAR, "", 1 / spacing[0])
    remarks.note("The rows are taken as annual values, one a year.")
    if absent > 0:
        message = f"{absent:,} year(s) without a row do not count as time observed"
        if (present + absent) / present > _MANY_MISSING_YEARS and clues.stated_years is None:
            remarks.doubt(
                f"{message}, so the record holds {present:,} years. If nothing happened in them, "
                f"it holds {present + absent:,}. Give years= to say which."
            )
        else:
            remarks.note(f"{message}.")
    even = sampling_interval(np.diff(seconds)) if np.diff(seconds).min() > 0 else None
    return Clock(seconds, even and YEAR, "", 1.0)


def ensemble_clock(
    dates: pd.DatetimeIndex, members: np.ndarray, clues: Clues, remarks: Remarks
) -> Clock | None:
    """The clock of parallel records. None if the user's length says that they are one."""
    _, first, place = np.unique(dates.asi8, return_index=True, return_inverse=True)
    count = len(np.unique(members))
    if len(first) < 2:
        return None
    aside = Remarks(quiet=True)
    one = read_clock(dates[first], Clues(days_in_year=clues.days_in_year), aside)
    years = one.row_years()[place].sum()
    if one.step is None or states_the_other(years, one.years, clues):
        return None
    tell(
        f"The dates have up to {count:,} rows each. They are taken as {count:,} separate records, "
        f"as the members of an ensemble are, which make {years:.4g} years. If they are events of "
        f"one record, or their times of day were lost, it holds {one.years:.4g}.",
        clues,
        remarks,
    )
    weights = None if one.weights is None else one.weights[place] / one.weights[place].mean()
    return Clock(
        one.seconds[place],
        one.step,
        one.pauses,
        one.per_year if weights is None else len(dates) / years,
        weights,
        None if one.adjacent is None else one.adjacent[place],
        members=members,
    )


def refuse_repeats(dates: pd.DatetimeIndex) -> None:
    repeated = dates[dates.duplicated()]
    raise DataError(
        f"{len(repeated):,} row(s) repeat an earlier date, first {stamp(repeated[0])}. "
        "Keep one row for each, as data[~data.index.duplicated()] does. If the clocks went back "
        "then, read the file with timezone=."
    )


def _changing(
    dates: pd.DatetimeIndex, seconds: np.ndarray, steps: np.ndarray, clues: Clues, remarks: Remarks
) -> Clock:
    finest = float(steps.min())
    # The coarsest rows would make the hours between them look like pauses.
    pauses = find_pauses(dates, seconds[-1], float(steps.max()))
    clock = series_clock(dates, seconds, finest, pauses, clues, remarks, steps / finest)
    usual = float(np.quantile(steps, 0.5, method="lower"))
    other = int(np.argmax(~is_one_step(steps, usual)))
    remarks.doubt(
        f"The sampling interval changes: it is mostly {describe_interval(usual)}, but "
        f"{describe_interval(steps[other])} from {stamp(dates[other])}. Each row counts for its "
        f"own interval, which makes {clock.years:.4g} years. But more frequent sampling records "
        "higher peaks and, unless declustered, more exceedances in a year. Resample to one "
        "interval, as data.resample('D').max() does."
    )
    return clock


def _log(
    dates: pd.DatetimeIndex, seconds: np.ndarray, step: float, clues: Clues, remarks: Remarks
) -> Clock | None:
    """The clock of a log that omits its quiet rows. None if absent rows are taken as gaps."""
    intervals = np.diff(seconds)
    spells = intervals[(intervals > 1.5 * step) & (intervals <= _LONGEST_QUIET_SPELL)]
    if not clues.may_omit_quiet_rows or len(spells) < _FEWEST_QUIET_SPELLS:
        return None
    empty = 0 if clues.empty is None else len(clues.empty)
    absent = spells.sum() / step - len(spells) - empty
    growth = 1 + absent / len(dates)
    if growth < MATERIAL:
        return None
    as_gaps = len(dates) * step / YEAR
    as_quiet = _events(dates, seconds, clues, Remarks(quiet=True)).years - empty * step / YEAR
    if clues.stated_years is None:
        quiet = clues.looks_cut_off and growth > _SURELY_QUIET
    else:
        quiet = states_the_other(as_gaps, as_quiet, clues)
    start = f"{absent:,.0f} rows are absent, in {len(spells):,} short spells."
    if not quiet:
        tell(
            f"{start} They are taken as gaps, so the record holds {as_gaps:.4g} years. If the "
            f"log omits dry or quiet rows, it holds {as_quiet:.4g}.",
            clues,
            remarks,
        )
        return None
    tell(
        f"{start} They are taken as dry or quiet time that the log omits, so the record holds "
        f"{as_quiet:.4g} years. If they are gaps, it holds {as_gaps:.4g}.",
        clues,
        remarks,
    )
    outages = _outages(dates, intervals, clues, remarks)
    return Clock(seconds, step, "", len(dates) / as_quiet, outages=outages)


def _uneven(dates: pd.DatetimeIndex, seconds: np.ndarray, clues: Clues, remarks: Remarks) -> Clock:
    """A list of events, unless it is a series with so many gaps that its step is hidden."""
    intervals = np.diff(seconds)
    step = float(np.quantile(intervals, 0.05, method="lower"))
    declared = False
    if clues.empty is not None:
        every = np.diff(elapsed_seconds(dates.union(clues.empty).unique()))
        declared = sampling_interval(every) is not None
    multiples = intervals / step
    on_grid = np.mean(np.abs(multiples - np.rint(multiples)) < 0.05 * np.sqrt(multiples)) > 0.95
    # Events that fill a quarter of the days would often share one.
    if not on_grid or not (declared or len(dates) * step > seconds[-1] / 4):
        return _events(dates, seconds, clues, remarks)
    pauses = find_pauses(dates, seconds[-1], step)
    as_gaps = series_clock(dates, seconds, step, pauses, clues, Remarks(quiet=True)).years
    as_events = _events(dates, seconds, clues, Remarks(quiet=True)).years
    if clues.stated_years is None:
        gaps = declared or not clues.looks_cut_off
    else:
        gaps = states_the_other(as_events, as_gaps, clues)
    start = f"Many of the rows of a series with a step of {describe_interval(step)} are"
    if as_events > MATERIAL * as_gaps:
        if gaps:
            both = (
                f"{start} missing. They are taken as gaps, so the record holds {as_gaps:.4g} "
                f"years. If nothing happened then, it holds {as_events:.4g}."
            )
        else:
            both = (
                f"{start} absent. They are taken as time in which nothing happened, so the record "
                f"holds {as_events:.4g} years. If they are gaps, it holds {as_gaps:.4g}."
            )
        tell(both, clues, remarks)
    if gaps:
        return series_clock(dates, seconds, step, pauses, clues, remarks)
    return _events(dates, seconds, clues, remarks)


def _events(
    dates: pd.DatetimeIndex, seconds: np.ndarray, clues: Clues, remarks: Remarks, last: float = 0.0
) -> Clock:
    intervals = np.diff(seconds)
    outages = _outages(dates, intervals, clues, remarks, last)
    observed = intervals[~outages].sum() or intervals.sum()
    per_year = float(np.sum(~outages) * YEAR / (observed + last * (1 + outages.sum())))
    remarks.note(
        f"The dates are uneven, so the rows are taken as a full list of events: {per_year:.4g} "
        "a year."
    )
    return Clock(seconds, None, "", per_year, outages=outages)


def _outages(
    dates: pd.DatetimeIndex, intervals: np.ndarray, clues: Clues, remarks: Remarks, step: float = 0
) -> np.ndarray:
    # Even a seasonal peril has an event in most years, so only a longer silence is an outage.
    outages = intervals > max(YEAR, 20 * intervals.mean(), 1.5 * step)
    if outages.any():
        first = int(np.argmax(outages))
        tell(
            f"There is no row from {stamp(dates[first])} to {stamp(dates[first + 1])}. Such gaps "
            f"({outages.sum()} in all) are taken as time not observed, which leaves "
            f"{intervals[~outages].sum() / YEAR:.4g} years. If nothing happened then, the record "
            f"holds {intervals.sum() / YEAR:.4g}.",
            clues,
            remarks,
        )
    return outages


def _doubt_a_stretch_off_step(
    dates: pd.DatetimeIndex, intervals: np.ndarray, step: float, clues: Clues, remarks: Remarks
) -> None:
    """For a stretch too short or too uneven to have a step of its own."""
    unusual = np.flatnonzero(~is_one_step(intervals, step))
    stretch = 30
    in_a_row = unusual[stretch:] - unusual[:-stretch] == stretch
    if in_a_row.any() and clues.stated_years is None:
        start = unusual[np.argmax(in_a_row)]
        remarks.doubt(
            f"The sampling interval changes: it is mostly {describe_interval(step)}, but "
            f"{describe_interval(intervals[start])} from {stamp(dates[start])}. Every row counts "
            "for the usual interval. Resample to one, as data.resample('D').max() does, or give "
            "the model years=."
        )
