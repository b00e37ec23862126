"""Predictive checks, and a fit's parameters beside the classical estimates."""

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.axes import Axes

from mvext_bayes._errors import DataError
from mvext_bayes.inference._results._classical import classical_parameters
from mvext_bayes.inference._results._result import Result, ensemble_of
from mvext_bayes.plots._fit_parts import DATA, MODEL
from mvext_bayes.plots._labels import most_lines, row_labels

# How far from the middle, in half-widths of the 95% range, a point is still drawn in its place.
_REACH = 2.5


def check(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw a fit's predictive checks: where each statistic lies in its simulated 95% range.

    Flagged checks are red.

    Parameters
    ----------
    table : DataFrame
        What ``fit.check()`` returns.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.
    """
    if not {"observed", "expected", "p_value", "flagged"} <= set(getattr(table, "columns", ())):
        raise DataError("Pass the table that fit.check() returns.")
    gap = table["observed"] - table["expected"]
    width = (table["upper"].where(gap > 0, table["lower"]) - table["expected"]).abs()
    places = (gap / width).fillna(0).clip(-_REACH, _REACH)
    height = 1 + (0.1 + 0.15 * most_lines(table.index)) * len(table)
    ax = ax or plt.subplots(figsize=(7, height), layout="constrained")[1]
    ax.axvspan(-1, 1, color=MODEL, alpha=0.2, lw=0)
    ax.axvline(0, color=MODEL, linewidth=1)
    for row, (place, p, flagged) in enumerate(
        zip(places, table["p_value"], table["flagged"], strict=True)
    ):
        colour = "C3" if flagged else DATA
        marker = "o" if abs(place) < _REACH else "<>"[place > 0]
        ax.plot(place, row, marker, color=colour, markersize=5)
        text = f"p = {p:.2g}{', flagged' * flagged}"
        ax.text(
            1.02, row, text, transform=ax.get_yaxis_transform(), va="center", size="small", c=colour
        )
    ax.set(xlim=(-_REACH - 0.15, _REACH + 0.15), ylim=(len(table) - 0.5, -0.5))
    ax.set_xticks([-1, 0, 1], ["2.5%", "median", "97.5%"])
    ax.set_xlabel("The data, among data sets simulated from the fit")
    ax.set_yticks(range(len(table)), row_labels(table.index), parse_math=False, size="small")
    return ax


def compare_parameters_data(fit: Result) -> pd.DataFrame:
    """The numbers that ``compare_parameters`` draws.

    The first 10 variables and pairs are shown. Estimators that cannot allow for the fit's
    covariates or censoring are left out.

    Parameters
    ----------
    fit : Fit or MaximumLikelihood
        What a model's ``sample`` or ``mle`` returns.

    Returns
    -------
    DataFrame
        By parameter and estimator: the ``value``, its 95% interval ``lower`` to ``upper``, and a
        ``note`` with any caveat.
    """
    ensemble_of(fit)
    return classical_parameters(fit)


def compare_parameters(fit: Result, *, ax: Axes | None = None) -> Axes:
    """Draw each tail index and each pair's χ, from the fit and from the classical estimators.

    The fit's own estimate is red. One that stands apart from all the others suggests a misfit.

    Parameters
    ----------
    fit : Fit or MaximumLikelihood
        What a model's ``sample`` or ``mle`` returns.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.
    """
    return draw_parameters(compare_parameters_data(fit), ax)


def draw_parameters(table: pd.DataFrame, ax: Axes | None) -> Axes:
    table = table.dropna(subset="value")
    names = list(table.index.unique(0))
    ax = (
        ax
        or plt.subplots(figsize=(8, 1 + 0.2 * (len(table) + len(names))), layout="constrained")[1]
    )
    group = np.array([names.index(name) for name in table.index.get_level_values(0)])
    rows = np.arange(len(table)) + group
    colours = np.where(np.diff(group, prepend=-1), "C3", MODEL).tolist()
    ax.hlines(rows, table["lower"], table["upper"], colors=colours)
    ax.scatter(table["value"], rows, s=16, c=colours)
    for row, estimator in zip(rows, table.index.get_level_values(1), strict=True):
        ax.text(1.02, row, estimator, transform=ax.get_yaxis_transform(), va="center", size="small")
    for edge in rows[np.flatnonzero(np.diff(group))]:
        ax.axhline(edge + 1, color="0.85", linewidth=0.8)
    ax.set_yticks(
        [rows[group == g].mean() for g in range(len(names))], row_labels(names), parse_math=False
    )
    ax.set(ylim=(rows[-1] + 1, -1), xlabel="Estimate, with its 95% interval")
    return ax
