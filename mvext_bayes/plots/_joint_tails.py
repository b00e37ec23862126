"""Plots of the joint tail estimators: paths over k, level curves, and their comparison."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from mvext_bayes import estimators
from mvext_bayes._errors import DataError
from mvext_bayes._estimate import Estimate, format_interval
from mvext_bayes.data._table import TableLike, complete_rows
from mvext_bayes.estimators._joint._failure_set import Levels, check_choice, varying_rows
from mvext_bayes.estimators._joint._joint_exceedance import HOWS, METHODS, JointTail, level_curve
from mvext_bayes.estimators._univariate._marginal_tail import LEAST_EXCEEDANCES
from mvext_bayes.estimators._univariate._upper_tail import checked_k
from mvext_bayes.plots._labels import label_x, label_y

_ROBUSTNESS = (0.0, 0.1, 0.5, 1.0)


def failure_probability_data(
    data: TableLike,
    levels: Levels,
    k: ArrayLike,
    robustness: ArrayLike = _ROBUSTNESS,
    rho: float = -1,
    scale: str = "data",
) -> pd.DataFrame:
    """The numbers that ``failure_probability`` draws.

    Parameters
    ----------
    data : DataFrame or array_like
        Two or more columns, with one independent observation in each row. Rows with a missing value
        are left out, with a warning.
    levels : dict or sequence of float
        The level of each variable: a dict by column name, or one for each column in order.
    k : sequence of int
        The numbers of most extreme rows to try, such as ``range(50, 400, 5)``.
    robustness : float or sequence of float
        The resistance to outliers of each line, from 0 (maximum likelihood) to 2.
    rho : float
        The second-order parameter, below 0: how fast the tail approaches an exact Pareto one. It is
        held fixed, and -1 is the usual choice.
    scale : {"data", "pareto"}
        Whether the levels are in the data's units, or each is one over its exceedance probability.

    Returns
    -------
    DataFrame
        By robustness and ``k``: the probability ``value``, and its 95% interval ``lower`` to
        ``upper``.
    """
    sizes = np.atleast_1d(k)
    return _paths(
        lambda each: estimators.failure_probability(data, levels, sizes, each, rho, scale),
        robustness,
    )


def failure_probability(
    data: TableLike,
    levels: Levels,
    k: ArrayLike,
    robustness: ArrayLike = _ROBUSTNESS,
    rho: float = -1,
    scale: str = "data",
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw ``estimators.failure_probability`` against k, with a line for each robustness.

    Choose k where the lines are level. Lines that stay apart point to outliers. The band is the
    interval for the robustness nearest 0.5.

    Parameters
    ----------
    data : DataFrame or array_like
        Two or more columns, with one independent observation in each row. Rows with a missing value
        are left out, with a warning.
    levels : dict or sequence of float
        The level of each variable: a dict by column name, or one for each column in order.
    k : sequence of int
        The numbers of most extreme rows to try, such as ``range(50, 400, 5)``.
    robustness : float or sequence of float
        The resistance to outliers of each line, from 0 (maximum likelihood) to 2.
    rho : float
        The second-order parameter, below 0: how fast the tail approaches an exact Pareto one. It is
        held fixed, and -1 is the usual choice.
    scale : {"data", "pareto"}
        Whether the levels are in the data's units, or each is one over its exceedance probability.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.
    """
    table = failure_probability_data(data, levels, k, robustness, rho, scale)
    return _draw_paths(table, ax, ylabel="Probability per row", yscale="log")


def eta_data(
    data: TableLike, k: ArrayLike, robustness: ArrayLike = _ROBUSTNESS, rho: float = -1
) -> pd.DataFrame:
    """The numbers that ``eta`` draws.

    Parameters
    ----------
    data : DataFrame or array_like
        Two or more columns, with one independent observation in each row. Rows with a missing value
        are left out, with a warning.
    k : sequence of int
        The numbers of most extreme rows to try, such as ``range(50, 400, 5)``.
    robustness : float or sequence of float
        The resistance to outliers of each line, from 0 (maximum likelihood) to 2.
    rho : float
        The second-order parameter, below 0: how fast the tail approaches an exact Pareto one. It is
        held fixed, and -1 is the usual choice.

    Returns
    -------
    DataFrame
        By robustness and ``k``: η as ``value``, and its 95% interval ``lower`` to ``upper``.
    """
    return _paths(lambda each: estimators.eta(data, np.atleast_1d(k), each, rho), robustness)


