"""Integrals over the level of independent gamma variables, for the Dirichlet family.

Variables are the last axis of ``shapes`` and ``log_scales``. Each integral is a trapezoid rule in
the logarithm of the level, which converges geometrically, and all of its terms are positive.
"""

import numpy as np

from mvext_bayes.families._arrays import Array, is_symbolic, log_gamma, namespace, safe_log

# Tails below exp(-_DEPTH), about 1e-10, are left out.
_DEPTH = 23.0
# A graph cannot adapt its nodes to the shapes. These serve while the shapes sum to less than 100.
_GRAPH_NODES = 200
_MOST_NODES = 4000
# A gamma variable is surely below the exponential of this.
_LOG_SURE = 30.0


def log_mean_largest(shapes: Array, log_scales: Array) -> Array:
    """log E max_j scale_j G_j."""
    xp = namespace(shapes, log_scales)
    low, high = (xp.max(log_scales + end, axis=-1) for end in _log_range(shapes + 1))
    offsets, step = _grid(high - low, shapes)
    levels = _levels(offsets, xp.fixed(low)[..., None] - log_scales)
    above = xp.minimum(xp.gammaincc(shapes[..., None, :], levels), 1 - 1e-16)
    survival = -xp.expm1(xp.log1p(-above).sum(axis=-1))
    return xp.fixed(low) + _log_area(survival, offsets, step)


def log_mean_smallest(shapes: Array, log_scales: Array) -> Array:
    """log E min_j scale_j G_j."""
    xp = namespace(shapes, log_scales)
    # With a small shape the survival function is never flat, so the rule goes down until the
    # levels themselves are negligible.
    low = xp.min(log_scales + xp.log(shapes + 1), axis=-1) - _DEPTH
    high = xp.min(log_scales + _log_range(shapes + 1)[1], axis=-1)
    offsets, step = _grid(high - low, shapes)
    levels = _levels(offsets, xp.fixed(low)[..., None] - log_scales)
    survival = xp.exp(safe_log(xp.gammaincc(shapes[..., None, :], levels)).sum(axis=-1))
    return xp.fixed(low) + _log_area(survival, offsets, step)


def log_chance_below(shapes: Array, log_factors: Array, shape: Array, chosen: Array) -> Array:
    """log P(G_j < factor_j T for each chosen j), for an independent T ~ Gamma(shape)."""
    xp = namespace(shapes, log_factors, shape, chosen)
    # Small factors tilt T upwards, at most until its shape has gained all the others.
    low = xp.fixed(_log_range(shape)[0])
    offsets, step = _grid(_log_range(1 + shapes.sum(axis=-1))[1] - low, shapes)
    log_t = low[..., None] + offsets
    below = xp.gammainc(shapes[..., None, :], _levels(log_t, log_factors))
    log_below = xp.where(chosen[..., None, :], safe_log(below), 0.0).sum(axis=-1)
    terms = log_below + shape[..., None] * log_t - xp.exp(log_t)
    top = xp.fixed(xp.max(terms, axis=-1))
    return top + xp.log(step * xp.exp(terms - top[..., None]).sum(axis=-1)) - log_gamma(shape)


def _log_range(shape: Array) -> tuple[Array, Array]:
    """The logs of the ends between which a gamma variable all but surely lies."""
    xp = namespace(shape)
    depth = _DEPTH / shape
    low = xp.log(shape) - xp.sqrt(depth * (2 + depth))
    return low, xp.log(shape * (1 + depth + xp.sqrt(2 * depth)))


def _grid(width: Array, shapes: Array) -> tuple[Array, Array]:
    """Nodes from 0 to ``width`` along a new last axis, and their spacing."""
    nodes = _GRAPH_NODES
    if not is_symbolic(width, shapes):
        # No integrand is sharper than a gamma density with all the shapes added up.
        spacing = 0.9 / np.sqrt(5 + shapes.sum(axis=-1))
        nodes = int(np.clip(np.nanmax(width / spacing, initial=0), 1, _MOST_NODES)) + 2
    step = namespace(width).fixed(width / (nodes - 1))
    return step[..., None] * np.arange(nodes), step


def _levels(log_t: Array, log_factors: Array) -> Array:
    """Each node times each variable's factor: (..., nodes, variables)."""
    xp = namespace(log_t, log_factors)
    return xp.exp(xp.clip(log_t[..., None] + log_factors[..., None, :], -700.0, _LOG_SURE))


def _log_area(survival: Array, offsets: Array, step: Array) -> Array:
    """The log-area under a survival function, taken as flat below its first node at level 1."""
    xp = namespace(survival, step)
    return safe_log(
        step * ((survival * xp.exp(offsets)).sum(-1) + survival[..., 0] / xp.expm1(step))
    )
