"""How a few parameters give the dependence of every pair of sites."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mvext_bayes.families._arrays import Array
from mvext_bayes.families._blocks import Block
from mvext_bayes.families._supports import Support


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
    def pairs(self) -> np.ndarray:
        """Those of the pairwise likelihood, in rows."""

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
    def pair_weights(self) -> np.ndarray | None:
        """As ``Dependence._pair_weights``."""
        return None
