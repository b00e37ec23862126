"""Generalized Pareto and extreme value margins, through their shared cumulative hazard."""

import numpy as np

from mvext_bayes.families._arrays import Array, namespace

# Below this, five terms of a series are exact to rounding, in value and in derivative.
_SMALL = 1e-3


def log1p_ratio(u: Array) -> Array:
    """``log1p(u) / u``, smooth through 0."""
    xp = namespace(u)
    small = xp.abs(u) < _SMALL
    v, away = xp.where(small, u, 0.0), xp.where(small, 1.0, u)
    series = 1 + v * (-1 / 2 + v * (1 / 3 + v * (-1 / 4 + v / 5)))
    return xp.where(small, series, xp.quick_log1p(away) / away)


def expm1_ratio(u: Array) -> Array:
    """``expm1(u) / u``, smooth through 0."""
    xp = namespace(u)
    small = xp.abs(u) < _SMALL
    v, away = xp.where(small, u, 0.0), xp.where(small, 1.0, u)
    series = 1 + v * (1 / 2 + v * (1 / 6 + v * (1 / 24 + v / 120)))
    return xp.where(small, series, xp.expm1(away) / away)


def hazard_inside(z: Array, xi: Array) -> tuple[Array, Array]:
    """The cumulative hazard at finite ``z``, and whether ``z`` is inside the support.

    Outside it the hazard is some finite number, so that no NaN reaches a gradient.
    """
    u = xi * z
    inside = u > -1
    return z * log1p_ratio(namespace(u).where(inside, u, 0.0)), inside


def cumulative_hazard(z: Array, xi: Array) -> Array:
    """``log1p(xi * z) / xi``: +inf above the support and -inf below it.

    The generalized Pareto survival function is ``exp(-hazard)``, and the generalized extreme value
    distribution function is ``exp(-exp(-hazard))``.
    """
    xp = namespace(z, xi)
    endless = xp.isinf(z)
    hazard, inside = hazard_inside(xp.where(endless, 0.0, z), xi)
    outside = (endless | ~inside) & ~xp.isnan(z * 1.0 + xi)
    return xp.where(outside, xp.where(z > 0, np.inf, -np.inf), hazard)


def growth(hazard: Array, xi: Array) -> Array:
    """``expm1(xi * hazard) / xi``: the standardised level with this cumulative hazard."""
    xp = namespace(hazard, xi)
    endless = xp.isinf(hazard)
    finite = xp.where(endless, 0.0, hazard)
    bounded = xp.where(hazard > 0, xi < 0, xi > 0)
    end = xp.where(bounded, -1 / xp.where(bounded, xi, 1.0), hazard)
    return xp.where(endless, end, finite * expm1_ratio(xi * finite))


def anchored_scale(log_span: Array, xi: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """The scale at which the hazards of ``low <= 0 <= high`` lie ``exp(log_span)`` apart.

    Every real ``log_span`` gives a scale whose support holds both values, and every such scale
    arises once. Also returns the log of ``|d scale / d log_span|``.
    """
    xp = namespace(log_span, xi, low, high)
    span = xp.exp(log_span)
    ratio = expm1_ratio(xi * span)
    lead = (high - low) / (span * ratio)
    return lead - xi * low, xp.log(lead / ratio) + xi * span


def log_span(scale: Array, xi: Array, low: Array, high: Array) -> Array:
    """The inverse of :func:`anchored_scale`."""
    xp = namespace(scale, xi, low, high)
    z = (high - low) / (scale + xi * low)
    return xp.log(z * log1p_ratio(xi * z))
