"""Every estimator of one joint exceedance, side by side."""

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError, FitWarning
from mvext_bayes._estimate import Estimate
from mvext_bayes._frequency import sample_frequency
from mvext_bayes._random import Seed
from mvext_bayes.data._table import TableLike
from mvext_bayes.estimators._bootstrap import check_resamples
from mvext_bayes.estimators._joint._failure_set import (
    Levels,
    check_choice,
    rows_and_levels,
)
from mvext_bayes.estimators._joint._joint_exceedance import METHODS, entry, estimate_each
from mvext_bayes.estimators._joint._power_divergence import check_tuning
from mvext_bayes.estimators._joint._robust_tail import failure_probability, joined
from mvext_bayes.estimators._univariate._marginal_tail import default_k
from mvext_bayes.estimators._univariate._upper_tail import checked_k


def compare_exceedance(
    data: TableLike,
    levels: Levels,
    k: int | None = None,
    *,
    fit: Any = None,
    tail: str = "upper",
    robustness: float = 0.5,
    resamples: int = 200,
    random_seed: Seed = None,
    workers: int = 1,
) -> pd.DataFrame:
    """The probability that all levels are exceeded, by every estimator, beside a posterior.

    Parameters
    ----------
    data : DataFrame or array_like
        Two or more columns, with independent rows. If the fit was declustered, pass its events.
    levels : dict or sequence of float
        The level of each variable, in the data's units: a dict by column name, or one for each
        column in order. Columns that a dict leaves out are not used.
    k : int, optional
        The number of largest values that each estimator uses. By default ``n ** (2 / 3)``. It is
        kept in the result's ``attrs["k"]``.
    fit : Fit or dict of Fit, optional
        Fitted models to show beside the estimators: anything with ``joint_exceedance(levels)``. One
        fit's row is "posterior"; a dict's keys name its rows.
    tail : {"upper", "lower"}
        With "lower", the probability that all variables are below their levels.
    robustness : float
        The resistance to outliers of the row "robust", as in ``failure_probability``. The row
        "extended_pareto" is the same estimator at robustness 0.
    resamples : int
        The number of bootstrap samples of the rows behind the interval; 0 gives no interval.
    random_seed : int or Generator, optional
        Makes the bootstrap repeatable. By default it differs from call to call.
    workers : int
        The number of processes that share the resamples. The result does not depend on it.

    Returns
    -------
    DataFrame
        A row for each estimator, with the probability per observation in ``value``, ``lower`` and
        ``upper``, and its ``method`` and ``note``. An estimator that does not apply has NaN, and
        the reason as its note. The estimators' warnings are in the notes too, and are not raised.
    """
    check_choice("tail", tail, ("upper", "lower"))
    check_tuning(robustness, -1)
    check_resamples(resamples)
    frame, values = rows_and_levels(data, levels)
    size = checked_k(default_k(len(frame)) if k is None else k, len(frame))
    if size.ndim:
        raise DataError("compare_exceedance takes a single k. Each estimator takes a list of them.")
    named = dict(zip(frame.columns, values.tolist(), strict=True))
    if tail == "lower":
        frame, values = -frame, -values

    options = {"resamples": resamples, "random_seed": random_seed, "workers": workers}
    with warnings.catch_warnings():
        # Failed resamples are counted in the notes.
        warnings.simplefilter("ignore", FitWarning)
        requests = [(int(size), method) for method in METHODS]
        together, reasons = estimate_each(frame, values, requests, "all", options)

    def classical(place: int) -> Estimate:
        if reasons[place]:
            raise DataError(reasons[place])
        return entry(together, place, requests[place][1])

    estimators: list[tuple[str, Callable[[], Estimate]]] = [
        *((name, partial(_ask, each, named)) for name, each in _fits(fit).items()),
        (
            "empirical",
            partial(sample_frequency, int((frame > values).all(axis=1).sum()), len(frame)),
        ),
        *((name, partial(classical, place)) for place, name in enumerate(METHODS)),
        ("extended_pareto", partial(failure_probability, frame, values, size, 0.0)),
        ("robust", partial(failure_probability, frame, values, size, robustness)),
    ]
    names, calls = zip(*estimators, strict=True)
    table = pd.DataFrame(map(_row, calls), index=pd.Index(names, name="estimator"))
    table.attrs.update(k=int(size), levels=named, tail=tail)
    return table


def _fits(fit: Any) -> Mapping[str, Any]:
    fits = fit if isinstance(fit, Mapping) else {} if fit is None else {"posterior": fit}
    for each in fits.values():
        if not hasattr(each, "joint_exceedance"):
            raise DataError(
                f"A {type(each).__name__} has no joint_exceedance. Pass what model.sample() or "
                "model.mle() returns."
            )
    return fits


def _ask(fit: Any, levels: dict[str, float]) -> Estimate:
    if getattr(fit, "scale", "data") == "pareto":
        raise DataError("This fit's levels are on the Pareto scale. Refit it with scale='data'.")
    return fit.joint_exceedance(levels)


def _row(estimator: Callable[[], Estimate]) -> dict[str, Any]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitWarning)
        try:
            estimate = estimator()
        except DataError as error:
            estimate = Estimate(np.nan, np.nan, np.nan, method="not applicable", note=str(error))
    if np.ndim(estimate.value):
        raise DataError(f"A fit answered with {np.size(estimate.value)} probabilities, not one.")
    doubts = dict.fromkeys(str(warning.message) for warning in caught)
    note = joined(estimate.note, *(doubt for doubt in doubts if doubt not in estimate.note))
    fields = {name: getattr(estimate, name) for name in ("value", "lower", "upper", "method")}
    return {**fields, "note": note}
