"""The integral of a distorted survival function over a fitted tail."""

from collections.abc import Hashable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mvext_bayes.families._margins import cumulative_hazard, growth
from mvext_bayes.risk._distortions import DEPTHS, Distortion

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_HALVINGS = 40
_MOST_PANELS = 2000


def distorted_gpd_integral(
    distortion: Distortion,
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    sigma: ArrayLike,
    xi: ArrayLike,
    rate: ArrayLike,
) -> np.ndarray:
    """The integral of ``g(S)`` between two excesses, for a GPD tail that has probability ``rate``.

    ``0 <= lower <= upper <= inf`` are measured from the threshold. All arguments broadcast, so
    parameters may be posterior draws. The result is infinite where ``upper`` is, and
    ``xi >= distortion.index``.
    """
    start, stop = (
        cumulative_hazard(np.divide(end, sigma), np.asarray(xi)) for end in (lower, upper)
    )
    return np.multiply(sigma, distorted_integral(distortion, start, stop, xi=xi, rate=rate))


def distorted_integral(
    distortion: Distortion, start: Any, stop: Any, *, xi: Any, rate: Any
) -> np.ndarray:
    """The integral of ``g(rate * exp(-h)) * exp(xi * h)`` between two cumulative hazards."""
    start, stop, xi, offset = np.broadcast_arrays(start, stop, xi, -np.log(rate))
    empty = stop <= start
    first, last = (np.where(empty, 0.0, end) + offset for end in (start, stop))
    edges = _panels(distortion)
    total = np.zeros(first.shape)
    reached = (edges[1:] > first.min()) & (edges[:-1] < last.max())
    for left, right in zip(edges[:-1][reached], edges[1:][reached], strict=True):
        depth, weights = _rule(np.clip(first, left, right), np.clip(last, left, right))
        # In logs, since far out one factor overflows where the other underflows.
        logs = _log_height(distortion, depth) + xi[..., None] * (depth - offset[..., None])
        with np.errstate(over="ignore"):
            total += (weights * np.exp(np.where(weights > 0, logs, 0.0))).sum(axis=-1)
    if np.isinf(distortion.index):
        return total
    # Beyond the panels g is a power. The closed form holds however slowly the integral converges.
    first, last = np.maximum(first, edges[-1]), np.maximum(last, edges[-1])
    log_height = _log_height(distortion, edges[-1]) - distortion.index * (first - edges[-1])
    with np.errstate(over="ignore", invalid="ignore"):
        length = growth(last - first, xi - distortion.index)
        beyond = np.exp(log_height + xi * (first - offset)) * length
    return total + np.where(np.isinf(length) | (length == 0), length, beyond)


def _log_height(distortion: Distortion, depth: Any) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(distortion(np.exp(-depth)))


def _rule(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    half = ((right - left) / 2)[..., None]
    return left[..., None] + half * (_NODES + 1), half * _WEIGHTS


def _panels(distortion: Distortion) -> np.ndarray:
    """Edges in -log(s), closing in on any kink or jump, down to where g has become a power."""
    # A user's subclass need not be hashable.
    return (_cached_panels if isinstance(distortion, Hashable) else _find_panels)(distortion)


def _find_panels(distortion: Distortion) -> np.ndarray:
    logs = _log_height(distortion, DEPTHS)
    logs = logs[logs > -650]
    if np.isinf(distortion.index):
        edges = DEPTHS[: len(logs) + 1]
    else:
        curved = np.abs(np.diff(logs) / DEPTHS[1] + distortion.index) > 1e-9
        edges = DEPTHS[: np.max(np.flatnonzero(curved), initial=-1) + 2]
    left, right = edges[:-1], edges[1:]
    for _ in range(_HALVINGS):
        if not 0 < len(left) < _MOST_PANELS:
            break
        rough = _is_rough(distortion, left, right)
        left, right = left[rough], right[rough]
        middle = (left + right) / 2
        edges = np.union1d(edges, middle)
        left, right = np.append(left, middle), np.append(middle, right)
    return edges


def _is_rough(distortion: Distortion, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Whether the polynomial through a panel's nodes misses g at an end, as at a kink."""
    fit = np.polynomial.legendre.legfit(_NODES, distortion(np.exp(-_rule(left, right)[0])).T, 9)
    ends = distortion(np.exp(-np.stack([left, right], axis=-1)))
    miss = np.abs(np.polynomial.legendre.legval([-1, 1], fit) - ends).max(axis=-1)
    # The constant is the rounding error of a function written as 1 minus something.
    return miss * (right - left) > 1e-7 * ends[:, 0] + 1e-14 * (ends[:, 0] > 1e-9)


_cached_panels = lru_cache(maxsize=32)(_find_panels)
