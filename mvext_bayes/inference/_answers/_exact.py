"""The answers that need no simulation: exceedances, return periods, and χ."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import Estimate, format_number
from mvext_bayes._limits import LIMITS
from mvext_bayes.data._prepare._observations import Observations
from mvext_bayes.families._tail_copula import Members, TailCopula
from mvext_bayes.inference._answers._at_least import at_least
from mvext_bayes.inference._answers._counting import count_rows
from mvext_bayes.inference._answers._periods import recurrence, span
from mvext_bayes.inference._answers._shared import Variables as Variables
from mvext_bayes.inference._answers._shared import from_body, life_note, pooled_note, stacked
from mvext_bayes.inference._law._draws import count_draws
from mvext_bayes.inference._law._ensemble import Ensemble, noted
from mvext_bayes.inference._law._exceedance import (
    How,
    Levels,
    below_threshold,
    chance,
    conditional_chance,
    least_passed,
    read_levels,
)
from mvext_bayes.inference._law._tail_law import TailLaw
from mvext_bayes.inference._margins._model import Parameters


def joint_exceedance(
    ensemble: Ensemble,
    levels: Any,
    how: How,
    given: Any,
    covariates: Any,
    years: float | None = None,
) -> Estimate:
    if years is None:
        found = ensemble.with_mean(_exceedance(ensemble, levels, how, given, covariates, False))
        return noted(found, pooled_note(ensemble, covariates))
    if given is not None:
        raise DataError("given= is a condition on one observation, so it does not go with years=.")
    observations, life = ensemble.specification.observations, span(ensemble.specification, years)
    found = _exceedance(ensemble, levels, how, None, covariates, life.fixed).map(life.at_least_once)
    found = replace(found, method=f"{found.method}, at least once in {years:g} years")
    notes = [observations.time_note, life_note(ensemble, covariates, years)]
    if _maxima_together(observations, levels, how):
        notes.append("The levels are exceeded in one block, but not necessarily at one time.")
    return noted(ensemble.with_mean(found), *notes)


def return_period(
    ensemble: Ensemble,
    levels: Any,
    how: How,
    unit: str | None,
    covariates: Any,
    definition: str | None = None,
) -> Estimate:
    specification = ensemble.specification
    meaning = recurrence(specification, unit, definition)
    if meaning.within_blocks and _maxima_together(specification.observations, levels, how):
        raise DataError(
            "Maxima do not say whether levels were exceeded at one time, so these have no mean "
            "interval. Leave definition= out, or fit a ThresholdModel."
        )
    found = _exceedance(ensemble, levels, how, None, covariates, meaning.compounds)
    period = noted(meaning.period_of(found), pooled_note(ensemble, covariates))
    if ensemble.is_skewed(found):
        long_run = meaning.period_of(Estimate(found.mean, np.nan, np.nan)).value
        period = noted(
            period,
            f"The posterior mean of the probability gives {format_number(long_run)} "
            f"{meaning.time.name}; a long-run count of such events should match that.",
        )
    return replace(period, method=f"{period.method}, in {meaning.time.name}")


def _maxima_together(observations: Observations, levels: Any, how: How) -> bool:
    several = least_passed(how, len(read_levels(observations, levels))) > 1
    return observations.thresholds is None and several


def _exceedance(
    ensemble: Ensemble, levels: Any, how: How, given: Any, covariates: Any, compound: bool
) -> Estimate:
    """The chance in one row."""
    observations = ensemble.specification.observations
    wanted = read_levels(observations, levels)
    least = least_passed(how, len(wanted))
    how = {1: "any", len(wanted): "all"}.get(least, least) if not isinstance(how, str) else how
    known = {} if given is None else read_levels(observations, given)
    if any(level.ndim for level in known.values()):
        raise DataError("given takes one level for each of its columns.")
    if not next(iter(wanted.values())).ndim:
        return _one_exceedance(ensemble, wanted, how, known, covariates, compound)
    table = pd.DataFrame(wanted)
    each = [
        _one_exceedance(ensemble, dict(row.items()), how, known, covariates, compound)
        for _, row in table.iterrows()
    ]
    shown = observations.signs[list(wanted)] * table
    shown = shown.rename(columns=dict(enumerate(observations.names)))
    return stacked(each, shown.set_index(list(shown.columns)).index)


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
    found = ensemble.summarise(values(ensemble.draws), best, True, index)
    if "dependence" in specification.margins.formulas:
        return noted(found, "Dependence varies with the covariates; this is at their means.")
    return found


def _one_exceedance(
    ensemble: Ensemble, levels: Levels, how: How, given: Levels, covariates: Any, compound: bool
) -> Estimate:
    observations, size = ensemble.specification.observations, len(levels.keys() | given.keys())
    low, low_given = below_threshold(observations, levels), below_threshold(observations, given)
    # The model only knows rows with an exceedance; these events can happen without one.
    least = least_passed(how, len(levels))
    ordinary = len(low) >= least
    if size > 1 and (len(low_given) == len(given) > 0 or (ordinary and not given)):
        counted = _counted(ensemble, levels, how, given, low + low_given, ordinary)
        if counted is not None:
            return counted

    if isinstance(how, str) and _has_formula(ensemble, size, how, bool(given)):
        estimate = _by_formula(ensemble, levels, how, given, covariates, compound)
    else:
        estimate = at_least(ensemble, levels, least, given, covariates, compound)
    if low or low_given:
        note = (
            f"The levels of {low + low_given} are below their thresholds. Their margins come from "
            "the data as they are"
        )
        note += ", and the fitted dependence is assumed to hold down to them." if size > 1 else "."
        return from_body(ensemble, estimate, note, covariates)
    return estimate


def _has_formula(ensemble: Ensemble, size: int, how: str, conditional: bool) -> bool:
    if conditional and how == "any" and size > LIMITS["joint exceedance dimension"][0]:
        return False
    copula = ensemble.specification.copula(ensemble.draws)
    return copula.has_formula(size, "all" if conditional else how)


def _by_formula(
    ensemble: Ensemble, levels: Levels, how: str, given: Levels, covariates: Any, compound: bool
) -> Estimate:
    def values(law: TailLaw) -> np.ndarray:
        if not given:
            return chance(law, levels, how, compound)
        found = conditional_chance(law, levels, how, given)
        impossible.append(np.isnan(found).mean())
        if impossible[-1] > 0.5:
            raise DataError("The levels in given lie past the fitted end of a tail. Lower them.")
        return found[~np.isnan(found)]

    impossible: list[float] = []
    size = len(levels.keys() | given.keys())
    estimate = ensemble.answer(values, covariates, joint=size > 1, most=ensemble.most_draws(size))
    if any(impossible):
        note = f"{impossible[0]:.1%} of the draws, which rule out the condition, are left out."
        estimate = noted(estimate, note)
    if estimate.value == 0:
        return noted(estimate, "A level lies past the fitted end of a bounded tail.")
    return estimate


def _counted(
    ensemble: Ensemble, levels: Levels, how: How, given: Levels, low: list[str], ordinary: bool
) -> Estimate | None:
    """The sample frequency; or None, if caps hide it and the event itself is the model's."""
    cause = f"The levels of {low} are below their thresholds, so this event need not be extreme"
    remedy = "Lower the thresholds to use the model."
    if ensemble.specification.margins.designs:
        raise DataError(f"{cause}, and the model does not describe it. {remedy}")
    count = count_rows(ensemble.specification.observations, levels, how, given)
    if not count.settled:
        if not ordinary:
            return None
        raise DataError(
            f"{cause}, and censoring leaves {count.open:,} rows undecided beside the "
            f"{count.hits:,} that exceed the levels, so the data cannot be counted either. "
            f"{remedy}"
        )
    note = f"{cause}, and the sample frequency is given. {remedy}"
    warn(note)
    return noted(count.frequency(), note)
