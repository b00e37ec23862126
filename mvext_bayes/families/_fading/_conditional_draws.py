"""Exact max-stable draws given one variable. All are logarithms on the unit Fréchet scale."""

import numpy as np

from mvext_bayes.families._arrays import ABSENT, log1mexp
from mvext_bayes.families._max_stable._draws import SpectralFamily
from mvext_bayes.families._max_stable._family import Family
from mvext_bayes.families._max_stable._logistic import Logistic

# A round tries about this many points, so that the last few rows do not take a round for each.
_POINTS_A_ROUND = 1000
_MOST_POINTS_A_ROW = 32


def max_stable_given(
    family: Family, index: np.ndarray, log_own: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Rows whose variable ``index`` is ``log_own``. The family's batch is none, or the rows.

    This is Dombry, Engelke and Oesting's (2016) algorithm, started from that variable's point.
    """
    if isinstance(family, Logistic):
        return _logistic_given(family, index, log_own, rng)
    log_z = _point(family, index, rng) + log_own[:, None]
    settled = index[:, None] == np.arange(family.dim)
    for j in range(family.dim):
        # Points come in falling order of variable j, until one is below all settled variables.
        rows = np.flatnonzero(index != j)
        last = np.zeros((len(rows), 1))
        while len(rows):
            tries = np.clip(_POINTS_A_ROUND // len(rows), 1, _MOST_POINTS_A_ROW)
            arrivals = last + rng.standard_exponential((len(rows), tries)).cumsum(axis=1)
            higher = -np.log(arrivals) > log_z[rows, j, None]
            owners = rows[np.nonzero(higher)[0]]
            if len(owners):
                points = _point(family._take(owners), np.full(len(owners), j), rng)
                points -= np.log(arrivals[higher])[:, None]
                fits = ((points < log_z[owners]) | ~settled[owners]).all(axis=1)
                owners, points = owners[fits], points[fits]
                first = np.diff(owners, prepend=-1) > 0
                log_z[owners[first]] = np.maximum(log_z[owners[first]], points[first])
            going = -np.log(arrivals[:, -1]) > log_z[rows, j]
            rows, last = rows[going], arrivals[going, -1:]
        settled[:, j] = True
    return log_z


def _point(family: Family, index: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A point of the exponent measure, scaled to 1 in the variable ``index``."""
    if isinstance(family, SpectralFamily):
        return family._extremal(index, rng)
    own = index[:, None] == np.arange(family.dim)
    points = family._pareto(np.where(own, 0.0, ABSENT), rng)
    return points - points[own][:, None]


def _logistic_given(
    family: Logistic, index: np.ndarray, log_own: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """In closed form. Each y = z^(−1/alpha) is exponential, at the rate of a stable frailty.

    Given m values that sum to s and come from k points, the frailty is a tilted stable variable
    plus a gamma one of shape m − k alpha. The next y is the smaller of one from each, and is on a
    new point if the stable one wins.
    """
    n, alpha = len(index), family.alpha
    log_z = np.empty((n, family.dim))
    log_z[np.arange(n), index] = log_own
    log_sum, points = -log_own / alpha, np.ones(n)
    for known in range(1, family.dim):
        waits = rng.standard_exponential((2, n))
        # Each is the growth in log s.
        stable = np.log1p(waits[0] * np.exp(-alpha * log_sum)) / alpha
        gamma = waits[1] / np.maximum(known - points * alpha, 1e-300)
        growth = np.minimum(stable, gamma)
        log_sum, points = log_sum + growth, points + (stable < gamma)
        log_z[np.arange(n), (index + known) % family.dim] = -alpha * (log_sum + log1mexp(-growth))
    return log_z
