"""The smoothed law of a conditional model's residuals, for a batch of draws.

Each column has the weighted sample's quantiles in its middle, and fitted tails, so no value is
impossible. The columns are joined on the scale of their normal scores: a draw is a row of the
sample, shrunk, plus normal noise with the rows' own covariance. That keeps their correlations.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

# Quantiles are held at these normal scores, and are linear between and beyond them.
_STEP, _REACH = 0.2, 40
_SCORES = _STEP * np.arange(-_REACH, _REACH + 1)
_HAZARDS = -log_ndtr(-_SCORES)
# Each tail is fitted to this many times the root of the number of rows, but no more than a quarter.
_TAIL_ROWS, _WIDEST_TAIL = 1.3, 0.25
# Keeps quantiles strictly increasing, where residuals are tied or a column copies another.
_LEAST_RISE = 1e-6
# Keeps a covariance positive definite, where there are more columns than rows.
_RIDGE = 1e-4
_LAGUERRE = np.polynomial.laguerre.laggauss(4)
# Importance sampling gives this share of the draws one column whose score has this wide a spread.
_WIDENED, _WIDE = 0.4, 3.0


@dataclass(frozen=True, eq=False)
class ResidualMargins:
    """``knots`` are quantiles, of the shape (draws, columns, scores)."""

    knots: np.ndarray

    def score(self, z: np.ndarray) -> np.ndarray:
        """The normal scores of residuals (draws, columns, points)."""
        knots = self.knots
        first, last = knots[..., :1], knots[..., -1:]
        inside = _interpolate(
            (z - first) / (last - first), (knots - first) / (last - first), _SCORES
        )
        below = np.minimum(z - first, 0) / (knots[..., 1:2] - first)
        above = np.maximum(z - last, 0) / (last - knots[..., -2:-1])
        return inside + _STEP * (below + above)

    def quantile(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For a batch of one and scores (columns, points): residuals, and their −log p."""
        place = scores / _STEP + _REACH
        cell = np.clip(place.astype(int), 0, len(_SCORES) - 2)
        flat, start = self.knots.ravel(), cell + len(_SCORES) * np.arange(len(scores))[:, None]
        place -= cell
        return (
            flat[start] + place * np.diff(flat)[start],
            _HAZARDS[cell] + place * np.diff(_HAZARDS)[cell],
        )


