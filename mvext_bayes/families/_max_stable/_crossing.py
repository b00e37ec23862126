"""What the two bilogistic families share: a pair of power curves, and where they cross.

Their points are multiples of ((1 + a) U^a, (1 + b) (1 − U)^b) for a uniform U. The powers a and b
are both negative in the bilogistic family, and both positive in the negative bilogistic.
"""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from mvext_bayes.families._arrays import Array, log1mexp, namespace, safe_log, softplus
from mvext_bayes.families._max_stable._bivariate import Bivariate

# From the starting value below, these steps reach rounding error whatever the ratio of the powers.
# Only the last two are differentiated, which makes the first three derivatives exact.
_PLAIN_STEPS = 2
_DIFFERENTIATED_STEPS = 2
# Below this, softplus is the exponential to rounding.
_FAR_BELOW = -35.0


class Crossing(NamedTuple):
    """The U = q at which the two curves, times x_0 and x_1, are equal."""

    log_odds: Array
    # The logs of the areas q^(1 + a) and (1 − q)^(1 + b) under the curves, on either side of q.
    first_area: Array
    second_area: Array
    # The log of the size of ℓ's mixed derivative.
    mixed: Array


class PowerCurves(Bivariate):
    """``alpha`` and ``beta`` are the sizes of the powers."""

    alpha: Array
    beta: Array

    @property
    @abstractmethod
    def _sign(self) -> int:
        """The sign of the powers."""

    def _crossing(self, log_x: Array) -> Crossing:
        xp = namespace(log_x, self.alpha, self.beta)
        first_order = 1 + self._sign * self.alpha
        second_order = 1 + self._sign * self.beta
        lead = log_x[..., 1] - log_x[..., 0] + (safe_log(second_order) - safe_log(first_order))
        log_odds = solve_log_odds(self.alpha, self.beta, self._sign * lead)
        log_share = -softplus(-log_odds)
        log_rest = -softplus(log_odds)
        slope = self.alpha * xp.exp(log_rest) + self.beta * xp.exp(log_share)
        first_area = first_order * log_share
        mixed = safe_log(first_order) + first_area + log_rest - xp.log(slope) - log_x[..., 1]
        return Crossing(log_odds, first_area, second_order * log_rest, mixed)

    def _log_ratio(self, index: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        own = self._sign * np.where(index == 0, self.alpha, self.beta)
        other = self._sign * np.where(index == 0, self.beta, self.alpha)
        # Seen from a variable, U has that variable's curve as its density.
        log_u = -rng.standard_exponential(len(index)) / (1 + own)
        return np.log((1 + other) / (1 + own)) + other * log1mexp(log_u) - own * log_u


def solve_log_odds(alpha: Array, beta: Array, target: Array) -> Array:
    """The log-odds of the q with ``alpha log(q) - beta log(1 - q) = target``.

    After mirroring, if alpha is the larger, this is z + (ratio − 1) softplus(z) = level. The left
    side is convex with a slope of at least 1, so Newton's steps converge from anywhere.
    """
    xp = namespace(alpha, beta, target)
    side = xp.where(beta >= alpha, 1.0, -1.0)
    smaller = xp.smaller(beta, alpha)
    ratio = xp.larger(beta, alpha) / smaller
    level = side * target / smaller

    def improved(z: Array) -> Array:
        bend = softplus(z)
        return z - (z + (ratio - 1) * bend - level) / (1 + (ratio - 1) * xp.exp(z - bend))

    # Where the ratio is large, ratio × softplus(z) is near Lambert's W of ratio × exp(level).
    rough = softplus(xp.maximum(level + xp.log(ratio), _FAR_BELOW))
    bend = rough * (1 - xp.log1p(rough) / (2 + rough)) / ratio
    z = xp.minimum(bend + xp.log(-xp.expm1(-bend)), level)
    for _ in range(_PLAIN_STEPS):
        z = improved(z)
    z = xp.fixed(z)
    for _ in range(_DIFFERENTIATED_STEPS):
        z = improved(z)
    return side * z
