"""Data sets drawn from a model, with the gaps, covariates and caps of the real one.

Only rows with an exceedance are drawn, so the cost does not depend on how many are quiet. Values
are measured as in the likelihood: from the origin into the tail, 0 at or below a threshold.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mvext_bayes.data._kaplan_meier import kaplan_meier
from mvext_bayes.families._arrays import ABSENT
from mvext_bayes.families._max_stable._draws import until_accepted
from mvext_bayes.families._tail_copula import TailCopula
from mvext_bayes.inference._law._draws import count_draws, some_draws
from mvext_bayes.inference._law._specification import Specification
from mvext_bayes.inference._law._tail_law import TailLaw
from mvext_bayes.inference._margins._model import Parameters
from mvext_bayes.inference._margins._units import Units

# Numbers held at once while drawing.
_BATCH = 200_000
# A prior can end a tail short of its threshold, but a row that is known to exceed needs a chance.
_LOG_LEAST_RATE = -30.0


@dataclass(frozen=True, eq=False)
class Replicator:
    specification: Specification
    draws: Parameters

    @property
    def units(self) -> Units:
        return self.specification.margins.units

    @cached_property
    def observed(self) -> np.ndarray:
        """The real rows with an exceedance; for maxima, all rows."""
        return self.units.values[: self.units.events]

    @property
    def size(self) -> int:
        """How many numbers one replicate takes to draw."""
        return (len(self.observed) + len(self._groups[0])) * self.specification.dim

    @cached_property
    def copula(self) -> TailCopula:
        return self.specification.copula(self.draws)

    def data_sets(self, draws: Parameters, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """For each draw, the rows with an exceedance in a new table as long as the real one."""
        chosen = self._groups[0]
        for law in self._laws(draws, chosen):
            counts = self._counts(law, rng)
            draw, group = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), len(chosen))
            values = self._draw(law, chosen, draw, group, rng)
            for part in np.split(values, np.cumsum(counts.sum(axis=1))[:-1]):
                yield part[self._is_event(part)]

    def events(self, draws: Parameters, rng: np.random.Generator) -> np.ndarray:
        """For each draw, new values for the real rows with an exceedance, given that they do."""
        chosen = np.arange(len(self.observed))
        parts = [self._events(law, chosen, rng) for law in self._laws(draws, chosen)]
        return np.concatenate(parts).reshape(-1, *self.observed.shape)

    def event_counts(self, draws: Parameters, rng: np.random.Generator) -> np.ndarray:
        """For each draw, how many rows of a new table have an exceedance."""
        if self._drops_rows:
            return np.array([len(rows) for rows in self.data_sets(draws, rng)])
        laws = self._laws(draws, self._groups[0])
        return np.concatenate([self._counts(law, rng).sum(axis=1) for law in laws])

    @cached_property
    def _drops_rows(self) -> bool:
        """Whether a drawn row can turn out to have no exceedance."""
        hidden = bool((self.specification.margins.visible < 1).any())
        return self.units.thresholded and (self.copula.thins or hidden)

    def _is_event(self, values: np.ndarray) -> np.ndarray:
        return (values > 0).any(axis=1) | (not self._drops_rows)

    @cached_property
    def _groups(self) -> tuple[np.ndarray, np.ndarray]:
        """A unit that stands for each set of rows with the same gaps and covariates; its size."""
        first, _, sizes = self.units.by_group()
        return first, sizes

    @cached_property
    def _limits(self) -> dict[int, tuple[np.ndarray, np.ndarray]]:
        """Each capped column's limits, and the chance of a limit up to each.

        A value that escaped its cap shows only that the limit was higher, so the roles of exact
        and censored values are swapped. One common limit comes out with certainty.
        """
        capped, limits = self.units.capped[: len(self.observed)], {}
        for j in np.flatnonzero(capped.any(axis=0)):
            seen = ~np.isnan(self.observed[:, j])
            levels, beyond = kaplan_meier(self.observed[seen, j], capped[seen, j])
            limits[int(j)] = np.append(levels, np.inf), 1 - beyond
        return limits

    def _laws(self, draws: Parameters, chosen: np.ndarray) -> Iterator[TailLaw]:
        """The draws in batches, with a covariate row for each of the units ``chosen``."""
        step = max(1, _BATCH // (self.size * self.specification.dim))
        step = 1 if self.copula.one_by_one else step
        for start in range(0, count_draws(draws), step):
            batch = some_draws(draws, slice(start, start + step))
            yield self.specification.law_of_rows(batch, self.units.rows[chosen])

    def _thresholds(self, law: TailLaw, chosen: np.ndarray) -> np.ndarray:
        """The ``log_p`` of each threshold, by draw, unit and variable. A gap cannot be exceeded."""
        log_rate = np.maximum(law.margins.log_extreme, _LOG_LEAST_RATE)
        return np.where(self.units.seen[chosen], log_rate, ABSENT)

    def _counts(self, law: TailLaw, rng: np.random.Generator) -> np.ndarray:
        """The rows to draw, by draw and group."""
        chosen, sizes = self._groups
        if not self.units.thresholded:
            return np.broadcast_to(sizes, (len(law), len(sizes)))
        with np.errstate(divide="ignore"):
            chance = np.exp(law.copula.log_candidate(self._thresholds(law, chosen)))
        return rng.binomial(sizes, np.minimum(chance, 1))

    def _events(self, law: TailLaw, chosen: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        def propose(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            draw, place = np.divmod(rows, len(chosen))
            values = self._draw(law, chosen, draw, place, rng)
            return values, self._is_event(values)

        values = np.empty((len(law) * len(chosen), self.specification.dim))
        until_accepted(values, np.arange(len(values)), propose)
        return values

    def _draw(
        self,
        law: TailLaw,
        chosen: np.ndarray,
        draw: np.ndarray,
        place: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Row i is for the parameter draw ``draw[i]`` and the unit ``chosen[place[i]]``."""
        model = self.specification.margins
        copula = self.specification.copula_of_events(law, draw, place)
        with np.errstate(over="ignore", divide="ignore"):
            if self.units.thresholded:
                log_p = copula.draw_candidates(self._thresholds(law, chosen)[draw, place], rng)
            else:
                log_p = copula.draw(len(draw), rng)
            values = law.margins.extreme_level(model.as_recorded(log_p, rng), (draw, place))
        values -= model.observations.signs * model.origin
        for j, (levels, shares) in self._limits.items():
            limits = levels[np.searchsorted(shares, rng.random(len(values)))]
            values[:, j] = np.minimum(values[:, j], limits)
        return np.where(self.units.seen[chosen[place]], values, np.nan)
