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
from mvext_bayes.estimators._joint._exceedance_comparison import _row as estimate_row
from mvext_bayes.inference._answers._exact import sample_frequency
from mvext_bayes.inference._fits._mle import MaximumLikelihood
from mvext_bayes.inference._problem._coordinates import Coordinates
from mvext_bayes.inference._problem._problem import Problem
from mvext_bayes.inference._results._result import Result

type Estimators = dict[str, Callable[[], Estimate]]

MOST_SHOWN = 10
# Past these sizes, maximising the likelihood or bootstrapping would take minutes.
_MOST_PARAMETERS, _MOST_RESAMPLED_ROWS = 60, 50_000


def with_likelihood(fit: Result) -> dict[str, Result]:
    """The fit under its method's name, and for a posterior the same model by maximum likelihood."""
    fits = {fit._ensemble.method: fit}
    if not isinstance(fit, MaximumLikelihood):
        coordinates = Coordinates(fit._problem)
        if coordinates.packing.size <= _MOST_PARAMETERS:
            fits["maximum likelihood"] = MaximumLikelihood(coordinates)
    return fits


def tabulate(calls: Mapping[str, Callable[[], Estimate]]) -> pd.DataFrame:
    """A row an estimator. Its warnings, or the reason that it does not apply, are its note."""
    return pd.DataFrame(map(estimate_row, calls.values()), pd.Index(calls, name="estimator"))


def obstacle(problem: Problem, names: list[str]) -> str:
    """Why the estimators that take raw values would answer another question; "" if they do not."""
    capped = problem.observations.capped
    if problem.designs:
        return "The model-free estimators are left out, because they cannot allow for covariates."
    if capped is not None and capped[names].to_numpy().any():
        return "The model-free estimators are left out, because they take capped values as exact."
    return ""


def classical_parameters(fit: Result, fits: Mapping[str, Result] | None = None) -> pd.DataFrame:
    problem, fits, tables = fit._problem, fits or with_likelihood(fit), {}
    for name in problem.names[:MOST_SHOWN]:
        calls: Estimators = {k: partial(_parameter, v, f"xi[{name}]") for k, v in fits.items()}
        if not obstacle(problem, [name]):
            calls |= _tail_indices(problem, name)
        tables[f"xi[{name}]"] = tabulate(calls)
    for pair in map(list, islice(combinations(problem.names, 2), MOST_SHOWN)):
        calls = {method: partial(each.chi, pair) for method, each in fits.items()}
        if not obstacle(problem, pair):
            calls |= _chis(problem, pair)
        tables[f"chi[{pair[0]}, {pair[1]}]"] = tabulate(calls)
    return pd.concat(tables, names=["parameter"]).drop(columns="method")


def classical_exceedances(
    fits: Mapping[str, Result], levels: dict[str, float], how: str, covariates: Any
) -> pd.DataFrame:
    problem, names = next(iter(fits.values()))._problem, list(levels)
    calls: Estimators = {
        method: partial(fit.joint_exceedance, levels, how, covariates=covariates)
        for method, fit in fits.items()
    }
    if obstacle(problem, names):
        return tabulate(calls)
    rows, sign = _upper(problem, names), problem.observations.sign
    upper = {name: sign * level for name, level in levels.items()}
    k, options = _k(problem, names), _resampling(rows)
    if len(names) > 1 and how == "all" and not problem.maxima:
        try:
            others = estimators.compare_exceedance(rows, upper, k, **options)
        except DataError:
            pass  # Too few complete rows; the frequency below says how few.
        else:
            return pd.concat([tabulate(calls), others])
    passed = getattr(rows > pd.Series(upper), how)(axis=1)
    calls["empirical"] = partial(sample_frequency, int(passed.sum()), len(rows))
    if len(names) > 1 and not problem.maxima:
        calls["pot"] = partial(estimators.joint_exceedance, rows, upper, k, how=how, **options)
    return tabulate(calls)


