"""The answers that need no simulation: exceedances, return levels and periods, and χ."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import Estimate
from mvext_bayes.families._tail_copula import Members, TailCopula
from mvext_bayes.inference._answers._counting import count_rows
from mvext_bayes.inference._answers._periods import time_unit
from mvext_bayes.inference._law._draws import count_draws
from mvext_bayes.inference._law._ensemble import FEW_DRAWS, Ensemble, noted
from mvext_bayes.inference._law._exceedance import (
    Levels,
    below_threshold,
    chance,
    conditional_chance,
    level_exceeded,
    read_levels,
)
from mvext_bayes.inference._law._tail_law import TailLaw
from mvext_bayes.inference._margins._model import Parameters

type Variables = str | Sequence[str] | None


def joint_exceedance(
    ensemble: Ensemble, levels: Any, how: str, given: Any, covariates: Any
) -> Estimate:
    if how not in ("all", "any"):
        raise DataError(f"how={how!r} must be 'all' or 'any'.")
    observations = ensemble.specification.observations
    wanted = read_levels(observations, levels)
    known = {} if given is None else read_levels(observations, given)
    if any(level.ndim for level in known.values()):
        raise DataError("given takes one level for each of its columns.")
    if not next(iter(wanted.values())).ndim:
        return ensemble.with_mean(_one_exceedance(ensemble, wanted, how, known, covariates))
    table = pd.DataFrame(wanted)
    each = [
        _one_exceedance(ensemble, dict(row.items()), how, known, covariates)
        for _, row in table.iterrows()
    ]
    shown = observations.signs[list(wanted)] * table
    shown = shown.rename(columns=dict(enumerate(observations.names)))
    return _stacked(each, shown.set_index(list(shown.columns)).index)


def return_period(
    ensemble: Ensemble, levels: Any, how: str, unit: str | None, covariates: Any
) -> Estimate:
    time = time_unit(ensemble.specification, unit)
    period = time.period_of(joint_exceedance(ensemble, levels, how, None, covariates))
    return replace(period, method=f"{period.method}, in {time.name}")


def return_level(
    ensemble: Ensemble, period: Any, variables: Variables, unit: str | None, covariates: Any
) -> Estimate:
    time, periods = time_unit(ensemble.specification, unit), _numbers(period, "period")
    if not np.all(periods * time.rows > 1):
        raise DataError(f"A return period must be longer than one observation; got {period!r}.")
    labels = pd.Index(np.ravel(period), name=time.name)
    chances = dict.fromkeys(ensemble.positions(variables), 1 / (periods * time.rows))
    level = noted(_levels(ensemble, chances, labels, covariates), time.note)
    return replace(level, method=f"{level.method}, period in {time.name}")


def quantile(
    ensemble: Ensemble, probability: Any, variables: Variables, covariates: Any
) -> Estimate:
    below, signs = _numbers(probability, "probability"), ensemble.specification.observations.signs
    if not np.all((below > 0) & (below < 1)):
        raise DataError(f"probability={probability!r} must be between 0 and 1.")
    chances = {j: 1 - below if signs[j] > 0 else below for j in ensemble.positions(variables)}
    return _levels(ensemble, chances, pd.Index(np.ravel(below), name="probability"), covariates)


def chi(ensemble: Ensemble, variables: Variables) -> Estimate:
    groups = _groups(ensemble, variables, "chi", each_pair=variables is None)
    return _coefficient(ensemble, groups, lambda copula, members: copula.chi(members))


def eta(ensemble: Ensemble, variables: Variables) -> Estimate:
    groups = _groups(ensemble, variables, "eta", each_pair=variables is None)
    return _coefficient(ensemble, groups, lambda copula, members: copula.eta(members))


def extremal_coefficient(ensemble: Ensemble, variables: Variables) -> Estimate:
    groups = _groups(ensemble, variables, "extremal_coefficient", each_pair=False)
    return _coefficient(
        ensemble, groups, lambda copula, members: copula.extremal_coefficient(members)
    )


def _groups(ensemble: Ensemble, variables: Variables, name: str, each_pair: bool) -> list[Members]:
    members = ensemble.positions(variables)
    if len(members) < 2:
        raise DataError(f"{name} describes two or more variables, and there is one.")
    return list(combinations(members, 2)) if each_pair else [tuple(members)]


def _coefficient(
    ensemble: Ensemble, groups: list[Members], function: Callable[[TailCopula, Members], np.ndarray]
) -> Estimate:
    specification, index = ensemble.specification, None
    if len(groups) > 1:
        labels = [tuple(specification.names[j] for j in group) for group in groups]
        index = pd.MultiIndex.from_tuples(labels, names=["variable", "partner"])

    def values(draws: Parameters) -> np.ndarray:
        count = count_draws(draws)
        most = ensemble.most_draws(len(groups[0])) or count
        copula = specification.copula(draws).take(slice(None, None, -(-count // most)))
        found = np.stack([function(copula, group) for group in groups], axis=-1)
        return found[:, 0] if index is None else found

    best = None if ensemble.point is None else values(ensemble.point)[0]
    return ensemble.summarise(values(ensemble.draws), best, True, index)


def _one_exceedance(
    ensemble: Ensemble, levels: Levels, how: str, given: Levels, covariates: Any
) -> Estimate:
    observations, size = ensemble.specification.observations, len(levels.keys() | given.keys())
    low, low_given = below_threshold(observations, levels), below_threshold(observations, given)
    # The model only knows rows with an exceedance; these events can happen without one.
    ordinary = len(low) == len(levels) if how == "all" else bool(low)
    if size > 1 and (len(low_given) == len(given) > 0 or (ordinary and not given)):
        counted = _counted(ensemble, levels, how, given, low + low_given, ordinary)
        if counted is not None:
            return counted

    def values(law: TailLaw) -> np.ndarray:
        if not given:
            return chance(law, levels, how)
        found = conditional_chance(law, levels, how, given)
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
        )
        note += ", and the fitted dependence is stretched to them." if size > 1 else "."
        return _from_body(ensemble, estimate, note, covariates)
    if estimate.value == 0:
        return noted(estimate, "A level lies past the fitted end of a bounded tail.")
    return estimate


def _counted(
    ensemble: Ensemble, levels: Levels, how: str, given: Levels, low: list[str], ordinary: bool
) -> Estimate | None:
    """The sample frequency; or None, if caps hide it and the event itself is the model's."""
    cause = f"The levels of {low} are below their thresholds, so this event need not be extreme"
    remedy = "Lower the thresholds to use the model."
    if ensemble.specification.margins.designs:
        raise DataError(f"{cause}, and the model is silent. {remedy}")
    count = count_rows(ensemble.specification.observations, levels, how, given)
    if not count.settled:
        if not ordinary:
            return None
        raise DataError(
            f"{cause}, and caps leave {count.open:,} rows undecided beside the {count.hits:,} "
            f"that pass, so the data cannot be counted either. {remedy}"
        )
    note = f"{cause}, and the sample frequency is given. {remedy}"
    warn(note)
    return noted(count.frequency(), note)


