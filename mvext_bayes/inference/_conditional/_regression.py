"""The regressions on one leader, for many weightings of the rows at once.

For a given b the working likelihood is that of a straight line, so all else has a closed form, and
the constraints are an interval for a. What is left is a search over b alone, on a grid that spans
its whole range. It has no starting value, and no edge to stall at.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from scipy.special import log_ndtr, ndtri_exp

from mvext_bayes.families._arrays import log1mexp
from mvext_bayes.families._conditional import slope_bounds

# At b = 1, a cannot be told from the residuals' mean. Below −2, the residuals are gone at once.
LEAST_B, MOST_B = -2.0, 0.99
# The prior of b is normal about 0. Known copulas have b between 0 and 1, and data often less.
B_PRIOR_SD = 0.5
# The bounds on a are linear between these values of b. They have a corner at 0.
BOUND_POWERS = np.concatenate(
    [
        [LEAST_B, -1.5],
        np.arange(-10, -2) / 10,
        np.arange(-8, 16) / 40,
        np.arange(8, 20) / 20,
        [MOST_B],
    ]
)
# The weighted sums are smooth in b, so they are worked out at these points and interpolated.
_NODES = chebpts1(24)
_TO_COEFFICIENTS = np.linalg.inv(chebvander(_NODES, len(_NODES) - 1)).T
_CENTRE, _HALF_RANGE = (MOST_B + LEAST_B) / 2, (MOST_B - LEAST_B) / 2
_CELLS = 40
# Draws of b are sought where the log-likelihood is within this of its maximum: 7 standard errors.
_PLAUSIBLE = 25.0
# Of the sum of squares, for a column that copies the leader.
_LEAST_SPREAD = 1e-7
# The normal likelihood follows the bulk of the rows, and misses a part of them that keeps up with
# the leader. That part may last unless it shrinks faster than this, for each unit of x. It does so
# at a rate near 0.7 under independence.
_FADING = 0.25

type Coefficients = tuple[np.ndarray, np.ndarray]


class Line(NamedTuple):
    """The best line for some values of b. Arrays are (draws, columns, values)."""

    low: np.ndarray
    high: np.ndarray
    # The best a without the constraints, and with them.
    free: np.ndarray
    a: np.ndarray
    # The working standard error of a, and the log-likelihood but for a constant.
    error: np.ndarray
    height: np.ndarray


@dataclass(frozen=True, eq=False)
class Bounds:
    """The least and greatest a, (columns, ``BOUND_POWERS``)."""

    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, x: np.ndarray, y: np.ndarray, constrained: bool) -> "Bounds":
        if constrained:
            return cls(*slope_bounds(x, y, BOUND_POWERS))
        ones = np.ones((len(y), len(BOUND_POWERS)))
        return cls(-ones, ones)

    def at(self, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For values (..., columns, values)."""
        place = np.interp(b, BOUND_POWERS, np.arange(len(BOUND_POWERS)))
        cell = np.minimum(place.astype(int), len(BOUND_POWERS) - 2)
        columns, share = np.arange(len(self.low))[:, None], place - cell
        low, high = (
            (1 - share) * end[columns, cell] + share * end[columns, cell + 1]
            for end in (self.low, self.high)
        )
        return low, high


