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
    """The numbers of :func:`hill`: ``value``, ``lower``, ``upper`` and ``threshold`` by ``k``."""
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
    """Draw the tail index against the number of largest values used, with its 95% band.

    ``k`` is a list, by default up to half the sample. ``method`` is any of
    :func:`~mvext_bayes.estimators.tail_index`; draw on one ``ax`` twice to compare two.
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
    """The numbers of :func:`pareto_qq`, by rank from the largest value.

    The columns are ``exponential_quantile`` and ``value``; with ``k``, also ``fitted``.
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
    """Draw the values, on a log scale, against exponential quantiles.

    A Pareto-type tail is straight, with slope ``xi``. With ``k``, Hill's line is added.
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
