"""Make a table of events count each column's true time observed.

An event or quiet spell holds a column's extreme however little of it the column saw, so a model
would take the whole of it as observed. The column's non-exceedances are therefore marked missing
in as many rows as its gaps are worth.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._time._events import Events
from mvext_bayes.data._time._record import Record
from mvext_bayes.data._time._spacing import sampling_interval
from mvext_bayes.data._time._stated import Stated

# A correction of less than this share of the time is far inside any fit's error, and is not made.
_NEGLIGIBLE = 0.02
# In steps. Events are followed no further, which bounds the work.
_LONGEST_EVENT = 500


def allow_for_gaps(
    record: Record, events: Events, thresholds: pd.Series, stated: Stated, remarks: Remarks
) -> tuple[Record, float]:
    """The events with each column's gaps marked, and their time as a multiple of the record's."""
    row_time = _row_time(record)
    cell_time = {name: _cell_time(record, name) for name in record.table}
    shares = {name: time.sum() / row_time.sum() for name, time in cell_time.items()}
    stretch = 1.0
    for name, threshold in thresholds.items():
        if gain := _gain(record, name, threshold, stated, remarks):
            shares[name] *= 1 + gain
            stretch = max(stretch, shares[name])

    table = events.record.table.copy(deep=False)
    exceeds = record.sign_row * table.to_numpy() > record.sign_row * thresholds.to_numpy()
    exceeding_columns = exceeds.sum(axis=1)
    for place, name in enumerate(table):
        values = table[name].to_numpy(copy=True)
        observed = np.count_nonzero(~np.isnan(values))
        surplus = observed - round(len(values) * shares[name] / stretch)
        if surplus <= _NEGLIGIBLE * observed:
            continue
        seen = np.bincount(events.of_row, cell_time[name]) / np.bincount(events.of_row, row_time)
        own = exceeds[:, place]
        rows = _rows_to_mark(values, 1 - seen, own, exceeding_columns > own, surplus)
        values[rows] = np.nan
        table[name] = values
        remarks.note(
            f"Column {name!r} was observed for only part of some events and quiet spells. To match "
            f"its time observed, its non-exceedances in {len(rows):,} of them count as missing."
        )
    capped = events.record.capped
    if capped is not None:
        capped = capped & table.notna().to_numpy()
    return replace(events.record, table=table, capped=capped), stretch


def share_observed(
    record: Record, name: str, threshold: float, stated: Stated, remarks: Remarks
) -> float:
    """The share of the record's time in which one column's events would have been seen."""
    share = _cell_time(record, name).sum() / _row_time(record).sum()
    return float(share * (1 + _gain(record, name, threshold, stated, remarks)))


def _gain(record: Record, name: str, threshold: float, stated: Stated, remarks: Remarks) -> float:
    gain = _seen_across_gaps(record, name, threshold, stated)
    if gain <= _NEGLIGIBLE:
        return 0.0
    remarks.note(
        f"Events in column {name!r} often last longer than its gaps, and so are recorded despite "
        f"them. Its record length is therefore increased by {gain:.0%}."
    )
    return gain


def _row_time(record: Record) -> np.ndarray:
    return np.ones(len(record.table)) if record.clock is None else record.clock.row_years()


def _cell_time(record: Record, name: str) -> np.ndarray:
    """The time that each cell stands for. A longer step counts in full, but a pause does not."""
    seen = ~np.isnan(record.table[name].to_numpy())
    clock, own = record.clock, record.own_clocks.get(name)
    if clock is None:
        return seen * _stride(np.flatnonzero(seen))
    if own is not None and own.pauses not in ("", clock.pauses):
        return seen * clock.row_years()
    return record.cell_years(name)


def _stride(rows: np.ndarray) -> float:
    """Every how many rows a column of an undated table is read."""
    return sampling_interval(np.diff(rows)) or 1.0


def _seen_across_gaps(record: Record, name: str, threshold: float, stated: Stated) -> float:
    """The time in gaps whose events still show after the gap, as a share of the time observed.

    An event that starts k steps before a gap ends is seen if it lasts longer than that.
    """
    if stated.years is not None:
        return 0.0
    upper = record.upper(name)
    seen = ~np.isnan(upper)
    clock, own = record.clock, record.own_clocks.get(name)
    if clock is None:
        places = record.row_numbers()[seen] / _stride(np.flatnonzero(seen))
    elif own is not None:
        if own.pauses:
            return 0.0
        places = own.ticks()
    elif clock.is_list or clock.step is None:
        return 0.0
    elif clock.pauses or stated.is_given:
        # Only empty cells are sure to be gaps.
        places = np.flatnonzero(seen)
    else:
        places = clock.ticks()[seen]
    places = np.rint(places - places[0])
    gaps = np.diff(places) - 1
    gaps = gaps[gaps > 0]
    if not len(gaps):
        return 0.0
    exceeds = upper[seen] > record.signs[name] * threshold
    lasting = _chances_of_lasting(places, exceeds, int(min(gaps.max(), _LONGEST_EVENT)))
    recovered = np.r_[0, np.cumsum(lasting)][np.minimum(gaps, len(lasting)).astype(np.intp)]
    return float(recovered.sum() / len(places))


def _chances_of_lasting(places: np.ndarray, exceeds: np.ndarray, longest: int) -> list[float]:
    """The chance that an event still goes on 1, 2, ... steps after its start."""
    starts = places[1:][exceeds[1:] & ~exceeds[:-1] & (np.diff(places) == 1)]
    rate = exceeds.mean()
    chances: list[float] = []
    for lag in range(1, longest + 1):
        later = np.minimum(np.searchsorted(places, starts + lag), len(places) - 1)
        known = later[places[later] == starts + lag]
        if not len(known) or exceeds[known].mean() <= rate:
            break
        chance = (exceeds[known].mean() - rate) / (1 - rate)
        chances.append(min([chance, *chances[-1:]]))
    return chances


def _rows_to_mark(
    values: np.ndarray, unseen: np.ndarray, own: np.ndarray, others: np.ndarray, count: int
) -> np.ndarray:
    """``count`` rows in which a column has a non-exceedance, spread in step with its gaps.

    ``own`` and ``others`` say where it and any other column exceed. The other columns' events
    take their full part, counting those in which this one exceeds, so that dependence is kept.
    """
    present = ~np.isnan(values)
    # The small constant spreads rows evenly where the gaps are whole rows already.
    weights = np.where(present, np.clip(unseen, 0, 1) + 1e-3, 0)
    in_events = round(count * weights[others].sum() / weights.sum())
    first = _spread(np.flatnonzero(present & ~own & others), weights, in_events)
    rest = _spread(np.flatnonzero(present & ~own & ~others), weights, count - len(first))
    return np.concatenate([first, rest])


def _spread(rows: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """A systematic sample of ``rows``, with chances in proportion to their weights."""
    count = min(count, len(rows))
    chosen = np.zeros(len(rows), dtype=bool)
    while (left := count - np.count_nonzero(chosen)) > 0:
        totals = np.cumsum(np.where(chosen, 0, weights[rows]))
        chosen[np.searchsorted(totals, (np.arange(left) + 0.5) * totals[-1] / left)] = True
    return rows[chosen]
