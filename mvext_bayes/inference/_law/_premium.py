"""Distortion premiums for each parameter draw: of one variable, and of a sum of variables."""

from functools import singledispatch

import numpy as np

from mvext_bayes.families._margins import cumulative_hazard, growth
from mvext_bayes.families._scales import log_survival
from mvext_bayes.inference._law._ladder import RUNGS, STEP, ladders
from mvext_bayes.inference._law._resampling import atoms, resampled_shares
from mvext_bayes.inference._law._tail_law import TailLaw
from mvext_bayes.inference._margins._fitted import Margins, MaximaMargins, ThresholdMargins
from mvext_bayes.risk._distorted_tail import distorted_gpd_integral, distorted_integral
from mvext_bayes.risk._distortions import Distortion
from mvext_bayes.risk._layer import Layer

# Gumbel hazards between which a maximum's survival function is neither 1 nor an exponential.
_CURVED = -4.0, 20.0
# The scale of a sum's far tail is read from two quantiles, one this many times rarer.
_APART = STEP**4


@singledispatch
def exact_premium(
    margins: Margins, j: int, distortion: Distortion, layer: Layer, rng: np.random.Generator
) -> np.ndarray:
    """For one variable and one covariate row."""
    raise NotImplementedError


@exact_premium.register
def _of_excesses(
    margins: ThresholdMargins,
    j: int,
    distortion: Distortion,
    layer: Layer,
    rng: np.random.Generator,
) -> np.ndarray:
    location, sigma, xi, rate = _of_variable(margins, j)
    values, sizes = atoms(margins.body.columns[j])
    threshold = location[0]
    weights = (1 - rate[:, None]) * resampled_shares(sizes, margins.draws, rng)
    weights = np.column_stack([weights, rate])
    body = _of_atoms(np.append(values, threshold), weights, distortion, layer)
    ends = (max(end - threshold, 0) for end in layer.span(threshold)[1:])
    return body + distorted_gpd_integral(distortion, *ends, sigma=sigma, xi=xi, rate=rate)


@exact_premium.register
def _of_maximum(
    margins: MaximaMargins, j: int, distortion: Distortion, layer: Layer, rng: np.random.Generator
) -> np.ndarray:
    mu, sigma, xi, rate = _of_variable(margins, j)
    least = mu + sigma * growth(_CURVED[0], xi)
    if margins.zero_is_least[j]:
        least = np.maximum(least, 0)
    certain, start, stop = np.transpose([layer.span(value) for value in least])
    if margins.zero_is_least[j]:
        at_zero = layer.payment(np.zeros(1))
        certain = at_zero + distortion(rate) * (certain - at_zero)
    start, stop = (cumulative_hazard((end - mu) / sigma, xi) for end in (start, stop))
    first, last = np.clip(start, *_CURVED), np.clip(stop, *_CURVED)
    hazards = first[:, None] + (last - first)[:, None] * (np.arange(1000) + 0.5) / 1000
    survival = rate[:, None] * np.exp(log_survival(hazards))
    heights = distortion(survival) * np.exp(xi[:, None] * hazards)
    far = distorted_integral(distortion, np.maximum(start, _CURVED[1]), stop, xi=xi, rate=rate)
    return certain + sigma * (heights.mean(axis=1) * (last - first) + far)


def simulated_premiums(
    law: TailLaw,
    groups: list[list[int]],
    distortion: Distortion,
    layer: Layer,
    events: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Of each group's sum, from the same events; shape (draws, groups)."""
    # Most of a premium lies on the first rungs, but a steep distortion needs them all.
    shares = 1 / (2.0 + np.arange(RUNGS))
    counts = np.ceil(events * shares / shares.sum()).astype(int)
    body = law.margins.body
    quiet_sums, quiet_shares = np.empty((len(groups), 0)), np.empty((len(law), 0))
    if body is not None:
        found = [atoms(body.rows[:, group].sum(axis=1)) for group in groups]
        quiet_sums = np.array([values for values, _ in found])
        # The same resampling for every group, so that its noise cancels between them.
        quiet_shares = resampled_shares(found[0][1], len(law), rng)

    premiums = np.empty((len(law), len(groups)))
    for i, ladder in enumerate(ladders(law)):
        climb = ladder.climb(counts, rng)
        weights = climb.weights * (1 - ladder.quiet_chance) / climb.weights.sum()
        weights = np.append(weights, ladder.quiet_chance * quiet_shares[i])
        floor = ladder.chances[:, -2].mean()
        for g, group in enumerate(groups):
            values = np.append(climb.values[:, group].sum(axis=1), quiet_sums[g])
            xi = law.margins.xi[i][:, group].max()
            premiums[i, g] = _of_sample(values, weights, xi, floor, distortion, layer)
    return premiums


def _of_variable(margins: Margins, j: int) -> list[np.ndarray]:
    """Location, scale, xi and rate."""
    arrays = margins.location, margins.sigma, margins.xi, np.exp(margins.log_rate)
    return [array[:, 0, j] for array in arrays]


def _of_sample(
    values: np.ndarray,
    weights: np.ndarray,
    xi: float,
    floor: float,
    distortion: Distortion,
    layer: Layer,
) -> float:
    """Below the probability ``floor`` the sample thins out, and the heaviest tail takes over."""
    order = np.argsort(values)
    values, weights = values[order], weights[order]
    above = np.cumsum(weights[::-1])[::-1]
    last = np.count_nonzero(above >= floor) - 1
    top = values[last]
    premium = _of_atoms(np.minimum(values, top), weights, distortion, layer)
    # A difference of quantiles, unlike a level, does not depend on where the data's zero is.
    nearer = max(int(np.count_nonzero(above >= _APART * floor)) - 1, 0)
    if xi <= 0 or values[nearer] == top:
        return float(premium)
    sigma = (values[nearer] - top) / growth(np.log(above[last] / above[nearer]), xi)
    ends = (max(end - top, 0) for end in layer.span(top)[1:])
    tail = distorted_gpd_integral(distortion, *ends, sigma=sigma, xi=xi, rate=above[last])
    return float(premium + tail)


def _of_atoms(
    values: np.ndarray, weights: np.ndarray, distortion: Distortion, layer: Layer
) -> np.ndarray:
    """For a discrete distribution on ascending values."""
    payments = layer.payment(values)
    above = np.minimum(np.cumsum(weights[..., :0:-1], axis=-1)[..., ::-1], 1)
    return payments[0] + distortion(above) @ np.diff(payments)
