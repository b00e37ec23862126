"""The chance that at least so many levels are passed, and the distribution of their number."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import Estimate
from mvext_bayes.families._networks._graph import Graph
from mvext_bayes.families._networks._sites import Sites
from mvext_bayes.inference._answers._shared import pooled_note
from mvext_bayes.inference._law._counts import Tally, tally
from mvext_bayes.inference._law._ensemble import Ensemble, noted
from mvext_bayes.inference._law._exceedance import Levels, below_threshold, pooled, read_levels
from mvext_bayes.inference._law._tail_law import TailLaw
from mvext_bayes.inference._optimise._common_levels import short_records_doubt

# Parameter draws that get events. A point estimate gets this many times the events of one.
_DRAWS, _FOR_ESTIMATE = 200, 25
# A trial with a few draws sets each draw's events: enough for this relative error, between a least
# number and a most of values.
_TRIAL_DRAWS, _ERROR, _FEWEST_EVENTS, _MOST_VALUES = 8, 0.05, 1000, 150_000
# Simulation error is worth a warning above this, unless it is below half the posterior's spread.
_NOISY = 0.1


def at_least(
    ensemble: Ensemble, levels: Levels, least: int, given: Levels, covariates: Any, compound: bool
) -> Estimate:
    """In one row."""

    def chance(found: Tally) -> tuple[float, float]:
        chances, error = found.at_least(least)
        if not given:
            return pooled(np.minimum(chances, 1)[None], compound)[0], error
        with np.errstate(invalid="ignore"):
            return chances.mean() / found.weights.mean(), error

    simulate = _simulator(ensemble, levels, least, given)
    law, best = ensemble.law(covariates), ensemble.best(covariates)
    trial = [chance(each)[1] for each in simulate(law.thinned(_TRIAL_DRAWS), _FEWEST_EVENTS)]
    wanted = _FEWEST_EVENTS * (np.median(np.nan_to_num(trial, nan=1.0)) / _ERROR) ** 2
    n = int(max(min(wanted, _most_events(law)), _FEWEST_EVENTS))
    draws, errors = np.transpose([chance(each) for each in simulate(law.thinned(_DRAWS), n)])
    met = ~np.isnan(draws)
    if met.mean() < 0.5:
        raise DataError("Hardly any simulated event exceeds all the levels in given. Lower some.")
    value = None if best is None else chance(simulate(best, n * _FOR_ESTIMATE)[0])[0]
    found = ensemble.summarise(draws[met], value, True)
    found = replace(found, method=f"{found.method}, by importance sampling")
    return noted(found, _noise(draws[met], errors[met]), _short_records(ensemble, levels))


def exceedance_count(ensemble: Ensemble, given_levels: Any, covariates: Any) -> Estimate:
    observations = ensemble.specification.observations
    levels = read_levels(observations, given_levels)
    if any(level.ndim for level in levels.values()):
        raise DataError("Give one level for each column, not lists of them.")
    if low := below_threshold(observations, levels):
        raise DataError(
            f"The levels of {low[:5]} are below their thresholds, where the model does not "
            "describe the data. Raise the levels, or lower the thresholds."
        )
    simulate = _simulator(ensemble, levels, 1, {})
    law, best = ensemble.law(covariates).thinned(_DRAWS), ensemble.best(covariates)
    n, most = max(_most_events(law), _FEWEST_EVENTS), len(levels)
    draws = np.array([each.exactly(most) for each in simulate(law, n)])
    value = None if best is None else simulate(best, n * _FOR_ESTIMATE)[0].exactly(most)
    found = ensemble.summarise(draws, value, True, pd.RangeIndex(most + 1, name="count"))
    note = (
        "Each count's median and interval stand alone; the means sum to 1. For a rare count or "
        "more, joint_exceedance with how= is more precise."
    )
    found = replace(found, method=f"{found.method}, by importance sampling")
    return noted(found, note, pooled_note(ensemble, covariates))


def _simulator(
    ensemble: Ensemble, levels: Levels, least: int, given: Levels
) -> Callable[[TailLaw, int], list[Tally]]:
    rng = ensemble.generator(None)

    def simulate(law: TailLaw, n: int) -> list[Tally]:
        each = (law.take(slice(i, i + 1)) for i in range(len(law)))
        return [tally(one, levels, least, given, n, rng) for one in each]

    return simulate


def _most_events(law: TailLaw) -> int:
    return _MOST_VALUES // max(law.margins.dim, 10)


def _noise(draws: np.ndarray, errors: np.ndarray) -> str:
    """A warning, if too few events counted."""
    positive = draws > 0
    if positive.mean() < 0.5:
        note = (
            "Under most draws no simulated event exceeds so many levels, so the chance is too "
            "small to find this way, or is 0. Rely on the interval's upper end."
        )
    else:
        noise = np.median(errors[positive])
        if noise < _NOISY or noise < min(np.log(draws[positive]).std() / 2, 0.3):
            return ""
        note = (
            f"Simulation error is about {noise:.0%} for each draw, which makes the interval too "
            "wide and can make the value too low. fit.probability can take more events."
        )
    warn(note)
    return note


def _short_records(ensemble: Ensemble, levels: Levels) -> str:
    specification = ensemble.specification
    # With a graph or sites, the draws have been corrected.
    if not specification.is_adjusted or isinstance(specification.structure, Graph | Sites):
        return ""
    if note := short_records_doubt(specification.margins, list(levels)):
        warn(note)
    return note
