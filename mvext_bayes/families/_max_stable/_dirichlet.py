"""The Dirichlet family, in any dimension."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from mvext_bayes._errors import DataError
from mvext_bayes.families._arrays import (
    ABSENT,
    Array,
    as_array,
    is_symbolic,
    log_add,
    log_gamma,
    log_total,
    namespace,
    safe_log,
    softplus,
    total,
)
from mvext_bayes.families._blocks import Block
from mvext_bayes.families._dependence import checked_dim
from mvext_bayes.families._max_stable import _gamma_integrals
from mvext_bayes.families._max_stable._bivariate import Derivatives
from mvext_bayes.families._max_stable._draws import SpectralFamily
from mvext_bayes.families._max_stable._family import Family
from mvext_bayes.families._max_stable._incomplete_beta import (
    chance_below,
    log_beta_function,
    log_beta_tails,
)
from mvext_bayes.families._supports import POSITIVE


class Dirichlet(SpectralFamily):
    """The Dirichlet family of Coles and Tawn (1991), R's ``ct``: a parameter for each variable.

    ℓ(x) = E max_j x_j G_j / alpha_j, for independent G_j ~ Gamma(alpha_j). For two variables this
    is a sum of incomplete beta functions, and for more it is one numerical integral.

    Parameters
    ----------
    alpha : array or tensor
        One for each variable, above 0. A variable with a small one is nearly independent of the
        others, and variables with large ones are nearly totally dependent.
    dim : int
        Needed only for a tensor whose shape is not known.
    """

    _name = "dirichlet"
    _core_ndim: ClassVar = {"alpha": 1}
    _supports: ClassVar = {"alpha": POSITIVE}
    _requirement = "each alpha must be above 0"
    _reach: ClassVar = {"evd": 2, "gpd": 2}
    _quick = 3

    def __init__(self, alpha: ArrayLike, dim: int | None = None) -> None:
        self.alpha = as_array(alpha)
        shape = (self.alpha.type if is_symbolic(self.alpha) else self.alpha).shape
        if not shape or (dim or shape[-1] or 0) < 2:
            raise DataError(
                f"alpha has shape {shape}. It needs a number for each of two or more variables, as "
                "in [0.6, 2.5]; for a tensor of unknown shape, give dim as well."
            )
        self.dim = checked_dim(dim or shape[-1])
        self._check(alpha=(self.dim,))

    def _valid(self) -> Array:
        return ((self.alpha > 0) & (self.alpha < np.inf)).all()

    def _log_scales(self, log_x: Array) -> Array:
        """The logs of the factors x_j / alpha_j on the gamma variables."""
        return log_x - namespace(self.alpha).log(self.alpha)

    def _pair(self, log_x: Array) -> tuple[Array, Array, Array]:
        """Two variables' shapes a and b, and the log-odds of q = a x_1 / (a x_1 + b x_0)."""
        log_scales = self._log_scales(log_x)
        return self.alpha[..., 0], self.alpha[..., 1], log_scales[..., 1] - log_scales[..., 0]

    def _derivatives(self, log_x: Array) -> Derivatives:
        # They are 1 − I_q(a + 1, b) and I_q(a, b + 1). Each is a positive term away from a tail
        # of Beta(a + 1, b + 1), so one incomplete beta serves both.
        xp = namespace(self.alpha)
        a, b, log_odds = self._pair(log_x)
        log_q, log_rest = -softplus(-log_odds), -softplus(log_odds)
        below, above = log_beta_tails(a + 1, b + 1, log_odds)
        kernel = a * log_q + b * log_rest - (log_beta_function(a + 1, b + 1) + xp.log(a + b + 1))
        return Derivatives(
            log_add(above, kernel + log_q),
            log_add(below, kernel + log_rest),
            kernel + xp.log(b) + log_q - log_x[..., 1],
        )

    def _log_stdf(self, log_x: Array) -> Array:
        if self.dim == 2:
            return self._derivatives(log_x).log_stdf(log_x)
        return _gamma_integrals.log_mean_largest(self.alpha, self._log_scales(log_x))

    def _log_partial(self, log_x: Array, subset: Array) -> Array:
        if self.dim == 2:
            return self._derivatives(log_x).log_partial(subset)
        # The derivative of the subset's own ℓ, times the chance that the others stay below.
        xp = namespace(log_x, subset, self.alpha)
        subset = subset | ~subset.any(axis=-1)[..., None]
        log_scales = self._log_scales(log_x)
        log_rate = log_total(xp.where(subset, -log_scales, 10 * ABSENT), self.dim)
        log_shares = -log_scales - log_rate[..., None]
        shape = 1 + total(self.alpha, self.dim, subset)
        factors = self.alpha * log_shares - log_gamma(self.alpha) - log_x
        own = log_gamma(shape) - log_rate + total(factors, self.dim, subset)
        if not is_symbolic(subset) and subset.all():
            return own
        return own + _gamma_integrals.log_chance_below(self.alpha, log_shares, shape, ~subset)

    def _log_cdf_partial(self, log_x: Array, subset: Array) -> Array:
        if self.dim == 2:
            return self._derivatives(log_x).log_cdf_partial(log_x, subset)
        return super()._log_cdf_partial(log_x, subset)

    def _log_joint_union(self, log_x: Array, members: tuple[int, ...]) -> Array:
        if len(members) == 1:
            return log_x[..., members[0]] + 0.0 * self.alpha[..., 0]
        return self._margin(members)._log_stdf(log_x[..., np.array(members)])

    def _log_joint_tail(self, log_x: Array, members: tuple[int, ...]) -> Array:
        if len(members) == 1:
            return self._log_joint_union(log_x, members)
        margin, log_x = self._margin(members), log_x[..., np.array(members)]
        if margin.dim > 2 or is_symbolic(log_x, self.alpha):
            log_scales = margin._log_scales(log_x)
            return _gamma_integrals.log_mean_smallest(margin.alpha, log_scales)
        a, b, log_odds = margin._pair(log_x)
        return log_add(
            log_x[..., 0] + safe_log(chance_below(a + 1, b, log_odds)),
            log_x[..., 1] + safe_log(chance_below(b + 1, a, -log_odds)),
        )

    def _extremal(self, index: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        # Seen from a variable, its own shape is greater by 1. A uniform's power takes each of the
        # others back down, in logarithms because a small shape's draws underflow.
        size, rows = (len(index), self.dim), np.arange(len(index))
        drops = rng.standard_exponential(size) / self.alpha
        drops[rows, index] = 0.0
        logs = np.log(rng.standard_gamma(self.alpha + 1, size) / self.alpha) - drops
        return logs - logs[rows, index, None]

    def _pairs(self, pairs: np.ndarray) -> Family:
        return self._with(dim=2, alpha=self.alpha[..., pairs])

    def _margin(self, members: tuple[int, ...]) -> Self:
        return self._with(dim=len(members), alpha=self.alpha[..., np.array(members)])

    @classmethod
    def _template(cls, dim: int, structure: Any = None) -> Self:
        return cls(np.ones(dim))

    def _blocks(self, chi: float) -> tuple[Block, ...]:
        # With equal parameters, 1 − χ is close to 1 / √(1 + 3 alpha).
        start = ((1 - np.clip(chi, 0.1, 0.9)) ** -2 - 1) / 3
        return (Block("alpha", np.full(self.dim, start), "LogNormal", (0.0, 1.5)),)

    def _axes(self, names: Sequence[str]) -> dict[str, dict[str, list[str]]]:
        return {"alpha": {"variable": list(names)}}
