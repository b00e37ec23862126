"""The answers that need no simulation: exceedances, return levels and periods, and χ."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import LEVEL, Estimate
from mvext_bayes.inference._law._ensemble import Ensemble, noted
from mvext_bayes.inference._law._exceedance import (
    Levels,
    below_threshold,
    chance,
    conditional_chance,
    level_exceeded,
    read_levels,
    sample_counts,
)
from mvext_bayes.inference._law._tails import Tails
from mvext_bayes.inference._problem._problem import Problem

type Variables = str | Sequence[str] | None


def joint_exceedance(
    ensemble: Ensemble, levels: Any, how: str, given: Any, covariates: Any
) -> Estimate:
    if how not in ("all", "any"):
        raise DataError(f"how={how!r} must be 'all' or 'any'.")
    problem = ensemble.problem
    wanted = read_levels(problem, levels)
    known = {} if given is None else read_levels(problem, given)
    if any(level.ndim for level in known.values()):
        raise DataError("given takes one level for each of its columns.")
    if not next(iter(wanted.values())).ndim:
        return _one_exceedance(ensemble, wanted, how, known, covariates)
    table = pd.DataFrame(wanted)
    each = [
        _one_exceedance(ensemble, dict(row.items()), how, known, covariates)
        for _, row in table.iterrows()
    ]
    shown = problem.observations.sign * table.rename(columns=dict(enumerate(problem.names)))
    return _stacked(each, shown.set_index(list(shown.columns)).index)


def return_period(
    ensemble: Ensemble, levels: Any, how: str, unit: str | None, covariates: Any
) -> Estimate:
    rows, name = rows_per_unit(ensemble.problem, unit)
    with np.errstate(divide="ignore"):
        probability = joint_exceedance(ensemble, levels, how, None, covariates)
        period = probability.map(lambda p: np.divide(1, rows * p))
    return replace(period, method=f"{period.method}, in {name}")


def return_level(
    ensemble: Ensemble, period: Any, variables: Variables, unit: str | None, covariates: Any
) -> Estimate:
    rows, name = rows_per_unit(ensemble.problem, unit)
    periods = _numbers(period, "period")
    if not np.all(periods * rows > 1):
        raise DataError(f"A return period must be longer than one observation; got {period!r}.")
    labels = pd.Index(np.ravel(period), name=name)
    level = _levels(ensemble, 1 / (periods * rows), labels, variables, covariates)
    return replace(level, method=f"{level.method}, period in {name}")


def quantile(
    ensemble: Ensemble, probability: Any, variables: Variables, covariates: Any
) -> Estimate:
    below = _numbers(probability, "probability")
    if not np.all((below > 0) & (below < 1)):
        raise DataError(f"probability={probability!r} must be between 0 and 1.")
    beyond = 1 - below if ensemble.problem.observations.sign > 0 else below
    labels = pd.Index(np.ravel(below), name="probability")
    return _levels(ensemble, beyond, labels, variables, covariates)


def coefficient(ensemble: Ensemble, variables: Variables, name: str, each_pair: bool) -> Estimate:
    """A family's ``chi`` or ``extremal_coefficient``."""
    problem, members = ensemble.problem, ensemble.positions(variables)
    if len(members) < 2:
        raise DataError(f"{name} describes two or more variables, and there is one.")
    groups = list(combinations(members, 2)) if each_pair else [tuple(members)]
    labels = [tuple(problem.names[j] for j in group) for group in groups]
    index = pd.MultiIndex.from_tuples(labels, names=["variable", "partner"]) if groups[1:] else None

    def values(parameters: Any) -> np.ndarray:
        count = len(parameters["xi"])
        most = ensemble.most_draws(len(groups[0])) or count
        family = problem.family(parameters)._take(slice(None, None, -(-count // most)))
        found = np.stack([getattr(family, name)(group) for group in groups], axis=-1)
        return found if groups[1:] else found[:, 0]

    best = None if ensemble.point is None else values(ensemble.point)[0]
    return ensemble.summarise(values(ensemble.draws), best, True, index)


def rows_per_unit(problem: Problem, unit: str | None) -> tuple[float, str]:
    per_year = problem.observations.per_year
    if unit not in (None, "years", "observations"):
        raise DataError(f"unit={unit!r} must be 'years' or 'observations'.")
    if unit == "observations" or (unit is None and per_year is None and problem.maxima):
        return 1.0, "blocks" if problem.maxima else "observations"
    if per_year is None:
        raise DataError(
            "The data have no dates, so years are unknown. Fit with per_year=, the number of rows "
            "in a year, or ask with unit='observations'."
        )
    return per_year, "years"


def sample_frequency(hits: int, rows: int) -> Estimate:
    """With Clopper and Pearson's interval, which holds for any count."""
    if not rows:
        return Estimate(np.nan, 0.0, 1.0, method="sample frequency, of no rows")
    tail = (1 - LEVEL) / 2
    lower = betaincinv(hits, rows - hits + 1, tail) if hits else 0.0
    upper = betaincinv(hits + 1, rows - hits, 1 - tail) if hits < rows else 1.0
    return Estimate(
        hits / rows, lower, upper, method=f"sample frequency, {hits:,} of {rows:,} rows"
    )


def _one_exceedance(
    ensemble: Ensemble, levels: Levels, how: str, given: Levels, covariates: Any
) -> Estimate:
    problem, size = ensemble.problem, len(levels.keys() | given.keys())
    low, low_given = below_threshold(problem, levels), below_threshold(problem, given)
    # The model only knows rows with an exceedance; these events can happen without one.
    ordinary = len(low) == len(levels) if how == "all" else bool(low)
    if size > 1 and (len(low_given) == len(given) > 0 or (ordinary and not given)):
        note = (
            f"The levels of {low + low_given} are below their thresholds, so this event need not "
            "be extreme, and the sample frequency is given. Lower the thresholds to use the model."
        )
        if problem.designs:
            raise DataError(note.replace("the sample frequency is given", "the model is silent"))
        warn(note)
        return noted(sample_frequency(*sample_counts(problem, levels, how, given)), note)

    def values(tails: Tails) -> np.ndarray:
        if not given:
            return chance(tails, levels, how)
        found = conditional_chance(tails, levels, how, given)
        impossible.append(np.isnan(found).mean())
        if impossible[-1] > 0.5:
            raise DataError("The levels in given lie past the fitted end of a tail. Lower them.")
        return found[~np.isnan(found)]

    impossible: list[float] = []
    estimate = ensemble.answer(values, covariates, joint=size > 1, most=ensemble.most_draws(size))
    if any(impossible):
        note = f"{impossible[0]:.1%} of the draws, which rule out the condition, are left out."
        estimate = noted(estimate, note)
    if low or low_given:
        note = (
            f"The levels of {low + low_given} are below their thresholds. Their margins come from "
            "the data as they are"
            + (", and the fitted dependence is stretched to them." * (size > 1) or ".")
        )
        warn(note)
        return noted(estimate, note)
    if estimate.value == 0:
        return noted(estimate, "A level lies past the fitted end of a bounded tail.")
    return estimate


def _levels(
    ensemble: Ensemble, chances: np.ndarray, labels: pd.Index, variables: Variables, covariates: Any
) -> Estimate:
    problem, members = ensemble.problem, ensemble.positions(variables)
    names = pd.Index([problem.names[j] for j in members], name="variable")
    index = pd.MultiIndex.from_product([names, labels]) if chances.ndim else names
    if len(members) == 1:
        index = labels if chances.ndim else None

    def values(tails: Tails) -> np.ndarray:
        found = [level_exceeded(tails, j, p) for j in members for p in chances.ravel()]
        return problem.observations.sign * (found[0] if index is None else np.column_stack(found))

    # A mixture over covariate rows needs a search for each draw.
    most = 500 if ensemble.tails(covariates).xi.shape[1] > 1 else None
    estimate = ensemble.answer(values, covariates, joint=False, most=most, index=index)
    found = problem.observations.sign * np.reshape(estimate.value, (len(members), -1))
    if low := below_threshold(problem, dict(zip(members, found.min(axis=1), strict=True))):
        note = (
            f"Some levels of {low} are below their thresholds. They are the data's own quantiles, "
            "and their intervals are too narrow."
        )
        warn(note)
        return noted(estimate, note)
    return estimate


def _numbers(values: Any, name: str) -> np.ndarray:
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name}={values!r} must be a number or a list of numbers.") from error
    if numbers.ndim > 1 or not numbers.size or not np.isfinite(numbers).all():
        raise DataError(f"{name}={values!r} must be a finite number or a list of them.")
    return numbers


def _stacked(each: list[Estimate], index: pd.Index) -> Estimate:
    value, lower, upper = np.transpose([(e.value, e.lower, e.upper) for e in each])
    whole = len({np.asarray(e.draws).shape for e in each}) == 1 and each[0].draws is not None
    draws = np.column_stack([np.asarray(e.draws) for e in each]) if whole else None
    method, note = (
        " ".join(dict.fromkeys(filter(None, (getattr(e, text) for e in each))))
        for text in ("method", "note")
    )
    return Estimate(value, lower, upper, method=method, draws=draws, index=index, note=note)
