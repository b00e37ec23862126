"""The levels that have a given chance: return levels and quantiles, also along a covariate."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import Estimate
from mvext_bayes.inference._answers._periods import recurrence, span
from mvext_bayes.inference._answers._shared import (
    Variables,
    from_body,
    life_note,
    pooled_note,
    read_numbers,
    stacked,
)
from mvext_bayes.inference._law._ensemble import FEW_DRAWS, Ensemble, noted
from mvext_bayes.inference._law._exceedance import below_threshold, level_exceeded
from mvext_bayes.inference._law._specification import Specification
from mvext_bayes.inference._law._tail_law import TailLaw
from mvext_bayes.inference._margins._covariates import covariate_names, covariate_rows

# A covariate with more distinct values than this is followed in this many even steps.
_MOST_STEPS = 25


def return_level(
    ensemble: Ensemble,
    period: Any,
    variables: Variables,
    unit: str | None,
    covariates: Any,
    definition: str | None = None,
    along: str | None = None,
) -> Estimate:
    meaning = recurrence(ensemble.specification, unit, definition)
    time, chance = meaning.time, meaning.chance_of(read_numbers(period, "period"))
    labels = pd.Index(np.ravel(period), name=time.name)
    chances = dict.fromkeys(ensemble.positions(variables), chance)

    def at(values: Any) -> Estimate:
        level = _levels(ensemble, chances, labels, values, meaning.compounds)
        level = noted(level, time.note, meaning.note, pooled_note(ensemble, values, along is None))
        return replace(level, method=f"{level.method}, period in {time.name}")

    return at(covariates) if along is None else _along(ensemble, at, covariates, along)


def quantile(
    ensemble: Ensemble,
    probability: Any,
    variables: Variables,
    covariates: Any,
    years: float | None = None,
) -> Estimate:
    observations = ensemble.specification.observations
    below = read_numbers(probability, "probability")
    if not np.all((below > 0) & (below < 1)):
        raise DataError(f"probability={probability!r} must be between 0 and 1.")
    members, labels = ensemble.positions(variables), pd.Index(np.ravel(below), name="probability")
    chances = {j: 1 - below if observations.signs[j] > 0 else below for j in members}
    if years is None:
        level = _levels(ensemble, chances, labels, covariates, False)
        return noted(level, pooled_note(ensemble, covariates))
    life = span(ensemble.specification, years)
    chances = {j: life.in_one_row(chance) for j, chance in chances.items()}
    if any(np.any(chance >= 1) for chance in chances.values()):
        raise DataError(
            f"In {years:g} years there may be no event at all, so no level is exceeded as surely "
            f"as probability={probability!r} asks. Ask about a longer time."
        )
    level = _levels(ensemble, chances, labels, covariates, life.fixed)
    return noted(level, observations.time_note, life_note(ensemble, covariates, years))


def covariate_steps(specification: Specification, covariates: Any, along: str) -> dict[Any, Any]:
    """For each value of one covariate, the rows of covariate values that have it."""
    names = covariate_names(specification.margins.formulas)
    if along not in names:
        remedy = f"Choose among {names}." if names else "This model has none."
        raise DataError(f"along={along!r} must name a covariate of the model. {remedy}")
    given = dict(covariates) if isinstance(covariates, Mapping | pd.DataFrame) else {}
    if along in given:
        rows = covariate_rows(given, names)
        return dict(iter(rows.groupby(along, sort=False)))
    seen = specification.observations.covariates[along]  # type: ignore[index]
    values = seen.drop_duplicates().sort_values().tolist()
    if len(values) > _MOST_STEPS and pd.api.types.is_numeric_dtype(seen):
        steps = np.linspace(values[0], values[-1], _MOST_STEPS)
        # Values that the data have, since a formula may treat whole numbers as categories.
        values = [values[i] for i in np.unique(np.searchsorted(values, steps))]
    return {value: given | {along: value} for value in values}


def _along(
    ensemble: Ensemble, at: Callable[[Any], Estimate], covariates: Any, along: str
) -> Estimate:
    steps = covariate_steps(ensemble.specification, covariates, along)
    each = {value: at(rows) for value, rows in steps.items()}
    index = pd.Index(list(each), name=along)
    if next(iter(each.values())).index is not None:
        frames = {value: estimate.to_frame() for value, estimate in each.items()}
        index = pd.concat(frames, names=[along]).index
    return stacked(list(each.values()), index)


def _levels(
    ensemble: Ensemble,
    chances: dict[int, np.ndarray],
    labels: pd.Index,
    covariates: Any,
    compound: bool,
) -> Estimate:
    """For each variable, the levels that are passed with these chances."""
    observations, members = ensemble.specification.observations, list(chances)
    several = bool(np.ndim(chances[members[0]]))
    names = pd.Index([observations.names[j] for j in members], name="variable")
    index = pd.MultiIndex.from_product([names, labels]) if several else names
    if len(members) == 1:
        index = labels if several else None

    def values(law: TailLaw) -> np.ndarray:
        found = [
            observations.signs[j] * level_exceeded(law.margins, j, p, compound) + 0.0
            for j in members
            for p in np.ravel(chances[j])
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
        return from_body(ensemble, estimate, note, covariates)
    return estimate
