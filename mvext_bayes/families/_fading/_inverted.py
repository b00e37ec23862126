"""The inverted form of a max-stable family."""

from collections.abc import Sequence
from functools import cache
from inspect import isabstract
from typing import Any, ClassVar, Self

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes._limits import check_limit
from mvext_bayes.families import _max_stable
from mvext_bayes.families._arrays import (
    ABSENT,
    Array,
    is_symbolic,
    namespace,
    safe_log,
)
from mvext_bayes.families._blocks import Block
from mvext_bayes.families._fading._conditional_draws import max_stable_given
from mvext_bayes.families._fading._copula import TINY, Copula
from mvext_bayes.families._max_stable._bivariate import Bivariate
from mvext_bayes.families._max_stable._draws import SpectralFamily
from mvext_bayes.families._max_stable._family import Family
from mvext_bayes.families._max_stable._husler_reiss import HuslerReiss
from mvext_bayes.families._max_stable._logistic import Logistic
from mvext_bayes.families._max_stable._pairs import Differentiable
from mvext_bayes.families._subsets import all_subsets
from mvext_bayes.families._tail_copula import Members, Scores

# The x of a level that cannot be passed: exp(−x) is 0.
_ENDLESS = 1e4
# The likelihood is an alternating sum over the censored variables, which loses digits with each.
_FULL_LIKELIHOOD = 3
# What rounding leaves of an alternating sum whose largest term is 1.
_ROUNDING = 1e-16
# Where ℓ is an integral, the chance that any of more variables than this pass is simulated.
_SUMMED_UNION = 5
_EVENTS = 2000


