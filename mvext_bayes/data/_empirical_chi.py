"""The empirical χ: the share of one column's extremes at which the others are extreme too."""

import numpy as np
from numpy.typing import ArrayLike


def pairwise_chi(extreme: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """The matrix of χ, from tables that mark the extreme values and those that are not gaps.

    Each pair is judged on the rows that have both. Its joint extremes are divided by the mean of
    its two counts of extremes, which thresholds and gaps may make unequal.
    """
    rows = extreme.any(axis=1)
    marked = extreme[rows].astype(float)
    counts = marked.T @ seen[rows]
    return 2 * (marked.T @ marked) / np.maximum(counts + counts.T, 1)


def chi_along_k(before: np.ndarray, through: np.ndarray, k: ArrayLike) -> np.ndarray:
    """χ when each column's ``k`` most extreme values count as extreme, in the shape of ``k``.

    For each row and column, ``before`` values are more extreme and ``through`` are at least as
    extreme, as from ``rank_spans``. Rows that are not extreme in every column may be left out.
    """
    joint = [tail_shares(before, through, size).min(axis=1).sum() for size in np.ravel(k)]
    return np.reshape(joint, np.shape(k)) / k


def tail_shares(before: np.ndarray, through: np.ndarray, k: float | np.ndarray) -> np.ndarray:
    """1 for a column's ``k`` most extreme values, 0 for the rest; ties at the edge share a part."""
    return np.clip((k - before) / (through - before), 0, 1)
