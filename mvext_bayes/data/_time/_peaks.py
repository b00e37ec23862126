"""Concomitants: what the other columns were doing when one column peaked."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.data._table import require_columns
from mvext_bayes.data._time._events import Run, Runs, runs_of
from mvext_bayes.data._time._record import Record


@dataclass(frozen=True, eq=False)
class Peaks:
    """The main column, and how far from its peak the others may be; None for the same row."""

    column: str
    lag: Runs | None

    def rows(self, record: Record, group: np.ndarray) -> pd.Series:
        """By group of rows, the first in which the main column is at its extreme."""
        upper = pd.Series(record.upper(self.column)).dropna()
        return upper.groupby(group[upper.index]).idxmax()

    def values(self, record: Record, rows: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        """As :meth:`Record.extremes`, for the peaks in ``rows``."""
        peaks = first = last = rows.to_numpy()
        if self.lag is not None:
            times = self.lag.times
            first = np.searchsorted(times, times[peaks] - self.lag.length)
            last = np.searchsorted(times, times[peaks] + self.lag.length, side="right") - 1
        sizes = last - first + 1
        near = np.arange(sizes.sum()) + np.repeat(first - (sizes.cumsum() - sizes), sizes)
        marks = None if record.capped is None else record.capped.take(near)
        windows = Record(record.table.take(near), record.signs, marks)
        table, capped = windows.extremes(np.repeat(rows.index.to_numpy(), sizes))
        # A window may reach into the next group, which has a peak of its own.
        table[self.column] = record.table[self.column].to_numpy()[peaks]
        if capped is not None and record.capped is not None:
            capped[self.column] = record.capped[self.column].to_numpy()[peaks]
        return table, capped

    def describe(self, record: Record) -> str:
        """What the other columns hold, and so what answers about them mean."""
        if self.lag is None:
            taken = f"values at the peak of {self.column!r}"
        else:
            taken = f"extremes within {self.lag.words} of the peak of {self.column!r}"
        others = ", ".join(repr(name) for name in record.table if name != self.column)
        return (
            f"Answers about {others} are of their {taken}, and leave out what they reach at other "
            "times."
        )


def read_peaks(record: Record, peaks_of: Any, lag: Run | None, needs: str) -> Peaks | None:
    """None if no column accompanies another. ``needs`` is the argument that is missing, if any."""
    if peaks_of is None:
        if lag is not None:
            raise DataError("lag= is the distance from the peak of peaks_of=, which is not given.")
        return None
    if not isinstance(peaks_of, str):
        raise DataError(f"peaks_of is {peaks_of!r}; give the name of one column.")
    require_columns([peaks_of], record.table.columns)
    if needs:
        raise DataError(f"peaks_of= needs {needs}, to tell one peak from the next.")
    window = None if lag is None else runs_of(record, lag, "lag")
    return Peaks(peaks_of, window) if record.table.shape[1] > 1 else None
