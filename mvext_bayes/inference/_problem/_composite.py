"""The terms of a pairwise likelihood, and what each weighs."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mvext_bayes.families._dependence import Dependence


@dataclass(frozen=True, eq=False)
class Composite:
    """A *slot* is the likelihood of two columns, or of one column beside a missing value."""

    dim: int
    # (slots, 2): whose dependence each slot has.
    pairs: np.ndarray
    # Likewise its columns. The one after the last is always missing.
    columns: np.ndarray
    # (slots,)
    weights: np.ndarray

    @classmethod
    def of(cls, template: Dependence) -> Self:
        """Where the family weighs its pairs, single columns make each margin count just once."""
        dim, pairs, weights = template.dim, template._chosen_pairs(), template._pair_weights()
        if weights is None:
            return cls(dim, pairs, pairs, np.ones(len(pairs)))
        lacking = 1 - cls(dim, pairs, pairs, weights).appearances
        alone = np.flatnonzero(np.abs(lacking) > 1e-9)
        return cls(
            dim,
            # Beside a missing value, any partner's dependence gives the same term.
            np.vstack([pairs, np.column_stack([alone, (alone + 1) % dim])]),
            np.vstack([pairs, np.column_stack([alone, np.full(len(alone), dim)])]),
            np.append(weights, lacking[alone]),
        )

    @property
    def appearances(self) -> np.ndarray:
        """By variable, how many times each of its values counts."""
        counts = np.bincount(self.columns.ravel(), np.repeat(self.weights, 2), self.dim)
        return counts[: self.dim]
