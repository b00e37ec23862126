"""The numbers behind ``mvext explore``. A column that cannot be fitted is reported, not fatal."""

import warnings
from dataclasses import dataclass, replace
from itertools import combinations, islice
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError, FitWarning
from mvext_bayes._estimate import from_standard_error
from mvext_bayes.cli._kinds_of_record import has_a_row_a_year, is_years, price_columns
from mvext_bayes.cli._loading import Loaded, is_variable
from mvext_bayes.cli._options import Source, Timing
from mvext_bayes.cli._suggestion import fit_command, workable_run
from mvext_bayes.data._marginal_fits import MarginalFit, fit_gev, fit_gpd
from mvext_bayes.data._prepare._codes import likely_codes
from mvext_bayes.data._prepare._old_floods import screen_old_floods
from mvext_bayes.data._prepare._screening import is_counter
from mvext_bayes.data._prepare._thresholds import checked_quantile, choose_thresholds
from mvext_bayes.data._read._names import match_names
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._returns import with_returns
from mvext_bayes.data._table import quoted
from mvext_bayes.data._time._autocorrelation import autocorrelation
from mvext_bayes.data._time._blocks import block_extremes, divide
from mvext_bayes.data._time._clock import Clock
from mvext_bayes.data._time._events import runs_of, screen_clustering
from mvext_bayes.data._time._record import Record, read_record, tail_sign
from mvext_bayes.data._time._stated import Stated
from mvext_bayes.data._time._stationarity import screen_exceedance_times, screen_maxima_trend
from mvext_bayes.estimators._joint._chi import chi, chi_bar
from mvext_bayes.estimators._univariate._extremal_index import extremal_index

MAX_PAIRS = 1000

# With more columns than this, an average of families is too slow for a first fit.
_MOST_AVERAGED = 10


@dataclass(frozen=True, eq=False)
class Survey:
    """What was found.

    Attributes
    ----------
    table
        The columns that could be fitted, without likely codes; block maxima if asked for.
    columns, pairs
        The figures of each column that was read, and of each pair of those in ``table``.
    level
        The quantile at which the pairs are judged.
    """

    loaded: Loaded
    table: pd.DataFrame
    clock: Clock | None
    tail: str
    decluster: str | None
    columns: dict[str, dict[str, Any]]
    pairs: list[dict[str, Any]]
    level: float
    notes: list[str]
    doubts: list[str]
    command: str | None


