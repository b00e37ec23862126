"""Plots of a folded sample, and of spectral measures."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.axes import Axes

from mvext_bayes._errors import DataError
from mvext_bayes._random import Seed
from mvext_bayes.data._table import TableLike, complete_rows
from mvext_bayes.estimators._folding._spectral_measure import (
    SPECTRAL_METHODS,
    Polar,
    fold,
    polar_angles,
    widest_angle,
)
from mvext_bayes.estimators._joint._failure_set import check_choice, varying_rows
from mvext_bayes.estimators._univariate._upper_tail import checked_k
from mvext_bayes.plots._labels import label_x, label_y


def folding_data(
    data: TableLike, k: int, *, margins: str = "raw", random_seed: Seed = None
) -> pd.DataFrame:
    """The points that ``folding`` draws.

    Parameters
    ----------
    data : DataFrame or array_like
        Two columns, with one independent observation in each row. Rows with a missing value are
        left out, with a warning.
    k : int
        The number of rows, by Euclidean radius, that count as extreme and stay as they are.
    margins : {"raw", "ranks"}
        "raw" uses the values, and needs columns in one unit with one tail index. "ranks" first puts
        every column on the unit Pareto scale, and the result stays on that scale.
    random_seed : int or Generator, optional
        Makes the random draws repeatable. By default they differ from call to call.

    Returns
    -------
    DataFrame
        The two folded columns. The index, ``moved``, is False for the observed exceedances.
    """
    frame = complete_rows(data, columns=2)
    folded = fold(frame, k, margins=margins, random_seed=random_seed)
    polar = Polar.of(frame.to_numpy(), margins)
    return folded.set_axis(pd.Index(np.argsort(polar.order) >= polar.count(k), name="moved"))


def folding(
    data: TableLike,
    k: int,
    *,
    margins: str = "raw",
    random_seed: Seed = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw two columns after ``estimators.fold``, with the observed exceedances as crosses.

    Parameters
    ----------
    data : DataFrame or array_like
        Two columns, with one independent observation in each row. Rows with a missing value are
        left out, with a warning.
    k : int
        The number of rows, by Euclidean radius, that count as extreme and stay as they are.
    margins : {"raw", "ranks"}
        "raw" uses the values, and needs columns in one unit with one tail index. "ranks" first puts
        every column on the unit Pareto scale, and the result stays on that scale.
    random_seed : int or Generator, optional
        Makes the random draws repeatable. By default they differ from call to call.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.
    """
    points = folding_data(data, k, margins=margins, random_seed=random_seed)
    ax = ax or plt.subplots(layout="constrained")[1]
    moved = points.index.to_numpy(dtype=bool)
    x, y = points.to_numpy().T
    ax.scatter(x[moved], y[moved], s=5, color="0.6", linewidths=0, label="Folded")
    ax.scatter(x[~moved], y[~moved], marker="+", color="C3", label="Observed")
    if points.min().min() > 0:
        ax.set(xscale="log", yscale="log")
    suffix = ", unit Pareto scale" if margins == "ranks" else ""
    label_x(ax, points.columns[0] + suffix)
    label_y(ax, points.columns[1] + suffix)
    ax.legend()
    return ax


def spectral_measure_data(
    data: TableLike,
    k: int,
    *,
    method: str | Sequence[str] = tuple(SPECTRAL_METHODS),
    margins: str = "ranks",
    bandwidth: float = 0.08,
    random_seed: Seed = None,
) -> pd.DataFrame:
    """The curves that ``spectral_measure`` draws.

    Parameters
    ----------
    data : DataFrame or array_like
        Two columns, with one independent observation in each row. Rows with a missing value are
        left out, with a warning.
    k : int
        The number of rows, by Euclidean radius, that count as extreme.
    method : str or sequence of str
        The estimators of ``estimators.spectral_measure`` to show: any of "empirical", "folded" and
        "mele". By default all three.
    margins : {"ranks", "raw"}
        "ranks" first puts every column on the unit Pareto scale, so their units and tails may
        differ. "raw" uses the values, and needs columns in one unit with one tail index.
    bandwidth : float
        The standard deviation of the normal smoothing kernel, in radians; at most 0.5.
    random_seed : int or Generator, optional
        Makes the "folded" curve repeatable. By default it differs from call to call.

    Returns
    -------
    DataFrame
        The smoothed density, with a column for each method, indexed by the angle in radians.
    """
    rows = varying_rows(complete_rows(data, columns=2)).to_numpy()
    if checked_k(k, len(rows)).ndim or not 0 < bandwidth <= 0.5:
        raise DataError("This plot takes a single k, and a bandwidth above 0 and up to 0.5.")
    polar, end = Polar.of(rows, margins), widest_angle(rows, margins)
    atoms, grid = polar_angles(polar.directions(k)), np.linspace(0, end, 201)
    # Mass that the kernel spills comes round the circle, or is reflected back at the axes.
    images = (atoms - end, atoms + end) if end > np.pi else (-atoms, 2 * end - atoms)
    gaps = (grid[:, None] - np.array([atoms, *images])[:, None]) / bandwidth
    kernel = np.exp(-(gaps**2) / 2).sum(axis=0) / (bandwidth * np.sqrt(2 * np.pi))
    curves, rng = {}, np.random.default_rng(random_seed)
    for name in [method] if isinstance(method, str) else method:
        check_choice("method", name, SPECTRAL_METHODS)
        curves[name] = kernel @ polar.weights(k, name, rng)
    return pd.DataFrame(curves, index=pd.Index(grid, name="angle"))


def spectral_measure(
    data: TableLike,
    k: int,
    *,
    method: str | Sequence[str] = tuple(SPECTRAL_METHODS),
    margins: str = "ranks",
    bandwidth: float = 0.08,
    random_seed: Seed = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the estimated spectral measure of two columns, smoothed into a density.

    Mass near the axes means that one variable is extreme alone.

    Parameters
    ----------
    data : DataFrame or array_like
        Two columns, with one independent observation in each row. Rows with a missing value are
        left out, with a warning.
    k : int
        The number of rows, by Euclidean radius, that count as extreme.
    method : str or sequence of str
        The estimators of ``estimators.spectral_measure`` to show: any of "empirical", "folded" and
        "mele". By default all three.
    margins : {"ranks", "raw"}
        "ranks" first puts every column on the unit Pareto scale, so their units and tails may
        differ. "raw" uses the values, and needs columns in one unit with one tail index.
    bandwidth : float
        The standard deviation of the normal smoothing kernel, in radians; at most 0.5.
    random_seed : int or Generator, optional
        Makes the "folded" curve repeatable. By default it differs from call to call.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.
    """
    frame = complete_rows(data, columns=2)
    curves = spectral_measure_data(
        frame, k, method=method, margins=margins, bandwidth=bandwidth, random_seed=random_seed
    )
    ax = ax or plt.subplots(layout="constrained")[1]
    ax.plot(curves.index, curves.to_numpy(), label=list(curves.columns))
    end = curves.index[-1]
    marks = ["0", "π/2", "π", "3π/2", "2π"] if end > np.pi else ["0", "π/8", "π/4", "3π/8", "π/2"]
    ax.set_xticks(np.linspace(0, end, 5), marks)
    ax.set(xlim=(0, end), ylim=(0, None), ylabel="Spectral density")
    label_x(ax, f"Angle from {frame.columns[0]} towards {frame.columns[1]}")
    ax.legend()
    return ax
