"""Folding, and spectral measures in polar coordinates (Guillou, Naveau and You, 2015)."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import gammaln

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import Estimate
from mvext_bayes._random import Seed
from mvext_bayes.data._table import TableLike, complete_rows
from mvext_bayes.estimators._bootstrap import bootstrap_rows
from mvext_bayes.estimators._joint._failure_set import check_choice, pareto_ranks, varying_rows
from mvext_bayes.estimators._joint._tail_copula import grid_index
from mvext_bayes.estimators._univariate._upper_tail import UpperTail, checked_k, descending

SPECTRAL_METHODS = {
    "empirical": "empirical spectral measure",
    "folded": "folded spectral measure",
    "mele": "maximum empirical likelihood spectral measure",
}


@dataclass(frozen=True, eq=False)
class Polar:
    """Rows as Euclidean radii and unit directions, largest radius first.

    Attributes
    ----------
    order
        Where each of them stands in the data.
    """

    points: np.ndarray
    radii: np.ndarray
    order: np.ndarray
    margins: str

    @classmethod
    def of(cls, rows: np.ndarray, margins: str) -> "Polar":
        check_choice("margins", margins, ("ranks", "raw"))
        points = pareto_ranks(rows) if margins == "ranks" else rows
        radii = np.hypot.reduce(np.abs(points), axis=1)
        order = np.argsort(-radii, kind="stable")
        return cls(points[order], radii[order], order, margins)

    def count(self, k: int) -> int:
        """How many radii lie strictly above the threshold, which is the (k + 1)-th largest."""
        count = int(np.sum(self.radii[:k] > self.radii[k]))
        if count == 0 or self.radii[k] == 0:
            cause = (
                "the largest rows are tied. Raise k"
                if count == 0
                else "the threshold is 0. Lower k"
            )
            raise DataError(f"At k = {k} there is no tail above the threshold: {cause}.")
        return count

    def xi(self, k: int) -> float:
        """Hill's estimate for the radius. On ranks it is known."""
        if self.margins == "ranks":
            return 1.0
        return float(np.log(self.radii[: self.count(k)] / self.radii[k]).mean())

    def directions(self, k: int) -> np.ndarray:
        count = self.count(k)
        return self.points[:count] / self.radii[:count, None]

    def weights(self, k: int, method: str, rng: np.random.Generator) -> np.ndarray:
        """The spectral measure's mass on each of ``directions(k)``."""
        count, n = self.count(k), len(self.radii)
        if method == "mele":
            return _balancing_weights(np.abs(self.directions(k)) ** (1 / self.xi(k)), k)
        if method == "folded":
            return (1 + np.bincount(rng.integers(count, size=n - count), minlength=count)) / n
        return np.full(count, 1 / count)


def fold(
    data: TableLike, k: int, *, margins: str = "raw", random_seed: Seed = None
) -> pd.DataFrame:
    """Move every row beyond a threshold, so that the whole sample looks like its own tail.

    This is the folding of Guillou, Naveau and You (2015).

    The ``k`` most extreme rows stay as they are. The others keep their order, and take radii from a
    Pareto tail with Hill's index. In several dimensions they take directions drawn from those of
    the ``k`` rows. The result holds no more information on the tail than those rows did.

    Parameters
    ----------
    data : DataFrame or array_like
        One column is folded over its (k + 1)-th largest value. Several are folded over the (k +
        1)-th largest Euclidean radius.
    k : int
        The number of most extreme rows, which stay as they are.
    margins : {"raw", "ranks"}
        "raw" uses the values, and needs columns in one unit with one tail index. "ranks" first puts
        every column on the unit Pareto scale, and the result stays on that scale.
    random_seed : int or Generator, optional
        Makes the random draws repeatable. By default they differ from call to call.

    Returns
    -------
    DataFrame
        The folded sample, with the labels of the complete rows of ``data``.
    """
    frame = complete_rows(data)
    if checked_k(k, len(frame)).ndim:
        raise DataError("fold takes a single k. Call it once for each.")
    rows = frame.to_numpy()
    if frame.shape[1] == 1 and margins == "raw":
        # One column has one tail, the upper one, however far its negative values reach.
        rows = np.maximum(rows, 0)
    polar = Polar.of(rows, margins)
    n, count = len(rows), polar.count(k)
    survival = 1 - n / (n + 1) * np.arange(n - count, 0, -1) / (n - count)
    radii = polar.radii[k] * survival ** -polar.xi(k)
    directions = np.random.default_rng(random_seed).choice(polar.directions(k), n - count)
    folded = np.empty_like(rows)
    folded[polar.order] = np.vstack([polar.points[:count], radii[:, None] * directions])
    return pd.DataFrame(folded, index=frame.index, columns=frame.columns)


