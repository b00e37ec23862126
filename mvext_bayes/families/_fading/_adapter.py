"""A :class:`Copula` family as models, answers and checks see it."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mvext_bayes.families._arrays import ABSENT, Array, namespace
from mvext_bayes.families._fading._copula import LOG_TINY, Copula
from mvext_bayes.families._max_stable._draws import choose, until_accepted
from mvext_bayes.families._tail_copula import CensoredCopula, Members, Scores


@dataclass(frozen=True, eq=False)
class Fading(CensoredCopula):
    """Adds the axis of rows to a family's formulas, and draws rare events from its conditionals."""

    family: Copula

    def __post_init__(self) -> None:
        family = self.family
        vars(self).update(dim=family.dim, quick=family._quick, one_by_one=family._factorises)

    @property
    def size(self) -> int:
        return int(np.prod(self.family._batch_shape()))

    def take(self, draws: Any) -> Self:
        return replace(self, family=self.family._take(draws))

    def scores(self, log_p: Array) -> Scores:
        return self.family._widened()._scores(log_p)

    def log_term(self, scores: Array, exact: Array) -> Array:
        return self.family._widened()._log_term(scores, exact)

    def log_pair_terms(self, pairs: np.ndarray, scores: Array, exact: Array) -> Array:
        return self.family._widened()._log_pair_terms(pairs, scores, exact)

    def log_any_beyond(self, log_p: Array) -> Array:
        return self._log_any(log_p, tuple(range(self.dim)))

    def has_formula(self, size: int, how: str) -> bool:
        return size <= self.family._together

    def log_exceed(self, log_p: np.ndarray, members: Members, how: str) -> np.ndarray:
        if how == "any" or len(members) == 1:
            return self._log_any(log_p, members)
        log_p = np.minimum(log_p, 0.0)
        rarest = log_p[..., members].min(axis=-1)
        return np.minimum(self.family._widened()._log_all(log_p, members), rarest)

    def _log_any(self, log_p: Array, members: Members) -> Array:
        xp = namespace(log_p, *self.family._parameters.values())
        log_p = xp.clip(log_p, ABSENT, 0.0)
        commonest = xp.max(log_p[..., np.array(members)], axis=-1)
        if len(members) == 1:
            return commonest
        found = xp.minimum(self.family._widened()._log_any(log_p, members), 0.0)
        return xp.where(commonest > LOG_TINY, found, commonest)

    def chi(self, members: Members) -> np.ndarray:
        return self.family.chi(members)

    def eta(self, members: Members) -> np.ndarray:
        return self.family.eta(members)

    def log_stdf(self, log_x: np.ndarray, members: Members) -> np.ndarray:
        found = self.family._widened()._log_limit(log_x, members)
        return found + np.zeros((self.size, len(log_x)))

    def angular_density(self, w: np.ndarray, members: Members) -> np.ndarray:
        return self.family._widened()._limit_density(w, members) + np.zeros((self.size, len(w)))

    def draw(self, n: int, rng: np.random.Generator) -> np.ndarray:
        return self.family._draw(n, rng)

    def draw_beyond(
        self, log_p: np.ndarray, rng: np.random.Generator, log_any: np.ndarray | None = None
    ) -> np.ndarray:
        events = np.empty(log_p.shape)
        until_accepted(
            events, np.arange(len(log_p)), lambda rows: self.take(rows)._propose(log_p[rows], rng)
        )
        return events

    @property
    def thins(self) -> bool:
        return self.family._slow_union

    def log_candidate(self, log_p: np.ndarray) -> np.ndarray:
        if not self.thins:
            return self.log_any_beyond(log_p)
        return np.minimum(np.logaddexp.reduce(log_p, axis=-1), 0.0)

    def draw_candidates(self, log_p: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if not self.thins:
            return self.draw_beyond(log_p, rng)
        events, kept = self._propose(log_p, rng)
        return np.where(kept[:, None], events, 0.0)

    def _propose(
        self, log_p: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Events, and which to keep: P(any) / min(1, Σp) of them, so at least one in ``dim``.

        A variable is picked in proportion to its p and made to pass. An event that passes several
        levels could come from each, so it is kept only from the one that it passes furthest.
        """
        events = np.empty(log_p.shape)
        kept = np.empty(len(log_p), dtype=bool)
        common = np.exp(log_p).sum(axis=1) >= 1
        if len(rows := np.flatnonzero(common)):
            events[rows] = self.family._take(rows)._draw(len(rows), rng)
            kept[rows] = (events[rows] < log_p[rows]).any(axis=1)
        if len(rows := np.flatnonzero(~common)):
            levels = np.maximum(log_p[rows], ABSENT)
            index = choose(levels, rng)
            own = levels[np.arange(len(rows)), index] - rng.standard_exponential(len(rows))
            events[rows] = self.family._take(rows)._given(index, np.maximum(own, LOG_TINY), rng)
            events[rows, index] = own
            kept[rows] = (events[rows] - levels).argmin(axis=1) == index
        return events, kept
