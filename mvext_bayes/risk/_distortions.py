"""Distortions: the weight that a premium gives to each probability of exceedance."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc

from mvext_bayes._errors import DataError

# Values of -log(s) at which a distortion is examined, down to where floats end.
DEPTHS = np.arange(0.0, 701.0, 2.0)


class Distortion(ABC):
    """An increasing function ``g`` of a survival probability, with ``g(0) = 0`` and ``g(1) = 1``.

    The premium of a loss with survival function S is the integral of ``g(S(x))``. Wherever a
    distortion is asked for, a plain function will do too.

    To write a subclass, define ``__call__(s)`` and ``index``.
    """

    @abstractmethod
    def __call__(self, s: ArrayLike) -> np.ndarray:
        """The distorted probabilities."""

    @property
    @abstractmethod
    def index(self) -> float:
        """The power of ``s`` that ``g(s)`` follows near 0.

        An unlimited premium exists only for a tail with ``xi < index``.
        """


@dataclass(frozen=True)
class Net(Distortion):
    """The net premium, ``g(s) = s``: the expected loss, with no loading.

    Attributes
    ----------
    index : float
        1: an unlimited premium exists for a tail index ``xi`` below it.
    """

    index = 1.0

    def __call__(self, s: ArrayLike) -> np.ndarray:
        return np.asarray(s, dtype=float)


@dataclass(frozen=True)
class TailValueAtRisk(Distortion):
    """Tail value-at-risk, or expected shortfall: ``g(s) = min(s / p, 1)``.

    Parameters
    ----------
    p : float
        The share of worst outcomes that is averaged, above 0 and at most 0.5: 0.01 for the 99%
        level.

    Attributes
    ----------
    index : float
        1: an unlimited premium exists for a tail index ``xi`` below it.
    """

    p: float
    index = 1.0

    def __post_init__(self) -> None:
        _require(self, "p", lambda p: 0 < p <= 0.5, "the tail's share: above 0 and at most 0.5")

    def __call__(self, s: ArrayLike) -> np.ndarray:
        return np.minimum(np.asarray(s, dtype=float) / self.p, 1.0)


@dataclass(frozen=True)
class ProportionalHazard(Distortion):
    """The proportional hazard transform, ``g(s) = s ** (1 / r)``.

    Parameters
    ----------
    r : float
        The risk aversion, at least 1. At 1 there is no loading.
    """

    r: float

    def __post_init__(self) -> None:
        _require(self, "r", lambda r: r >= 1, "at least 1, since the exponent is 1 / r")

    def __call__(self, s: ArrayLike) -> np.ndarray:
        return np.asarray(s, dtype=float) ** self.index

    @property
    def index(self) -> float:
        """``1 / r``: an unlimited premium exists for a tail index ``xi`` below it."""
        return 1 / self.r


@dataclass(frozen=True)
class Gini(Distortion):
    """Gini's distortion, ``g(s) = (1 + loading) * s - loading * s ** 2``.

    Parameters
    ----------
    loading : float
        From 0 to 1. The premium is the expected loss, plus this times half the mean absolute
        difference of two independent losses.

    Attributes
    ----------
    index : float
        1: an unlimited premium exists for a tail index ``xi`` below it.
    """

    loading: float
    index = 1.0

    def __post_init__(self) -> None:
        _require(self, "loading", lambda loading: 0 <= loading <= 1, "from 0 to 1")

    def __call__(self, s: ArrayLike) -> np.ndarray:
        s = np.asarray(s, dtype=float)
        return s * (1 + self.loading * (1 - s))


@dataclass(frozen=True)
class DualPower(Distortion):
    """The dual power transform, ``g(s) = 1 - (1 - s) ** power``.

    Parameters
    ----------
    power : float
        At least 1. The premium is the expected largest of this many independent losses.

    Attributes
    ----------
    index : float
        1: an unlimited premium exists for a tail index ``xi`` below it.
    """

    power: float
    index = 1.0

    def __post_init__(self) -> None:
        _require(self, "power", lambda power: power >= 1, "at least 1")

    def __call__(self, s: ArrayLike) -> np.ndarray:
        return _dual_power(np.asarray(s, dtype=float), self.power)


@dataclass(frozen=True)
class Beta(Distortion):
    """The beta transform: g is the distribution function of Beta(a, b).

    Parameters
    ----------
    a : float
        Above 0 and at most 1. Smaller values put more weight on the far tail.
    b : float
        At least 1. Larger values take weight from small losses. At ``a = b = 1`` there is no
        loading.
    """

    a: float
    b: float

    def __post_init__(self) -> None:
        _require(self, "a", lambda a: 0 < a <= 1, "above 0 and at most 1")
        _require(self, "b", lambda b: b >= 1, "at least 1")

    def __call__(self, s: ArrayLike) -> np.ndarray:
        return betainc(self.a, self.b, np.asarray(s, dtype=float))

    @property
    def index(self) -> float:
        """``a``: an unlimited premium exists for a tail index ``xi`` below it."""
        return self.a


@dataclass(frozen=True)
class MinMaxVar2(Distortion):
    """The MINMAXVAR2 distortion, ``g(s) = 1 - (1 - s ** (1 / (1 + eta))) ** (1 + tau)``.

    Parameters
    ----------
    eta : float
        At least 0. Larger values put more weight on the far tail.
    tau : float
        At least 0. Larger values take weight from small losses. At ``eta = tau = 0`` there is no
        loading.
    """

    eta: float
    tau: float

    def __post_init__(self) -> None:
        _require(self, "eta", lambda eta: eta >= 0, "at least 0")
        _require(self, "tau", lambda tau: tau >= 0, "at least 0")

    def __call__(self, s: ArrayLike) -> np.ndarray:
        return _dual_power(np.asarray(s, dtype=float) ** self.index, 1 + self.tau)

    @property
    def index(self) -> float:
        """``1 / (1 + eta)``: an unlimited premium exists for a tail index ``xi`` below it."""
        return 1 / (1 + self.eta)


@dataclass(frozen=True, eq=False, repr=False)
class _UserDistortion(Distortion):
    """A user's function, continued as a power below the least probability it can resolve."""

    function: Callable[[Any], Any]

    def __post_init__(self) -> None:
        grid = np.unique([0, *np.exp(-DEPTHS), *np.linspace(0, 1, 201)])
        values = self._raw(grid)
        if not (abs(values[0]) <= 1e-9 and abs(values[-1] - 1) <= 1e-9):
            raise DataError(
                f"A distortion must take 0 to 0 and 1 to 1, but {self} gives {values[0]:g} and "
                f"{values[-1]:g}."
            )
        falls = ~(np.diff(values) >= -1e-12)
        if falls.any():
            where = grid[1:][falls][0]
            raise DataError(f"A distortion must not fall or be NaN, as {self} does at {where:g}.")

    def __call__(self, s: ArrayLike) -> np.ndarray:
        s = np.asarray(s, dtype=float)
        floor, height, index = self._near_zero
        continued = height * np.minimum(s / floor, 1.0) ** index * (s > 0)
        return np.where(s < floor, continued, self._raw(s))

    def __repr__(self) -> str:
        return getattr(self.function, "__name__", repr(self.function))

    @property
    def index(self) -> float:
        return self._near_zero[2]

    @cached_property
    def _near_zero(self) -> tuple[float, float, float]:
        values = self._raw(np.exp(-DEPTHS))
        least = values[values > 0][-1]
        if values[-1] <= 0 and least > 1e-12:
            # It drops to 0 and stays there, as value-at-risk's step does.
            return float(np.exp(-DEPTHS[-1])), 0.0, np.inf
        # A form such as 1 - (1 - s)^2 rounds to 0 near 1e-16, and loses digits well before.
        rounds = values[-1] <= 0 and least > 1e-100
        last = max(np.flatnonzero(values > (1e-8 if rounds else 1e-280))[-1], 1)
        index = np.log(values[last - 1] / values[last]) / DEPTHS[1]
        return float(np.exp(-DEPTHS[last])), float(values[last]), round(float(index), 6)

    def _raw(self, s: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return elementwise(self.function, s)


def as_distortion(distortion: Any) -> Distortion:
    """A distortion as it is, or a user's function checked and given its index."""
    if isinstance(distortion, Distortion):
        return distortion
    if isinstance(distortion, type) or not callable(distortion):
        raise DataError(
            f"Expected a distortion such as Net() or DualPower(1.5), or a function of a survival "
            f"probability, not {distortion!r}."
        )
    return _UserDistortion(distortion)


def elementwise(function: Callable[[Any], Any], values: np.ndarray) -> np.ndarray:
    """Apply a user's function, whether it was written for arrays or for single numbers."""
    try:
        result = np.asarray(function(values), dtype=float)
        if result.shape == values.shape:
            return result
    except (TypeError, ValueError):
        pass
    return np.vectorize(function, otypes=[float])(values)


def _dual_power(s: np.ndarray, power: float) -> np.ndarray:
    # log1p keeps the digits that 1 - s loses far in the tail.
    with np.errstate(divide="ignore"):
        return -np.expm1(power * np.log1p(-s))


def _require(owner: Distortion, name: str, valid: Callable[[Any], bool], rule: str) -> None:
    value = getattr(owner, name)
    if not (isinstance(value, Real) and np.isfinite(float(value)) and valid(value)):
        raise DataError(f"{type(owner).__name__}'s {name} is {value!r}; it must be {rule}.")
