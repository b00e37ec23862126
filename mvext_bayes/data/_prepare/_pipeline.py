"""From a user's table to the independent observations that a model is fitted to."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.data._prepare._observations import Observations
from mvext_bayes.data._prepare._screening import screen_column, screen_maxima
from mvext_bayes.data._prepare._thresholds import (
    MIN_EXCEEDANCES,
    Quantile,
    Threshold,
    choose_thresholds,
)
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._table import TableLike
from mvext_bayes.data._time._blocks import Block, block_extremes, divide
from mvext_bayes.data._time._clock import YEAR, describe_interval
from mvext_bayes.data._time._events import Run, decluster_record, runs_of, screen_clustering
from mvext_bayes.data._time._record import Record, all_covariates, read_record
from mvext_bayes.data._time._seasons import SeasonalCycle, seasonal_cycle

MIN_MAXIMA = 10


def threshold_observations(
    data: TableLike,
    *,
    quantile: Quantile = 0.95,
    threshold: Threshold | None = None,
    tail: str = "upper",
    censored: Mapping[str, Any] | None = None,
    per_year: float | None = None,
    decluster: Run | None = None,
    covariates: Iterable[str] = (),
    years: float | Mapping[str, float] | None = None,
    deseasonalize: bool = False,
) -> Observations:
    """Rows for a threshold model: the user's own, or events and the quiet spells between them.

    ``per_year`` counts the user's rows; the result's counts the rows of its table.
    """
    remarks, names = Remarks(), _names(covariates)
    record = read_record(data, remarks, tail=tail, censored=censored, covariates=names)
    record, cycle = _without_cycle(record, remarks) if deseasonalize else (record, None)
    if years is not None:
        per_year = _stated_rate(record, years, per_year)
    per_year = _rows_per_year(record, per_year, remarks)
    years = None if per_year is None else len(record.table) / per_year
    runs = None if decluster is None else runs_of(record, decluster)
    thresholds = choose_thresholds(record, quantile, threshold, runs, remarks)
    record = _lift_caps_at_thresholds(record, thresholds)
    if runs is not None:
        record, _ = decluster_record(record, thresholds, runs, remarks)
        _require_events(record, thresholds)
        per_year = None if years is None else len(record.table) / years
    elif record.clock is not None:
        screen_clustering(record, thresholds, remarks)
    _note_caps(record, thresholds, remarks)
    if years is not None:
        remarks.note(f"The record holds {years:.4g} years of observation.")
    index = record.table.index
    return Observations(
        record.table,
        tail,
        thresholds,
        record.capped,
        all_covariates(names, record.covariates, index, index),
        per_year,
        tuple(remarks.notes),
        tuple(remarks.doubts),
        cycle=cycle,
    )


def maxima_observations(
    data: TableLike,
    *,
    block: Block | None = None,
    tail: str = "upper",
    censored: Mapping[str, Any] | None = None,
    per_year: float | None = None,
    covariates: Iterable[str] = (),
    years: float | Mapping[str, float] | None = None,
    deseasonalize: bool = False,
) -> Observations:
    """Rows for a model of maxima: the user's own, or the extremes of each block.

    ``per_year`` counts the user's rows; the result's counts the rows of its table.
    """
    remarks, names = Remarks(), _names(covariates)
    record = read_record(data, remarks, tail=tail, censored=censored, covariates=names)
    record, cycle = _without_cycle(record, remarks) if deseasonalize else (record, None)
    if years is not None:
        per_year = _stated_rate(record, years, per_year)
    codes = {name: screen_column(record, name, remarks) for name in record.table}
    if block is None:
        per_year = _maxima_per_year(record, per_year, remarks)
        dates = record.table.index
    else:
        blocks = divide(record, block, _rows_per_year(record, per_year, remarks))
        record, dates = block_extremes(record, blocks, remarks)
        per_year = blocks.per_year
        remarks.note(f"The extremes of {len(dates):,} blocks (block={block!r}) are fitted.")
    for name in record.table:
        upper = record.observed(name)
        if len(upper) < MIN_MAXIMA:
            kind = "maxima" if tail == "upper" else "minima"
            remedy = "Use a longer record, shorter blocks or a threshold model."
            raise DataError(
                f"Column {name!r} has {len(upper)} {kind}; a fit needs {MIN_MAXIMA}. {remedy}"
            )
        if upper.min() == upper.max():
            raise DataError(
                f"Column {name!r} reaches {record.sign * upper[0]:g} in every block, so its "
                "extremes are constant. If that is a code for a missing value, declare it."
            )
        screen_maxima(name, upper, record.sign, codes[name] | record.caps(name), remarks)
    _note_caps(record, None, remarks)
    return Observations(
        record.table,
        tail,
        None,
        record.capped,
        all_covariates(names, record.covariates, record.table.index, dates),
        per_year,
        tuple(remarks.notes),
        tuple(remarks.doubts),
        cycle=cycle,
    )


def _without_cycle(record: Record, remarks: Remarks) -> tuple[Record, SeasonalCycle]:
    cycle = seasonal_cycle(record.table)
    remarks.note("The yearly cycle in each column's mean and spread was removed.")
    return replace(record, table=cycle.remove(record.table)), cycle


def _stated_rate(record: Record, years: Any, per_year: float | None) -> float:
    if per_year is not None:
        raise DataError("Give years= or per_year=, not both.")
    if not isinstance(years, int | float | np.number) or not 0 < years < np.inf:
        raise DataError(f"years is {years!r}; give the time observed, as a number above 0.")
    return len(record.table) / float(years)


def _names(covariates: Iterable[str]) -> list[str]:
    return [covariates] if isinstance(covariates, str) else list(dict.fromkeys(covariates))


def _rows_per_year(record: Record, per_year: float | None, remarks: Remarks) -> float | None:
    from_dates = None if record.clock is None else record.clock.per_year
    if per_year is None:
        return from_dates
    if not isinstance(per_year, int | float | np.number) or not 0 < per_year < np.inf:
        raise DataError(f"per_year is {per_year!r}; give the number of rows in a year, above 0.")
    if from_dates is not None and abs(per_year / from_dates - 1) > 0.05:
        remarks.note(f"per_year={per_year:g} is used, though the dates suggest {from_dates:.4g}.")
    return float(per_year)


def _maxima_per_year(record: Record, per_year: float | None, remarks: Remarks) -> float | None:
    clock = record.clock
    if clock is None or per_year is not None:
        return _rows_per_year(record, per_year, remarks)
    spacing = float(np.median(np.diff(clock.seconds)))
    if clock.per_year > 60:
        remarks.doubt(
            f"The rows are only {describe_interval(YEAR / clock.per_year)} apart, but are fitted "
            "as block maxima. Give block=, such as 'year', or use a threshold model."
        )
    # Annual maxima often carry the day on which they occurred, which makes their spacing uneven.
    if clock.step is None and clock.per_year < 1.2 and abs(spacing / YEAR - 1) < 0.25:
        remarks.note("As they are about a year apart, they are taken as annual maxima instead.")
        return 1.0
    return 1.0 if abs(clock.per_year - 1) < 0.12 else clock.per_year


def _require_events(record: Record, thresholds: pd.Series) -> None:
    for name, threshold in thresholds.items():
        count = np.count_nonzero(record.upper(name) > record.sign * threshold)
        if count < MIN_EXCEEDANCES:
            raise DataError(
                f"Column {name!r} passes its threshold {threshold:g} in {count} event(s); a fit "
                f"needs {MIN_EXCEEDANCES}. Shorten decluster=, or change the threshold."
            )


def _lift_caps_at_thresholds(record: Record, thresholds: pd.Series) -> Record:
    """A value capped exactly at its threshold is known to pass it, so it is put just beyond.

    Policy limits are round numbers, and so are the quantiles that land on them.
    """
    if record.capped is None:
        return record
    table = record.table.copy(deep=False)
    for name, threshold in thresholds.items():
        lifted = record.capped[name].to_numpy() & (table[name].to_numpy() == threshold)
        if lifted.any():
            size = abs(threshold) or np.abs(record.observed(name)).mean()
            table[name] = np.where(lifted, threshold + record.sign * 1e-12 * size, table[name])
    return replace(record, table=table)


def _note_caps(record: Record, thresholds: pd.Series | None, remarks: Remarks) -> None:
    if record.capped is None:
        return
    for name, marked in record.capped.items():
        if marked.any():
            message = f"{marked.sum():,} values of column {name!r} are capped"
            if thresholds is not None:
                beyond = record.upper(name) > record.sign * thresholds[name]
                message += (
                    f", {np.count_nonzero(beyond & marked):,} of them at or beyond its threshold"
                )
            remarks.note(f"{message}.")
