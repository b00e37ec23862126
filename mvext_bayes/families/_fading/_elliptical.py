"""What the Gaussian and Student t copulas share: a correlation matrix, and all formulas."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mvext_bayes._errors import DataError
from mvext_bayes.families._arrays import (
    Array,
    as_array,
    is_symbolic,
    log_add,
    namespace,
    safe_log,
)
from mvext_bayes.families._blocks import Block
from mvext_bayes.families._dependence import checked_dim
from mvext_bayes.families._fading._copula import LOG_TINY, Copula
from mvext_bayes.families._fading._orthants import LEAST_VARIANCE, log_orthant, log_pair_orthant
from mvext_bayes.families._fading._rare_orthants import log_rare_orthant
from mvext_bayes.families._fading._selection import only_where
from mvext_bayes.families._fading._symmetric_laws import Law
from mvext_bayes.families._matrix_root import correlated_normals
from mvext_bayes.families._tail_copula import Members, Scores

VALID_CORRELATION = (
    "the correlation matrix must be symmetric, positive definite and 1 on its diagonal"
)


class Elliptical(Copula):
    """The copula of a vector X with elliptical contours.

    The law is symmetric, so a low X stands for an extreme value, and scores rise with p.
    """

    def __init__(self, correlation: ArrayLike, dim: int | None = None) -> None:
        self.correlation = as_array(correlation)
        if self.correlation.ndim == 0:
            identity = np.eye(checked_dim(2 if dim is None else dim))
            self.correlation = identity + self.correlation * (1 - identity)
        symbolic = is_symbolic(self.correlation)
        shape = (self.correlation.type if symbolic else self.correlation).shape
        if len(shape) < 2 or (dim or shape[-1] or 0) < 2:
            raise DataError(
                f"The correlation has shape {shape}. It must be one number, or a matrix such as "
                "[[1, 0.5], [0.5, 1]]; for a tensor of unknown shape, give dim as well."
            )
        self.dim = checked_dim(dim or shape[-1])
        self._check(correlation=(self.dim, self.dim))

    @property
    @abstractmethod
    def _law(self) -> Law:
        """Of each variable of X."""

    def _valid(self) -> Array:
        rest, xp = self.correlation, namespace(self.correlation)
        mirrored = xp.where(np.eye(self.dim, dtype=bool), 1.0, xp.swapaxes(rest, -1, -2))
        valid = (xp.abs(rest - mirrored) <= 1e-10).all()
        for _ in range(self.dim - 1):
            slope = rest[..., 0, 1:] / xp.sqrt(xp.maximum(rest[..., 0, :1], LEAST_VARIANCE))
            rest = rest[..., 1:, 1:] - slope[..., None] * slope[..., None, :]
            valid = valid & (rest[..., 0, 0] > 0).all()
        return valid

    def _among(self, members: Members) -> Array:
        rows = np.array(members)
        return self.correlation[..., rows[:, None], rows]

    def _between(self, pairs: np.ndarray) -> Array:
        return self.correlation[..., pairs[:, 0], pairs[:, 1]]

    def _scores(self, log_p: Array) -> Scores:
        return Scores(self._law.score(log_p), 0.0)

    def _log_term(self, scores: Array, exact: Array) -> Array:
        if self.dim == 2:
            return _log_pair_term(self._law, self.correlation[..., 0, 1], scores, exact)
        xp, each = namespace(scores, exact, self.correlation, *self._law), self._law.widened()
        bound = -each.value(scores)
        margins = xp.where(exact, each.log_pdf(bound), 0.0).sum(axis=-1)
        # The exact variables go first, by a permutation that depends on the pattern alone.
        known, earlier = xp.asarray(exact), np.triu(np.ones((self.dim, self.dim)), 1)
        after = known.sum(axis=-1)[..., None] + (1 - known) @ earlier
        place = xp.where(exact, known @ earlier, after)
        move = xp.asarray(xp.equal(place[..., None, :], np.arange(self.dim)[:, None]))
        bound = (move * bound[..., None, :]).sum(axis=-1)
        scatter = move @ self.correlation @ xp.swapaxes(move, -1, -2)
        fixed = known.sum(axis=-1)[..., None] > np.arange(self.dim)
        return log_orthant(self._law, bound, scatter, self.dim, fixed) - margins

    def _log_pair_terms(self, pairs: np.ndarray, scores: Array, exact: Array) -> Array:
        return _log_pair_term(self._law.widened(), self._between(pairs), scores, exact)

    def _levels(self, log_p: Array, members: Members) -> Array:
        each = self._law.widened()
        return each.value(each.score(log_p[..., np.array(members)]))

    def _log_all(self, log_p: np.ndarray, members: Members) -> np.ndarray:
        return log_rare_orthant(self._law, self._levels(log_p, members), self._among(members))

    def _log_any(self, log_p: Array, members: Members) -> Array:
        levels, size = self._levels(log_p, members), len(members)
        xp = namespace(levels, *self._parameters.values())
        first = log_p[..., members[0]]
        if size == 2:
            rho = self._among(members)[..., 0, 1]
            either = log_add(first, log_p[..., members[1]])
            both = log_pair_orthant(self._law, levels[..., 0], levels[..., 1], rho)
            return either + xp.log1p(-xp.exp(xp.minimum(both - either, -np.log(2))))
        # A sum over the first variable to pass, given which the earlier ones stay below.
        result = first
        for last in range(1, size):
            order = np.array([last, *range(last)])
            signs = np.where(order == last, 1.0, -1.0)
            scatter = self._among(tuple(np.array(members)[order])) * np.outer(signs, signs)
            term = log_orthant(self._law, levels[..., order] * signs, scatter, last + 1)
            result = log_add(result, xp.where(log_p[..., members[last]] > LOG_TINY, term, LOG_TINY))
        return result

    def _given(self, index: np.ndarray, log_p: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        n, rows = len(index), np.arange(len(index))
        correlation = self.correlation
        normal = correlated_normals(correlation, n, rng)
        slopes = np.broadcast_to(correlation, (n, self.dim, self.dim))[rows, index]
        own = self._law.value(self._law.score(log_p))
        others, scale = self._law.given(own)
        residuals = (normal - slopes * normal[rows, index, None]) * (scale * others.radii(n, rng))[
            :, None
        ]
        return self._law.widened().log_cdf(slopes * own[:, None] + residuals)

    @property
    def _factorises(self) -> bool:
        return self.dim > 2

    # The raw form is the partial correlations of each variable with an earlier one, given those
    # before that, moved to (0, 1). Their default priors make all correlation matrices equally
    # likely (Lewandowski, Kurowicka and Joe, 2009).

    def _blocks(self, chi: float) -> tuple[Block, ...]:
        given = np.tril_indices(self.dim, -1)[1]
        # About the correlation at which χ is ``chi`` at the 90% level.
        rho = np.clip(1.4 * chi, 0.1, 0.9)
        start = (1 + rho / (1 + given * rho)) / 2
        spread = (self.dim - given) / 2
        return (Block("correlation_partial", start, "Beta", (spread, spread)),)

    def _assemble(self, raw: dict[str, Array]) -> dict[str, Array]:
        share, identity = raw["correlation_partial"], np.eye(self.dim)
        if self.dim == 2:
            return {"correlation": identity + (2 * share[..., None] - 1) * (1 - identity)}
        xp, below = namespace(share), np.tri(self.dim, k=-1, dtype=int)
        position = np.maximum(below.cumsum().reshape(below.shape) - 1, 0)
        unexplained = safe_log(4 * share * (1 - share))[..., position] * below
        left = (unexplained[..., None, :] * below).sum(axis=-1)
        factor = ((2 * share - 1)[..., position] * below + identity) * xp.exp(left / 2)
        products = (factor[..., :, None, :] * factor[..., None, :, :]).sum(axis=-1)
        return {"correlation": identity + products * (1 - identity)}

    def _log_jacobian(self, name: str, raw: dict[str, Array]) -> Array:
        if name != "correlation":
            return 0.0
        # The default density is uniform in the entries, so it is its own Jacobian.
        share, spread = raw["correlation_partial"], self._blocks(0.5)[0].arguments[0]
        return ((spread - 1) * safe_log(share * (1 - share))).sum(axis=-1)

    def _axes(self, names: Sequence[str]) -> dict[str, dict[str, list[str]]]:
        matrix = {"variable": list(names), "partner": list(names)}
        return super()._axes(names) | {"correlation": matrix}

    def _entries(self, name: str) -> list[tuple[int, ...]]:
        if name != "correlation":
            return super()._entries(name)
        return [(i, j) for i in range(self.dim) for j in range(i + 1, self.dim)]


def _log_pair_term(law: Law, rho: Array, scores: Array, exact: Array) -> Array:
    xp = namespace(rho, scores, exact, *law)
    first, second = exact[..., 0], exact[..., 1]
    lead = -law.value(xp.where(first, scores[..., 0], scores[..., 1]))
    other = -law.value(xp.where(first, scores[..., 1], scores[..., 0]))
    conditional, scale = law.given(lead)
    scale = scale * xp.sqrt(xp.maximum((1 - rho) * (1 + rho), LEAST_VARIANCE))
    u = (other - rho * lead) / scale
    density = conditional.log_pdf(u) - xp.log(scale) - law.log_pdf(other)

    def neither(h: Array, k: Array, rho: Array, *parameters: Array) -> Array:
        return log_pair_orthant(type(law)(*parameters), h, k, rho)

    below = only_where(~(first | second), neither, lead, other, rho, *law)
    return xp.where(
        first & second, density, xp.where(first | second, conditional.log_cdf(u), below)
    )
