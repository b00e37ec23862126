"""The ARCH(1) process, whose tail index and spectral measure are known exactly."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from math import ceil, hypot, sqrt

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import gammaln, logsumexp, roots_legendre

from mvext_bayes._errors import DataError
from mvext_bayes._random import Seed
from mvext_bayes.simulate._count import check_count

# Stationarity ends at 2 exp(Euler's constant) = 3.562. Closer to it than this, a path takes
# millions of steps to forget its start, and its values can overflow.
_MAX_LAM = 3.4
# Below this the spectral measure is too narrow for the quadrature.
_MIN_LAM = 1e-3


@dataclass(frozen=True)
class Arch:
    """The stationary ARCH(1) process ``X[t] = sqrt(beta + lam X[t-1]²) Z[t]``, Z standard normal.

    Its tails are heavy although Z's are not, and consecutive values are extreme together, so the
    pairs ``(X[t], X[t+1])`` are a test case with a known truth.

    Parameters
    ----------
    lam : float
        The weight of the last squared value in the next one's variance, from 0.001 to 3.4. Larger
        values give heavier tails, and from 1 the variance is infinite.
    beta : float
        The constant part of that variance, above 0. It sets the scale only.
    """

    lam: float
    beta: float = 1.0

    def __post_init__(self) -> None:
        if not _MIN_LAM <= self.lam <= _MAX_LAM:
            raise DataError(
                f"lam is {self.lam}; choose it from {_MIN_LAM} to {_MAX_LAM}. "
                "ARCH(1) is heavy-tailed only above 0, and stationary only below 3.562."
            )
        if not 0 < self.beta < np.inf:
            raise DataError(f"beta is {self.beta}; it must be positive and finite.")

    @cached_property
    def xi(self) -> float:
        """The tail index: ``P(X > x)`` falls as ``x ** (-1 / xi)``."""

        def log_moment(power: float) -> float:
            """log E (lam Z²)^(power / 2), which is 0 at the exponent of the tail."""
            return power / 2 * np.log(2 * self.lam) + gammaln((power + 1) / 2) - gammaln(0.5)

        return 1 / brentq(log_moment, 1e-3, 10 / self.lam, xtol=1e-14)

    def sample(self, n: int, *, random_seed: Seed = None) -> np.ndarray:
        """Simulate a path of the stationary process, after a burn-in.

        Parameters
        ----------
        n : int
            The number of consecutive values.
        random_seed : int or Generator, optional
            Makes the random draws repeatable. By default they differ from call to call.

        Returns
        -------
        ndarray of shape (n,)
            The values, in time order.
        """
        check_count(n, 1)
        shocks = np.random.default_rng(random_seed).standard_normal(self._burn_in() + n)
        floor, slope = sqrt(self.beta), sqrt(self.lam)
        path = accumulate(shocks.data, lambda x, z: hypot(floor, slope * x) * z, initial=0.0)
        return np.fromiter(path, float)[len(shocks) + 1 - n :]

    def spectral_cdf(self, angle: ArrayLike) -> np.ndarray:
        """The limiting distribution of the direction of a large pair ``(X[t], X[t+1])``.

        This is the truth that ``estimators.spectral_measure`` estimates on raw margins.

        Parameters
        ----------
        angle : array_like
            In radians, anticlockwise from the first axis, from 0 to 2π.

        Returns
        -------
        ndarray
            The probability that a pair of large Euclidean size lies within each angle.
        """
        angle = np.asarray(angle, dtype=float)
        if not np.all((angle >= 0) & (angle <= 2 * np.pi)):
            raise DataError("Angles must be in radians from 0 to 2π. Take them modulo 2π.")
        # The four quadrants mirror each other, so measure from the nearest half of the first axis.
        turns = np.round(angle / np.pi)
        offset = angle - turns * np.pi
        share = np.exp(self._log_mass(np.abs(np.tan(offset))) - self._log_mass(np.inf))
        return turns / 2 + np.sign(offset) * share / 4

    def _log_mass(self, tangent: ArrayLike) -> np.ndarray:
        """log E[(1 + lam Z²)^(1 / 2xi); 0 < sqrt(lam) Z < tangent], up to a constant."""
        # The integrand peaks below sqrt(1 / xi), and falls like a normal density beyond it.
        end = np.minimum(np.asarray(tangent) / sqrt(self.lam), sqrt(1 / self.xi) + 10)[..., None]
        nodes, weights = roots_legendre(200)
        z = end * (nodes + 1) / 2
        terms = np.log1p(self.lam * z**2) / (2 * self.xi) - z**2 / 2
        with np.errstate(divide="ignore"):
            return logsumexp(terms + np.log(end * weights), axis=-1)

    def _burn_in(self) -> int:
        """Steps after which the start's weight, a product of lam Z², is below exp(-40)."""
        decay = np.log(2) + np.euler_gamma - np.log(self.lam)
        spread = 6 * np.pi / sqrt(2)  # Six standard deviations of log Z².
        return ceil(((spread + sqrt(spread**2 + 160 * decay)) / (2 * decay)) ** 2)
