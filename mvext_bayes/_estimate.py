"""An estimated number, or a vector of them, with its interval."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from mvext_bayes._digits import format_interval as format_interval
from mvext_bayes._digits import format_number as format_number
from mvext_bayes._digits import with_supported_digits
from mvext_bayes._errors import DataError

LEVEL = 0.95


@dataclass(frozen=True, eq=False)
class IntervalFormula:
    """An interval's ends at any level: those of ``ends``, put through monotone ``maps`` in turn."""

    ends: Callable[[float], tuple[Any, Any]]
    maps: tuple[Callable[[Any], Any], ...] = ()

    def at(self, level: float) -> tuple[Any, Any]:
        ends = self.ends(level)
        for function in self.maps:
            ends = _mapped(function, *ends)
        return ends

    def __reduce__(self) -> tuple[Any, ...]:
        # A map is often a lambda, which must not keep its estimate from being pickled.
        return (type(None), ()) if self.maps else (IntervalFormula, (self.ends,))


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """An estimated number, or a vector of them, with an equal-tailed interval.

    Every estimator and every answer of a fit returns one. The interval is a credible interval for a
    posterior, and a confidence interval otherwise. ``float(estimate)`` is its value.

    Parameters
    ----------
    value : float or ndarray
        The estimate; for a posterior, its median.
    lower, upper : float or ndarray
        The ends of the interval, in the units of ``value``. NaN where no valid interval exists;
        ``note`` says why.
    level : float
        The probability that the interval is meant to hold the true value.
    method : str
        How the estimate and its interval were obtained.
    draws : ndarray, optional
        The posterior or bootstrap draws behind the interval, along the first axis. None if the
        interval comes from a formula.
    index : pandas.Index, optional
        For a vector, what each entry is for: a ``k``, a return period, a variable.
    note : str
        Any caveat that a reader of the number has to know. It is printed below the number.

    Examples
    --------
    >>> import mvext_bayes as mx
    >>> losses = mx.datasets.load("danish_fire")["loss"]
    >>> xi = mx.estimators.fit_gpd(losses, threshold=10).xi
    >>> xi
    0.50 [0.23, 0.76]  (95% equal-tailed interval; maximum likelihood)
    >>> round(xi.value, 2), round(xi.lower, 2), round(xi.upper, 2)
    (0.5, 0.23, 0.76)
    >>> xi.at_level(0.5)
    0.50 [0.41, 0.59]  (50% equal-tailed interval; maximum likelihood)
    """

    value: Any
    lower: Any
    upper: Any
    level: float = LEVEL
    method: str = ""
    draws: np.ndarray | None = None
    index: pd.Index | None = None
    note: str = ""
    _formula: IntervalFormula | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        fields = np.broadcast_arrays(self.value, self.lower, self.upper)
        for name, array in zip(("value", "lower", "upper"), fields, strict=True):
            object.__setattr__(self, name, array.astype(float) if array.ndim else float(array))

    @property
    def mean(self) -> Any:
        """The mean of the draws; NaN if there are none.

        For the posterior of a rare event's probability it lies above the median ``value``, and it
        is what a long-run count of such events should match.
        """
        if self.draws is None:
            return self.value * np.nan
        mean = np.mean(self.draws, axis=0)
        return mean if mean.ndim else float(mean)

    def at_level(self, level: float) -> "Estimate":
        """The same estimate, with an interval of another probability.

        It comes from the draws, or from the formula of a normal or a binomial interval. Other
        intervals, such as those of a profile likelihood, are refused.

        Parameters
        ----------
        level : float
            The probability that the interval should hold the true value, such as 0.9.

        Returns
        -------
        Estimate
            A copy with new ``lower``, ``upper`` and ``level``.
        """
        check_level(level)
        if self.draws is not None:
            lower, upper = self._ends_of(self.draws, level)
        elif np.isnan(self.lower).all() and np.isnan(self.upper).all():
            lower, upper = self.lower, self.upper
        elif self._formula is not None and self._follows(self._formula):
            lower, upper = self._formula.at(level)
        else:
            raise DataError(
                f"This estimate ({self.method}) has no draws or formula from which to compute "
                f"another interval. Use its {percent(self.level)} interval."
            )
        return replace(self, lower=lower, upper=upper, level=float(level))

    def _ends_of(self, draws: np.ndarray, level: float) -> tuple[Any, Any]:
        """As for the present interval, resamples that gave no estimate are left out."""
        if not np.isnan(draws).any():
            lower, _, upper = _quantiles(draws, level)
            return lower, upper

        def successes(column: np.ndarray) -> np.ndarray:
            kept = column[~np.isnan(column)]
            return _quantiles(kept, level) if len(kept) else np.full(3, np.nan)

        lower, _, upper = np.apply_along_axis(successes, 0, draws)
        return tuple(np.where(np.isnan(self.lower), np.nan, [lower, upper]))

    def _follows(self, formula: IntervalFormula) -> bool:
        """Whether the ends are still the formula's: an estimator may have widened them since."""
        pairs = zip((self.lower, self.upper), formula.at(self.level), strict=True)
        return all(np.array_equal(own, given, equal_nan=True) for own, given in pairs)

    def map(self, function: Callable[[Any], Any]) -> "Estimate":
        """Transform the estimate, its interval and its draws, as for a change of units.

        Parameters
        ----------
        function : callable
            An increasing or decreasing function that works on arrays, such as ``numpy.log``. The
            interval of any other function would be wrong.

        Returns
        -------
        Estimate
            The estimate of ``function(quantity)``. A decreasing function swaps the interval's ends.
        """
        lower, upper = _mapped(function, self.lower, self.upper)
        formula = self._formula
        return replace(
            self,
            value=function(self.value),
            lower=lower,
            upper=upper,
            _formula=formula and replace(formula, maps=(*formula.maps, function)),
            draws=None if self.draws is None else function(self.draws),
        )

    def to_frame(self) -> pd.DataFrame:
        """The estimate and its interval as a table.

        Returns
        -------
        DataFrame
            The columns ``value``, ``lower`` and ``upper``, with a row for each entry of ``index``,
            or one row for a single number.
        """
        columns = {name: np.ravel(getattr(self, name)) for name in ("value", "lower", "upper")}
        return pd.DataFrame(columns, index=self.index)

    def __float__(self) -> float:
        return float(self.value)

    def __repr__(self) -> str:
        if np.ndim(self.value):
            table = with_supported_digits(self.to_frame()).to_string(max_rows=30)
            text = f"{table}\n{self._caption()}"
        else:
            text = f"{format_interval(self.value, self.lower, self.upper)}  {self._caption()}"
        return f"{text}\n{self.note}" if self.note else text

    def _repr_html_(self) -> str:
        table = with_supported_digits(self.to_frame()).to_html(
            index=bool(np.ndim(self.value)), max_rows=30
        )
        return f"{table}<p>{escape(self._caption())}<br>{escape(self.note)}</p>"

    def _caption(self) -> str:
        interval = f"{percent(self.level)} equal-tailed interval"
        return f"({interval}; {self.method})" if self.method else f"({interval})"


def check_level(level: float) -> None:
    if not isinstance(level, float | np.floating) or not 0 < level < 1:
        raise DataError(f"level={level!r} must be between 0 and 1, such as 0.9.")


def percent(level: float) -> str:
    return f"{100 * level:g}%"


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
    formula = IntervalFormula(partial(_normal_ends, centre, np.asarray(error, dtype=float)))
    return Estimate(centre, *formula.at(LEVEL), LEVEL, method, None, index, note, _formula=formula)


def _normal_ends(centre: np.ndarray, error: np.ndarray, level: float) -> tuple[Any, Any]:
    half = ndtri((1 + level) / 2) * error
    return centre - half, centre + half


def _mapped(function: Callable[[Any], Any], lower: Any, upper: Any) -> tuple[Any, Any]:
    ends = function(lower), function(upper)
    return np.minimum(*ends), np.maximum(*ends)


def _quantiles(draws: np.ndarray, level: float) -> np.ndarray:
    """The lower end, the median and the upper end."""
    tail = (1 - level) / 2
    # Interpolating next to an infinite draw would give NaN.
    rule: Any = "inverted_cdf" if np.isinf(draws).any() else "linear"
    return np.quantile(draws, [tail, 0.5, 1 - tail], axis=0, method=rule)