class Inverted(Copula):
    """An inverted max-stable family: its lower tail becomes the upper one.

    All variables exceed levels of probability p_j with probability exp(−ℓ(−log p)) (Ledford and
    Tawn, 1997). They are asymptotically independent: χ = 0, and η is one over the family's extremal
    coefficient.

    Parameters
    ----------
    family : Family
        Any max-stable family. Its parameters keep their names and meanings.
    """

    # Each max-stable class has a subclass of this one, which :func:`inverted_class` makes.
    _kind: ClassVar[type[Family]]

    def __new__(cls, family: Family | None = None) -> Self:
        if cls is not Inverted:
            return super().__new__(cls)
        if not isinstance(family, Family):
            raise DataError(f"family={family!r} must be max-stable, such as Logistic(0.5).")
        return super().__new__(inverted_class(type(family)))  # type: ignore[return-value]

    def __init__(self, family: Family) -> None:
        self._upright = family
        self.dim = family.dim
        vars(self).update(family._parameters)

    def __repr__(self) -> str:
        return f"Inverted({self._family!r})"

    @property
    def _family(self) -> Family:
        return self._upright._with(**self._parameters)

    # A score is −log x, for x = −log p, and slopes in p are part of the terms.

    def _scores(self, log_p: Array) -> Scores:
        xp = namespace(log_p)
        return Scores(-xp.log(xp.clip(-log_p, TINY, _ENDLESS)), 0.0)

    def _log_term(self, scores: Array, exact: Array) -> Array:
        if self.dim == 2:
            return _log_pair_term(self._family, scores, exact)
        check_limit("inclusion-exclusion dimension", self.dim)
        xp, log_x = namespace(scores, exact, *self._parameters.values()), _log_x(scores)
        # By inclusion–exclusion over the censored variables that pass their levels after all.
        extra = np.vstack([np.zeros(self.dim, dtype=bool), all_subsets(self.dim)])
        known = exact[..., None, :]
        present = xp.where(known | extra, log_x[..., None, :], ABSENT)
        terms = self._family._widened()._log_cdf_partial(present, known)
        signs = (-1.0) ** extra.sum(axis=1) * ~(known & extra).any(axis=-1)
        ratios = xp.exp(xp.where(xp.equal(signs, 0), ABSENT, terms - terms[..., :1]))
        below = xp.log(xp.maximum((signs * ratios).sum(axis=-1), _ROUNDING))
        return terms[..., 0] + below + xp.where(exact, xp.exp(log_x), 0.0).sum(axis=-1)

    def _log_pair_terms(self, pairs: np.ndarray, scores: Array, exact: Array) -> Array:
        return _log_pair_term(self._family._pairs(pairs), scores, exact)

    def _log_all(self, log_p: Array, members: Members) -> Array:
        log_x = _log_x(self._scores(log_p).value)
        log_stdf = self._family._log_joint_union(log_x, members)
        return -namespace(log_stdf).exp(log_stdf)

    def _log_any(self, log_p: Array, members: Members) -> Array:
        xp, size = namespace(log_p, *self._parameters.values()), len(members)
        integral = isinstance(self._upright, SpectralFamily) and self._kind._quick < size
        if integral and size > _SUMMED_UNION and not is_symbolic(log_p, *self._parameters.values()):
            return self._simulated_union(log_p, members)
        check_limit("inclusion-exclusion dimension", size)
        # No term is above the commonest variable's chance, nor the sum below it.
        top = xp.fixed(xp.max(log_p[..., np.array(members)], axis=-1))
        share = 0.0
        for subset in all_subsets(size):
            chosen = tuple(np.array(members)[subset].tolist())
            term = self._log_all(log_p, chosen) if len(chosen) > 1 else log_p[..., chosen[0]]
            share = share - (-1.0) ** len(chosen) * xp.exp(xp.minimum(term - top, 1.0))
        return top + safe_log(share)

    def _simulated_union(self, log_p: np.ndarray, members: Members) -> np.ndarray:
        """Σ_j p_j E(1 / the number that pass, given that j does), on fixed random numbers."""
        shape = np.broadcast_shapes(self._batch_shape(), log_p.shape[:-1])
        flat = self._flattened(shape)
        rows = np.broadcast_to(log_p, (*shape, self.dim)).reshape(-1, self.dim)
        index = np.repeat(members, _EVENTS)
        depths = np.tile(np.log((np.arange(_EVENTS) + 0.5) / _EVENTS), len(members))
        found = np.empty(len(rows))
        for row, levels in enumerate(np.maximum(rows, np.log(TINY))):
            # A variable that is far rarer than another adds nothing, and is slow to draw from.
            counts = levels[index] > levels[list(members)].max() + np.log(_ROUNDING)
            own = (levels[index] + depths)[counts]
            events = flat._take(row)._given(index[counts], own, np.random.default_rng(0))
            passing = (events < levels)[:, members].sum(axis=1)
            found[row] = np.logaddexp.reduce(levels[index[counts]] - np.log(passing * _EVENTS))
        return found.reshape(shape)

    def _draw(self, n: int, rng: np.random.Generator) -> np.ndarray:
        return -np.exp(-self._family._max_stable(n, rng))

    def _given(self, index: np.ndarray, log_p: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return -np.exp(-max_stable_given(self._family, index, -np.log(-log_p), rng))

    def _eta(self, members: Members) -> Array:
        return 1 / self._family.extremal_coefficient(members)

    @property
    def _factorises(self) -> bool:
        return isinstance(self._upright, SpectralFamily) and self.dim > 2

    # The parameters are the upright family's.

    def _valid(self) -> Array:
        return self._family._valid()

    def _structure(self) -> dict[str, Any]:
        return self._upright._structure()

    @classmethod
    def _template(cls, dim: int, structure: Any = None) -> Self:
        return cls(cls._kind._template(dim, structure))

    @classmethod
    def _suggest(cls, chi: np.ndarray) -> Any:
        return cls._kind._suggest(chi)

    def _blocks(self, chi: float) -> tuple[Block, ...]:
        # At the 90% level χ is 0.1^(1 − the upright family's χ).
        return self._upright._blocks(float(1 + np.log10(max(chi, 0.1))))

    def _assemble(self, raw: dict[str, Array]) -> dict[str, Array]:
        return self._upright._assemble(raw)

    def _log_jacobian(self, name: str, raw: dict[str, Array]) -> Array:
        return self._upright._log_jacobian(name, raw)

    def _axes(self, names: Sequence[str]) -> dict[str, dict[str, list[str]]]:
        return self._upright._axes(names)

    def _entries(self, name: str) -> list[tuple[int, ...]]:
        return self._family._entries(name)

    def _harmless_edges(self, free: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return self._upright._harmless_edges(free)


@cache
def inverted_class(kind: type[Family]) -> type[Inverted]:
    """The class of the inverted members of a max-stable family."""
    shared = ("_core_ndim", "_supports", "_requirement", "_quick", "_ridged", "_unlabelled")
    attributes = {name: getattr(kind, name) for name in shared} | {
        "_kind": kind,
        "_name": f"inverted_{kind._name}",
        "_reach": {"evd": min(kind._reach["evd"], _FULL_LIKELIHOOD)},
        "__module__": __name__,
        "__qualname__": f"Inverted._{kind.__name__}",
    }
    made = type(f"Inverted{kind.__name__}", (Inverted,), attributes)
    # Where pickle looks for it.
    setattr(Inverted, f"_{kind.__name__}", made)
    return made


# Made on import, so that a new process can unpickle them.
INVERTED_CLASSES = tuple(
    inverted_class(kind)
    for kind in (getattr(_max_stable, name) for name in _max_stable.__all__)
    if not isabstract(kind)
)


def _log_x(scores: Array) -> Array:
    return namespace(scores).minimum(-scores, np.log(_ENDLESS))


def _log_pair_term(family: Differentiable, scores: Array, exact: Array) -> Array:
    log_x = _log_x(scores)
    log_first, log_second, log_mixed = _derivatives(family, log_x)
    xp = namespace(log_first, exact)
    x, y = xp.exp(log_x[..., 0]), xp.exp(log_x[..., 1])
    first, second = exact[..., 0], exact[..., 1]
    # x + y − ℓ, by Euler's theorem, as two terms that are never negative.
    short_x, short_y = -x * xp.expm1(log_first), -y * xp.expm1(log_second)
    short = short_x + short_y

    density = short + safe_log(xp.exp(log_first + log_second) + xp.exp(log_mixed))
    # Given one variable, the log-chance that the other passes.
    passes = xp.where(
        first,
        log_first + short_x - y * xp.exp(log_second),
        log_second + short_y - x * xp.exp(log_first),
    )
    neither = xp.expm1(-x) * xp.expm1(-y) - xp.exp(short - x - y) * xp.expm1(-short)
    below = xp.where(first | second, -xp.expm1(passes), neither)
    return xp.where(first & second, density, safe_log(below))


def _derivatives(family: Differentiable, log_x: Array) -> tuple[Array, Array, Array]:
    """The logs of the sizes of ℓ's two first derivatives, and of its mixed one."""
    if isinstance(family, Bivariate):
        return family._derivatives(log_x)
    if isinstance(family, HuslerReiss):
        return family._bivariate(log_x)
    if not isinstance(family, Logistic):
        first, second, mixed = (
            family._log_partial(log_x, np.array(block, dtype=bool))
            for block in ([1, 0], [0, 1], [1, 1])
        )
        return first, second, mixed
    # The family's own formula rounds a derivative near 1, whose distance from 1 is needed here.
    xp, alpha = namespace(log_x, family.alpha), family.alpha
    lead = (log_x[..., 0] - log_x[..., 1]) / alpha
    ahead, behind = xp.larger(lead, 0.0), -xp.smaller(lead, 0.0)
    near = xp.log1p(xp.exp(-ahead - behind))
    first, second = (alpha - 1) * (near + behind), (alpha - 1) * (near + ahead)
    log_stdf = log_x[..., 0] + alpha * (near + behind)
    return first, second, first + second - log_stdf + safe_log(1 / alpha - 1)
