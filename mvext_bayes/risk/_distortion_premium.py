"""Distortion premiums of a loss or of a layer of it, with a Pareto-type or an empirical tail."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root
from scipy.special import ndtri

from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import LEVEL, Estimate
from mvext_bayes.estimators._univariate._pareto_tail import ParetoTail, doubt_pareto, rho_in_use
from mvext_bayes.estimators._univariate._select_k import tail_at
from mvext_bayes.estimators._univariate._upper_tail import descending
from mvext_bayes.risk._distorted_tail import distorted_integral
from mvext_bayes.risk._distortions import Distortion, as_distortion
from mvext_bayes.risk._existence import Demand, absent, doubt_empty_layer, judged
from mvext_bayes.risk._layer import Layer, SampleIntegral

_Z = ndtri((1 + LEVEL) / 2)
_STEP = 1e-6


def distortion_premium(
    x: ArrayLike,
    distortion: Any,
    k: ArrayLike | None = None,
    *,
    retention: float | str | None = None,
    limit: float = np.inf,
    method: str = "hill",
    kernel: str | None = None,
    bias_reduced: bool = False,
    rho: float | str = -1.0,
    interval: str = "skewed",
) -> Estimate:
    """The distortion premium of one loss, or of a layer of it: the integral of ``g(P(X > x))``.

    The sample gives the distribution up to a threshold, and a fitted Pareto-type tail above it.

    Parameters
    ----------
    x : Series or array_like
        One column of independent losses. Missing values are left out, with a warning.
    distortion : Distortion or callable
        The function g, such as ``Net()`` or ``ProportionalHazard(1.2)``, or your own increasing
        function from [0, 1] onto [0, 1].
    k : int or sequence of int, optional
        The number of largest losses that the fitted tail replaces. A list gives a premium for each.
        By default ``select_k`` chooses it. With ``method="empirical"``, these losses (a fifth by
        default) only tell whether the premium exists.
    retention : float or str, optional
        The loss at which the layer starts: it pays ``min(max(X - retention, 0), limit)``.
        "threshold" is the level exceeded with probability ``k / n``, which is itself estimated. By
        default the loss is covered from the ground up.
    limit : float
        The layer's width, which is the most that it pays on one loss. By default it is unlimited.
    method : {"hill", "kernel", "empirical"}
        "hill" and "kernel" are estimators of the tail index. "empirical" fits no tail, and suits
        light tails and low layers.
    kernel : str, optional
        For ``method="kernel"``: "biweight" (the default) or "triweight".
    bias_reduced : bool
        Whether to fit a second-order term of the tail by least squares. That gives less bias and
        more variance, so it suits a larger ``k``.
    rho : float or str
        With ``bias_reduced``, the second-order parameter, from -20 to below 0: how fast the tail
        approaches an exact Pareto one. "estimate" takes it from the data.
    interval : {"skewed", "normal"}
        "skewed" carries the interval of the tail's parameters through to the premium. "normal" is
        1.96 asymptotic standard errors either side, which ignores the skew.

    Returns
    -------
    Estimate
        The premium per loss, in the data's units. It is infinite, with the reason in ``note``, if
        it does not exist for the estimated tail. Only the upper end is infinite if it may not
        exist.

    Examples
    --------
    A loaded premium for the layer of 100 in excess of 50 million kroner:

    >>> import mvext_bayes as mx
    >>> losses = mx.datasets.load("danish_fire")["loss"]
    >>> loaded = mx.risk.ProportionalHazard(1.2)
    >>> mx.risk.distortion_premium(losses, loaded, k=109, retention=50, limit=100)
    0.45 [0.25, 0.77]  (95% equal-tailed interval; ProportionalHazard(r=1.2), Hill, k = 109)
    """
    _check_options(method, kernel, bias_reduced, interval)
    g, values = as_distortion(distortion), descending(x)
    at_threshold = isinstance(retention, str) and retention == "threshold"
    layer = Layer(None if at_threshold else retention, limit)  # type: ignore[arg-type]
    if method == "empirical":
        if at_threshold:
            raise DataError("method='empirical' has no threshold. Give the retention as a number.")
        return _empirical(values, g, k, layer, interval)

    tail = tail_at(values, k, least=1 + bias_reduced)
    name = "uniform" if method == "hill" else kernel or "biweight"
    fit = ParetoTail.fit(tail, name, rho_in_use(bias_reduced, rho))
    unusable, withheld = fit.withheld()
    certain, parts = (
        (0.0, _above_threshold(fit, g, limit)) if at_threshold else _spliced(fit, g, layer)
    )
    value, lower, upper = (
        np.where(unusable, np.nan, certain + end) for end in parts.ends(interval)
    )
    notes = [withheld, _existence(fit, g, value, upper), "" if bias_reduced else doubt_pareto(tail)]
    note = " ".join(filter(None, [*notes, tail.note]))
    label = tail.label(f"{g}, {fit.method}")
    return Estimate(value, lower, upper, method=label, index=tail.index, note=note)


@dataclass(frozen=True, eq=False)
class _Parts:
    """A premium with its two independent sources of error.

    ``sample_error`` comes from the losses up to the threshold; ``tail_error`` from the tail's
    parameters, at the ends of whose interval the premium is ``low`` and ``high``.
    """

    value: Any
    sample_error: Any
    tail_error: Any
    low: Any
    high: Any

    def ends(self, interval: str) -> tuple[Any, Any, Any]:
        value = np.asarray(self.value)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            if interval == "normal":
                half = _Z * np.hypot(self.sample_error, self.tail_error)
                lower, upper = value - half, value + half
            else:
                shared = _Z * self.sample_error / value
                lower = value * np.exp(-np.hypot(np.log(value / self.low), shared))
                upper = value * np.exp(np.hypot(np.log(self.high / value), shared))
        regular = np.isfinite(value) & (value > 0)
        return value, np.where(regular, lower, self.low), np.where(regular, upper, self.high)


def _spliced(fit: ParetoTail, g: Distortion, layer: Layer) -> tuple[float, _Parts]:
    tail = fit.tail
    certain, start, stop = layer.span(tail.values[-1])
    sample = SampleIntegral.of(tail.values, g, start, stop)
    value, error, low, high = fit.spread(
        lambda xi, bias: _tail_premium(fit, g, xi, bias, start, stop, tail.rate)
    )
    fewer = _tail_premium(
        fit, g, *fit.admissible(fit.xi, fit.bias), start, stop, tail.rate * (1 - _STEP)
    )
    with np.errstate(invalid="ignore"):
        variance = sample.variance(tail.k, (value - fewer) / (_STEP * tail.rate))
    body = sample.below[tail.k]
    return certain, _Parts(body + value, np.sqrt(variance), error, body + low, body + high)


def _above_threshold(fit: ParetoTail, g: Distortion, limit: float) -> _Parts:
    tail = fit.tail

    def premium(xi: Any, bias: Any, width: float = limit) -> Any:
        return _tail_premium(fit, g, xi, bias, tail.threshold, tail.threshold + width, tail.rate)

    value, error, low, high = fit.spread(premium)
    # Scaling the threshold scales the premium, and narrows the limit in proportion.
    scaled = (1 + _STEP) * premium(*fit.admissible(fit.xi, fit.bias), limit / (1 + _STEP))
    threshold_error = tail.mean() * np.sqrt((1 - tail.rate) / tail.k)
    with np.errstate(invalid="ignore"):
        return _Parts(value, (scaled - value) / _STEP * threshold_error, error, low, high)


def _tail_premium(
    fit: ParetoTail, g: Distortion, xi: Any, bias: Any, start: Any, stop: Any, rate: Any
) -> Any:
    """The tail's share. Its quantile function is a sum of two Pareto ones, and so is this."""
    first, last = (_hazard(fit, level, xi, bias) for level in (start, stop))
    main = xi * distorted_integral(g, first, last, xi=xi, rate=rate)
    if not np.any(bias):
        return fit.tail.threshold * main
    second = (xi + fit.rho) * distorted_integral(g, first, last, xi=xi + fit.rho, rate=rate)
    weight = bias / fit.rho
    total = (1 - weight) * main + weight * np.where(np.isinf(main), 0.0, second)
    return fit.tail.threshold * np.maximum(total, 0.0)


