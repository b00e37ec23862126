"""Split rows into a radius, how extreme they are, and angles, in which variables."""

from dataclasses import dataclass
from math import factorial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mvext_bayes._errors import DataError, warn
from mvext_bayes.data._ranks import pseudo_observations
from mvext_bayes.data._table import TableLike, complete_rows
from mvext_bayes.estimators._univariate._upper_tail import checked_k

# One value in more than this share of the extreme rows draws a false ridge through the angles.
_TOLERATED_TIES = 0.25


class Coordinates(NamedTuple):
    """A radius and the angles of each row, with the data's row labels."""

    radius: pd.Series
    angles: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Extremes:
    """The rows beyond a radial threshold, in Pickands coordinates.

    Attributes
    ----------
    kind
        "frechet" or "uniform".
    positions, radius, angles
        Where each row is in the complete sample, and its coordinates.
    threshold
        The radius of the most extreme row left out.
    side
        No tail probability of these rows is above it: Michel's s.
    n
        The size of the complete sample.
    """

    kind: str
    positions: np.ndarray
    radius: np.ndarray
    angles: np.ndarray
    threshold: float
    side: float
    n: int

    @property
    def dim(self) -> int:
        return self.angles.shape[1]

    @property
    def widest(self) -> float:
        """The opening of the widest cone that lies, beyond the threshold, inside the cube."""
        return self.threshold * self.side

    @property
    def weight(self) -> float:
        """The mass that one row stands for, in the measure whose total on the simplex is sought."""
        return (self.threshold if self.kind == "frechet" else 1 / self.threshold) / self.n

    def chance_share(self) -> float:
        """About what share of these rows would be here through coincidence alone."""
        if self.kind == "uniform":
            return self.n * self.threshold**self.dim / factorial(self.dim) / len(self.radius)
        # Of the total mass, dim, what these rows lack belongs to variables extreme alone.
        mass = self.weight * len(self.radius)
        return (self.dim - mass) * self.side ** (self.dim - 1) / mass


def pickands_coordinates(
    data: TableLike,
    k: int | None = None,
    *,
    kind: str = "frechet",
    quantile: float = 0.0,
    margins: str = "ranks",
) -> Coordinates:
    """Split each row into a radius, how extreme it is, and angles, in which variables.

    Let ``p`` hold the probability, in each column, of exceeding the row's value. The radius is the
    sum of ``1 / p`` for ``kind="frechet"``, and the sum of ``p`` for ``kind="uniform"``. The angles
    are the terms' shares of that sum. (Michel's radii have the opposite sign.)

    Parameters
    ----------
    data : DataFrame or array_like
        Two or more columns, with one independent observation in each row. Rows with a missing value
        are left out, with a warning.
    k : int, optional
        Keep the ``k`` most extreme rows: those with the largest Fréchet radii, or the smallest
        uniform ones. Rows that tie with the next radius are left out with it. By default all rows
        are kept.
    kind : {"frechet", "uniform"}
        Extreme rows' angles follow the angular density for the first, and the Pickands density for
        the second.
    quantile : float
        Keep only the rows in which every column is above this quantile. The default, 0, keeps all.
    margins : {"ranks", "pareto"}
        "ranks" takes each value's exceedance probability ``p`` from its rank in its column.
        "pareto" is for data that you have already put on the standard Pareto scale, ``1 / p``.

    Returns
    -------
    Coordinates
        A named tuple of the Series ``radius`` and the DataFrame ``angles``, with the data's row
        labels. The angles of a row add up to 1.
    """
    p = tail_probabilities(data, margins)
    if k is None:
        positions = _in_cube(p, quantile)
    elif np.ndim(k):
        raise DataError(f"Coordinates are for one k, not for {k!r}. Call once for each.")
    else:
        positions = extremes(p, k, kind, quantile, least=1)[0].positions
    radius, angles = _split(p.to_numpy()[positions], kind)
    rows = p.index[positions]
    return Coordinates(
        pd.Series(radius, rows, name="radius"), pd.DataFrame(angles, rows, p.columns)
    )


