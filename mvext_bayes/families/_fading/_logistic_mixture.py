"""A family that passes from dependence that lasts to dependence that fades."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from mvext_bayes.families._arrays import (
    ABSENT,
    Array,
    as_array,
    log1mexp,
    log_add,
    log_total,
    namespace,
    safe_log,
    total,
)
from mvext_bayes.families._blocks import Block
from mvext_bayes.families._dependence import checked_dim
from mvext_bayes.families._fading._conditional_draws import max_stable_given
from mvext_bayes.families._fading._copula import Copula, inside
from mvext_bayes.families._fading._inverted import Inverted
from mvext_bayes.families._max_stable._logistic import Logistic, alpha_for
from mvext_bayes.families._scales import log_survival
from mvext_bayes.families._supports import SHARE
from mvext_bayes.families._tail_copula import Members, Scores


class LogisticMixture(Copula):
    """A mixture of the logistic copula and its inverted form, with one ``alpha`` for both.

    The two parts have the same Kendall's τ = 1 − alpha. So ``alpha`` says how strong dependence
    is, and ``weight`` how much of it lasts: a pair has χ = weight (2 − 2^alpha).

    Parameters
    ----------
    alpha : float, array or tensor
        In (0, 1]: 1 is independence, and dependence becomes total towards 0.
    weight : float, array or tensor
        The share of events from the logistic part: 1 is the logistic family, and 0 its inverted
        form.
    dim : int
        The number of variables.
    """

    _name = "logistic_mixture"
    _core_ndim: ClassVar = {"alpha": 0, "weight": 0}
    _supports: ClassVar = {"alpha": SHARE, "weight": SHARE}
    _requirement = "alpha must be in (0, 1], and weight in [0, 1]"
    _reach: ClassVar = {"evd": 3}

    def __init__(self, alpha: ArrayLike, weight: ArrayLike, dim: int = 2) -> None:
        self.alpha = as_array(alpha)
        self.weight = as_array(weight)
        self.dim = checked_dim(dim)
        self._check()

    def _valid(self) -> Array:
        return self._lasting._valid() & ((self.weight >= 0) & (self.weight <= 1)).all()

    @property
    def _lasting(self) -> Logistic:
        return Logistic._template(self.dim)._with(alpha=self.alpha)

    @property
    def _fading(self) -> Inverted:
        return Inverted(self._lasting)

    def _mixed(self, lasting: Array, fading: Array) -> Array:
        return log_add(safe_log(self.weight) + lasting, safe_log(1 - self.weight) + fading)

    def _scores(self, log_p: Array) -> Scores:
        # The parts have different scores, so each takes its own from log p.
        return Scores(log_p, 0.0)

    def _log_term(self, scores: Array, exact: Array) -> Array:
        xp, t = namespace(scores, exact), _intensity(scores)
        lasting = self._lasting._log_cdf_partial(xp.log(t), exact) + total(t, self.dim, exact)
        fading = self._fading
        return self._mixed(lasting, fading._log_term(fading._scores(scores).value, exact))

    def _log_pair_terms(self, pairs: np.ndarray, scores: Array, exact: Array) -> Array:
        return self._widened()._with(dim=2)._log_term(scores, exact)

    def _log_any(self, log_p: Array, members: Members) -> Array:
        log_t = namespace(log_p).log(_intensity(log_p))
        lasting = log_survival(-self._lasting._log_joint_union(log_t, members))
        return self._mixed(lasting, self._fading._log_any(log_p, members))

    def _log_all(self, log_p: np.ndarray, members: Members) -> np.ndarray:
        lasting = self._lasting._log_all_exceed(np.log(_intensity(log_p)), members)
        return self._mixed(np.maximum(lasting, ABSENT), self._fading._log_all(log_p, members))

    def _given(self, index: np.ndarray, log_p: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        # Both parts have uniform margins, so one variable says nothing about the part.
        lasts = rng.random(len(index)) < self.weight
        t = np.where(lasts, _intensity(log_p), -log_p)
        log_z = max_stable_given(self._lasting, index, -np.log(t), rng)
        return np.where(lasts[:, None], log_survival(log_z), -np.exp(-log_z))

    def _chi(self, members: Members) -> Array:
        return self.weight * self._lasting.chi(members)

    def _eta(self, members: Members) -> Array:
        return np.where((self.weight > 0) & (self.alpha < 1), 1.0, self._fading._eta(members))

    def _log_limit(self, log_x: np.ndarray, members: Members) -> np.ndarray:
        lasting = self._lasting._with(dim=len(members))._log_stdf(log_x)
        return self._mixed(lasting, log_total(log_x, len(members)))

    def _limit_density(self, w: np.ndarray, members: Members) -> Array:
        margin = self._lasting._with(dim=len(members))
        return self.weight * np.exp(margin._log_angular_density(np.log(w)))

    @classmethod
    def _template(cls, dim: int, structure: Any = None) -> Self:
        return cls(0.5, 0.5, dim)

    def _blocks(self, chi: float) -> tuple[Block, ...]:
        return (
            Block("alpha", np.array(alpha_for(chi)), "Beta", (1.5, 1.5)),
            Block("weight", np.array(0.5), "Beta", (1.0, 1.0)),
        )

    def _harmless_edges(self, free: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        # Either part alone is a regular model.
        return {"weight": np.ones_like(free["weight"], dtype=bool)}


def _intensity(log_p: Array) -> Array:
    """t = −log(1 − p), with all its digits at both ends."""
    return -log1mexp(inside(log_p))
