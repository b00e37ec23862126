"""Diagnostics for the choice of a threshold. Each draws the Estimate of the same name."""

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import Estimate


def mean_excess(estimate: Estimate, *, ax: Axes | None = None) -> Axes:
    """Draw the mean excess, or mean residual life, against the threshold.

    Choose the lowest threshold above which it is a straight line.

    Parameters
    ----------
    estimate : Estimate
        What ``estimators.mean_excess`` returns for several thresholds.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.

    Examples
    --------
    >>> import mvext_bayes as mx
    >>> sea = mx.datasets.load("wave_surge")
    >>> ax = mx.plots.mean_excess(mx.estimators.mean_excess(sea["surge"]))
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('Threshold', 'Mean excess')
    """
    return _curve(estimate, "mean_excess", "threshold", "Mean excess", ax)


def parameter_stability(estimate: Estimate, *, ax: Axes | None = None) -> Axes:
    """Draw a generalized Pareto parameter against the threshold above which it was fitted.

    Choose the lowest threshold above which it is constant.

    Parameters
    ----------
    estimate : Estimate
        What ``estimators.parameter_stability`` returns for several thresholds.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.
    """
    is_scale = getattr(estimate, "method", "").startswith("modified scale")
    label = "Modified scale σ − ξu" if is_scale else "Tail index ξ"
    return _curve(estimate, "parameter_stability", "threshold", label, ax)


def extremal_index(estimate: Estimate, *, ax: Axes | None = None) -> Axes:
    """Draw the extremal index against the threshold. Below 1, exceedances come in clusters.

    Parameters
    ----------
    estimate : Estimate
        What ``estimators.extremal_index`` returns for several thresholds.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.
    """
    ax = _curve(estimate, "extremal_index", "threshold", "Extremal index", ax)
    ax.set_ylim(0, 1.05)
    return ax


def chi(estimate: Estimate, *, ax: Axes | None = None) -> Axes:
    """Draw the tail dependence χ(u) against u. A fall to 0 means asymptotic independence.

    Parameters
    ----------
    estimate : Estimate
        What ``estimators.chi`` returns for several quantiles.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.
    """
    return _coefficient(estimate, "chi", r"$\chi(u)$", ax)


def chi_bar(estimate: Estimate, *, ax: Axes | None = None) -> Axes:
    """Draw chi-bar(u) against u. A rise to 1 means asymptotic dependence.

    Parameters
    ----------
    estimate : Estimate
        What ``estimators.chi_bar`` returns for several quantiles.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.
    """
    return _coefficient(estimate, "chi_bar", r"$\bar\chi(u)$", ax)


def _curve(estimate: Estimate, estimator: str, against: str, label: str, ax: Axes | None) -> Axes:
    if not isinstance(estimate, Estimate) or getattr(estimate.index, "name", None) != against:
        raise DataError(
            f"This plot draws an estimate over several thresholds. Pass what "
            f"estimators.{estimator} returns for a list of quantiles."
        )
    table = estimate.to_frame().sort_index()
    ax = ax or plt.subplots(layout="constrained")[1]
    (line,) = ax.plot(table.index, table["value"], marker=".")
    ax.fill_between(
        table.index, table["lower"], table["upper"], color=line.get_color(), alpha=0.2, lw=0
    )
    ax.set(xlabel=against.capitalize(), ylabel=label)
    return ax


def _coefficient(estimate: Estimate, estimator: str, label: str, ax: Axes | None) -> Axes:
    ax = _curve(estimate, estimator, "quantile", label, ax)
    for reference in (0, 1):
        ax.axhline(reference, color="0.6", linewidth=0.8, linestyle=":")
    ax.set(xlabel="Quantile u", ylim=(max(-1, min(0, np.min(estimate.lower))) - 0.05, 1.05))
    if estimate.to_frame().index.min() > 0:
        # The high quantiles are the ones that matter, and a linear axis crowds them together.
        ax.set_xscale("logit", one_half="0.5")
        ax.xaxis.set_major_formatter("{x:g}")
        ax.tick_params(axis="x", which="minor", labelbottom=False)
    return ax
