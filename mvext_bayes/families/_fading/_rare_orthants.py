"""Normal and Student t probabilities P(X ≤ bound) that keep their digits however small they are.

Variables are separated as usual, but each is drawn from a shifted normal law, by Botev's (2017)
minimax tilting. Any shift gives the same integral; this one makes the integrand nearly flat.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import erfcx, log_ndtr, logsumexp, ndtri_exp

from mvext_bayes.families._fading._orthants import LEAST_VARIANCE, log_pair_orthant
from mvext_bayes.families._fading._symmetric_laws import Law, Normal
from mvext_bayes.families._normal_orthant import cube_rule

_NEWTON_STEPS = 30
# The shift need not be exact, since it affects only the flatness.
_CLOSE_ENOUGH = 1e-3
# A standardised bound this high holds nothing back.
_OPEN = 1e3
# Cells are worked out in groups with about this many integration points.
_POINTS_AT_ONCE = 200_000
# The trapezoid rule over a t vector's log-radius, in standard deviations before stretching.
_RADIAL_STEP = 0.5
_RADIAL_NODES = np.arange(-10, 11) * _RADIAL_STEP
# Points for each radius, beyond four variables. Each radius has its own, so errors average out.
_POINTS_A_RADIUS = 512


def log_rare_orthant(law: Law, bound: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    """log P(X ≤ bound), with the leading axes of all arguments broadcast."""
    size = bound.shape[-1]
    if size == 1:
        return law.log_cdf(bound[..., 0])
    shape = np.broadcast_shapes(bound.shape[:-1], correlation.shape[:-2], *map(np.shape, law))
    cells = [
        np.broadcast_to(bound, (*shape, size)).reshape(-1, size),
        np.broadcast_to(correlation, (*shape, size, size)).reshape(-1, size, size),
        *(np.broadcast_to(parameter, shape).ravel() for parameter in law),
    ]

    def pair(bound: np.ndarray, correlation: np.ndarray, *parameters: np.ndarray) -> np.ndarray:
        h, k = bound.T
        return log_pair_orthant(type(law)(*parameters), h, k, correlation[:, 0, 1])

    formula: Callable[..., np.ndarray]
    if size == 2:
        formula, points = pair, 200
    elif isinstance(law, Normal):
        formula, points = _normal, len(cube_rule(size - 1)[1])
    else:
        formula, points = _student, _radial_rule(size - 1)[1].size
    step = max(_POINTS_AT_ONCE // points, 1)
    starts = range(0, len(cells[0]), step)
    found = [formula(*(each[start : start + step] for each in cells)) for start in starts]
    return np.concatenate([np.empty(0), *found]).reshape(shape)


def _normal(bound: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    bound, factor = _standardised(bound, correlation)
    return _tilted(np.minimum(bound, _OPEN), factor, *cube_rule(bound.shape[-1] - 1))


def _student(bound: np.ndarray, correlation: np.ndarray, df: np.ndarray) -> np.ndarray:
    """A t vector is a normal one over a radius, so this averages normal chances over the radius."""
    lowest = np.minimum(bound.min(axis=1), 0)
    bound, factor = _standardised(bound, correlation)
    # Bisect for the peak in the log-radius. Alone, the rarest variable would put it at ``guess``.
    guess = -np.log1p(lowest**2 / df) / 2
    peak, width = guess - 3, 2.0
    for _ in range(10):
        scaled = np.minimum(bound * np.exp(peak)[:, None], _OPEN)
        slope = -df * np.expm1(2 * peak) + (_pulls(scaled, factor) * scaled).sum(axis=1)
        peak = peak + np.sign(slope) * width
        width /= 2
    # The left tail is only exponential, so the nodes spread out there.
    df = df[:, None]
    spread = 0.3 * np.exp(-_RADIAL_NODES) / np.sqrt(df)
    s = peak[:, None] + (_RADIAL_NODES - spread + 0.3 / np.sqrt(df)) / np.sqrt(2 * df)
    log_step = np.log(_RADIAL_STEP * (1 + spread) / np.sqrt(2 * df))
    log_density = _log_radial_peak(df) + df * (s - np.expm1(2 * s) / 2)
    scaled = np.minimum(bound[:, None] * np.exp(s)[..., None], _OPEN)
    normal = _tilted(scaled, factor[:, None], *_radial_rule(bound.shape[-1] - 1))
    return logsumexp(normal + log_density + log_step, axis=1)


def _log_radial_peak(df: np.ndarray) -> np.ndarray:
    """The log-density at 0 of the logarithm of √(χ²/df)."""
    from scipy.stats import gamma

    return np.log(df) + gamma.logpdf(df / 2, df / 2)


@cache
def _radial_rule(dim: int) -> tuple[np.ndarray, np.ndarray]:
    """Points of the unit cube and their log-weights, for each radius."""
    radii = len(_RADIAL_NODES)
    if dim <= 3:
        points, log_weights = cube_rule(dim)
        return points, np.tile(log_weights, (radii, 1))
    from scipy.stats import qmc

    points = qmc.Sobol(dim, rng=0).random(32 * _POINTS_A_RADIUS).reshape(32, -1, dim)[:radii]
    return points, np.full(points.shape[:2], -np.log(_POINTS_A_RADIUS))


def _standardised(bound: np.ndarray, correlation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Bounds and a Cholesky factor with a unit diagonal, for the variables in a good order.

    Each next variable is the one least likely to be within its bound, given the earlier ones'
    expected values.
    """
    n, size = bound.shape
    rows = np.arange(n)
    rest, left = correlation.copy(), bound / np.maximum(-bound.min(axis=1) / 10, 1)[:, None]
    order = np.empty((n, size), dtype=int)
    columns = np.empty((n, size, size))
    for step in range(size):
        deviations = np.sqrt(np.maximum(np.einsum("nii->ni", rest), LEAST_VARIANCE))
        order[:, step] = chosen = (left / deviations).argmin(axis=1)
        deviation = deviations[rows, chosen]
        columns[:, :, step] = column = rest[rows, chosen] / deviation[:, None]
        columns[rows, chosen, step] = deviation
        left = left + column * _mills(left[rows, chosen] / deviation)[:, None]
        left[rows, chosen] = np.inf
        rest -= column[:, :, None] * column[:, None, :]
    factor = np.tril(columns[rows[:, None], order])
    diagonal = np.einsum("nii->ni", factor)
    return bound[rows[:, None], order] / diagonal, factor / diagonal[..., None]


