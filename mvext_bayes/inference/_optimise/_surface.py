"""Numerical derivatives of a log-likelihood, from one batched call instead of a compilation."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mvext_bayes._differences import Batched, batched, hessian, jacobian, value_and_jacobian
from mvext_bayes.inference._optimise._chain_rule import STEP, WIDE_STEP, ChainRule
from mvext_bayes.inference._problem._coordinates import Coordinates
from mvext_bayes.inference._problem._likelihood import Likelihood

# From this many variables, the chain rule through the cells beats moving each parameter in turn.
_WIDE = 6


def batch_size(likelihood: Likelihood) -> int:
    """Points a call: few enough for the processor's cache, and for memory in any dimension."""
    return max(1, 20_000 // likelihood.packed.terms.cells.size)


class Surface:
    """A problem's log-likelihood over its unconstrained coordinates."""

    def __init__(self, coordinates: Coordinates) -> None:
        self.coordinates, self.likelihood = coordinates, coordinates.problem.likelihood
        self.counts = coordinates.margins.units.counts
        self.batch = batch_size(self.likelihood)
        packed = self.likelihood.packed
        has_plain_terms = packed.composite is None and packed.mixtures is None
        has_plain_terms &= packed.history is None and not coordinates.problem.varies
        dim = coordinates.problem.dim
        self.wide = dim >= _WIDE and has_plain_terms and coordinates.dependence.sum() <= dim

    def values(self, points: np.ndarray) -> np.ndarray:
        values = self._over(self.likelihood.total, points)
        return np.where(np.isfinite(values), values, -np.inf)

    def value_and_slope(self, free: np.ndarray) -> tuple[float, np.ndarray]:
        if self.wide:
            value, slope = self.values(free[None])[0], self._wide_scores(free) @ self.counts
        else:
            value, slope = value_and_jacobian(self.values, free, STEP)
        if not (np.isfinite(value) and np.isfinite(slope).all()):
            return -np.inf, np.zeros_like(free)
        return float(value), slope

    def scores(self, free: np.ndarray) -> np.ndarray:
        """The gradient for one row of each unit, in a column each."""
        if self.wide:
            scores = self._wide_scores(free)
        else:
            scores = jacobian(partial(self._over, self.likelihood.pointwise), free, STEP).T
        return np.where(np.isfinite(scores), scores, 0.0)

    def score_variance(self, free: np.ndarray) -> np.ndarray:
        """The sum over rows of the outer products of their scores."""
        scores = self.scores(free)
        return (scores * self.counts) @ scores.T

    def information(self, free: np.ndarray) -> np.ndarray:
        """Minus the Hessian."""
        if self.wide:
            return -self._wide_hessian(free)
        return -hessian(self.values, free, WIDE_STEP)

    def _wide_scores(self, free: np.ndarray) -> np.ndarray:
        own = self.coordinates.dependence
        with np.errstate(all="ignore"):
            scores = ChainRule(self.coordinates, free).scores()
        scores[own] = self._along_dependence(partial(self._over, self.likelihood.pointwise), free).T
        return scores

    def _wide_hessian(self, free: np.ndarray) -> np.ndarray:
        own = self.coordinates.dependence
        with np.errstate(all="ignore"):
            second = ChainRule(self.coordinates, free).hessian()
        slope = batched(lambda point: self._wide_scores(point) @ self.counts)
        second[:, own] = self._along_dependence(slope, free, WIDE_STEP)
        second[own] = second[:, own].T
        return (second + second.T) / 2

    def _along_dependence(
        self, function: Batched, free: np.ndarray, step: float = STEP
    ) -> np.ndarray:
        axes = np.eye(len(free))[self.coordinates.dependence]
        return jacobian(lambda steps: function(free + steps @ axes), np.zeros(len(axes)), step)

    def _over(self, function: Callable, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.concatenate(
                [
                    function(self.coordinates.parameters(points[start : start + self.batch]))
                    for start in range(0, len(points), self.batch)
                ]
            )
