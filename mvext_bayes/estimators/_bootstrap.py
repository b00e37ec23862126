"""The percentile bootstrap over rows, for estimators that have no usable asymptotic interval."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import Estimate, from_draws
from mvext_bayes._parallel import map_seeded
from mvext_bayes._random import Seed

type Statistic = Callable[[np.ndarray], ArrayLike]

# Failures that are fewer than the draws in one tail of the interval barely move it.
_TOLERATED_FAILURES = 0.025


def bootstrap_rows(
    statistic: Statistic,
    rows: ArrayLike,
    method: str,
    *,
    resamples: int,
    random_seed: Seed,
    workers: int = 1,
    index: pd.Index | None = None,
    note: str = "",
    max_rows: int | None = None,
) -> Estimate:
    """``statistic(rows)``, a number or a vector, with a percentile bootstrap interval.

    A resample for which the statistic raises DataError, or is NaN, is left out of the interval
    and counted in the note. ``resamples=0`` gives the value alone. For a costly statistic that
    converges as 1 / √n, ``max_rows`` caps the size of a resample, and the spread is scaled to suit.
    """
    check_resamples(resamples)
    rows = np.asarray(rows)
    value = np.asarray(statistic(rows), dtype=float)
    if resamples == 0:
        note = f"{note} There is no interval, because resamples is 0.".strip()
        return Estimate(value, np.nan, np.nan, method=method, index=index, note=note)

    size = min(len(rows), max_rows or len(rows))
    task = partial(_resampled, statistic, rows, value.shape)
    draws = np.array(map_seeded(task, [size] * resamples, random_seed=random_seed, workers=workers))
    if size < len(rows):
        draws = value + np.sqrt(size / len(rows)) * (draws - value)
    method = f"{method}, percentile bootstrap"
    failures = int(np.max(np.isnan(draws).sum(axis=0) * ~np.isnan(value)))
    if not failures:
        return from_draws(draws, method, value=value, index=index, note=note)

    failed = f"{failures} of {resamples} resamples gave no estimate, and are not in the interval."
    if failures > _TOLERATED_FAILURES * resamples:
        warn(failed)
    ends = np.apply_along_axis(_interval_of_successes, 0, draws)
    estimate = Estimate(value, ends[0], ends[1], method=method, draws=draws, index=index)
    return replace(estimate, note=f"{note} {failed}".strip())


def check_resamples(resamples: int) -> None:
    if not isinstance(resamples, int | np.integer) or resamples < 0 or resamples == 1:
        raise DataError(
            f"resamples is {resamples!r}. Give a whole number such as 200, or 0 for no interval."
        )


def _resampled(
    statistic: Statistic,
    rows: np.ndarray,
    shape: tuple[int, ...],
    size: int,
    rng: np.random.Generator,
) -> np.ndarray:
    try:
        return np.asarray(statistic(rows[rng.integers(len(rows), size=size)]), dtype=float)
    except DataError:
        return np.full(shape, np.nan)


def _interval_of_successes(draws: np.ndarray) -> tuple[float, float]:
    successes = draws[~np.isnan(draws)]
    if len(successes) < 2:
        return np.nan, np.nan
    estimate = from_draws(successes, "")
    return estimate.lower, estimate.upper
