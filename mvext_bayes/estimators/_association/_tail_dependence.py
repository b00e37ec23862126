"""Rank-based coefficients of tail dependence, in any dimension."""

from dataclasses import replace
from functools import partial
from math import isqrt

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import gammaincinv

from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import LEVEL, Estimate
from mvext_bayes._random import Seed
from mvext_bayes.data._empirical_chi import tail_shares
from mvext_bayes.data._ranks import rank_spans
from mvext_bayes.data._table import TableLike, quoted
from mvext_bayes.estimators._association._empirical_copula import rankable_rows
from mvext_bayes.estimators._bootstrap import bootstrap_rows

METHODS = ("joint", "frahm", "schmid_schmidt")

# With fewer joint exceedances than this, the bootstrap understates what the sample leaves open.
_FEW = 5


def tail_dependence(
    data: TableLike,
    k: ArrayLike | None = None,
    *,
    tail: str = "upper",
    method: str = "joint",
    resamples: int = 200,
    random_seed: Seed = None,
    workers: int = 1,
) -> Estimate:
    """How often the columns are extreme together, judged by each one's ``k`` most extreme values.

    The interval is for the coefficient at the level k / n. The limit may be smaller, so look at a
    range of ``k``: under asymptotic independence the estimates fall towards 0 as ``k`` does. Values
    tied at the threshold count in part, so that each column has exactly ``k`` exceedances.

    Parameters
    ----------
    data : DataFrame or array_like
        Two or more columns, with one independent observation in each row. Rows with a missing value
        are left out, with a warning.
    k : int or sequence of int, optional
        The number of values of each column that count as extreme. A list gives an estimate for
        each. By default the square root of the number of rows.
    tail : {"upper", "lower"}
        Whether large or small values are the extremes.
    method : {"joint", "frahm", "schmid_schmidt"}
        "joint" is P(all extreme | one given column is), the usual χ or λ for two columns. "frahm"
        is P(all extreme | any is). "schmid_schmidt" is Spearman's rho within the tail.
    resamples : int
        The number of bootstrap samples of the rows behind the interval; 0 gives no interval.
    random_seed : int or Generator, optional
        Makes the bootstrap repeatable. By default it differs from call to call.
    workers : int
        The number of processes that share the resamples. The result does not depend on it.

    Returns
    -------
    Estimate
        The coefficient, near 0 for independent tails and 1 for total dependence; indexed by ``k``
        if there are several.
    """
    if method not in METHODS:
        raise DataError(f"There is no method {method!r}. Choose from {quoted(METHODS)}.")
    if tail not in ("upper", "lower"):
        raise DataError(f"tail is {tail!r}; it must be 'upper' or 'lower'.")
    frame = rankable_rows(data)
    sizes = tail_sizes(k, len(frame))
    cases = [(method, size) for size in sizes.ravel()]
    estimate = tail_coefficients(
        frame, tail, cases, resamples=resamples, random_seed=random_seed, workers=workers
    )
    if sizes.ndim:
        return replace(estimate, index=pd.Index(sizes, name="k"))
    draws = None if estimate.draws is None else estimate.draws[:, 0]
    ends = {"lower": estimate.lower[0], "upper": estimate.upper[0]}
    return replace(estimate, value=estimate.value[0], draws=draws, **ends)


def tail_sizes(k: ArrayLike | None, rows: int) -> np.ndarray:
    sizes = np.asarray(isqrt(rows) if k is None else k)
    whole = sizes.dtype.kind in "iuf" and sizes.ndim < 2 and sizes.size and np.all(sizes % 1 == 0)
    if not (whole and np.all((sizes >= 1) & (sizes < rows))):
        raise DataError(f"k must be whole numbers from 1 to {rows - 1}, but it is {k!r}.")
    return sizes.astype(int)


def tail_coefficients(
    frame: pd.DataFrame,
    tail: str,
    cases: list[tuple[str, int]],
    *,
    resamples: int,
    random_seed: Seed,
    workers: int,
) -> Estimate:
    """One tail's coefficient for each pair of a method and a k, from one set of resamples."""
    values = frame.to_numpy() * (-1 if tail == "upper" else 1)
    sizes = np.array([k for _, k in cases])
    _warn_of_ties(frame.columns, values, tail, sizes)
    estimate = bootstrap_rows(
        partial(_coefficients, cases),
        values,
        f"{tail} tail dependence ({', '.join(dict.fromkeys(method for method, _ in cases))})",
        resamples=resamples,
        random_seed=random_seed,
        workers=workers,
    )
    counts = _coefficients([("joint", k) for k in sizes], values) * sizes
    few = counts < _FEW
    if not (resamples and few.any()):
        return estimate
    # Frahm's coefficient is at most the joint one, and Schmid and Schmidt's at most dim times it.
    factor = np.array([frame.shape[1] if name == "schmid_schmidt" else 1 for name, _ in cases])
    bound = np.minimum(factor * gammaincinv(counts + 1, (1 + LEVEL) / 2) / sizes, 1)
    note = (
        f"At k = {quoted(np.unique(sizes[few]).tolist())} fewer than {_FEW} rows are in the {tail} "
        "tail of every column, so the upper end is a Poisson bound."
    )
    upper = np.where(few, np.maximum(estimate.upper, bound), estimate.upper)
    return replace(estimate, upper=upper, note=f"{estimate.note} {note}".strip())


def _warn_of_ties(names: pd.Index, values: np.ndarray, tail: str, sizes: np.ndarray) -> None:
    for name, column in zip(names, np.sort(values, axis=0).T, strict=True):
        thresholds = column[sizes - 1]
        tied = column.searchsorted(thresholds, side="right") - column.searchsorted(thresholds)
        if np.any(tied > sizes):
            worst = np.argmax(tied / sizes)
            warn(
                f"Column {name!r} has {tied[worst]} values tied at its {tail} threshold for k = "
                f"{sizes[worst]}, so the estimate for that tail is unreliable. Raise k."
            )


def _coefficients(cases: list[tuple[str, int]], values: np.ndarray) -> np.ndarray:
    """The coefficients of the lower tail."""
    deepest = max(k for _, k in cases) - 1
    thresholds = np.partition(values, deepest, axis=0)[deepest]
    # A row in no column's tail adds nothing, and leaves the ranks within the tails as they are.
    below, through = rank_spans(values[(values <= thresholds).any(axis=1)])
    results = []
    for method, k in cases:
        shares = tail_shares(below, through, k)
        if method == "schmid_schmidt":
            depths = shares * (k - (below + np.minimum(through, k)) / 2) / k
            results.append(_conditional_rho(depths, len(values)))
        else:
            given = k if method == "joint" else shares.max(axis=1).sum()
            results.append(shares.min(axis=1).sum() / given)
    return np.array(results)


def _conditional_rho(depths: np.ndarray, rows: int) -> float:
    """From each row's mean of max(1 - U / p, 0) over the ranks that it spans."""
    independent = np.prod(depths.sum(axis=0) / rows)
    alone = np.mean(np.sum(depths ** depths.shape[1], axis=0)) / rows
    return (depths.prod(axis=1).sum() / rows - independent) / (alone - independent)
