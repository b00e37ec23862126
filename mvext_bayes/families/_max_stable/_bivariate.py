"""What the families of two variables share: all follows from ℓ's three derivatives."""

from abc import abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes.families._arrays import ABSENT, Array, log1mexp, log_add, namespace, softplus
from mvext_bayes.families._max_stable._draws import SpectralFamily

# Beyond these log-odds, 1 − q^c is c (1 − q) to rounding.
_SURE = 50.0


class Derivatives(NamedTuple):
    """The logs of ℓ's derivatives in each variable, and of the size of its mixed one."""

    first: Array
    second: Array
    mixed: Array

    def log_stdf(self, log_x: Array) -> Array:
        """By Euler's theorem, since ℓ is homogeneous."""
        return log_add(log_x[..., 0] + self.first, log_x[..., 1] + self.second)

    def log_partial(self, subset: Array) -> Array:
        xp = namespace(self.first, subset)
        with_first = xp.where(subset[..., 1], self.mixed, self.first)
        return xp.where(subset[..., 0], with_first, self.second)

    def log_cdf_partial(self, log_x: Array, subset: Array) -> Array:
        xp = namespace(self.first, subset)
        first = xp.where(subset[..., 0], self.first, 0.0)
        second = xp.where(subset[..., 1], self.second, 0.0)
        together = xp.where(subset[..., 0] & subset[..., 1], self.mixed, ABSENT)
        return log_add(first + second, together) - xp.exp(self.log_stdf(log_x))


class Bivariate(SpectralFamily):
    """A family that exists for two variables only."""

    dim = 2
    _reach: ClassVar = {"evd": 2, "gpd": 2}

    @abstractmethod
    def _derivatives(self, log_x: Array) -> Derivatives: ...

    @abstractmethod
    def _log_both(self, log_x: Array) -> Array:
        """log(x_0 + x_1 − ℓ), without the subtraction."""

    @abstractmethod
    def _log_ratio(self, index: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """log(other / own) of points seen from the variables ``index``, given that both count."""

    def _accompanied(self) -> Array:
        """Along a last axis, the share of each variable's extremes in which the other has part."""
        return np.ones(2)

    def _log_stdf(self, log_x: Array) -> Array:
        return self._derivatives(log_x).log_stdf(log_x)

    def _log_partial(self, log_x: Array, subset: Array) -> Array:
        return self._derivatives(log_x).log_partial(subset)

    def _log_cdf_partial(self, log_x: Array, subset: Array) -> Array:
        return self._derivatives(log_x).log_cdf_partial(log_x, subset)

    def _log_joint_tail(self, log_x: Array, members: tuple[int, ...]) -> Array:
        if len(members) == 1:
            return self._log_joint_union(log_x, members)
        return self._log_both(log_x)

    def _extremal(self, index: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        shares = self._accompanied()
        accompanied = rng.random(len(index)) < np.where(index == 0, shares[..., 0], shares[..., 1])
        return with_own(index, np.where(accompanied, self._log_ratio(index, rng), -np.inf))

    def _structure(self) -> dict:
        return {}

    @classmethod
    def _require_pair(cls, dim: int) -> None:
        if dim != 2:
            raise DataError(
                f"The {cls._name} family is for two variables, but there are {dim}. Fit one pair "
                'at a time, or use "dirichlet" or "asymmetric_logistic", which take any number.'
            )


def with_own(index: np.ndarray, log_ratio: np.ndarray) -> np.ndarray:
    """The logs of points that are 1 in the variables ``index``, and the ratio in the other."""
    return np.where(index[:, None] == np.arange(2), 0.0, log_ratio[:, None])


def log_power_complement(log_odds: Array, power: Array) -> Array:
    """``log(1 - q**power)`` for the share q with these log-odds, however near it is to 1."""
    xp = namespace(log_odds, power)
    near = xp.smaller(log_odds, _SURE)
    # The floor keeps the logarithm finite where an optimiser has taken the power to 0.
    return log1mexp(-(power + 1e-200) * softplus(-near)) - (log_odds - near)
