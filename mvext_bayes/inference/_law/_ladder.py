"""Synthetic events: plain ones, and a weighted ladder of ever rarer ones.

Rung k of the ladder holds events in which some variable is ``STEP**k`` times rarer than its
threshold. Every rung is sampled exactly, and its probability is known, so an event's weight is
the true density over the mixture of all rungs.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mvext_bayes.families._tail_copula import TailCopula
from mvext_bayes.inference._law._tail_law import TailLaw

STEP, RUNGS = 4.0, 24
_DEPTHS = np.log(STEP) * np.arange(RUNGS)
# The parameter draws that an event set is shared among.
_SIMULATED_DRAWS = 500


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
    """For one parameter draw: ``law`` has length 1."""

    law: TailLaw

    @cached_property
    def copula(self) -> TailCopula:
        return self.law.copula.take(0)

    @cached_property
    def _base(self) -> np.ndarray:
        """The first rung on the ladder's scale, by covariate row. For maxima it has every event."""
        return self.copula.to_ladder_scale(self.law.margins.log_extreme[0])

    @cached_property
    def _levels(self) -> np.ndarray:
        """Each rung's ``log_p``, with shape (covariate rows, rungs, variables)."""
        return self.copula.from_ladder_scale(self._base[:, None] - _DEPTHS[:, None])

    @cached_property
    def _log_chances(self) -> np.ndarray:
        return self.law.copula.log_rungs(self._base, _DEPTHS)

    @cached_property
    def chances(self) -> np.ndarray:
        """Of each rung, by covariate row."""
        return np.exp(self._log_chances)

    @property
    def quiet_chance(self) -> float:
        """That of an event with no exceedance."""
        return 0.0 if self.law.margins.body is None else float(1 - self.chances[:, 0].mean())

    def climb(self, counts: np.ndarray, rng: np.random.Generator) -> Climb:
        """``counts[k]`` events from rung k, each for a covariate row taken at random."""
        rungs = np.repeat(np.arange(RUNGS), counts)
        rows = rng.integers(len(self._base), size=len(rungs))
        log_p = self._draw(rows, rungs, rng)
        depths = (self._base[rows] - self.copula.to_ladder_scale(log_p)).max(axis=1)
        climb = Climb(self.values(log_p, rows), np.ones(len(rows)), depths)
        mixture = np.cumsum(counts / np.maximum(self.chances, 1e-300), axis=1)
        return replace(climb, weights=1 / mixture[rows, climb.rungs])

    def events(self, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """An ordinary event for each entry of ``rows``. A quiet one is a row of the data."""
        body = self.law.margins.body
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


def ladders(law: TailLaw) -> list[Ladder]:
    return [Ladder(law.take(slice(i, i + 1))) for i in range(len(law))]


def simulate_events(law: TailLaw, n: int, rng: np.random.Generator) -> pd.DataFrame:
    """Rows in random order, shared evenly among some of the parameter draws."""
    values = np.empty((n, law.margins.dim))
    if n:
        chosen = law.take(rng.permutation(len(law))[: min(n, _SIMULATED_DRAWS)])
        places = np.array_split(rng.permutation(n), len(chosen))
        for ladder, place in zip(ladders(chosen), places, strict=True):
            values[place] = ladder.events(rng.integers(law.margins.rows, size=len(place)), rng)
    return law.as_table(values)
