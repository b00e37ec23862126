"""Generalized Pareto margins above thresholds."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes.families._arrays import ABSENT, Array, namespace
from mvext_bayes.families._blocks import Block
from mvext_bayes.families._margins import hazard_inside
from mvext_bayes.families._supports import POSITIVE, REAL, SHARE
from mvext_bayes.families._tail_copula import CensoredCopula, Scores
from mvext_bayes.inference._margins._body import Body, Sample, moved_neighbours
from mvext_bayes.inference._margins._fitted import ThresholdMargins
from mvext_bayes.inference._margins._fixed import Held
from mvext_bayes.inference._margins._model import (
    Local,
    MarginModel,
    Parameters,
    Places,
    Rows,
    Spread,
)

# A tail that covariates move wholly past its threshold is exceeded this surely, and no more.
_LOG_HIGHEST_RATE = -1e-12
# A question is refused where more than this share of the draws have such a tail.
_MOST_SATURATED = 0.025
# Starting values of xi are chosen among these.
_TRIAL_XI = np.linspace(-0.45, 2.05, 26)[:, None]
_EULER = 0.58


@dataclass(frozen=True, eq=False)
class ThresholdMarginModel(MarginModel):
    """A covariate on "mu" moves the whole tail, and so changes both the rate and the scale."""

    kind = "threshold"
    row_name = "observation"
    natural_unit = None
    likelihoods = ("evd", "gpd", "pairwise")
    own_supports: ClassVar = {"sigma": POSITIVE, "xi": REAL, "rate": SHARE}

    def describe(self) -> str:
        return self._by_tail("Upper tail", "Lower tail", "Tails")

    @property
    def of_storms(self) -> bool:
        """Whether the rows are one column's peaks, each of which passes its threshold."""
        return self.observations.peaks_of in self.names

    @cached_property
    def held(self) -> Held:
        if not self.of_storms:
            return self._held(self.fixed)
        main, rates = str(self.observations.peaks_of), self.fixed.get("rate", {})
        if main in rates:
            raise DataError(f"With peaks_of={main!r}, its rate is 1. Leave it out of fixed=.")
        return self._held({**self.fixed, "rate": {**rates, main: 1.0}})

    @property
    def plain(self) -> bool:
        return super().plain and not self.of_storms

    @cached_property
    def spread(self) -> Spread:
        typical = [np.median(column[column > 0]) for column in self.units.values.T]
        return Spread(np.array(typical), self.origin, self.units.extreme)

    def blocks(self) -> tuple[Block, ...]:
        units = self.units
        # The expected hazard of the largest excess, and the xi that then fits the typical one.
        span = np.log(units.extreme.sum(axis=0)) + _EULER
        ratios = np.expm1(_TRIAL_XI * span) / np.expm1(_TRIAL_XI * np.log(2))
        observed = np.nanmax(units.values, axis=0) / self.spread.typical
        xi = _TRIAL_XI[np.abs(np.log(ratios / observed)).argmin(axis=0), 0]
        rate = (units.counts @ units.extreme) / (units.counts @ units.seen) / self.visible
        return (
            Block("rate", np.minimum(rate, 1 - 0.1 / len(units.of_row)), "Beta", ()),
            Block("xi", 1 + xi, "LogNormal", ()),
            Block("sigma", np.log(span), "Normal", ()),
        )

    def scores(
        self,
        values: Array,
        at_zero: Array | None,
        places: Places,
        local: Local,
        copula: CensoredCopula,
    ) -> Scores:
        hazard, inside = hazard_inside(values / local.sigma, local.xi)
        log_p = local.log_rate - hazard
        if self.has_intervals:
            log_p = namespace(log_p).where(inside, log_p, ABSENT)
        score, log_slope = copula.scores(log_p)
        log_slope = log_p - local.xi * hazard - local.log_sigma + log_slope
        xp = namespace(log_slope)
        return Scores(score, xp.where(inside, xp.where(values > 0, log_slope, 0.0), -np.inf))

    def log_tail(self, values: Array, local: Local) -> tuple[Array, Array]:
        hazard, inside = hazard_inside(values / local.sigma, local.xi)
        log_p, xp = local.log_rate - hazard, namespace(hazard)
        log_density = log_p - local.xi * hazard - local.log_sigma
        return xp.where(inside, log_p, ABSENT), xp.where(inside, log_density, -np.inf)

    def as_recorded(self, log_p: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if (self.visible == 1).all():
            return log_p
        return np.where(rng.random(log_p.shape) < self.visible, log_p, 0.0)

    def _with_rate(self, local: Local, parameters: Parameters, places: Places) -> Local:
        xp = namespace(*parameters.values())
        log_rate = places.pick(xp.log(parameters["rate"]))
        if self.of_storms:
            log_rate = xp.minimum(log_rate, _LOG_HIGHEST_RATE)
        if "mu" not in self.designs:
            return local._replace(location=0.0, log_rate=log_rate)
        shift = local.location
        hazard, inside = hazard_inside(-shift / local.sigma, local.xi)
        sigma = xp.where(inside, local.sigma - local.xi * shift, local.sigma)
        # Moved in, a bounded tail can end below the threshold; moved out, a rate can reach 1.
        log_rate = xp.where(inside, log_rate - hazard, xp.where(shift < 0, ABSENT, 0.0))
        return Local(0.0, sigma, xp.log(sigma), local.xi, xp.minimum(log_rate, _LOG_HIGHEST_RATE))

    def _fitted(self, draws: Parameters, rows: Rows, count: int | None = None) -> ThresholdMargins:
        location, sigma, xi, log_rate = self._broadcast(self.local(draws, rows), rows, count)
        asked = bool(self.designs) and count is None
        if asked and np.mean(log_rate >= _LOG_HIGHEST_RATE) > _MOST_SATURATED:
            raise DataError(
                "At these covariate values the tail has moved wholly past the threshold, where "
                "the model does not hold. Ask about values nearer to those in the data."
            )
        body = self._body_at(draws, rows) if asked else self._body
        return ThresholdMargins(location, sigma, xi, log_rate, body)

    @cached_property
    def _body(self) -> Body:
        return Body(self._sample, self.observations.signs * self.origin, is_empty=self.of_storms)

    def _sample(self) -> Sample:
        seen = self.observations
        capped = None if seen.capped is None else seen.capped.to_numpy()
        return Sample(seen.signs * seen.table.to_numpy(), capped)

    def _body_at(self, draws: Parameters, rows: Rows) -> Body:
        own = np.hstack([design.matrix for design in self.designs.values()])
        asked = np.hstack([rows.matrices[target] for target in self.designs])
        # A slope for each column of those matrices; 0 for the terms that do not act on location.
        slopes = np.vstack(
            [
                np.median(draws["mu_coef"], axis=0)
                if target == "mu"
                else np.zeros((len(design.terms), self.dim))
                for target, design in self.designs.items()
            ]
        )

        def sample() -> Sample:
            return moved_neighbours(
                self._sample(), own, asked, lambda steps: self.observations.signs * (steps @ slopes)
            )

        note = "Below the thresholds, values come from the rows with the nearest covariates"
        note += ", moved by the fitted shift." if "mu" in self.designs else "."
        margin = 0.1 * np.ptp(own, axis=0)
        outside = ((asked < own.min(axis=0) - margin) | (asked > own.max(axis=0) + margin)).any()
        if outside:
            note += (
                " These covariates lie outside the data's, so that part of the answer is an "
                "extrapolation, which the interval does not allow for."
            )
        return Body(sample, self._body.thresholds, note, bool(outside))
