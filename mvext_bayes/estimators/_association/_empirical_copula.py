"""The empirical copula, and the orthant counts that it and several rank measures need."""

from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import Estimate
from mvext_bayes._random import Seed
from mvext_bayes.data._ranks import spread_ranks
from mvext_bayes.data._table import TableLike, complete_rows
from mvext_bayes.estimators._bootstrap import bootstrap_rows

_MIN_ROWS = 5
# Blocks of this size keep the bit tables in the processor's cache.
_ROW_BLOCK = 2048
_POINT_BLOCK = 2048


def empirical_copula(
    data: TableLike,
    u: ArrayLike,
    *,
    resamples: int = 200,
    random_seed: Seed = None,
    workers: int = 1,
) -> Estimate:
    """The empirical copula: the share of rows whose ranks, over n, are all at or below ``u``.

    Tied values are spread over the ranks that they span, in a fixed scrambled order, so the margins
    stay uniform. For the survival copula, pass the negated data.

    Parameters
    ----------
    data : DataFrame or array_like
        Two or more columns, with one independent observation in each row. Rows with a missing value
        are left out, with a warning.
    u : array of shape (dim,) or (points, dim)
        The points at which to evaluate it, with a coordinate from 0 to 1 for each column.
    resamples : int
        The number of bootstrap samples of the rows behind the interval; 0 gives no interval.
    random_seed : int or Generator, optional
        Makes the bootstrap repeatable. By default it differs from call to call.
    workers : int
        The number of processes that share the resamples. The result does not depend on it.

    Returns
    -------
    Estimate
        C(u), indexed by the points' coordinates if there are several.
    """
    frame = rankable_rows(data)
    u = np.asarray(u, dtype=float)
    if u.ndim not in (1, 2) or u.shape[-1] != frame.shape[1] or not np.all((u >= 0) & (u <= 1)):
        raise DataError(f"Each point of u needs {frame.shape[1]} coordinates, from 0 to 1.")
    return bootstrap_rows(
        partial(_copula_at, u),
        spread_ranks(frame.to_numpy()),
        "empirical copula",
        resamples=resamples,
        random_seed=random_seed,
        workers=workers,
        index=pd.MultiIndex.from_arrays(u.T, names=frame.columns) if u.ndim == 2 else None,
    )


def rankable_rows(data: TableLike) -> pd.DataFrame:
    """The complete rows of two or more columns, each of which varies."""
    frame = complete_rows(data)
    if frame.shape[1] < 2:
        raise DataError("Dependence needs two or more columns, but the data have one.")
    if len(frame) < _MIN_ROWS:
        raise DataError(f"The data have {len(frame)} complete rows; ranks need {_MIN_ROWS}.")
    for name in frame.columns[frame.min() == frame.max()]:
        raise DataError(f"Column {name!r} is always {frame[name].iloc[0]:g}. Leave it out.")
    return frame


def rerank(ranks: np.ndarray) -> np.ndarray:
    """Whole ranks of resampled rows. Copies of a row stay in one order in every column."""
    return ranks.argsort(axis=0, kind="stable").argsort(axis=0) + 1


def rank_limits(u: np.ndarray, rows: int) -> np.ndarray:
    """The largest rank that is at most ``u`` when divided by the number of rows."""
    # 0.29 * 100 is just below 29 in floating point.
    return np.floor(u * rows + 1e-8).astype(np.int64)


def orthant_counts(rows: np.ndarray, points: np.ndarray) -> np.ndarray:
    """For each point, the number of rows that are at or below it in every column.

    The rows at or below a value are held as a set of bits, so one machine word compares 64 rows.
    """
    counts = np.zeros(len(points), dtype=np.int64)
    for start in range(0, len(rows), _ROW_BLOCK):
        columns = [_running_sets(column) for column in rows[start : start + _ROW_BLOCK].T]
        for first in range(0, len(points), _POINT_BLOCK):
            block = slice(first, first + _POINT_BLOCK)
            inside = ~np.uint64(0)
            for (ordered, sets), limits in zip(columns, points[block].T, strict=True):
                inside = inside & sets.take(ordered.searchsorted(limits, side="right"), axis=0)
            counts[block] += np.bitwise_count(inside).sum(axis=1, dtype=np.int64)
    return counts


def _running_sets(column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sorted values, and for each i the set of rows that hold the i smallest."""
    order = column.argsort()
    sets = np.zeros((len(column) + 1, len(column) // 64 + 1), dtype=np.uint64)
    sets[np.arange(1, len(sets)), order // 64] = np.uint64(1) << (order % 64).astype(np.uint64)
    return column[order], np.bitwise_or.accumulate(sets, axis=0)


def _copula_at(u: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    counts = orthant_counts(rerank(ranks), rank_limits(np.atleast_2d(u), len(ranks)))
    return counts.reshape(u.shape[:-1]) / len(ranks)
