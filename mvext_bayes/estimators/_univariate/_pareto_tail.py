"""A fitted Pareto-type tail, with or without a second-order term, and its uncertainty."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from mvext_bayes._errors import DataError, warn
from mvext_bayes.estimators._univariate._kernels import kernel_mean, kernel_moment, named_kernel
from mvext_bayes.estimators._univariate._upper_tail import UpperTail
from mvext_bayes.families._margins import growth


@dataclass(frozen=True, eq=False)
class ParetoTail:
    """The tail quantile function ``threshold * exp(xi h) * (1 + bias * growth(h, rho))``.

    Here ``h = log(rate / p)`` is the cumulative hazard above the threshold.

    Attributes
    ----------
    xi, bias
        The index and the second-order term A(n / k), in the shape of ``k``.
    covariance
        Of ``(xi, bias)``, in units of ``index ** 2 / k``.
    """

    tail: UpperTail
    xi: Any
    bias: Any
    rho: float
    covariance: np.ndarray
    method: str

    @classmethod
    def fit(
        cls, tail: UpperTail, kernel: str = "uniform", rho: float | str | None = None
    ) -> "ParetoTail":
        """Fit by a kernel mean of the log-spacings; with ``rho``, remove its bias.

        The bias is the least-squares slope of the spacings on ``(j / (k + 1)) ** -rho``.
        """
        weights = named_kernel(kernel)
        xi, variance = kernel_mean(tail, weights), kernel_moment(weights**2, 0)
        method = "Hill" if kernel == "uniform" else f"{kernel} kernel"
        if rho is None:
            return cls(tail, xi, 0 * xi, -1.0, np.diag([variance, 0.0]), method)
        source = "estimated " if rho == "estimate" else ""
        rho = _checked_rho(tail.values, rho)
        precision = (1 - 2 * rho) * (1 - rho) ** 2 / rho**2
        # Centring at the regressor's own mean, not its limit, leaves no slope on a Pareto tail.
        centre = tail.mean(-rho, of=1.0)
        bias = precision * (tail.mean(-rho) - centre * tail.mean())
        share = kernel_moment(weights, -rho)
        cross = precision * (share - 1 / (1 - rho))
        remove = np.array([[1, -share], [0, 1]])
        covariance = remove @ np.array([[variance, cross], [cross, precision]]) @ remove.T
        method = f"{method}, bias reduced by least squares with {source}rho = {rho:.3g}"
        return cls(tail, xi - share * bias, bias, rho, covariance, method)

    def log_growth(self, hazard: Any, xi: Any, bias: Any) -> Any:
        """The log of a quantile over the threshold, at these parameters."""
        return xi * hazard + np.log1p(bias * growth(hazard, self.rho))

    def admissible(self, xi: Any, bias: Any) -> tuple[Any, Any]:
        """The parameters, moved if need be to where quantiles rise with the hazard."""
        xi = np.maximum(xi, 1e-6)
        return xi, np.maximum(bias, (1 - 1e-6) * np.maximum(-xi, self.rho))

    def withheld(self) -> tuple[Any, str]:
        """Where the fit is no distribution at all, and the warning given for it."""
        unusable = (self.xi <= 0) | (self.bias <= np.maximum(-self.xi, self.rho))
        if not np.any(unusable):
            return unusable, ""
        note = (
            f"At {self.tail.describe(unusable)} the bias-reduced tail is not a heavy-tailed "
            "distribution, so there is no estimate. Raise k, or set bias_reduced=False."
        )
        warn(note)
        return unusable, note

    def spread(self, function: Callable[[Any, Any], Any]) -> tuple[Any, Any, Any, Any]:
        """``function(xi, bias)``, its standard error, and its values at the ends of an interval.

        The ends move the parameters, not the result, so they follow a function that is far from
        linear, such as a premium that is about to become infinite.
        """
        xi, bias = self.admissible(self.xi, self.bias)
        step = 1e-7
        value = function(xi, bias)
        # A step down in xi cannot cross the index at which the function becomes infinite.
        nudged = function(xi - step, bias), function(xi, bias + step * self.covariance[1, 1] ** 0.5)
        with np.errstate(invalid="ignore"):
            by_xi = (value - nudged[0]) / step
            by_bias = (nudged[1] - value) / (step * self.covariance[1, 1] ** 0.5)
        informative = np.isfinite(value) & (by_xi != 0)
        gradient = np.stack(
            [np.where(informative, by_xi, 1.0), np.where(informative, np.nan_to_num(by_bias), 0.0)]
        )
        size = np.abs(gradient).max(axis=0)
        direction = np.tensordot(self.covariance, gradient / size, axes=1)
        length = np.sqrt((direction * gradient / size).sum(axis=0))
        hill = self.tail.hill()
        moves = [(end - hill.value) * direction / length for end in (hill.lower, hill.upper)]
        lower, upper = (function(*self.admissible(xi + a, bias + b)) for a, b in moves)
        error = np.where(informative, size * length * hill.value / np.sqrt(self.tail.k), 0.0)
        return value, error, np.minimum(lower, value), np.maximum(upper, value)


def rho_in_use(bias_reduced: bool, rho: float | str) -> float | str | None:
    """The ``rho`` of a bias-reduced fit, or None for a plain one."""
    if not bias_reduced and rho != -1:
        raise DataError("rho= applies only to a bias-reduced fit. Set bias_reduced=True.")
    return rho if bias_reduced else None


def doubt_pareto(tail: UpperTail) -> str:
    """Warn if the log-excesses at a single ``k`` vary too little to be exponential."""
    if tail.k.ndim or np.sqrt(tail.k) * (tail.second_moment() / (2 * tail.mean() ** 2) - 1) > -3:
        return ""
    note = (
        f"The {tail.k} largest values are lighter-tailed than a Pareto distribution, so this "
        "estimate is likely too high. Lower k, or use fit_gpd or a ThresholdModel."
    )
    warn(note)
    return note


def second_order_index(values: np.ndarray) -> float:
    """Fraga Alves, Gomes and de Haan's estimate of rho, from descending values."""
    positive = values[values > 0]
    if len(positive) < 50:
        raise DataError(f"Estimating rho needs 50 positive values, not {len(positive)}. Use -1.")
    # The estimator is consistent only at a far larger k than suits the index itself.
    k = int(len(positive) ** 0.995)
    excesses = np.log(positive[:k] / positive[k])
    one, two, three = (
        np.log(np.mean(excesses**power) / factorial) / power
        for power, factorial in ((1, 1), (2, 2), (3, 6))
    )
    ratio = (one - two) / (two - three)
    return -float(abs(3 * (ratio - 1) / (ratio - 3)))


def _checked_rho(values: np.ndarray, rho: Any) -> float:
    if rho == "estimate":
        estimate = second_order_index(values)
        if not -20 <= estimate <= -0.05:
            raise DataError(
                f"rho is estimated as {estimate:.3g}: the data show no second-order term that can "
                "be distinguished from the tail index. Use rho=-1."
            )
        return estimate
    if not isinstance(rho, Real) or not -20 <= float(rho) < 0:
        raise DataError(f"rho must be negative and at least -20, or 'estimate', not {rho!r}.")
    return float(rho)