def shi_coordinates(data: TableLike, alpha: float, *, margins: str = "ranks") -> Coordinates:
    """Shi's polar coordinates, which are independent of each other in a logistic tail.

    Let ``p`` hold the probability, in each column, of exceeding the row's value. The radius is the
    ``1 / alpha``-norm of ``p``, and ``cos(psi_i) ** 2`` is column i's share of ``p ** (1 / alpha)``
    among columns i to d. If the tail is logistic with this ``alpha``, small radii are uniform, and
    so is each ``sin(psi_i) ** (2 * (d - i))``.

    Parameters
    ----------
    data : DataFrame or array_like
        Two or more columns, with one independent observation in each row. Rows with a missing value
        are left out, with a warning.
    alpha : float
        The logistic dependence parameter, above 0 and at most 1 (independence).
    margins : {"ranks", "pareto"}
        "ranks" takes each value's exceedance probability ``p`` from its rank in its column.
        "pareto" is for data that you have already put on the standard Pareto scale, ``1 / p``.

    Returns
    -------
    Coordinates
        A named tuple of ``radius`` and ``angles``, which has the columns ``psi1`` to ``psi{d-1}``,
        in radians between 0 and π/2.
    """
    if not 0 < alpha <= 1:
        raise DataError(f"alpha is {alpha}; it must be in (0, 1].")
    p = tail_probabilities(data, margins)
    log_powers = np.log(p.to_numpy()) / alpha
    log_rest = np.logaddexp.accumulate(log_powers[:, ::-1], axis=1)[:, ::-1]
    sine = np.exp((log_rest[:, 1:] - log_rest[:, :-1]) / 2)
    cosine = np.exp((log_powers[:, :-1] - log_rest[:, :-1]) / 2)
    names = [f"psi{i}" for i in range(1, p.shape[1])]
    return Coordinates(
        pd.Series(np.exp(alpha * log_rest[:, 0]), p.index, name="radius"),
        pd.DataFrame(np.arctan2(sine, cosine), p.index, names),
    )


def tail_probabilities(data: TableLike, margins: str) -> pd.DataFrame:
    """For each value of the complete rows, the probability of exceeding it in its column."""
    if margins not in ("ranks", "pareto"):
        raise DataError(f"margins is {margins!r}; it must be 'ranks' or 'pareto'.")
    frame = complete_rows(data)
    if frame.shape[1] < 2:
        raise DataError(
            f"Dependence needs two or more columns; there is only {frame.columns[0]!r}."
        )
    for name, column in frame.items():
        if margins == "pareto" and column.min() < 1:
            raise DataError(
                f"Column {name!r} holds {column.min():g}, but the standard Pareto scale starts "
                "at 1. Use margins='ranks' for data in their own units."
            )
        if margins == "ranks" and column.min() == column.max():
            raise DataError(f"Column {name!r} is {column.min():g} in every row. Leave it out.")
    if margins == "pareto":
        return 1 / frame
    return pd.DataFrame(pseudo_observations(-frame.to_numpy()), frame.index, frame.columns)


def extremes(
    p: pd.DataFrame, k: ArrayLike, kind: str, quantile: float, *, least: int
) -> list[Extremes]:
    """For each ``k``, the most extreme of the rows that are above ``quantile`` in every column."""
    counts = np.atleast_1d(checked_k(k, len(p), least=least))
    inside = _in_cube(p, quantile)
    if counts.max() >= len(inside):
        raise DataError(
            f"k = {counts.max()} is too large: {len(inside)} rows are above the {quantile:g} "
            "quantile in every column, and k must be fewer. Lower k, or lower quantile=."
        )
    radius, angles = _split(p.to_numpy()[inside], kind)
    depth = -radius if kind == "frechet" else radius
    order = np.argsort(depth, kind="stable")
    found = []
    for count in counts:
        edge = order[count]
        beyond = np.flatnonzero(depth < depth[edge])
        if len(beyond) < max(least - 1, count / 2):
            raise DataError(
                f"At k = {count}, only {len(beyond)} rows are beyond the threshold; the others "
                "tie with it. Choose another k, or use less coarsely rounded data."
            )
        rows = inside[beyond], radius[beyond], angles[beyond]
        found.append(Extremes(kind, *rows, float(radius[edge]), 1 - quantile, len(p)))
    _warn_of_ties(p.iloc[found[int(counts.argmax())].positions])
    return found


def _in_cube(p: pd.DataFrame, quantile: float) -> np.ndarray:
    if not 0 <= quantile < 1:
        raise DataError(f"quantile is {quantile}; it must be at least 0 and below 1.")
    return np.flatnonzero(p.to_numpy().max(axis=1) <= 1 - quantile)


def _split(p: np.ndarray, kind: str) -> tuple[np.ndarray, np.ndarray]:
    if kind not in ("frechet", "uniform"):
        raise DataError(f"kind is {kind!r}; it must be 'frechet' or 'uniform'.")
    terms = 1 / p if kind == "frechet" else p
    # Summing in sorted order lets permuted rows tie exactly, whatever the order of the columns.
    radius = np.sort(terms, axis=1).sum(axis=1)
    return radius, terms / radius[:, None]


def _warn_of_ties(p: pd.DataFrame) -> None:
    for name, column in p.items():
        tied = np.unique(column, return_counts=True)[1].max()
        if tied > max(4, _TOLERATED_TIES * len(p)):
            warn(
                f"{tied} of the {len(p)} most extreme rows share one value of {name!r}, which "
                "distorts their angles. If they are censored at a cap, fit a ThresholdModel with "
                "censored=."
            )
