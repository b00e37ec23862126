"""The chance that any of many sites is extreme, where an integral for each would be too slow.

One site is picked in proportion to its own chance, and the others are drawn given that it is
extreme. What is then averaged lies between 1/d and 1, so a fixed set of quasi-random points gives
a small relative error however rare the event is.
"""

from functools import lru_cache

import numpy as np
from scipy.special import logsumexp, ndtri, softmax

from mvext_bayes.families._fading._copula import LOG_TINY
from mvext_bayes.families._fading._symmetric_laws import Law
from mvext_bayes.families._matrix_root import matrix_root
from mvext_bayes.families._max_stable._increments import increments_covariance

_POINTS = 2048


def log_stdf(variogram: np.ndarray, log_x: np.ndarray) -> float:
    """Of one Hüsler–Reiss family at one point: Σx times the mean share of the largest term."""
    shares, normals = _points(len(log_x))
    picked = _pick(log_x, shares[:, 0])
    field = np.zeros((_POINTS, len(log_x)))
    field[:, 1:] = normals[:, 1:] @ matrix_root(increments_covariance(variogram)).T
    terms = field - variogram[picked] / 2 + log_x
    largest = 1 / np.exp(terms - terms.max(axis=1, keepdims=True)).sum(axis=1)
    return float(logsumexp(log_x) + np.log(largest.mean()))


def log_any(law: Law, correlation: np.ndarray, log_p: np.ndarray) -> float:
    """Of one elliptical copula: Σp times the mean of one over the number of sites that pass."""
    shares, normals = _points(len(log_p))
    log_p, rows = np.maximum(log_p, LOG_TINY), np.arange(_POINTS)
    picked = _pick(log_p, shares[:, 0])
    own = law.value(law.score(log_p[picked] + np.log(shares[:, 1])))
    others, scale = law.given(own)
    scale = scale * others.radii(_POINTS, np.random.default_rng(0))
    field, slopes = normals @ matrix_root(correlation).T, correlation[picked]
    values = slopes * own[:, None] + (field - slopes * field[rows, picked, None]) * scale[:, None]
    passing = np.maximum((values <= law.value(law.score(log_p))).sum(axis=1), 1)
    return float(logsumexp(log_p) + np.log(np.mean(1 / passing)))


def _pick(log_weights: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return np.searchsorted(softmax(log_weights).cumsum()[:-1], shares)


@lru_cache(maxsize=4)
def _points(dim: int) -> tuple[np.ndarray, np.ndarray]:
    """Two uniform coordinates, and normal ones with the most even last, as a root's largest are."""
    from scipy.stats import qmc

    cube = np.clip(qmc.Sobol(dim + 2, rng=0).random(_POINTS), 1e-9, 1 - 1e-9)
    return cube[:, :2], np.ascontiguousarray(ndtri(cube[:, :1:-1]))