def _hazard(fit: ParetoTail, level: Any, xi: Any, bias: Any) -> Any:
    """The cumulative hazard of the fitted tail at a level; 0 up to the threshold."""
    target = np.log(np.maximum(level / fit.tail.threshold, 1.0))
    solved = np.isinf(target) | (target == 0)
    if np.all(solved) or not np.any(bias):
        return target / xi
    goal = np.where(solved, 1.0, target)
    beyond = (goal + np.abs(np.log1p(-bias / fit.rho))) / xi + 1
    root = find_root(
        lambda hazard, goal, xi, bias: fit.log_growth(hazard, xi, bias) - goal,
        (0.0, beyond),
        args=(goal, xi, bias),
    )
    return np.where(solved, target, root.x)


def _existence(fit: ParetoTail, g: Distortion, value: np.ndarray, upper: np.ndarray) -> str:
    infinite = np.isinf(value)
    if infinite.any():
        xi = f"{np.min(np.asarray(fit.xi)[infinite]):.3g}{' or more' * bool(infinite.sum() > 1)}"
        note = absent(f"{xi} at {fit.tail.describe(infinite)}", g.index)
        warn(note)
        return note
    if np.isinf(upper).any():
        return (
            f"The premium may not exist: at {fit.tail.describe(np.isinf(upper))}, the interval of "
            f"xi reaches {g.index:.3g}."
        )
    return ""


def _empirical(
    values: np.ndarray, g: Distortion, k: ArrayLike | None, layer: Layer, interval: str
) -> Estimate:
    certain, start, stop = layer.span(values[-1])
    sample = SampleIntegral.of(values, g, start, stop)
    value = sample.below[0]
    ends = _Parts(value, np.sqrt(sample.variance(0)), 0.0, value, value).ends(interval)
    value, lower, upper = (certain + end for end in ends)
    estimate = Estimate(value, lower, upper, method=f"{g}, empirical")
    estimate = doubt_empty_layer(layer.payment(values), estimate)
    if not layer.unlimited:
        return estimate
    return judged(estimate, values, k, Demand(g.index, g.index - 0.5))


def _check_options(method: str, kernel: str | None, bias_reduced: bool, interval: str) -> None:
    if method not in ("hill", "kernel", "empirical"):
        raise DataError(f"method must be 'hill', 'kernel' or 'empirical', not {method!r}.")
    if interval not in ("skewed", "normal"):
        raise DataError(f"interval must be 'skewed' or 'normal', not {interval!r}.")
    if kernel is not None and method != "kernel":
        raise DataError(f"kernel= does not apply to method={method!r}. Set method='kernel'.")
    if bias_reduced and method == "empirical":
        raise DataError("bias_reduced corrects a fitted tail, and method='empirical' fits none.")
