"""A proposal distribution: a mixture of Student's t laws, with each coordinate warped."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import gammaln

# One component is wide and heavy-tailed, which keeps the weights bounded where the others miss.
_GUARD_SHARE, _GUARD_DEGREES, _GUARD_WIDTH = 0.08, 4.0, 1.2


@dataclass(frozen=True, eq=False)
class Warp:
    """Jones and Pewsey's (2009) map of each coordinate: sinh(power × arsinh(y) + skew), scaled."""

    centre: np.ndarray
    scale: np.ndarray
    skew: np.ndarray
    power: np.ndarray

    @classmethod
    def none(cls, size: int) -> Self:
        return cls(np.zeros(size), np.ones(size), np.zeros(size), np.ones(size))

    @cached_property
    def _bent(self) -> np.ndarray:
        return np.flatnonzero((self.skew != 0) | (self.power != 1))

    def forward(self, plain: np.ndarray) -> np.ndarray:
        bent, standard = self._bent, plain.copy()
        standard[:, bent] = np.sinh(self.power[bent] * np.arcsinh(plain[:, bent]) + self.skew[bent])
        return self.centre + self.scale * standard

    def backward(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points before warping, and the log-determinant of the map to them."""
        bent, plain = self._bent, (points - self.centre) / self.scale
        standard = plain[:, bent]
        straight = np.sinh((np.arcsinh(standard) - self.skew[bent]) / self.power[bent])
        plain[:, bent] = straight
        log_slope = np.log((1 + straight**2) / (1 + standard**2)).sum(axis=1) / 2
        return plain, log_slope - np.log(self.scale * self.power).sum()


@dataclass(frozen=True, eq=False)
class Student:
    """A multivariate t law, whose scale matrix is ``root @ root.T``."""

    mean: np.ndarray
    root: np.ndarray
    degrees: float

    @classmethod
    def around(cls, mean: np.ndarray, covariance: np.ndarray) -> Self:
        """A little heavier-tailed than the normal law, and as close to it in any dimension."""
        return cls(mean, np.linalg.cholesky(covariance), max(10.0, 2.0 * len(mean)))

    @cached_property
    def covariance(self) -> np.ndarray:
        return self.root @ self.root.T

    @cached_property
    def whitener(self) -> np.ndarray:
        return np.linalg.inv(self.root).T

    def distance(self, points: np.ndarray) -> np.ndarray:
        """Mahalanobis's, squared."""
        white = (points - self.mean) @ self.whitener
        return np.einsum("ij,ij->i", white, white)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        size, degrees = len(self.mean), self.degrees
        constant = gammaln((degrees + size) / 2) - gammaln(degrees / 2)
        constant -= size / 2 * np.log(degrees * np.pi) + np.log(self.root.diagonal()).sum()
        return constant - (degrees + size) / 2 * np.log1p(self.distance(points) / degrees)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        radii = np.sqrt(self.degrees / rng.chisquare(self.degrees, (count, 1)))
        return self.mean + radii * (rng.standard_normal((count, len(self.mean))) @ self.root.T)


@dataclass(frozen=True, eq=False)
class Proposal:
    """``components``, with their ``shares``, and ``overall`` are laws of points before warping."""

    warp: Warp
    # One law for the whole of the posterior.
    overall: Student
    components: tuple[Student, ...]
    shares: np.ndarray

    @cached_property
    def _mixture(self) -> tuple[tuple[Student, ...], np.ndarray]:
        guard = Student(self.overall.mean, _GUARD_WIDTH * self.overall.root, _GUARD_DEGREES)
        return (*self.components, guard), np.append((1 - _GUARD_SHARE) * self.shares, _GUARD_SHARE)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        laws, shares = self._mixture
        counts = rng.multinomial(count, shares)
        plain = np.concatenate([law.draw(n, rng) for law, n in zip(laws, counts, strict=True)])
        return self.warp.forward(plain[rng.permutation(count)])

    def log_density(self, points: np.ndarray) -> np.ndarray:
        laws, shares = self._mixture
        plain, log_slope = self.warp.backward(points)
        parts = np.array([law.log_density(plain) for law in laws])
        top = parts.max(axis=0)
        return top + np.log(shares @ np.exp(parts - top)) + log_slope
