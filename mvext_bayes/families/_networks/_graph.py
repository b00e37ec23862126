"""Dependence that passes along the edges of a tree or block graph (Engelke and Hitz, 2020)."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import combinations
from typing import Any

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes.families._arrays import Array, namespace, safe_log
from mvext_bayes.families._blocks import Block
from mvext_bayes.families._dependence import Dependence
from mvext_bayes.families._fading._gaussian import Gaussian
from mvext_bayes.families._max_stable._husler_reiss import HuslerReiss
from mvext_bayes.families._networks._pattern import Pattern
from mvext_bayes.families._supports import Support

type Edges = tuple[tuple[int, int], ...]

# Within a clique every pair is free, as in the family without a structure.
_UNSTRUCTURED: dict[str, type[Dependence]] = {"variogram": HuslerReiss, "correlation": Gaussian}

# At 1, a tree would have a Markov chain's likelihood. But sites that rise together say little of
# their common scale, and many margins then pull it down, and the variograms up. Far below 1, an
# edge has too little to outweigh its prior and its margins' error.
_EDGE_WEIGHT = 0.5
# The default prior of a clique's mean variogram. Neighbours are closer than a typical pair.
_NEIGHBOURS_VARIOGRAM = 0.0, 1.5


class Graph:
    """A network of sites, as the ``structure`` of a Hüsler–Reiss, Gaussian or Student t model.

    Each edge has a parameter. Along the path between two sites, variograms add and correlations
    multiply (Engelke and Hitz, 2020).

    Parameters
    ----------
    edges : list of pairs, optional
        The pairs of column names that are joined. They must join all columns in a tree, or in a
        block graph: one in which the sites of every cycle are all joined to each other. Left out, a
        tree is learned from the data, and ``fit.structure.edges`` shows it.
    """

    def __init__(self, edges: Iterable[Sequence[str]] | None = None) -> None:
        self.edges = None if edges is None else _read_edges(edges)

    def __repr__(self) -> str:
        return f"Graph({'' if self.edges is None else self.edges})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Graph) and self._unordered == other._unordered

    def __hash__(self) -> int:
        return hash(self._unordered)

    @property
    def _unordered(self) -> frozenset[frozenset[str]]:
        return frozenset(map(frozenset, self.edges or ()))

    def _pattern(self, names: Sequence[str], measure: str) -> "GraphPattern":
        if self.edges is None:
            raise DataError("A Graph without edges needs data to learn them from. Give its edges.")
        ends = dict.fromkeys(name for edge in self.edges for name in edge)
        if unknown := [name for name in ends if name not in names]:
            raise DataError(f"The graph names {unknown[:5]}, which are not among the columns.")
        edges = tuple((names.index(a), names.index(b)) for a, b in self.edges)
        pattern = GraphPattern(len(names), measure, edges)
        if apart := [names[j] for j in np.flatnonzero(np.isinf(pattern.distances[0])).tolist()]:
            raise DataError(
                f"The graph has no path from {names[0]!r} to {apart[:5]}. Add an edge, whose "
                "dependence may be weak, or fit the parts separately."
            )
        if not pattern.is_block_graph:
            raise DataError(
                "The graph has a cycle whose sites are not all joined to each other. Remove an "
                "edge of the cycle, or join every pair in it."
            )
        return pattern


def _read_edges(edges: Any) -> list[tuple[str, str]]:
    if hasattr(edges, "itertuples"):
        edges = edges.itertuples(index=False)
    read: list[tuple[str, str]] = []
    for edge in edges if isinstance(edges, Iterable) else [edges]:
        is_pair = isinstance(edge, tuple | list | np.ndarray) and len(edge) == 2
        if not is_pair or edge[0] == edge[1]:
            raise DataError(f"The edge {edge!r} must be two different columns, as in ('a', 'b').")
        first, second = map(str, edge)
        if (first, second) in read or (second, first) in read:
            raise DataError(f"The edge between {first!r} and {second!r} is given twice.")
        read.append((first, second))
    if not read:
        raise DataError("The graph has no edges. Give some, or use Graph() to learn a tree.")
    return read


@dataclass(frozen=True)
class GraphPattern(Pattern):
    """Cliques of one size form a batch of the unstructured family, which keeps them valid."""

    edges: Edges

    @property
    def parameter(self) -> str:
        return f"edge_{self.measure}"

    @property
    def supports(self) -> dict[str, Support]:
        return {self.parameter: _UNSTRUCTURED[self.measure]._supports[self.measure]}

    def axes(self, names: Sequence[str]) -> dict[str, dict[str, list[str]]]:
        return {self.parameter: {"edge": [f"{names[i]}–{names[j]}" for i, j in self.edges]}}

    def blocks(self, chi: float) -> tuple[Block, ...]:
        return tuple(
            replace(
                block,
                name=self._raw_name(block.name, family),
                start=np.tile(block.start, (len(cliques), 1)),
                arguments=_NEIGHBOURS_VARIOGRAM if block.prior == "LogNormal" else block.arguments,
            )
            for family, cliques in self._batches
            for block in family._blocks((1 + 3 * chi) / 4)
        )

    def assemble(self, raw: Mapping[str, Array]) -> dict[str, Array]:
        values, places = [], []
        for family, own, cliques in self._raw_batches(raw):
            matrices = family._assemble(own)[self.measure]
            for a, b in combinations(range(family.dim), 2):
                values.append(matrices[..., a, b])
                places.append(self._edge_between[cliques[:, a], cliques[:, b]])
        joined = namespace(*values).concatenate(values, axis=-1)
        return {self.parameter: joined[..., np.argsort(np.concatenate(places))]}

    def log_jacobian(self, raw: Mapping[str, Array]) -> Array:
        batches = self._raw_batches(raw)
        return sum(family._log_jacobian(self.measure, own).sum(-1) for family, own, _ in batches)

    def valid(self, parameters: Mapping[str, Array]) -> Array:
        edges, valid = parameters[self.parameter], True
        for family, cliques in self._batches:
            matrices = edges[..., self._edge_between[cliques[:, :, None], cliques[:, None, :]]]
            diagonal = np.eye(family.dim, dtype=bool)
            matrices = namespace(edges).where(diagonal, family._parameters[self.measure], matrices)
            valid = valid & family._with(**{self.measure: matrices})._valid()
        return valid

    def between(self, parameters: Mapping[str, Array], pairs: np.ndarray) -> Array:
        edges, paths = parameters[self.parameter], _paths(self, pairs.astype(np.int64).tobytes())
        if self.measure == "variogram":
            return edges @ paths
        xp = namespace(edges)
        negatives = xp.fixed(xp.where(edges < 0, 1.0, 0.0) @ paths)
        return (1 - 2 * (negatives % 2)) * xp.exp(safe_log(xp.abs(edges)) @ paths)

    @cached_property
    def distances(self) -> np.ndarray:
        """The number of edges between two sites."""
        from scipy.sparse.csgraph import shortest_path

        return shortest_path(self._edge_between >= 0, unweighted=True)

    @property
    def pairs(self) -> np.ndarray:
        return np.array(self.edges)

    @property
    def pair_weights(self) -> np.ndarray:
        """A clique weighs as much as a tree through it."""
        near = self.distances <= 1
        return np.array([2 * _EDGE_WEIGHT / (near[i] & near[j]).sum() for i, j in self.edges])

    @property
    def is_block_graph(self) -> bool:
        """Given that it is connected: its blocks are cliques, and close no cycle."""
        joined = self._edge_between >= 0
        complete = all(joined[i, j] for each in self._cliques for i, j in combinations(each, 2))
        return complete and sum(len(each) - 1 for each in self._cliques) == self.dim - 1

    def stored(self) -> dict[str, Any]:
        return {"edges": self.edges}

    def named(self, names: Sequence[str]) -> Graph:
        return Graph([(names[i], names[j]) for i, j in self.edges])

    @cached_property
    def _edge_between(self) -> np.ndarray:
        """(sites, sites): an edge's position, or −1."""
        places, (first, second) = np.full((self.dim, self.dim), -1), np.transpose(self.edges)
        places[first, second] = places[second, first] = np.arange(len(self.edges))
        return places

    @cached_property
    def _cliques(self) -> list[tuple[int, ...]]:
        """Each edge's two sites, with the neighbours that they share."""
        near = self.distances <= 1
        return sorted({tuple(np.flatnonzero(near[i] & near[j]).tolist()) for i, j in self.edges})

    @cached_property
    def _batches(self) -> list[tuple[Dependence, np.ndarray]]:
        """For each size of clique, a family of that dimension and the cliques' sites."""
        return [
            (
                _UNSTRUCTURED[self.measure]._template(size),
                np.array([each for each in self._cliques if len(each) == size]),
            )
            for size in sorted(set(map(len, self._cliques)))
        ]

    def _raw_name(self, name: str, family: Dependence) -> str:
        return f"edge_{name}_{family.dim}"

    def _raw_batches(
        self, raw: Mapping[str, Array]
    ) -> Iterator[tuple[Dependence, dict[str, Array], np.ndarray]]:
        for family, cliques in self._batches:
            names = [block.name for block in family._blocks(0.5)]
            yield family, {name: raw[self._raw_name(name, family)] for name in names}, cliques


@lru_cache(maxsize=8)
def _paths(graph: GraphPattern, pairs: bytes) -> np.ndarray:
    """(edges, pairs): 1 where an edge lies on a pair's shortest path, which is unique."""
    start, end = np.frombuffer(pairs, dtype=np.int64).reshape(-1, 2).T
    steps, (first, second) = graph.distances, np.transpose(graph.edges)
    one_way = steps[first][:, start] + steps[second][:, end]
    other_way = steps[second][:, start] + steps[first][:, end]
    return 1.0 * (np.minimum(one_way, other_way) + 1 == steps[start, end])
