"""The asymmetric logistic family, on any subsets."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from mvext_bayes._errors import DataError
from mvext_bayes._limits import check_limit
from mvext_bayes.families._arrays import (
    ABSENT,
    Array,
    as_array,
    count,
    is_symbolic,
    log_add,
    log_total,
    namespace,
    safe_log,
    total,
)
from mvext_bayes.families._blocks import Block
from mvext_bayes.families._max_stable._draws import choose
from mvext_bayes.families._max_stable._family import Family
from mvext_bayes.families._max_stable._logistic import Logistic, alpha_for, alpha_or_lam
from mvext_bayes.families._max_stable._subset_sum import subset_sum
from mvext_bayes.families._subsets import indicator, subset_label
from mvext_bayes.families._supports import SHARE
from mvext_bayes.families._trees import cluster_tree, frozen, read_tree


class AsymmetricLogistic(Family):
    """The asymmetric logistic family: each variable shares its extremes among subsets.

    ℓ(x) = Σ_s (Σ_{j in s} (w_sj x_j)^(1/alpha_s))^alpha_s + Σ_j (1 − Σ_s w_sj) x_j.

    Parameters
    ----------
    alpha : array or tensor
        One for each subset, in (0, 1].
    weights : array or tensor
        ``weights[s][j]`` is variable ``j``'s share in subset ``s``: a column for every variable,
        0 outside the subset. What is left of a variable's unit mass is its own.
    subsets : lists of variables
        Each has at least two variables. By default, one subset of all variables.
    lam : array or tensor
        ``1 / alpha``, instead of ``alpha``.
    """

    _name = "asymmetric_logistic"
    _core_ndim: ClassVar = {"alpha": 1, "weights": 2}
    _supports: ClassVar = {"alpha": SHARE, "weights": SHARE}
    _ridged = True
    _unlabelled = ("alpha",)
    _requirement = (
        "each alpha must be in (0, 1], and each variable's weights must be at least 0, "
        "be 0 in subsets that it is not in, and sum to at most 1"
    )

    def __init__(
        self,
        alpha: ArrayLike | None = None,
        weights: ArrayLike = (),
        subsets: Sequence[Sequence[int]] | None = None,
        *,
        lam: ArrayLike | None = None,
    ) -> None:
        layout = "weights needs a row for each subset, with a number for every variable."
        try:
            self.weights = as_array(weights)
        except ValueError as error:
            raise DataError(layout) from error
        if self.weights.ndim < 2:
            raise DataError(layout)
        width = (self.weights.type if is_symbolic(self.weights) else self.weights).shape[-1]
        if subsets is None:
            if width is None:
                raise DataError("The shape of weights is not known. Give subsets as well.")
            subsets = [list(range(width))]
        self.subsets = _checked_subsets(subsets, width)
        self.dim = width or max(map(max, self.subsets)) + 1
        self._within = indicator(self.subsets, self.dim)
        self.alpha = alpha_or_lam(alpha, lam)
        self._check(alpha=(len(self.subsets),), weights=self._within.shape)

    def _structure(self) -> dict[str, Any]:
        return {"subsets": self.subsets}

    def _valid(self) -> Array:
        shares = (self.weights >= 0) & (self.weights <= self._within * (1 + 1e-12))
        whole = self.weights.sum(axis=-2) <= 1 + 1e-12
        return ((self.alpha > 0) & (self.alpha <= 1)).all() & shares.all() & whole.all()

    def _parts(self) -> tuple[Logistic, Array, Array]:
        """The subsets as a batch of logistic families, their log-weights, and the own ones."""
        xp = namespace(self.weights)
        return (
            Logistic._template(self.dim)._with(alpha=self.alpha),
            xp.where(self._within, safe_log(self.weights), ABSENT),
            safe_log(1 - self.weights.sum(axis=-2)),
        )

    def _log_stdf(self, log_x: Array) -> Array:
        parts, log_weights, log_own = self._parts()
        shared = log_total(parts._log_stdf(log_x[..., None, :] + log_weights), len(self.subsets))
        return log_add(shared, log_total(log_x + log_own, self.dim))

    def _log_partial(self, log_x: Array, subset: Array) -> Array:
        xp = namespace(log_x, subset, self.alpha, self.weights)
        parts, log_weights, log_own = self._parts()
        each = subset[..., None, :]
        terms = parts._log_partial(log_x[..., None, :] + log_weights, each)
        terms = terms + total(log_weights, self.dim, each)
        single = xp.equal(count(subset, self.dim), 1)
        own = xp.where(single, total(log_own, self.dim, subset), ABSENT)
        return log_add(log_total(terms, len(self.subsets)), own)

    def _log_cdf_partial(self, log_x: Array, subset: Array) -> Array:
        if self.dim == 2:
            return super()._log_cdf_partial(log_x, subset)
        tables = subset_sum(self.subsets, self.dim)
        return tables.log_cdf_partial(self.alpha, self.weights, log_x, subset)

    def _log_cdf_partials(self, log_x: Array, cells: Array, subset: Array) -> Array:
        if self.dim == 2:
            return super()._log_cdf_partials(log_x, cells, subset)
        tables, rows = subset_sum(self.subsets, self.dim), log_x[..., cells]
        return tables.log_cdf_partial(self.alpha, self.weights, rows, subset, by_rows=True)

    def _log_joint_tail(self, log_x: Array, members: tuple[int, ...]) -> Array:
        if len(members) == 1 or is_symbolic(log_x, self.alpha, self.weights):
            return super()._log_joint_tail(log_x, members)
        parts, log_weights, _ = self._parts()
        terms = parts._log_joint_tail(log_x[..., None, :] + log_weights, members)
        return log_total(terms, len(self.subsets))

    def _max_stable(self, n: int, rng: np.random.Generator) -> np.ndarray:
        _, log_weights, log_own = self._parts()
        log_z = log_own - np.log(rng.standard_exponential((n, self.dim)))
        for s, subset in enumerate(map(list, self.subsets)):
            part = Logistic(self.alpha[..., s], len(subset))._max_stable(n, rng)
            log_z[:, subset] = np.maximum(log_z[:, subset], part + log_weights[..., s, subset])
        return log_z

    def _pareto(self, log_p: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        parts, log_weights, log_own = self._parts()
        masses = parts._log_stdf(log_p[:, None, :] + log_weights)
        source = choose(np.column_stack([masses, log_total(log_p + log_own, self.dim)]), rng)
        # The variables' own shares act as one more subset, with independence inside it.
        own, cells = source == len(self.subsets), (np.arange(len(log_p)), source % masses.shape[1])
        alpha = np.where(own, 1.0, np.broadcast_to(self.alpha, masses.shape)[cells])
        shares = np.broadcast_to(log_weights, (*masses.shape, self.dim))[cells]
        shares = np.where(own[:, None], log_own, shares)
        return shares + parts._with(alpha=alpha)._pareto(log_p + shares, rng)

    @classmethod
    def _suggest(cls, chi: np.ndarray) -> Any:
        # A subset beside the whole is well identified only if it is clearly more dependent.
        return [list(node.variables) for node in read_tree(cluster_tree(chi, gap=0.15)).walk()]

    @classmethod
    def _template(cls, dim: int, structure: Any = None) -> Self:
        subsets = _checked_subsets([list(range(dim))] if structure is None else structure, dim)
        within = indicator(subsets, dim)
        return cls(np.full(len(subsets), 0.5), within / (within.sum(axis=0) + 1), subsets)

    def _sticks(self) -> np.ndarray:
        """1 where a row's weight is broken off a variable's unit mass before a column's."""
        subset, variable = np.nonzero(self._within)
        return 1.0 * ((variable[:, None] == variable) & (subset[:, None] < subset))

    def _blocks(self, chi: float) -> tuple[Block, ...]:
        # Stick-breaking with these priors is uniform over each variable's shares.
        later = self._sticks().sum(axis=1)
        alpha = np.full(len(self.subsets), alpha_for(min(1.3 * chi, 0.8)))
        return (
            Block("alpha", alpha, "Beta", (2.0, 2.0)),
            Block("weight_stick", 0.75 / (later + 1), "Beta", (1.0, later + 1)),
        )

    def _assemble(self, raw: dict[str, Array]) -> dict[str, Array]:
        stick = raw["weight_stick"]
        xp = namespace(stick)
        shares = stick
        if len(self.subsets) > 1:
            shares = stick * xp.exp((safe_log(1 - stick)[..., None] * self._sticks()).sum(axis=-2))
        position = np.maximum(self._within.cumsum().reshape(self._within.shape) - 1, 0)
        return {"alpha": raw["alpha"], "weights": shares[..., position] * self._within}

    def _log_jacobian(self, name: str, raw: dict[str, Array]) -> Array:
        return (safe_log(1 - raw["weight_stick"]) * self._sticks().sum(axis=1)).sum(axis=-1)

    def _harmless_edges(self, free: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        # A lone subset with a whole weight is just a smaller model.
        return {"weight_stick": free["weight_stick"] >= 0} if len(self.subsets) == 1 else {}

    def _axes(self, names: Sequence[str]) -> dict[str, dict[str, list[str]]]:
        subsets = {"subset": [subset_label(subset, names) for subset in self.subsets]}
        return {"alpha": subsets, "weights": subsets | {"variable": list(names)}}

    def _entries(self, name: str) -> list[tuple[int, ...]]:
        return [at for at in super()._entries(name) if name == "alpha" or self._within[at]]


def _checked_subsets(subsets: Any, dim: int | None) -> tuple[tuple[int, ...], ...]:
    if not isinstance(subsets, list | tuple) or not subsets:
        raise DataError(f"subsets={subsets!r} must be lists of variables, as in [[0, 1], [1, 2]].")
    check_limit("number of subsets", len(subsets))
    for subset in subsets:
        if not (
            isinstance(subset, list | tuple)
            and all(isinstance(j, int | np.integer) and 0 <= j < (dim or np.inf) for j in subset)
            and len(set(subset)) == len(subset) >= 2
        ):
            raise DataError(
                f"The subset {subset!r} must list two or more distinct variables"
                + (f" from 0 to {dim - 1}." if dim else ".")
            )
    if len({frozenset(subset) for subset in subsets}) < len(subsets):
        raise DataError(f"subsets={subsets!r} holds a subset twice. Remove the repeat.")
    return frozen(subsets)
