"""A column's own distribution: its ranks up to a threshold, and a fitted GPD beyond it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mvext_bayes._differences import batched, jacobian
from mvext_bayes._errors import DataError
from mvext_bayes.data._marginal_fits import MarginalFit, fit_gpd
from mvext_bayes.families._margins import cumulative_hazard, growth

# The fewest exceedances that a frequency or a GPD fit may rest on.
LEAST_EXCEEDANCES = 10
_MAX_HAZARD = 200 * np.log(10)


class BeyondTail(DataError):
    """A level lies past the end of a fitted tail."""


def default_k(n: int) -> int:
    """A number of upper values that grows at the best rate for a tail with rho = -1."""
    return min(max(round(n ** (2 / 3)), LEAST_EXCEEDANCES), n - 1)


@dataclass(frozen=True, eq=False)
class MarginalTail:
    """Ascending ``values``, and the fit to those strictly above ``threshold``."""

    name: str
    values: np.ndarray
    threshold: float
    fit: MarginalFit

    @classmethod
    def of(cls, column: np.ndarray, k: int, name: str) -> "MarginalTail":
        values = np.sort(column)
        threshold = values[-k - 1]
        excesses = values[values > threshold] - threshold
        if len(excesses) < LEAST_EXCEEDANCES:
            raise DataError(
                f"Column {name!r} has {len(excesses)} values above its threshold {threshold:g}; a "
                f"fit of its tail needs {LEAST_EXCEEDANCES}. Use more than its {k} largest values."
            )
        try:
            fit = fit_gpd(excesses)
        except DataError as error:
            raise DataError(f"The tail of column {name!r} cannot be fitted. {error}") from error
        if fit.status == "failed":
            raise DataError(f"The tail of column {name!r} cannot be fitted. {fit.note}")
        return cls(name, values, threshold, fit)

    @property
    def excesses(self) -> np.ndarray:
        return self.values[self.values > self.threshold] - self.threshold

    @property
    def rate(self) -> float:
        return len(self.excesses) / len(self.values)

    def survival(self, level: float) -> float:
        """The probability of exceeding a level that the fitted tail can reach."""
        if level <= self.threshold:
            return float(np.mean(self.values > level))
        return self.rate * float(np.exp(-self._hazard(level, self.fit.parameters)))

    def log_survival_variance(self, level: float) -> float:
        """By the delta method, for a level above the threshold. NaN if the fit has no errors."""
        excess = (level - self.threshold) / self.fit.sigma
        room = min(1.0, 1 + self.fit.xi * excess)
        scales = np.array([self.fit.sigma, 1.0])
        hazard = batched(lambda scaled: self._hazard(level, scaled * scales))
        gradient = jacobian(hazard, self.fit.parameters / scales, 1e-5 * room) / scales
        return (1 - self.rate) / len(self.excesses) + gradient @ self.fit.covariance @ gradient

    def level(self, survival: ArrayLike) -> np.ndarray:
        """The levels that are exceeded with these probabilities."""
        survival = np.asarray(survival, dtype=float)
        hazard = np.log(self.rate / survival)
        fitted = self.threshold + self.fit.sigma * growth(np.maximum(hazard, 0), self.fit.xi)
        above = np.minimum(survival * len(self.values), len(self.values) - 1).astype(int)
        return np.where(hazard > 0, fitted, self.values[-1 - above])

    def _hazard(self, level: float, parameters: np.ndarray) -> float:
        sigma, xi = parameters
        excess = (level - self.threshold) / sigma
        if 1 + xi * excess <= 0:
            raise BeyondTail(
                f"The fitted tail of column {self.name!r} ends at "
                f"{self.threshold - sigma / xi:.6g}, below the level {level:g}. That upper "
                "endpoint is uncertain, so the probability need not be 0: a posterior allows for "
                "that."
            )
        hazard = float(cumulative_hazard(excess, xi))
        if hazard > _MAX_HAZARD:
            raise BeyondTail(
                f"The level {level:g} is so far beyond column {self.name!r}, whose largest value "
                f"is {self.values[-1]:g}, that its probability is below 1e-200. Check its units."
            )
        return hazard
