"""Data sets drawn from a model, with the gaps, covariates and caps of the real one.

Only rows with an exceedance are drawn, so the cost does not depend on how many are quiet. Values
are measured as in the likelihood: from the origin into the tail, 0 at or below a threshold.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mvext_bayes.families._arrays import ABSENT
from mvext_bayes.families._densities import (
    excess_draws,
    log_chance_of_exceedance,
    log_intensity,
    log_survival,
)
from mvext_bayes.families._margins import growth
from mvext_bayes.families._max_stable._draws import SpectralFamily, choose, until_accepted
from mvext_bayes.inference._problem._likelihood import at_threshold
from mvext_bayes.inference._problem._problem import Parameters, Problem

# Numbers held at once while drawing.
_BATCH = 200_000


def some_draws(parameters: Parameters, positions: np.ndarray | slice) -> dict[str, np.ndarray]:
    return {name: value[positions] for name, value in parameters.items()}


def spread_draws(parameters: Parameters, count: int) -> dict[str, np.ndarray]:
    """``count`` evenly spaced draws, repeated if there are fewer."""
    return some_draws(parameters, np.arange(count) * len(parameters["xi"]) // count)


def effects(problem: Problem, parameters: Parameters, rows: np.ndarray) -> tuple[np.ndarray, ...]:
    """The shift into the tail and the factor on the scale, by draw, table row and variable."""
    shape = (len(parameters["xi"]), len(rows), problem.dim)
    found = {t: d.matrix[rows] @ parameters[f"{t}_coef"] for t, d in problem.designs.items()}
    location = found.get("mu", 0.0) + (parameters["mu"][:, None] if problem.maxima else 0.0)
    shift, stretch = problem.observations.sign * location, np.exp(found.get("sigma", 0.0))
    return np.broadcast_to(shift, shape), np.broadcast_to(stretch, shape)


def row_margins(
    problem: Problem, parameters: Parameters, rows: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Scale, xi, and the location of maxima or the log-rate of exceedances; shaped as effects."""
    shift, stretch = effects(problem, parameters, rows)
    sigma, xi = parameters["sigma"][:, None] * stretch, parameters["xi"][:, None]
    if problem.maxima:
        return np.broadcast_arrays(sigma, xi, shift)
    log_rate = np.log(parameters["rate"])[:, None]
    if "mu" in problem.designs:
        sigma, log_rate = at_threshold(sigma, xi, log_rate, shift)
    # A prior can move a tail wholly past its threshold, or wholly short of it.
    return np.broadcast_arrays(sigma, xi, np.clip(log_rate, -30.0, -1e-12))


