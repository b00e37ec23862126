"""The integrals of an angular density that normalise Michel's likelihoods.

In the logarithms of the angles, the sets on which every share exceeds ``1 / v`` are convex and
nested about the centre. One fixed rule, of rays from the centre cut at the same values of ``v``,
therefore gives the mass for all ``v`` by one running sum, smoothly in the family's parameters.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline, PPoly
from scipy.linalg import helmert, sqrtm
from scipy.special import gammaln, ndtri, softmax

from mvext_bayes.families import Family

# The shells are evenly spaced in z = log(log(v / d)), which resolves both the narrow peak of
# strong dependence and the long reach of weak dependence.
_OUTERMOST = 3.2
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


@dataclass(frozen=True)
class AngularMass:
    """Integrals of one family's angular density.

    Attributes
    ----------
    pickands
        The mass of the Pickands density, Michel's mu.
    error
        The rule's relative error on the one integral that is known exactly, the joint tail.
    centre, shells
        The mass inside the innermost shell, and from there out to any z.
    """

    dim: int
    pickands: float
    error: float
    centre: float
    shells: PPoly

    def within(self, v: ArrayLike) -> np.ndarray:
        """The mass on which every share is above ``1 / v``: Michel's chi(v), for v > d."""
        z = np.minimum(np.log(np.log(np.asarray(v) / self.dim)), _OUTERMOST)
        innermost = self.shells.x[0]
        centre = self.centre * np.exp((self.dim - 1) * np.minimum(z - innermost, 0))
        # Where the mass is next to nothing, the spline may swing below 0.
        return np.maximum(centre + self.shells(np.maximum(z, innermost)), 1e-12 * self.pickands)

    def beyond(self, v: float) -> float:
        """r times the chance of tail probabilities below s and a Fréchet radius above r = v / s.

        It is the mean of ``within(v / u)`` over a uniform u.
        """
        # Squaring the nodes smooths the integrand at u = 0.
        root = (_NODES + 1) / 2
        return float((_WEIGHTS * root) @ self.within(v / root**2))


@dataclass(frozen=True)
class SimplexRule:
    """Nodes of shape (shells, rays, d), each with its volume on the simplex for a unit of z."""

    z: np.ndarray
    log_w: np.ndarray
    log_volumes: np.ndarray
    harmonic: np.ndarray

    @staticmethod
    def around(angles: np.ndarray) -> "SimplexRule":
        """A rule for densities under which these angles are typical."""
        dim = angles.shape[1]
        return _even_rule(dim) if dim <= 3 else _rule(*_leaning_rays(angles), -7.0, 69)

    def mass(self, family: Family) -> AngularMass:
        dim = family.dim
        terms = np.exp(family._log_angular_density(self.log_w) + self.log_volumes)
        shells = terms.sum(axis=1)
        # The integral of the smallest share is the joint tail at 1. Scaling to it removes most
        # of the error that comes from having few rays in many dimensions.
        known = np.exp(family._log_joint_tail(np.zeros(dim), tuple(range(dim))))
        scale = known / (self._over_z(shells * np.exp(-np.exp(self.z)) / dim) + 1e-300)
        pickands = scale * self._over_z((terms * self.harmonic).sum(axis=1))
        centre = scale * shells[0] / (dim - 1)
        spline = CubicSpline(self.z, scale * shells).antiderivative()
        return AngularMass(dim, pickands, abs(scale - 1), centre, spline)

    def _over_z(self, values: np.ndarray) -> float:
        """The trapezoid rule, with the shells inside the first shrinking as their volume does."""
        step, dim = self.z[1] - self.z[0], self.log_w.shape[-1]
        return float(step * (values.sum() + values[0] / np.expm1((dim - 1) * step)))


@cache
def _even_rule(dim: int) -> SimplexRule:
    if dim == 2:
        return _rule(np.array([[1.0], [-1.0]]), np.zeros(2), -14.0, 861)
    turns = 2 * np.pi * (np.arange(144) + 0.25) / 144
    directions = np.column_stack([np.cos(turns), np.sin(turns)])
    return _rule(directions, np.full(144, np.log(turns[1] - turns[0])), -8.0, 113)


def _leaning_rays(angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unit vectors that crowd where the angles do, and the log of the area that each covers."""
    from scipy.stats import qmc

    size = angles.shape[1] - 1
    seen = np.log(angles) @ helmert(size + 1).T
    seen /= np.linalg.norm(seen, axis=1, keepdims=True) + 1e-12
    # Tyler's iteration for the shape of directions, drawn towards a sphere to leave no gap.
    shape = np.eye(size)
    for _ in range(10):
        lengths = (seen @ np.linalg.inv(shape) * seen).sum(axis=1, keepdims=True) + 1e-12
        shape = size * (seen / lengths).T @ seen / len(seen) + 0.02 * np.eye(size)
        shape *= size / np.trace(shape)
    root = sqrtm(shape)
    # A fixed scrambling: this is a quadrature rule, the same on every call.
    normal = ndtri(qmc.Sobol(size, rng=0).random_base2(10))
    rays = normal / np.linalg.norm(normal, axis=1, keepdims=True) @ root
    stretch = np.linalg.norm(rays, axis=1)
    log_sphere = np.log(2) + size / 2 * np.log(np.pi) - gammaln(size / 2)
    log_areas = log_sphere + np.linalg.slogdet(root)[1] - size * np.log(stretch)
    return rays / stretch[:, None], log_areas - np.log(len(rays))


def _rule(
    directions: np.ndarray, log_areas: np.ndarray, innermost: float, shells: int
) -> SimplexRule:
    dim = directions.shape[1] + 1
    z = np.linspace(innermost, _OUTERMOST, shells)
    rays = directions @ helmert(dim)
    # Measured from its smallest coordinate, a ray at length t has v = sum(exp(t * gaps)).
    gaps = rays - rays.min(axis=1, keepdims=True)
    log_v = np.log(dim) + np.exp(z)[:, None]
    length = np.exp(z)[:, None] / gaps.mean(axis=1)
    for _ in range(6):  # Newton's steps, from above on a convex function.
        w = softmax(length[..., None] * gaps, axis=-1)
        slope = (w * gaps).sum(axis=-1)
        length = length - (length * gaps.max(axis=1) - np.log(w.max(axis=-1)) - log_v) / slope
    log_w = length[..., None] * gaps - log_v[..., None]
    log_polar = log_areas + (dim - 2) * np.log(length) + z[:, None] - np.log(slope)
    log_volumes = log_polar + np.log(dim) / 2 + log_w.sum(axis=-1)
    return SimplexRule(z, log_w, log_volumes, 1 / np.exp(-log_w).sum(axis=-1))
