"""The extremal index: one over the mean size of a cluster of exceedances."""

from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import Estimate, from_draws
from mvext_bayes._parallel import map_seeded
from mvext_bayes._random import Seed
from mvext_bayes.data._table import TableLike
from mvext_bayes.data._time._events import Run, intervals_estimate, runs_of
from mvext_bayes.estimators._univariate._threshold_choice import one_column, thresholds_of


def extremal_index(
    x: TableLike,
    *,
    quantile: ArrayLike = 0.95,
    threshold: ArrayLike | None = None,
    run: Run | None = None,
    tail: str = "upper",
    resamples: int = 500,
    random_seed: Seed = None,
    workers: int = 1,
) -> Estimate:
    """The extremal index of a series: 1 if exceedances come singly, 0.25 if they come in fours.

    The interval is from a bootstrap of whole clusters and the waits between them. A seasonal cycle
    also lowers the estimate, as it bunches exceedances; remove it first.

    Parameters
    ----------
    x : Series or array_like
        One series, in time order or with dates as its index. The intervals estimator skips missing
        values, as if the values on either side were neighbours.
    quantile : float or sequence of float
        The threshold, as a quantile of the series. A list gives an estimate for each.
    threshold : float or sequence of float, optional
        The threshold in the data's units. It overrides ``quantile``.
    run : int or str, optional
        Use the runs estimator, for which exceedances at most this far apart are one cluster: a
        number of rows, or a duration such as "3D". By default the intervals estimator of Ferro and
        Segers (2003) is used, which needs no run length.
    tail : {"upper", "lower"}
        Whether large or small values are the extremes. With "lower", ``quantile=0.95`` means the
        smallest 5%.
    resamples : int
        The number of bootstrap samples behind the interval; 0 gives no interval.
    random_seed : int or Generator, optional
        Makes the bootstrap repeatable. By default it differs from call to call.
    workers : int
        The number of processes that share the resamples. The result does not depend on it.

    Returns
    -------
    Estimate
        One over the mean size of a cluster, from 0 to 1; indexed by threshold if there are several.
    """
    if resamples < 0:
        raise DataError(f"resamples is {resamples}; it cannot be negative.")
    record, name = one_column(x, tail)
    cuts = thresholds_of(record, name, quantile, threshold)
    upper = record.upper(name)
    runs = None if run is None else runs_of(record, run, "run")
    clusters = []
    for cut in cuts.flat:
        exceeding = np.flatnonzero(upper > cut)
        waits = np.diff(exceeding)
        clusters.append(
            (waits, _natural_ends(waits) if runs is None else runs.starts(exceeding)[1:])
        )
    counted = runs is not None
    value = np.reshape([_index(waits, ends, counted) for waits, ends in clusters], cuts.shape)
    index = pd.Index(record.sign * cuts, name="threshold") if cuts.ndim else None
    method = f"extremal index, {'runs' if counted else 'intervals'} estimator"
    if not resamples:
        note = "There is no interval, as resamples is 0."
        return Estimate(value, np.nan, np.nan, method=method, index=index, note=note)
    resample = partial(_resampled, clusters, counted)
    draws = map_seeded(resample, range(resamples), random_seed=random_seed, workers=workers)
    shaped = np.reshape(draws, (resamples, *cuts.shape))
    return from_draws(shaped, f"{method}, cluster bootstrap", value=value, index=index)


def _index(waits: np.ndarray, ends: np.ndarray, counted: bool) -> float:
    return (ends.sum() + 1) / (len(waits) + 1) if counted else float(intervals_estimate(waits))


def _natural_ends(waits: np.ndarray) -> np.ndarray:
    """Which waits separate clusters: the longest ones, as many as the estimate implies."""
    count = int(intervals_estimate(waits) * (len(waits) + 1))
    return waits > (np.sort(waits)[::-1][count] if count < len(waits) else 0)


def _resampled(
    clusters: list[tuple[np.ndarray, np.ndarray]], counted: bool, _: int, rng: np.random.Generator
) -> list[float]:
    results = []
    for waits, ends in clusters:
        starts = np.flatnonzero(np.r_[True, ends[:-1]])
        copies = rng.multinomial(len(starts), np.full(len(starts), 1 / len(starts)))
        repeats = np.repeat(copies, np.diff(starts, append=len(waits)))
        results.append(_index(np.repeat(waits, repeats), np.repeat(ends, repeats), counted))
    return results
