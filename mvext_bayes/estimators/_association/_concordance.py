"""Signed measures of association, each a function of the matrix of mid-ranks.

Each is centred on its exact mean over all reorderings of the columns, and scaled by what the
columns would give if each were paired with copies of itself. So it has mean 0 under independence,
and is 1 for columns that are increasing functions of each other, whatever the ties.
"""

from collections.abc import Callable
from math import comb

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from mvext_bayes.data._empirical_chi import tail_shares
from mvext_bayes.data._ranks import rank_spans
from mvext_bayes.estimators._association._empirical_copula import orthant_counts

# Gini's gamma sums over all subsets of the columns, and its normalising constant falls to 0 near
# 30 columns.
MAX_GINI_DIM = 16


def product_concordance(scores: np.ndarray) -> float:
    """The standardised mean product of non-negative scores. For two columns, their correlation."""
    scores = scores / scores.mean(axis=0)
    alone = np.mean(scores ** scores.shape[1], axis=0) - 1
    # Either mean bounds the numerator, by Cauchy and Schwarz's inequality or by Hölder's.
    ceiling = np.sqrt(alone.prod()) if len(alone) == 2 else alone.mean()
    return (scores.prod(axis=1).mean() - 1) / ceiling


def _uniform(ranks: np.ndarray) -> np.ndarray:
    return (ranks - 0.5) / len(ranks)


def _spearman_lower(ranks: np.ndarray) -> float:
    return product_concordance(1 - _uniform(ranks))


def _spearman_upper(ranks: np.ndarray) -> float:
    return product_concordance(_uniform(ranks))


def _spearman(ranks: np.ndarray) -> float:
    return (_spearman_lower(ranks) + _spearman_upper(ranks)) / 2


def _lattice_masses(ranks: np.ndarray) -> np.ndarray:
    """The distribution of each column's uniform scores over 0, 1/2n, ..., 1; a row a column."""
    steps = (2 * ranks.T - 1).astype(np.int64)
    return np.array([np.bincount(row, minlength=2 * len(ranks) + 1) for row in steps]) / len(ranks)


def _independent_range(masses: np.ndarray) -> float:
    """The mean of max - min for independent scores: the integral of P(min <= t < max)."""
    cdf = masses.cumsum(axis=1)[:, :-1]
    return np.mean(1 - cdf.prod(axis=0) - (1 - cdf).prod(axis=0))


def _footrule(ranks: np.ndarray) -> float:
    return 1 - np.ptp(_uniform(ranks), axis=1).mean() / _independent_range(_lattice_masses(ranks))


def _kendall(ranks: np.ndarray) -> float:
    rows, dim = ranks.shape
    if dim == 2:
        from scipy.stats import kendalltau

        return kendalltau(*ranks.T, method="asymptotic").statistic
    pairs = rows * (rows - 1)
    ordered = orthant_counts(ranks, ranks - 0.5).sum() / pairs
    alone = rank_spans(ranks)[0].sum(axis=0) / pairs
    return (ordered - alone.prod()) / np.mean(alone - alone**dim)


def _blomqvist(ranks: np.ndarray) -> float:
    # Values at the median count on both sides, in the proportion that makes the halves equal.
    low = tail_shares(*rank_spans(ranks), len(ranks) / 2)
    return (product_concordance(low) + product_concordance(1 - low)) / 2


def _gini(ranks: np.ndarray) -> float:
    """Behboodian, Dolati and Úbeda-Flores' gamma, from M + W and their survival functions."""
    dim = ranks.shape[1]
    if dim > MAX_GINI_DIM:
        return np.nan
    v = 1 - _uniform(ranks)
    lower_bound = np.maximum(1 - v.sum(axis=1), 0).sum() + _subset_sum(v, np.ones(len(v)))
    observed = lower_bound / len(v) - np.ptp(v, axis=1).mean()
    alone = np.maximum(1 - dim * v, 0).mean() + sum(
        (-1) ** size * comb(dim, size) * np.maximum(1 - size * v, 0).mean()
        for size in range(dim + 1)
    )
    masses = _lattice_masses(len(ranks) + 1 - ranks)
    nothing = np.eye(1, masses.shape[1])
    independent = _ramp_of_sum(masses) + _ramp_of_sum(nothing - masses) - _independent_range(masses)
    return (observed - independent) / (alone - independent)


def _subset_sum(v: np.ndarray, left: np.ndarray) -> float:
    """Over rows and subsets S of the columns, the sum of (-1)^|S| max(left - Σ_S v, 0)."""
    if v.shape[1] == 1:
        return np.minimum(left, v[:, 0]).sum()
    # The terms cancel in a row where no subset reaches the kink, and vanish once past it.
    live = (left > 0) & (left < v.sum(axis=1))
    if not live.any():
        return 0.0
    v, left = v[live], left[live]
    return _subset_sum(v[:, 1:], left) - _subset_sum(v[:, 1:], np.maximum(left - v[:, 0], 0))


def _ramp_of_sum(masses: np.ndarray) -> float:
    """The integral of max(1 - t, 0) against the convolution of signed masses on [0, 1]."""
    size = masses.shape[1]
    padded = next_fast_len(2 * size, real=True)
    total = masses[0]
    for mass in masses[1:]:
        total = irfft(rfft(total, padded) * rfft(mass, padded), padded)[:size]
    return total @ np.linspace(1, 0, size)


CONCORDANCES: dict[str, Callable[[np.ndarray], float]] = {
    "spearman": _spearman,
    "spearman_lower": _spearman_lower,
    "spearman_upper": _spearman_upper,
    "footrule": _footrule,
    "kendall": _kendall,
    "blomqvist": _blomqvist,
    "gini": _gini,
}
