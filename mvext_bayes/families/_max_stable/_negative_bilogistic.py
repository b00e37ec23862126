"""The negative bilogistic family."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from mvext_bayes.families._arrays import Array, as_array, log_add
from mvext_bayes.families._blocks import Block
from mvext_bayes.families._max_stable._bivariate import Derivatives, log_power_complement
from mvext_bayes.families._max_stable._crossing import PowerCurves
from mvext_bayes.families._max_stable._negative_logistic import theta_for
from mvext_bayes.families._supports import POSITIVE


class NegativeBilogistic(PowerCurves):
    """The negative bilogistic family of Coles and Tawn (1994), R's ``negbilog``, for two variables.

    ℓ(x) = x_0 + x_1 − x_0 q^(1 + alpha) − x_1 (1 − q)^(1 + beta), where q solves
    (1 + alpha) x_0 q^alpha = (1 + beta) x_1 (1 − q)^beta.

    Parameters
    ----------
    alpha, beta : float, array or tensor
        Above 0. Dependence weakens as either grows. If they are equal, this is the negative
        logistic with ``theta = 1 / alpha``.
    """

    _name = "negative_bilogistic"
    _core_ndim: ClassVar = {"alpha": 0, "beta": 0}
    _supports: ClassVar = {"alpha": POSITIVE, "beta": POSITIVE}
    _requirement = "alpha and beta must be above 0"
    _sign = 1

    def __init__(self, alpha: ArrayLike, beta: ArrayLike) -> None:
        self.alpha = as_array(alpha)
        self.beta = as_array(beta)
        self._check()

    def _valid(self) -> Array:
        return ((self.alpha > 0) & (self.beta > 0) & (self.alpha + self.beta < np.inf)).all()

    def _derivatives(self, log_x: Array) -> Derivatives:
        crossing = self._crossing(log_x)
        return Derivatives(
            log_power_complement(crossing.log_odds, 1 + self.alpha),
            log_power_complement(-crossing.log_odds, 1 + self.beta),
            crossing.mixed,
        )

    def _log_both(self, log_x: Array) -> Array:
        crossing = self._crossing(log_x)
        return log_add(log_x[..., 0] + crossing.first_area, log_x[..., 1] + crossing.second_area)

    @classmethod
    def _template(cls, dim: int, structure: Any = None) -> Self:
        cls._require_pair(dim)
        return cls(1.0, 1.0)

    def _blocks(self, chi: float) -> tuple[Block, ...]:
        start = np.array(1 / theta_for(chi))
        return tuple(Block(name, start, "LogNormal", (0.2, 1.0)) for name in self._core_ndim)
