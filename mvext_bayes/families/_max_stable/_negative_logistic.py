"""The negative logistic family."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from mvext_bayes._limits import check_limit
from mvext_bayes.families._arrays import (
    ABSENT,
    Array,
    as_array,
    count,
    log_total,
    namespace,
    safe_log,
    total,
)
from mvext_bayes.families._blocks import Block
from mvext_bayes.families._dependence import checked_dim
from mvext_bayes.families._max_stable._draws import SpectralFamily
from mvext_bayes.families._max_stable._family import Family
from mvext_bayes.families._subsets import all_subsets
from mvext_bayes.families._supports import POSITIVE


def theta_for(chi: float) -> float:
    """The theta with this pairwise χ, kept away from both ends, as a starting value."""
    return float(-1 / np.log2(np.clip(chi, 0.1, 0.9)))


class NegativeLogistic(SpectralFamily):
    """The negative logistic family of Galambos, R's ``neglog``.

    The mass on points that exceed in all variables of a set T is
    R_T = (Σ_T x_j^(−theta))^(−1/theta), and ℓ is their sum by inclusion–exclusion: x_0 + x_1 − R
    for two variables.

    Parameters
    ----------
    theta : float, array or tensor
        Above 0. Dependence grows with it, from independence near 0.
    dim : int
        The number of variables. The cost doubles with each.
    """

    _name = "negative_logistic"
    _core_ndim: ClassVar = {"theta": 0}
    _supports: ClassVar = {"theta": POSITIVE}
    _requirement = "theta must be above 0"
    # Beyond two variables, the alternating sum for a derivative cancels when levels are unequal.
    _reach: ClassVar = {"evd": 2, "gpd": 2}

    def __init__(self, theta: ArrayLike, dim: int = 2) -> None:
        self.theta = as_array(theta)
        self.dim = checked_dim(dim)
        check_limit("inclusion-exclusion dimension", self.dim)
        self._check()

    def _valid(self) -> Array:
        return ((self.theta > 0) & (self.theta < np.inf)).all()

    def _log_joint_tail(self, log_x: Array, members: tuple[int, ...]) -> Array:
        return -log_total(log_x[..., np.array(members)], len(members), -self.theta) / self.theta

    def _log_stdf(self, log_x: Array) -> Array:
        xp, theta, sets = namespace(log_x, self.theta), self.theta[..., None], all_subsets(self.dim)
        top = xp.fixed(xp.max(log_x, axis=-1))[..., None]
        inside = xp.where(sets, (log_x - top)[..., None, :], -10 * ABSENT)
        masses = xp.exp(-log_total(inside, self.dim, -theta) / theta)
        return top[..., 0] + xp.log((masses * -((-1.0) ** sets.sum(axis=1))).sum(axis=-1))

    def _log_partial(self, log_x: Array, subset: Array) -> Array:
        # For T ⊇ S, ∂_S R_T = Π_{i<|S|} (1 + i theta) · R_T^(1 + |S| theta) · Π_S x_j^(−1 − theta).
        xp, theta, sets = namespace(log_x, subset, self.theta), self.theta, all_subsets(self.dim)
        subset = subset | (count(subset, self.dim) < 1)[..., None]
        size, orders = count(subset, self.dim), np.arange(self.dim)
        own = log_total(xp.where(subset, log_x, -10 * ABSENT), self.dim, -theta)
        power = size + 1 / theta
        factors = total(xp.log(1 + orders * theta[..., None]), self.dim, size[..., None] > orders)
        leading = factors - power * own - (1 + theta) * total(log_x, self.dim, subset)

        # Signs over the supersets of S sum to 0, so each term can be taken less 1. That keeps the
        # digits of a variable that is far rarer than the others.
        shares = xp.exp(xp.minimum(-theta[..., None] * log_x - own[..., None], 600.0))
        added = (xp.where(subset, 0.0, shares)[..., None, :] * sets).sum(axis=-1)
        holds = xp.equal((subset[..., None, :] & ~sets).sum(axis=-1), 0)
        signs = holds * (1 - 2 * (size[..., None] % 2)) * (-1.0) ** sets.sum(axis=1)
        rest = (xp.expm1(-power[..., None] * xp.log1p(added)) * signs).sum(axis=-1)
        return leading + safe_log(xp.where(size < self.dim, rest, 1.0))

    def _extremal(self, index: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        # Points are independent Weibull variables; seen from one of them, its power is a gamma.
        n, rows = len(index), np.arange(len(index))
        logs = np.log(rng.standard_exponential((n, self.dim)))
        logs[rows, index] = np.log(rng.standard_gamma(1 + 1 / self.theta, n))
        return (logs - logs[rows, index, None]) / self.theta[..., None]

    def _pairs(self, pairs: np.ndarray) -> Family:
        return self._widened()._with(dim=2)

    @classmethod
    def _template(cls, dim: int, structure: Any = None) -> Self:
        return cls(1.0, dim)

    def _blocks(self, chi: float) -> tuple[Block, ...]:
        return (Block("theta", np.array(theta_for(chi)), "LogNormal", (-0.2, 1.0)),)
