"""The Hill plot and the Pareto quantile plot."""

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter
from numpy.typing import ArrayLike

from mvext_bayes._errors import DataError, warn
from mvext_bayes.data._table import to_frame
from mvext_bayes.estimators._univariate._tail_index import tail_index
from mvext_bayes.estimators._univariate._upper_tail import UpperTail, descending
from mvext_bayes.plots._labels import label_y


def hill_data(x: ArrayLike, k: ArrayLike | None = None, *, method: str = "hill") -> pd.DataFrame:
    """The numbers that ``hill`` draws.

    Parameters
    ----------
    x : Series or array_like
        One column of independent observations. Missing values are left out, with a warning.
    k : sequence of int, optional
        The numbers of largest values to try. By default all from 10 to half the sample.
    method : str
        The estimator: "hill" by default, or any other of ``estimators.tail_index``.

    Returns
    -------
    DataFrame
        By ``k``: the tail index ``value``, its 95% interval ``lower`` to ``upper``, and the
        ``threshold`` in the data's units.
    """
    values = descending(x)
    if k is None:
        # Each estimator needs some spread below a run of tied maxima; Pickands' needs the most.
        first = max(10, 4 * int(np.sum(values == values[0])))
        last = min(len(values) // 2, int(np.sum(values > 0)) - 1)
        if last <= first:
            raise DataError(
                f"A Hill plot starts at k = {first}, but with {np.sum(values > 0)} positive values "
                f"of {len(values)} it would end at {last}. Give k as a list."
            )
        k = np.arange(first, last + 1)
    table = tail_index(values, np.atleast_1d(k), method=method).to_frame()
    return table.assign(threshold=values[table.index])


def hill(
    x: ArrayLike, k: ArrayLike | None = None, *, method: str = "hill", ax: Axes | None = None
) -> Axes:
    """Draw the Hill plot: the tail index against the number of largest values used.

    Choose ``k`` where the line is level, within its 95% band. Draw on one ``ax`` twice to compare
    two methods.

    Parameters
    ----------
    x : Series or array_like
        One column of independent observations. Missing values are left out, with a warning.
    k : sequence of int, optional
        The numbers of largest values to try. By default all from 10 to half the sample.
    method : str
        The estimator: "hill" by default, or any other of ``estimators.tail_index``.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.

    Examples
    --------
    >>> import mvext_bayes as mx
    >>> losses = mx.datasets.load("danish_fire")["loss"]
    >>> ax = mx.plots.hill(losses)
    >>> ax = mx.plots.hill(losses, method="least_squares", ax=ax)
    >>> [line.get_label() for line in ax.lines]
    ['Hill', 'Least squares']
    """
    table = hill_data(x, k, method=method).sort_index()
    ax = ax or plt.subplots(layout="constrained")[1]
    (line,) = ax.plot(table.index, table["value"], label=method.replace("_", " ").capitalize())
    ax.fill_between(
        table.index, table["lower"], table["upper"], color=line.get_color(), alpha=0.2, linewidth=0
    )
    ax.set(xscale="log", xlabel="Number of largest values, k")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
    label_y(ax, f"Tail index of {_name(x)}")
    ax.legend()
    return ax


def pareto_qq_data(x: ArrayLike, k: int | None = None) -> pd.DataFrame:
    """The numbers that ``pareto_qq`` draws.

    Parameters
    ----------
    x : Series or array_like
        One column of observations. Values that are missing or not positive are left out, with a
        warning.
    k : int, optional
        Add Hill's line through this many largest values. By default there is no line.

    Returns
    -------
    DataFrame
        By rank from the largest: the ``exponential_quantile`` and the observed ``value``; with
        ``k``, also Hill's line, ``fitted``.
    """
    values = descending(x)
    positive = values[values > 0]
    if len(positive) < 2:
        raise DataError(f"A Pareto quantile plot needs positive values; there are {len(positive)}.")
    if len(positive) < len(values):
        warn(f"{len(values) - len(positive)} values are not positive, and are not drawn.")
    rank = np.arange(1, len(positive) + 1)
    table = pd.DataFrame(
        {"exponential_quantile": np.log((len(values) + 1) / rank), "value": positive},
        index=pd.Index(rank, name="rank"),
    )
    if k is not None:
        if np.ndim(k):
            raise DataError("A Pareto quantile plot takes a single k.")
        tail = UpperTail.of(values, k)
        line = tail.threshold * ((k + 1) / rank) ** tail.mean()
        table["fitted"] = np.where(rank <= k + 1, line, np.nan)
    return table


def pareto_qq(x: ArrayLike, k: int | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the Pareto quantile plot: the values, on a log scale, against exponential quantiles.

    A Pareto-type tail is straight, with slope ``xi``.

    Parameters
    ----------
    x : Series or array_like
        One column of observations. Values that are missing or not positive are left out, with a
        warning.
    k : int, optional
        Add Hill's line through this many largest values. By default there is no line.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.
    """
    table = pareto_qq_data(x, k)
    ax = ax or plt.subplots(layout="constrained")[1]
    ax.scatter(table["exponential_quantile"], table["value"], s=10, alpha=0.7)
    if k is not None:
        ax.plot(table["exponential_quantile"], table["fitted"], "C1", label=f"Hill, k = {k}")
        ax.legend()
    ax.set(yscale="log", xlabel="Exponential quantile")
    label_y(ax, _name(x))
    return ax


def _name(x: ArrayLike) -> str:
    named = isinstance(x, pd.DataFrame) or getattr(x, "name", None) is not None
    return str(to_frame(pd.DataFrame(x)).columns[0]) if named else "the data"
