"""The questions of design codes, as topics: a design life, levels along a covariate, contours."""

from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Any

import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import Estimate, percent
from mvext_bayes.inference._answers._levels import covariate_steps
from mvext_bayes.inference._answers._periods import span
from mvext_bayes.inference._results._question_kinds import NamedLevels, Setting
from mvext_bayes.inference._results._result import Result
from mvext_bayes.inference._results._topics import Entry, Topic, entry_of


def life_exceedance(setting: Setting, levels: NamedLevels, life: float) -> Topic:
    def chance(fit: Result) -> Estimate:
        return fit.joint_exceedance(levels, setting.how, covariates=setting.covariates, years=life)

    time = f"at least once in {life:g} years"
    in_words = setting.event(levels, setting.how, in_words=True)
    return Topic(
        "design_life_exceedance",
        f"Probability of {setting.event(levels, setting.how)}, {time}",
        [Entry(chance, row={"quantity": "design_life_exceedance"})],
        lead=f"The chance that {in_words} {time} is",
        is_probability=True,
        refusal=_timeless(setting, life),
    )


def life_levels(setting: Setting, chance: float, life: float) -> Topic:
    observations = setting.specification.observations

    def level(name: str, sign: float, fit: Result) -> Estimate:
        below = 1 - chance if sign > 0 else chance
        return fit.quantile(below, name, covariates=setting.covariates, years=life)

    return Topic(
        "design_life_levels",
        f"Design life levels, exceeded with a probability of {percent(chance)} in {life:g} years",
        [
            Entry(partial(level, name, sign), (name,), {"quantity": f"design_life_level[{name}]"})
            for name, sign in zip(observations.names, observations.signs, strict=True)
        ],
        ("variable",),
        refusal=_timeless(setting, life),
    )


def followed(covariates: Any, along: str) -> Any:
    """One value of the covariate to follow is no path, so the data's values stand for it."""
    if covariates is None:
        return None
    given = dict(covariates)
    return {k: v for k, v in given.items() if k != along or pd.Series(v).nunique() > 1}


def levels_along(setting: Setting, periods: Sequence[float], along: str) -> Topic:
    specification = setting.specification
    steps = covariate_steps(specification, followed(setting.covariates, along), along)
    for rows in steps.values():
        specification.margins.asked_rows(rows)
    time, refusal = setting.time()

    def level(name: str, period: float, value: Any, fit: Result) -> Estimate:
        return fit.return_level(
            period, name, unit=setting.unit, covariates=steps[value], definition=setting.definition
        )

    def entry(name: str, period: float, value: Any) -> Entry:
        label = f"{value:.10g}" if isinstance(value, float) else str(value)
        row = {"quantity": f"return_level[{name}, {along}={label}]", "period": period}
        return Entry(partial(level, name, period, value), (name, period, label), row)

    return Topic(
        "return_levels_along",
        f"Return levels, by variable, period in {time.name} and {along}",
        [entry(n, p, value) for n in specification.names for p in periods for value in steps],
        ("variable", "period", along),
        refusal=refusal,
    )


def contour_pair(names: list[str], pair: Sequence[str] | None, response: Any) -> list[str]:
    """The variables that were named; or else those of the response's weights, or the fit's."""
    if pair is not None:
        return list(pair)
    if len(names) > 2 and isinstance(response, Mapping):
        return list(response)
    return names


def contours(
    setting: Setting, periods: Sequence[float], method: str, pair: list[str], response: Any
) -> Topic:
    """A design point on each period's contour, and the contours themselves."""
    names = setting.specification.names
    time, refusal = setting.time()
    if len(set(pair)) != 2 or len(pair) != 2 or not set(pair) <= set(names):
        refusal = f"A contour is of 2 of the columns {names}, not {pair}. Name them in pair=."
    elif isinstance(response, Mapping) and not set(response) <= set(pair):
        refusal = f"response= has weights for {list(response)}, but the contour is of {pair}."

    @cache
    def contour(period: float, fit: Result) -> Any:
        return fit._contour(period, pair, method, setting.unit, setting.covariates)

    @cache
    def point(period: float, fit: Result) -> Estimate:
        return fit._design_point(contour(period, fit), response, setting.covariates)

    def coordinate(period: float, place: int, fit: Result) -> Estimate:
        return entry_of(point(period, fit), place)

    def tables(fit: Result, level: float) -> dict[float, pd.DataFrame]:
        return {period: fit._contour_table(contour(period, fit), level) for period in periods}

    which = "most likely" if response is None else "worst"
    return Topic(
        "design_points",
        f"The {which} point on the {method} contour, by period in {time.name}",
        [
            Entry(
                partial(coordinate, period, place),
                (period, name),
                {"quantity": f"design_point[{name}]", "period": period},
            )
            for period in periods
            for place, name in enumerate(pair if response is None else [*pair, "response"])
        ],
        ("period", "variable"),
        refusal=refusal,
        # A contour need not have a likeliest point, and is worth having without one.
        incidental=response is None,
        contours=tables,
    )


def _timeless(setting: Setting, life: float) -> str:
    try:
        span(setting.specification, life)
    except DataError as error:
        return str(error)
    return ""
