"""Columns that keep different times, brought to rows that mean the same for each."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._table import quoted
from mvext_bayes.data._time._blocks import between, block_extremes, calendar_edges
from mvext_bayes.data._time._clock import (
    DAY,
    MATERIAL,
    YEAR,
    Clock,
    describe_interval,
    elapsed_seconds,
    stamp,
)
from mvext_bayes.data._time._clues import Clues
from mvext_bayes.data._time._readings import read_clock
from mvext_bayes.data._time._record import Record
from mvext_bayes.data._time._timing import column_clocks, peak_years


def on_one_step(record: Record, remarks: Remarks) -> Record:
    """The record, or its extremes over the longest step that any column keeps.

    A model counts rows, so a daily total among hourly rows would come 24 times too often.
    """
    clock = record.clock
    slower = {name: own.step for name, own in record.own_clocks.items() if _is_slower(own, clock)}
    if clock is None or not slower:
        return record
    name = max(slower, key=lambda name: slower[name] or 0.0)
    step = slower[name] or 0.0
    local = record.table.index.tz_localize(None)
    edges = _edges(local, local[record.table[name].notna().argmax()], step)
    remarks.doubt(
        f"Column {name!r} has a value every {describe_interval(step)}, but the table's rows are "
        "closer together. Each column is reduced to its extreme in such periods, from "
        f"{stamp(edges[0])}, and probabilities are per period. If totals or means are wanted, "
        "resample first. If its values are spot readings and the rows between are gaps, give "
        f"per_year={clock.per_year:.5g}."
    )
    coarse, _ = block_extremes(record, between(edges, local, clock, YEAR / step), remarks)
    lost = [name for name, count in coarse.table.count().items() if count < 2]
    if lost:
        raise DataError(
            f"Too few periods of {describe_interval(step)} are complete for {quoted(lost)}. "
            "Resample the columns to one step, or give decluster=."
        )
    # The incomplete periods are known gaps.
    clues = Clues(empty=edges[:-1].difference(coarse.table.index))
    clock = read_clock(coarse.table.index, clues, Remarks(quiet=True))
    return replace(coarse, clock=clock, own_clocks=column_clocks(coarse.table, clock, clues))


def one_row_a_year(record: Record, remarks: Remarks) -> Record:
    """Annual peaks that each column dates by its own day, joined by their year."""
    table = record.table
    if record.clock is None or not table.isna().any(axis=None):
        return record
    years = peak_years(table, maxima=True)
    if years is None:
        return record
    # A column's second peak in a year keeps a row of its own, so that no value is lost.
    second = (table.notna().groupby(years).cumsum() > 1) & table.notna()
    starts_row = np.r_[True, np.diff(years) > 0] | second.any(axis=1).to_numpy()
    if starts_row.all():
        return record
    first = np.flatnonzero(starts_row)
    index = table.index[first]
    joined, capped = record.extremes(np.cumsum(starts_row))
    remarks.note(
        f"The columns' annual peaks have dates of their own. The {len(table):,} rows are joined "
        f"into {len(first):,} years, each with the date and covariates of its first peak."
    )
    return Record(
        joined.set_axis(index),
        record.signs,
        None if capped is None else capped.set_axis(index),
        None if record.covariates is None else record.covariates.take(first),
        Clock(elapsed_seconds(index), None, "", 1.0),
    )


def doubt_columns_kept_apart(record: Record, remarks: Remarks) -> None:
    """Warn of columns whose empty cells may be quiet time, which a model takes for gaps."""
    clock = record.clock
    if clock is None:
        return
    for name, column in record.table.items():
        own = record.own_clocks.get(name)
        if own is not None and own.pauses and own.pauses != clock.pauses:
            cause, as_quiet = f"leaves out {own.pauses}", own.years
        elif own is None and clock.is_list and column.hasnans:
            first, last = np.flatnonzero(column.notna())[[0, -1]]
            cause, as_quiet = "is empty in some listed rows", (last - first + 1) / clock.per_year
        else:
            continue
        as_gaps = clock.row_years()[column.notna()].sum()
        if as_quiet > MATERIAL * as_gaps:
            remarks.doubt(
                f"Column {name!r} {cause}. That time is taken as gaps, in which extremes went "
                f"unrecorded, so the column holds {as_gaps:.4g} years. If it has no extremes "
                f"then, it holds {as_quiet:.4g}. Give years= as a dict by column to say which."
            )


def _is_slower(own: Clock, clock: Clock | None) -> bool:
    if clock is None or own.step is None:
        return False
    return own.step > 1.4 * (clock.step or YEAR / clock.per_year)


def _edges(local: pd.DatetimeIndex, label: pd.Timestamp, step: float) -> pd.DatetimeIndex:
    """Periods of one step that span ``local``, in time with a column whose first date is given."""
    if step >= 28 * DAY:
        months = round(step / (YEAR / 12))
        # A date late in a month labels the period that ends there.
        first_month = label.month - 1 if label.day <= 20 else label.month
        return calendar_edges(local, months, first_month % months)
    length = pd.Timedelta(seconds=step)
    origin = label.normalize()
    first = origin + (local[0] - origin) // length * length
    return pd.date_range(first, periods=(local.max() - first) // length + 2, freq=length)
