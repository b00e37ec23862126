"""The empirical stable tail dependence function, and the functions g and G built on it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import Estimate
from mvext_bayes._random import Seed
from mvext_bayes.data._empirical_chi import tail_shares
from mvext_bayes.data._ranks import rank_spans
from mvext_bayes.data._table import TableLike, complete_rows
from mvext_bayes.estimators._bootstrap import bootstrap_rows
from mvext_bayes.estimators._joint._failure_set import varying_rows
from mvext_bayes.estimators._univariate._upper_tail import checked_k


@dataclass(frozen=True, eq=False)
class TailRanks:
    """For each value, how many in its column lie above it, and how many at or above it.

    A tied group that straddles a cut counts in proportion, as it would on average if ties were
    broken at random. That keeps the margins exact, and every function here continuous.
    """

    above: np.ndarray
    through: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray) -> "TailRanks":
        return cls(*rank_spans(-rows))

    def stdf(self, x: np.ndarray, k: int) -> np.ndarray:
        """The rows among the ``k x`` largest of any column, over k."""
        return (1 - (1 - self._membership(k * x)).prod(axis=-1)).sum(axis=-1) / k

    def joint(self, x: np.ndarray, k: int) -> np.ndarray:
        """The rows among the ``k x`` largest of every column, over k."""
        return self._membership(k * x).prod(axis=-1).sum(axis=-1) / k

    def relative(self, x: np.ndarray, k: int) -> np.ndarray:
        """The function G."""
        return self.joint(x, k) / self._some_joint(np.ones((1, x.shape[-1])), k)

    def order(self, x: float, k: int) -> float:
        """The index theta. Each sum takes both axes, so the copula need not be symmetric."""
        points = np.array([[x, 1], [1, x]])
        return np.log(self._some_joint(points, k) / self._some_joint(points / x, k)) / np.log(x)

    def _some_joint(self, points: np.ndarray, k: int) -> float:
        total = self.joint(points, k).sum()
        if total == 0:
            raise DataError(
                f"At k = {k}, no row is among the largest values of every column at once, so the "
                "joint tail cannot be measured. Raise k."
            )
        return total

    def _membership(self, counts: np.ndarray) -> np.ndarray:
        near = (self.above < counts.max()).any(axis=1)
        return tail_shares(self.above[near], self.through[near], counts[..., None, :])


def stdf(
    data: TableLike,
    x: ArrayLike,
    k: ArrayLike,
    *,
    resamples: int = 200,
    random_seed: Seed = None,
    workers: int = 1,
) -> Estimate:
    """The empirical stable tail dependence function ℓ, in any dimension.

    It counts the rows that are among the ``k * x[j]`` largest of any column j, and divides by k.
    ℓ(x) is the sum of x under independence, and its maximum under total dependence.

    Parameters
    ----------
    data : DataFrame or array_like
        Two or more columns, with one independent observation in each row. Rows with a missing value
        are left out, with a warning.
    x : array_like
        A point with a coordinate of at least 0 for each column, or several points, one in each row.
    k : int or sequence of int
        The number of largest values of a column that count as extreme at ``x[j] = 1``. A list gives
        an estimate for each.
    resamples : int
        The number of bootstrap samples of the rows behind the interval; 0 gives no interval.
    random_seed : int or Generator, optional
        Makes the bootstrap repeatable. By default it differs from call to call.
    workers : int
        The number of processes that share the resamples. The result does not depend on it.

    Returns
    -------
    Estimate
        ℓ(x), indexed by ``k`` and by the points' coordinates where there are several.
    """
    options = {"resamples": resamples, "random_seed": random_seed, "workers": workers}
    return _at_points(TailRanks.stdf, "empirical stable tail dependence", data, x, k, options)


def joint_tail_ratio(
    data: TableLike,
    x: ArrayLike,
    k: ArrayLike,
    *,
    resamples: int = 200,
    random_seed: Seed = None,
    workers: int = 1,
) -> Estimate:
    """Juri and Wüthrich's function G, which describes the shape of the joint tail.

    G(x) is the probability that every variable is in its top share ``x[j] * k / n``, relative to
    the same at ``x = 1``. It is ``x y`` under independence, and ``min(x, y)`` under total
    dependence. Their g(x) is G at ``(x, 1)``.

    Parameters
    ----------
    data : DataFrame or array_like
        Two or more columns, with one independent observation in each row. Rows with a missing value
        are left out, with a warning.
    x : array_like
        A point with a coordinate of at least 0 for each column, or several points, one in each row.
    k : int or sequence of int
        The number of largest values of a column that count as extreme at ``x[j] = 1``. A list gives
        an estimate for each.
    resamples : int
        The number of bootstrap samples of the rows behind the interval; 0 gives no interval.
    random_seed : int or Generator, optional
        Makes the bootstrap repeatable. By default it differs from call to call.
    workers : int
        The number of processes that share the resamples. The result does not depend on it.

    Returns
    -------
    Estimate
        G(x), indexed by ``k`` and by the points' coordinates where there are several.
    """
    options = {"resamples": resamples, "random_seed": random_seed, "workers": workers}
    return _at_points(TailRanks.relative, "empirical joint tail ratio", data, x, k, options)


def joint_tail_order(
    data: TableLike,
    k: ArrayLike,
    *,
    x: float = 3.0,
    resamples: int = 200,
    random_seed: Seed = None,
    workers: int = 1,
) -> Estimate:
    """The tail order θ of two columns: how fast joint exceedances become rare.

    Both columns exceed their ``1 - p`` quantiles with a probability of the order of ``p ** θ``. So
    θ is ``1 / eta``: 1 under asymptotic dependence, and 2 under independence. It is estimated from
    ``g(x) = x ** θ * g(1 / x)``, with g as in ``joint_tail_ratio``.

    Parameters
    ----------
    data : DataFrame or array_like
        Two columns, with one independent observation in each row. Rows with a missing value are
        left out, with a warning.
    k : int or sequence of int
        The number of largest values of each column that count as extreme. A list gives an estimate
        for each.
    x : float
        The point at which g is compared with its value at ``1 / x``: above 1, and at most
        ``n / k``.
    resamples : int
        The number of bootstrap samples of the rows behind the interval; 0 gives no interval.
    random_seed : int or Generator, optional
        Makes the bootstrap repeatable. By default it differs from call to call.
    workers : int
        The number of processes that share the resamples. The result does not depend on it.

    Returns
    -------
    Estimate
        θ, indexed by ``k`` if there are several.
    """
    rows = varying_rows(complete_rows(data, columns=2)).to_numpy()
    counts = checked_k(k, len(rows))
    if not x > 1:
        raise DataError(f"x is {x!r}; it must be above 1.")
    _check_reach(x, counts, len(rows))
    statistic = partial(_for_each_k, TailRanks.order, x, counts)
    options: dict[str, Any] = {"resamples": resamples, "random_seed": random_seed}
    index = grid_index(counts, None)
    return bootstrap_rows(statistic, rows, "theta from g", workers=workers, index=index, **options)


def grid_index(k: np.ndarray, points: pd.DataFrame | None) -> pd.Index | None:
    """The index of a result for each k and, within each k, for each row of ``points``."""
    parts = [pd.DataFrame({"k": k})] if k.ndim else []
    parts += [] if points is None else [points]
    if not parts:
        return None
    table = parts[0].merge(parts[1], how="cross") if len(parts) == 2 else parts[0]
    return pd.MultiIndex.from_frame(table) if table.shape[1] > 1 else pd.Index(table.iloc[:, 0])


def _at_points(
    function: Callable[..., Any],
    method: str,
    data: TableLike,
    x: ArrayLike,
    k: ArrayLike,
    options: dict[str, Any],
) -> Estimate:
    frame = varying_rows(data)
    counts, points = checked_k(k, len(frame)), np.asarray(x, dtype=float)
    dim = frame.shape[1]
    if points.ndim not in (1, 2) or points.shape[-1] != dim or not (points >= 0).all():
        raise DataError(f"x must be one or more points with {dim} coordinates, each at least 0.")
    _check_reach(points.max(), counts, len(frame))
    index = grid_index(
        counts, pd.DataFrame(points, columns=frame.columns) if points.ndim > 1 else None
    )
    statistic = partial(_for_each_k, function, points, counts)
    return bootstrap_rows(statistic, frame, method, index=index, **options)


def _for_each_k(function: Callable[..., Any], x: Any, k: np.ndarray, rows: np.ndarray) -> Any:
    ranks = TailRanks.of(rows)
    return np.ravel([function(ranks, x, size) for size in k]) if k.ndim else function(ranks, x, k)


def _check_reach(x: float, k: np.ndarray, n: int) -> None:
    if x * k.max() > n:
        raise DataError(
            f"k = {k.max()} and x = {x:g} ask for the {x * k.max():g} largest of {n} values. "
            "Lower k or x."
        )
