"""Block maxima on the calendar, by duration or by rows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._time._clock import YEAR, Clock, Duration, stamp, to_seconds, whole_rows
from mvext_bayes.data._time._record import Record

MIN_COVERAGE = 0.8
MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
# The length in months, and the month in which a block starts, from 0.
_CALENDAR = {
    "year": (12, 0),
    "water_year": (12, 9),
    "month": (1, 0),
    **{month: (12, number) for number, month in enumerate(MONTHS)},
}

type Block = int | Duration


@dataclass(frozen=True, eq=False)
class Blocks:
    """A division of a record's rows.

    Attributes
    ----------
    number
        The block of each row, from 0.
    starts, middles
        Each block's label, and its central date if there are dates.
    full
        How many rows each block has when complete.
    per_year
        Blocks in a year, if known.
    """

    number: np.ndarray
    starts: pd.Index
    middles: pd.Index
    full: np.ndarray
    per_year: float | None


def divide(record: Record, block: Block, rows_per_year: float | None) -> Blocks:
    rows = whole_rows(block, "block")
    if rows is not None:
        return _by_rows(record, rows, rows_per_year)
    name = block.strip().lower().replace("-", "_") if isinstance(block, str) else ""
    if name in _CALENDAR:
        seconds = _CALENDAR[name][0] * YEAR / 12
    else:
        try:
            seconds = to_seconds(block, "block")  # type: ignore[arg-type]
        except DataError as error:
            raise DataError(
                f"block is {block!r}. Give 'year', 'water_year' (from October), the month in which "
                "years begin ('april'), 'month', a duration such as '30D', or a number of rows."
            ) from error
    clock = record.clock
    if clock is None:
        raise DataError(
            f"block={block!r} needs dates as the index. Without dates, give a number of rows."
        )
    if seconds < 0.9 * (clock.step or YEAR / clock.per_year):
        raise DataError(f"block={block!r} is shorter than the time between rows. Lengthen it.")
    local = record.table.index.tz_localize(None)
    if name in _CALENDAR:
        edges = _calendar_edges(local, *_CALENDAR[name])
    else:
        first, length = local[0].normalize(), pd.Timedelta(seconds=seconds)
        edges = pd.date_range(first, periods=(local.max() - first) // length + 2, freq=length)
    return _between(edges, local, clock, YEAR / seconds)


def block_extremes(
    record: Record, blocks: Blocks, remarks: Remarks, min_coverage: float = MIN_COVERAGE
) -> tuple[Record, pd.Index]:
    """Each block's extremes, and its central date. Incomplete blocks are reported."""
    every = pd.RangeIndex(len(blocks.starts))
    grouped = (record.sign * record.table).groupby(blocks.number)
    extremes = record.sign * grouped.max().reindex(every)
    expected = blocks.full > 0
    coverage = grouped.count().reindex(every, fill_value=0).div(blocks.full, axis=0)
    usable = (coverage >= min_coverage - 1e-9) & extremes.notna()
    _report_incomplete(coverage[expected], usable[expected], blocks, min_coverage, remarks)
    kept = np.flatnonzero(usable.any(axis=1))
    index = blocks.starts[kept]
    capped, covariates = record.capped, record.covariates
    if capped is not None:
        capped = (capped.groupby(blocks.number).any().loc[kept] & usable.loc[kept]).set_axis(index)
    if covariates is not None:
        typical = {name: _typical(column, blocks.number) for name, column in covariates.items()}
        covariates = pd.DataFrame(typical).loc[kept].set_axis(index)
    table = extremes.where(usable).loc[kept].set_axis(index)
    return Record(table, record.sign, capped, covariates), blocks.middles[kept]


