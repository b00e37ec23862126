"""Trees over the variables: reading, checking and proposing them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes._limits import LIMITS, check_limit


@dataclass(frozen=True)
class Node:
    """An inner node: its place in pre-order, its own variables and its inner children."""

    index: int
    leaves: tuple[int, ...]
    branches: tuple["Node", ...] = ()

    @cached_property
    def variables(self) -> tuple[int, ...]:
        return tuple(sorted(self.leaves + sum((b.variables for b in self.branches), ())))

    def walk(self) -> Iterator["Node"]:
        yield self
        for branch in self.branches:
            yield from branch.walk()

    def ancestor(self, members: tuple[int, ...]) -> "Node":
        """The lowest node that holds all of ``members``."""
        return [node for node in self.walk() if set(members) <= set(node.variables)][-1]


def read_tree(tree: Any) -> Node:
    order = count()

    def read(items: Any, depth: int) -> Node:
        check_limit("tree depth", depth)
        if not isinstance(items, list | tuple) or len(items) < 2:
            raise DataError(
                f"The tree has the node {items!r}, but every node must be a list of at least two "
                "variables or lists, as in [[0, 1], 2]."
            )
        index = next(order)
        leaves = tuple(int(item) for item in items if isinstance(item, int | np.integer))
        others = [item for item in items if not isinstance(item, int | np.integer)]
        return Node(index, leaves, tuple(read(item, depth + 1) for item in others))

    root = read(tree, 1)
    if root.variables != tuple(range(len(root.variables))):
        raise DataError(
            f"The tree {tree!r} must hold each of the variables 0 to "
            f"{len(root.variables) - 1} exactly once."
        )
    return root


def frozen(structure: Any) -> Any:
    """Nested lists as nested tuples."""
    return tuple(map(frozen, structure)) if isinstance(structure, list | tuple) else int(structure)


def cluster_tree(chi: np.ndarray, gap: float = 0.05) -> list[Any]:
    """Average-linkage clusters of pairwise χ; one that beats its parent by < ``gap`` is merged."""
    from scipy.cluster.hierarchy import linkage, to_tree

    def children(cluster: Any, height: float, depth: int) -> list[Any]:
        items = []
        for child in (cluster.left, cluster.right):
            if child.is_leaf():
                items.append(child.id)
            elif height - child.dist < gap or depth == LIMITS["tree depth"][0]:
                items.extend(children(child, height, depth))
            else:
                items.append(children(child, child.dist, depth + 1))
        return items

    root = to_tree(linkage(1 - chi[np.triu_indices(len(chi), 1)], method="average"))
    return children(root, root.dist, 1)
