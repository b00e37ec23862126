"""The classical estimates of what a fit estimates, from the same rows."""

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from itertools import combinations, islice
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes import estimators, risk
from mvext_bayes._errors import DataError, FitWarning
from mvext_bayes._estimate import Estimate
from mvext_bayes._frequency import sample_frequency
from mvext_bayes.estimators._joint._exceedance_comparison import _row as estimate_row
from mvext_bayes.inference._law._exceedance import How, least_passed
from mvext_bayes.inference._law._specification import Specification
from mvext_bayes.inference._results._result import Result, by_method
from mvext_bayes.inference._results._topics import MANY

type Estimators = dict[str, Callable[[], Estimate]]

MOST_SHOWN = 10
_SHOWN_OF_MANY = 3
# Past this size, bootstrapping would take minutes.
_MOST_RESAMPLED_ROWS = 50_000


def most_shown(specification: Specification) -> int:
    """Of the variables, and of the pairs. Among many sites, a few serve as examples."""
    return MOST_SHOWN if specification.dim <= MANY else _SHOWN_OF_MANY


def tabulate(calls: Mapping[str, Callable[[], Estimate]]) -> pd.DataFrame:
    """A row an estimator. Its warnings, or the reason that it does not apply, are its note."""
    return pd.DataFrame(map(estimate_row, calls.values()), pd.Index(calls, name="estimator"))


def obstacle(specification: Specification, names: list[str]) -> str:
    """Why the estimators that take raw values would answer another question; "" if they do not."""
    capped = specification.observations.capped
    if specification.margins.designs:
        return "The model-free estimators are left out, because they cannot allow for covariates."
    if capped is not None and capped[names].to_numpy().any():
        return "The model-free estimators are left out, because they take censored values as exact."
    return ""


def classical_parameters(fit: Result, fits: Mapping[str, Result] | None = None) -> pd.DataFrame:
    specification, fits, tables = fit._specification, fits or by_method(fit), {}
    shown = most_shown(specification)
    for name in specification.names[:shown]:
        calls: Estimators = {k: partial(_parameter, v, f"xi[{name}]") for k, v in fits.items()}
        if not obstacle(specification, [name]):
            calls |= _tail_indices(specification, name)
        tables[f"xi[{name}]"] = tabulate(calls)
    for pair in map(list, islice(combinations(specification.names, 2), shown)):
        calls = {method: partial(each.chi, pair) for method, each in fits.items()}
        if not obstacle(specification, pair):
            calls |= _chis(specification, pair)
        tables[f"chi[{pair[0]}, {pair[1]}]"] = tabulate(calls)
    return pd.concat(tables, names=["parameter"]).drop(columns="method")


def classical_exceedances(
    specification: Specification, fitted: Estimators, levels: dict[str, float], how: How
) -> pd.DataFrame:
    """The ``fitted`` answers, and below them the classical ones."""
    calls, names = dict(fitted), list(levels)
    if obstacle(specification, names):
        return tabulate(calls)
    rows = _upper(specification, names)
    upper = {name: _sign(specification, name) * level for name, level in levels.items()}
    k, options = _k(specification, names), _resampling(rows)
    # Among many variables, hardly any row is extreme in all, so there is nothing to extrapolate.
    extrapolate = 1 < len(names) <= MANY and specification.margins.units.thresholded
    if extrapolate and how == "all":
        try:
            others = estimators.compare_exceedance(rows, upper, k, **options)
        except DataError:
            pass  # Too few complete rows; the frequency below says how few.
        else:
            return pd.concat([tabulate(calls), others])
    passed = (rows > pd.Series(upper)).sum(axis=1) >= least_passed(how, len(names))
    calls["empirical"] = partial(sample_frequency, int(passed.sum()), len(rows))
    if extrapolate and isinstance(how, str):
        calls["pot"] = partial(estimators.joint_exceedance, rows, upper, k, how=how, **options)
    return tabulate(calls)


def classical_levels(specification: Specification, name: str, chance: float) -> Estimators:
    """Of the level that one observation exceeds with this chance."""
    if obstacle(specification, [name]):
        return {}
    values, sign = _upper(specification, [name])[name], _sign(specification, name)
    calls: Estimators = {
        label: partial(lambda fitted: fitted().level_exceeded(chance), fitted)
        for label, fitted in _marginal_fits(specification, name).items()
    }
    if specification.margins.units.thresholded:
        calls["Weissman"] = partial(
            _if_heavy, specification, name, estimators.weissman_quantile, values, chance
        )
    return {k: partial(lambda call: call().map(lambda x: sign * x), v) for k, v in calls.items()}


