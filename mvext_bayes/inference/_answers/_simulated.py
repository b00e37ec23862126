"""The answers that integrate over events: regions, expectations, premiums and event sets."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import Estimate
from mvext_bayes._limits import check_limit
from mvext_bayes._random import Seed
from mvext_bayes.inference._law._condition import Condition
from mvext_bayes.inference._law._ensemble import Ensemble, noted
from mvext_bayes.inference._law._integration import (
    EventFunction,
    Integrals,
    integrate,
    integrate_given,
)
from mvext_bayes.inference._law._ladder import simulate_events, simulate_given
from mvext_bayes.inference._law._premium import exact_premium, simulated_premiums
from mvext_bayes.inference._law._tail_law import TailLaw
from mvext_bayes.inference._margins._body import Body
from mvext_bayes.risk._distortions import as_distortion
from mvext_bayes.risk._layer import Layer

# Parameter draws that share the simulated events. A point estimate gets a quarter as many again.
_DRAWS = 400
# The share of an answer that may come from below the thresholds without a remark.
_IMMATERIAL = 0.01


def simulate(
    ensemble: Ensemble, n: int, covariates: Any, random_seed: Seed, given: Any = None
) -> pd.DataFrame:
    _check_count(n, 0, ensemble.specification.dim)
    law = ensemble.best(covariates) or ensemble.law(covariates)
    rng = np.random.default_rng(random_seed)
    if given is None:
        return simulate_events(law, n, rng)
    return simulate_given(law, Condition.of(law, given), n, rng)


def probability(
    ensemble: Ensemble,
    region: EventFunction,
    n: int,
    covariates: Any,
    random_seed: Seed,
    given: Any = None,
) -> Estimate:
    def inside(events: pd.DataFrame) -> np.ndarray:
        found = np.asarray(region(events))
        if found.dtype != bool and not np.isin(found, (0, 1)).all():
            raise DataError("A region must give True or False for each event. Use expectation.")
        return found

    _check_function(region, "region")
    estimate = _integral(ensemble, inside, True, n, covariates, random_seed, given)
    return ensemble.with_mean(estimate.map(lambda p: np.minimum(p, 1.0)))


def expectation(
    ensemble: Ensemble,
    payoff: EventFunction,
    n: int,
    covariates: Any,
    random_seed: Seed,
    given: Any = None,
) -> Estimate:
    _check_function(payoff, "payoff")
    return _flag_infinite(_integral(ensemble, payoff, False, n, covariates, random_seed, given))


def premium(
    ensemble: Ensemble,
    distortion: Any,
    variables: str | Sequence[str] | None,
    layer: Layer,
    n: int,
    covariates: Any,
    random_seed: Seed,
) -> Estimate:
    members, distortion = _losses(ensemble, variables), as_distortion(distortion)
    rng = ensemble.generator(random_seed)
    if len(members) == 1 and ensemble.law(covariates).margins.rows == 1:
        estimate = ensemble.answer(
            lambda law: exact_premium(law.margins, members[0], distortion, layer, rng),
            covariates,
            joint=False,
        )
    else:
        draws, best = _shared(
            ensemble,
            lambda law, m: simulated_premiums(law, [members], distortion, layer, m, rng)[:, 0],
            n,
            covariates,
        )
        estimate = ensemble.summarise(draws, None if best is None else best[0], len(members) > 1)
    body = ensemble.law(covariates).margins.body
    if body and (layer.retention is None or layer.retention < body.thresholds[members].sum()):
        estimate = _from_body(estimate, body)
    return _flag_infinite(estimate, f", where xi is at least {distortion.index:.3g}")


def diversification_benefit(
    ensemble: Ensemble,
    distortion: Any,
    variables: Sequence[str] | None,
    n: int,
    covariates: Any,
    random_seed: Seed,
) -> Estimate:
    members, distortion = _losses(ensemble, variables), as_distortion(distortion)
    if len(members) < 2:
        raise DataError("Diversification needs two or more variables.")
    rng, groups = ensemble.generator(random_seed), [members, *([j] for j in members)]

    def benefit(law: TailLaw, events: int) -> np.ndarray:
        premiums = simulated_premiums(law, groups, distortion, Layer(), events, rng)
        with np.errstate(invalid="ignore"):
            return premiums[:, 1:].sum(axis=1) - premiums[:, 0]

    draws, best = _shared(ensemble, benefit, n, covariates)
    known = np.isfinite(draws)
    if known.all():
        return ensemble.summarise(draws, None if best is None else best[0], True)
    note = f"The premiums are infinite under {1 - known.mean():.1%} of the draws, "
    if known.mean() < 0.5:
        note += "so there is no benefit to report."
        estimate = Estimate(np.nan, np.nan, np.nan, method=ensemble.method)
    else:
        note += "which are left out."
        estimate = ensemble.summarise(draws[known], None if best is None else best[0], True)
    warn(note)
    return noted(estimate, note)


def _shared(
    ensemble: Ensemble, function: Callable[[TailLaw, int], Any], n: int, covariates: Any
) -> tuple[Any, Any]:
    """Spend ``n`` events on the draws, and some more on the point estimate if there is one."""
    _check_count(n, 100 * _DRAWS, ensemble.specification.dim)
    law, best = ensemble.law(covariates).thinned(_DRAWS), ensemble.best(covariates)
    return function(law, n // _DRAWS), None if best is None else function(best, n // 4)


def _integral(
    ensemble: Ensemble,
    function: EventFunction,
    bounded: bool,
    n: int,
    covariates: Any,
    random_seed: Seed,
    given: Any,
) -> Estimate:
    rng = ensemble.generator(random_seed)
    condition = None
    if given is not None:
        condition = Condition.of(ensemble.best(covariates) or ensemble.law(covariates), given)

    def integrals(law: TailLaw, events: int) -> Integrals:
        if condition is None:
            return integrate(law, function, events, bounded, rng)
        return integrate_given(law, function, condition, events, bounded, rng)

    found, best = _shared(ensemble, integrals, n, covariates)
    value = None if best is None else best.values[0]
    found, left_out = (found, "") if condition is None else _where_met(found, value)
    estimate = ensemble.summarise(found.values, value, ensemble.specification.dim > 1)
    estimate = noted(estimate, left_out)
    estimate = replace(estimate, method=f"{estimate.method}, by importance sampling")
    body = ensemble.law(covariates).margins.body
    if body and np.median(np.abs(found.from_body) - _IMMATERIAL * np.abs(found.values)) > 0:
        estimate = _from_body(estimate, body)
    usable = np.isfinite(found.values) & (found.values != 0)
    if usable.any():
        noise = np.median(found.errors[usable] / np.abs(found.values[usable]))
        if noise < 0.02 or (noise < 0.3 and noise < np.log(np.abs(found.values[usable])).std() / 2):
            return estimate
        note = (
            f"Simulation error is about {noise:.0%} for each draw, which makes the interval too "
            "wide and can make the value too low. Raise n."
        )
    elif np.isinf(found.values).any():
        return estimate
    else:
        note = (
            "No simulated event falls in the region or has a payoff, so the answer is too small "
            "to find this way, or is 0."
        )
    warn(note)
    return noted(estimate, note)


def _where_met(found: Integrals, value: float | None) -> tuple[Integrals, str]:
    """The draws under which some event met the condition, and a note on the others."""
    met = ~np.isnan(found.values)
    if met.mean() < 0.5 or (value is not None and np.isnan(value)):
        raise DataError(
            "Hardly any simulated event exceeds all the levels in given. Lower some, or raise n."
        )
    if met.all():
        return found, ""
    note = (
        f"{1 - met.mean():.1%} of the draws, under which no event met the condition, are left out."
    )
    return Integrals(found.values[met], found.errors[met], found.from_body[met]), note


def _from_body(estimate: Estimate, body: Body) -> Estimate:
    if body.doubtful:
        warn(body.note)
    return noted(estimate, body.note)


def _flag_infinite(estimate: Estimate, where: str = "") -> Estimate:
    share = np.isinf(estimate.value if estimate.draws is None else estimate.draws).mean()
    if not share:
        return estimate
    note = (
        f"This is infinite under {share:.2%} of the parameter draws{where}, so it has no mean "
        "over them: use the value and the interval. A limit on the payment makes it finite."
    )
    warn(note)
    return noted(estimate, note)


def _losses(ensemble: Ensemble, variables: str | Sequence[str] | None) -> list[int]:
    members = ensemble.positions(variables)
    if (ensemble.specification.observations.signs[members] < 0).any():
        raise DataError("Premiums price an upper tail. Negate the data, so that losses are large.")
    return members


def _check_function(function: Any, name: str) -> None:
    if not callable(function):
        raise DataError(
            f"{name} must be a function of a DataFrame of events, such as lambda x: x['a'] > 3."
        )


def _check_count(n: int, least: int, dim: int) -> None:
    if not isinstance(n, int | np.integer) or n < least:
        raise DataError(f"n={n!r} must be a whole number, at least {least:,}.")
    check_limit("number of values drawn", int(n) * dim)
