"""The nested logistic family, on any tree."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from mvext_bayes.families._arrays import ABSENT, Array, log_total, namespace, pick_rows, total
from mvext_bayes.families._blocks import Block
from mvext_bayes.families._max_stable._bell import log_bell
from mvext_bayes.families._max_stable._draws import choose, max_stable_beyond
from mvext_bayes.families._max_stable._family import Family
from mvext_bayes.families._max_stable._frailty import log_gamma_draws, node_norms
from mvext_bayes.families._max_stable._logistic import (
    Logistic,
    LogisticTree,
    alpha_for,
    alpha_or_lam,
)
from mvext_bayes.families._subsets import subset_label
from mvext_bayes.families._supports import SHARE
from mvext_bayes.families._trees import Node, cluster_tree, frozen, read_tree


class NestedLogistic(LogisticTree):
    """The nested logistic family: groups of variables that are more dependent than the whole.

    Each node of the tree takes the logistic norm of its children, so that for ``[[0, 1], 2]``,
    ℓ(x) = ((x_0^(1/a_1) + x_1^(1/a_1))^(a_1/a_0) + x_2^(1/a_0))^a_0.

    Parameters
    ----------
    alpha : array or tensor
        One for each inner node, in pre-order: the root first. Each is in (0, 1], and at most
        its parent's.
    tree : nested lists
        Holds each of the variables 0, 1, ... once.
    lam : array or tensor
        ``1 / alpha``, instead of ``alpha``.
    """

    _name = "nested_logistic"
    _core_ndim: ClassVar = {"alpha": 1}
    _supports: ClassVar = {"alpha": SHARE}
    _unlabelled = ("alpha",)
    _requirement = "each alpha must be in (0, 1] and at most its parent's, which comes before it"
    _reach: ClassVar = {"evd": 30, "gpd": 100}

    def __init__(
        self,
        alpha: ArrayLike | None = None,
        tree: Sequence[Any] = (),
        *,
        lam: ArrayLike | None = None,
    ) -> None:
        self._root = read_tree(tree)
        self.tree = frozen(tree)
        self.dim = len(self._root.variables)
        self.alpha = alpha_or_lam(alpha, lam)
        self._check(alpha=(len(self._lineage()),))

    def _structure(self) -> dict[str, Any]:
        return {"tree": self.tree}

    def _nodes(self) -> tuple[Node, Array]:
        return self._root, self.alpha

    def _lineage(self) -> np.ndarray:
        """1 where a row's node is, or lies above, a column's."""
        nodes = list(self._root.walk())
        return (
            np.array([[set(b.variables) <= set(a.variables) for b in nodes] for a in nodes]) * 1.0
        )

    def _valid(self) -> Array:
        above, below = np.nonzero(self._lineage())
        ordered = self.alpha[..., below] <= self.alpha[..., above]
        return ((self.alpha > 0) & (self.alpha <= 1)).all() & ordered.all()

    def _log_stdf(self, log_x: Array) -> Array:
        return node_norms(self._root, self.alpha, log_x)[0]

    def _log_partial(self, log_x: Array, subset: Array) -> Array:
        return self._partition_terms(log_x, subset)[1][..., 1]

    def _log_cdf_partial(self, log_x: Array, subset: Array) -> Array:
        log_stdf, terms = self._partition_terms(log_x, subset)
        return log_total(terms, self.dim + 1) - namespace(terms).exp(log_stdf)

    def _partition_terms(self, log_x: Array, subset: Array) -> tuple[Array, Array]:
        """log ℓ, and the log of the part of P_I that comes from partitions into k blocks.

        Faà di Bruno's formula is applied once a node. A node's children multiply as polynomials
        in the number of blocks, so the cost is polynomial in dimension.
        """
        xp = namespace(log_x, subset, self.alpha)
        norms = node_norms(self._root, self.alpha, log_x)

        def terms(node: Node, parent: Any, log_parent: Any) -> Array:
            own, size = self.alpha[..., node.index], len(node.variables)
            bell = log_bell(own / parent, size)
            share = (norms[node.index] - log_parent) / parent
            outer = np.arange(size + 1.0) * share[..., None]
            series = None
            for branch in node.branches:
                below = terms(branch, own, norms[node.index]), len(branch.variables)
                series = below if series is None else _multiply(*series, *below)
            if node.leaves:
                columns, width = np.array(node.leaves), len(node.leaves)
                chosen = subset[..., columns]
                count = total(xp.asarray(chosen), width)
                logs = total(log_x[..., columns], width, chosen)
                firsts = (logs - count * norms[node.index]) / own - logs - count * xp.log(own)
                outer = outer + firsts[..., None]
                if series is None:
                    return pick_rows(bell, count) + outer
                # The node's own variables add ``count`` blocks to every term.
                orders = xp.indices(count)[..., None] + np.arange(series[1] + 1)
                bell = pick_rows(bell if bell.ndim == 2 else bell[..., None, :, :], orders)
            assert series is not None
            products = xp.swapaxes(bell + series[0][..., None], -1, -2)
            return log_total(products, series[1] + 1) + outer

        return norms[0], terms(self._root, 1.0, 0.0)

    def _pareto(self, log_p: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        # A point is (S Y)^alpha: S is a jump of the root's frailty and Y a max-stable draw of the
        # root's children, now independent, given that S Y exceeds.
        n, top = len(log_p), self.alpha[..., :1]
        if np.all(top == 1):
            return self._pareto_of_one_child(log_p, rng)
        children, log_y = self._with(alpha=self.alpha / top), log_p / top
        jump = log_gamma_draws(1 - top[..., 0], n, rng) + rng.standard_exponential(n) / top[..., 0]
        jump = (jump - children._log_stdf(log_y))[:, None]
        # Beyond this an exceedance is certain, and the levels would overflow.
        levels = np.minimum(jump + log_y, 50.0)
        return top * (jump + max_stable_beyond(children, levels, rng))

    def _pareto_of_one_child(self, log_p: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        root, norms = self._root, node_norms(self._root, self.alpha, log_p)
        masses = [norms[b.index] for b in root.branches] + [log_p[:, j] for j in root.leaves]
        child = choose(np.stack(masses, axis=1), rng)
        log_z = np.full_like(log_p, -np.inf)
        for i, branch in enumerate(root.branches):
            rows = np.flatnonzero(child == i)
            cells = np.ix_(rows, branch.variables)
            log_z[cells] = self._take(rows)._subtree(branch)._pareto(log_p[cells], rng)
        rows = np.flatnonzero(child >= len(root.branches))
        columns = np.array(root.leaves, dtype=int)[child[rows] - len(root.branches)]
        log_z[rows, columns] = rng.standard_exponential(len(rows)) - log_p[rows, columns]
        return log_z

    def _subtree(self, top: Node) -> Family:
        if not top.branches:
            return Logistic(self.alpha[..., top.index], len(top.leaves))

        def items(node: Node) -> list[Any]:
            return [*map(top.variables.index, node.leaves), *map(items, node.branches)]

        return NestedLogistic(self.alpha[..., [node.index for node in top.walk()]], items(top))

    def _pairs(self, pairs: np.ndarray) -> Family:
        nodes = np.array([self._root.ancestor(tuple(pair)).index for pair in pairs])
        return Logistic._template(2)._with(alpha=self.alpha[..., nodes])

    @classmethod
    def _suggest(cls, chi: np.ndarray) -> Any:
        # With few variables there is room for every node, and the posterior can merge them.
        return cluster_tree(chi, gap=0.0 if len(chi) <= 3 else 0.05)

    @classmethod
    def _template(cls, dim: int, structure: Any = None) -> Self:
        return cls(np.full(len(list(read_tree(structure).walk())), 0.5), structure)

    def _blocks(self, chi: float) -> tuple[Block, ...]:
        # The root's alpha, then each node's alpha over its parent's: ordered by construction.
        root = np.arange(self.alpha.shape[-1]) == 0
        start = np.where(root, alpha_for(0.8 * chi), 0.8)
        return (Block("alpha_ratio", start, "Beta", (np.where(root, 1.5, 2.0), 1.0 + root / 2)),)

    def _assemble(self, raw: dict[str, Array]) -> dict[str, Array]:
        ratio = raw["alpha_ratio"]
        alpha = {0: ratio[..., 0]}
        for node in self._root.walk():
            alpha |= {b.index: alpha[node.index] * ratio[..., b.index] for b in node.branches}
        return {"alpha": namespace(ratio).stack([alpha[i] for i in sorted(alpha)], axis=-1)}

    def _log_jacobian(self, name: str, raw: dict[str, Array]) -> Array:
        ratio = raw["alpha_ratio"]
        return (namespace(ratio).log(ratio) * (self._lineage().sum(axis=1) - 1)).sum(axis=-1)

    def _axes(self, names: Sequence[str]) -> dict[str, dict[str, list[str]]]:
        return {"alpha": {"node": [subset_label(n.variables, names) for n in self._root.walk()]}}


def _multiply(a: Array, a_degree: int, b: Array, b_degree: int) -> tuple[Array, int]:
    """The product of two polynomials given by the logarithms of their coefficients."""
    degree = a_degree + b_degree
    rest = np.arange(degree + 1)[:, None] - np.arange(a_degree + 1)
    outside = np.where((rest < 0) | (rest > b_degree), ABSENT, 0.0)
    terms = a[..., None, :] + b[..., np.clip(rest, 0, b_degree)] + outside
    return log_total(terms, a_degree + 1), degree
