"""Ranks, with tied values sharing the mean of the ranks that they span."""

import numpy as np
from numpy.typing import ArrayLike


def rank_spans(values: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """For each value, how many in its column are below it, and how many are at or below it."""
    # SciPy's rankdata would sort twice for these, and the bootstrap asks for them often.
    values = np.asarray(values, dtype=float)
    columns = values.reshape(len(values), -1)
    below, through = np.empty((2, *columns.shape), dtype=np.int64)
    for j, column in enumerate(columns.T):
        _, group, counts = np.unique(column, return_inverse=True, return_counts=True)
        through[:, j] = np.cumsum(counts)[group]
        below[:, j] = through[:, j] - counts[group]
    return below.reshape(values.shape), through.reshape(values.shape)


def mid_ranks(values: ArrayLike) -> np.ndarray:
    """Ranks from 1 to n down each column of values that have no gaps."""
    # scipy.stats is slow to import.
    from scipy.stats import rankdata

    return rankdata(np.asarray(values, dtype=float), axis=0)


def pseudo_observations(values: ArrayLike) -> np.ndarray:
    """Mid-ranks over n + 1: margins that are nearly uniform, and never 0 or 1."""
    ranks = mid_ranks(values)
    return ranks / (len(ranks) + 1)


def spread_ranks(values: np.ndarray) -> np.ndarray:
    """Whole ranks from 1 to n, with each column's ties broken in a scrambled order of its own.

    The scramble is fixed and the rows come back sorted, so the result is reproducible and does
    not depend on the order of the rows.
    """
    values = values[np.lexsort(values.T[::-1])]
    scramble = np.random.default_rng(0).random(values.shape)
    return np.lexsort((scramble, values), axis=0).argsort(axis=0) + 1
