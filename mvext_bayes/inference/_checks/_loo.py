"""Leave-one-out predictive densities by Pareto-smoothed importance sampling, a unit at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from mvext_bayes.inference._law._draws import count_draws, some_draws, spread_draws
from mvext_bayes.inference._law._ensemble import Ensemble
from mvext_bayes.inference._law._specification import Specification
from mvext_bayes.inference._margins._model import Parameters

# Cells of the likelihood: those worked out at once, and those worked out in all.
_BATCH, _WORK = 200_000, 100_000_000
_LEAST_DRAWS = 200
# Only this many units, the most influential, are smoothed. The others' weights are nearly even.
_MOST_SMOOTHED = 2000


@dataclass(frozen=True, eq=False)
class Loo:
    """Arrays have an entry for each unit, which holds for each of its rows."""

    elpd: np.ndarray
    # The log predictive density with the row left in.
    within: np.ndarray
    # NaN where the weights needed no smoothing.
    pareto_k: np.ndarray
    draws: int


def affordable_draws(specification: Specification) -> int:
    return max(_WORK // _cells(specification), _LEAST_DRAWS)


def pointwise_batches(
    specification: Specification, parameters: Parameters
) -> Iterator[tuple[slice, np.ndarray]]:
    """Some draws' positions, and their log-likelihoods by unit, weighted as in the posterior."""
    # A full likelihood may tabulate every subset of a few variables.
    step = max(1, _BATCH // (_cells(specification) * 2 ** min(specification.dim - 1, 5)))
    for start in range(0, count_draws(parameters), step):
        place = slice(start, start + step)
        with np.errstate(all="ignore"):
            values = specification.pointwise(some_draws(parameters, place))
        yield place, np.where(np.isnan(values), -np.inf, values)


def leave_one_out(ensemble: Ensemble) -> Loo:
    from arviz_stats.base import array_stats

    specification = ensemble.specification
    count = min(len(ensemble), affordable_draws(specification))
    smoothed = _influential(specification, spread_draws(ensemble.draws, 20))
    kept = np.empty((len(smoothed), count))
    direct, inverse = np.full((2, len(specification.margins.units.counts)), -np.inf)
    for place, batch in pointwise_batches(specification, spread_draws(ensemble.draws, count)):
        kept[:, place] = batch[:, smoothed].T
        direct = np.logaddexp(direct, np.logaddexp.reduce(batch))
        inverse = np.logaddexp(inverse, np.logaddexp.reduce(-batch))

    elpd, pareto_k = np.log(count) - inverse, np.full(len(direct), np.nan)
    finite = np.isfinite(kept).all(axis=1)
    if finite.any():
        # ArviZ takes log-likelihoods here, and negates them itself.
        log_weights, pareto_k[smoothed[finite]] = array_stats.psislw(kept[finite])
        elpd[smoothed[finite]] = logsumexp(log_weights + kept[finite], axis=1)
    pareto_k[~np.isfinite(elpd)] = np.inf
    return Loo(elpd, direct - np.log(count), pareto_k, count)


def _cells(specification: Specification) -> int:
    return int(specification.margins.units.values.size * specification.repeats)


def _influential(specification: Specification, pilot: Parameters) -> np.ndarray:
    low, high = np.inf, -np.inf
    for _, batch in pointwise_batches(specification, pilot):
        low, high = np.minimum(low, batch.min(axis=0)), np.maximum(high, batch.max(axis=0))
    with np.errstate(invalid="ignore"):
        swing = np.asarray(high - low)
    units = np.argsort(-swing)[:_MOST_SMOOTHED]
    return units[swing[units] > 1e-3]
