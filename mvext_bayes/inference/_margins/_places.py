"""Where a model's margins are wanted, and how its parameters get there."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mvext_bayes.families._arrays import Array


class Places(ABC):
    """Where margins are wanted: at single values of the data, or for all variables of some rows."""

    @abstractmethod
    def pick(self, parameter: Array) -> Array:
        """From one entry for each variable to one for each place."""

    @abstractmethod
    def effect(self, target: str, coefficients: Array) -> Array:
        """What the covariates add to a parameter at each place."""


@dataclass(frozen=True, eq=False)
class Rows(Places):
    """Rows of the centred design matrices. The places have the shape (rows, variables)."""

    matrices: Mapping[str, np.ndarray]

    def pick(self, parameter: Array) -> Array:
        return parameter[..., None, :]

    def effect(self, target: str, coefficients: Array) -> Array:
        return self.matrices[target] @ coefficients
