"""Synthetic events: plain ones, and a weighted ladder of ever rarer ones.

Rung k of the ladder holds events in which some variable is ``STEP**k`` times rarer than its
threshold. Every rung is sampled exactly, and its probability is known, so an event's weight is
the true density over the mixture of all rungs.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.families._tail_copula import TailCopula
from mvext_bayes.inference._law._condition import ALWAYS, Condition
from mvext_bayes.inference._law._tail_law import TailLaw
from mvext_bayes.inference._margins._body import Body

STEP, RUNGS = 4.0, 24
_DEPTHS = np.log(STEP) * np.arange(RUNGS)
# The parameter draws that an event set is shared among.
_SIMULATED_DRAWS = 500
# Under a condition: the values that are tried at once for a draw, and for the whole event set.
_TRIED_AT_ONCE, _MOST_TRIED = 2_000_000, 200_000_000
# After this many tries, the share that met the condition says whether that many will do.
_TRIAL = 1_000_000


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
    """For one parameter draw: ``law`` has length 1.

    If the ``condition`` has a leader, the rungs are that variable's alone, and start at its level.
    """

    law: TailLaw
    condition: Condition = ALWAYS

    @cached_property
    def copula(self) -> TailCopula:
        return self.law.copula.take(0)

    @cached_property
    def _base(self) -> np.ndarray:
        """The first rung on the ladder's scale, by covariate row. For maxima it has every event."""
        return self.copula.to_ladder_scale(self.condition.first_rung(self.law))

    @cached_property
    def _levels(self) -> np.ndarray:
        """Each rung's ``log_p``, with shape (covariate rows, rungs, variables)."""
        return self.copula.from_ladder_scale(self._base[:, None] - _DEPTHS[:, None])

    @cached_property
    def _log_chances(self) -> np.ndarray:
        if self.condition.leader is not None:
            return self._levels[..., self.condition.leader]
        return self.law.copula.log_rungs(self._base, _DEPTHS)

    @cached_property
    def chances(self) -> np.ndarray:
        """Of each rung, by covariate row."""
        return np.exp(self._log_chances)

    @property
    def body(self) -> Body | None:
        """Where the events below the first rung come from, if there can be any."""
        return self.law.margins.body if self.condition.leader is None else None

    @property
    def quiet_chance(self) -> float:
        """That of an event with no exceedance."""
        return 0.0 if self.body is None else float(1 - self.chances[:, 0].mean())

    def climb(self, counts: np.ndarray, rng: np.random.Generator) -> Climb:
        """``counts[k]`` events from rung k, each for a covariate row taken at random."""
        rungs = np.repeat(np.arange(RUNGS), counts)
        rows = rng.integers(len(self._base), size=len(rungs))
        log_p, weights = self.copula.draw_weighted(
            self._levels[rows, rungs], rng, self._log_chances[rows, rungs]
        )
        if weights is None:
            weights = np.ones(len(rows))
        else:
            weights = weights * counts[rungs] / np.bincount(rungs, weights)[rungs]
        depths = (self._base[rows] - self.copula.to_ladder_scale(log_p)).max(axis=1)
        climb = Climb(self.values(log_p, rows), weights, depths)
        mixture = np.cumsum(counts / np.maximum(self.chances, 1e-300), axis=1)
        return replace(climb, weights=weights / mixture[rows, climb.rungs])

    def events(self, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """An ordinary event for each entry of ``rows``. A quiet one is a row of the data."""
        body = self.body
        high = (rng.random(len(rows)) < self.chances[rows, 0]) | (body is None)
        values = np.empty((len(rows), self.law.margins.dim))
        if body is not None and not high.all():
            values[~high] = rng.choice(body.rows, np.count_nonzero(~high))
        first_rung = np.zeros(np.count_nonzero(high), dtype=int)
        values[high] = self.values(self._draw(rows[high], first_rung, rng), rows[high])
        return values

    def values(self, log_p: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Events in the data's units, from their marginal chances."""
        margins = self.law.margins
        with np.errstate(over="ignore"):
            return np.column_stack([margins.level(j, p, rows)[0] for j, p in enumerate(log_p.T)])

    def _draw(self, rows: np.ndarray, rungs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self.copula.draw_beyond(
            self._levels[rows, rungs], rng, self._log_chances[rows, rungs]
        )


def ladders(law: TailLaw, condition: Condition = ALWAYS) -> list[Ladder]:
    return [Ladder(law.take(slice(i, i + 1)), condition) for i in range(len(law))]


def simulate_events(law: TailLaw, n: int, rng: np.random.Generator) -> pd.DataFrame:
    """Rows in random order, shared evenly among some of the parameter draws."""
    values = np.empty((n, law.margins.dim))
    if n:
        chosen = law.take(rng.permutation(len(law))[: min(n, _SIMULATED_DRAWS)])
        places = np.array_split(rng.permutation(n), len(chosen))
        for ladder, place in zip(ladders(chosen), places, strict=True):
            values[place] = ladder.events(rng.integers(law.margins.rows, size=len(place)), rng)
    return law.as_table(values)


def simulate_given(
    law: TailLaw, condition: Condition, n: int, rng: np.random.Generator
) -> pd.DataFrame:
    """Every draw tries as many events, and those that meet the condition are pooled."""
    dim = law.margins.dim
    chosen = ladders(law.take(rng.permutation(len(law))[: min(n, _SIMULATED_DRAWS)]), condition)
    kept, found, tried = [np.empty((0, dim))], 0, 0
    while found < n:
        needed = (n - found) * (tried + 1) // (found + 1)
        if tried >= _TRIAL and (tried + needed) * dim > _MOST_TRIED:
            raise DataError(
                f"Only {found:,} of {tried:,} simulated events exceeded all the levels in given, "
                f"so n={n:,} is out of reach. Ask for fewer events, or lower some levels."
            )
        each = min(min(needed, max(tried, _TRIAL)) // len(chosen) + 1, _TRIED_AT_ONCE // dim)
        for ladder in chosen:
            # A covariate row is the likelier, the likelier it makes the leader's level.
            chances = ladder.chances[:, 0] ** (condition.leader is not None)
            values = ladder.events(rng.choice(len(chances), each, p=chances / chances.sum()), rng)
            kept.append(values[condition.holds(values)])
            found += len(kept[-1])
        tried += each * len(chosen)
    return law.as_table(rng.permutation(np.concatenate(kept))[:n])
