"""Choose a threshold by its expected quantile discrepancy (Murphy, Tawn and Varty)."""

from functools import partial

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes._parallel import map_seeded
from mvext_bayes._random import Seed
from mvext_bayes.data._events import Runs
from mvext_bayes.data._marginal_fits import fit_gpd
from mvext_bayes.data._record import Record
from mvext_bayes.families._margins import growth

RESAMPLES = 100

_CANDIDATES = 10
_FEWEST, _MOST = 30, 5000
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
    distances = []
    for _ in range(resamples):
        sample = rng.choice(excesses, len(excesses))
        if len(np.unique(sample)) >= 3:
            fit = fit_gpd(sample)
            fitted = fit.sigma * growth(-np.log1p(-_PROBABILITIES), fit.xi)
            distances.append(np.abs(fitted - np.quantile(sample, _PROBABILITIES)).mean())
    finite = [distance for distance in distances if np.isfinite(distance)]
    return float(np.mean(finite)) if finite else np.inf