def eta(
    data: TableLike,
    k: ArrayLike,
    robustness: ArrayLike = _ROBUSTNESS,
    rho: float = -1,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw the coefficient of tail dependence η against k, with a line for each robustness.

    Lines that settle below 1 point to asymptotic independence, and lines that stay apart to
    outliers. The band is the interval for the robustness nearest 0.5.

    Parameters
    ----------
    data : DataFrame or array_like
        Two or more columns, with one independent observation in each row. Rows with a missing value
        are left out, with a warning.
    k : sequence of int
        The numbers of most extreme rows to try, such as ``range(50, 400, 5)``.
    robustness : float or sequence of float
        The resistance to outliers of each line, from 0 (maximum likelihood) to 2.
    rho : float
        The second-order parameter, below 0: how fast the tail approaches an exact Pareto one. It is
        held fixed, and -1 is the usual choice.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.
    """
    ax = _draw_paths(eta_data(data, k, robustness, rho), ax, ylabel="η")
    ax.axhline(1, color="0.4", linestyle="dotted")
    return ax


def joint_tail_ratio(estimate: Estimate, *, ax: Axes | None = None) -> Axes:
    """Draw the joint tail ratio G, or the stable tail dependence function, along one coordinate.

    Parameters
    ----------
    estimate : Estimate
        What ``estimators.joint_tail_ratio`` or ``estimators.stdf`` returns, for points that differ
        in one coordinate alone, as ``(x, 1)`` do for the function g.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.
    """
    table = estimate.to_frame()
    names = [] if estimate.index is None else list(estimate.index.names)
    by_k = len(names) > 2 and names[0] == "k"
    moving = [j for j in range(by_k, len(names)) if table.index.get_level_values(j).nunique() > 1]
    if len(names) < 2 or len(moving) != 1:
        raise DataError("Pass an estimate at several points that differ in one coordinate alone.")
    ax = ax or plt.subplots(layout="constrained")[1]
    for k, rows in table.groupby(level=0) if by_k else [(None, table)]:
        x = rows.index.get_level_values(moving[0])
        (line,) = ax.plot(x, rows["value"], label=f"k = {k}")
        ax.fill_between(x, rows["lower"], rows["upper"], color=line.get_color(), alpha=0.15, lw=0)
    label_x(ax, f"x for {names[moving[0]]}")
    ax.set_ylabel(estimate.method.split(",")[0].capitalize())
    if by_k:
        ax.legend()
    return ax


def level_curves_data(
    data: TableLike, probability: ArrayLike, k: int, *, method: str = "pot", how: str = "none"
) -> pd.DataFrame:
    """The points that ``level_curves`` draws.

    Parameters
    ----------
    data : DataFrame or array_like
        Two columns, with one independent observation in each row. Rows with a missing value are
        left out, with a warning.
    probability : float or sequence of float
        The probability of each curve, for one observation.
    k : int
        The number of largest values used for each margin and for the dependence.
    method : {"pot", "evd", "gpd", "ledford_tawn"}
        The estimator, as in ``estimators.joint_exceedance``.
    how : {"none", "all", "any"}
        How many of the two levels are exceeded with that probability. "none" is the distribution
        function.

    Returns
    -------
    DataFrame
        A column for each variable, in the data's units, indexed by the curve's probability.
    """
    check_choice("method", method, METHODS)
    check_choice("how", how, HOWS)
    frame = varying_rows(complete_rows(data, columns=2))
    size = checked_k(k, len(frame), least=LEAST_EXCEEDANCES)
    chances = np.ravel(np.asarray(probability, dtype=float))
    if size.ndim or not chances.size or not np.all((chances > 0) & (chances < 1)):
        raise DataError("Level curves take a single k, and probabilities between 0 and 1.")
    tail = JointTail(frame.to_numpy(), list(frame.columns), int(size))
    curves = {chance: level_curve(tail, chance, method, how) for chance in chances}
    return pd.concat(curves, names=["probability"]).droplevel(1)


def level_curves(
    data: TableLike,
    probability: ArrayLike,
    k: int,
    *,
    method: str = "pot",
    how: str = "none",
    ax: Axes | None = None,
) -> Axes:
    """Draw the pairs of levels at which ``estimators.joint_exceedance`` is constant.

    By default these are the level curves of the distribution function F*, the bivariate value at
    risk. With ``how="all"`` they join levels that are exceeded together equally often.

    Parameters
    ----------
    data : DataFrame or array_like
        Two columns, with one independent observation in each row. Rows with a missing value are
        left out, with a warning.
    probability : float or sequence of float
        The probability of each curve, for one observation.
    k : int
        The number of largest values used for each margin and for the dependence.
    method : {"pot", "evd", "gpd", "ledford_tawn"}
        The estimator, as in ``estimators.joint_exceedance``.
    how : {"none", "all", "any"}
        How many of the two levels are exceeded with that probability. "none" is the distribution
        function.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.
    """
    frame = complete_rows(data, columns=2)
    curves = level_curves_data(frame, probability, k, method=method, how=how)
    ax = ax or plt.subplots(layout="constrained")[1]
    ax.scatter(frame.iloc[:, 0], frame.iloc[:, 1], s=6, color="0.6", linewidths=0)
    for chance, curve in curves.groupby(level=0):
        ax.plot(*curve.to_numpy().T, label=f"{chance:g}")
    if frame.min().min() > 0 and (frame.max() / frame.median()).min() > 20:
        ax.set(xscale="log", yscale="log", xlim=(frame.iloc[:, 0].median(), None))
        ax.set_ylim(bottom=frame.iloc[:, 1].median())
    label_x(ax, frame.columns[0])
    label_y(ax, frame.columns[1])
    ax.legend(title=f"P({how} exceeded)")
    return ax


def compare_exceedance(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw each estimator's joint exceedance probability and interval, one above the other.

    An arrow marks an interval that runs off the left of the logarithmic axis.

    Parameters
    ----------
    table : DataFrame
        What ``estimators.compare_exceedance`` returns.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.
    """
    if not {"value", "lower", "upper"} <= set(table.columns):
        raise DataError("Pass the table that estimators.compare_exceedance returns.")
    ax = ax or plt.subplots(figsize=(8, 1 + 0.4 * len(table)), layout="constrained")[1]
    numbers = table[["value", "lower", "upper"]]
    positive = numbers.where(numbers > 0)
    least_value = positive["value"].fillna(positive["upper"]).min()
    left = max(positive.min().min(), least_value / 1000) / 1.3
    for place, (name, (value, lower, upper)) in enumerate(numbers.iterrows()):
        colour = "C0" if name in (*METHODS, "empirical", "extended_pareto", "robust") else "C3"
        ax.plot([max(lower, left), upper], [place, place], color=colour)
        ax.plot(value if value > 0 else np.nan, place, "o", color=colour)
        if lower < left:
            ax.plot(left, place, "<", color=colour, clip_on=False)
        text = "not applicable" if np.isnan(value) else format_interval(value, lower, upper)
        ax.text(1.02, place, text, transform=ax.get_yaxis_transform(), va="center", size="small")
    ax.set(xscale="log", xlabel="Probability per row, with its 95% interval")
    ax.set(xlim=(left, positive.max().max() * 1.3), ylim=(len(table) - 0.5, -0.5))
    ax.tick_params(axis="x", which="minor", labelsize="x-small", labelrotation=90)
    ax.set_yticks(range(len(table)), list(table.index), parse_math=False)
    return ax


def _paths(estimator: Callable[[float], Estimate], robustness: ArrayLike) -> pd.DataFrame:
    tables = {each: estimator(each).to_frame() for each in np.ravel(robustness).tolist()}
    return pd.concat(tables, names=["robustness"])


def _draw_paths(table: pd.DataFrame, ax: Axes | None, **settings: Any) -> Axes:
    ax = ax or plt.subplots(layout="constrained")[1]
    ax.set(xlabel="k", **settings)
    banded = min(table.index.unique(0), key=lambda each: abs(each - 0.5))
    for robustness in table.index.unique(0):
        path = table.loc[robustness].sort_index()
        (line,) = ax.plot(path.index, path["value"], label=f"{robustness:g}")
        if robustness == banded:
            ax.fill_between(
                path.index, path["lower"], path["upper"], color=line.get_color(), alpha=0.15, lw=0
            )
    # The first few k are wild, and would flatten the rest.
    low = np.nanmin([table["lower"].quantile(0.1), table["value"].quantile(0.01)])
    high = np.nanmax([table["upper"].quantile(0.9), table["value"].quantile(0.99)])
    if low < high and (low > 0 or ax.get_yscale() == "linear"):
        ax.set_ylim(low, high)
    ax.legend(title="Robustness")
    return ax
