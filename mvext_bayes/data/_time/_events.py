"""Runs declustering: from a series with clustered exceedances to independent events."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._time._clock import Duration, describe_interval, to_seconds, whole_rows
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


def runs_of(record: Record, run: Run, option: str = "decluster") -> Runs:
    clock = record.clock
    rows = whole_rows(run, option)
    if rows is not None:
        regular = clock is not None and clock.step is not None
        times = clock.ticks(skip_weekends=True) if clock and regular else record.row_numbers()
        return Runs(times, rows, f"{rows} row{'' if rows == 1 else 's'}")
    seconds = to_seconds(run, option)  # type: ignore[arg-type]
    if clock is None:
        raise DataError(
            f"{option}={run!r} needs dates as the index. Without dates, give a number of rows."
        )
    if clock.step is None:
        return Runs(clock.seconds, seconds, describe_interval(seconds))
    if seconds < 0.9 * clock.step:
        raise DataError(
            f"{option}={run!r} is shorter than the {describe_interval(clock.step)} between rows, "
            "so it would join nothing. Give a longer run."
        )
    return Runs(clock.ticks(), max(seconds / clock.step, 1), describe_interval(seconds))


def decluster_record(
    record: Record, thresholds: pd.Series, runs: Runs, remarks: Remarks
) -> tuple[Record, np.ndarray]:
    """A row for each event and for each quiet spell, in time order, and which are events.

    An event runs from an exceedance in any column until ``runs.length`` has passed without one.
    Its row holds each column's extreme, and the date and covariates of its peak.
    """
    severity = _severity(record, thresholds)
    exceeding = np.flatnonzero(severity > 0)
    starts = runs.starts(exceeding)
    latest = np.searchsorted(exceeding, np.arange(len(severity)), side="right") - 1
    within = (latest >= 0) & (runs.times - runs.times[exceeding[latest]] <= runs.length)
    events, quiet = int(starts.sum()), int(np.count_nonzero(~within))
    spells = _quiet_spells(events, quiet, len(within))

    group = np.empty(len(within), dtype=np.intp)
    group[within] = (np.cumsum(starts) - 1)[latest[within]]
    group[~within] = events + np.arange(quiet) * spells // max(quiet, 1)
    peaks = pd.Series(severity[within], np.flatnonzero(within)).groupby(group[within]).idxmax()
    middles = np.flatnonzero(~within)[(2 * np.arange(spells) + 1) * quiet // (2 * max(spells, 1))]
    rows = np.concatenate([peaks.to_numpy(), middles])
    order = np.argsort(rows)

    grouped = (record.sign * record.table).groupby(group)
    index = record.table.index[rows[order]]
    table = (record.sign * grouped.max()).take(order).set_axis(index)
    capped = record.capped
    if capped is not None:
        capped = capped.groupby(group).any().take(order).set_axis(index)
    covariates = None if record.covariates is None else record.covariates.take(rows[order])

    remarks.note(
        f"Exceedances at most {runs.words} apart, in any column, are one event: "
        f"{len(exceeding):,} rows with an exceedance make {events:,} events."
    )
    if quiet < len(within) / 3:
        remarks.doubt(
            f"Events take up {1 - quiet / len(within):.0%} of the record, so separate ones run "
            "together. Shorten the run, or choose a more extreme threshold."
        )
    return Record(table, record.sign, capped, covariates), order < events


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
        waits = np.diff(np.flatnonzero(upper > record.sign * threshold))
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


def _severity(record: Record, thresholds: pd.Series) -> np.ndarray:
    """Each row's largest excess, in units of its column's mean excess; 0 if it has none."""
    severity = np.zeros(len(record.table))
    for name, threshold in thresholds.items():
        excess = record.upper(name) - record.sign * threshold
        np.fmax(severity, excess / excess[excess > 0].mean(), out=severity)
    return severity


def _quiet_spells(events: int, quiet: int, rows: int) -> int:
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
    return int(np.clip(round(events * empty_window / (1 - empty_window)), 1, quiet))
