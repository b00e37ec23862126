"""The symmetric logistic family, and what it shares with the nested one."""

from abc import abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from mvext_bayes._errors import DataError
from mvext_bayes._limits import LIMITS
from mvext_bayes.families._arrays import (
    Array,
    as_array,
    count,
    is_symbolic,
    log_total,
    namespace,
    pick_rows,
    safe_log,
    total,
)
from mvext_bayes.families._blocks import Block
from mvext_bayes.families._dependence import checked_dim
from mvext_bayes.families._max_stable import _frailty
from mvext_bayes.families._max_stable._bell import log_bell
from mvext_bayes.families._max_stable._draws import choose
from mvext_bayes.families._max_stable._family import Family
from mvext_bayes.families._max_stable._wide_rows import log_wide_cdf_partials
from mvext_bayes.families._supports import SHARE
from mvext_bayes.families._trees import Node

# From this many variables, it pays to treat a table's values one by one rather than row by row.
_WIDE = 6


def alpha_or_lam(alpha: ArrayLike | None, lam: ArrayLike | None) -> Array:
    if (alpha is None) == (lam is None):
        raise DataError("Give the dependence as alpha or as lam = 1 / alpha, but not as both.")
    with np.errstate(divide="ignore"):
        return as_array(alpha if lam is None else 1 / as_array(lam))


def alpha_for(chi: float) -> float:
    """The alpha with this pairwise χ, kept away from both ends, as a starting value."""
    return float(np.clip(np.log2(2 - chi), 0.1, 0.9))


class LogisticTree(Family):
    """A family with a positive stable frailty at each node of a tree."""

    _together = LIMITS["dimension"][0]

    @abstractmethod
    def _nodes(self) -> tuple[Node, Array]:
        """The root, and each node's alpha along a last axis."""

    def _max_stable(self, n: int, rng: np.random.Generator) -> np.ndarray:
        return _frailty.max_stable(*self._nodes(), n, rng)

    def _log_joint_tail(self, log_x: Array, members: tuple[int, ...]) -> Array:
        if is_symbolic(log_x, *self._parameters.values()):
            return super()._log_joint_tail(log_x, members)
        return _frailty.log_joint_tail(*self._nodes(), log_x, members)

    def _log_all_exceed(self, log_x: np.ndarray, members: tuple[int, ...]) -> np.ndarray:
        if len(members) <= 7:
            return super()._log_all_exceed(log_x, members)
        return _frailty.log_all_exceed(*self._nodes(), log_x, members)


class Logistic(LogisticTree):
    """The logistic (Gumbel) family: one dependence parameter for all variables.

    ℓ(x) = (Σ x_j^(1/alpha))^alpha.

    Parameters
    ----------
    alpha : float, array or tensor
        In (0, 1]: 1 is independence, and dependence becomes total towards 0.
    dim : int
        The number of variables.
    lam : float, array or tensor
        ``1 / alpha``, instead of ``alpha``.

    Examples
    --------
    >>> import mvext_bayes as mx
    >>> family = mx.families.Logistic(alpha=0.5, dim=3)
    >>> print(f"{family.chi([0, 1]):.3f}, {family.extremal_coefficient():.3f}")
    0.586, 1.732
    """

    _name = "logistic"
    _core_ndim: ClassVar = {"alpha": 0}
    _supports: ClassVar = {"alpha": SHARE}
    _requirement = "alpha must be in (0, 1]"
    _reach: ClassVar = {"evd": 100, "gpd": 1000}

    def __init__(
        self, alpha: ArrayLike | None = None, dim: int = 2, *, lam: ArrayLike | None = None
    ) -> None:
        self.alpha = alpha_or_lam(alpha, lam)
        self.dim = checked_dim(dim)
        self._check()

    def _valid(self) -> Array:
        return ((self.alpha > 0) & (self.alpha <= 1)).all()

    def _log_stdf(self, log_x: Array) -> Array:
        return self.alpha * log_total(log_x, self.dim, 1 / self.alpha)

    def _log_shares(self, log_x: Array, subset: Array) -> tuple[Array, Array, Array]:
        """log ℓ, the subset's size, and the log of the product of its first derivatives."""
        log_stdf, size = self._log_stdf(log_x), count(subset, self.dim)
        ratios = total(log_x, self.dim, subset) - size * log_stdf
        return log_stdf, size, (1 / self.alpha - 1) * ratios

    def _log_partial(self, log_x: Array, subset: Array) -> Array:
        log_stdf, size, log_firsts = self._log_shares(log_x, subset)
        if self.dim == 1:
            return log_firsts
        orders = np.arange(1.0, self.dim)
        factors = safe_log(orders / self.alpha[..., None] - 1) * (size[..., None] > orders)
        return log_firsts + total(factors, self.dim - 1) - (size - 1) * log_stdf

    def _log_cdf_partial(self, log_x: Array, subset: Array) -> Array:
        log_stdf, size, log_firsts = self._log_shares(log_x, subset)
        xp = namespace(log_stdf, size)
        if self.dim <= 2:
            joint = safe_log(xp.exp(log_stdf) + xp.maximum(1 / self.alpha - 1, 0.0)) - log_stdf
            return log_firsts + xp.where(size > 1, joint, 0.0) - xp.exp(log_stdf)
        terms = pick_rows(log_bell(self.alpha, self.dim), size)
        terms = terms + np.arange(self.dim + 1.0) * log_stdf[..., None]
        series = log_total(terms, self.dim + 1) - size * (log_stdf + xp.log(self.alpha))
        return log_firsts + series - xp.exp(log_stdf)

    def _log_cdf_partials(self, log_x: Array, cells: Array, subset: Array) -> Array:
        if self.dim < _WIDE:
            return super()._log_cdf_partials(log_x, cells, subset)
        return log_wide_cdf_partials(self.alpha, self.dim, log_x, cells, subset)

    def _pareto(self, log_p: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        # The point is a multiple of E^(-alpha). The smallest E_j / p_j^(1/alpha) marks the largest
        # component; the others exceed it by fresh exponentials, having no memory.
        n, alpha = len(log_p), self.alpha[..., None]
        weights = log_p / alpha
        smallest = _frailty.log_gamma_draws(1 - self.alpha, n, rng) - log_total(weights, self.dim)
        beyond = np.log(rng.standard_exponential(log_p.shape)) - smallest[:, None]
        beyond[np.arange(n), choose(weights, rng)] = -np.inf
        return rng.standard_exponential((n, 1)) - alpha * np.logaddexp(weights, beyond)

    def _nodes(self) -> tuple[Node, Array]:
        return Node(0, tuple(range(self.dim))), self.alpha[..., None]

    def _pairs(self, pairs: np.ndarray) -> Family:
        return self._widened()._with(dim=2)

    @classmethod
    def _template(cls, dim: int, structure: Any = None) -> Self:
        return cls(0.5, dim)

    def _blocks(self, chi: float) -> tuple[Block, ...]:
        return (Block("alpha", np.array(alpha_for(chi)), "Beta", (1.5, 1.5)),)
