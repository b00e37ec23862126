"""Finds the maximum of a likelihood, and judges what kind of maximum it is."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from mvext_bayes.inference._optimise._surface import Surface
from mvext_bayes.inference._problem._coordinates import Coordinates

# Above this many parameters the scores' variance stands in for the Hessian, whose cost is squared.
_HESSIAN_SIZE = 80
# A Newton step may promise this much more log-likelihood at a maximum.
_TOLERANCE = 1e-4
# Less curvature than this is a standard error above 30 on a logarithmic scale: no maximum at all.
_FLAT = 1e-3
# Coordinates this far out are within 1e-6 of their edge.
_EDGE = 14.0


@dataclass(frozen=True, eq=False)
class Optimum:
    free: np.ndarray
    log_likelihood: float
    # Zero for coordinates that are ``stuck``: at an edge, or without effect. None if not a maximum.
    covariance: np.ndarray | None
    stuck: np.ndarray


def maximise(coordinates: Coordinates) -> Optimum:
    surface = Surface(coordinates)
    starts = coordinates.starts()
    free, height, slope = max((_climb(surface, start) for start in starts), key=lambda end: end[1])

    pairwise = coordinates.problem.pairwise
    exact = pairwise or len(free) <= _HESSIAN_SIZE
    information = surface.information(free) if exact else surface.score_variance(free)
    # Dependence can also reach an edge along a direction that no single coordinate follows.
    for stuck in (_stuck(surface, free, height), coordinates.dependence & (np.abs(slope) < 0.01)):
        moving = ~(stuck | coordinates.saturated)
        block, covariance = np.ix_(moving, moving), np.zeros_like(information)
        if np.isfinite(information[block]).all() and _least(information[block]) > _FLAT:
            covariance[block] = np.linalg.inv(information[block])
            if slope @ covariance @ slope / 2 < _TOLERANCE:
                if pairwise:
                    covariance = covariance @ surface.score_variance(free) @ covariance
                return Optimum(free, height, covariance, stuck)
    return Optimum(free, height, None, stuck)


def _climb(surface: Surface, free: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
    """BFGS, in coordinates that the scores make roughly standard, restarted if it stalls."""
    height, slope = -np.inf, np.zeros_like(free)
    for _ in range(6):
        values, vectors = np.linalg.eigh(surface.score_variance(free))
        basis = vectors / np.sqrt(np.maximum(values, 0) + 0.5)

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
