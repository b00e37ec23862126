"""Kernel estimates of the angular and Pickands densities, in any dimension."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri

from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import Estimate, from_standard_error
from mvext_bayes.data._table import TableLike, require_columns
from mvext_bayes.estimators._angles._polar import Extremes, extremes, tail_probabilities

_NOTE = "The intervals are pointwise, take the margins as known, and leave out the smoothing bias."
_LARGEST_USEFUL_DIM = 5
_BLOCK = 256


def angular_density(
    data: TableLike,
    k: ArrayLike,
    *,
    at: ArrayLike | None = None,
    bandwidth: float | None = None,
    kind: str = "frechet",
    quantile: float = 0.0,
    margins: str = "ranks",
) -> Estimate:
    """Kernel estimate of the angular density, on the scale of ``family.angular_density``.

    Mass near the centre of the simplex means that the variables are extreme together; mass near a
    vertex, that one is extreme alone. The kernel is normal, shaped by the angles' covariance and
    reflected in the faces of the simplex (Michel 2006, sections 4.1 and 5.2). The total mass is
    estimated from the share of rows beyond the threshold, so pass the whole sample.

    Parameters
    ----------
    data : DataFrame or array_like
        Two or more columns, with one independent observation in each row. Rows with a missing value
        are left out, with a warning.
    k : int or sequence of int
        The number of most extreme rows to use. A list gives a density for each.
    at : array of shape (points, d), optional
        Where to estimate the density: points with positive coordinates that add up to 1. For two
        columns, the first one's share will do. By default a grid for two or three columns, and
        lines from the centre to each vertex for more.
    bandwidth : float, optional
        The kernel's width, in standard deviations of the angles. By default
        ``(4 / (k (d + 1))) ** (1 / (d + 3))``.
    kind : {"frechet", "uniform"}
        The coordinates to smooth in. "uniform" transforms ``pickands_density``, which is less
        sensitive to the threshold, but exaggerates the density near the faces.
    quantile : float
        Use only the rows in which every column is above this quantile. The default, 0, keeps all.
    margins : {"ranks", "pareto"}
        "ranks" takes each value's exceedance probability ``p`` from its rank in its column.
        "pareto" is for data that you have already put on the standard Pareto scale, ``1 / p``.

    Returns
    -------
    Estimate
        The density, indexed by the points' coordinates, after ``k`` if there are several. The
        intervals are pointwise, and leave out the smoothing bias.
    """
    p = tail_probabilities(data, margins)
    w = _points(at, p.columns)
    z, factor = w, np.ones(len(w))
    if kind == "uniform":
        total = (1 / w).sum(axis=1)
        z = 1 / w / total[:, None]
        factor = total ** (1.0 - w.shape[1]) / np.prod(w**2, axis=1)
    density = _estimate(extremes(p, k, kind, quantile, least=w.shape[1] + 2), z, bandwidth)
    density = density.map(lambda values: values * np.tile(factor, np.size(k)))
    return replace(density, method="kernel angular density", index=_index(k, w, p.columns))


def pickands_density(
    data: TableLike,
    k: ArrayLike,
    *,
    at: ArrayLike | None = None,
    bandwidth: float | None = None,
    margins: str = "ranks",
) -> Estimate:
    """Kernel estimate of the Pickands density, on the scale of ``family.pickands_density``.

    It describes the ``k`` rows whose exceedance probabilities have the smallest sum, and its total
    mass is 0 under tail independence (Michel 2006). The kernel is that of ``angular_density``.

    Parameters
    ----------
    data : DataFrame or array_like
        Two or more columns, with one independent observation in each row. Rows with a missing value
        are left out, with a warning.
    k : int or sequence of int
        The number of most extreme rows to use. A list gives a density for each.
    at : array of shape (points, d), optional
        Where to estimate the density: points with positive coordinates that add up to 1. For two
        columns, the first one's share will do. By default a grid for two or three columns, and
        lines from the centre to each vertex for more.
    bandwidth : float, optional
        The kernel's width, in standard deviations of the angles. By default
        ``(4 / (k (d + 1))) ** (1 / (d + 3))``.
    margins : {"ranks", "pareto"}
        "ranks" takes each value's exceedance probability ``p`` from its rank in its column.
        "pareto" is for data that you have already put on the standard Pareto scale, ``1 / p``.

    Returns
    -------
    Estimate
        The density, indexed by the points' coordinates, after ``k`` if there are several. The
        intervals are pointwise, and leave out the smoothing bias.
    """
    p = tail_probabilities(data, margins)
    z = _points(at, p.columns)
    density = _estimate(extremes(p, k, "uniform", 0.0, least=z.shape[1] + 2), z, bandwidth)
    return replace(density, method="kernel Pickands density", index=_index(k, z, p.columns))


def _estimate(samples: list[Extremes], points: np.ndarray, bandwidth: float | None) -> Estimate:
    if bandwidth is not None and not 0 < bandwidth < np.inf:
        raise DataError(f"bandwidth is {bandwidth}; it must be positive.")
    if points.shape[1] > _LARGEST_USEFUL_DIM:
        warn(
            f"In {points.shape[1]} dimensions a kernel estimate is mostly smoothing. Look at "
            "pairs or triples of the columns too."
        )
    density, scale = np.hstack([_smooth(rows, points, bandwidth) for rows in samples])
    # The variance is scale * density, so that of the root does not vanish where no row fell.
    root = from_standard_error(np.sqrt(density), np.sqrt(scale) / 2, "", note=_NOTE)
    return root.map(lambda values: np.maximum(values, 0) ** 2)


def _smooth(rows: Extremes, points: np.ndarray, bandwidth: float | None) -> np.ndarray:
    """The estimate at each point, and the ratio of its variance to its mean."""
    size, dim = rows.angles.shape
    if bandwidth is None:
        bandwidth = (4 / (size * (dim + 1))) ** (1 / (dim + 3))
    covariance = np.atleast_2d(np.cov(rows.angles[:, :-1], rowvar=False))
    if np.linalg.eigvalsh(covariance)[0] < 1e-14:
        raise DataError(
            f"The angles of the {size} most extreme rows have no spread in some direction, so "
            "they have no density. If two columns rank those rows alike, leave one out."
        )
    root = bandwidth * np.linalg.cholesky(covariance)
    peak = 1 / ((2 * np.pi) ** ((dim - 1) / 2) * np.prod(np.diag(root)))
    sphere = np.linalg.inv(root).T

    images = _with_reflections(points)
    sphered = images[..., :-1] @ sphere
    centres = rows.angles[:, :-1] @ sphere
    blocks = np.split(sphered.reshape(-1, dim - 1), range(_BLOCK, (dim + 1) * len(points), _BLOCK))
    sums = np.concatenate([np.exp(-cdist(x, centres, "sqeuclidean") / 2).sum(1) for x in blocks])
    # One reflection in each face loses mass where faces meet; dividing restores it.
    inside = _share_inside(images, root).sum(axis=0)
    density = rows.weight * peak * sums.reshape(dim + 1, -1).sum(axis=0) / inside
    overlap = np.exp(-((sphered - sphered[0]) ** 2).sum(axis=-1) / 4).sum(axis=0)
    return np.stack([density, rows.weight * peak / 2 ** ((dim - 1) / 2) * overlap / inside])


def _with_reflections(points: np.ndarray) -> np.ndarray:
    """The points, then their mirror images in each face of the regular simplex."""
    dim = points.shape[1]
    normals = (dim * np.eye(dim) - 1) / (dim - 1)
    return np.concatenate([points[None], points - 2 * points.T[:, :, None] * normals[:, None]])


def _share_inside(centres: np.ndarray, root: np.ndarray) -> np.ndarray:
    """How much of a normal kernel at each centre lies in the simplex."""
    if len(root) == 1:
        return (ndtr(centres / root[0, 0]) - 0.5).sum(axis=-1)
    from scipy.stats import qmc

    # Unscrambled points, moved off zero, make this a fixed rule and not a random one.
    uniform = qmc.Sobol(len(root), scramble=False).random_base2(11) + 2.0**-12
    steps = ndtri(uniform) @ root.T
    steps = np.column_stack([steps, -steps.sum(axis=1)]).T.copy()
    flat = centres.reshape(-1, centres.shape[-1])
    blocks = np.split(flat, range(_BLOCK, len(flat), _BLOCK))
    shares = [(steps > -x[:, :, None]).all(axis=1).mean(axis=1) for x in blocks]
    return np.concatenate(shares).reshape(centres.shape[:-1])


def _points(at: ArrayLike | None, columns: pd.Index) -> np.ndarray:
    dim = len(columns)
    if at is None:
        return _default_points(dim)
    if isinstance(at, pd.DataFrame):
        require_columns(columns, at.columns)
        at = at[columns]
    points = np.asarray(at, dtype=float)
    if dim == 2 and points.ndim < 2:
        points = np.column_stack([points, 1 - points])
    points = np.atleast_2d(points)
    if points.ndim > 2 or points.shape[1] != dim or not len(points):
        raise DataError(f"at has the shape {points.shape}; give rows of {dim} coordinates.")
    outside = ~((points > 0).all(axis=1) & (abs(points.sum(axis=1) - 1) < 1e-6))
    if outside.any():
        raise DataError(
            f"The point {points[outside][0].tolist()} is not inside the simplex. Its coordinates "
            "must be positive and add up to 1."
        )
    return points


def _default_points(dim: int) -> np.ndarray:
    if dim > 3:
        steps = np.arange(1, 25)[:, None, None] / 25
        lines = (1 - steps) / dim + steps * np.eye(dim)
        return np.vstack([np.full(dim, 1 / dim), *lines.swapaxes(0, 1)])
    cells = 100 if dim == 2 else 42
    cuts = np.array(list(combinations(range(1, cells), dim - 1)))
    return np.diff(cuts, prepend=0, append=cells) / cells


def _index(k: ArrayLike, points: np.ndarray, columns: pd.Index) -> pd.MultiIndex:
    levels, names = list(np.tile(points, (np.size(k), 1)).T), list(columns)
    if np.ndim(k):
        levels, names = [np.repeat(np.asarray(k, dtype=int), len(points)), *levels], ["k", *names]
    return pd.MultiIndex.from_arrays(levels, names=names)
