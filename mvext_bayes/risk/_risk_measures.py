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
    x, k, bias_reduced, rho
        As for :func:`distortion_premium`.
    p
        A probability. One of ``p`` and ``k`` may be a list.
    method
        ``"hill"`` is Weissman's quantile where ``p <= k / n``, and the sample's elsewhere.
        ``"empirical"`` is always the sample's, with a distribution-free interval.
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
    """The mean of the worst share ``p`` of losses; infinite if the estimated ``xi`` is 1 or more.

    This is :func:`distortion_premium` with ``TailValueAtRisk(p)``, and takes its arguments.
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
