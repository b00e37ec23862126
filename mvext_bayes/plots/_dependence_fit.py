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
    """Draw what :func:`~mvext_bayes.estimators.fit_dependence` returns for several ``k``.

    Where the model holds, each curve is level to within its band.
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
    """The ``observed`` distribution function of the ``k`` smallest radii over their threshold,
    ``t``, beside what it is for ``independent`` and for ``dependent`` tails."""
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
    """Draw the radii behind :func:`~mvext_bayes.estimators.tail_independence_test`."""
    table, t = tail_independence_test_data(data, k, margins=margins), np.linspace(0, 1, 101)
    ax = ax or plt.subplots(layout="constrained")[1]
    ax.step(table["t"], table["observed"], where="post", label="Observed")
    ax.plot(t, t, "--", color="0.2", linewidth=1, label="Dependent tails")
    ax.plot(t, t**2, ":", color="0.2", label="Independent tails")
    ax.set(xlim=(0, 1), ylim=(0, 1), xlabel="Radius over its threshold", ylabel="Share of rows")
    ax.legend(frameon=False)
    return ax