def kaplan_meier(values: np.ndarray, exact: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The exact values in rising order, and the estimated chance of lying beyond each."""
    order = np.lexsort((~exact, values))
    survival = np.cumprod(1 - exact[order] / np.arange(len(values), 0, -1))
    return values[order][exact[order]], survival[exact[order]]


@dataclass(frozen=True, eq=False)
class Replicator:
    problem: Problem

    @cached_property
    def observed(self) -> np.ndarray:
        """The real rows with an exceedance; for maxima, all rows."""
        units = self.problem.likelihood.layout.units
        return units.values[: units.events]

    @property
    def size(self) -> int:
        """How many numbers one replicate takes to draw."""
        return (len(self.observed) + len(self._groups[0])) * self.problem.dim

    @property
    def one_by_one(self) -> bool:
        """Whether draws go singly, because a batch would factorise a matrix for every row."""
        return isinstance(self.problem.template, SpectralFamily) and self.problem.dim > 2

    def data_sets(self, parameters: Parameters, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """For each draw, the rows with an exceedance in a new table as long as the real one."""
        units = self._groups[0]
        for batch in self._batches(parameters):
            counts = self._counts(batch, rng)
            draws, groups = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), len(units))
            values = self._draw(batch, units, draws, groups, rng)
            for part in np.split(values, np.cumsum(counts.sum(axis=1))[:-1]):
                yield part[(part > 0).any(axis=1)] if self._thinned else part

    def events(self, parameters: Parameters, rng: np.random.Generator) -> np.ndarray:
        """For each draw, new values for the real rows with an exceedance, given that they do."""
        parts = [self._events(batch, rng) for batch in self._batches(parameters)]
        return np.concatenate(parts).reshape(-1, *self.observed.shape)

    def event_counts(self, parameters: Parameters, rng: np.random.Generator) -> np.ndarray:
        """For each draw, how many rows of a new table have an exceedance."""
        if not self._thinned:
            batches = self._batches(parameters)
            return np.concatenate([self._counts(batch, rng).sum(axis=1) for batch in batches])
        return np.array([len(rows) for rows in self.data_sets(parameters, rng)])

    @cached_property
    def _thinned(self) -> bool:
        """Whether ℓ is an integral, too slow to work out, so that candidate rows are thinned."""
        return self.one_by_one and self.problem.evd and not self.problem.maxima

    @cached_property
    def _groups(self) -> tuple[np.ndarray, np.ndarray]:
        """A unit that stands for each set of rows with the same gaps and covariates; its size."""
        units = self.problem.likelihood.layout.units
        _, first, group = np.unique(units.groups, return_index=True, return_inverse=True)
        return first, np.bincount(group, units.counts).astype(int)

    @cached_property
    def _limits(self) -> dict[int, tuple[np.ndarray, np.ndarray]]:
        """Each capped column's limits, and the chance of a limit up to each.

        A value that escaped its cap shows only that the limit was higher, so the roles of exact
        and censored values are swapped. One common limit comes out with certainty.
        """
        capped, limits = self.problem.likelihood.layout.units.capped[: len(self.observed)], {}
        for j in np.flatnonzero(capped.any(axis=0)):
            seen = ~np.isnan(self.observed[:, j])
            levels, beyond = kaplan_meier(self.observed[seen, j], capped[seen, j])
            limits[int(j)] = np.append(levels, np.inf), 1 - beyond
        return limits

    def _batches(self, parameters: Parameters) -> Iterator[dict[str, np.ndarray]]:
        step = 1 if self.one_by_one else max(1, _BATCH // (self.size * self.problem.dim))
        for start in range(0, len(parameters["xi"]), step):
            yield some_draws(parameters, slice(start, start + step))

    def _counts(self, parameters: Parameters, rng: np.random.Generator) -> np.ndarray:
        problem, units = self.problem, self.problem.likelihood.layout.units
        first, sizes = self._groups
        if problem.maxima:
            return np.broadcast_to(sizes, (len(parameters["xi"]), len(sizes)))
        log_rate = row_margins(problem, parameters, units.rows[first])[2]
        log_x = log_intensity(log_rate) if problem.evd else log_rate
        log_x = np.where(np.isnan(units.values[first]), ABSENT, log_x)
        if self._thinned:
            return rng.binomial(sizes, -np.expm1(-np.exp(log_x).sum(axis=-1)))
        family = problem.family(parameters)._widened()
        with np.errstate(divide="ignore"):
            chance = np.exp(log_chance_of_exceedance(family, log_x, problem.evd))
        return rng.binomial(sizes, np.minimum(chance, 1))

    def _events(self, parameters: Parameters, rng: np.random.Generator) -> np.ndarray:
        units = np.arange(len(self.observed))

        def propose(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            draws, places = np.divmod(rows, len(units))
            values = self._draw(parameters, units, draws, places, rng)
            return values, (values > 0).any(axis=1) | (not self._thinned)

        values = np.empty((len(parameters["xi"]) * len(units), self.problem.dim))
        until_accepted(values, np.arange(len(values)), propose)
        return values

    def _draw(
        self,
        parameters: Parameters,
        chosen: np.ndarray,
        draws: np.ndarray,
        places: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Row i is for the parameters ``draws[i]`` and the unit ``chosen[places[i]]``."""
        problem, units = self.problem, self.problem.likelihood.layout.units
        margins = row_margins(problem, parameters, units.rows[chosen])
        sigma, xi, other = (margin[draws, places] for margin in margins)
        gaps = np.isnan(units.values[chosen[places]])
        family: Any = problem.family(parameters)._take(draws if len(parameters["xi"]) > 1 else 0)
        with np.errstate(over="ignore", divide="ignore"):
            if problem.maxima:
                values = other + sigma * growth(family._max_stable(len(draws), rng), xi)
            elif self._thinned:
                log_z = _thinned_points(family, np.where(gaps, ABSENT, log_intensity(other)), rng)
                values = sigma * growth(np.maximum(other - log_survival(log_z), 0), xi)
            else:
                rate = np.where(gaps, 0.0, np.exp(other))
                values = excess_draws(family, sigma, xi, rate, problem.evd, rng)
        for j, (levels, shares) in self._limits.items():
            limits = levels[np.searchsorted(shares, rng.random(len(values)))]
            values[:, j] = np.minimum(values[:, j], limits)
        return np.where(gaps, np.nan, values)


def _thinned_points(
    family: SpectralFamily, log_t: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Max-stable draws where they pass ``1 / t``, for rows that have a candidate point.

    Each variable brings candidates at its own intensity, and one is kept only if that variable
    leads it. Those kept are the Poisson points beyond the levels; a row may be left with none.
    """
    log_z, rows = np.full(log_t.shape, -np.inf), np.arange(len(log_t))
    mass = np.exp(log_t).sum(axis=1)
    left = mass + np.log1p(rng.random(len(rows)) * np.expm1(-mass))
    while len(rows):
        index = choose(log_t[rows], rng)
        radius = rng.standard_exponential(len(rows)) - log_t[rows, index]
        points = family._extremal(index, rng) + radius[:, None]
        kept = (points + log_t[rows]).argmax(axis=1) == index
        log_z[rows[kept]] = np.maximum(log_z[rows[kept]], points[kept])
        left = left - rng.standard_exponential(len(rows))
        rows, left = rows[left > 0], left[left > 0]
    return log_z