def survey(source: Source, timing: Timing, quantile: Any, tail: str | None) -> Survey:
    tail_sign(tail or "upper")
    loaded = source.load(timing, strict=False)
    remarks = Remarks(list(loaded.notes), list(loaded.doubts))
    stated = Stated(loaded.years, timing.per_year)
    columns = {name: _summary(column) for name, column in loaded.table.items()}
    table, codes = _variables(loaded.table, columns, remarks)
    maxima = timing.block is not None or getattr(loaded.description, "model", "") == "maxima"
    if not maxima and quantile is None and timing.decluster is None and source.returns is None:
        maxima = _take_as_annual_maxima(loaded.table, remarks)
        if maxima and not isinstance(table.index, pd.DatetimeIndex):
            years = next(column for _, column in loaded.table.items() if is_years(column))
            table = table.set_axis(pd.Index(years.astype(int), name="year"))
            timing = timing if stated.is_given else replace(timing, per_year=1)
    if not maxima and source.returns is None and not timing.deseasonalize:
        prices = price_columns(table)
        if prices:
            table = _take_as_prices(table, prices, columns, remarks)
            source = replace(source, returns="log")
    tail = tail or ("upper" if source.returns is None else "lower")
    sign = tail_sign(tail)
    record = _record(table, tail, stated, remarks, maxima=maxima and timing.block is None)
    clock = record.clock
    if timing.block is None:
        screen_old_floods(record, remarks)
    if timing.block is not None:
        blocks = divide(record, timing.block, None)
        record, starts = block_extremes(record, blocks, remarks, settled=stated.years is not None)
        if clock is not None:
            screen_maxima_trend(record, starts, blocks.per_year, remarks)
    elif maxima and clock is not None:
        screen_maxima_trend(record, record.table.index, clock.per_year, remarks)
    size = record.table.count().median()
    level = 0.95 if size >= 1000 else 0.9 if size >= 200 else 0.8
    if isinstance(quantile, dict):
        quantile = dict(zip(match_names(quantile, table), quantile.values(), strict=True))
    elif isinstance(quantile, float):
        level = checked_quantile(quantile, sign)
    thresholds = {}
    runs = None if timing.decluster is None else runs_of(record, timing.decluster)
    for name in record.table:
        own = quantile.get(name, level) if isinstance(quantile, dict) else quantile or level
        try:
            if maxima:
                columns[name] |= _tail_index(fit_gev(record.observed(name)))
                if clock is not None or timing.block is not None:
                    columns[name] |= _succession(record, name, record.observed(name), remarks)
                continue
            alone = replace(record, table=record.table[[name]])
            thresholds[name] = choose_thresholds(alone, own, None, runs, remarks)[name]
            cut, upper = sign * thresholds[name], record.upper(name)
            peaks = upper[upper > cut] if runs is None else runs.peaks(upper, cut)
            columns[name] |= {"threshold": thresholds[name], "exceedances": len(peaks)}
            columns[name] |= _tail_index(fit_gpd(peaks - cut))
            if runs is not None:
                columns[name] |= _succession(record, name, peaks, remarks)
        except DataError as error:
            columns[name]["skipped"] = str(error)
    usable = [name for name in record.table if "skipped" not in columns[name]]
    table = record.table[usable]
    clustered = False
    if record.clock is not None and not maxima:
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            for name in usable:
                columns[name]["extremal_index"] = extremal_index(
                    table[name].to_numpy(), threshold=thresholds[name], tail=tail, random_seed=0
                )
        if thresholds:
            screen_exceedance_times(record, pd.Series(thresholds), remarks)
        clustered = runs is None and screen_clustering(record, pd.Series(thresholds), remarks)

    options: dict[str, Any] = {"model": "maxima"} if maxima else {"quantile": quantile or level}
    if isinstance(quantile, dict) and not maxima:
        options["quantile"] = ",".join(f"{name}={quantile.get(name, level)}" for name in usable)
    if 2 <= len(usable) <= _MOST_AVERAGED:
        options["family"] = "auto"
    if clustered and usable:
        timing = replace(timing, decluster=workable_run(record, usable, thresholds, tail))
    options["tail"] = None if tail == "upper" else tail
    if clock is None and isinstance(loaded.table.index, pd.DatetimeIndex):
        source = replace(source, columns=",".join(usable), date_column="none")
    elif usable != loaded.columns:
        source = replace(source, columns=",".join(usable))
    declared = [f"{name}={code:.10g}" for name in usable for code in codes.get(name, ())]
    if declared:
        source = replace(source, missing=[*(source.missing or []), ",".join(declared)])
    return Survey(
        loaded,
        table,
        clock,
        tail,
        timing.decluster if runs is not None else None,
        columns,
        _pairs(table, level, tail, remarks),
        level,
        remarks.notes,
        remarks.doubts,
        fit_command(source, timing, options) if usable else None,
    )


def _succession(record: Record, name: str, peaks: np.ndarray, remarks: Remarks) -> dict[str, Any]:
    found = autocorrelation(peaks)
    if found is None:
        return {}
    if found.is_flagged(record.table.shape[1]):
        remarks.doubt(found.doubt(name))
    return {"autocorrelation": found.first, "autocorrelation_p_value": found.p_value}


