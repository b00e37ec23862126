"""Each variable's fitted distribution, for many parameter draws at once.

Everything here is on the upper scale: a lower tail's values are negated.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mvext_bayes.families._arrays import ABSENT, log1mexp
from mvext_bayes.families._margins import cumulative_hazard, growth
from mvext_bayes.families._scales import log_intensity, log_survival
from mvext_bayes.inference._margins._body import Body

# A chance that is 1 to rounding, and still leaves the logarithm of its complement finite.
_LOG_NEARLY_SURE = -1e-15
_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Margins(ABC):
    """Arrays have the shape (draws, covariate rows, variables)."""

    location: np.ndarray
    sigma: np.ndarray
    xi: np.ndarray
    # The log-chance of a value from the fitted distribution: an excess, or a maximum other than 0.
    log_rate: np.ndarray
    # The data below the thresholds. None if the model covers every value.
    body: Body | None

    @property
    def draws(self) -> int:
        return self.xi.shape[0]

    @property
    def rows(self) -> int:
        return self.xi.shape[1]

    @property
    def dim(self) -> int:
        return self.xi.shape[2]

    def take(self, draws: Any) -> Self:
        """Some draws, by a slice or an array of positions."""
        return replace(
            self,
            location=self.location[draws],
            sigma=self.sigma[draws],
            xi=self.xi[draws],
            log_rate=self.log_rate[draws],
        )

    @property
    @abstractmethod
    def log_extreme(self) -> np.ndarray:
        """The log-chance of a value that counts as extreme."""

    @abstractmethod
    def log_survival(self, j: int, level: Any) -> np.ndarray:
        """log P(X_j > level), with shape (draws, covariate rows)."""

    @abstractmethod
    def extreme_level(self, log_p: Any, at: tuple[Any, ...]) -> np.ndarray:
        """The level of ``log_p``, or the threshold if that is higher. ``at`` indexes the arrays."""

    def level(self, j: int, log_p: Any, rows: Any = _ALL) -> np.ndarray:
        """The level of one variable that is exceeded with log-chance ``log_p``."""
        return self.extreme_level(log_p, (_ALL, rows, j))

    def _hazard(self, j: int, level: Any) -> np.ndarray:
        z = (level - self.location[..., j]) / self.sigma[..., j]
        return cumulative_hazard(z, self.xi[..., j])


@dataclass(frozen=True, eq=False)
class ThresholdMargins(Margins):
    """Generalized Pareto tails. Below them lie the data's own values, scaled to meet the rates."""

    body: Body

    @property
    def log_extreme(self) -> np.ndarray:
        return self.log_rate

    def log_survival(self, j: int, level: Any) -> np.ndarray:
        log_rate, above = self.log_rate[..., j], level >= self.location[..., j]
        fitted = log_rate - self._hazard(j, level)
        if above.all():
            return fitted
        values = self.body.columns[j]
        below = np.searchsorted(values, level, side="right") / len(values)
        share = np.maximum(1 + np.expm1(log_rate) * below, 1e-300)
        return np.where(above, fitted, np.log(share))

    def extreme_level(self, log_p: Any, at: tuple[Any, ...]) -> np.ndarray:
        hazard = np.maximum(self.log_rate[at] - log_p, 0)
        return self.location[at] + self.sigma[at] * growth(hazard, self.xi[at])

    def level(self, j: int, log_p: Any, rows: Any = _ALL) -> np.ndarray:
        log_p, log_rate = np.minimum(log_p, _LOG_NEARLY_SURE), self.log_rate[:, rows, j]
        fitted = super().level(j, log_p, rows)
        if np.all(log_p <= log_rate):
            return fitted
        values = self.body.columns[j]
        rank = np.minimum(np.expm1(log_p) / np.expm1(log_rate), 1) * len(values)
        observed = values[np.clip(np.ceil(rank).astype(int) - 1, 0, len(values) - 1)]
        return np.where(log_p <= log_rate, fitted, observed)


@dataclass(frozen=True, eq=False)
class MaximaMargins(Margins):
    """Generalized extreme value distributions, some with a mass at 0 that also bounds them."""

    # By variable: whether 0 is the least value, as for rain, or the most extreme, as for low flow.
    zero_is_least: np.ndarray
    zero_is_most: np.ndarray

    @property
    def log_extreme(self) -> np.ndarray:
        return np.zeros(self.xi.shape)

    def log_survival(self, j: int, level: Any) -> np.ndarray:
        log_rate = self.log_rate[..., j]
        fitted = log_rate + log_survival(self._hazard(j, level))
        if self.zero_is_least[j]:
            return np.where(level < 0, 0.0, fitted)
        if self.zero_is_most[j]:
            return np.where(level < 0, np.logaddexp(log1mexp(log_rate), fitted), ABSENT)
        return fitted

    def extreme_level(self, log_p: Any, at: tuple[Any, ...]) -> np.ndarray:
        log_rate = self.log_rate[at]
        least, most = (
            np.broadcast_to(side, self.xi.shape)[at]
            for side in (self.zero_is_least, self.zero_is_most)
        )
        if not (least.any() or most.any()):
            return self._quantile(log_p, at)
        with np.errstate(divide="ignore"):
            past_zero = np.log(np.maximum(np.exp(log_p) + np.expm1(log_rate), 0))
        level = self._quantile(np.maximum(np.where(most, past_zero, log_p), ABSENT) - log_rate, at)
        is_zero = least & ((log_p >= log_rate) | (level < 0))
        is_zero |= most & ((past_zero == -np.inf) | (level > 0))
        return np.where(is_zero, 0.0, level)

    def _quantile(self, log_p: Any, at: tuple[Any, ...]) -> np.ndarray:
        hazard = -log_intensity(np.minimum(log_p, _LOG_NEARLY_SURE))
        with np.errstate(over="ignore"):
            return self.location[at] + self.sigma[at] * growth(hazard, self.xi[at])
