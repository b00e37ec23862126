"""Numerical derivatives of a log-likelihood, from one batched call instead of a compilation."""

from collections.abc import Callable

import numpy as np

from mvext_bayes.inference._problem._coordinates import Coordinates

_STEP, _WIDE_STEP = 1e-5, 2e-3


class Surface:
    """A problem's log-likelihood over its unconstrained coordinates."""

    def __init__(self, coordinates: Coordinates) -> None:
        self.coordinates, self.likelihood = coordinates, coordinates.problem.likelihood
        self.counts = self.likelihood.layout.units.counts
        self.axes = np.eye(coordinates.packing.size)
        # Batches stay small enough for the processor's cache, and for memory in any dimension.
        self.batch = max(1, 20_000 // self.likelihood.arrays["term_cells"].size)

    def values(self, points: np.ndarray) -> np.ndarray:
        return np.nan_to_num(
            self._over(self.likelihood.total, points), False, -np.inf, -np.inf, -np.inf
        )

    def value_and_slope(self, free: np.ndarray) -> tuple[float, np.ndarray]:
        steps = _STEP * self.axes
        values = self.values(free + np.vstack([0 * free, steps, -steps]))
        if not np.isfinite(values).all():
            return -np.inf, np.zeros_like(free)
        up, down = values[1:].reshape(2, -1)
        return values[0], (up - down) / (2 * _STEP)

    def scores(self, free: np.ndarray) -> np.ndarray:
        """The gradient for one row of each unit, in a column each."""
        steps = _STEP * self.axes
        both = self._over(self.likelihood.pointwise, free + np.vstack([steps, -steps]))
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(np.subtract(*np.split(both, 2)) / (2 * _STEP), False, 0, 0, 0)

    def score_variance(self, free: np.ndarray) -> np.ndarray:
        """The sum over rows of the outer products of their scores."""
        scores = self.scores(free)
        return (scores * self.counts) @ scores.T

    def information(self, free: np.ndarray) -> np.ndarray:
        """Minus the Hessian."""
        size = len(free)
        i, j = np.triu_indices(size, 1)
        steps = _WIDE_STEP * np.vstack([self.axes, self.axes[i] + self.axes[j]])
        values = self.values(free + np.vstack([0 * free, steps, -steps]))
        with np.errstate(invalid="ignore"):
            bends = (2 * values[0] - values[1:].reshape(2, -1).sum(axis=0)) / _WIDE_STEP**2
            information = np.diag(bends[:size])
            information[i, j] = information[j, i] = (bends[size:] - bends[i] - bends[j]) / 2
        return information

    def _over(self, function: Callable, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.concatenate(
                [
                    function(self.coordinates.parameters(points[start : start + self.batch]))
                    for start in range(0, len(points), self.batch)
                ]
            )
