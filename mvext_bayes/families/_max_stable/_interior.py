"""The part of a family's angular measure in which all variables are extreme together."""

import numpy as np

from mvext_bayes.families._arrays import Array, namespace, total
from mvext_bayes.families._max_stable._asymmetric_logistic import AsymmetricLogistic
from mvext_bayes.families._max_stable._bivariate import Bivariate, with_own
from mvext_bayes.families._max_stable._draws import choose, until_accepted
from mvext_bayes.families._max_stable._family import Family
from mvext_bayes.families._max_stable._logistic import Logistic, LogisticTree


def interior_mass(family: Family) -> Array:
    """The integral of the angular density, from 0 to ``dim``: Michel's d*."""
    if isinstance(family, LogisticTree):
        return (family._nodes()[1][..., 0] < 1) * float(family.dim)
    if isinstance(family, AsymmetricLogistic):
        whole = family._within.all(axis=1)
        least = family.weights.min(axis=-1)
        masses = total(family.weights, family.dim) * (family.alpha < 1) * (least > 0)
        return (masses * whole).sum(axis=-1)
    mass = total(family._accompanied(), 2) if isinstance(family, Bivariate) else float(family.dim)
    return namespace(*family._parameters.values()).asarray(mass)


def interior_points(family: Family, n: int, rng: np.random.Generator) -> np.ndarray:
    """Logarithms of points of the exponent measure that have no zero and a value above 1.

    The family is a batch of one or of ``n``, and has interior mass.
    """
    if isinstance(family, Bivariate):
        return _interior_pairs(family, n, rng)
    log_weights = np.zeros((n, family.dim))
    if isinstance(family, AsymmetricLogistic):
        whole = int(family._within.all(axis=1).argmax())
        log_weights += np.log(family.weights[..., whole, :])
        family = Logistic(family.alpha[..., whole], family.dim)
    return log_weights + family._pareto(log_weights, rng)


def _interior_pairs(family: Bivariate, n: int, rng: np.random.Generator) -> np.ndarray:
    def propose(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        members = family._take(rows)
        index = choose(np.log(np.broadcast_to(members._accompanied(), (len(rows), 2))), rng)
        log_ratio = members._log_ratio(index, rng)
        # Each point is counted from its larger variable.
        return with_own(index, log_ratio) + rng.standard_exponential((len(rows), 1)), log_ratio < 0

    log_z = np.empty((n, 2))
    until_accepted(log_z, np.arange(n), propose)
    return log_z


def interior_angles(family: Family, n: int, rng: np.random.Generator) -> np.ndarray:
    """Draws from the angular density, normalised."""

    def propose(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        log_z = interior_points(family._take(rows), len(rows), rng)
        log_radius = np.logaddexp.reduce(log_z, axis=1, keepdims=True)
        # Every point with a sum above dim has a value above 1, so none of them is missed.
        return log_z - log_radius, log_radius[:, 0] > np.log(family.dim)

    log_w = np.empty((n, family.dim))
    until_accepted(log_w, np.arange(n), propose)
    # A share too small for a float must still count as inside the simplex.
    return np.maximum(np.exp(log_w), np.finfo(float).tiny)
