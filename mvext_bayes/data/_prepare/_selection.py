"""Choose a threshold by its expected quantile discrepancy (Murphy, Tawn and Varty)."""

from functools import partial

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes._parallel import map_seeded
from mvext_bayes._random import Seed
from mvext_bayes.data._time._events import Runs
from mvext_bayes.data._time._record import Record
from mvext_bayes.families._margins import growth

RESAMPLES = 100

_CANDIDATES = 10
_FEWEST, _MOST = 30, 5000
# Values of asinh(log(1 + xi * largest / sigma)), none of them 0.
_GRID = np.arange(-72.5, 100) / 25
_PROBABILITIES = np.arange(1, 501) / 501


def discrepancies(
    record: Record,
    name: str,
    runs: Runs | None,
    *,
    quantiles: np.ndarray | None = None,
    resamples: int = RESAMPLES,
    random_seed: Seed,
    workers: int = 1,
) -> pd.Series:
    """For each candidate quantile, how far a fitted GPD's quantiles lie from the data's.

    A low threshold is punished by its bias, and a high one by its noise. With ``runs``, only the
    peak of each event counts.
    """
    observed = record.observed(name)
    if quantiles is None:
        # Joint tails and events both need rarer exceedances than one margin alone does.
        lowest = 0.9 if runs is not None else 0.8 if record.table.shape[1] > 1 else 0.5
        quantiles = _candidates(len(observed), lowest)
    samples = {}
    for level, cut in zip(quantiles, np.quantile(observed, quantiles), strict=True):
        peaks = observed[observed > cut] if runs is None else runs.peaks(record.upper(name), cut)
        if len(np.unique(peaks)) >= 10:
            samples[level] = peaks - cut
    if len(samples) < 2:
        raise DataError(
            f"Column {name!r} has too few distinct extremes to choose a threshold among them. "
            "Give quantile= as a number."
        )
    score = partial(_expected_discrepancy, resamples=resamples)
    scores = map_seeded(score, samples.values(), random_seed=random_seed, workers=workers)
    return pd.Series(scores, pd.Index(list(samples), name="quantile"))


def _candidates(size: int, lowest: float) -> np.ndarray:
    most, fewest = min(1 - lowest, _MOST / size), _FEWEST / size
    rates = np.geomspace(most, max(fewest, most / 25), _CANDIDATES if most > fewest else 0)
    return np.unique([1 - float(f"{rate:.2g}") for rate in rates])


def _expected_discrepancy(excesses: np.ndarray, rng: np.random.Generator, resamples: int) -> float:
    samples = np.sort(rng.choice(excesses, (resamples, len(excesses))))
    sigma, xi = fit_resamples(samples)
    fitted = sigma * growth(-np.log1p(-_PROBABILITIES)[:, None], xi)
    return float(np.abs(fitted - np.quantile(samples, _PROBABILITIES, axis=1)).mean())


def fit_resamples(samples: np.ndarray) -> np.ndarray:
    """The maximum likelihood sigma and xi of each sorted row, on the profile of ``fit_gpd``.

    Resamples share their values, so one matrix product gives all their profiles on a grid.
    A thousand separate searches would take seconds for each column.
    """
    values, places = np.unique(samples, return_inverse=True)
    shares = np.array([np.bincount(row, minlength=len(values)) for row in places])
    shares = shares / samples.shape[1]
    fits = np.empty((2, len(samples)))
    for largest in np.unique(samples[:, -1]):
        rows, inside = samples[:, -1] == largest, values <= largest
        scaled, weights = values[inside] / largest, shares[rows][:, inside]
        ratios = np.expm1(np.sinh(_GRID))
        xi = weights @ np.log1p(np.outer(scaled, ratios))
        heights = -np.log(xi / ratios) - xi - 1
        best = np.where(xi > -1, heights, -np.inf)[:, 1:-1].argmax(axis=1) + 1
        left, top, right = (heights[np.arange(len(xi)), best + side] for side in (-1, 0, 1))
        # The vertex of the parabola through the best three points.
        shift = np.clip((right - left) / np.maximum(2 * (2 * top - left - right), 1e-300), -1, 1)
        ratio = np.expm1(np.sinh(_GRID[best] + shift * (_GRID[1] - _GRID[0])))
        index = np.sum(weights * np.log1p(np.outer(ratio, scaled)), axis=1)
        # At height 0 stands the uniform distribution that ends at the largest value.
        regular = (top > 0) & (index > -1)
        fits[:, rows] = np.where(regular, [largest * index / ratio, index], [[largest], [-1.0]])
    return fits
