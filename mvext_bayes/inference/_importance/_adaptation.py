"""Fits a proposal: first to the posterior's mode, and then to weighted points."""

import numpy as np
from scipy.special import ndtr

from mvext_bayes._differences import hessian
from mvext_bayes.inference._importance._proposal import Proposal, Student, Warp
from mvext_bayes.inference._importance._target import Target
from mvext_bayes.inference._importance._weights import effective_size, resample
from mvext_bayes.inference._optimise._ascent import Summit, ascend

_SLOPE_STEP, _BEND_STEP = 1e-6, 1e-3
# The mode is only where adaptation begins, so this much log-density may be left to gain.
_MODE_TOLERANCE = 0.003
# Curvature is measured over this many standard deviations, as the bulk matters more than the top.
_CURVATURE_SPAN = 0.5
# Beyond this many coordinates, further starts cost more than all the sampling.
_MOST_FOR_RESTARTS = 25
# A mode this much lower than the best holds no probability to speak of.
_NEGLIGIBLE = 12.0

# A warp is chosen among these shapes, by its quantiles at these normal scores.
_SCORES = np.linspace(-2.1, 2.1, 9)
_SKEWS, _POWERS = (
    grid.ravel() for grid in np.meshgrid(np.arange(-20, 21) / 20, np.arange(8, 19) / 10)
)
_SHAPES = np.sinh(_POWERS[:, None] * np.arcsinh(_SCORES) + _SKEWS[:, None])
_STRAIGHT = int(np.flatnonzero((_SKEWS == 0) & (_POWERS == 1))[0])
# Noise alone lets a warp improve the quantiles' squared correlation by about 1 / effective size.
_WORTH_WARPING = 4.0

_MOST_COMPONENTS, _EM_STEPS, _MOST_EM_POINTS = 6, 12, 3000
# Effective points that a mixture needs for each number that it fits.
_POINTS_PER_NUMBER = 2


def at_mode(target: Target) -> Proposal | None:
    """Laplace's approximation at each mode found. None if no start has any probability."""
    starts = target.starts()
    starts = starts if len(starts[0]) <= _MOST_FOR_RESTARTS else starts[:1]
    summits = sorted((_climb(target, start) for start in starts), key=lambda end: -end.height)
    if not np.isfinite(summits[0].height):
        return None
    laws: list[Student] = []
    for summit in summits:
        is_new = all(law.distance(summit.point[None])[0] > 1 for law in laws)
        if is_new and summit.height > summits[0].height - _NEGLIGIBLE:
            laws.append(Student.around(summit.point, _covariance(target, summit)))
    shares = np.full(len(laws), 1 / len(laws))
    return Proposal(Warp.none(len(starts[0])), laws[0], tuple(laws), shares)


def refitted(
    former: Proposal,
    points: np.ndarray,
    weights: np.ndarray,
    mixed: bool,
    rng: np.random.Generator,
) -> Proposal:
    """The closest proposal to points whose weights sum to 1, and a mixture only if ``mixed``."""
    size, worth = points.shape[1], effective_size(weights)
    candidates = []
    for warp in (Warp.none(size), _fitted_warp(points, weights, worth)):
        plain, log_slope = warp.backward(points)
        law = _fitted_law(plain, weights, worth, former.overall)
        candidates.append((weights @ (law.log_density(plain) + log_slope), warp, plain, law))
    # Warping each coordinate alone bends a narrow straight ridge, so it does not always help.
    _, warp, plain, overall = max(candidates, key=lambda candidate: candidate[0])

    numbers = (size + 1) * (size + 2) / 2
    count = min(_MOST_COMPONENTS, int(worth / (_POINTS_PER_NUMBER * numbers)))
    if not mixed or count < 2:
        return Proposal(warp, overall, (overall,), np.ones(1))
    return Proposal(warp, overall, *_fitted_mixture(plain, weights, overall, count, rng))


def _climb(target: Target, start: np.ndarray) -> Summit:
    axes = np.eye(len(start))
    moves = np.vstack([np.zeros(len(start)), _SLOPE_STEP * axes])

    def value_and_slope(point: np.ndarray) -> tuple[float, np.ndarray]:
        values = target.log_density(point + moves)
        if not np.isfinite(values).all():
            return -np.inf, np.zeros(len(point))
        return float(values[0]), (values[1:] - values[0]) / _SLOPE_STEP

    around = target.log_density(start + _BEND_STEP * np.vstack([moves[:1], axes, -axes]))
    with np.errstate(invalid="ignore"):
        bends = (2 * around[0] - around[1:].reshape(2, -1).sum(axis=0)) / _BEND_STEP**2
    variances = 1 / np.maximum(np.abs(np.where(np.isfinite(bends), bends, 0.0)), 1.0)
    return ascend(target.log_density, value_and_slope, start, np.diag(variances), _MODE_TOLERANCE)