@dataclass(frozen=True, eq=False)
class ResidualCopula:
    """A mixture of normal laws for the scores.

    Attributes
    ----------
    centres : (draws, columns, rows)
    weights : (draws, rows)
    factor : (draws, columns, columns)
        The Cholesky factor of each component's covariance.
    """

    centres: np.ndarray
    weights: np.ndarray
    factor: np.ndarray

    @classmethod
    def normal(cls) -> "ResidualCopula":
        """Of a lone column, whose score is standard normal."""
        return cls(np.zeros((1, 1, 1)), np.ones((1, 1)), np.ones((1, 1, 1)))

    def draw(
        self, n: int, rng: np.random.Generator, widened: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """For a batch of one, scores (columns, n), and importance weights: 1 unless ``widened``."""
        factor, running = self.factor[0], self.weights[0].cumsum()
        centres = self.centres[0].T[np.searchsorted(running, running[-1] * rng.random(n))]
        noise = rng.standard_normal(centres.shape) @ factor.T
        if not widened:
            return np.ascontiguousarray((centres + noise).T), np.ones(n)
        covariance = factor @ factor.T
        variances = covariance.diagonal()
        rows = np.flatnonzero(rng.random(n) < _WIDENED)
        column = rng.integers(len(factor), size=len(rows))
        # The other columns follow the widened one, as their law given its value says.
        move = _WIDE * rng.standard_normal(len(rows)) - noise[rows, column]
        noise[rows] += covariance[column] * (move / variances[column])[:, None]
        exponents = np.minimum(noise**2 * (1 / variances - 1 / _WIDE**2) / 2, 600)
        ratio = np.exp(exponents) @ np.sqrt(variances) / _WIDE / len(factor)
        return np.ascontiguousarray((centres + noise).T), 1 / (1 - _WIDENED + _WIDENED * ratio)

    def box_terms(self, low: np.ndarray, high: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
        """Terms (draws, points) whose sum is the mean chance of boxes (draws, columns, points).

        The points are dealt to the rows. Each takes the columns in turn, with the exact chance of
        the next given those before (Geweke, Hajivassiliou and Keane's method).
        """
        points, count = low.shape[2], self.weights.shape[1]
        rows = np.arange(points) * count // points
        terms = self.weights[:, rows] / np.bincount(rows)[rows]
        terms /= terms.sum(axis=1, keepdims=True)
        noise = np.zeros(low.shape)
        for k in range(low.shape[1]):
            mean = self.centres[:, k, rows] + (self.factor[:, k, None, :k] @ noise[:, :k])[:, 0]
            spread = self.factor[:, k, k, None]
            beyond = ndtr((mean - high[:, k]) / spread)
            inside = np.maximum(ndtr((mean - low[:, k]) / spread) - beyond, 0)
            terms *= inside
            if k + 1 < low.shape[1]:
                noise[:, k] = -ndtri(np.clip(beyond + uniforms[:, k] * inside, 1e-300, 1 - 1e-16))
        return terms


@dataclass(frozen=True, eq=False)
class ResidualSample:
    """Weighted residuals, and what the data leave open about smoothing them.

    Attributes
    ----------
    values : (draws, columns, rows)
        NaN for a gap.
    weights : (draws, rows)
    stand_ins : (columns, rows)
        A normal score for each gap.
    bandwidth : (draws,)
        The noise's share of a score's standard deviation.
    tail_growth : (draws, 1, 2)
        For the lower and the upper tail, the power of −log p with which its scale grows: 0 for an
        exponential tail, and −1/2 for a normal one.
    """

    values: np.ndarray
    weights: np.ndarray
    stand_ins: np.ndarray
    bandwidth: np.ndarray
    tail_growth: np.ndarray

    def margins(self) -> ResidualMargins:
        _, values, weights, shares = self._sorted()
        fewest = np.isfinite(self.values[0]).sum(axis=1).min()
        edge = round(-ndtri(min(_TAIL_ROWS / np.sqrt(fewest), _WIDEST_TAIL)) / _STEP)
        middle = _interpolate(ndtr(_SCORES[_REACH - edge : _REACH + edge + 1]), shares, values)
        hazards = _HAZARDS[_REACH + edge :]
        tails = []
        for side, sign in enumerate((-1, 1)):
            start = middle[..., [-side]]
            excess = (weights * np.maximum(sign * (values - start), 0)).sum(axis=2, keepdims=True)
            tails.append(start + sign * excess * _tail(hazards, self.tail_growth[..., [side]]))
        knots = np.concatenate([tails[0][..., ::-1], middle, tails[1]], axis=2)
        return ResidualMargins(knots + _LEAST_RISE * _SCORES)

    def copula(self) -> ResidualCopula:
        order, _, _, shares = self._sorted()
        scores = np.empty(shares.shape)
        np.put_along_axis(scores, order, ndtri(np.clip(shares, 1e-6, 1 - 1e-6)), axis=2)
        scores = np.where(np.isnan(self.values), self.stand_ins, scores)
        weights = (self.weights / self.weights.sum(axis=1, keepdims=True))[:, None]
        scores -= (weights * scores).sum(axis=2, keepdims=True)
        scores /= np.sqrt((weights * scores**2).sum(axis=2, keepdims=True))
        correlation = (weights * scores) @ scores.swapaxes(1, 2)
        factor = np.linalg.cholesky(correlation + _RIDGE * np.eye(scores.shape[1]))
        bandwidth = self.bandwidth[:, None, None]
        return ResidualCopula(np.sqrt(1 - bandwidth**2) * scores, weights[:, 0], bandwidth * factor)

    def _sorted(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Each column's order, values, weights and mid-ranks. Gaps come last, and weigh nothing."""
        order = np.argsort(self.values, axis=2)
        values = np.take_along_axis(self.values, order, axis=2)
        weights = np.take_along_axis(self.weights[:, None], order, axis=2) * ~np.isnan(values)
        weights /= weights.sum(axis=2, keepdims=True)
        shares = weights.cumsum(axis=2) - weights / 2
        return order, np.fmax.accumulate(values, axis=2), weights, shares


def _tail(hazards: np.ndarray, growth: np.ndarray) -> np.ndarray:
    """How far a Weibull tail's quantiles lie past the first, for an expected excess of 1."""
    nodes, weights = _LAGUERRE
    start, power = hazards[0], 1 + growth
    mean = (((start + nodes) ** power - start**power) * weights).sum(axis=-1, keepdims=True)
    return (hazards[1:] ** power - start**power) / mean * np.exp(start)


def _interpolate(at: np.ndarray, shares: np.ndarray, values: np.ndarray) -> np.ndarray:
    """``np.interp`` along the last axis, for tables of ``shares`` between 0 and 1."""
    # Laid end to end, the tables make one.
    offsets = 2.0 * np.arange(shares[..., 0].size).reshape(*shares.shape[:-1], 1)
    at = np.clip(at, shares[..., :1], shares[..., -1:]) + offsets
    return np.interp(at, (shares + offsets).ravel(), np.broadcast_to(values, shares.shape).ravel())
