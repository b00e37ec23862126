"""Differentiable probabilities P(X ≤ bound) of normal and Student t vectors."""

from functools import cache

import numpy as np

from mvext_bayes.families._arrays import ABSENT, Array, log1mexp, log_add, log_total, namespace
from mvext_bayes.families._fading._symmetric_laws import Law
from mvext_bayes.families._normal_orthant import cube_rule

# The least variance that a variable keeps, given others.
LEAST_VARIANCE = 1e-15
# An integrand is followed until it has fallen by exp(−_DROP).
_DROP = 32.0
# Panels widen away from the upper limit: the most that the first, and the first two, may span.
_SPANS = (3.0, 9.0)
_PANEL_POINTS = 24


def log_pair_orthant(law: Law, h: Array, k: Array, rho: Array) -> Array:
    """log P(X ≤ h, Y ≤ k), to a small relative error however small it is.

    Plackett's identity gives the slope in the correlation tanh(s). Integrated from a correlation
    of −1, where the chance is max(0, F(h) − F(−k)), every term is positive.
    """
    xp = namespace(h, k, rho, *law)
    along = (h + k) ** 2 / 4 + 1e-30
    across = (h - k) ** 2 / 4 + 1e-30
    top = xp.log(xp.maximum(1 + rho, LEAST_VARIANCE) / xp.maximum(1 - rho, LEAST_VARIANCE)) / 2
    low, high = map(xp.fixed, _range_that_counts(law, along, across, top))
    s, log_weights = _panels(low, xp.where(top < high, top, high))
    stretch = xp.exp(2 * s)
    square = along[..., None] * (1 + 1 / stretch) + across[..., None] * (1 + stretch)
    terms = law.widened().log_outside(square) + s - xp.log1p(stretch) + log_weights
    integral = log_total(terms, 3 * _PANEL_POINTS) - np.log(np.pi)

    ends = law.widened().log_cdf(xp.stack([xp.smaller(h, k), -xp.larger(h, k)], axis=-1))
    overlap = ends[..., 1] < ends[..., 0]
    log_ratio = xp.where(overlap, ends[..., 1] - ends[..., 0], -1.0)
    return log_add(integral, xp.where(overlap, ends[..., 0] + log1mexp(log_ratio), ABSENT))


def _range_that_counts(law: Law, along: Array, across: Array, top: Array) -> tuple[Array, Array]:
    """The values of s between which along·e^(−2s) + across·e^(2s) is near its least below top."""
    xp = namespace(along, across, top, *law)
    peak = xp.minimum((xp.log(along) - xp.log(across)) / 4, top)
    least = along * xp.exp(-2 * peak) + across * xp.exp(2 * peak)
    most = law.further_out(along + across + least, _DROP) - along - across
    root = most * (1 + xp.sqrt(xp.maximum(1 - 4 * (along / most) * (across / most), 0.0))) / 2
    low = xp.maximum((xp.log(along) - xp.log(root)) / 2, xp.minimum(top, 0.0) - _DROP)
    return low, (xp.log(root) - xp.log(across)) / 2


def _panels(low: Array, high: Array) -> tuple[Array, Array]:
    """Gauss–Legendre points and log-weights on three panels, along a new last axis."""
    xp = namespace(low, high)
    length = xp.maximum(high - low, 1e-300)[..., None]
    first = xp.minimum(length / 3, _SPANS[0])
    second = xp.minimum(2 * length / 3, _SPANS[1]) - first
    widths = (first, second, length - first - second)
    covered, weights = _panel_rule()
    depth = sum(width * share for width, share in zip(widths, covered, strict=True))
    weight = sum(width * share for width, share in zip(widths, weights, strict=True))
    return high[..., None] - depth, xp.log(weight)


@cache
def _panel_rule() -> tuple[np.ndarray, np.ndarray]:
    """For each panel and point, the share of the panel above the point, and its weight there."""
    nodes, weights = np.polynomial.legendre.leggauss(_PANEL_POINTS)
    earlier = np.kron(np.triu(np.ones((3, 3)), 1), np.ones(_PANEL_POINTS))
    return earlier + np.kron(np.eye(3), (nodes + 1) / 2), np.kron(np.eye(3), weights / 2)


def log_orthant(law: Law, bound: Array, scatter: Array, size: int, fixed: Array = None) -> Array:
    """log P(X ≤ bound), differentiated in the variables marked ``fixed``, which come first.

    This is Genz and Bretz's (2002) separation of variables on a fixed rule. The relative error is
    small unless a later variable is unlikely to be within its bound, given the earlier ones.
    """
    xp = namespace(bound, scatter, fixed, *law)
    points, result = cube_rule(size - 1)
    count, bound, law = len(result), bound[..., None, :], law.widened()
    scale = 1.0
    for step in range(size):
        deviation = xp.sqrt(xp.maximum(scatter[..., 0, :1], LEAST_VARIANCE))
        u = bound[..., 0] / (deviation * scale)
        term = log_below = law.log_cdf(u)
        if fixed is not None:
            density = law.log_pdf(u) - xp.log(deviation * scale)
            term = xp.where(fixed[..., step, None], density, term)
        result = result + term
        if step < size - 1:
            z = law.value(law.score(np.log(points[:, step]) + log_below))
            z = z if fixed is None else xp.where(fixed[..., step, None], u, z)
            slope = scatter[..., 0, 1:] / deviation
            bound = bound[..., 1:] - (z * scale)[..., None] * slope[..., None, :]
            scatter = scatter[..., 1:, 1:] - slope[..., None] * slope[..., None, :]
            law, wider = law.given(z)
            scale = scale * wider
    return log_total(result, count)
