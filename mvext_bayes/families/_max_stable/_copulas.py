"""The two copulas that a max-stable family gives: exp(−ℓ(t)), and its tail form 1 − ℓ(p)."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mvext_bayes.families._arrays import ABSENT, Array, count, log1mexp, namespace
from mvext_bayes.families._max_stable._draws import (
    SpectralFamily,
    max_stable_beyond,
    thinned_points,
)
from mvext_bayes.families._max_stable._family import Family
from mvext_bayes.families._scales import intensity, log_intensity, log_survival
from mvext_bayes.families._subsets import indicator
from mvext_bayes.families._tail_copula import CensoredCopula, Members, Scores

# An intensity at which an exceedance is certain to rounding.
_CERTAIN = 40.0
# A variable this far behind an event's leader, in log p, takes no part in it.
_APART = 40.0
# It stays near its median instead.
_ORDINARY = -0.7
# A χ below this is rounding.
_NO_CHI = 1e-12


@dataclass(frozen=True, eq=False)
class _FromFamily(CensoredCopula):
    """What follows from the family's limit alone."""

    family: Family

    def __post_init__(self) -> None:
        vars(self).update(dim=self.family.dim, quick=self.family._quick)
        # A batch would factorise a matrix for every row.
        vars(self)["one_by_one"] = isinstance(self.family, SpectralFamily) and self.dim > 2

    @property
    def size(self) -> int:
        return int(np.prod(self.family._batch_shape()))

    def take(self, draws: Any) -> Self:
        return replace(self, family=self.family._take(draws))

    def has_formula(self, size: int, how: str) -> bool:
        return how == "any" or size <= self.family._together

    def chi(self, members: Members) -> np.ndarray:
        return self.family.chi(members)

    def extremal_coefficient(self, members: Members) -> np.ndarray:
        return self.family.extremal_coefficient(members)

    def eta(self, members: Members) -> np.ndarray:
        """Without a point that is extreme in all, it takes as many points as cover them."""
        covers: dict[Members, np.ndarray] = {(): np.zeros(self.size)}

        def fewest(left: Members) -> np.ndarray:
            if left not in covers:
                options = []
                for chosen in np.ndindex((2,) * (len(left) - 1)):
                    part = left[:1] + tuple(j for j, c in zip(left[1:], chosen, strict=True) if c)
                    rest = fewest(tuple(j for j in left if j not in part))
                    possible = len(part) == 1 or self.chi(part) > _NO_CHI
                    options.append(np.where(possible, 1 + rest, np.inf))
                covers[left] = np.min(options, axis=0)
            return covers[left]

        lasting = self.chi(members) > _NO_CHI
        return np.ones(self.size) if lasting.all() else 1 / fewest(members)

    def log_stdf(self, log_x: np.ndarray, members: Members) -> np.ndarray:
        family, points, _ = self._restricted(log_x, members)
        return np.array([family._take(i)._log_stdf(points) for i in range(self.size)])

    def angular_density(self, w: np.ndarray, members: Members) -> np.ndarray:
        family, points, inside = self._restricted(-np.log(w), members)
        partials = [family._take(i)._log_partial(points, inside) for i in range(self.size)]
        return np.exp(partials - 2 * np.log(w).sum(axis=1))

    def log_rungs(self, base: np.ndarray, depths: np.ndarray) -> np.ndarray:
        # ℓ is homogeneous, so it is needed only once for each row.
        log_mass = self.family._take(0)._log_stdf(base)[:, None] - depths
        return np.minimum(self.from_ladder_scale(log_mass), 0)

    def far_events(self, n: int, depths: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        rays = self.family._pareto(np.zeros((n, self.dim)), rng)
        lag = rays.max(axis=1, keepdims=True) - rays
        log_x = np.where(lag < _APART, lag - depths[:, None, None], _ORDINARY)
        return self.from_ladder_scale(log_x)

    def _restricted(
        self, log_x: np.ndarray, members: Members
    ) -> tuple[Family, np.ndarray, np.ndarray]:
        """A family, points and a subset that amount to ``members`` alone."""
        if margin := self.family._margin(members):
            return margin, log_x, np.ones(len(members), dtype=bool)
        points = np.full((len(log_x), self.dim), ABSENT)
        points[:, members] = log_x
        return self.family, points, indicator([members], self.dim)[0]


class MaxStable(_FromFamily):
    """The extreme value copula. Its scores are log t, for t = −log(1 − p)."""

    def log_any_beyond(self, log_p: Array) -> Array:
        log_stdf = self.family._widened()._log_stdf(self.to_ladder_scale(log_p))
        return log1mexp(-namespace(log_stdf).exp(log_stdf))

    def log_exceed(self, log_p: np.ndarray, members: Members, how: str) -> np.ndarray:
        family, log_t = self.family._widened(), self.to_ladder_scale(log_p)
        if how == "all":
            return family._log_all_exceed(log_t, members)
        return log_survival(-family._log_joint_union(log_t, members))

    def draw_beyond(
        self, log_p: np.ndarray, rng: np.random.Generator, log_any: np.ndarray | None = None
    ) -> np.ndarray:
        mass = None if log_any is None else np.exp(self.to_ladder_scale(log_any))
        return log_survival(max_stable_beyond(self.family, self.to_ladder_scale(log_p), rng, mass))

    def draw_given(
        self, alone: np.ndarray, log_p: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        # Where levels are common, a whole vector takes fewer points than their candidates do.
        if not isinstance(self.family, SpectralFamily) or log_p.max() > _ORDINARY:
            return super().draw_given(alone, log_p, rng)
        own, log_t = self.to_ladder_scale(alone), self.to_ladder_scale(log_p)
        others = thinned_points(self.family, log_t, rng, short_of=own)
        return log_survival(np.maximum(thinned_points(self.family, own, rng), others))

    def draw(self, n: int, rng: np.random.Generator) -> np.ndarray:
        return log_survival(self.family._max_stable(n, rng))

    @property
    def thins(self) -> bool:
        # Such a family's ℓ is an integral.
        return self.one_by_one

    def log_candidate(self, log_p: np.ndarray) -> np.ndarray:
        if not self.thins:
            return self.log_any_beyond(log_p)
        return log1mexp(-np.exp(self.to_ladder_scale(log_p)).sum(axis=-1))

    def draw_candidates(self, log_p: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if not (self.thins and isinstance(self.family, SpectralFamily)):
            return self.draw_beyond(log_p, rng)
        return log_survival(thinned_points(self.family, self.to_ladder_scale(log_p), rng))

    def to_ladder_scale(self, log_p: Array) -> Array:
        xp = namespace(log_p)
        common = log_p > -1e-3
        near_one = xp.where(common, xp.minimum(log_p, -np.exp(-_CERTAIN)), -1.0)
        rare = log_intensity(xp.where(common, -1.0, log_p))
        return xp.where(common, xp.log(-xp.log(-xp.expm1(near_one))), rare)

    def from_ladder_scale(self, log_x: np.ndarray) -> np.ndarray:
        return log_survival(-log_x)

    def scores(self, log_p: Array) -> Scores:
        t, log_t = intensity(log_p)
        return Scores(log_t, t)

    def scores_of_maxima(self, log_t: Array) -> Scores:
        return Scores(log_t, 0.0)

    def log_term(self, scores: Array, exact: Array) -> Array:
        return self.family._widened()._log_cdf_partial(scores, exact)

    def log_terms(self, scores: Array, cells: Array, exact: Array) -> Array:
        return self.family._widened()._log_cdf_partials(scores, cells, exact)

    def log_pair_terms(self, pairs: np.ndarray, scores: Array, exact: Array) -> Array:
        return self.family._widened()._pairs(pairs)._log_cdf_partial(scores, exact)


class MultivariatePareto(_FromFamily):
    """1 − ℓ(p), which holds only where exceedances are rare. Its scores are log p."""

    def log_any_beyond(self, log_p: Array) -> Array:
        log_stdf = self.family._widened()._log_stdf(log_p)
        return namespace(log_stdf).minimum(log_stdf, 0.0)

    def log_exceed(self, log_p: np.ndarray, members: Members, how: str) -> np.ndarray:
        family = self.family._widened()
        if how == "all":
            return family._log_joint_tail(log_p, members)
        return np.minimum(family._log_joint_union(log_p, members), 0)

    def draw_beyond(
        self, log_p: np.ndarray, rng: np.random.Generator, log_any: np.ndarray | None = None
    ) -> np.ndarray:
        return -self.family._pareto(log_p, rng)

    def log_term(self, scores: Array, exact: Array) -> Array:
        return self._as_terms(self.family._log_row(scores, exact), exact)

    def log_terms(self, scores: Array, cells: Array, exact: Array) -> Array:
        return self._as_terms(self.family._log_rows(scores[..., cells], exact), exact)

    def _as_terms(self, rows: Array, exact: Array) -> Array:
        """A row without an exact value has the chance 1 − ℓ."""
        xp, quiet = namespace(rows), count(exact, self.dim) < 1
        return xp.where(quiet, log1mexp(xp.where(quiet, rows, -1.0)), rows)
