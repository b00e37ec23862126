"""Dependence on the scale of marginal survival probabilities, where every model can speak.

Throughout, ``log_p`` is the logarithm of each variable's chance of being more extreme than some
level, with ``ABSENT`` for a level that cannot be passed or a variable that is left out. A copula
holds one parameter draw, or a batch of them along leading axes.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes.families._arrays import ABSENT, Array, namespace
from mvext_bayes.families._scales import log_survival

type Members = tuple[int, ...]

# So rare that what holds there stands for the limit.
LOG_LIMIT = np.log(1e-8)
# Events for each answer of a copula that has no formula for it.
_EVENTS = 4000


class TailCopula(ABC):
    """All that answers, checks and plots know about dependence.

    Four methods are required. The others follow from them by simulation, and a copula that has a
    formula replaces them.
    """

    dim: int
    # The most variables whose joint tail is quick enough to work out for thousands of draws.
    quick = 1
    # Whether a batch of draws costs more to simulate from than its members one at a time.
    one_by_one = False

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of parameter draws."""

    @abstractmethod
    def take(self, draws: Any) -> "TailCopula":
        """Some draws, by a slice or by positions. One whole number gives a copula with no batch."""

    @abstractmethod
    def log_any_beyond(self, log_p: Array) -> Array:
        """The log-chance that some variable passes: (draws, rows, dim) → (draws, rows)."""

    @abstractmethod
    def draw_beyond(
        self, log_p: np.ndarray, rng: np.random.Generator, log_any: np.ndarray | None = None
    ) -> np.ndarray:
        """For each row of levels, the ``log_p`` of an event in which some variable passes its own.

        The copula has no batch, or a draw for each row. ``log_any`` is the rows'
        :meth:`log_any_beyond`, if the caller has it.
        """

    @property
    def leaders(self) -> Members:
        """The variables whose exceedances it describes. Other levels must be ``ABSENT``."""
        return tuple(range(self.dim))

    def draw_weighted(
        self, log_p: np.ndarray, rng: np.random.Generator, log_any: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """:meth:`draw_beyond` for a copula with no batch, which may favour unusual events.

        If it does, it also gives their importance weights, up to a factor for each row of levels.
        """
        return self.draw_beyond(log_p, rng, log_any), None

    def draw_given(
        self, alone: np.ndarray, log_p: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """:meth:`draw_beyond` of rows that have one level each, for a copula with no batch.

        Only the values that pass ``log_p`` need be right, which can save most of the work.
        """
        return self.draw_beyond(alone, rng, alone.max(axis=1))

    def has_formula(self, size: int, how: str) -> bool:
        """Whether :meth:`log_exceed` suits so many variables. If not, answers count events."""
        return True

    def log_exceed(self, log_p: np.ndarray, members: Members, how: str) -> np.ndarray:
        """The log-chance that "all" or "any" of ``members`` pass; shaped as :meth:`log_any_beyond`.

        The other variables are ``ABSENT``.
        """
        if how == "any":
            return self.log_any_beyond(log_p)
        found, rng = np.empty(log_p.shape[:2]), np.random.default_rng(0)
        for draw, row in np.ndindex(found.shape):
            levels = log_p[draw, row]
            rarest = members[levels[list(members)].argmin()]
            alone = np.where(np.arange(self.dim) == rarest, levels, ABSENT)
            events = self.take(draw).draw_beyond(np.tile(alone, (_EVENTS, 1)), rng)
            share = (events <= levels)[:, members].all(axis=1).mean()
            found[draw, row] = levels[rarest] + np.log(share) if share else ABSENT
        return found

    def chi(self, members: Members) -> np.ndarray:
        """For each draw, the limiting chance that all are extreme, given that one is."""
        return np.exp(self._log_together(members, LOG_LIMIT) - LOG_LIMIT)

    def eta(self, members: Members) -> np.ndarray:
        """For each draw, Ledford and Tawn's η: all pass levels of chance p about p^(1/η) often."""
        near, far = (self._log_together(members, depth) for depth in (LOG_LIMIT / 4, LOG_LIMIT / 2))
        with np.errstate(divide="ignore"):
            return np.clip(LOG_LIMIT / 4 / (far - near), 0, 1)

    def extremal_coefficient(self, members: Members) -> np.ndarray:
        """For each draw, the number of independent variables that ``members`` amount to."""
        return np.exp(self.log_stdf(np.zeros((1, len(members))), members)[:, 0])

    def log_stdf(self, log_x: np.ndarray, members: Members) -> np.ndarray:
        """log ℓ of ``members``, at points of shape (rows, members) → (draws, rows)."""
        log_p = np.full((self.size, len(log_x), self.dim), ABSENT)
        log_p[..., members] = log_x + LOG_LIMIT
        return self.log_exceed(log_p, members, "any") - LOG_LIMIT

    def angular_density(self, w: np.ndarray, members: Members) -> np.ndarray:
        """The density of the limiting angular measure of ``members``, at shares (rows, members).

        It is ℓ's mixed derivative, here by differences.
        """
        x, size = 1 / w, len(members)
        corners = np.array(list(np.ndindex((2,) * size))) * 2 - 1
        # Wide, since a difference of several orders loses that many times the digits.
        step = 0.02
        mixed = sum(
            corner.prod() * np.exp(self.log_stdf(np.log(x * (1 + step * corner)), members))
            for corner in corners
        )
        return np.abs(mixed) * x.prod(axis=1) / (2 * step) ** size

    def draw(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """The ``log_p`` of ``n`` ordinary events."""
        return self.draw_beyond(np.zeros((n, self.dim)), rng)

    # Replicating a data set needs its rows with an exceedance. Where their chance is slow to work
    # out, a copula offers a wider set of candidates, of which those without one are dropped.

    @property
    def thins(self) -> bool:
        """Whether some candidates have no exceedance."""
        return False

    def log_candidate(self, log_p: np.ndarray) -> np.ndarray:
        """The log-chance that a row is a candidate."""
        return self.log_any_beyond(log_p)

    def draw_candidates(self, log_p: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Candidates, right in every value that passes its level."""
        return self.draw_beyond(log_p, rng)

    # Importance sampling climbs towards rare events in equal steps of a scale that is p far out.

    def to_ladder_scale(self, log_p: np.ndarray) -> np.ndarray:
        return log_p

    def from_ladder_scale(self, log_x: np.ndarray) -> np.ndarray:
        return log_x

    def log_rungs(self, base: np.ndarray, depths: np.ndarray) -> np.ndarray:
        """For a batch of one, :meth:`log_any_beyond` at each depth past each row of ``base``."""
        log_p = self.from_ladder_scale(base[:, None] - depths[:, None])
        return self.log_any_beyond(log_p.reshape(1, -1, self.dim)).reshape(len(base), len(depths))

    def far_events(self, n: int, depths: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The ``log_p`` of the same ``n`` events, made as rare as each exp(−depth) in turn.

        They are stacked along a first axis, and show how fast a payoff grows.
        """
        levels = np.full((n, self.dim), ABSENT)
        levels[:, self.leaders] = -depths[0]
        log_p = self.draw_beyond(levels, rng)
        lead = log_p.min(axis=1, keepdims=True)
        # A variable that keeps up with the leader moves with it; one that lags moves in proportion.
        pace = np.where(log_p < 0.9 * lead, 1.0, np.where(log_p < 0.1 * lead, log_p / lead, 0.0))
        return log_p - pace * (depths[:, None, None] + lead)

    def _log_together(self, members: Members, log_level: float) -> np.ndarray:
        log_p = np.full((self.size, 1, self.dim), ABSENT)
        log_p[..., members] = log_level
        return self.log_exceed(log_p, members, "all")[:, 0]


class Scores(NamedTuple):
    """Values on the scale that a copula's formulas take, such as normal scores."""

    # Rising with p. ``ABSENT`` stands for a missing value.
    value: Array
    # The factor of the density that belongs to this value alone, if it is known exactly.
    log_slope: Array


class CensoredCopula(TailCopula):
    """A copula with a likelihood, for NumPy and PyTensor alike.

    A row contributes the copula's distribution function, differentiated in the variables that are
    known exactly; the others are at or below their levels. That is :meth:`log_term`, plus the
    ``log_slope`` of each exact value. Arguments have one axis more than the batch, of values or of
    rows, which the methods broadcast the parameters against.
    """

    def scores(self, log_p: Array) -> Scores:
        """Worked out once for each distinct value, along a last axis, whatever its variable."""
        return Scores(log_p, 0.0)

    def scores_of_maxima(self, log_t: Array) -> Scores:
        """From t = −log(1 − p), with slopes in t."""
        value, log_slope = self.scores(log_survival(-log_t))
        return Scores(value, log_slope - namespace(log_t).exp(log_t))

    @abstractmethod
    def log_term(self, scores: Array, exact: Array) -> Array:
        """(..., rows, dim) → (..., rows). ``exact`` has no batch axes."""

    def log_terms(self, scores: Array, cells: Array, exact: Array) -> Array:
        """:meth:`log_term` of the rows ``scores[..., cells]``, which may share many values."""
        return self.log_term(scores[..., cells], exact)

    def log_pair_terms(self, pairs: np.ndarray, scores: Array, exact: Array) -> Array:
        """The terms of the margins ``pairs``: (..., rows, pairs, 2) → (..., rows, pairs)."""
        raise DataError(f"{type(self).__name__} has no pairwise likelihood.")
