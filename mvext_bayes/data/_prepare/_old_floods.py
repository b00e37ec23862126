"""Checks a history against its record, and finds old floods that lie among the rows instead."""

from collections.abc import Mapping
from dataclasses import replace
from math import comb
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtr, bdtrc

from mvext_bayes._errors import DataError
from mvext_bayes.data._prepare._history import History, event_bounds
from mvext_bayes.data._prepare._observations import Observations, describe_years, years_observed
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._table import require_columns
from mvext_bayes.data._time._clock import YEAR, whole_years
from mvext_bayes.data._time._record import Record

# The chance of doubting a history that has the same law as its record.
_DISAGREEMENT = 0.01
# A steady record has begun once it has this many values within this many years.
_STEADY_VALUES, _STEADY_YEARS = 5, 8
# Values before that are scattered if they are at most this many, and this many years apart.
_MOST_OLD, _YEARS_APART = 12, 4
# The chance that scattered ordinary values are as large as those that are called out.
_BY_CHANCE = 0.05


def with_history(seen: Observations, history: Any, clustered: bool = False) -> Observations:
    """``clustered`` says that one event takes up several of the rows."""
    if history is None:
        return seen
    histories, remarks = _by_column(history, seen.names), Remarks()
    if not histories:
        return seen
    if clustered:
        raise DataError(
            "history= counts events, but each event of this record takes up several rows. Give "
            "decluster=."
        )
    seen = replace(seen, history=histories)
    check_histories(seen)
    for name, own in histories.items():
        remarks.note(
            f"The history of column {name!r} adds {own.length:g} years, in which {len(own.values)} "
            f"event(s) and no others passed {own.above:g}."
        )
        if seen.covariates is None:
            _screen_agreement(seen, name, remarks)
    if seen.per_year is None:
        remarks.note("For history=, the rows are taken to be one a year.")
        years = years_observed(seen.table, 1.0)
        time_note = describe_years(years, 1.0, "blocks", "as history= implies")
        seen = replace(seen, per_year=1.0, years=years, time_note=time_note)
    if seen.covariates is not None:
        remarks.note("The trend is taken to hold back through the years of the history.")
    if len(histories) > 1:
        remarks.note(
            "Each column's history informs its own margin, as if the histories were independent. "
            "Where they share events, intervals are somewhat too narrow."
        )
    return replace(
        seen, notes=(*seen.notes, *remarks.notes), doubts=(*seen.doubts, *remarks.doubts)
    )


def check_histories(seen: Observations) -> None:
    """Refuse a history that the model of these observations cannot take."""
    if seen.cycle is not None:
        raise DataError("history= holds real levels, so it cannot go with deseasonalize=.")
    if seen.thresholds is not None and seen.per_year is None:
        raise DataError("history= is in years, so the record needs dates, per_year= or years=.")
    for name, history in seen.history.items():
        if seen.peaks_of not in (None, name):
            raise DataError(
                f"With peaks_of={seen.peaks_of!r}, column {name!r} is not fitted at its own peaks, "
                "so it can have no history=."
            )
        _check_levels(seen, name, history)
        _check_years(seen, name, history)


def screen_old_floods(record: Record, remarks: Remarks) -> None:
    """Warn of a few scattered early values that are too large to be a sample of their time."""
    if record.clock is None:
        return
    for name in record.table:
        upper = record.upper(name)
        first = np.flatnonzero(~np.isnan(upper))[: _MOST_OLD + _STEADY_VALUES]
        times = record.clock.seconds[first] / YEAR
        steady = times[_STEADY_VALUES - 1 :] - times[: 1 - _STEADY_VALUES] <= _STEADY_YEARS
        count = int(steady.argmax()) if steady.any() else 0
        if not count or times[count] - times[0] < _YEARS_APART * count:
            continue
        old, values = upper[first[:count]], record.observed(name)
        rank = int(np.count_nonzero(values >= old.min()))
        # The chance that so many values, picked at random, all rank as high.
        if comb(rank, count) / comb(len(values), count) <= _BY_CHANCE:
            remarks.doubt(
                f"Column {name!r} begins with {count} scattered value(s), up to "
                f"{times[count] - times[0]:.0f} years before its steady record, and all among its "
                f"{rank} most extreme. If they were kept for being extreme, fitting them as "
                "ordinary rows overstates the risk. Take them out, and give them as history=."
            )


