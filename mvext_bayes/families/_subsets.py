"""Fixed tables of subsets and set partitions."""

from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np


def indicator(subsets: Iterable[Sequence[int]], dim: int) -> np.ndarray:
    """A boolean row for each subset."""
    return np.array([np.isin(np.arange(dim), subset) for subset in subsets])


@cache
def all_subsets(dim: int) -> np.ndarray:
    """The non-empty subsets; row ``i`` holds the binary digits of ``i + 1``."""
    return (np.arange(1, 2**dim)[:, None] >> np.arange(dim) & 1).astype(bool)


@cache
def partition_incidence(dim: int) -> np.ndarray:
    """1 where a row of :func:`all_subsets` is a block of a column's partition."""
    partitions: list[list[int]] = [[]]
    for bit in 1 << np.arange(dim):
        partitions = [
            [*blocks[:i], (blocks[i] if i < len(blocks) else 0) | bit, *blocks[i + 1 :]]
            for blocks in partitions
            for i in range(len(blocks) + 1)
        ]
    incidence = np.zeros((2**dim - 1, len(partitions)))
    for column, blocks in enumerate(partitions):
        incidence[np.array(blocks) - 1, column] = 1
    return incidence


def subset_label(subset: Iterable[int], names: Sequence[str]) -> str:
    return "+".join(names[j] for j in subset)
