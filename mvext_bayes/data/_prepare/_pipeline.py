"""From a user's table to the independent observations that a model is fitted to."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.data._prepare._caps import (
    lift_caps_at_thresholds,
    note_caps,
    visible_at_thresholds,
    visible_in_blocks,
)
from mvext_bayes.data._prepare._observations import (
    Observations,
    describe_years,
    tail_of,
    years_observed,
)
from mvext_bayes.data._prepare._old_floods import screen_old_floods, with_history
from mvext_bayes.data._prepare._rounding import between_steps, read_steps
from mvext_bayes.data._prepare._screening import screen_column, screen_maxima
from mvext_bayes.data._prepare._storms import check_storms, find_storms
from mvext_bayes.data._prepare._thresholds import (
    MIN_EXCEEDANCES,
    Quantile,
    Threshold,
    choose_thresholds,
)
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._table import TableLike
from mvext_bayes.data._time._blocks import Block, block_extremes, divide
from mvext_bayes.data._time._clock import YEAR, describe_interval, whole_rows
from mvext_bayes.data._time._columns import (
    doubt_columns_kept_apart,
    on_one_step,
    one_row_a_year,
)
from mvext_bayes.data._time._event_gaps import allow_for_gaps
from mvext_bayes.data._time._events import Run, decluster_record, runs_of, screen_clustering
from mvext_bayes.data._time._peaks import read_peaks
from mvext_bayes.data._time._record import Record, all_covariates, read_record
from mvext_bayes.data._time._seasons import SeasonalCycle, seasonal_cycle
from mvext_bayes.data._time._stated import Stated, Years, blocks_per_year, rows_per_year
from mvext_bayes.data._time._stationarity import screen_exceedance_times, screen_maxima_trend
from mvext_bayes.data._time._tails import Tail

# Capped values enter the seasonal cycle at their limits, which flattens it if they are many.
_MOST_CAPPED_IN_A_CYCLE = 0.02
MIN_MAXIMA = 10


def threshold_observations(
    data: TableLike,
    *,
    quantile: Quantile = 0.95,
    threshold: Threshold | None = None,
    tail: Tail = "upper",
    censored: Mapping[str, Any] | None = None,
    per_year: float | None = None,
    decluster: Run | None = None,
    covariates: Iterable[str] = (),
    years: Years | None = None,
    deseasonalize: bool = False,
    peaks_of: str | None = None,
    lag: Run | None = None,
    rounded: Any = None,
    history: Any = None,
) -> Observations:
    """Rows for a threshold model: the user's own, events and the quiet spells between, or storms.

    ``per_year`` counts the user's rows; the result's counts the rows of its table.
    """
    remarks, names, stated = Remarks(), _names(covariates), Stated(years, per_year)
    given, cycle = _read(data, tail, censored, names, stated, deseasonalize, remarks)
    peaks = read_peaks(given, peaks_of, lag, "decluster=" if decluster is None else "")
    steps = read_steps(given, rounded, deseasonalize)
    screen_old_floods(given, remarks)
    record = given
    if decluster is None and per_year is None:
        record = on_one_step(given, remarks)
    if not stated.by_column:
        doubt_columns_kept_apart(record, remarks)
    runs = None if decluster is None else runs_of(record, decluster)
    thresholds = choose_thresholds(record, quantile, threshold, runs, remarks, rounded=steps)
    thresholds = between_steps(record, thresholds, steps, remarks)
    visible = visible_at_thresholds(given, thresholds, remarks)
    if peaks is not None:
        check_storms(peaks.column, names, visible)
    record = lift_caps_at_thresholds(record, thresholds)
    if _is_stationary(names):
        screen_exceedance_times(record, thresholds, remarks)
    unchecked = runs is None and record.clock is not None
    clustered = unchecked and screen_clustering(record, thresholds, remarks)
    record, per_year = rows_per_year(record, stated, remarks, may_fill=True)

    event_note, row_name = "", "rows"
    if runs is not None and peaks is not None:
        storms = find_storms(record, thresholds, runs, peaks, stated, remarks)
        _require_events(storms.record, thresholds)
        event_note, row_name = storms.note, "storms"
        remarks.note(event_note)
        if per_year is not None:
            per_year = len(storms.record.table) / (storms.share * len(record.table) / per_year)
        record = storms.record
    elif runs is not None:
        events = decluster_record(record, thresholds, runs, remarks)
        _require_events(events.record, thresholds)
        event_note, row_name = events.note, "events and quiet spells"
        remarks.note(event_note)
        rows = len(record.table)
        record, stretch = allow_for_gaps(record, events, thresholds, stated, remarks)
        if per_year is not None:
            per_year = len(record.table) / (stretch * rows / per_year)
    note_caps(record, thresholds, remarks)
    if per_year is not None:
        remarks.note(f"The record holds {len(record.table) / per_year:.4g} years of observation.")
    index = record.table.index
    observed = years_observed(record.table, per_year)
    seen = Observations(
        record.table,
        tail_of(record.sign_row),
        thresholds,
        record.capped,
        all_covariates(names, record.covariates, index, index),
        per_year,
        tuple(remarks.notes),
        tuple(remarks.doubts),
        observed,
        describe_years(observed, per_year, row_name, stated.source),
        event_note,
        visible,
        cycle,
        peaks.column if peaks else None,
        steps,
    )
    return with_history(seen, history, clustered)


def maxima_observations(
    data: TableLike,
    *,
    block: Block | None = None,
    tail: Tail = "upper",
    censored: Mapping[str, Any] | None = None,
    per_year: float | None = None,
    covariates: Iterable[str] = (),
    years: Years | None = None,
    deseasonalize: bool = False,
    peaks_of: str | None = None,
    lag: Run | None = None,
    rounded: Any = None,
    history: Any = None,
) -> Observations:
    """Rows for a model of maxima: the user's own, or the extremes of each block.

    ``per_year`` counts the user's rows; the result's counts the rows of its table.
    """
    remarks, names, stated = Remarks(), _names(covariates), Stated(years, per_year)
    record, cycle = _read(
        data, tail, censored, names, stated, deseasonalize, remarks, maxima=block is None
    )
    codes = {name: screen_column(record, name, remarks) for name in record.table}
    peaks = read_peaks(record, peaks_of, lag, "block=" if block is None else "")
    steps = read_steps(record, rounded, deseasonalize)
    visible, event_note = None, ""
    timed = record.clock is not None
    if block is None:
        screen_old_floods(record, remarks)
        if per_year is None:
            record = on_one_step(one_row_a_year(record, remarks), remarks)
        per_year = _maxima_per_year(record, stated, remarks)
        dates = record.table.index
    else:
        given = record
        blocks = divide(given, block, rows_per_year(given, stated, remarks)[1])
        per_year = blocks.per_year
        if whole_rows(block, "block") is None:
            per_year = blocks_per_year(given, blocks, stated)
        record, dates = block_extremes(
            given, blocks, remarks, settled=years is not None, peaks=peaks
        )
        visible = visible_in_blocks(
            given, blocks.number, record, remarks, peaks.column if peaks else None
        )
        remarks.note(f"The extremes of {len(dates):,} blocks (block={block!r}) are fitted.")
        if peaks is not None:
            event_note = peaks.describe(record)
            remarks.note(f"{event_note} They are not maxima, so check that the GEV suits them.")
        if per_year is not None and per_year > 1.01 and not stated.by_column:
            doubt_columns_kept_apart(given, remarks)
    for name in record.table:
        upper, sign = record.observed(name), record.signs[name]
        if len(upper) < MIN_MAXIMA:
            kind = "maxima" if sign > 0 else "minima"
            remedy = "Use a longer record, shorter blocks or a threshold model."
            raise DataError(
                f"Column {name!r} has {len(upper)} {kind}; a fit needs {MIN_MAXIMA}. {remedy}"
            )
        if upper.min() == upper.max():
            raise DataError(
                f"Column {name!r} reaches {sign * upper[0]:g} in every block, so its "
                "extremes are constant. If that is a code for a missing value, declare it."
            )
        screen_maxima(name, upper, sign, codes[name] | record.caps(name), remarks, name in steps)
    if timed and _is_stationary(names):
        screen_maxima_trend(record, dates, per_year, remarks)
    note_caps(record, None, remarks)
    observed = years_observed(record.table, per_year)
    seen = Observations(
        record.table,
        tail_of(record.sign_row),
        None,
        record.capped,
        all_covariates(names, record.covariates, record.table.index, dates),
        per_year,
        tuple(remarks.notes),
        tuple(remarks.doubts),
        observed,
        describe_years(observed, per_year, "blocks", stated.source),
        event_note,
        visible,
        cycle,
        peaks.column if peaks else None,
        steps,
    )
    return with_history(seen, history)


def _read(
    data: TableLike,
    tail: Tail,
    censored: Mapping[str, Any] | None,
    covariates: list[str],
    stated: Stated,
    deseasonalize: bool,
    remarks: Remarks,
    *,
    maxima: bool = False,
) -> tuple[Record, SeasonalCycle | None]:
    if not isinstance(deseasonalize, bool | np.bool_):
        raise DataError(f"deseasonalize is {deseasonalize!r}; give True or False.")
    record = read_record(
        data,
        remarks,
        tail=tail,
        censored=censored,
        covariates=covariates,
        years=stated.longest,
        per_year=stated.per_year,
        maxima=maxima,
    )
    return _without_cycle(record, remarks) if deseasonalize else (record, None)


def _without_cycle(record: Record, remarks: Remarks) -> tuple[Record, SeasonalCycle]:
    """The adjusted record. A capped value stays a bound, as the adjustment keeps the order."""
    for name in record.table:
        # Once adjusted, a code for a missing value would differ from day to day, and go unseen.
        screen_column(record, name, remarks)
        capped = 0 if record.capped is None else record.capped[name].sum()
        share = capped / record.table[name].count()
        if share > _MOST_CAPPED_IN_A_CYCLE:
            raise DataError(
                f"{share:.1%} of column {name!r} is censored, which hides its seasonal cycle; "
                f"deseasonalize= allows {_MOST_CAPPED_IN_A_CYCLE:.0%}. Leave it out, and use the "
                "covariate 'season'."
            )
    cycle = seasonal_cycle(record.table)
    remarks.note(
        "The yearly cycle in each column's mean and spread was removed, so thresholds and "
        "parameters are those of an average season."
    )
    return replace(record, table=cycle.remove(record.table)), cycle


def _names(covariates: Iterable[str]) -> list[str]:
    return [covariates] if isinstance(covariates, str) else list(dict.fromkeys(covariates))


def _is_stationary(covariates: list[str]) -> bool:
    """Whether the model takes one year to be like another."""
    return set(covariates) <= {"season"}


def _maxima_per_year(record: Record, stated: Stated, remarks: Remarks) -> float | None:
    clock = record.clock
    if clock is None or stated.is_given:
        return rows_per_year(record, stated, remarks)[1]
    if clock.per_year > 60:
        remarks.doubt(
            f"The rows are only {describe_interval(YEAR / clock.per_year)} apart, but are fitted "
            "as block maxima. Give block=, such as 'year', or use a threshold model."
        )
    doubt_columns_kept_apart(record, remarks)
    spacing = float(np.median(np.diff(clock.seconds)))
    if clock.is_list and clock.per_year < 1.2 and abs(spacing / YEAR - 1) < 0.25:
        remarks.note("As they are about a year apart, they are taken as annual maxima instead.")
        return 1.0
    return 1.0 if abs(clock.per_year - 1) < 0.12 else clock.per_year


def _require_events(record: Record, thresholds: pd.Series) -> None:
    for name, threshold in thresholds.items():
        count = np.count_nonzero(record.upper(name) > record.signs[name] * threshold)
        if count < MIN_EXCEEDANCES:
            raise DataError(
                f"Column {name!r} exceeds its threshold {threshold:g} in {count} event(s); a fit "
                f"needs {MIN_EXCEEDANCES}. Shorten decluster=, or change the threshold."
            )
