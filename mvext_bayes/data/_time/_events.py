"""Runs declustering: from a series with clustered exceedances to independent events."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._table import quoted
from mvext_bayes.data._time._clock import (
    YEAR,
    Clock,
    Duration,
    describe_interval,
    to_seconds,
    whole_rows,
)
from mvext_bayes.data._time._record import Record

type Run = int | Duration


@dataclass(frozen=True, eq=False)
class Runs:
    """Each row's time, and the longest wait between two exceedances of one event."""

    times: np.ndarray
    length: float
    words: str

    def starts(self, exceeding: np.ndarray) -> np.ndarray:
        """Which of the rows numbered ``exceeding`` begin an event."""
        return np.diff(self.times[exceeding], prepend=-np.inf) > self.length

    def peaks(self, upper: np.ndarray, threshold: float) -> np.ndarray:
        """The largest value of each event of one column."""
        exceeding = np.flatnonzero(upper > threshold)
        return np.maximum.reduceat(upper[exceeding], np.flatnonzero(self.starts(exceeding)))


@dataclass(frozen=True, eq=False)
class Events:
    """A record with a row for each event and for each quiet spell, in time order.

    Attributes
    ----------
    is_event
        False for the quiet spells.
    of_row
        For each row of the original record, the row of ``record`` that it went into.
    lengths
        How long events last, in a sentence.
    """

    record: Record
    is_event: np.ndarray
    of_row: np.ndarray
    lengths: str

    @property
    def note(self) -> str:
        """What a row means, and how long events last."""
        return f"{what_a_row_means(self.record.table.shape[1])} {self.lengths}"


def runs_of(record: Record, run: Run, option: str = "decluster") -> Runs:
    clock = record.clock
    rows = whole_rows(run, option)
    if rows is not None:
        if clock is not None and record.own_clocks:
            _require_a_step(record, run, rows * (clock.step or YEAR / clock.per_year), option)
        times = record.row_numbers() if clock is None or clock.step is None else clock.ticks()
        return Runs(_members_apart(times, rows, clock), rows, _count_rows(rows))
    seconds = to_seconds(run, option)  # type: ignore[arg-type]
    if clock is None:
        raise DataError(
            f"{option}={run!r} needs dates as the index. Without dates, give a number of rows."
        )
    _require_a_step(record, run, seconds, option)
    if clock.step is None:
        return Runs(clock.seconds, seconds, describe_interval(seconds))
    length = max(seconds / clock.step, 1)
    # No run is so short that a weekend alone ends an event.
    times = clock.ticks(longest_pause=np.floor(length))
    return Runs(_members_apart(times, length, clock), length, describe_interval(seconds))


def decluster_record(record: Record, thresholds: pd.Series, runs: Runs, remarks: Remarks) -> Events:
    """The events of a record, and the quiet spells between them.

    An event runs from an exceedance of any of ``thresholds`` until ``runs.length`` has passed
    without one.
    Its row holds each column's extreme, and the date and covariates of its peak.
    """
    severity = _severity(record, thresholds)
    exceeding = np.flatnonzero(severity > 0)
    starts = runs.starts(exceeding)
    latest = np.searchsorted(exceeding, np.arange(len(severity)), side="right") - 1
    within = (latest >= 0) & (runs.times - runs.times[exceeding[latest]] <= runs.length)
    events = int(starts.sum())
    quiet_rows = np.flatnonzero(~within)
    spell, middles = _cut_into_spells(quiet_rows, events, record)

    group = np.empty(len(within), dtype=np.intp)
    group[within] = (np.cumsum(starts) - 1)[latest[within]]
    group[~within] = events + spell
    peaks = pd.Series(severity[within], np.flatnonzero(within)).groupby(group[within]).idxmax()
    rows = np.concatenate([peaks.to_numpy(), middles])
    order = np.argsort(rows)

    index = record.table.index[rows[order]]
    table, capped = record.extremes(group)
    table = table.take(order).set_axis(index)
    if capped is not None:
        capped = capped.take(order).set_axis(index)
    covariates = None if record.covariates is None else record.covariates.take(rows[order])

    where = "any column" if len(thresholds) == table.shape[1] else quoted(thresholds.index)
    remarks.note(
        f"Exceedances at most {runs.words} apart, in {where}, are one event: "
        f"{len(exceeding):,} rows with an exceedance make {events:,} events."
    )
    if len(quiet_rows) < len(within) / 3 and _time_is_mostly_events(record, runs, exceeding):
        remarks.doubt(
            f"Events take up {1 - len(quiet_rows) / len(within):.0%} of the record, so separate "
            "events run together. Shorten the run, or choose a more extreme threshold."
        )
    lengths = _describe_events(record, exceeding[starts], exceeding[np.r_[starts[1:], True]])
    declustered = Record(table, record.signs, capped, covariates)
    return Events(declustered, order < events, np.argsort(order)[group], lengths)


def what_a_row_means(columns: int) -> str:
    meaning = "Probabilities are per event or quiet spell, not per row of the data"
    if columns == 1:
        return f"{meaning}."
    return f"{meaning}, and pair each column's peak in an event, which need not be simultaneous."


def intervals_estimate(waits: np.ndarray) -> np.ndarray:
    """Ferro and Segers' extremal index, from waits between exceedances along the last axis."""
    short = waits.max(axis=-1, keepdims=True) <= 2
    first = np.where(short, waits, waits - 1.0).mean(axis=-1)
    second = np.where(short, waits**2.0, (waits - 1.0) * (waits - 2.0)).mean(axis=-1)
    return np.minimum(1.0, 2 * first**2 / second)


