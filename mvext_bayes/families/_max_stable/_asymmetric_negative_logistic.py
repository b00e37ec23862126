"""The asymmetric negative logistic family."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from mvext_bayes.families._arrays import Array, as_array, log_add, namespace, safe_log, softplus
from mvext_bayes.families._blocks import Block
from mvext_bayes.families._max_stable._bivariate import (
    Bivariate,
    Derivatives,
    log_power_complement,
)
from mvext_bayes.families._max_stable._negative_logistic import theta_for
from mvext_bayes.families._supports import POSITIVE, SHARE

_START_WEIGHT = 0.75


class AsymmetricNegativeLogistic(Bivariate):
    """The asymmetric negative logistic family of Joe (1990), R's ``aneglog``, for two variables.

    ℓ(x) = x_0 + x_1 − ((w_0 x_0)^(−theta) + (w_1 x_1)^(−theta))^(−1/theta).

    Parameters
    ----------
    theta : float, array or tensor
        Above 0; evd's ``dep``. Dependence grows with it.
    weights : array or tensor
        The share of each variable's extremes that have the common cause, in (0, 1]; evd's ``asy``.
    """

    _name = "asymmetric_negative_logistic"
    _core_ndim: ClassVar = {"theta": 0, "weights": 1}
    _supports: ClassVar = {"theta": POSITIVE, "weights": SHARE}
    _requirement = "theta must be above 0, and each weight in (0, 1]"
    _ridged = True

    def __init__(self, theta: ArrayLike, weights: ArrayLike) -> None:
        self.theta = as_array(theta)
        self.weights = as_array(weights)
        self._check(weights=(2,))

    def _valid(self) -> Array:
        shares = (self.weights > 0) & (self.weights <= 1)
        return ((self.theta > 0) & (self.theta < np.inf)).all() & shares.all()

    def _weighted(self, log_x: Array) -> tuple[Array, Array]:
        """The logs of w_0 x_0 and w_1 x_1."""
        log_weights = safe_log(self.weights)
        return log_x[..., 0] + log_weights[..., 0], log_x[..., 1] + log_weights[..., 1]

    def _log_both(self, log_x: Array) -> Array:
        first, second = self._weighted(log_x)
        return -log_add(-self.theta * first, -self.theta * second) / self.theta

    def _derivatives(self, log_x: Array) -> Derivatives:
        # With q_j the share of (w_j x_j)^(−theta) in the sum, ∂_j ℓ = 1 − w_j q_j^(1 + 1/theta).
        first, second = self._weighted(log_x)
        log_odds = self.theta * (second - first)
        power = 1 + 1 / self.theta

        def slope(weight: Array, log_odds: Array) -> Array:
            shared = safe_log(weight) + log_power_complement(log_odds, power)
            return log_add(safe_log(1 - weight), shared)

        log_share = -softplus(-log_odds)
        log_factor = namespace(self.theta).log1p(self.theta) + safe_log(self.weights[..., 0])
        return Derivatives(
            slope(self.weights[..., 0], log_odds),
            slope(self.weights[..., 1], -log_odds),
            log_factor + power * log_share + (log_share - log_odds) - log_x[..., 1],
        )

    def _accompanied(self) -> Array:
        return self.weights

    def _log_ratio(self, index: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        # Points are independent Weibull variables; seen from one of them, its power is a gamma.
        other = rng.standard_exponential(len(index))
        own = rng.standard_gamma(1 + 1 / self.theta, len(index))
        lead = np.log(self.weights[..., 1] / self.weights[..., 0])
        return np.log(other / own) / self.theta + np.where(index == 0, lead, -lead)

    @classmethod
    def _template(cls, dim: int, structure: Any = None) -> Self:
        cls._require_pair(dim)
        return cls(1.0, [0.5, 0.5])

    def _blocks(self, chi: float) -> tuple[Block, ...]:
        theta = theta_for(min(chi / _START_WEIGHT, 0.8))
        return (
            Block("theta", np.array(theta), "LogNormal", (0.3, 0.8)),
            Block("weights", np.full(2, _START_WEIGHT), "Beta", (1.0, 1.0)),
        )

    def _harmless_edges(self, free: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        # A whole weight is just a smaller model.
        return {"weights": free["weights"] >= 0}

    def _axes(self, names: Sequence[str]) -> dict[str, dict[str, list[str]]]:
        return {"theta": {}, "weights": {"variable": list(names)}}
