"""An estimated number, or a vector of them, with its interval."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from mvext_bayes._errors import DataError

LEVEL = 0.95


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """An estimate with an equal-tailed interval.

    Attributes
    ----------
    value : float or ndarray
        The estimate; for a posterior, its median.
    lower, upper : float or ndarray
        The ends of the interval. NaN where no valid interval exists; ``note`` says why.
    level : float
        The probability that the interval is meant to hold.
    method : str
        How the estimate and its interval were obtained.
    draws : ndarray or None
        The posterior or bootstrap draws behind the interval, along the first axis.
    index : pandas.Index or None
        For a vector, what each entry is for: a ``k``, a return period, a variable.
    note : str
        Anything that a reader of the number has to know.
    """

    value: Any
    lower: Any
    upper: Any
    level: float = LEVEL
    method: str = ""
    draws: np.ndarray | None = None
    index: pd.Index | None = None
    note: str = ""

    def __post_init__(self) -> None:
        fields = np.broadcast_arrays(self.value, self.lower, self.upper)
        for name, field in zip(("value", "lower", "upper"), fields, strict=True):
            object.__setattr__(self, name, field.astype(float) if field.ndim else float(field))

    @property
    def mean(self) -> Any:
        """The mean of the draws; NaN without them.

        For the posterior of a rare event's probability it lies above the median ``value``, and it
        is what a long-run count of such events should match.
        """
        if self.draws is None:
            return self.value * np.nan
        mean = np.mean(self.draws, axis=0)
        return mean if mean.ndim else float(mean)

    def at_level(self, level: float) -> "Estimate":
        """The same estimate with another equal-tailed interval, from its draws.

        Parameters
        ----------
        level : float
            The probability that the interval should hold, such as 0.9.

        Returns
        -------
        Estimate
        """
        if not isinstance(level, float | np.floating) or not 0 < level < 1:
            raise DataError(f"level={level!r} must be between 0 and 1, such as 0.9.")
        if self.draws is None:
            raise DataError(f"This estimate ({self.method}) has no draws to take an interval from.")
        lower, _, upper = _quantiles(self.draws, level)
        return replace(self, lower=lower, upper=upper, level=float(level))

    def map(self, function: Callable[[Any], Any]) -> "Estimate":
        """The estimate of ``function(quantity)``, for a monotone, vectorised function."""
        ends = function(self.lower), function(self.upper)
        return replace(
            self,
            value=function(self.value),
            lower=np.minimum(*ends),
            upper=np.maximum(*ends),
            draws=None if self.draws is None else function(self.draws),
        )

    def to_frame(self) -> pd.DataFrame:
        """A table with the columns ``value``, ``lower`` and ``upper``, and a row an entry."""
        columns = {name: np.ravel(getattr(self, name)) for name in ("value", "lower", "upper")}
        return pd.DataFrame(columns, index=self.index)

    def __float__(self) -> float:
        return float(self.value)

    def __repr__(self) -> str:
        if np.ndim(self.value):
            table = self.to_frame().to_string(float_format=format_number, max_rows=30)
            text = f"{table}\n{self._caption()}"
        else:
            text = f"{format_interval(self.value, self.lower, self.upper)}  {self._caption()}"
        return f"{text}\n{self.note}" if self.note else text

    def _repr_html_(self) -> str:
        table = self.to_frame().to_html(
            float_format=format_number, index=bool(np.ndim(self.value)), max_rows=30
        )
        return f"{table}<p>{escape(self._caption())}<br>{escape(self.note)}</p>"

    def _caption(self) -> str:
        interval = f"{100 * self.level:g}% equal-tailed interval"
        return f"({interval}; {self.method})" if self.method else f"({interval})"


def format_number(number: float) -> str:
    """Four significant digits, or all the whole ones with thousands separators."""
    if np.isnan(number):
        return "n/a"
    return f"{number:,.0f}" if 1e3 <= abs(number) < 1e12 else f"{number:.4g}"


def format_interval(value: float, lower: float, upper: float) -> str:
    return f"{format_number(value)} [{format_number(lower)}, {format_number(upper)}]"


def from_draws(
    draws: ArrayLike,
    method: str,
    *,
    value: ArrayLike | None = None,
    index: pd.Index | None = None,
    note: str = "",
) -> Estimate:
    """Summarise draws along their first axis. ``value`` replaces their median."""
    draws = np.asarray(draws, dtype=float)
    lower, median, upper = _quantiles(draws, LEVEL)
    centre = median if value is None else value
    return Estimate(centre, lower, upper, LEVEL, method, draws, index, note)


def from_standard_error(
    value: ArrayLike,
    error: ArrayLike,
    method: str,
    *,
    index: pd.Index | None = None,
    note: str = "",
) -> Estimate:
    """An estimate with a normal interval."""
    centre = np.asarray(value, dtype=float)
    half = ndtri((1 + LEVEL) / 2) * np.asarray(error, dtype=float)
    return Estimate(centre, centre - half, centre + half, LEVEL, method, None, index, note)


def _quantiles(draws: np.ndarray, level: float) -> np.ndarray:
    """The lower end, the median and the upper end."""
    tail = (1 - level) / 2
    # Interpolating next to an infinite draw would give NaN.
    rule: Any = "inverted_cdf" if np.isinf(draws).any() else "linear"
    return np.quantile(draws, [tail, 0.5, 1 - tail], axis=0, method=rule)