def _levels(
    ensemble: Ensemble, chances: dict[int, np.ndarray], labels: pd.Index, covariates: Any
) -> Estimate:
    """For each variable, the levels that are passed with these chances."""
    observations, members = ensemble.specification.observations, list(chances)
    several = bool(chances[members[0]].ndim)
    names = pd.Index([observations.names[j] for j in members], name="variable")
    index = pd.MultiIndex.from_product([names, labels]) if several else names
    if len(members) == 1:
        index = labels if several else None

    def values(law: TailLaw) -> np.ndarray:
        found = [
            observations.signs[j] * level_exceeded(law.margins, j, p) + 0.0
            for j in members
            for p in chances[j].ravel()
        ]
        return found[0] if index is None else np.column_stack(found)

    # A mixture over covariate rows needs a search for each draw.
    most = FEW_DRAWS if ensemble.law(covariates).margins.rows > 1 else None
    estimate = ensemble.answer(values, covariates, joint=False, most=most, index=index)
    found = observations.signs[members, None] * np.reshape(estimate.value, (len(members), -1))
    if low := below_threshold(observations, dict(zip(members, found.min(axis=1), strict=True))):
        note = (
            f"Some levels of {low} are below their thresholds. They are the data's own quantiles, "
            "and their intervals are too narrow."
        )
        return _from_body(ensemble, estimate, note, covariates)
    return estimate


def _from_body(ensemble: Ensemble, estimate: Estimate, note: str, covariates: Any) -> Estimate:
    body = ensemble.law(covariates).margins.body
    note = f"{note} {body.note if body else ''}".strip()
    warn(note)
    return noted(estimate, note)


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