def screen_clustering(record: Record, thresholds: pd.Series, remarks: Remarks) -> bool:
    """Warn of columns whose exceedances clearly come in clusters, and say if there are any."""
    clustered = {}
    for name, threshold in thresholds.items():
        upper = record.observed(name)
        waits = np.diff(np.flatnonzero(upper > record.signs[name] * threshold))
        rate = (len(waits) + 1) / len(upper)
        # Both must hold: neighbours exceed together beyond chance, and enough for it to matter.
        surplus = np.count_nonzero(waits == 1) - len(waits) * rate
        if surplus > 4 * np.sqrt(len(waits) * rate) + 2:
            index = float(intervals_estimate(waits))
            if index < 0.75:
                clustered[name] = index
    if clustered:
        listed = ", ".join(f"{index:.2f} for {name!r}" for name, index in clustered.items())
        remarks.doubt(
            f"Exceedances come in clusters (extremal index {listed}), so intervals are too narrow "
            "and return periods count rows, not events. Give decluster=, such as '3D' for daily "
            "values."
        )
    return bool(clustered)


def _require_a_step(record: Record, run: Run, seconds: float, option: str) -> None:
    """Refuse a run shorter than the step of any column."""
    clocks = [record.clock, *record.own_clocks.values()]
    step = max(clock.step or 0.0 for clock in clocks if clock is not None)
    if seconds < 0.9 * step:
        raise DataError(
            f"{option}={run!r} is shorter than the {describe_interval(step)} between values, so "
            "no two exceedances would fall in one event. Give a longer run."
        )


def _count_rows(rows: float) -> str:
    return "1 row" if rows == 1 else f"{rows:.0f} rows"


def _members_apart(times: np.ndarray, run: float, clock: Clock | None) -> np.ndarray:
    """The times, with more than a run between one member of an ensemble and the next."""
    if clock is None or clock.members is None:
        return times
    return times + clock.members * np.ceil(run + 1)


def _time_is_mostly_events(record: Record, runs: Runs, exceeding: np.ndarray) -> bool:
    """For a record whose rows mostly are. A list also has the quiet time between its rows."""
    if record.clock is None or not record.clock.is_list:
        return True
    held_open = np.minimum(np.diff(runs.times[exceeding]), runs.length).sum()
    return bool(held_open > (runs.times[-1] - runs.times[0]) * 2 / 3)


def _describe_events(record: Record, first: np.ndarray, last: np.ndarray) -> str:
    clock = record.clock
    if clock is None:
        rows = record.row_numbers()
        lengths, describe = rows[last] - rows[first] + 1.0, _count_rows
    else:
        lengths = clock.seconds[last] - clock.seconds[first] + (clock.step or 0.0)
        describe = describe_interval  # type: ignore[assignment]
    median = np.quantile(lengths, 0.5, method="higher")
    typical = f"at most {describe(median)}" if median else "a single date"
    longest = describe(lengths.max()) if lengths.max() else "no more"
    return (
        f"From first to last exceedance, half of the events last {typical}, and the longest "
        f"{longest}."
    )


def _cut_into_spells(
    quiet_rows: np.ndarray, events: int, record: Record
) -> tuple[np.ndarray, np.ndarray]:
    """The spell of each quiet row, and the middle row of each spell. Spells are equally long."""
    quiet = len(quiet_rows)
    weights = None if record.clock is None else record.clock.weights
    if weights is None or quiet == 0:
        spells = _quiet_spells(events, quiet, len(record.table))
        middles = (2 * np.arange(spells) + 1) * quiet // (2 * max(spells, 1))
        return np.arange(quiet) * spells // max(quiet, 1), quiet_rows[middles]
    lengths = weights[quiet_rows] / weights.max()
    spells = _quiet_spells(events, lengths.sum(), weights.sum() / weights.max())
    spell = ((np.cumsum(lengths) - lengths / 2) * spells / lengths.sum()).astype(np.intp)
    _, first, spell, sizes = np.unique(spell, True, True, True)
    return spell, quiet_rows[first + sizes // 2]


def _severity(record: Record, thresholds: pd.Series) -> np.ndarray:
    """Each row's largest excess, in units of its column's mean excess; 0 if it has none."""
    severity = np.zeros(len(record.table))
    for name, threshold in thresholds.items():
        excess = record.upper(name) - record.signs[name] * threshold
        np.fmax(severity, excess / excess[excess > 0].mean(), out=severity)
    return severity


def _quiet_spells(events: int, quiet: float, rows: float) -> int:
    """How many rows the time between events is worth.

    Any number gives the right yearly rate, as ``per_year`` follows it. But the number sets how
    often a model expects unrelated columns to exceed in one row. Storms that arrive at random
    and each hold an event open for D rows merge when they start within 2D - 1 rows of each other.
    Counting the whole windows of that length in the quiet time therefore leaves independent
    columns independent. Keeping every quiet row would turn chance mergers into dependence.
    """
    if quiet == 0:
        return 0
    stays_quiet = quiet / (quiet + events)
    held_open = np.log(quiet / rows) / np.log(stays_quiet)
    empty_window = stays_quiet ** (2 * held_open - 1)
    return int(np.clip(round(events * empty_window / (1 - empty_window)), 1, max(quiet, 1)))
