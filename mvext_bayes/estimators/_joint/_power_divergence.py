"""Minimum density power divergence fits of the extended Pareto, for many samples at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes.families._extended_pareto import (
    least_delta,
    log_density,
    power_integral,
    power_score,
)

LEAST_K = 5
# Logarithms that differ by less than this are one value, up to rounding.
TIED = 1e-10

# The search is over (log eta, b), with delta = least_delta * (1 - sinh(b)^2). The bound on delta
# becomes the smooth point b = 0, so Newton's method reaches it as quickly as any other minimum.
_PARETO = np.arcsinh(1.0)
_STEP = 1e-4
_STENCIL = _STEP * np.array([[1, 0], [-1, 0], [0, 1], [0, -1], [1, 1]])
_MAX_ITERATIONS = 60
# With values tied at the threshold, the criterion can fall for ever as the density piles up there.
_MAX_BEND = 6.0
# Small enough for the working arrays to stay in the processor's cache.
_BATCH = 12_000


@dataclass(frozen=True, eq=False)
class _Samples:
    """A sample a row, padded to one length. ``weights`` are 1 / size, and 0 in the padding."""

    log_z: np.ndarray
    weights: np.ndarray
    robustness: float
    rho: float

    @classmethod
    def of(cls, samples: Sequence[np.ndarray], robustness: float, rho: float) -> "_Samples":
        sizes = np.array([[len(sample)] for sample in samples])
        filled = np.arange(sizes.max()) < sizes
        log_z = np.ones(filled.shape)
        log_z[filled] = np.concatenate(samples)
        return cls(log_z, filled / sizes, robustness, rho)

    def select(self, chosen: np.ndarray) -> "_Samples":
        return _Samples(self.log_z[chosen], self.weights[chosen], self.robustness, self.rho)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return np.vecdot(values, self.weights)

    def criterion(self, point: np.ndarray) -> np.ndarray:
        """The divergence of each sample from its own point, up to constants."""
        eta, delta = _parameters(point, self.rho)
        log_h = log_density(self.log_z, eta[:, None], delta[:, None], self.rho)
        if self.robustness == 0:
            return -self.mean(log_h)
        integral = power_integral(eta, delta, self.rho, self.robustness)
        return integral / (1 + self.robustness) - self.mean(power_score(log_h, self.robustness))


def check_tuning(robustness: float, rho: float) -> None:
    if not (isinstance(robustness, int | float | np.number) and 0 <= robustness <= 2):
        raise DataError(
            f"robustness is {robustness!r}. Give one number from 0 (maximum likelihood) to 2; "
            "0.5 suits most data."
        )
    if not (isinstance(rho, int | float | np.number) and -np.inf < rho < 0):
        raise DataError(f"rho is {rho!r}. It must be a negative number; -1 is the usual choice.")


def fit_excesses(
    samples: Sequence[np.ndarray], robustness: float, rho: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """``eta``, ``delta`` and the number of values used, for samples of log relative excesses.

    Values tied with the threshold can draw a robust fit into a spike there, which shows as no
    minimum or as an index above 1. Those samples are fitted again without the tied values.
    """
    eta, delta = _minimise(samples, robustness, rho)
    sizes = np.array([len(sample) for sample in samples])
    suspects = np.flatnonzero(np.isnan(eta) | ((eta > 1) & (robustness > 0))).tolist()
    above = {place: samples[place][samples[place] > TIED] for place in suspects}
    again = [place for place in suspects if LEAST_K <= len(above[place]) < sizes[place]]
    if again:
        eta[again], delta[again] = _minimise([above[place] for place in again], robustness, rho)
        sizes[again] = [len(above[place]) for place in again]
    return eta, delta, sizes


def _minimise(
    samples: Sequence[np.ndarray], robustness: float, rho: float
) -> tuple[np.ndarray, np.ndarray]:
    """``eta`` and ``delta`` for each sample of log relative excesses; NaN without a minimum."""
    sizes = np.array([len(sample) for sample in samples])
    order = np.argsort(sizes)
    points = np.empty((len(sizes), 2))
    for batch in np.split(order, np.flatnonzero(np.diff(np.cumsum(sizes[order]) // _BATCH)) + 1):
        # Trial steps may overflow. They then compare as no better, and are halved.
        with np.errstate(all="ignore"):
            chosen = [samples[i] for i in batch.tolist()]
            points[batch] = _best_minimum(_Samples.of(chosen, robustness, rho))
    return _parameters(points, rho)


def sandwich(eta: np.ndarray, robustness: float, rho: float) -> tuple[np.ndarray, np.ndarray]:
    """The criterion's curvature, and k times the covariance of (eta, delta), at delta = 0.

    The second is Theorem 2 of Dutang, Goegebeur and Guillou (2016). With t = log(z) / eta, which
    is standard exponential, the scores are (t - 1) / eta and ((1 - rho) exp(rho t) - 1) / eta.
    """
    eta = np.asarray(eta, dtype=float)[..., None, None]
    scores = np.array([[-1, 1, 0], [-1, 0, 1 - rho]])

    def moments(power: float) -> np.ndarray:
        """The mean of h^power times the products of 1, t and exp(rho t)."""
        degree, decay = np.array([0, 1, 0]), np.array([0, 0, -rho])
        degrees = degree[:, None] + degree
        rate = 1 + power * (1 + eta) + decay[:, None] + decay
        return np.maximum(degrees, 1) / rate ** (degrees + 1) / eta**power

    curvature = scores @ moments(robustness) @ scores.T / eta**2
    centre = scores @ moments(robustness)[..., :1] / eta
    spread = scores @ moments(2 * robustness) @ scores.T / eta**2 - centre @ centre.mT
    inverse = np.linalg.inv(curvature)
    return curvature, inverse @ spread @ inverse


def _parameters(point: np.ndarray, rho: float) -> tuple[np.ndarray, np.ndarray]:
    eta = np.exp(point[:, 0])
    return eta, least_delta(eta, rho) * (1 - np.sinh(point[:, 1]) ** 2)


def _best_minimum(samples: _Samples) -> np.ndarray:
    """The lower of two local minima: a robust fit may set outliers aside, or follow them."""
    log_hill = np.log(samples.mean(samples.log_z))
    pareto = np.column_stack([log_hill, np.full_like(log_hill, _PARETO)])
    first, height = _descend(samples, pareto, np.full_like(pareto, np.nan))
    if samples.robustness == 0:
        return first
    lighter = np.column_stack([log_hill - np.log(2), np.full_like(log_hill, 0.3)])
    second, other_height = _descend(samples, lighter, first)
    # Towards delta = -1 the model mimics a Pareto tail with another index, which is no lighter.
    genuine = _parameters(second, samples.rho)[1] > -0.5
    return np.where(
        ((other_height < height) & (genuine | np.isinf(height)))[:, None], second, first
    )


def _descend(
    samples: _Samples, point: np.ndarray, known: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Damped Newton steps. A search that is about to reach a ``known`` minimum is given up."""
    minima, heights = np.full_like(point, np.nan), np.full(len(point), np.inf)
    places = np.arange(len(point))
    height = samples.criterion(point)
    for _ in range(_MAX_ITERATIONS):
        step, gain = _newton_step(samples, point, height)
        settled = gain < 1e-8
        minima[places[settled]] = (point + step)[settled]
        heights[places[settled]] = height[settled]
        going = ~settled & np.isfinite(gain) & (np.abs(point[:, 1]) < _MAX_BEND)
        going &= ~(np.abs(point + step - known[places]).max(axis=1) < 0.2)
        if not going.any():
            break
        samples, places = samples.select(going), places[going]
        point, height = _halve_until_lower(samples, point[going], height[going], step[going])
    return minima, heights


