"""An estimated Pickands dependence function within its admissible triangle."""

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import Estimate
from mvext_bayes.plots._labels import label_x


def pickands_function(estimate: Estimate, *, ax: Axes | None = None) -> Axes:
    """Draw the estimated Pickands dependence function of two variables, with its band.

    The top of the triangle is independence, and its lower sides are total dependence.

    Parameters
    ----------
    estimate : Estimate
        What ``estimators.pickands_function`` returns for two columns, at several points.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.
    """
    if estimate.index is None or estimate.index.nlevels != 2:
        raise DataError("This draws the Pickands function of two columns, at several points w.")
    ax = ax or plt.subplots(layout="constrained")[1]
    curve = estimate.to_frame().sort_index()
    w = curve.index.get_level_values(0)
    ax.plot([0, 0.5, 1, 0], [1, 0.5, 1, 1], color="0.6", linestyle=":", linewidth=1)
    (line,) = ax.plot(w, curve["value"], label=estimate.method.split(",")[0])
    ax.fill_between(w, curve["lower"], curve["upper"], color=line.get_color(), alpha=0.2, lw=0)
    label_x(ax, f"w, the weight of {estimate.index.names[0]}")
    ax.set_ylabel("A(w)")
    ax.legend(loc="lower left", frameon=False)
    return ax