def folded_hill(x: ArrayLike, k: ArrayLike) -> Estimate:
    """Hill's estimator of the tail index, applied to the whole of a sample folded at ``k``.

    The folded values are placed by Hill's estimate itself, so this equals that estimate times a
    factor just above 1 that depends on ``n`` and ``k`` alone. Its interval is no narrower.

    Parameters
    ----------
    x : Series or array_like
        One column of independent observations with a heavy, Pareto-type upper tail. Missing values
        are left out, with a warning.
    k : int or sequence of int
        The number of largest values that stay as they are. A list gives an estimate for each.

    Returns
    -------
    Estimate
        The tail index ``xi``, indexed by ``k`` if there are several.
    """
    tail = UpperTail.of(descending(x), k)
    n = len(tail.values)
    moved = n - tail.k
    # The sum over r = 1, ..., moved of -log(1 - r / span), in closed form.
    span = moved * (n + 1) / n
    hazards = moved * np.log(span) - gammaln(span) + gammaln(span - moved)
    return replace(tail.hill().map(lambda xi: xi * (tail.k + hazards) / n), method="folded Hill")


def spectral_measure(
    data: TableLike,
    k: ArrayLike,
    *,
    angles: ArrayLike | None = None,
    method: str = "empirical",
    margins: str = "ranks",
    resamples: int = 200,
    random_seed: Seed = None,
    workers: int = 1,
) -> Estimate:
    """The distribution function of the direction of extreme pairs.

    It is the probability that an extreme pair lies within an angle of the first column's axis. Mass
    near the axes means that the variables are extreme one at a time.

    Parameters
    ----------
    data : DataFrame or array_like
        Two columns, with one independent observation in each row. Rows with a missing value are
        left out, with a warning.
    k : int or sequence of int
        The number of rows, by Euclidean radius, that count as extreme. A list gives an estimate for
        each.
    angles : float or sequence of float, optional
        Where to evaluate it, in radians anticlockwise from the first axis. By default a grid up to
        π/2, or to 2π if raw values are negative.
    method : {"empirical", "folded", "mele"}
        "empirical" weights the ``k`` directions equally. "folded" takes those of the folded sample
        (Guillou, Naveau and You, 2015), which is the same on average and a little noisier. "mele"
        is Einmahl and Segers' maximum empirical likelihood estimator, which weights the directions
        so that both columns have the same tail.
    margins : {"ranks", "raw"}
        "ranks" first puts both columns on the unit Pareto scale. "raw" needs columns in one unit
        with one tail index and, for "mele", equal tails.
    resamples : int
        The number of bootstrap samples of the rows behind the interval; 0 gives no interval.
    random_seed : int or Generator, optional
        Makes the bootstrap repeatable. By default it differs from call to call.
    workers : int
        The number of processes that share the resamples. The result does not depend on it.

    Returns
    -------
    Estimate
        The probability, indexed by ``k`` and by angle where there are several.
    """
    check_choice("method", method, SPECTRAL_METHODS)
    rows = varying_rows(complete_rows(data, columns=2)).to_numpy()
    counts = checked_k(k, len(rows))
    grid = (
        np.linspace(0, widest_angle(rows, margins), 101)
        if angles is None
        else np.asarray(angles, dtype=float)
    )
    if grid.ndim > 1 or not np.all((grid >= 0) & (grid <= 2 * np.pi)):
        raise DataError("angles must be a number or a list of them, in radians from 0 to 2π.")
    rng = np.random.default_rng(random_seed)
    statistic = partial(_spectral_cdf, counts, grid, method, margins, int(rng.integers(2**63)))
    return bootstrap_rows(
        statistic,
        rows,
        SPECTRAL_METHODS[method],
        resamples=resamples,
        random_seed=rng,
        workers=workers,
        index=grid_index(counts, pd.DataFrame({"angle": grid}) if grid.ndim else None),
    )


def widest_angle(rows: np.ndarray, margins: str) -> float:
    return 2 * np.pi if margins == "raw" and rows.min() < 0 else np.pi / 2


def polar_angles(directions: np.ndarray) -> np.ndarray:
    return np.arctan2(directions[:, 1], directions[:, 0]) % (2 * np.pi)


def _spectral_cdf(
    k: np.ndarray, grid: np.ndarray, method: str, margins: str, seed: int, rows: np.ndarray
) -> np.ndarray:
    polar, rng = Polar.of(rows, margins), np.random.default_rng(seed)
    values = [
        (polar_angles(polar.directions(size)) <= grid[..., None]) @ polar.weights(size, method, rng)
        for size in k.flat
    ]
    return np.ravel(values) if k.ndim else values[0]


def _balancing_weights(sizes: np.ndarray, k: int) -> np.ndarray:
    """The weights of greatest product under which the two columns have the same mean."""
    if sizes.shape[1] != 2:
        raise DataError(f"method='mele' is for two columns, not {sizes.shape[1]}. Use 'empirical'.")
    gaps = sizes[:, 1] - sizes[:, 0]
    if not gaps.any():
        return np.full(len(gaps), 1 / len(gaps))
    if not gaps.min() < 0 < gaps.max():
        raise DataError(
            f"At k = {k} the same column is the larger in every extreme row, so no weights can "
            "make the tails equal. Raise k, or use margins='ranks'."
        )
    # No weight exceeds 1, which keeps the multiplier away from the poles.
    room = 1 - 1 / len(gaps)
    multiplier = brentq(
        lambda mu: np.sum(gaps / (1 + mu * gaps)),
        -room / gaps.max(),
        -room / gaps.min(),
        xtol=1e-14,
    )
    return 1 / (len(gaps) * (1 + multiplier * gaps))