def _by_column(history: Any, names: list[str]) -> dict[str, History]:
    if isinstance(history, History) and len(names) == 1:
        return {names[0]: history}
    if not isinstance(history, Mapping) or not all(
        isinstance(own, History) for own in history.values()
    ):
        raise DataError(
            "history= must be a History, or for several columns a dict such as "
            f"{{{names[0]!r}: History(values=[...], above=..., years=...)}}."
        )
    require_columns(map(str, history), names)
    return {str(name): own for name, own in history.items()}


def _check_levels(seen: Observations, name: str, history: History) -> None:
    sign = seen.signs[seen.names.index(name)]
    lowest = event_bounds(history, sign)[:, 0]
    if (short := lowest < sign * history.above).any():
        raise DataError(
            f"The history of column {name!r} reaches {sign * lowest[short][0]:g}, short of its "
            f"above={history.above:g}. Keep the events that surely passed that level."
        )
    if seen.thresholds is not None and sign * history.above < sign * seen.thresholds[name]:
        raise DataError(
            f"The history of column {name!r} has above={history.above:g}, short of its threshold "
            f"{seen.thresholds[name]:g}, where the model begins. Move either past the other."
        )
    if len(history.values) > history.length * (seen.per_year or 1.0):
        raise DataError(
            f"The history of column {name!r} has {len(history.values)} events in "
            f"{history.length:g} years, more than the record has rows in that time. Keep the "
            "greatest of each block, or correct years=."
        )


def _check_years(seen: Observations, name: str, history: History) -> None:
    if seen.covariates is not None:
        if others := [other for other in seen.covariates if other != "year"]:
            raise DataError(
                f"The covariates {others} are unknown in the years of history=, which allows only "
                "'year'. Leave them out, or the history."
            )
        if history.period is None or (history.dates is None and history.values):
            raise DataError(
                "With a trend, history= needs its years, as in History(values={1784: 3300, "
                "1845: 2900}, above=2500, years=(1780, 1920))."
            )
        if history.values and (seen.per_year or 1.0) < 1:
            raise DataError("With a trend, history= needs at least one row a year.")
    recorded = _recorded_years(seen, name)
    if history.period is None or recorded is None:
        return
    first, last = history.period
    if len(shared := recorded[(recorded >= first) & (recorded <= last)]):
        raise DataError(
            f"The history of column {name!r} covers {first} to {last}, but the record has a value "
            f"in {shared[0]:.0f}, which would count twice. Shorten years=, or drop that row."
        )


def _recorded_years(seen: Observations, name: str) -> np.ndarray | None:
    index = seen.table.index
    years = index.year.to_numpy() if isinstance(index, pd.DatetimeIndex) else whole_years(index)
    if years is None and seen.covariates is not None:
        years = np.floor(seen.covariates["year"].to_numpy(float))
    return None if years is None else years[seen.table[name].notna().to_numpy()]


def _screen_agreement(seen: Observations, name: str, remarks: Remarks) -> None:
    """Under one rate, the events past the level are shared out in proportion to the time."""
    history, sign = seen.history[name], seen.signs[seen.names.index(name)]
    column = seen.table[name]
    years = column.count() / (seen.per_year or 1.0)
    old, new = len(history.values), int((sign * column > sign * history.above).sum())
    share = history.length / (history.length + years)
    too_few = bdtr(old, old + new, share)
    too_many = bdtrc(old - 1, old + new, share) if old else 1.0
    if 2 * min(too_few, too_many) >= _DISAGREEMENT:
        return
    cause = "Some events were forgotten, so that above= should be more extreme"
    if too_many < too_few:
        cause = "The period is longer than years= says, or the old values are overstated"
    remarks.doubt(
        f"Column {name!r} passed {history.above:g} {old} time(s) in the {history.length:g} years "
        f"of its history, but {new} time(s) in the {years:.3g} of its record, which chance hardly "
        f"explains. {cause}; or conditions have changed."
    )
