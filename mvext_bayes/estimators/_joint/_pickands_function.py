"""Nonparametric estimators of the Pickands dependence function, from componentwise maxima."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import Estimate
from mvext_bayes._random import Seed
from mvext_bayes.data._ranks import pseudo_observations
from mvext_bayes.data._table import TableLike, quoted
from mvext_bayes.estimators._association._empirical_copula import rankable_rows
from mvext_bayes.estimators._bootstrap import bootstrap_rows


def pickands_function(
    maxima: TableLike,
    w: ArrayLike | None = None,
    *,
    method: str = "cfg",
    resamples: int = 200,
    random_seed: Seed = None,
    workers: int = 1,
) -> Estimate:
    """Pickands' dependence function A(w), estimated from the ranks of componentwise maxima.

    A is 1 for independence and max(w) for total dependence. The estimators assume an extreme value
    copula, so pass block maxima, not raw observations. They are exact at the corners of the
    simplex, but need not be convex. Tied values get mid-ranks.

    Parameters
    ----------
    maxima : DataFrame or array_like
        Two or more columns of block maxima. Rows with a missing value are left out, with a warning.
    w : array of shape (dim,) or (points, dim), optional
        Points whose coordinates add up to 1. By default 51 even points for two columns, and
        otherwise the centre, where dim times A is the extremal coefficient.
    method : {"cfg", "pickands", "madogram"}
        Capéraà, Fougères and Genest's estimator, Pickands' with Deheuvels' correction, or the
        multivariate madogram.
    resamples : int
        The number of bootstrap samples of the rows behind the interval; 0 gives no interval.
    random_seed : int or Generator, optional
        Makes the bootstrap repeatable. By default it differs from call to call.
    workers : int
        The number of processes that share the resamples. The result does not depend on it.

    Returns
    -------
    Estimate
        A(w) at each point, with pointwise intervals. Numbers outside [max(w), 1] are moved to the
        bound, with a note.
    """
    if method not in _ESTIMATORS:
        raise DataError(f"There is no method {method!r}. Choose from {quoted(_ESTIMATORS)}.")
    frame = rankable_rows(maxima)
    w = _simplex_points(w, frame.shape[1])
    raw = bootstrap_rows(
        partial(_evaluate, _ESTIMATORS[method], w),
        frame.to_numpy(),
        f"{method} estimator",
        resamples=resamples,
        random_seed=random_seed,
        workers=workers,
        index=pd.MultiIndex.from_arrays(w.T, names=frame.columns) if w.ndim == 2 else None,
    )
    # Judged on the average, since one point in many is bound to stray by chance.
    if raw.draws is not None and np.mean(raw.lower) > 1 + 1e-9:
        warn(
            "The estimated Pickands function is well above 1, which points to negative dependence. "
            "No extreme value copula has that: check that the columns' tails point the same way."
        )
    bounded = raw.map(lambda a: np.clip(a, w.max(axis=-1), 1))
    if moved := np.count_nonzero(np.abs(bounded.value - raw.value) > 1e-9):
        note = f"{moved} estimate(s) lay outside [max(w), 1] and were moved to the bound."
        return replace(bounded, note=f"{raw.note} {note}".strip())
    return bounded


def _simplex_points(w: ArrayLike | None, dim: int) -> np.ndarray:
    if w is None:
        return np.linspace([0, 1], [1, 0], 51) if dim == 2 else np.full(dim, 1 / dim)
    w = np.asarray(w, dtype=float)
    shaped = w.ndim in (1, 2) and w.shape[-1] == dim and w.size
    if not (shaped and np.all(w >= 0) and np.allclose(w.sum(axis=-1), 1)):
        raise DataError(f"Each point of w needs {dim} non-negative coordinates that add up to 1.")
    return w


def _evaluate(
    estimator: Callable[[np.ndarray, np.ndarray], float], w: np.ndarray, values: np.ndarray
) -> np.ndarray:
    exponentials = -np.log(pseudo_observations(values)).T.copy()
    # A weight of 0 sends its variable to infinity, which rightly drops it from the minimum.
    with np.errstate(divide="ignore"):
        results = [estimator(exponentials, point) for point in np.abs(np.atleast_2d(w))]
    return np.reshape(results, w.shape[:-1])


# Each uses that min(E / w) is exponential with rate A(w), for unit exponential margins E.


def _pickands(exponentials: np.ndarray, w: np.ndarray) -> float:
    minima = np.min(exponentials / w[:, None], axis=0)
    return 1 / float(minima.mean() + 1 - w @ exponentials.mean(axis=1))


def _cfg(exponentials: np.ndarray, w: np.ndarray) -> float:
    minima = np.min(exponentials / w[:, None], axis=0)
    return float(np.exp(w @ np.log(exponentials).mean(axis=1) - np.log(minima).mean()))


def _madogram(exponentials: np.ndarray, w: np.ndarray) -> float:
    powers = np.exp(-exponentials / w[:, None])
    mean_maximum = powers.max(axis=0).mean() - powers.mean() + np.mean(w / (1 + w))
    return mean_maximum / (1 - mean_maximum)


_ESTIMATORS = {"cfg": _cfg, "pickands": _pickands, "madogram": _madogram}
