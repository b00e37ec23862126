"""Both tails of a beta distribution in logarithms, differentiable in its two shapes."""

import numpy as np
from scipy.special import betainc, betaincc, expit

from mvext_bayes.families._arrays import Array, is_symbolic, log_gamma, namespace, softplus

# A double exponential rule over the positive numbers, for functions that decay on a scale of 1.
_STEP = 0.16
_GRID = np.arange(-3.0, 3.9, _STEP)
_NODES = np.exp(_GRID - np.exp(-_GRID))
_WEIGHTS = _STEP * _NODES * (1 + np.exp(-_GRID))
# Below this SciPy's answer nears underflow.
_TINY = 1e-280


def log_beta_function(a: Array, b: Array) -> Array:
    return log_gamma(a) + log_gamma(b) - log_gamma(a + b)


def log_beta_tails(a: Array, b: Array, log_odds: Array) -> tuple[Array, Array]:
    """The log-chances that a Beta(a, b) share is below, and above, the one with these log-odds.

    Both shapes are at least 1. The tail on the far side from the mean is worked out, and the other
    is what it leaves.
    """
    xp = namespace(a, b, log_odds)
    below = log_odds < xp.log(a / b)
    near, far = xp.where(below, a, b), xp.where(below, b, a)
    lower_tail = _by_quadrature if is_symbolic(a, b, log_odds) else _by_scipy
    tail = lower_tail(near, far, xp.where(below, log_odds, -log_odds), log_beta_function(a, b))
    rest = xp.log1p(-xp.exp(tail))
    return xp.where(below, tail, rest), xp.where(below, rest, tail)


def chance_below(a: np.ndarray, b: np.ndarray, log_odds: np.ndarray) -> np.ndarray:
    """The lower tail for any shapes, in NumPy. With a small b, the share's digits near 1 count."""
    smaller_side = expit(-np.abs(log_odds))
    return np.where(log_odds < 0, betainc(a, b, smaller_side), betaincc(b, a, smaller_side))


def _by_scipy(a: np.ndarray, b: np.ndarray, log_odds: np.ndarray, log_norm: Array) -> np.ndarray:
    tail = betainc(a, b, expit(log_odds))
    log_tail = np.asarray(np.log(np.maximum(tail, _TINY)))
    lost = tail < _TINY
    if lost.any():
        arguments = np.broadcast_arrays(a, b, log_odds, log_norm)
        log_tail[lost] = _by_quadrature(*(argument[lost] for argument in arguments))
    return log_tail


def _by_quadrature(a: Array, b: Array, log_odds: Array, log_norm: Array) -> Array:
    """Integrates the density of the log-odds downwards, to a relative error below 1e-6.

    PyTensor's own incomplete beta has no logarithm, and loops for its gradient in the shapes.
    """
    xp = namespace(a, b, log_odds)
    log_share = -softplus(-log_odds)
    share, both = xp.exp(log_share), a + b
    log_density = a * log_share - b * softplus(log_odds) - log_norm
    # The density's slope and curvature say how fast it decays.
    scale = xp.fixed(1 / (a - both * share + xp.sqrt(both * share * (1 - share))))
    steps = scale[..., None] * _NODES
    drops = a[..., None] * steps + both[..., None] * xp.log1p(share[..., None] * xp.expm1(-steps))
    return log_density + xp.log(scale * (xp.exp(-drops) * _WEIGHTS).sum(axis=-1))
