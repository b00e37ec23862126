"""Expectations and probabilities of users' own functions, by importance sampling."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.inference._law._ladder import RUNGS, Climb, Ladder, as_table, ladders
from mvext_bayes.inference._law._tails import Tails

type EventFunction = Callable[[pd.DataFrame], np.ndarray]

_PILOT_DRAWS, _PILOT_EVENTS = 40, 60
# Far beyond the ladder, where a payoff has settled into a power of the event's rarity.
_FAR = 60.0, 80.0


@dataclass(frozen=True)
class Integrals:
    """For each parameter draw, an expectation and its Monte Carlo standard error."""

    values: np.ndarray
    errors: np.ndarray


def evaluate(function: EventFunction, tails: Tails, values: np.ndarray) -> np.ndarray:
    try:
        with np.errstate(over="ignore"):
            result = np.asarray(function(as_table(tails, values)), dtype=float)
    except (KeyError, AttributeError) as error:
        raise DataError(
            f"The function failed with {error!r}. It is given a DataFrame with the columns "
            f"{tails.problem.names}."
        ) from error
    if result.shape != (len(values),):
        raise DataError(
            f"The function returned shape {result.shape} for {len(values)} events. It must return "
            "one value for each row."
        )
    return result


def integrate(
    tails: Tails, function: EventFunction, events: int, bounded: bool, rng: np.random.Generator
) -> Integrals:
    """With ``events`` events for each draw of ``tails``."""

    def terms(ladder: Ladder, counts: np.ndarray, power: float) -> tuple[np.ndarray, Climb]:
        climb = ladder.climb(counts, rng)
        values = evaluate(function, tails, climb.values)
        if np.isnan(values).any():
            raise DataError("The function gives NaN for some events. Make it a number for all.")
        # Past the last rung the radius is integrated exactly; sampled, it would have no variance.
        past = np.where(climb.overshoot > 0, np.exp(-power * climb.overshoot) / (1 - power), 1)
        return values * climb.weights * past, climb

    rungs = ladders(tails)
    powers = np.array([(0.0, 1.0) if bounded else _growth(each, function, rng) for each in rungs])
    finite = np.flatnonzero(powers[:, 0] < 1)

    # A pilot finds the rungs that matter; each then gets events in proportion to its spread.
    need, even = np.zeros(RUNGS), np.full(RUNGS, _PILOT_EVENTS)
    for i in np.resize(finite, _PILOT_DRAWS if len(finite) else 0):
        found, climb = terms(rungs[i], even, powers[i, 0])
        if scale := np.abs(found).sum():
            need += np.bincount(climb.rungs, (found / scale) ** 2, RUNGS)
    shares = np.sqrt(need) / max(np.sqrt(need).sum(), 1e-300)
    shares = 0.9 * shares + (1 - 0.9 * shares.sum()) / RUNGS
    counts = np.ceil(events * shares).astype(int)

    values, errors = np.inf * powers[:, 1], np.zeros(len(tails))
    starts = np.cumsum(counts) - counts
    for i in finite:
        found, _ = terms(rungs[i], counts, powers[i, 0])
        spread = (found**2).sum() - (np.add.reduceat(found, starts) ** 2 / counts).sum()
        values[i], errors[i] = found.sum(), np.sqrt(max(spread, 0))
    if not tails.problem.maxima:
        quiet = evaluate(function, tails, tails.body.rows)
        means = resampled_means(quiet, len(tails), rng)
        values += np.array([ladder.quiet_chance for ladder in rungs]) * means
    return Integrals(values, errors)


def atoms(values: np.ndarray, most: int = 500) -> tuple[np.ndarray, np.ndarray]:
    """Sorted values gathered into at most ``most`` groups: their means and sizes."""
    starts = np.unique(np.linspace(0, len(values), most, endpoint=False).astype(int))
    sizes = np.diff(starts, append=len(values))
    return np.add.reduceat(np.sort(values), starts) / sizes, sizes


def resampled_shares(sizes: np.ndarray, draws: int, rng: np.random.Generator) -> np.ndarray:
    """The Bayesian bootstrap, for what is taken from the data as they are. One draw is exact."""
    return sizes[None] / sizes.sum() if draws == 1 else rng.dirichlet(sizes, draws)


def resampled_means(values: np.ndarray, draws: int, rng: np.random.Generator) -> np.ndarray:
    if np.isnan(values).any():
        raise DataError("The function gives NaN for some rows of the data. Make it a number.")
    means, sizes = atoms(values)
    return resampled_shares(sizes, draws, rng) @ means


def _growth(ladder: Ladder, function: EventFunction, rng: np.random.Generator) -> tuple[Any, Any]:
    """The highest power of an event's rarity that the function grows with, and its sign there.

    The expectation is infinite from 1 on.
    """
    tails = ladder.tails
    rays = tails.family._take(0)._pareto(np.zeros((32 * tails.problem.dim, tails.problem.dim)), rng)
    rays -= rays.max(axis=1, keepdims=True)
    # Variables that take no part in an event stay at an ordinary value.
    log_z = np.concatenate([np.where(rays > -40, rays + depth, 0.7) for depth in _FAR])
    values = evaluate(function, tails, ladder.values(log_z, np.zeros(len(log_z), dtype=int)))
    near, far = np.split(values, 2)
    with np.errstate(all="ignore"):
        powers = np.where(np.isinf(far), np.inf, np.log(np.abs(far / near)) / (_FAR[1] - _FAR[0]))
    powers = np.where((near != 0) & ~np.isnan(powers), np.maximum(powers, 0), 0)
    return powers.max(), np.sign(far[powers.argmax()]) or 1.0
