"""The bilogistic family."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from mvext_bayes.families._arrays import Array, as_array, log_add
from mvext_bayes.families._blocks import Block
from mvext_bayes.families._max_stable._bivariate import Derivatives, log_power_complement
from mvext_bayes.families._max_stable._crossing import PowerCurves
from mvext_bayes.families._max_stable._logistic import alpha_for
from mvext_bayes.families._supports import SHARE


class Bilogistic(PowerCurves):
    """The bilogistic family of Joe, Smith and Weissman (1992), R's ``bilog``, for two variables.

    ℓ(x) = x_0 q^(1 − alpha) + x_1 (1 − q)^(1 − beta), where q solves
    (1 − alpha) x_0 (1 − q)^beta = (1 − beta) x_1 q^alpha.

    Parameters
    ----------
    alpha, beta : float, array or tensor
        In (0, 1). Dependence weakens as either grows. If they are equal, this is the logistic.
    """

    _name = "bilogistic"
    _core_ndim: ClassVar = {"alpha": 0, "beta": 0}
    _supports: ClassVar = {"alpha": SHARE, "beta": SHARE}
    _requirement = "alpha and beta must be in (0, 1)"
    _sign = -1

    def __init__(self, alpha: ArrayLike, beta: ArrayLike) -> None:
        self.alpha = as_array(alpha)
        self.beta = as_array(beta)
        self._check()

    def _valid(self) -> Array:
        return ((self.alpha > 0) & (self.alpha < 1) & (self.beta > 0) & (self.beta < 1)).all()

    def _derivatives(self, log_x: Array) -> Derivatives:
        crossing = self._crossing(log_x)
        return Derivatives(crossing.first_area, crossing.second_area, crossing.mixed)

    def _log_both(self, log_x: Array) -> Array:
        log_odds = self._crossing(log_x).log_odds
        return log_add(
            log_x[..., 0] + log_power_complement(log_odds, 1 - self.alpha),
            log_x[..., 1] + log_power_complement(-log_odds, 1 - self.beta),
        )

    @classmethod
    def _template(cls, dim: int, structure: Any = None) -> Self:
        cls._require_pair(dim)
        return cls(0.5, 0.5)

    def _blocks(self, chi: float) -> tuple[Block, ...]:
        start = np.array(alpha_for(chi))
        return tuple(Block(name, start, "Beta", (1.5, 1.5)) for name in self._core_ndim)
