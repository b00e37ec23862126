"""Value-at-risk and expected shortfall."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import LEVEL, Estimate
from mvext_bayes.estimators._univariate._high_quantile import checked_probability, weissman
from mvext_bayes.estimators._univariate._pareto_tail import rho_in_use
from mvext_bayes.estimators._univariate._select_k import tail_at
from mvext_bayes.estimators._univariate._upper_tail import descending
from mvext_bayes.risk._distortion_premium import distortion_premium
from mvext_bayes.risk._distortions import TailValueAtRisk


def value_at_risk(
    x: ArrayLike,
    p: ArrayLike,
    k: ArrayLike | None = None,
    *,
    method: str = "hill",
    bias_reduced: bool = False,
    rho: float | str = -1.0,
) -> Estimate:
    """The loss exceeded with probability ``p``; ``p=0.01`` gives the 99% value-at-risk.

    Parameters
    ----------
    x : Series or array_like
        One column of independent losses. Missing values are left out, with a warning.
    p : float or sequence of float
        The probability that one loss exceeds the level, at most 0.5.
    k : int or sequence of int, optional
        The number of largest losses to which a Pareto-type tail is fitted. By default ``select_k``
        chooses it. Only one of ``p`` and ``k`` may be a list.
    method : {"hill", "empirical"}
        ``"hill"`` is Weissman's quantile where ``p <= k / n``, and the sample's elsewhere.
        ``"empirical"`` is always the sample's, with a distribution-free interval.
    bias_reduced : bool
        Whether to fit a second-order term of the tail by least squares. That gives less bias and
        more variance, so it suits a larger ``k``.
    rho : float or str
        With ``bias_reduced``, the second-order parameter, from -20 to below 0: how fast the tail
        approaches an exact Pareto one. "estimate" takes it from the data.

    Returns
    -------
    Estimate
        The value-at-risk of one loss, in the data's units.

    Examples
    --------
    >>> import mvext_bayes as mx
    >>> losses = mx.datasets.load("danish_fire")["loss"]
    >>> mx.risk.value_at_risk(losses, 0.005, k=109)
    42 [33, 59]  (95% equal-tailed interval; Weissman, Hill, k = 109)
    """
    values = descending(x)
    if method == "empirical":
        if k is not None or bias_reduced:
            raise DataError("method='empirical' fits no tail. Leave out k and bias_reduced.")
        probability, index = checked_probability(p)
        value, lower, upper = _sample_quantile(values, probability)
        note = ""
        if probability.min() * len(values) < 1:
            note = (
                f"p = {probability.min():g} is beyond the {len(values)} values, so this is only "
                "their maximum. Extrapolate with method='hill'."
            )
            warn(note)
        return Estimate(value, lower, upper, method="sample quantile", index=index, note=note)
    if method != "hill":
        raise DataError(f"method must be 'hill' or 'empirical', not {method!r}.")

    tail = tail_at(values, k, least=1 + bias_reduced)
    probability, index = checked_probability(p, tail)
    inside = probability > tail.rate
    sample = [np.broadcast_to(end, inside.shape) for end in _sample_quantile(values, probability)]
    if np.all(inside):
        return Estimate(sample[0], sample[1], sample[2], method="sample quantile", index=index)
    far = weissman(tail, np.minimum(probability, tail.rate), index, rho_in_use(bias_reduced, rho))
    value, lower, upper = np.where(inside, sample, [far.value, far.lower, far.upper])
    label = far.method + "; sample quantile where p > k / n" * bool(np.any(inside))
    return Estimate(value, lower, upper, method=label, index=index, note=far.note)


def expected_shortfall(
    x: ArrayLike,
    p: float,
    k: ArrayLike | None = None,
    *,
    method: str = "hill",
    bias_reduced: bool = False,
    rho: float | str = -1.0,
) -> Estimate:
    """The expected shortfall, or tail value-at-risk: the mean of the worst share ``p`` of losses.

    This is ``distortion_premium`` with ``TailValueAtRisk(p)``.

    Parameters
    ----------
    x : Series or array_like
        One column of independent losses. Missing values are left out, with a warning.
    p : float
        The share of worst outcomes that is averaged, at most 0.5: 0.01 for the 99% level.
    k : int or sequence of int, optional
        The number of largest losses to which a Pareto-type tail is fitted. A list gives an estimate
        for each. By default ``select_k`` chooses it.
    method : {"hill", "kernel", "empirical"}
        "hill" and "kernel" are estimators of the tail index. "empirical" fits no tail.
    bias_reduced : bool
        Whether to fit a second-order term of the tail by least squares. That gives less bias and
        more variance, so it suits a larger ``k``.
    rho : float or str
        With ``bias_reduced``, the second-order parameter, from -20 to below 0: how fast the tail
        approaches an exact Pareto one. "estimate" takes it from the data.

    Returns
    -------
    Estimate
        The expected shortfall in the data's units; infinite if the estimated tail index is 1 or
        more.

    Examples
    --------
    >>> import mvext_bayes as mx
    >>> losses = mx.datasets.load("danish_fire")["loss"]
    >>> mx.risk.expected_shortfall(losses, 0.005, k=109)
    120 [70, 250]  (95% equal-tailed interval; TailValueAtRisk(p=0.005), Hill, k = 109)
    """
    return distortion_premium(
        x, TailValueAtRisk(p), k, method=method, bias_reduced=bias_reduced, rho=rho
    )


def _sample_quantile(values: np.ndarray, p: np.ndarray) -> tuple[Any, Any, Any]:
    """The number of values above the true quantile is binomial, whatever the distribution."""
    from scipy.stats import binom

    n = len(values)
    fewest, most = (binom.ppf((1 + side * LEVEL) / 2, n, p).astype(int) for side in (-1, 1))
    padded = np.concatenate([[np.inf], values, [-np.inf]])
    # The allowance keeps a product such as 100 * 0.29 from falling just short of a whole number.
    return values[(n * p + 1e-9).astype(int)], padded[most + 1], padded[fewest]