def _by_rows(record: Record, rows: int, rows_per_year: float | None) -> Blocks:
    clock = record.clock
    regular = clock is not None and clock.step is not None
    places = clock.ticks(skip_weekends=True) if clock and regular else record.row_numbers()
    number = (places // rows).astype(np.intp)
    every = np.arange(number[-1] + 1)
    first = np.searchsorted(number, every)
    last = np.maximum(np.searchsorted(number, every, side="right") - 1, first)
    index = record.table.index
    starts = index[first] if clock else pd.Index(every * rows, name="row")
    full = np.full(len(every), float(rows))
    if clock and clock.pauses:
        full[~np.isin(every, number)] = 0
    per_year = None if rows_per_year is None else rows_per_year / rows
    return Blocks(number, starts, index[(first + last) // 2], full, per_year)


def _calendar_edges(local: pd.DatetimeIndex, months: int, first_month: int) -> pd.DatetimeIndex:
    ends = local.values[[0, -1]].astype("datetime64[M]").astype(int)
    first, last = (ends - first_month) // months
    edges = np.arange(first, last + 2) * months + first_month
    return pd.DatetimeIndex(edges.astype("datetime64[M]").astype("datetime64[s]"))


def _between(
    edges: pd.DatetimeIndex, local: pd.DatetimeIndex, clock: Clock, per_year: float
) -> Blocks:
    number = np.searchsorted(edges.values, local.values, side="right") - 1
    lengths = np.diff(edges.values) / np.timedelta64(1, "s")
    counts = np.bincount(number, minlength=len(lengths)).astype(float)
    if clock.step is None:
        # A list of events covers all the time that it spans, and a little more at each end.
        bounds = (edges.values - local.values[0]) / np.timedelta64(1, "s")
        margin = 3 * YEAR / clock.per_year
        spanned = np.diff(np.clip(bounds, -margin, clock.seconds[-1] + margin))
        full = np.maximum(counts, 1) * lengths / spanned
    elif clock.pauses:
        full = np.full(len(lengths), np.median(counts[counts > 0]))
        if per_year > 1.01:
            full[counts == 0] = 0
            per_year = min(per_year, clock.per_year / counts[counts > 0].mean())
    else:
        full = np.maximum(np.rint(lengths / clock.step), 1)
    starts = edges[:-1].rename(local.name)
    return Blocks(number, starts, starts + (edges[1:] - starts) / 2, full, per_year)


def _typical(column: pd.Series, number: np.ndarray) -> pd.Series:
    grouped = column.groupby(number)
    if column.dtype.kind in "iuf":
        return grouped.mean()
    return grouped.agg(lambda values: values.mode().iloc[0]).astype(column.dtype)


def _report_incomplete(
    coverage: pd.DataFrame,
    usable: pd.DataFrame,
    blocks: Blocks,
    min_coverage: float,
    remarks: Remarks,
) -> None:
    def listed(chosen: pd.DataFrame) -> str:
        entries = []
        numbers = chosen.index[chosen.any(axis=1)]
        for number in numbers[:6]:
            start, names = blocks.starts[number], chosen.columns[chosen.loc[number]]
            label = stamp(start) if isinstance(start, pd.Timestamp) else f"row {start}"
            where = "" if len(names) == chosen.shape[1] else f" of {', '.join(map(repr, names))}"
            entries.append(f"{label} ({coverage.loc[number, names].min():.0%}{where})")
        more = f" and {len(numbers) - 6:,} more" if len(numbers) > 6 else ""
        return f"{len(numbers):,} of {len(chosen):,}, starting {', '.join(entries)}{more}"

    if not usable.all(axis=None):
        remarks.doubt(
            f"Incomplete blocks, under {min_coverage:.0%} observed or empty, are left out: "
            f"{listed(~usable)}."
        )
    thin = usable & (coverage < MIN_COVERAGE - 1e-9)
    if thin.any(axis=None):
        remarks.doubt(f"Incomplete blocks are kept, and may miss their extreme: {listed(thin)}.")
    partial = usable & ~thin & (coverage < 0.97)
    if partial.any(axis=None):
        remarks.note(f"Blocks with small gaps are kept: {listed(partial)}.")
