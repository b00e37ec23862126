"""Quasi-Newton ascent of a function that is cheap to work out for many points at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mvext_bayes._differences import Batched

type Slope = Callable[[np.ndarray], tuple[float, np.ndarray]]

# No coordinate moves further at once: they are logarithms, logits or standardised.
_LONGEST_STEP = 2.0
# Where a whole step fails, these shares of it are tried in one call.
_SHORTER = 0.4 ** np.arange(1.0, 9.0)
# A step must gain this share of what its slope promises (Armijo's condition).
_SUFFICIENT = 1e-4


@dataclass(frozen=True, eq=False)
class Summit:
    point: np.ndarray
    height: float
    slope: np.ndarray
    # BFGS's idea of the inverse curvature.
    covariance: np.ndarray
    # Whether a further step promised less than the tolerance.
    converged: bool


def ascend(
    values: Batched,
    value_and_slope: Slope,
    point: np.ndarray,
    covariance: np.ndarray,
    tolerance: float,
    most_steps: int = 400,
) -> Summit:
    """BFGS from a guess of the inverse curvature, until a step promises less than ``tolerance``."""
    height, slope = value_and_slope(point)
    for _ in range(most_steps):
        step = covariance @ slope
        if not slope @ step / 2 > tolerance:
            return Summit(point, height, slope, covariance, bool(np.isfinite(height)))
        step *= min(1.0, _LONGEST_STEP / np.abs(step).max())
        new_height, new_slope = value_and_slope(point + step)
        if not new_height > height + _SUFFICIENT * (slope @ step):
            step *= _SHORTER[values(point + _SHORTER[:, None] * step).argmax()]
            new_height, new_slope = value_and_slope(point + step)
            if not new_height > height:
                break
        covariance = _updated(covariance, step, slope - new_slope)
        point, height, slope = point + step, new_height, new_slope
    return Summit(point, height, slope, covariance, False)


def _updated(covariance: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    bend = step @ change
    if bend <= 0:
        # The function curves upwards along this step, so the next one can be longer.
        return covariance + np.outer(step, step) / (step @ np.linalg.solve(covariance, step))
    pull = covariance @ change
    cross = np.outer(pull, step)
    return covariance + ((1 + change @ pull / bend) * np.outer(step, step) - cross - cross.T) / bend
