"""Finds the maximum of a likelihood, and judges what kind of maximum it is."""

from dataclasses import dataclass

import numpy as np

from mvext_bayes.inference._optimise._ascent import Summit, ascend
from mvext_bayes.inference._optimise._surface import Surface
from mvext_bayes.inference._problem._coordinates import Coordinates

# Above this many parameters the scores' variance stands in for the Hessian, whose cost is squared.
_HESSIAN_SIZE = 80
# By the chain rule, a Hessian holds a number for each unit and two variables: at most this many.
_WIDE_HESSIAN_SIZE = 30_000_000
# A Newton step may promise this much more log-likelihood at a maximum.
_TOLERANCE = 1e-4
# Less curvature than this is a standard error above 30 on a logarithmic scale: no maximum at all.
_FLAT = 1e-3
# With this much in every direction, no standard error is above 1, and no edge is within reach.
_CURVED = 1.0
# Coordinates this far out are within 1e-6 of their edge.
_EDGE = 14.0
# With this gain left, one Newton step finishes the climb.
_NEAR_TOP, _MOST_STEPS = 2e-6, 100
# Added to a guess of the curvature, so that no first step is long.
_RIDGE = 0.5


@dataclass(frozen=True, eq=False)
class Optimum:
    free: np.ndarray
    log_likelihood: float
    # Zero for coordinates that are ``stuck``: at an edge, or without effect. None if not a maximum.
    covariance: np.ndarray | None
    stuck: np.ndarray


def maximise(coordinates: Coordinates) -> Optimum:
    """Most likelihoods have one regular maximum. Only the others pay for a careful search."""
    surface, starts = Surface(coordinates), coordinates.starts()
    if len(starts) == 1:
        near = _approach(surface, starts[0])
        if near.converged and _has_hessian(surface) and (regular := _by_newton(surface, near)):
            return regular
        if near.converged and surface.wide:
            starts = [near.point]
    free, height, slope = max((_climb(surface, start) for start in starts), key=lambda end: end[1])
    return _judged(surface, free, height, slope)


def _has_hessian(surface: Surface) -> bool:
    problem = surface.coordinates.problem
    if surface.wide and problem.dim**2 * len(surface.counts) <= _WIDE_HESSIAN_SIZE:
        return True
    return problem.pairwise or surface.coordinates.packing.size <= _HESSIAN_SIZE


def _approach(surface: Surface, free: np.ndarray) -> Summit:
    curvature = surface.score_variance(free)
    if surface.wide:
        # Between margins, the scores' variance is mostly noise.
        owner = np.full(len(free) + 1, -1)
        owner[surface.coordinates.by_variable] = np.arange(surface.coordinates.problem.dim)
        curvature *= owner[:-1, None] == owner[:-1]
    covariance = np.linalg.inv(curvature + _RIDGE * np.eye(len(free)))
    return ascend(surface.values, surface.value_and_slope, free, covariance, _NEAR_TOP, _MOST_STEPS)


def _by_newton(surface: Surface, near: Summit) -> Optimum | None:
    """The maximum, if it is clearly inside the parameters' range and one short step away."""
    information = surface.information(near.point)
    if not np.isfinite(information).all() or _least(information) < _CURVED:
        return None
    covariance = np.linalg.inv(information)
    step = covariance @ near.slope
    gain = near.slope @ step / 2
    if gain > _TOLERANCE / 2:
        return None
    covariance = _sandwiched(surface, near.point, covariance)
    return Optimum(near.point + step, near.height + gain, covariance, np.zeros(len(step), bool))


def _judged(surface: Surface, free: np.ndarray, height: float, slope: np.ndarray) -> Optimum:
    coordinates = surface.coordinates
    exact = _has_hessian(surface)
    information = surface.information(free) if exact else surface.score_variance(free)
    # Dependence can also reach an edge along a direction that no single coordinate follows.
    for stuck in (_stuck(surface, free, height), coordinates.dependence & (np.abs(slope) < 0.01)):
        moving = ~(stuck | coordinates.saturated)
        block, covariance = np.ix_(moving, moving), np.zeros_like(information)
        if np.isfinite(information[block]).all() and _least(information[block]) > _FLAT:
            covariance[block] = np.linalg.inv(information[block])
            if slope @ covariance @ slope / 2 < _TOLERANCE:
                return Optimum(free, height, _sandwiched(surface, free, covariance), stuck)
    return Optimum(free, height, None, stuck)


def _sandwiched(surface: Surface, free: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    if not surface.coordinates.problem.pairwise:
        return covariance
    return covariance @ surface.score_variance(free) @ covariance


def _climb(surface: Surface, free: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
    """BFGS, in coordinates that the scores make roughly standard, restarted if it stalls."""
    from scipy.optimize import minimize

    height, slope = -np.inf, np.zeros_like(free)
    for _ in range(6):
        values, vectors = np.linalg.eigh(surface.score_variance(free))
        basis = vectors / np.sqrt(np.maximum(values, 0) + _RIDGE)

        def objective(step: np.ndarray, origin: np.ndarray, basis: np.ndarray) -> tuple:
            value, gradient = surface.value_and_slope(origin + basis @ step)
            return min(-value, 1e300), -gradient @ basis

        with np.errstate(all="ignore"):
            found = minimize(
                objective, 0 * free, (free, basis), "BFGS", True, options={"gtol": 1e-4}
            )
        gain = -found.fun - height
        free, height = free + basis @ found.x, -found.fun
        slope = -np.linalg.solve(basis.T, found.jac)
        if found.success or gain < 1e-9:
            break
    return free, height if height > -1e300 else -np.inf, slope


def _stuck(surface: Surface, free: np.ndarray, height: float) -> np.ndarray:
    """Coordinates that can go to their edge at no cost in likelihood."""
    candidates = np.flatnonzero(surface.coordinates.dependence)
    stuck = np.zeros(len(free), dtype=bool)
    if len(candidates):
        points = np.tile(free, (len(candidates), 1))
        outwards = np.copysign(np.maximum(np.abs(free[candidates]) + 1, _EDGE), free[candidates])
        points[np.arange(len(candidates)), candidates] = outwards
        stuck[candidates] = surface.values(points) > height - 10 * _TOLERANCE
    return stuck


def _least(matrix: np.ndarray) -> float:
    return float(np.linalg.eigvalsh(matrix)[0])
