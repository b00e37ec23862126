"""All the measures of association in one table."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import Estimate
from mvext_bayes._random import Seed
from mvext_bayes.data._ranks import mid_ranks
from mvext_bayes.data._table import TableLike
from mvext_bayes.estimators._association._concordance import CONCORDANCES, MAX_GINI_DIM
from mvext_bayes.estimators._association._copula_distance import DISTANCES, copula_distances
from mvext_bayes.estimators._association._empirical_copula import rankable_rows
from mvext_bayes.estimators._association._tail_dependence import (
    METHODS,
    tail_coefficients,
    tail_sizes,
)
from mvext_bayes.estimators._bootstrap import bootstrap_rows

_TAILS = {
    tail: {
        f"{tail}_tail" + ("" if method == "joint" else f"_{method}"): method for method in METHODS
    }
    for tail in ("upper", "lower")
}
MEASURES = (*CONCORDANCES, *DISTANCES, *_TAILS["upper"], *_TAILS["lower"])

# Resamples of this size already have the limiting distribution of the whole-sample measures.
_MAX_RESAMPLED_ROWS = 5000


def association(
    data: TableLike,
    k: int | None = None,
    *,
    measures: str | Sequence[str] | None = None,
    resamples: int = 200,
    random_seed: Seed = None,
    workers: int = 1,
) -> Estimate:
    """Rank-based measures of how strongly all the columns move together, with bootstrap intervals.

    Each is 0 for independent columns, up to sampling error, and 1 for columns that are increasing
    functions of each other, with or without ties. For two columns, "spearman" and "kendall" are the
    usual mid-rank correlation and tau-b.

    Parameters
    ----------
    data : DataFrame or array_like
        Two or more columns, with one independent observation in each row. Rows with a missing value
        are left out, with a warning.
    k : int, optional
        The number of extreme values of each column that the tail measures use. By default the
        square root of the number of rows. See ``tail_dependence``.
    measures : str or sequence of str, optional
        Which measures, as defined in chapter 2 of Benkhelifa (2015). By default all:

        - Concordance, which has a sign: "spearman", "spearman_lower", "spearman_upper", "footrule",
          "kendall", "blomqvist" and "gini" (up to 16 columns).
        - Distance from independence, which also detects dependence that is not monotone:
          "hoeffding", "schweizer_wolff" and "sup_distance".
        - Tail dependence: "upper_tail", "upper_tail_frahm", "upper_tail_schmid_schmidt", and the
          same three with "lower".
    resamples : int
        The number of bootstrap samples of the rows behind the interval; 0 gives no interval.
    random_seed : int or Generator, optional
        Makes the bootstrap repeatable. By default it differs from call to call.
    workers : int
        The number of processes that share the resamples. The result does not depend on it.

    Returns
    -------
    Estimate
        Indexed by measure, and ``to_frame()`` gives the table. One name gives a single number.
    """
    names = _names(measures)
    frame = rankable_rows(data)
    size = tail_sizes(k, len(frame))
    if size.ndim:
        raise DataError("association takes one k. For several, use tail_dependence.")
    # One seed for all the parts, so that an interval does not depend on what else was asked for.
    seed = int(np.random.default_rng(random_seed).integers(2**63))
    options: dict[str, Any] = {"resamples": resamples, "random_seed": seed, "workers": workers}
    values, notes = frame.to_numpy(), []
    parts: list[tuple[Sequence[str], Estimate]] = []

    if signed := [name for name in names if name in CONCORDANCES]:
        statistic = partial(_concordances, signed)
        estimate = bootstrap_rows(statistic, values, "", max_rows=_MAX_RESAMPLED_ROWS, **options)
        parts.append((signed, estimate))
    if "gini" in names and frame.shape[1] > MAX_GINI_DIM:
        notes.append(f"Gini's gamma is not usable for more than {MAX_GINI_DIM} columns.")
    if set(names) & set(DISTANCES):
        parts.append((DISTANCES, copula_distances(values, max_rows=_MAX_RESAMPLED_ROWS, **options)))
    for tail, methods in _TAILS.items():
        if asked := [name for name in names if name in methods]:
            cases = [(methods[name], int(size)) for name in asked]
            parts.append((asked, tail_coefficients(frame, tail, cases, **options)))
            notes.append(f"The tail measures use k = {size}.")

    table = pd.concat([part.to_frame().set_axis(labels) for labels, part in parts]).loc[names]
    note = " ".join(dict.fromkeys(filter(None, [*notes, *(part.note for _, part in parts)])))
    if isinstance(measures, str):
        value, lower, upper = table.iloc[0]
        return Estimate(value, lower, upper, method=f"{measures}, bootstrap", note=note)
    value, lower, upper = table.to_numpy().T
    index = pd.Index(names, name="measure")
    return Estimate(value, lower, upper, method="bootstrap", index=index, note=note)


def _names(measures: str | Sequence[str] | None) -> list[str]:
    if measures is None:
        return list(MEASURES)
    names = [measures] if isinstance(measures, str) else list(dict.fromkeys(measures))
    if not names or not set(names) <= set(MEASURES):
        raise DataError(f"measures is {measures!r}. Choose from {', '.join(MEASURES)}.")
    return names


def _concordances(names: list[str], values: np.ndarray) -> list[float]:
    if np.any(np.ptp(values, axis=0) == 0):
        raise DataError("A column of this resample is constant.")
    ranks = mid_ranks(values)
    return [CONCORDANCES[name](ranks) for name in names]