def _mills(x: np.ndarray) -> np.ndarray:
    """φ(x) / Φ(x): how far below 0 a normal variable is on average, given that it is below x."""
    return np.sqrt(2 / np.pi) / erfcx(-x / np.sqrt(2))


def _pulls(bound: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """The slopes of the log-probability in the bounds, at Botev's saddle point."""
    identity = np.eye(bound.shape[-1])
    coupling = factor @ np.swapaxes(factor, -1, -2) - identity
    room = bound
    for _ in range(_NEWTON_STEPS):
        pull = _mills(room)
        miss = room - bound - (coupling @ pull[..., None])[..., 0]
        if np.abs(miss).max() < _CLOSE_ENOUGH:
            break
        steepness = np.clip(pull * (pull + room), 0, 1 - 1e-12)
        jacobian = identity + coupling * steepness[..., None, :]
        room = room - np.linalg.solve(jacobian, miss[..., None])[..., 0]
    return _mills(room)


def _tilted(
    bound: np.ndarray, factor: np.ndarray, points: np.ndarray, log_weights: np.ndarray
) -> np.ndarray:
    size = bound.shape[-1]
    pulls = _pulls(bound, factor)
    shifts = pulls - (pulls[..., None, :] @ factor)[..., 0, :]
    result, left = log_weights, bound[..., None, :]
    for step in range(size - 1):
        shift = shifts[..., step, None]
        log_below = log_ndtr(left[..., 0] - shift)
        z = shift + ndtri_exp(np.log(points[..., step]) + log_below)
        result = result + log_below + shift * (shift / 2 - z)
        left = left[..., 1:] - z[..., None] * factor[..., None, step + 1 :, step]
    return logsumexp(result + log_ndtr(left[..., 0]), axis=-1)
