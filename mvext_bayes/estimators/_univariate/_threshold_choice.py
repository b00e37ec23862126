"""Diagnostics of one column's threshold, and its automatic choice."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import Estimate, from_standard_error
from mvext_bayes._random import Seed
from mvext_bayes.data._marginal_fits import fit_gpd
from mvext_bayes.data._prepare._screening import screen_column
from mvext_bayes.data._prepare._selection import RESAMPLES, discrepancies
from mvext_bayes.data._prepare._thresholds import (
    MIN_EXCEEDANCES,
    checked_quantile,
    require_exceedances,
)
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._table import TableLike, quoted
from mvext_bayes.data._time._events import Run, runs_of
from mvext_bayes.data._time._record import Record, read_record


def mean_excess(
    x: TableLike,
    *,
    quantile: ArrayLike | None = None,
    threshold: ArrayLike | None = None,
    tail: str = "upper",
    decluster: Run | None = None,
) -> Estimate:
    """The mean excess over each threshold, also called the mean residual life.

    Above a threshold at which a generalized Pareto distribution holds, it is a straight line of
    slope ``xi / (1 - xi)``. The normal intervals need a finite variance, that is ``xi < 0.5``.

    Parameters
    ----------
    x : Series or array_like
        One column of observations; with ``decluster``, in time order or with dates as its index.
    quantile : float or sequence of float, optional
        The thresholds, as quantiles of the column. By default up to 30, from 0.5 up.
    threshold : float or sequence of float, optional
        The thresholds in the data's units. They override ``quantile``.
    tail : {"upper", "lower"}
        Whether large or small values are the extremes. With "lower", ``quantile=0.95`` means the
        smallest 5%.
    decluster : int or str, optional
        Use only the peak of each cluster of exceedances that are at most this far apart: a number
        of rows, or a duration such as "3D". By default every exceedance is used.

    Returns
    -------
    Estimate
        The mean excess in the data's units, indexed by threshold unless one number was given.
        ``plots.mean_excess`` draws it.
    """
    record, name = one_column(x, tail)
    cuts = thresholds_of(record, name, quantile, threshold)
    samples = _excesses(record, name, cuts, decluster)
    means = [excesses.mean() for excesses in samples]
    errors = [excesses.std(ddof=1) / np.sqrt(len(excesses)) for excesses in samples]
    return _by_threshold(means, errors, record.sign * cuts, "mean excess, normal interval")


def parameter_stability(
    x: TableLike,
    *,
    quantile: ArrayLike | None = None,
    threshold: ArrayLike | None = None,
    parameter: str = "xi",
    tail: str = "upper",
    decluster: Run | None = None,
) -> Estimate:
    """A generalized Pareto parameter, fitted by maximum likelihood above each threshold.

    Above a threshold at which that distribution holds, the parameter is constant.

    Parameters
    ----------
    x : Series or array_like
        One column of observations; with ``decluster``, in time order or with dates as its index.
    quantile : float or sequence of float, optional
        The thresholds, as quantiles of the column. By default up to 30, from 0.5 up.
    threshold : float or sequence of float, optional
        The thresholds in the data's units. They override ``quantile``.
    parameter : {"xi", "sigma"}
        The tail index, or the modified scale ``sigma - xi * threshold``.
    tail : {"upper", "lower"}
        Whether large or small values are the extremes. With "lower", ``quantile=0.95`` means the
        smallest 5%.
    decluster : int or str, optional
        Use only the peak of each cluster of exceedances that are at most this far apart: a number
        of rows, or a duration such as "3D". By default every exceedance is used.

    Returns
    -------
    Estimate
        The parameter with a normal interval, indexed by threshold unless one number was given.
        ``plots.parameter_stability`` draws it.
    """
    if parameter not in ("xi", "sigma"):
        raise DataError(f"parameter is {parameter!r}; it must be 'xi' or 'sigma'.")
    record, name = one_column(x, tail)
    cuts = thresholds_of(record, name, quantile, threshold)
    values, errors = np.full((2, cuts.size), np.nan)
    for place, excesses in enumerate(_excesses(record, name, cuts, decluster)):
        if len(np.unique(excesses)) >= 3:
            fit = fit_gpd(excesses)
            weights = np.array([0, 1] if parameter == "xi" else [1, -cuts.flat[place]])
            values[place] = weights @ fit.parameters
            errors[place] = np.sqrt(weights @ fit.covariance @ weights)
    note = ""
    if np.isnan(errors).any():
        note = "There is no interval where xi is below -0.5, or the excesses are mostly tied."
    label = "xi" if parameter == "xi" else "modified scale"
    return _by_threshold(values, errors, record.sign * cuts, f"{label}, maximum likelihood", note)


def select_threshold(
    x: TableLike,
    *,
    quantile: ArrayLike | None = None,
    tail: str = "upper",
    decluster: Run | None = None,
    resamples: int = RESAMPLES,
    random_seed: Seed = None,
    workers: int = 1,
) -> Estimate:
    """Choose the threshold of a generalized Pareto fit, as ``quantile="auto"`` does in a model.

    It is the candidate with the least expected quantile discrepancy (Murphy, Tawn and Varty): the
    mean distance, over bootstrap samples of the excesses, between the fitted quantiles and the
    sample's.

    Parameters
    ----------
    x : Series or array_like
        One column of observations; with ``decluster``, in time order or with dates as its index.
    quantile : sequence of float, optional
        The candidates, as quantiles of the column. By default up to ten, from 0.5 up (0.9 with
        ``decluster``), that leave about 30 to 5,000 exceedances.
    tail : {"upper", "lower"}
        Whether large or small values are the extremes. With "lower", ``quantile=0.95`` means the
        smallest 5%.
    decluster : int or str, optional
        Use only the peak of each cluster of exceedances that are at most this far apart: a number
        of rows, or a duration such as "3D". By default every exceedance is used.
    resamples : int
        The number of bootstrap samples at each candidate.
    random_seed : int or Generator, optional
        Makes the bootstrap repeatable. By default it differs from call to call.
    workers : int
        The number of processes that share the resamples. The result does not depend on it.

    Returns
    -------
    Estimate
        The threshold in the data's units, without an interval; ``note`` gives its quantile.
    """
    if resamples < 1:
        raise DataError(f"resamples is {resamples}; it must be at least 1.")
    record, name = one_column(x, tail)
    scores = discrepancies(
        record,
        name,
        None if decluster is None else runs_of(record, decluster),
        quantiles=None if quantile is None else quantiles_of(quantile, record.sign).ravel(),
        resamples=resamples,
        random_seed=random_seed,
        workers=workers,
    )
    level = scores.idxmin()
    return Estimate(
        record.sign * np.quantile(record.observed(name), level),
        np.nan,
        np.nan,
        method="least expected quantile discrepancy",
        note=f"This is quantile={level:.6g}. The method gives no interval.",
    )


def one_column(x: TableLike, tail: str) -> tuple[Record, str]:
    remarks = Remarks()
    record = read_record(x, remarks, tail=tail)
    names = record.table.columns
    if len(names) > 1:
        raise DataError(f"This takes one column, but the data have {quoted(names)}. Select one.")
    screen_column(record, names[0], remarks)
    return record, names[0]


def quantiles_of(quantile: ArrayLike, sign: float) -> np.ndarray:
    if np.ndim(quantile) > 1 or np.size(quantile) == 0:
        raise DataError("quantile must be a number, or a list of numbers.")
    levels = [checked_quantile(level, sign) for level in np.ravel(quantile).tolist()]
    return np.reshape(levels, np.shape(quantile))


def default_quantiles(size: int) -> np.ndarray:
    """Evenly spaced in the logarithm of the number of exceedances."""
    return 1 - np.geomspace(0.5, min(0.4, max(15 / size, 1e-3)), 30)


def thresholds_of(
    record: Record, name: str, quantile: ArrayLike | None, threshold: ArrayLike | None
) -> np.ndarray:
    """Thresholds for ``record.upper(name)``, each with enough exceedances."""
    upper, sign, top = record.observed(name), record.sign, None
    if threshold is not None:
        cuts = sign * np.asarray(threshold, dtype=float)
        if cuts.ndim > 1 or not cuts.size or not np.isfinite(cuts).all():
            raise DataError("threshold must be a finite number, or a list of them.")
    elif quantile is not None:
        levels = quantiles_of(quantile, sign)
        cuts, top = np.asarray(np.quantile(upper, levels)), float(levels.max())
    else:
        cuts = np.unique(np.quantile(upper, default_quantiles(len(upper))))
        enough = [np.count_nonzero(upper > cut) >= MIN_EXCEEDANCES for cut in cuts]
        cuts, top = cuts[: max(sum(enough), 1)], 0.5
    require_exceedances(name, upper, cuts.max(), sign, top)
    return cuts


def _excesses(
    record: Record, name: str, cuts: np.ndarray, decluster: Run | None
) -> list[np.ndarray]:
    upper = record.upper(name)
    if decluster is None:
        return [upper[upper > cut] - cut for cut in cuts.flat]
    runs = runs_of(record, decluster)
    samples = [runs.peaks(upper, cut) - cut for cut in cuts.flat]
    for cut, peaks in zip(cuts.flat, samples, strict=True):
        if len(peaks) < 3:
            raise DataError(
                f"Column {name!r} exceeds {record.sign * cut:g} in only {len(peaks)} event(s). "
                "Shorten decluster=, or give other thresholds."
            )
    return samples


def _by_threshold(
    values: ArrayLike, errors: ArrayLike, thresholds: np.ndarray, method: str, note: str = ""
) -> Estimate:
    shape = np.shape(thresholds)
    index = pd.Index(thresholds, name="threshold") if shape else None
    values, errors = np.reshape(values, shape), np.reshape(errors, shape)
    return from_standard_error(values, errors, method, index=index, note=note)
