"""Quantiles beyond the data, from a Pareto-type tail."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import LEVEL, Estimate
from mvext_bayes.estimators._univariate._pareto_tail import ParetoTail, doubt_pareto, rho_in_use
from mvext_bayes.estimators._univariate._select_k import tail_at
from mvext_bayes.estimators._univariate._upper_tail import UpperTail, descending


def weissman_quantile(
    x: ArrayLike,
    p: ArrayLike,
    k: ArrayLike | None = None,
    *,
    bias_reduced: bool = False,
    rho: float | str = -1.0,
) -> Estimate:
    """Weissman's estimate of the level exceeded with probability ``p``.

    It extrapolates from the ``k`` largest values with Hill's tail index, as
    ``threshold * (k / (n * p)) ** xi``. This is the quantile ``1 - p``, so
    ``weissman_level_exceeded`` is the clearer name for it.

    Parameters
    ----------
    x : Series or array_like
        One column of independent observations with a heavy, Pareto-type upper tail. Missing values
        are left out, with a warning.
    p : float or sequence of float
        The probability that one observation exceeds the level, such as 0.001. At most ``k / n``.
    k : int or sequence of int, optional
        The number of largest values to use. By default ``select_k`` chooses it. Only one of ``p``
        and ``k`` may be a list.
    bias_reduced : bool
        Whether to fit a second-order term of the tail by least squares. That gives less bias and
        more variance, so it suits a larger ``k``.
    rho : float or str
        With ``bias_reduced``, the second-order parameter, from -20 to below 0: how fast the tail
        approaches an exact Pareto one. "estimate" takes it from the data.

    Returns
    -------
    Estimate
        The level, in the data's units. Its interval allows for the sampling error of both the tail
        index and the threshold, but not for bias.

    Examples
    --------
    >>> import mvext_bayes as mx
    >>> losses = mx.datasets.load("danish_fire")["loss"]
    >>> mx.estimators.weissman_level_exceeded(losses, 1e-4, k=109)
    500 [260, 1,190]  (95% equal-tailed interval; Weissman, Hill, k = 109)
    """
    tail = tail_at(descending(x), k, least=1 + bias_reduced)
    probability, index = checked_probability(p, tail)
    if np.any(probability > tail.rate):
        raise DataError(
            f"The level exceeded with probability p = {probability.max():g} lies below the "
            f"threshold at k = {tail.k.min()}. Raise k to "
            f"{np.ceil(probability.max() * len(tail.values)):.0f} or more, or use "
            "risk.value_at_risk, which takes any p."
        )
    return weissman(tail, probability, index, rho_in_use(bias_reduced, rho))


# The same, by a name that cannot be taken for the convention of ``Fit.quantile``.
weissman_level_exceeded = weissman_quantile


def checked_probability(p: ArrayLike, tail: UpperTail | None = None) -> tuple[np.ndarray, Any]:
    """Probabilities of exceedance, and the index of a result over them or over ``k``."""
    probability = np.asarray(p)
    if probability.dtype.kind not in "iuf" or probability.ndim > 1 or not probability.size:
        raise DataError(f"p must be a probability or a list of them, not {p!r}.")
    outside = probability[~((probability > 0) & (probability <= 0.5))]
    if outside.size:
        raise DataError(
            f"p is the probability of exceeding the level, above 0 and at most 0.5, not "
            f"{outside[0]:g}. For the 99% level pass p=0.01, where Fit.quantile would take 0.99."
        )
    index = None if tail is None else tail.index
    if probability.ndim and index is not None:
        raise DataError("Only one of p and k can be a list. Call once for each p.")
    return probability, pd.Index(probability, name="p") if probability.ndim else index


def weissman(
    tail: UpperTail, p: np.ndarray, index: pd.Index | None, rho: float | str | None
) -> Estimate:
    """Weissman's quantile for ``p <= k / n``; with ``rho``, its bias-reduced form."""
    fit = ParetoTail.fit(tail, rho=rho)
    unusable, note = fit.withheld()
    hazard = np.log(tail.rate / p)
    centre, _, low, high = fit.spread(lambda xi, bias: fit.log_growth(hazard, xi, bias))
    # The threshold is an order statistic, and independent of the excesses above it.
    of_threshold = ndtri((1 + LEVEL) / 2) * tail.mean() * np.sqrt((1 - tail.rate) / tail.k)
    logs = [
        centre,
        centre - np.hypot(centre - low, of_threshold),
        centre + np.hypot(high - centre, of_threshold),
    ]
    value, lower, upper = (np.where(unusable, np.nan, tail.threshold * np.exp(v)) for v in logs)
    method = tail.label(f"Weissman, {fit.method}")
    note = note or (doubt_pareto(tail) if rho is None else "") or tail.note
    return Estimate(value, lower, upper, method=method, index=index, note=note)
