"""Diagnostics for the choice of a threshold. Each draws the Estimate of the same name."""

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import Estimate


def mean_excess(estimate: Estimate, *, ax: Axes | None = None) -> Axes:
    """Draw :func:`~mvext_bayes.estimators.mean_excess`. Choose where it becomes straight."""
    return _curve(estimate, "mean_excess", "threshold", "Mean excess", ax)


def parameter_stability(estimate: Estimate, *, ax: Axes | None = None) -> Axes:
    """Draw :func:`~mvext_bayes.estimators.parameter_stability`. Choose where it levels off."""
    is_scale = getattr(estimate, "method", "").startswith("modified scale")
    label = "Modified scale σ − ξu" if is_scale else "Tail index ξ"
    return _curve(estimate, "parameter_stability", "threshold", label, ax)


def extremal_index(estimate: Estimate, *, ax: Axes | None = None) -> Axes:
    """Draw :func:`~mvext_bayes.estimators.extremal_index` for several thresholds."""
    ax = _curve(estimate, "extremal_index", "threshold", "Extremal index", ax)
    ax.set_ylim(0, 1.05)
    return ax


def chi(estimate: Estimate, *, ax: Axes | None = None) -> Axes:
    """Draw :func:`~mvext_bayes.estimators.chi`. A fall to 0 means asymptotic independence."""
    return _coefficient(estimate, "chi", r"$\chi(u)$", ax)


def chi_bar(estimate: Estimate, *, ax: Axes | None = None) -> Axes:
    """Draw :func:`~mvext_bayes.estimators.chi_bar`. A rise to 1 means asymptotic dependence."""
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
