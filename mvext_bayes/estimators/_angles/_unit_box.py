"""The three logistic families as maps from a box, in which an optimiser can reach the edges."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import expit, logit

from mvext_bayes.estimators._angles._angular_mass import AngularMass, SimplexRule
from mvext_bayes.families import Family, NestedLogistic
from mvext_bayes.families._dependence import Parameterisation

# Just short of total dependence and of independence, at which there is no density.
LOWEST, HIGHEST = 0.01, 0.999
# For finite differences within the box.
STEP = 1e-5


@dataclass(frozen=True, eq=False)
class UnitBox:
    """Raw parameters between 0 and 1: alphas, ratios of nested alphas, and weights.

    Integrals over the simplex are made most accurate near the ``angles``.
    """

    template: Family
    angles: np.ndarray

    @cached_property
    def parameterisation(self) -> Parameterisation:
        return Parameterisation(self.template)

    @cached_property
    def rule(self) -> SimplexRule:
        return SimplexRule.around(self.angles)

    def mass(self, x: np.ndarray) -> AngularMass:
        return self._mass(tuple(x))

    @cached_property
    def _mass(self) -> Callable[[tuple[float, ...]], AngularMass]:
        # The bootstrap asks for the same few points once for each resample.
        return lru_cache(64)(lambda x: self.rule.mass(self.family(np.array(x))))

    @property
    def start(self) -> np.ndarray:
        return expit(self.parameterisation.start)

    def family(self, x: np.ndarray) -> Family:
        return self.parameterisation.family(logit(x))

    def values(self, x: np.ndarray) -> np.ndarray:
        """The family's own parameters, side by side."""
        return np.concatenate([np.ravel(value) for value in self.family(x)._parameters.values()])

    def point(self) -> np.ndarray:
        """Where the template is, if it is logistic or nested logistic."""
        x = np.ravel(self.template._parameters["alpha"])
        if isinstance(self.template, NestedLogistic):
            x = np.exp(np.linalg.solve(self.template._lineage().T, np.log(x)))
        return np.minimum(x, HIGHEST)


@dataclass(frozen=True, eq=False)
class Solution:
    """A point of the box, with its covariance and the openings ``v`` used to find it, if any."""

    x: np.ndarray
    covariance: np.ndarray
    v: np.ndarray | None = None
    converged: bool = True