def _summary(column: pd.Series) -> dict[str, Any]:
    summary: dict[str, Any] = {"values": int(column.count()), "missing": int(column.isna().sum())}
    if column.dtype.kind != "f":
        return summary | {"skipped": "It does not hold numbers."}
    if not summary["values"]:
        return summary | {"skipped": "It has no values."}
    return summary | {"minimum": column.min(), "median": column.median(), "maximum": column.max()}


def _variables(
    table: pd.DataFrame, columns: dict[str, dict[str, Any]], remarks: Remarks
) -> tuple[pd.DataFrame, dict[str, list[float]]]:
    """The columns that vary, without their likely codes, and those codes."""
    kept, codes = {}, {}
    for name, column in table.items():
        if "skipped" in columns[name]:
            continue
        if found := list(likely_codes(column.dropna().to_numpy())):
            codes[name], column = found, column.mask(column.isin(found))
            columns[name] = _summary(column)
        if np.isinf(column).any():
            columns[name]["skipped"] = "It holds an infinity; declare it with --missing inf."
        elif not is_variable(column):
            columns[name].setdefault("skipped", "It is constant.")
        elif table.shape[1] > 1 and (is_counter(name, column.to_numpy()) or is_years(column)):
            columns[name]["skipped"] = "It counts up, like a year or a row number."
        else:
            kept[name] = column
    if codes:
        remarks.note("The figures below count likely codes as missing, as the suggested fit does.")
    if not kept:
        reasons = " ".join(f"{name!r}: {each['skipped']}" for name, each in columns.items())
        raise DataError(f"No column can be explored. {reasons}")
    variables = pd.DataFrame(kept, copy=False)
    variables.attrs = table.attrs
    return variables, codes


def _take_as_annual_maxima(table: pd.DataFrame, remarks: Remarks) -> bool:
    if not has_a_row_a_year(table):
        return False
    remarks.note(
        "There is one row a year, so the values are taken as annual maxima. If they are not, "
        "give --quantile."
    )
    return True


def _take_as_prices(
    table: pd.DataFrame, prices: list[str], columns: dict[str, dict[str, Any]], remarks: Remarks
) -> pd.DataFrame:
    remarks.note(
        f"Column(s) {quoted(prices)} move like prices (a random walk), which have no tail to fit. "
        "The tails below are those of their returns."
    )
    for name in table.columns.difference(prices):
        columns[name]["skipped"] = "Unlike the others, it does not look like a price."
    return with_returns(table[prices], prices, "log", remarks)


def _record(
    table: pd.DataFrame, tail: str, stated: Stated, remarks: Remarks, *, maxima: bool
) -> Record:
    try:
        return read_record(
            table, remarks, tail=tail, years=stated.longest, per_year=stated.per_year, maxima=maxima
        )
    except DataError as error:
        remarks.doubt(f"{error} Until then, the dates cannot be used.")
        return read_record(table.reset_index(drop=True), remarks, tail=tail)


def _tail_index(fit: MarginalFit) -> dict[str, Any]:
    return {"xi": from_standard_error(fit.xi, fit.standard_errors[-1], fit.method)}


def _pairs(table: pd.DataFrame, level: float, tail: str, remarks: Remarks) -> list[dict[str, Any]]:
    if table.shape[1] * (table.shape[1] - 1) / 2 > MAX_PAIRS:
        remarks.note(f"Only the first {MAX_PAIRS:,} pairs are examined; choose with --columns.")
    pairs = []
    for names in islice(combinations(table.columns, 2), MAX_PAIRS):
        both = table[list(names)].dropna()
        pair: dict[str, Any] = {"columns": names, "rows": len(both), "chi": None, "chi_bar": None}
        if len(both) * (1 - level) >= 5 and (both.min() < both.max()).all() and level > 0:
            with warnings.catch_warnings(action="ignore", category=FitWarning):
                pair["chi"] = chi(both, quantile=level, tail=tail)
                pair["chi_bar"] = chi_bar(both, quantile=level, tail=tail)
        pairs.append(pair)
    return pairs
