"""The margins under each weighting of the rows: refitted, or drawn from their posterior."""

from collections.abc import Mapping
from math import isqrt

import numpy as np

from mvext_bayes.families._margins import cumulative_hazard, log1p_ratio
from mvext_bayes.inference._conditional._keys import ESTIMATE, row_weights
from mvext_bayes.inference._conditional._regression import peak
from mvext_bayes.inference._importance._sampler import importance_posterior
from mvext_bayes.inference._margins._model import MarginModel
from mvext_bayes.inference._problem._coordinates import Coordinates
from mvext_bayes.inference._problem._problem import Problem

type Draws = dict[str, np.ndarray]

# The likelihood is maximised over log(1 + xi × largest excess / sigma), which is about xi × log n.
_STEP = 0.05
_GRID = np.arange(-10, 30, _STEP)
_BATCH = 2_000_000


def refitted_margins(margins: MarginModel, keys: np.ndarray, rng: np.random.Generator) -> Draws:
    """Each margin's weighted maximum likelihood estimate, (keys, variables)."""
    units = margins.units
    events, found = units.rows[: units.events], []
    # The rows without an exceedance count only through the total weight of each kind.
    quiet = units.counts[units.events :]
    quiet = np.where(
        keys[:, None] == ESTIMATE, quiet, rng.gamma(quiet, size=(len(keys), len(quiet)))
    )
    step = max(_BATCH // len(events), 1)
    held_xi = margins.held.values.get("xi", np.full(margins.dim, np.nan))
    for start in range(0, len(keys), step):
        weights = np.hstack([row_weights(keys[start:][:step], events), quiet[start:][:step]])
        tails = [
            _generalized_pareto(values[high], weights[:, high])
            if np.isnan(xi)
            else _with_held_xi(values[high], weights[:, high], xi)
            for values, high, xi in zip(units.values.T, units.extreme.T, held_xi, strict=True)
        ]
        rate = exceedance_rates(margins, weights)
        found.append(np.concatenate([np.transpose(tails, (1, 2, 0)), rate[None]]))
    return dict(zip(("sigma", "xi", "rate"), np.concatenate(found, axis=1), strict=True))


def exceedance_rates(margins: MarginModel, weights: np.ndarray) -> np.ndarray:
    """For weights (..., units): each variable's share beyond its threshold, or its held rate."""
    shares = (weights @ margins.units.extreme) / (weights @ margins.units.seen)
    return np.where(margins.held.mask("rate"), margins.held.values.get("rate", 0.0), shares)


def posterior_margins(
    margins: MarginModel, keys: np.ndarray, rng: np.random.Generator
) -> tuple[Draws, list[str]]:
    """Draws of each margin's own posterior, and the columns for which they are unreliable.

    A margin's draws are dealt to the keys in the order of its refitted estimates. They so keep
    their law, and move with the other margins and the regressions as the estimates do.
    """
    refitted = refitted_margins(margins, keys, rng)
    draws, unreliable = {name: np.empty(each.shape) for name, each in refitted.items()}, []
    for j, column in enumerate(margins.names):
        coordinates = Coordinates(Problem.univariate(margins.alone(j)))
        # Every other one of twice as many, so that few are copies.
        posterior = importance_posterior(coordinates, {}, 2 * len(keys), rng)
        own = {name: posterior.parameters[name][::2, 0] for name in draws}
        guide = {name: each[:, j] for name, each in refitted.items()}
        for name in ("sigma", "xi"):
            draws[name][_tail_order(guide), j] = own[name][_tail_order(own)]
        draws["rate"][np.argsort(guide["rate"]), j] = np.sort(own["rate"])
        if not posterior.reliable:
            unreliable.append(column)
    return draws, unreliable


def _tail_order(draws: Mapping[str, np.ndarray]) -> np.ndarray:
    """In bands of xi, and within a band by the part of sigma that xi does not explain."""
    xi, log_sigma = draws["xi"] - draws["xi"].mean(), np.log(draws["sigma"])
    band = np.argsort(np.argsort(xi)) // isqrt(len(xi))
    return np.lexsort((log_sigma - xi * (xi @ log_sigma) / max(xi @ xi, 1e-300), band))


def _generalized_pareto(excess: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Given the ratio xi / sigma, sigma is a weighted mean (Grimshaw, 1993)."""
    weights, largest = weights / weights.sum(axis=1, keepdims=True), excess.max()

    def terms(position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ratio = np.expm1(position) / largest
        return ratio, excess * log1p_ratio(ratio[:, None] * excess)

    ratio, each = terms(_GRID)
    sigma = weights @ each.T
    # Below xi = −1 the likelihood has no bound.
    height = np.where(ratio * sigma > -1, -np.log(sigma) - ratio * sigma, -np.inf)
    ratio, each = terms(_GRID[0] + _STEP * peak(height))
    sigma = (weights * each).sum(axis=1)
    return sigma, ratio * sigma


def _with_held_xi(
    excess: np.ndarray, weights: np.ndarray, xi: float
) -> tuple[np.ndarray, np.ndarray]:
    """The grid is of the log of sigma's distance from the least that the data allow."""
    least, typical = max(-xi * excess.max(), 0.0), np.median(excess)
    trials = least + typical * np.exp(_GRID)[:, None]
    log_density = -np.log(trials) - (1 + xi) * cumulative_hazard(excess / trials, xi)
    sigma = least + typical * np.exp(_GRID[0] + _STEP * peak(weights @ log_density.T))
    return sigma, np.full(len(sigma), xi)
