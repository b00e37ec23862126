"""The ranks of the rows in which two variables are extreme together."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np


def some_pairs(dim: int, most: int) -> list[tuple[int, int]]:
    """All pairs, or ``most`` of them spread evenly. The data have no say, so tests stay valid."""
    pairs = list(combinations(range(dim), 2))
    return pairs if len(pairs) <= most else [pairs[i * len(pairs) // most] for i in range(most)]


@dataclass(frozen=True, eq=False)
class JointRanks:
    """Among complete rows, those in the top ``k`` of both variables. Rank 1 is the most extreme."""

    first: np.ndarray
    second: np.ndarray
    k: int

    @classmethod
    def of(
        cls, orders: list[np.ndarray], seen: np.ndarray | None, pair: tuple[int, int]
    ) -> "JointRanks":
        """``orders`` lists each variable's extreme rows, from the top. ``seen`` marks non-gaps."""
        i, j = pair
        a, b = orders[i], orders[j]
        if seen is not None:
            a, b = a[seen[a, j]], b[seen[b, i]]
        k = min(len(a), len(b))
        _, first, second = np.intersect1d(a[:k], b[:k], assume_unique=True, return_indices=True)
        return cls(first + 1, second + 1, k)

    @property
    def depths(self) -> np.ndarray:
        """The least k for which each row is in the top k of both."""
        return np.maximum(self.first, self.second)

    def chi(self, k: np.ndarray) -> np.ndarray:
        """The share of one variable's top ``k`` rows that are in the other's too."""
        k = np.clip(k, 1, max(self.k, 1))
        return np.searchsorted(np.sort(self.depths), k, side="right") / k


def extreme_orders(values: np.ndarray, maxima: bool, rng: np.random.Generator) -> list[np.ndarray]:
    """For each variable its exceedances, or its upper half of maxima. Ties fall at random."""
    orders = []
    for column in values.T:
        rows = np.flatnonzero(~np.isnan(column) if maxima else column > 0)
        rows = rng.permutation(rows)
        rows = rows[np.argsort(-column[rows])]
        orders.append(rows[: len(rows) // 2] if maxima else rows)
    return orders
