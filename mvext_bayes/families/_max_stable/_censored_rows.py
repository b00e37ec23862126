"""The Hüsler–Reiss Pareto likelihood of four or five variables, quickly enough to sample.

A row's term is a normal density of the increments of its exact values, times the chance that the
others stay below their bounds. That chance is Genz's integral, as in ``log_orthant``. Here the
points form a grid, so that a variable is worked out only along the axes of those before it. The
first axis is needed only by rows with a single exact value.
"""

import numpy as np

from mvext_bayes.families._arrays import Array, log_total, namespace
from mvext_bayes.families._max_stable._increments import increments_covariance, level_increments
from mvext_bayes.families._normal_orthant import line_rule

# By the number of variables, the points on each axis. The error of a row's logarithm is then
# typically 1e-5, and seldom over 1e-4.
ORDERS = {4: (12, 9), 5: (9, 8, 6)}
# Chances are kept above this. A row that comes near it has no part in any posterior.
_TINY = 1e-250
# A standard normal is surely below this.
_OPEN = 10.0


def log_rows(variogram: Array, log_x: Array, exact: Array, dim: int) -> Array:
    """``Family._log_rows``. The variogram's batch has no axis for the rows."""
    xp = namespace(variogram, log_x, exact)
    # ℓ is Σ x_j ∂ℓ/∂x_j, so a row without an exact value stands for one with each variable exact.
    quiet = ~exact.any(axis=-1)
    row, copy, places = _copies(quiet, dim)
    subset = xp.where(quiet[row, None], xp.equal(copy[:, None], np.arange(dim)), exact[row])
    partials = xp.take(_log_partials(variogram, log_x, row, subset, dim), places)
    return xp.where(quiet, log_total(partials + log_x, dim), partials[..., 0])


def _log_partials(variogram: Array, log_x: Array, row: Array, subset: Array, dim: int) -> Array:
    """Of each ``subset``, at its ``row`` of ``log_x``."""
    xp = namespace(variogram, log_x, subset)
    # The subset's variables go first, and increments are from the very first.
    order = xp.argsort(xp.where(subset, 0, dim) + np.arange(dim), axis=-1)
    fixed = subset.sum(axis=-1)[:, None] > np.arange(1, dim)
    log_x = log_x[..., row[:, None], order]
    gamma = variogram[..., order[:, :, None], order[:, None, :]]
    bound, covariance = level_increments(log_x, gamma), increments_covariance(gamma)

    deviations, slopes, standard = [], [], []
    for step in range(dim - 1):
        deviation = xp.sqrt(xp.maximum(covariance[..., step, step, None], 1e-24))
        slope, is_fixed = covariance[..., step, :] / deviation, fixed[:, step, None]
        z = xp.where(is_fixed, bound[..., step, None] / deviation, 0.0)
        bound = bound - z * slope
        covariance = covariance - slope[..., None] * slope[..., None, :]
        deviations.append(deviation)
        slopes.append(xp.where(is_fixed, 0.0, slope))
        standard.append(z)
    deviation, z = xp.concatenate(deviations, axis=-1), xp.concatenate(standard, axis=-1)
    densities = -(z**2) / 2 - xp.log(np.sqrt(2 * np.pi) * deviation) - log_x[..., 1:]
    below = _chance_below(
        xp.where(fixed, _OPEN, bound / deviation),
        xp.stack(slopes[:-1], axis=-1) / deviation[..., None],
        ~fixed[:, 0],
        ORDERS[dim],
    )
    return xp.where(fixed, densities, 0.0).sum(axis=-1) + xp.log(below + _TINY)


def _chance_below(
    bound: Array, slopes: Array, needs_first: Array, orders: tuple[int, ...]
) -> Array:
    """P(z_j + Σ_{k<j} slopes[j, k] z_k ≤ bound[j] for all j), for independent standard normals."""
    xp, rules = namespace(bound, slopes), [line_rule(order) for order in orders]
    row, point, places = _copies(needs_first, orders[0])
    bound, slopes = bound[..., row, :], slopes[..., row, :, :]

    bounds = [bound[..., j] for j in range(len(orders) + 1)]
    chances = [xp.ndtr(bounds.pop(0))]
    z = xp.ndtri(xp.take(rules[0][0], point) * chances[0] + _TINY)
    for step in range(len(orders)):
        grid = (None,) * step
        if step:
            bounds = [each[..., None] for each in bounds]
            z = xp.ndtri(rules[step][0] * chances[-1][..., None] + _TINY)
        bounds = [each - z * slopes[..., j, step, *grid] for j, each in enumerate(bounds, step + 1)]
        chances.append(xp.ndtr(bounds.pop(0)))

    chance = chances.pop()
    for _, weights in reversed(rules[1:]):
        chance = chances.pop() * (chance * weights).sum(axis=-1)
    return (xp.take(chances.pop() * chance, places) * rules[0][1]).sum(axis=-1)


def _copies(repeated: Array, count: int) -> tuple[Array, Array, Array]:
    """Lists the rows, with ``count`` copies of those that are ``repeated``.

    Gives each entry's row and its number among the copies; and for each row, (rows, count), the
    places of its entries. A row without copies has its one place throughout.
    """
    xp = namespace(repeated)
    listed = (repeated[:, None] | (np.arange(count) == 0)).ravel()
    entries = xp.flatnonzero(listed)
    return entries // count, entries % count, xp.indices(listed).cumsum().reshape((-1, count)) - 1
