"""The range that a parameter lives in, so that nothing else has to know it by name."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

type Map = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Support:
    """An open interval, with a link that stretches it over the real line."""

    low: float
    high: float
    link: Map
    inverse: Map
    slope: Map

    @property
    def bounded(self) -> bool:
        return bool(np.isfinite([self.low, self.high]).all())

    def holds(self, value: np.ndarray) -> np.ndarray:
        return (value > self.low) & (value < self.high)

    def distance_to_edge(self, value: np.ndarray) -> np.ndarray:
        return np.minimum(value - self.low, self.high - value)


def _logit_slope(share: np.ndarray) -> np.ndarray:
    return 1 / (share * (1 - share))


def _arctanh_slope(correlation: np.ndarray) -> np.ndarray:
    return 1 / (1 - correlation**2)


def _link_up_to_two(value: np.ndarray) -> np.ndarray:
    return logit(value / 2)


def _inverse_up_to_two(free: np.ndarray) -> np.ndarray:
    return 2 * expit(free)


def _slope_up_to_two(value: np.ndarray) -> np.ndarray:
    return _logit_slope(value / 2) / 2


REAL = Support(-np.inf, np.inf, np.positive, np.positive, np.ones_like)
POSITIVE = Support(0, np.inf, np.log, np.exp, np.reciprocal)
SHARE = Support(0, 1, logit, expit, _logit_slope)
CORRELATION = Support(-1, 1, np.arctanh, np.tanh, _arctanh_slope)
UP_TO_TWO = Support(0, 2, _link_up_to_two, _inverse_up_to_two, _slope_up_to_two)
