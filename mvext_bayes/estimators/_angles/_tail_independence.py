"""Falk and Michel's test of whether two variables are extreme together only by chance."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import gammaincc

from mvext_bayes._errors import DataError
from mvext_bayes.data._table import TableLike, complete_rows
from mvext_bayes.estimators._angles._polar import extremes, tail_probabilities


def tail_independence_test(
    data: TableLike, k: ArrayLike, *, margins: str = "ranks"
) -> pd.DataFrame:
    """Falk and Michel's test that two columns are independent in their upper tails.

    The radius of a row is the sum of its two tail probabilities. Below a small threshold ``c``,
    ``t = radius / c`` has the distribution function ``t ** 2`` under independence and ``t`` under
    tail dependence. The most powerful test between the two rejects when ``-2 * sum(log(t))`` is
    large for a Gamma variable whose shape is the number of rows.

    A small p-value does not prove asymptotic dependence. Variables whose association fades only
    slowly with the level, such as correlated normal ones, are rejected too.

    Parameters
    ----------
    data : DataFrame or array_like
        Two columns, with one independent observation in each row. Rows with a missing value are
        left out, with a warning.
    k : int or sequence of int
        The number of most extreme rows to use: those with the smallest radii. A list gives a test
        for each.
    margins : {"ranks", "pareto"}
        "ranks" takes each value's exceedance probability ``p`` from its rank in its column.
        "pareto" is for data that you have already put on the standard Pareto scale, ``1 / p``.

    Returns
    -------
    DataFrame
        For each ``k``: the ``rows`` used (fewer than ``k`` where radii tie), the ``threshold``, the
        ``statistic`` and the ``p_value``. A small p-value rejects independence.
    """
    p = tail_probabilities(complete_rows(data, columns=2), margins)
    table = []
    for rows, count in zip(extremes(p, k, "uniform", 0.0, least=2), np.ravel(k), strict=True):
        if rows.threshold > 1:
            raise DataError(
                f"At k = {count} the radial threshold is {rows.threshold:.3g}, but the test holds "
                f"only up to 1. Lower k below {int((p.sum(axis=1) <= 1).sum())}."
            )
        size = len(rows.radius)
        statistic = -2 * np.log(rows.radius / rows.threshold).sum()
        table.append((size, rows.threshold, statistic, gammaincc(size, statistic)))
    index = pd.Index(np.ravel(k).astype(int), name="k")
    return pd.DataFrame(table, index, ["rows", "threshold", "statistic", "p_value"])
