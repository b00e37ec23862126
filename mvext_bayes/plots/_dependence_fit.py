"""Michel's dependence estimates against k, and his test of tail independence."""

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.axes import Axes

from mvext_bayes._errors import DataError
from mvext_bayes.data._table import TableLike, complete_rows
from mvext_bayes.estimators._angles._dependence_fit import DependenceFit
from mvext_bayes.estimators._angles._polar import extremes, tail_probabilities


def fit_dependence(fit: DependenceFit, *, ax: Axes | None = None) -> Axes:
    """Draw the estimated dependence parameters against ``k``.

    Where the model holds, each curve is level to within its band.

    Parameters
    ----------
    fit : DependenceFit
        What ``estimators.fit_dependence`` returns for a list of ``k``.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.
    """
    first = next(iter(fit.parameters.values()))
    if first.index is None:
        raise DataError("This plot needs a fit for several k, such as k=range(20, 200, 10).")
    ax = ax or plt.subplots(layout="constrained")[1]
    for name, estimate in fit.parameters.items():
        path = estimate.to_frame().sort_index()
        (line,) = ax.plot(path["value"], marker=".", label=name)
        ax.fill_between(path.index, path["lower"], path["upper"], fc=line.get_color(), alpha=0.15)
    for text in ax.legend(frameon=False).get_texts():
        text.set_parse_math(False)
    ax.set(xlabel="k", ylabel=f"Estimate by {first.method.split(',')[0]}", ylim=(0, 1.02))
    return ax


def tail_independence_test_data(data: TableLike, k: int, *, margins: str = "ranks") -> pd.DataFrame:
    """The numbers that ``tail_independence_test`` draws.

    Parameters
    ----------
    data : DataFrame or array_like
        Two columns, with one independent observation in each row. Rows with a missing value are
        left out, with a warning.
    k : int
        The number of most extreme rows to use: those with the smallest radii, a radius being the
        sum of a row's two exceedance probabilities.
    margins : {"ranks", "pareto"}
        "ranks" takes each value's exceedance probability ``p`` from its rank in its column.
        "pareto" is for data that you have already put on the standard Pareto scale, ``1 / p``.

    Returns
    -------
    DataFrame
        For each extreme row, ``t``, its radius divided by the radial threshold; and the
        distribution function there: ``observed``, for ``independent`` tails and for ``dependent``
        tails.
    """
    if np.ndim(k):
        raise DataError(f"This plot is for one k, not for {k!r}.")
    p = tail_probabilities(complete_rows(data, columns=2), margins)
    (rows,) = extremes(p, k, "uniform", 0.0, least=2)
    t = np.sort(rows.radius) / rows.threshold
    observed = np.arange(1, len(t) + 1) / len(t)
    return pd.DataFrame({"t": t, "observed": observed, "independent": t**2, "dependent": t})


def tail_independence_test(
    data: TableLike, k: int, *, margins: str = "ranks", ax: Axes | None = None
) -> Axes:
    """Draw the distribution of the radii behind ``estimators.tail_independence_test``.

    It follows the diagonal if the tails are dependent, and the parabola if they are independent.

    Parameters
    ----------
    data : DataFrame or array_like
        Two columns, with one independent observation in each row. Rows with a missing value are
        left out, with a warning.
    k : int
        The number of most extreme rows to use: those with the smallest radii, a radius being the
        sum of a row's two exceedance probabilities.
    margins : {"ranks", "pareto"}
        "ranks" takes each value's exceedance probability ``p`` from its rank in its column.
        "pareto" is for data that you have already put on the standard Pareto scale, ``1 / p``.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.
    """
    table, t = tail_independence_test_data(data, k, margins=margins), np.linspace(0, 1, 101)
    ax = ax or plt.subplots(layout="constrained")[1]
    ax.step(table["t"], table["observed"], where="post", label="Observed")
    ax.plot(t, t, "--", color="0.2", linewidth=1, label="Dependent tails")
    ax.plot(t, t**2, ":", color="0.2", label="Independent tails")
    ax.set(xlim=(0, 1), ylim=(0, 1), xlabel="Radius over its threshold", ylabel="Share of rows")
    ax.legend(frameon=False)
    return ax
