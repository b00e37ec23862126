"""Puts right what the sites of a structured pairwise posterior have in common.

A *common level* is one move for all sites: of their scales, rates, locations or xi, or of the
strength of their dependence. Only the few storms that reach many sites speak of these. Meanwhile,
each site's own parameters have more room where the dependence is weaker, and each edge has a prior.
These small pulls add up over the sites: on a tree of 30, they make every variogram a fifth too
large, and a wide flood too rare. The likelihood's maximum is free of them. So the draws' common
levels are moved to it, and widened to a jackknife's error, in which one storm can matter much.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg

from mvext_bayes._differences import Batched, hessian, value_and_jacobian
from mvext_bayes.families._networks._families import Structured
from mvext_bayes.inference._margins._model import MarginModel
from mvext_bayes.inference._problem._coordinates import Coordinates
from mvext_bayes.inference._problem._problem import Problem

# Levels are in units of their sampled spread, so the likelihood's curvature is about 1. Where it is
# far less, the prior decides, and this bound keeps the moves small.
_LEAST_CURVATURE = 0.5
_STEP = 0.05
_NEWTON_STEPS = 2
# The most of the curvature that the jackknife takes away with one row.
_MOST_LEVERAGE = 0.5
# Among this many sites with fewer extremes than this, the pulls are worth a warning if they stay.
_MANY_SITES, _FEW_EXTREMES = 15, 100


def believed_names(problem: Problem, priors: Collection[str], is_extended: bool) -> Collection[str]:
    """The parameters with the user's own prior. What is added to a model may bear on any."""
    return problem.axes if is_extended else priors


def short_records_doubt(margins: MarginModel, sites: Sequence[int]) -> str:
    """For a pairwise posterior whose common levels were not moved; "" if that matters little."""
    extremes = np.median(margins.units.counts @ margins.units.extreme[:, sites])
    if len(sites) < _MANY_SITES or extremes >= _FEW_EXTREMES:
        return ""
    return (
        f"With a pairwise likelihood and about {extremes:.0f} extremes a site, a wide event's "
        "chance can be too low, and its interval too narrow. Lean towards its upper end."
    )


def unmoved_doubt(problem: Problem, believed: Collection[str]) -> str:
    """A warning, if the user's priors keep levels from moving that would need to."""
    if not (problem.is_adjusted and isinstance(problem.template, Structured)):
        return ""
    moving = (problem.dependence[0], *problem.margins.own_supports)
    kept = [name for name in moving if name != "xi" and _is_believed(name, believed)]
    doubt = short_records_doubt(problem.margins, range(problem.dim))
    if not (kept and doubt):
        return ""
    return f"{doubt} This is corrected only under the default priors for {kept}, with none added."


def _is_believed(name: str, believed: Collection[str]) -> bool:
    return name in believed or f"{name}_regional" in believed


def common_levels(
    coordinates: Coordinates, dependence_spread: np.ndarray, believed: Collection[str]
) -> dict[str, np.ndarray]:
    """Each level's direction, among the dependence's entries and then the margins' coordinates.

    ``believed`` names the parameters with the user's own prior, which keep their levels.
    """
    problem, of_margins = coordinates.problem, ~coordinates.dependence
    size, levels = len(dependence_spread), {}
    # The first parameter sets the strength. Each entry moves by its spread, to stay in its range.
    strength = problem.dependence[0]
    own = np.arange(size) < len(problem.template._entries(strength))
    levels[strength] = np.append(own * dependence_spread, np.zeros(of_margins.sum()))
    for name in problem.margins.own_supports:
        if (raw := problem.margins.held.raw_name(name)) in coordinates.packing.slices:
            move = np.zeros(len(of_margins))
            move[coordinates.packing.slices[raw]] = 1.0
            levels[name] = np.append(np.zeros(size), move[of_margins])
    return {name: levels[name] for name in levels if not _is_believed(name, believed)}


def common_moves(
    levels: dict[str, np.ndarray],
    points: np.ndarray,
    stretched: np.ndarray,
    by_row: Batched,
    counts: np.ndarray,
) -> np.ndarray:
    """What to add to ``stretched``, which are the sampled ``points`` after the sandwich.

    ``by_row`` is the log-likelihood of each kind of row, and ``counts`` has their numbers.
    """
    # xi goes first, so that it alone can stay: its maximum is too low, and its mean is not.
    names = sorted(levels, key=lambda name: name != "xi")
    moving = np.array([name != "xi" for name in names])
    centre, directions = points.mean(axis=0), np.array([levels[name] for name in names])
    reading = np.linalg.pinv(directions)
    root = np.linalg.cholesky(_covariance(points @ reading))
    directions, reading = root.T @ directions, reading @ np.linalg.inv(root).T

    def heights(shifts: np.ndarray) -> np.ndarray:
        return by_row(centre + shifts @ directions)

    shift = np.zeros(len(names))
    if (here := _Hilltop.at(heights, shift, counts)) is None:
        return np.zeros_like(points)
    for _ in range(_NEWTON_STEPS):
        trial = shift.copy()
        trial[moving] += np.linalg.solve(here.curvature[moving][:, moving], here.slope[moving])
        there = _Hilltop.at(heights, trial, counts)
        if there is None or there.height < here.height:
            break
        shift, here = trial, there

    along = (stretched - stretched.mean(axis=0)) @ reading
    ratios, axes = linalg.eigh(here.jackknife(), _covariance(along))
    wider = along @ axes * (np.sqrt(np.maximum(ratios, 1)) - 1) @ np.linalg.inv(axes)
    return (shift + wider) @ directions


@dataclass(frozen=True, eq=False)
class _Hilltop:
    """The log-likelihood about a point where it curves down in every direction."""

    height: float
    # By kind of row: their number, and one's gradient and minus its Hessian.
    counts: np.ndarray
    scores: np.ndarray
    curvatures: np.ndarray

    @classmethod
    def at(cls, by_row: Batched, point: np.ndarray, counts: np.ndarray) -> Self | None:
        """None elsewhere, as beside a correlation of 1, where a quadratic would lead far astray."""
        with np.errstate(all="ignore"):
            heights, scores = value_and_jacobian(by_row, point, _STEP)
            curvatures = -hessian(by_row, point, _STEP)
            whole = np.tensordot(counts, curvatures, 1)
        if not (np.isfinite(whole).all() and np.linalg.eigvalsh(whole)[0] > 0):
            return None
        return cls(counts @ heights, counts, scores, curvatures)

    @property
    def slope(self) -> np.ndarray:
        return self.counts @ self.scores

    @property
    def curvature(self) -> np.ndarray:
        return _bounded(np.tensordot(self.counts, self.curvatures, 1), _LEAST_CURVATURE)

    def jackknife(self) -> np.ndarray:
        """The covariance of the maximum, from one Newton step with each row left out."""
        root = np.linalg.inv(np.linalg.cholesky(self.curvature))
        rest = _bounded(np.eye(len(root)) - root @ self.curvatures @ root.T, 1 - _MOST_LEVERAGE)
        steps = np.linalg.solve(rest, (self.scores @ root.T)[..., None])[..., 0] @ root
        return (self.counts * steps.T) @ steps


def _bounded(matrices: np.ndarray, least: float) -> np.ndarray:
    """Symmetric matrices, with their eigenvalues raised to ``least``."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * np.maximum(values, least)[..., None, :]) @ np.swapaxes(vectors, -1, -2)


def _covariance(draws: np.ndarray) -> np.ndarray:
    """Positive definite, even for a chain that stood still."""
    return np.atleast_2d(np.cov(draws.T, bias=True)) + 1e-12 * np.eye(draws.shape[1])
