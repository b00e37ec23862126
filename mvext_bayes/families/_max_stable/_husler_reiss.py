"""The Hüsler–Reiss family."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from mvext_bayes._errors import DataError
from mvext_bayes.families._arrays import (
    Array,
    as_array,
    is_symbolic,
    log_add,
    log_total,
    namespace,
    safe_log,
)
from mvext_bayes.families._blocks import Block
from mvext_bayes.families._dependence import checked_dim
from mvext_bayes.families._matrix_root import correlated_normals
from mvext_bayes.families._max_stable._censored_rows import ORDERS, log_rows
from mvext_bayes.families._max_stable._draws import SpectralFamily
from mvext_bayes.families._max_stable._family import Family
from mvext_bayes.families._max_stable._increments import increments_covariance, level_increments
from mvext_bayes.families._normal_orthant import log_orthant
from mvext_bayes.families._supports import POSITIVE


class HuslerReiss(SpectralFamily):
    """The Hüsler–Reiss family: the extremes of Gaussian vectors, with a parameter for each pair.

    For two variables and a = √variogram[0, 1],
    ℓ(x) = x_0 Φ(a/2 + log(x_0/x_1)/a) + x_1 Φ(a/2 + log(x_1/x_0)/a).
    Beyond two, normal probabilities are integrated numerically.

    Parameters
    ----------
    variogram : matrix or tensor
        Symmetric, 0 on the diagonal and conditionally negative definite. An entry near 0 is
        near-total dependence, and a large one near-independence.
    dim : int
        Needed only for a tensor whose shape is not known.
    """

    _name = "husler_reiss"
    _core_ndim: ClassVar = {"variogram": 2}
    _supports: ClassVar = {"variogram": POSITIVE}
    _requirement = (
        "the variogram must be symmetric, 0 on its diagonal, positive off it, "
        "and conditionally negative definite"
    )
    _reach: ClassVar = {"evd": 2, "gpd": 2}
    _on_request: ClassVar = {"evd": 5, "gpd": 5}
    _quick = 3

    def __init__(self, variogram: ArrayLike, dim: int | None = None) -> None:
        self.variogram = as_array(variogram)
        shape = (self.variogram.type if is_symbolic(self.variogram) else self.variogram).shape
        if len(shape) < 2 or (dim or shape[-1] or 0) < 2:
            raise DataError(
                f"The variogram has shape {shape}. It must be a matrix such as [[0, 1], [1, 0]]; "
                "for a tensor of unknown shape, give dim as well."
            )
        self.dim = checked_dim(dim or shape[-1])
        self._check(variogram=(self.dim, self.dim))

    def _valid(self) -> Array:
        gamma, xp = self.variogram, namespace(self.variogram)
        symmetric = xp.abs(gamma - xp.swapaxes(gamma, -1, -2)) <= 1e-10 * gamma
        signs = xp.where(np.eye(self.dim, dtype=bool), xp.equal(gamma, 0), gamma > 0)
        valid = (symmetric & signs & ~xp.isinf(gamma)).all()
        # Cholesky's pivots; those that vanish belong to variables on a line or plane, and pass.
        rest, slack = increments_covariance(gamma), 1e-9 * xp.max(gamma, axis=(-2, -1))[..., None]
        for _ in range(self.dim - 2):
            slope = rest[..., 0, 1:] / xp.sqrt(xp.maximum(rest[..., 0, :1], slack + 1e-300))
            rest = rest[..., 1:, 1:] - slope[..., None] * slope[..., None, :]
            valid = valid & (rest[..., 0, :1] >= -slack).all()
        return valid

    def _bivariate(self, log_x: Array) -> tuple[Array, Array, Array]:
        """The logs of ℓ's two first derivatives and its mixed one, with no quadrature's axes."""
        xp, gamma = namespace(log_x, self.variogram), self.variogram[..., 0, 1]
        deviation = xp.sqrt(xp.maximum(gamma, 1e-24))
        lead = (log_x[..., 0] - log_x[..., 1]) / deviation
        u = deviation / 2 + lead
        mixed = -(u**2) / 2 - xp.log(np.sqrt(2 * np.pi) * deviation) - log_x[..., 1]
        return xp.log_ndtr(u), xp.log_ndtr(deviation / 2 - lead), mixed

    def _log_stdf(self, log_x: Array) -> Array:
        if self.dim == 2:
            first, second, _ = self._bivariate(log_x)
            return log_add(log_x[..., 0] + first, log_x[..., 1] + second)
        return self._log_sum_over_leaders(log_x, tuple(range(self.dim)), 1.0)

    def _log_joint_union(self, log_x: Array, members: tuple[int, ...]) -> Array:
        return self._log_sum_over_leaders(log_x, members, 1.0)

    def _log_joint_tail(self, log_x: Array, members: tuple[int, ...]) -> Array:
        return self._log_sum_over_leaders(log_x, members, -1.0)

    def _log_sum_over_leaders(self, log_x: Array, members: tuple[int, ...], side: float) -> Array:
        """log Σ_j x_j P(j is the largest of the members), or the smallest if ``side`` is −1."""
        size = len(members)
        if size == 1:
            return log_x[..., members[0]] + self.variogram[..., 0, 0]
        order = np.array([[j, *(k for k in members if k != j)] for j in members])
        gamma = self.variogram[..., order[:, :, None], order[:, None, :]]
        bound = side * level_increments(log_x[..., order], gamma)
        terms = log_x[..., np.array(members)] + log_orthant(
            bound, increments_covariance(gamma), size - 1
        )
        return log_total(terms, size)

    def _log_partial(self, log_x: Array, subset: Array) -> Array:
        xp = namespace(log_x, subset, self.variogram)
        if self.dim == 2:
            first, second, mixed = self._bivariate(log_x)
            return xp.where(subset[..., 0], xp.where(subset[..., 1], mixed, first), second)
        # The subset's variables go first, by a permutation that depends on the subset alone.
        inside, earlier = xp.asarray(subset), np.triu(np.ones((self.dim, self.dim)), 1)
        after = inside.sum(axis=-1)[..., None] + (1 - inside) @ earlier
        place = xp.where(subset, inside @ earlier, after)
        move = xp.asarray(xp.equal(place[..., None, :], np.arange(self.dim)[:, None]))
        log_x = (move * log_x[..., None, :]).sum(axis=-1)
        gamma = move @ self.variogram @ xp.swapaxes(move, -1, -2)
        fixed = subset.sum(axis=-1)[..., None] > np.arange(1, self.dim)
        orthant = log_orthant(
            level_increments(log_x, gamma), increments_covariance(gamma), self.dim - 1, fixed
        )
        return orthant - xp.where(fixed, log_x[..., 1:], 0.0).sum(axis=-1)

    def _log_rows(self, log_x: Array, exact: Array) -> Array:
        if self.dim not in ORDERS:
            return super()._log_rows(log_x, exact)
        return log_rows(self.variogram, log_x, exact, self.dim)

    def _extremal(self, index: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        n, rows = len(index), np.arange(len(index))
        field, variogram = np.zeros((n, self.dim)), self.variogram
        field[:, 1:] = correlated_normals(increments_covariance(variogram), n, rng)
        gamma = np.broadcast_to(variogram, (n, self.dim, self.dim))[rows, index]
        return field - field[rows, index, None] - gamma / 2

    def _pairs(self, pairs: np.ndarray) -> Family:
        return self._with(
            dim=2, variogram=self.variogram[..., pairs[:, :, None], pairs[:, None, :]]
        )

    def _margin(self, members: tuple[int, ...]) -> Family:
        # Its ℓ is an integral over all variables, even those left out.
        rows = np.array(members)
        return self._with(dim=len(rows), variogram=self.variogram[..., rows[:, None], rows])

    @classmethod
    def _template(cls, dim: int, structure: Any = None) -> Self:
        return cls(1 - np.eye(dim))

    # A variogram holds the squared distances between points, and so amounts to their covariance
    # about their centre. Its raw form is the mean distance, the shares of the variance on each axis
    # (by breaking a stick), and the axes' partial correlations. The default priors of the last two
    # are uniform over all valid shapes, and so treat all variables alike.

    def _blocks(self, chi: float) -> tuple[Block, ...]:
        mean = (2 * ndtri(1 - np.clip(chi, 0.1, 0.9) / 2)) ** 2
        later, half = np.arange(self.dim - 2, 0, -1.0), self.dim / 2
        spread = (self.dim - 1 - np.tril_indices(self.dim - 1, -1)[1]) / 2
        blocks = (
            Block("variogram_mean", np.array([mean]), "LogNormal", (np.log(3.0), 1.5)),
            Block("variogram_stick", 1 / (later + 1), "Beta", (half, half * later)),
            Block("variogram_partial", np.full(len(spread), 0.5), "Beta", (spread, spread)),
        )
        return blocks if self.dim > 2 else blocks[:1]

    def _factor(self, raw: dict[str, Array]) -> Array:
        """The Cholesky factor of the covariance, scaled to a trace of 1."""
        if self.dim == 2:
            return np.ones((1, 1))
        stick, partial, size = raw["variogram_stick"], raw["variogram_partial"], self.dim - 1
        xp, below = namespace(stick, partial), np.tri(size, k=-1, dtype=int)
        shares = safe_log(stick) @ np.eye(size)[:-1] + safe_log(1 - stick) @ (1.0 * below.T[:-1])
        position = np.maximum(below.cumsum().reshape(size, size) - 1, 0)
        unexplained = safe_log(4 * partial * (1 - partial))[..., position] * below
        left = shares[..., None] + (unexplained[..., None, :] * below).sum(axis=-1)
        return ((2 * partial - 1)[..., position] * below + np.eye(size)) * xp.exp(left / 2)

    def _assemble(self, raw: dict[str, Array]) -> dict[str, Array]:
        from scipy.linalg import helmert

        points = (helmert(self.dim).T[:, :, None] * self._factor(raw)[..., None, :, :]).sum(axis=-2)
        distances = ((points[..., :, None, :] - points[..., None, :, :]) ** 2).sum(axis=-1)
        return {"variogram": distances * raw["variogram_mean"][..., None] * (self.dim - 1) / 2}

    def _log_jacobian(self, name: str, raw: dict[str, Array]) -> Array:
        total = (len(self._entries(name)) - 1) * safe_log(raw["variogram_mean"][..., 0])
        # The shapes' default densities are uniform in the entries, so they are their own Jacobians.
        for block in self._blocks(0.5)[1:]:
            (a, b), share = block.arguments, raw[block.name]
            total = total + ((a - 1) * safe_log(share) + (b - 1) * safe_log(1 - share)).sum(axis=-1)
        return total

    def _axes(self, names: Sequence[str]) -> dict[str, dict[str, list[str]]]:
        return {"variogram": {"variable": list(names), "partner": list(names)}}

    def _entries(self, name: str) -> list[tuple[int, ...]]:
        return [(i, j) for i in range(self.dim) for j in range(i + 1, self.dim)]