def classical_levels(problem: Problem, name: str, chance: float) -> Estimators:
    """Of the level that one observation exceeds with this chance."""
    if obstacle(problem, [name]):
        return {}
    values, sign = _upper(problem, [name])[name], problem.observations.sign
    calls: Estimators = {
        label: partial(lambda fitted: fitted().quantile(chance), fitted)
        for label, fitted in _marginal_fits(problem, name).items()
    }
    if not problem.maxima:
        calls["Weissman"] = partial(
            _if_heavy, problem, name, estimators.weissman_quantile, values, chance
        )
    return {k: partial(lambda call: call().map(lambda x: sign * x), v) for k, v in calls.items()}


def classical_premiums(
    problem: Problem, names: list[str], distortion: Any, layer: dict[str, Any]
) -> Estimators:
    """For the sum of these variables."""
    if obstacle(problem, names):
        return {}
    premium = partial(
        risk.distortion_premium, _upper(problem, names).sum(axis=1), distortion, **layer
    )
    calls: Estimators = {"empirical": partial(premium, method="empirical")}
    if problem.maxima:
        return calls
    k = _k(problem, names)
    return calls | {
        "Hill": partial(premium, k),
        "kernel": partial(premium, k, method="kernel"),
        "bias-reduced": partial(premium, k, bias_reduced=True),
    }


def _parameter(fit: Result, label: str) -> Estimate:
    return Estimate(*fit.summary().loc[label, ["value", "lower", "upper"]])


def _upper(problem: Problem, names: list[str]) -> pd.DataFrame:
    return problem.observations.sign * problem.observations.table[names].dropna()


def _k(problem: Problem, names: list[str]) -> int:
    """As many extreme values as the model uses, but no more than half of the rows."""
    rows, positions = _upper(problem, names), [problem.names.index(name) for name in names]
    counts = (rows > problem.observations.sign * problem.origin[positions]).sum()
    return int(min(counts.min(), len(rows) // 2))


def _resampling(rows: pd.DataFrame) -> dict[str, Any]:
    return {"resamples": 200 if len(rows) <= _MOST_RESAMPLED_ROWS else 0, "random_seed": 0}


def _marginal_fits(problem: Problem, name: str) -> dict[str, Callable[[], Any]]:
    values = _upper(problem, [name])[name]
    threshold = problem.observations.sign * problem.origin[problem.names.index(name)]
    fitted = partial(estimators.fit_gpd, values, threshold=threshold)
    fitted = partial(estimators.fit_gev, values) if problem.maxima else fitted
    methods = {"margin alone, likelihood": "mle", "margin alone, weighted moments": "pwm"}
    return {label: partial(fitted, method=method) for label, method in methods.items()}


def _tail_indices(problem: Problem, name: str) -> Estimators:
    calls: Estimators = {
        label: partial(lambda fitted: fitted().xi, fitted)
        for label, fitted in _marginal_fits(problem, name).items()
    }
    if problem.maxima:
        return calls
    values = _upper(problem, [name])[name]
    return calls | {
        "moment": partial(estimators.tail_index, values, _k(problem, [name]), method="moment"),
        "Hill": partial(_if_heavy, problem, name, estimators.hill, values),
    }


def _if_heavy(
    problem: Problem, name: str, estimator: Callable[..., Estimate], *arguments: Any
) -> Estimate:
    """Hill's estimate is positive whatever the tail, so it would mislead for a light one."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        xi = next(iter(_marginal_fits(problem, name).values()))().xi
    if not np.fmin(xi.lower, xi.value) > 0:
        raise DataError("It assumes a heavy tail, and this one is not clearly heavy.")
    return estimator(*arguments, _k(problem, [name]))


def _chis(problem: Problem, pair: list[str]) -> Estimators:
    rows = _upper(problem, pair)
    options = _resampling(rows)
    if not problem.maxima:
        k = _k(problem, pair)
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
