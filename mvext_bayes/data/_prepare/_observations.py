"""The independent observations that a model is fitted to."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mvext_bayes.data._prepare._history import History
from mvext_bayes.data._time._seasons import SeasonalCycle
from mvext_bayes.data._time._tails import shared_sign, tail_name, tail_sign


@dataclass(frozen=True, eq=False)
class Observations:
    """Rows that a model may treat as independent: raw rows, declustered events or block maxima.

    Attributes
    ----------
    table
        Float columns in the data's own units and sign, NaN where missing.
    tail
        "upper" or "lower"; or one for each column, if they differ.
    thresholds
        One for each column, in the units and sign of ``table``. None for maxima.
    capped
        True where a value is only a bound on a more extreme one. None if no value is.
    covariates
        The covariate columns, row for row with ``table``. None if there are none.
    per_year
        Rows of ``table`` in a year of observation. None if unknown.
    notes
        What was done to the data, in sentences for the user.
    doubts
        The warnings that the data gave rise to.
    years
        The time for which each column was observed. None if unknown.
    time_note
        The length and the rate that every answer in years assumes, in a sentence.
    event_note
        What a row is after declustering, for every answer that counts rows. Empty otherwise.
    visible
        By column, the chance that an extreme value could show: that no cap hid it below the
        threshold or, for maxima, below the block's recorded extreme. None if all could.
    cycle
        The yearly cycle that was taken out of ``table``. None if the values are as given.
    peaks_of
        The column at whose peaks the others were taken. None if each has its own.
    rounded
        The step of each column whose values stand for intervals.
    history
        What is known of some columns from outside the record.
    """

    table: pd.DataFrame
    tail: str | tuple[str, ...] = "upper"
    thresholds: pd.Series | None = None
    capped: pd.DataFrame | None = None
    covariates: pd.DataFrame | None = None
    per_year: float | None = None
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    years: pd.Series | None = None
    time_note: str = ""
    event_note: str = ""
    visible: pd.Series | None = None
    cycle: SeasonalCycle | None = None
    peaks_of: str | None = None
    rounded: Mapping[str, float] = field(default_factory=dict)
    history: Mapping[str, History] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return list(self.table.columns)

    @property
    def signs(self) -> np.ndarray:
        """For each column, the factor that turns its tail of interest into an upper one."""
        if isinstance(self.tail, str):
            return np.full(self.table.shape[1], tail_sign(self.tail))
        return np.array([tail_sign(tail) for tail in self.tail])

    @property
    def tails(self) -> list[str]:
        return [tail_name(sign) for sign in self.signs]

    @property
    def sign(self) -> float:
        """The one sign of all columns. It refuses a mix of tails."""
        return shared_sign(self.signs)


def tail_of(signs: np.ndarray) -> str | tuple[str, ...]:
    """:attr:`Observations.tail`, from each column's sign."""
    tails = tuple(map(tail_name, signs))
    return tails if len(set(tails)) > 1 else tails[0]


def years_observed(table: pd.DataFrame, per_year: float | None) -> pd.Series | None:
    """The time for which a model of ``table`` takes each column to have been observed."""
    if per_year is None:
        return None
    counts = len(table) - np.isnan(table.to_numpy()).sum(axis=0)
    return pd.Series(counts / per_year, table.columns, name="years")


def describe_years(years: pd.Series | None, per_year: float | None, rows: str, source: str) -> str:
    """The sentence that goes with every answer in years. Empty if there can be none."""
    if years is None:
        return ""
    shortest, longest = _rounded(years.min()), _rounded(years.max())
    length = longest
    if shortest != longest:
        length = f"{shortest} ({years.idxmin()!r}) to {longest} ({years.idxmax()!r})"
    rate = f"{per_year:.5g}"
    rows = rows.removesuffix("s") if rate == "1" else rows
    return f"Assumes {length} years of observation, at {rate} {rows} a year, {source}."


def _rounded(years: float) -> str:
    return f"{years:,.1f}" if years >= 10 else f"{years:.3g}"