def _newton_step(
    samples: _Samples, point: np.ndarray, height: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The step, and the fall in the criterion that it promises."""
    east, west, north, south, corner = (
        samples.criterion(point + move) - height for move in _STENCIL
    )
    gradient = np.column_stack([east - west, north - south]) / (2 * _STEP)
    cross = corner - east - north
    hessian = np.array([[east + west, cross], [cross, north + south]]).T / _STEP**2
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian, posinf=0, neginf=0))
    slopes = np.einsum("nij,ni->nj", axes, gradient)
    # Absolute curvatures send the step downhill from a saddle too.
    lengths = -slopes / np.maximum(np.abs(curvatures), 1e-8)
    step = np.einsum("nij,nj->ni", axes, lengths)
    reach = np.maximum(np.abs(step).max(axis=1, keepdims=True) / 0.5, 1)
    return step / reach, -(slopes * lengths).sum(axis=1)


def _halve_until_lower(
    samples: _Samples, point: np.ndarray, height: np.ndarray, step: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    places = np.arange(len(point))
    for halvings in range(20):
        trial = point[places] + step[places] / 2**halvings
        trial_height = samples.criterion(trial)
        lower = trial_height < height[places]
        point[places[lower]], height[places[lower]] = trial[lower], trial_height[lower]
        if lower.all():
            break
        samples, places = samples.select(~lower), places[~lower]
    return point, height
