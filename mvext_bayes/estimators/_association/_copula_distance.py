"""Measures of association that are a norm of the empirical copula minus the independence copula."""

from functools import cache, partial

import numpy as np

from mvext_bayes._estimate import LEVEL, Estimate
from mvext_bayes._random import Seed
from mvext_bayes.data._ranks import rank_spans, spread_ranks
from mvext_bayes.estimators._association._empirical_copula import (
    orthant_counts,
    rank_limits,
    rerank,
)
from mvext_bayes.estimators._bootstrap import bootstrap_rows

DISTANCES = ("hoeffding", "schweizer_wolff", "sup_distance")

_GRID = 256
_CUBE_POINTS = 2**13
_CLIMBS = 8


def copula_distances(
    values: np.ndarray, *, resamples: int, max_rows: int, random_seed: Seed, workers: int
) -> Estimate:
    """Hoeffding's phi-square, Schweizer and Wolff's sigma and the sup distance, in that order.

    A percentile interval would never reach 0, because noise alone makes a norm positive. By the
    triangle inequality a norm's error is at most the norm of the copula's error, so the bootstrap
    of that gives an interval which holds at independence too, and is somewhat wide elsewhere.
    """
    dim = values.shape[1]
    ranks = spread_ranks(values)
    points = _points(dim, len(values))
    gaps = _gaps(points, ranks)
    least_tied = np.sum(np.subtract(*rank_spans(values)) ** 2.0, axis=0).argmin()
    comonotone = spread_ranks(values[:, [least_tied] * dim])
    ceiling = _sample_norms(points, comonotone, _gaps(points, comonotone))
    value = _sample_norms(points, ranks, gaps) / ceiling

    errors = bootstrap_rows(
        partial(_error_norms, points, gaps),
        ranks,
        "",
        resamples=resamples,
        random_seed=random_seed,
        workers=workers,
        max_rows=max_rows,
    ).draws
    radius = np.nan if errors is None else np.quantile(errors, LEVEL, axis=0) / ceiling
    ends = np.maximum(value - radius, 0), np.minimum(value + radius, np.maximum(value, 1))
    return Estimate(value, *ends).map(lambda norms: norms ** np.array([2, 1, 1]))


def _points(dim: int, rows: int) -> np.ndarray:
    """Where the copula is evaluated: an axis of a square grid, or a point a row."""
    size = min(rows, _GRID)
    return np.arange(1, size + 1) / size if dim == 2 else _cube_points(dim)


@cache
def _cube_points(dim: int) -> np.ndarray:
    """Evenly spread points for the integrals, followed by points to search for the supremum."""
    from scipy.stats import qmc

    even = qmc.Sobol(dim, rng=0).random(_CUBE_POINTS)
    # The gap peaks where the product of the coordinates is not small, which in many dimensions
    # is a corner that even points miss.
    shares = (-np.log(even[: _CUBE_POINTS // 4])) ** 2
    depth = np.linspace(0, 2 + np.log(dim), len(shares))[:, None]
    corner = np.exp(-depth * shares / shares.sum(axis=1, keepdims=True))
    diagonal = np.linspace(0, 1, _GRID)[:, None].repeat(dim, axis=1)
    return np.vstack([even, corner, diagonal])


def _gaps(points: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """The empirical copula minus the product of its own margins."""
    rows = len(ranks)
    limits = rank_limits(points, rows)
    if points.ndim == 2:
        return orthant_counts(ranks, limits) / rows - np.prod(limits / rows, axis=1)
    size = len(limits)
    across, down = limits.searchsorted(ranks.T)
    cells = np.bincount(across * size + down, minlength=size**2)
    counts = cells.reshape(size, size).cumsum(axis=0).cumsum(axis=1)
    return (counts / rows - np.outer(limits / rows, limits / rows)).ravel()


def _norms(points: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    size = np.abs(gaps)
    even = size if points.ndim == 1 else size[:_CUBE_POINTS]
    return np.array([np.sqrt(np.mean(even**2)), even.mean(), size.max()])


def _error_norms(points: np.ndarray, gaps: np.ndarray, resample: np.ndarray) -> np.ndarray:
    return _norms(points, _gaps(points, rerank(resample)) - gaps)


def _sample_norms(points: np.ndarray, ranks: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """The three norms, with the supremum sought between the points as well."""
    best = np.abs(gaps).argsort()[-_CLIMBS:]
    where = best if points.ndim == 2 else np.column_stack(np.divmod(best, len(points)))
    peak = max(_climb(ranks, start) for start in rank_limits(points[where], len(ranks)))
    return np.append(_norms(points, gaps)[:2], peak)


def _climb(ranks: np.ndarray, limits: np.ndarray) -> float:
    """The largest absolute gap that moving one coordinate at a time can reach."""
    rows, dim = ranks.shape
    violations = (ranks > limits).sum(axis=1)
    height, before = 0.0, -1.0
    while height > before + 1e-12:
        before = height
        for j in range(dim):
            violations -= ranks[:, j] > limits[j]
            counts = np.bincount(ranks[violations == 0, j], minlength=rows + 1).cumsum()
            others = np.prod(np.delete(limits, j) / rows)
            line = np.abs(counts - others * np.arange(rows + 1)) / rows
            limits[j], height = line.argmax(), line.max()
            violations += ranks[:, j] > limits[j]
    return height
