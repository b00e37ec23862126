"""The fitted distribution of one observation, for many parameter draws at once.

Everything here is on the upper scale: a lower tail's values are negated. Below a threshold the
margin is the data's own, scaled to meet the fitted rate.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes.families import Family
from mvext_bayes.families._arrays import ABSENT
from mvext_bayes.families._margins import cumulative_hazard, growth
from mvext_bayes.families._scales import log_intensity, log_survival
from mvext_bayes.inference._problem._covariates import covariate_names, covariate_rows
from mvext_bayes.inference._problem._likelihood import at_threshold
from mvext_bayes.inference._problem._problem import Parameters, Problem

# An intensity at which an exceedance is certain to rounding.
LOG_CERTAIN = np.log(40.0)


@dataclass(frozen=True, eq=False)
class Body:
    """The data at or below the thresholds."""

    problem: Problem

    @cached_property
    def columns(self) -> list[np.ndarray]:
        """Each variable's sorted values; its threshold alone if it has none."""
        sign, table = self.problem.observations.sign, self.problem.observations.table
        columns = []
        for name, threshold in zip(table, sign * self.problem.origin, strict=True):
            values = sign * table[name].to_numpy()
            values = np.sort(values[values <= threshold])
            columns.append(values if len(values) else np.array([threshold]))
        return columns

    @cached_property
    def rows(self) -> np.ndarray:
        """The complete rows without an exceedance."""
        sign = self.problem.observations.sign
        values = sign * self.problem.observations.table.to_numpy()
        rows = values[(values <= sign * self.problem.origin).all(axis=1)]
        if not len(rows):
            raise DataError(
                "No complete row is below all thresholds, so ordinary events cannot be simulated. "
                "Raise the thresholds, or leave out the column with the most gaps."
            )
        return rows


@dataclass(frozen=True, eq=False)
class Tails:
    """Margins have the shape (draws, covariate rows, variables); the family is batched by draw."""

    problem: Problem
    body: Body
    family: Family
    location: np.ndarray
    sigma: np.ndarray
    xi: np.ndarray
    # 0 for maxima.
    log_rate: np.ndarray

    @classmethod
    def at(cls, body: Body, parameters: Parameters, covariates: Any) -> "Tails":
        """For the covariate values that a user gave."""
        problem, matrices = body.problem, {}
        if problem.designs or covariates is not None:
            rows = covariate_rows(covariates, covariate_names(problem.formulas))
            matrices = {target: design.at(rows) for target, design in problem.designs.items()}
        return cls.from_design(body, parameters, matrices)

    @classmethod
    def from_design(cls, body: Body, parameters: Parameters, matrices: dict[str, Any]) -> "Tails":
        """For rows of the centred design matrices."""
        problem, sign = body.problem, body.problem.observations.sign
        effects = {name: rows @ parameters[f"{name}_coef"] for name, rows in matrices.items()}
        xi = parameters["xi"][:, None]
        sigma = parameters["sigma"][:, None] * np.exp(effects.get("sigma", 0.0))
        shift = sign * effects.get("mu", 0.0)
        if problem.maxima:
            location, log_rate = sign * parameters["mu"][:, None] + shift, 0.0
        else:
            location = sign * problem.origin
            sigma, log_rate = at_threshold(sigma, xi, np.log(parameters["rate"])[:, None], shift)
            if np.mean(log_rate >= 0) > 0.025:
                raise DataError(
                    "At these covariate values the tail has moved wholly past the threshold, where "
                    "the model does not hold. Ask about values nearer to those in the data."
                )
            log_rate = np.minimum(log_rate, -1e-12)
        margins = np.broadcast_arrays(location, sigma, xi, log_rate)
        return cls(problem, body, problem.family(parameters), *margins)

    def __len__(self) -> int:
        return len(self.xi)

    def take(self, draws: Any) -> "Tails":
        """Some draws, by a slice or an array of positions."""
        margins = {k: getattr(self, k)[draws] for k in ("location", "sigma", "xi", "log_rate")}
        return replace(self, family=self.family._take(draws), **margins)

    def thinned(self, count: int) -> "Tails":
        if len(self) <= count:
            return self
        return self.take(np.linspace(0, len(self) - 1, count).astype(int))

    def log_survival(self, j: int, level: Any) -> np.ndarray:
        """log P(X_j > level), with shape (draws, covariate rows)."""
        hazard = self._hazard(j, level)
        if self.problem.maxima:
            return log_survival(hazard)
        log_rate, above = self.log_rate[..., j], level >= self.location[..., j]
        if above.all():
            return log_rate - hazard
        values = self.body.columns[j]
        below = np.searchsorted(values, level, side="right") / len(values)
        share = np.maximum(1 + np.expm1(log_rate) * below, 1e-300)
        return np.where(above, log_rate - hazard, np.log(share))

    def log_argument(self, j: int, level: Any) -> np.ndarray:
        """The log of what ℓ takes for this level of one variable."""
        if self.problem.maxima:
            return np.clip(-self._hazard(j, level), ABSENT, LOG_CERTAIN)
        return self.as_argument(self.log_survival(j, level))

    def as_argument(self, log_p: np.ndarray) -> np.ndarray:
        log_p = np.clip(log_p, ABSENT, -1e-15)
        return log_intensity(log_p) if self.problem.evd else log_p

    def level(self, j: int, log_p: Any, rows: Any = slice(None)) -> np.ndarray:
        """The level of one variable that is exceeded with log-probability ``log_p``."""
        location, sigma, xi, log_rate = (
            margin[:, rows, j] for margin in (self.location, self.sigma, self.xi, self.log_rate)
        )
        log_p = np.minimum(log_p, -1e-15)
        if self.problem.maxima:
            return location + sigma * growth(-log_intensity(log_p), xi)
        fitted = location + sigma * growth(np.maximum(log_rate - log_p, 0), xi)
        if np.all(log_p <= log_rate):
            return fitted
        values = self.body.columns[j]
        rank = np.minimum(np.expm1(log_p) / np.expm1(log_rate), 1) * len(values)
        observed = values[np.clip(np.ceil(rank).astype(int) - 1, 0, len(values) - 1)]
        return np.where(log_p <= log_rate, fitted, observed)

    def _hazard(self, j: int, level: Any) -> np.ndarray:
        z = (level - self.location[..., j]) / self.sigma[..., j]
        return cumulative_hazard(z, self.xi[..., j])
