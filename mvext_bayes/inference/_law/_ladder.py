"""Synthetic events: plain ones, and a weighted ladder of ever rarer ones.

Rung k of the ladder holds events in which some variable is ``STEP**k`` times rarer than its
threshold. Every rung is sampled exactly, and its probability is known, so an event's weight is
the true density over the mixture of all rungs.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mvext_bayes.families._max_stable._draws import max_stable_beyond
from mvext_bayes.families._scales import log_survival
from mvext_bayes.inference._law._tails import LOG_CERTAIN, Tails

STEP, RUNGS = 4.0, 24
_DEPTHS = np.log(STEP) * np.arange(RUNGS)


@dataclass(frozen=True)
class Climb:
    """Weighted events, on the upper scale."""

    values: np.ndarray
    weights: np.ndarray
    # The log of how many times rarer than its threshold each event's rarest variable is.
    depths: np.ndarray

    @property
    def rungs(self) -> np.ndarray:
        return np.clip(np.searchsorted(_DEPTHS, self.depths) - 1, 0, RUNGS - 1)

    @property
    def overshoot(self) -> np.ndarray:
        """The depth past the last rung, which is a standard exponential; 0 before it."""
        return np.maximum(self.depths - _DEPTHS[-1], 0)


@dataclass(frozen=True, eq=False)
class Ladder:
    """For one parameter draw: ``tails`` has length 1."""

    tails: Tails

    @cached_property
    def _base(self) -> np.ndarray:
        """ℓ's arguments at the first rung, by covariate row. For maxima it holds every event."""
        if self.tails.problem.maxima:
            return np.full(self.tails.xi.shape[1:], LOG_CERTAIN)
        return self.tails.as_argument(self.tails.log_rate[0])

    @cached_property
    def _masses(self) -> np.ndarray:
        return np.exp(self.tails.family._take(0)._log_stdf(self._base)[:, None] - _DEPTHS)

    @cached_property
    def chances(self) -> np.ndarray:
        """Of each rung, by covariate row."""
        return -np.expm1(-self._masses) if self.tails.problem.evd else np.minimum(self._masses, 1)

    @property
    def quiet_chance(self) -> float:
        """That of an event with no exceedance."""
        return 0.0 if self.tails.problem.maxima else float(1 - self.chances[:, 0].mean())

    def climb(self, counts: np.ndarray, rng: np.random.Generator) -> Climb:
        """``counts[k]`` events from rung k, each for a covariate row taken at random."""
        rungs = np.repeat(np.arange(RUNGS), counts)
        rows = rng.integers(len(self._base), size=len(rungs))
        log_z = self._draw(rows, rungs, rng)
        climb = Climb(self.values(log_z, rows), rungs, (log_z + self._base[rows]).max(axis=1))
        mixture = np.cumsum(counts / np.maximum(self.chances, 1e-300), axis=1)
        return Climb(climb.values, 1 / mixture[rows, climb.rungs], climb.depths)

    def events(self, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """An ordinary event for each entry of ``rows``. A quiet one is a row of the data."""
        high = rng.random(len(rows)) < self.chances[rows, 0]
        values = np.empty((len(rows), self.tails.problem.dim))
        if not high.all():
            values[~high] = rng.choice(self.tails.body.rows, np.count_nonzero(~high))
        values[high] = self.values(self._draw(rows[high], 0 * rows[high], rng), rows[high])
        return values

    def values(self, log_z: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """From the unit Fréchet scale."""
        log_p = log_survival(log_z) if self.tails.problem.evd else -log_z
        with np.errstate(over="ignore"):
            return np.column_stack([self.tails.level(j, p, rows)[0] for j, p in enumerate(log_p.T)])

    def _draw(self, rows: np.ndarray, rungs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        family, log_x = self.tails.family._take(0), self._base[rows] - _DEPTHS[rungs, None]
        if self.tails.problem.evd:
            return max_stable_beyond(family, log_x, rng, self._masses[rows, rungs])
        return family._pareto(log_x, rng)


def ladders(tails: Tails) -> list[Ladder]:
    return [Ladder(tails.take(slice(i, i + 1))) for i in range(len(tails))]


def as_table(tails: Tails, values: np.ndarray) -> pd.DataFrame:
    """Events as users see them."""
    return pd.DataFrame(tails.problem.observations.sign * values, columns=tails.problem.names)


def simulate_events(tails: Tails, n: int, rng: np.random.Generator) -> pd.DataFrame:
    """Rows in random order, shared evenly among up to 500 parameter draws."""
    chosen = tails.take(rng.permutation(len(tails))[: min(n, 500)])
    values = np.empty((n, tails.problem.dim))
    places = np.array_split(rng.permutation(n), len(chosen))
    for ladder, place in zip(ladders(chosen), places, strict=True):
        values[place] = ladder.events(rng.integers(tails.xi.shape[1], size=len(place)), rng)
    return as_table(tails, values)
