"""Numerical derivatives of a log-likelihood, from one batched call instead of a compilation."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mvext_bayes._differences import hessian, jacobian, value_and_jacobian
from mvext_bayes.inference._problem._coordinates import Coordinates
from mvext_bayes.inference._problem._likelihood import Likelihood

_STEP, _WIDE_STEP = 1e-5, 2e-3


def batch_size(likelihood: Likelihood) -> int:
    """Points a call: few enough for the processor's cache, and for memory in any dimension."""
    return max(1, 20_000 // likelihood.packed.terms.cells.size)


class Surface:
    """A problem's log-likelihood over its unconstrained coordinates."""

    def __init__(self, coordinates: Coordinates) -> None:
        self.coordinates, self.likelihood = coordinates, coordinates.problem.likelihood
        self.counts = coordinates.margins.units.counts
        self.batch = batch_size(self.likelihood)

    def values(self, points: np.ndarray) -> np.ndarray:
        return np.nan_to_num(
            self._over(self.likelihood.total, points), False, -np.inf, -np.inf, -np.inf
        )

    def value_and_slope(self, free: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = value_and_jacobian(self.values, free, _STEP)
        if not (np.isfinite(value) and np.isfinite(slope).all()):
            return -np.inf, np.zeros_like(free)
        return float(value), slope

    def scores(self, free: np.ndarray) -> np.ndarray:
        """The gradient for one row of each unit, in a column each."""
        by_unit = jacobian(partial(self._over, self.likelihood.pointwise), free, _STEP)
        return np.nan_to_num(by_unit.T, False, 0, 0, 0)

    def score_variance(self, free: np.ndarray) -> np.ndarray:
        """The sum over rows of the outer products of their scores."""
        scores = self.scores(free)
        return (scores * self.counts) @ scores.T

    def information(self, free: np.ndarray) -> np.ndarray:
        """Minus the Hessian."""
        return -hessian(self.values, free, _WIDE_STEP)

    def _over(self, function: Callable, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.concatenate(
                [
                    function(self.coordinates.parameters(points[start : start + self.batch]))
                    for start in range(0, len(points), self.batch)
                ]
            )
