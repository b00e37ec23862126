"""Distortion premiums for each parameter draw: of one variable, and of a sum of variables."""

from typing import Any

import numpy as np

from mvext_bayes.families._margins import cumulative_hazard, growth
from mvext_bayes.families._scales import log_survival
from mvext_bayes.inference._law._integration import atoms, resampled_shares
from mvext_bayes.inference._law._ladder import RUNGS, ladders
from mvext_bayes.inference._law._tails import Tails
from mvext_bayes.risk._distorted_tail import distorted_gpd_integral, distorted_integral
from mvext_bayes.risk._distortions import Distortion
from mvext_bayes.risk._layer import Layer

# Gumbel hazards between which a maximum's survival function is neither 1 nor an exponential.
_CURVED = -4.0, 20.0


def exact_premium(
    tails: Tails, j: int, distortion: Distortion, layer: Layer, rng: np.random.Generator
) -> np.ndarray:
    """For one variable and one covariate row."""
    location, sigma, xi, log_rate = (
        margin[:, 0, j] for margin in (tails.location, tails.sigma, tails.xi, tails.log_rate)
    )
    if tails.problem.maxima:
        return _of_maximum(location, sigma, xi, distortion, layer)
    values, sizes = atoms(tails.body.columns[j])
    rate, threshold = np.exp(log_rate), location[0]
    weights = (1 - rate[:, None]) * resampled_shares(sizes, len(tails), rng)
    weights = np.column_stack([weights, rate])
    body = _of_atoms(np.append(values, threshold), weights, distortion, layer)
    ends = (max(end - threshold, 0) for end in layer.span(threshold)[1:])
    return body + distorted_gpd_integral(distortion, *ends, sigma=sigma, xi=xi, rate=rate)


def simulated_premiums(
    tails: Tails,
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
    bodies: list[Any] = []
    for group in groups if not tails.problem.maxima else ():
        values, sizes = atoms(tails.body.rows[:, group].sum(axis=1))
        # The same resampling for every group, so that its noise cancels between them.
        bodies.append(
            (values, bodies[0][1] if bodies else resampled_shares(sizes, len(tails), rng))
        )

    premiums = np.empty((len(tails), len(groups)))
    for i, ladder in enumerate(ladders(tails)):
        climb = ladder.climb(counts, rng)
        weights = climb.weights * (1 - ladder.quiet_chance) / climb.weights.sum()
        for g, group in enumerate(groups):
            values, mass = climb.values[:, group].sum(axis=1), weights
            if bodies:
                values = np.append(values, bodies[g][0])
                mass = np.append(mass, ladder.quiet_chance * bodies[g][1][i])
            xi, floor = tails.xi[i, 0, group].max(), ladder.chances[:, -2].mean()
            premiums[i, g] = _of_sample(values, mass, xi, floor, distortion, layer)
    return premiums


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
    if xi <= 0 or top <= 0:
        return float(premium)
    ends = (max(end - top, 0) for end in layer.span(top)[1:])
    tail = distorted_gpd_integral(distortion, *ends, sigma=xi * top, xi=xi, rate=above[last])
    return float(premium + tail)


def _of_atoms(
    values: np.ndarray, weights: np.ndarray, distortion: Distortion, layer: Layer
) -> np.ndarray:
    """For a discrete distribution on ascending values."""
    payments = layer.payment(values)
    above = np.minimum(np.cumsum(weights[..., :0:-1], axis=-1)[..., ::-1], 1)
    return payments[0] + distortion(above) @ np.diff(payments)


def _of_maximum(
    mu: np.ndarray, sigma: np.ndarray, xi: np.ndarray, distortion: Distortion, layer: Layer
) -> np.ndarray:
    least = mu + sigma * growth(_CURVED[0], xi)
    certain, start, stop = np.transpose([layer.span(value) for value in least])
    start, stop = (cumulative_hazard((end - mu) / sigma, xi) for end in (start, stop))
    first, last = np.clip(start, *_CURVED), np.clip(stop, *_CURVED)
    hazards = first[:, None] + (last - first)[:, None] * (np.arange(1000) + 0.5) / 1000
    heights = distortion(np.exp(log_survival(hazards))) * np.exp(xi[:, None] * hazards)
    far = distorted_integral(distortion, np.maximum(start, _CURVED[1]), stop, xi=xi, rate=1.0)
    return certain + sigma * (heights.mean(axis=1) * (last - first) + far)