@dataclass(frozen=True, eq=False)
class Regressions:
    """``x`` is (draws, 1, rows), ``y`` is (draws, columns, rows), and ``weights`` (draws, rows)."""

    x: np.ndarray
    y: np.ndarray
    weights: np.ndarray
    bounds: Bounds

    def plausible_grid(self) -> np.ndarray:
        """For a batch of one, values of b (columns, cells) that cover all that the data allow."""
        return self._narrowed(self._narrowed(self._whole_grid(), _PLAUSIBLE), _PLAUSIBLE)

    def estimate(self) -> Coefficients:
        """For a batch of one, the maximum to many digits."""
        return self.maxima(self._narrowed(self._narrowed(self.plausible_grid(), 0), 0))

    def maxima(self, grid: np.ndarray) -> Coefficients:
        """Each (draws, columns)."""
        b = grid[:, 0] + (grid[:, 1] - grid[:, 0]) * peak(self._line(grid).height)
        return self._line(b[..., None]).a[..., 0], b

    def posterior_draws(self, grid: np.ndarray, rng: np.random.Generator) -> Coefficients:
        """One draw from each weighting's posterior, in which a is uniform between its bounds."""
        line = self._line(grid)
        near, far, _ = _standard_ends(line)
        log_mass = log_ndtr(near) + log1mexp(np.minimum(log_ndtr(far) - log_ndtr(near), -1e-12))
        mean_over_a = log_mass + ((line.a - line.free) / line.error) ** 2 / 2 - np.log(near - far)
        height = line.height + mean_over_a - (grid / B_PRIOR_SD) ** 2 / 2
        running = np.exp(height - height.max(axis=2, keepdims=True)).cumsum(axis=2)
        uniforms = rng.random((3, *running.shape[:2]))
        cell = (running < running[..., -1:] * uniforms[0, ..., None]).sum(axis=2)
        b = grid[:, 0] + (grid[:, 1] - grid[:, 0]) * (cell + uniforms[1] - 0.5)
        b = np.clip(b, grid[:, 0], grid[:, -1])
        # Half a cell past the last value that is allowed, there may be no a left.
        allowed = np.isfinite(self._line(b[..., None]).height[..., 0])
        b = np.where(allowed, b, grid[np.arange(len(grid)), cell])

        line = self._line(b[..., None])
        near, far, side = _standard_ends(line)
        share = uniforms[2, ..., None]
        log_below = np.logaddexp(np.log(share) + log_ndtr(near), np.log1p(-share) + log_ndtr(far))
        a = line.free + side * line.error * ndtri_exp(log_below)
        return np.clip(a, line.low, line.high)[..., 0], b

    def may_last(self) -> np.ndarray:
        """For each draw and column, whether exp(y − x), held below 1, is about level in x."""
        seen = ~np.isnan(self.y)
        weights = seen * self.weights[:, None]
        weights /= weights.sum(axis=2, keepdims=True)
        keeping_up = weights * np.exp(np.fmin(self.y - self.x, 0))
        x = self.x - (weights * self.x).sum(axis=2, keepdims=True)
        spread = (weights * x**2).sum(axis=2)
        return (keeping_up * x).sum(axis=2) > -_FADING * spread * keeping_up.sum(axis=2)

    def _whole_grid(self) -> np.ndarray:
        return np.tile(np.linspace(LEAST_B, MOST_B, _CELLS), (self.y.shape[1], 1))

    def _narrowed(self, grid: np.ndarray, drop: float) -> np.ndarray:
        """A finer grid over the cells within ``drop`` of the highest, and their neighbours."""
        height = self._line(grid).height[0]
        kept = height >= height.max(axis=1, keepdims=True) - drop
        step = grid[:, 1] - grid[:, 0]
        low = np.maximum(np.where(kept, grid, np.inf).min(axis=1) - step, grid[:, 0])
        high = np.minimum(np.where(kept, grid, -np.inf).max(axis=1) + step, grid[:, -1])
        return np.linspace(low, high, _CELLS, axis=1)

    @cached_property
    def _sums(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The total weight; the sum of log x; and Chebyshev series for five sums that vary with b.

        With u = x^−b they are the sums of xu, yu, (xu)², xyu² and (yu)².
        """
        seen = ~np.isnan(self.y)
        y, weights = np.where(seen, self.y, 0.0), seen * self.weights[:, None]
        # Centring changes the likelihood by no more than a constant, and keeps the powers near 1.
        log_x = np.log(self.x).swapaxes(1, 2)
        log_x = log_x - log_x.mean(axis=1, keepdims=True)
        u = np.exp(-log_x * (_CENTRE + _HALF_RANGE * _NODES))
        squares, by_x, by_y = u * u, weights * self.x, weights * y
        sums = [
            by_x @ u,
            by_y @ u,
            *(each @ squares for each in (by_x * self.x, by_x * y, by_y * y)),
        ]
        series = np.stack(sums, axis=2) @ _TO_COEFFICIENTS
        return weights.sum(axis=2, keepdims=True), weights @ log_x, series

    def _line(self, b: np.ndarray) -> Line:
        total, log_x, series = self._sums
        basis = chebvander((b - _CENTRE) / _HALF_RANGE, len(_NODES) - 1)
        x, y, xx, xy, yy = np.moveaxis(series @ np.ascontiguousarray(basis.swapaxes(-1, -2)), 2, 0)
        spread, covariance = np.maximum(xx - x * x / total, 1e-12 * xx), xy - x * y / total
        free = covariance / spread
        low, high = self.bounds.at(b)
        a = np.clip(free, low, high)
        squares = np.maximum(yy - y * y / total - free * covariance, _LEAST_SPREAD * yy)
        squares += spread * (a - free) ** 2
        height = np.where(low <= high, -total / 2 * np.log(squares) - b * log_x, -np.inf)
        return Line(low, high, free, a, np.sqrt(squares / total / spread), height)


def joined(by_leader: list[Coefficients]) -> dict[str, np.ndarray]:
    """``a`` and ``b`` of all the pairs."""
    return dict(zip("ab", np.concatenate(by_leader, axis=2), strict=True))


def peak(height: np.ndarray) -> np.ndarray:
    """Where the last axis is highest, between cells by a parabola through three."""
    best = height.argmax(axis=-1)[..., None]
    inner = np.clip(best, 1, height.shape[-1] - 2)
    left, middle, right = (np.take_along_axis(height, inner + k, axis=-1) for k in (-1, 0, 1))
    with np.errstate(invalid="ignore", divide="ignore"):
        shift = (right - left) / (2 * middle - left - right) / 2
    return (best + np.where((best == inner) & np.isfinite(shift), shift, 0))[..., 0]


def _standard_ends(line: Line) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The bounds in standard errors, mirrored into the lower tail; and −1 where they were."""
    side = np.where(line.low + line.high > 2 * line.free, -1.0, 1.0)
    ends = side * (line.low - line.free) / line.error, side * (line.high - line.free) / line.error
    near = np.maximum(*ends)
    return near, np.minimum(np.minimum(*ends), near - 1e-9), side
