"""Block maxima on the calendar, by duration or by rows."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._time._clock import YEAR, Clock, Duration, stamp, to_seconds, whole_rows
from mvext_bayes.data._time._peaks import Peaks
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
        Blocks in a year, if known. Those in which nothing happened do not count.
    years
        The time that each block is observed when complete. None without dates.
    quiet
        How many blocks of a list of events were observed, but hold no row.
    """

    number: np.ndarray
    starts: pd.Index
    middles: pd.Index
    full: np.ndarray
    per_year: float | None
    years: np.ndarray | None = None
    quiet: int = 0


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
    if clock is None or not isinstance(record.table.index, pd.DatetimeIndex):
        raise DataError(
            f"block={block!r} needs dates as the index. Without dates, give a number of rows."
        )
    if seconds < 0.9 * (clock.step or YEAR / clock.per_year):
        raise DataError(f"block={block!r} is shorter than the time between rows. Lengthen it.")
    local = record.table.index.tz_localize(None)
    if name in _CALENDAR:
        edges = calendar_edges(local, *_CALENDAR[name])
    else:
        first, length = local.min().normalize(), pd.Timedelta(seconds=seconds)
        edges = pd.date_range(first, periods=(local.max() - first) // length + 2, freq=length)
    return between(edges, local, clock, YEAR / seconds)


def block_extremes(
    record: Record,
    blocks: Blocks,
    remarks: Remarks,
    min_coverage: float = MIN_COVERAGE,
    *,
    settled: bool = False,
    peaks: Peaks | None = None,
) -> tuple[Record, pd.Index]:
    """Each block's extremes, and its central date. Incomplete blocks are reported.

    ``settled`` says that the user stated the time observed, so that empty blocks raise no doubt.
    With ``peaks``, the other columns are taken at the main one's extreme.
    """
    every = pd.RangeIndex(len(blocks.starts))
    if peaks is None:
        extremes, capped = record.extremes(blocks.number)
    else:
        extremes, capped = peaks.values(record, peaks.rows(record, blocks.number))
    extremes = extremes.reindex(every)
    expected = blocks.full > 0
    coverage = _coverage(record, blocks)
    present = extremes.notna()
    if peaks is not None:
        # A value at the main column's peak is as good as that peak, whatever its own gaps.
        coverage = pd.DataFrame(dict.fromkeys(coverage, coverage[peaks.column]))
        present = pd.DataFrame(dict.fromkeys(present, present[peaks.column]))
    usable = (coverage >= min_coverage - 1e-9) & present
    if blocks.quiet and not settled:
        remarks.doubt(
            f"{blocks.quiet:,} blocks hold no row and are left out. They are taken as time in "
            f"which nothing happened, which leaves {blocks.per_year:.4g} blocks a year. If they "
            "were not observed, give the model years=, the length of the record without them."
        )
    _report_incomplete(coverage[expected], usable[expected], blocks, min_coverage, remarks)
    kept = np.flatnonzero(usable.any(axis=1))
    index = blocks.starts[kept]
    covariates = record.covariates
    if capped is not None:
        capped = (capped.loc[kept] & usable.loc[kept]).set_axis(index)
    if covariates is not None:
        typical = {name: _typical(column, blocks.number) for name, column in covariates.items()}
        covariates = pd.DataFrame(typical).loc[kept].set_axis(index)
    table = extremes.where(usable).loc[kept].set_axis(index)
    return Record(table, record.signs, capped, covariates), blocks.middles[kept]


def calendar_edges(local: pd.DatetimeIndex, months: int, first_month: int) -> pd.DatetimeIndex:
    ends = np.array([local.values.min(), local.values.max()]).astype("datetime64[M]").astype(int)
    first, last = (ends - first_month) // months
    edges = np.arange(first, last + 2) * months + first_month
    return pd.DatetimeIndex(edges.astype("datetime64[M]").astype("datetime64[s]"))


def between(
    edges: pd.DatetimeIndex, local: pd.DatetimeIndex, clock: Clock, per_year: float
) -> Blocks:
    """The blocks between successive ``edges``, of which a whole year has ``per_year``."""
    number = np.searchsorted(edges.values, local.values, side="right") - 1
    lengths = np.diff(edges.values) / np.timedelta64(1, "s")
    starts = edges[:-1].rename(local.name)
    middles = starts + (edges[1:] - starts) / 2
    if clock.members is not None:
        number = number + clock.members * len(lengths)
        each = np.tile(np.arange(len(lengths)), clock.members.max() + 1)
        lengths, starts, middles = lengths[each], starts[each], middles[each]
    counts = np.bincount(number, clock.weights, minlength=len(lengths)).astype(float)
    blocks = Blocks(number, starts, middles, counts, per_year, lengths / YEAR)
    if clock.is_list:
        bounds = (edges.values - local.values[0]) / np.timedelta64(1, "s")
        share = _time_listed(clock, bounds) / lengths
        observed = share >= MIN_COVERAGE
        quiet = observed & (counts == 0)
        full = np.where(quiet, 0, np.maximum(counts, 1) / np.maximum(share, 1e-9))
        per_year *= 1 - quiet.sum() / max(observed.sum(), 1)
        return replace(blocks, full=full, per_year=per_year, quiet=int(quiet.sum()))
    if clock.pauses:
        full = np.full(len(lengths), np.median(counts[counts > 0]))
        if per_year > 1.01:
            if clock.season is not None:
                # A stray year's blocks outside the season are not extremes like the others.
                counts = counts * (
                    np.bincount(number, clock.season[local.month - 1], len(full)) > 0
                )
            full[counts == 0] = 0
            # A season's first and last blocks are partial, and are left out every year.
            complete = counts >= MIN_COVERAGE * full.max() if "months" in clock.pauses else full > 0
            per_year = min(per_year, counts.sum() / counts[complete].mean() / clock.years)
        return replace(blocks, full=full, per_year=per_year, years=full / clock.per_year)
    if clock.weights is not None:
        return replace(blocks, full=lengths / YEAR * clock.per_year)
    return replace(blocks, full=np.maximum(np.rint(lengths / (clock.step or YEAR)), 1))


def _time_listed(clock: Clock, bounds: np.ndarray) -> np.ndarray:
    """The seconds between successive ``bounds`` that a list of events covers.

    It covers all the time that it spans but its outages, and a little more at each end.
    """
    assert clock.outages is not None
    seconds = clock.seconds
    # The mean wait for the next row, from a random moment. Rows that come in spells lengthen it.
    intervals = np.diff(seconds)[~clock.outages]
    wait = (intervals**2).sum() / (2 * intervals.sum()) if intervals.any() else 0.0
    margin = 3 * (YEAR / clock.per_year if clock.step is None else wait)
    breaks = np.flatnonzero(clock.outages)
    starts = seconds[np.r_[0, breaks + 1]] - margin
    ends = seconds[np.r_[breaks, -1]] + margin
    covered = np.diff(np.clip(bounds[:, None], starts, ends), axis=0).sum(axis=1)
    return np.minimum(covered, np.diff(bounds))


def _coverage(record: Record, blocks: Blocks) -> pd.DataFrame:
    """The share of each block for which each column was observed."""
    count = len(blocks.starts)
    weights = None if record.clock is None or blocks.years is None else record.clock.weights
    shares = {}
    for name, column in record.table.items():
        if name in record.own_clocks and blocks.years is not None:
            observed, full = record.cell_years(name), blocks.years
        else:
            seen = column.notna().to_numpy()
            observed, full = seen if weights is None else seen * weights, blocks.full
        totals = np.bincount(blocks.number, observed, minlength=count)
        shares[name] = np.divide(totals, full, out=np.zeros(count), where=full > 0)
    return pd.DataFrame(shares)


def _by_rows(record: Record, rows: int, rows_per_year: float | None) -> Blocks:
    clock = record.clock
    if clock is None or clock.step is None:
        places = record.row_numbers()
    elif clock.is_list:
        places = np.arange(len(record.table))
    else:
        places = clock.ticks()
    if clock is not None and clock.members is not None:
        # Each member begins a block of its own.
        places = places - places[np.searchsorted(clock.members, clock.members)]
        places += clock.members * (places.max() // rows + 1) * rows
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
    years = full / clock.per_year if clock and clock.weights is None else None
    return Blocks(number, starts, index[(first + last) // 2], full, per_year, years)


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
        remarks.doubt(
            "Incomplete blocks are kept, though their true extreme may be among the missing "
            f"values: {listed(thin)}."
        )
    partial = usable & ~thin & (coverage < 0.97)
    if partial.any(axis=None):
        remarks.note(f"Blocks with small gaps are kept: {listed(partial)}.")
