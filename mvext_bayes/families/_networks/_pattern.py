"""How a few parameters give the dependence of every pair of sites."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mvext_bayes.families._arrays import Array
from mvext_bayes.families._blocks import Block
from mvext_bayes.families._supports import Support

# A composite likelihood pairs each site with about its nearest neighbour, its second nearest, and
# so on. Near pairs say the most, and a few far ones show how dependence falls off.
_NEIGHBOURS = (1, 2, 3, 5, 10, 20)


@dataclass(frozen=True)
class Pattern(ABC):
    """Sites are known by position. ``measure`` is "variogram" or "correlation"."""

    dim: int
    measure: str

    @property
    @abstractmethod
    def supports(self) -> dict[str, Support]:
        """The range of each parameter."""

    @abstractmethod
    def axes(self, names: Sequence[str]) -> dict[str, dict[str, list[str]]]:
        """Each parameter's dimensions, and their labels."""

    @abstractmethod
    def blocks(self, chi: float) -> tuple[Block, ...]:
        """The raw parameters, starting near a typical pair's ``chi``."""

    @abstractmethod
    def assemble(self, raw: Mapping[str, Array]) -> dict[str, Array]: ...

    @abstractmethod
    def valid(self, parameters: Mapping[str, Array]) -> Array: ...

    @abstractmethod
    def between(self, parameters: Mapping[str, Array], pairs: np.ndarray) -> Array:
        """The measure of each row of ``pairs``, along a last axis. A site may pair with itself."""

    @property
    @abstractmethod
    def distances(self) -> np.ndarray:
        """(sites, sites), in any unit."""

    @abstractmethod
    def stored(self) -> dict[str, Any]:
        """As JSON."""

    @abstractmethod
    def named(self, names: Sequence[str]) -> Any:
        """As the user would state it."""

    def log_jacobian(self, raw: Mapping[str, Array]) -> Array:
        """Up to a constant, of :meth:`assemble`."""
        return 0.0

    @property
    def required_pairs(self) -> set[tuple[int, int]]:
        return set()

    @cached_property
    def pairs(self) -> np.ndarray:
        """Those of the composite likelihood. Each site is in about as many, so all weigh alike."""
        paired = np.eye(self.dim, dtype=bool)
        for i, j in self.required_pairs:
            paired[i, j] = paired[j, i] = True
        nearest = np.argsort(self.distances, axis=1, kind="stable")
        for earlier, rank in enumerate(_NEIGHBOURS):
            preferred = np.argsort(np.abs(np.arange(self.dim) - rank), kind="stable")
            for site, others in enumerate(nearest[:, preferred]):
                has_room = paired.sum(axis=1) - 1 <= earlier
                free = others[has_room[others] & ~paired[site, others]]
                if has_room[site] and len(free):
                    paired[site, free[0]] = paired[free[0], site] = True
        return np.argwhere(np.triu(paired | (self.dim <= len(_NEIGHBOURS) + 1), 1))
