"""Differentiable multivariate normal probabilities, by conditioning one variable at a time."""

from functools import cache

import numpy as np

from mvext_bayes.families._arrays import Array, log_total, namespace

# Gauss–Legendre points an axis, for integrals in up to three dimensions.
_ORDER = {1: 48, 2: 20, 3: 9}


def log_orthant(bound: Array, covariance: Array, size: int, fixed: Array | None = None) -> Array:
    """log P(Y ≤ bound) for a centred normal Y, differentiated in the variables marked ``fixed``.

    The fixed variables come first. This is Genz's separation of variables on a fixed rule, so
    it is a smooth function of its arguments.
    """
    xp = namespace(bound, covariance, fixed)
    points, result = cube_rule(size - 1)
    count, bound = len(result), bound[..., None, :]
    for step in range(size):
        deviation = xp.sqrt(xp.maximum(covariance[..., 0, :1], 1e-24))
        u = bound[..., 0] / deviation
        term = log_below = xp.log_ndtr(u)
        if fixed is not None:
            density = -(u**2) / 2 - xp.log(np.sqrt(2 * np.pi) * deviation)
            term = xp.where(fixed[..., step, None], density, term)
        result = result + term
        if step < size - 1:
            z = xp.ndtri(points[:, step] * xp.exp(xp.maximum(log_below, -600.0)))
            z = z if fixed is None else xp.where(fixed[..., step, None], u, z)
            slope = covariance[..., 0, 1:] / deviation
            bound = bound[..., 1:] - z[..., None] * slope[..., None, :]
            covariance = covariance[..., 1:, 1:] - slope[..., None] * slope[..., None, :]
    return log_total(result, count)


@cache
def cube_rule(dim: int) -> tuple[np.ndarray, np.ndarray]:
    """Points of the unit cube, and their log-weights."""
    if dim == 0:
        return np.zeros((1, 0)), np.zeros(1)
    if dim not in _ORDER:
        from scipy.stats import qmc

        # The same points every time: a rule, not a random sample.
        points = qmc.Sobol(dim, rng=0).random(2048)
        return points, np.full(len(points), -np.log(len(points)))
    nodes, weights = line_rule(_ORDER[dim])
    grid = np.indices((len(nodes),) * dim).reshape(dim, -1).T
    return nodes[grid], np.log(weights)[grid].sum(axis=1)


@cache
def line_rule(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Points between 0 and 1, and their weights."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    # Crowding points towards the ends tames the normal quantile's singularities there.
    return (2 + 3 * nodes - nodes**3) / 4, weights * 3 * (1 - nodes**2) / 4