def classical_premiums(
    specification: Specification, names: list[str], distortion: Any, layer: dict[str, Any]
) -> Estimators:
    """For the sum of these variables."""
    if obstacle(specification, names):
        return {}
    premium = partial(
        risk.distortion_premium, _upper(specification, names).sum(axis=1), distortion, **layer
    )
    calls: Estimators = {"empirical": partial(premium, method="empirical")}
    if not specification.margins.units.thresholded:
        return calls
    k = _k(specification, names)
    return calls | {
        "Hill": partial(premium, k),
        "kernel": partial(premium, k, method="kernel"),
        "bias-reduced": partial(premium, k, bias_reduced=True),
    }


def _parameter(fit: Result, label: str) -> Estimate:
    return Estimate(*fit.summary().loc[label, ["value", "lower", "upper"]])


def _upper(specification: Specification, names: list[str]) -> pd.DataFrame:
    signs = [_sign(specification, name) for name in names]
    return specification.observations.table[names].dropna() * signs


def _sign(specification: Specification, name: str) -> float:
    return float(specification.observations.signs[specification.names.index(name)])


def _threshold(specification: Specification, name: str) -> float:
    """On the upper scale."""
    origin = specification.margins.origin[specification.names.index(name)]
    return _sign(specification, name) * origin


def _k(specification: Specification, names: list[str]) -> int:
    """As many extreme values as the model uses, but no more than half of the rows."""
    rows = _upper(specification, names)
    counts = (rows > [_threshold(specification, name) for name in names]).sum()
    return int(min(counts.min(), len(rows) // 2))


def _resampling(rows: pd.DataFrame) -> dict[str, Any]:
    return {"resamples": 200 if len(rows) <= _MOST_RESAMPLED_ROWS else 0, "random_seed": 0}


def _marginal_fits(specification: Specification, name: str) -> dict[str, Callable[[], Any]]:
    values = _upper(specification, [name])[name]
    fitted = partial(estimators.fit_gpd, values, threshold=_threshold(specification, name))
    if not specification.margins.units.thresholded:
        fitted = partial(estimators.fit_gev, values)
    methods = {"margin alone, likelihood": "mle", "margin alone, weighted moments": "pwm"}
    return {label: partial(fitted, method=method) for label, method in methods.items()}


def _tail_indices(specification: Specification, name: str) -> Estimators:
    calls: Estimators = {
        label: partial(lambda fitted: fitted().xi, fitted)
        for label, fitted in _marginal_fits(specification, name).items()
    }
    if not specification.margins.units.thresholded:
        return calls
    values = _upper(specification, [name])[name]
    return calls | {
        "moment": partial(
            estimators.tail_index, values, _k(specification, [name]), method="moment"
        ),
        "Hill": partial(_if_heavy, specification, name, estimators.hill, values),
    }


def _if_heavy(
    specification: Specification, name: str, estimator: Callable[..., Estimate], *arguments: Any
) -> Estimate:
    """Hill's estimate is positive whatever the tail, so it would mislead for a light one."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        xi = next(iter(_marginal_fits(specification, name).values()))().xi
    if not np.fmin(xi.lower, xi.value) > 0:
        raise DataError("It assumes a heavy tail, and this one is not clearly heavy.")
    return estimator(*arguments, _k(specification, [name]))


def _chis(specification: Specification, pair: list[str]) -> Estimators:
    rows = _upper(specification, pair)
    options = _resampling(rows)
    if specification.margins.units.thresholded:
        k = _k(specification, pair)
        calls: Estimators = {
            "joint exceedances": partial(estimators.tail_dependence, rows, k, **options)
        }
        if options["resamples"]:
            calls["logistic angles (Michel)"] = partial(_chi_from_angles, rows, k)
        return calls

    def from_pickands(method: str) -> Estimate:
        middle = estimators.pickands_function(rows, [0.5, 0.5], method=method, **options)
        return middle.map(lambda a: 2 - 2 * a)

    names = {"Capéraà–Fougères–Genest": "cfg", "Pickands": "pickands", "madogram": "madogram"}
    return {label: partial(from_pickands, method) for label, method in names.items()}


def _chi_from_angles(rows: pd.DataFrame, k: int) -> Estimate:
    alpha = estimators.fit_dependence(rows, k, random_seed=0)["alpha"]
    return alpha.map(lambda value: 2 - 2**value)