def _covariance(target: Target, summit: Summit) -> np.ndarray:
    """The inverse curvature; or the ascent's idea of it, where a prior's bound is in the way."""
    root = np.linalg.cholesky(summit.covariance)
    curvature = -hessian(
        lambda steps: target.log_density(summit.point + steps @ root.T),
        np.zeros(len(root)),
        _CURVATURE_SPAN,
    )
    if not np.isfinite(curvature).all():
        return summit.covariance
    values, vectors = np.linalg.eigh(curvature)
    # A flat direction gets no more than a few times the spread that the ascent expected.
    basis = root @ vectors / np.sqrt(np.maximum(np.abs(values), 0.1))
    return basis @ basis.T


def _fitted_warp(points: np.ndarray, weights: np.ndarray, worth: float) -> Warp:
    """For each coordinate, the shape whose quantiles are most nearly in line with the points'."""
    quantiles = np.empty((points.shape[1], len(_SCORES)))
    for j, column in enumerate(points.T):
        order = np.argsort(column)
        below = np.cumsum(weights[order]) - weights[order] / 2
        quantiles[j] = np.interp(ndtr(_SCORES), below, column[order])
    shapes = _SHAPES - _SHAPES.mean(axis=1, keepdims=True)
    centred = quantiles - quantiles.mean(axis=1, keepdims=True)
    products, lengths = centred @ shapes.T, (shapes**2).sum(axis=1)
    fit = products**2 / lengths / (centred**2).sum(axis=1, keepdims=True)
    fit[:, _STRAIGHT] += _WORTH_WARPING / worth
    best = fit.argmax(axis=1)
    scale = products[np.arange(len(best)), best] / lengths[best]
    centre = quantiles.mean(axis=1) - scale * _SHAPES[best].mean(axis=1)
    return Warp(centre, scale, _SKEWS[best], _POWERS[best])


def _fitted_law(plain: np.ndarray, weights: np.ndarray, worth: float, former: Student) -> Student:
    """Correlations are many, so they leave the former ones only as far as noise cannot explain."""
    mean, covariance = _moments(plain, weights)
    stretch = np.sqrt(covariance.diagonal() / former.covariance.diagonal())
    expected = former.covariance * np.outer(stretch, stretch)
    whitener = former.whitener / stretch[:, None]
    change = ((whitener.T @ (covariance - expected) @ whitener) ** 2).sum()
    noise = len(mean) ** 2 / worth
    trust = max(0.0, 1 - noise / change) if change > 0 else 0.0
    return Student.around(mean, expected + trust * (covariance - expected))


def _fitted_mixture(
    plain: np.ndarray, weights: np.ndarray, overall: Student, count: int, rng: np.random.Generator
) -> tuple[tuple[Student, ...], np.ndarray]:
    """By expectation and maximisation, with each component pulled a little towards the whole."""
    kept, copies = np.unique(resample(weights, _MOST_EM_POINTS, rng), return_counts=True)
    plain, weights = plain[kept], copies / copies.sum()
    # The pull is that of as many points as there are coordinates.
    pull = plain.shape[1] / effective_size(weights)
    seeds = plain[rng.choice(len(plain), count, replace=False, p=weights)]
    laws = [Student((seed + overall.mean) / 2, overall.root, overall.degrees) for seed in seeds]
    shares = np.full(count, 1 / count)
    for _ in range(_EM_STEPS):
        parts = np.array([law.log_density(plain) for law in laws])
        parts = shares[:, None] * np.exp(parts - parts.max(axis=0))
        parts *= weights / parts.sum(axis=0)
        parts = parts[parts.sum(axis=1) > pull / 2]
        shares, laws = parts.sum(axis=1), []
        for part, share in zip(parts, shares, strict=True):
            mean, covariance = _moments(plain, part / share)
            pulled = (share * covariance + pull * overall.covariance) / (share + pull)
            laws.append(Student.around(mean, pulled))
    return tuple(laws), shares / shares.sum()


def _moments(points: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mean = weights @ points
    centred = points - mean
    return mean, (centred.T * weights) @ centred
