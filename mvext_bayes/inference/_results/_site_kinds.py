"""The questions about many sites, as topics: how many are extreme, and sites without a record."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import Estimate
from mvext_bayes.inference._answers._ungauged import read_new_sites, require_whole_region
from mvext_bayes.inference._law._specification import Specification
from mvext_bayes.inference._results._question_kinds import NamedLevels, Setting
from mvext_bayes.inference._results._result import Result
from mvext_bayes.inference._results._topics import Entry, Topic, entry_of


def count_of_levels(setting: Setting, typed: NamedLevels) -> Topic:
    levels = setting.fitted_scale(typed)

    @cache
    def chances(fit: Result) -> Estimate:
        return setting.dated(fit.exceedance_count(levels, covariates=setting.covariates), levels)

    return Topic(
        "exceedance_count",
        f"Probability that exactly so many of the levels are exceeded, for one {setting.row_name}",
        [_count_entry(chances, count) for count in range(len(levels) + 1)],
        ("count",),
        is_probability=True,
    )


def count_of_return_levels(setting: Setting, periods: Sequence[float]) -> Topic:
    names = setting.specification.names
    time, refusal = setting.time()

    @cache
    def chances(period: float, fit: Result) -> Estimate:
        levels = fit.return_level(period, **setting.period_options).to_frame()["value"]
        named = dict(zip(names, levels, strict=True))
        return fit.exceedance_count(named, covariates=setting.covariates)

    return Topic(
        "return_level_count",
        f"Probability that exactly so many variables exceed their return levels in one "
        f"{setting.row_name}, by period in {time.name}",
        [
            _count_entry(partial(chances, period), count, period)
            for count in range(len(names) + 1)
            for period in periods
        ],
        ("count", "period"),
        is_probability=True,
        refusal=refusal,
    )


def ungauged_levels(setting: Setting, periods: Sequence[float], site: Any) -> Topic:
    time, refusal = setting.time()
    refusal = refusal or _no_ungauged(setting.specification, site)
    several = isinstance(site, pd.DataFrame)
    labels = [str(label) for label in site.index] if several else ["ungauged"]
    if len(set(labels)) < len(labels):
        refusal = "Two rows of site= have the same name. Give each its own."

    @cache
    def levels(period: float, fit: Result) -> Estimate:
        return fit.return_level(period, unit=setting.unit, definition=setting.definition, site=site)

    def level(period: float, place: int, fit: Result) -> Estimate:
        return entry_of(levels(period, fit), place) if several else levels(period, fit)

    where = "ungauged sites" if several else "an ungauged site"
    if not (several or refusal) and dict(site):
        where += f" with {', '.join(f'{name} = {_text(x)}' for name, x in dict(site).items())}"
    return Topic(
        "ungauged_return_levels",
        f"Return levels at {where}, by period in {time.name}",
        [
            Entry(
                partial(level, period, place),
                (label, period),
                {"quantity": f"ungauged_level{f'[{label}]' if several else ''}", "period": period},
            )
            for place, label in enumerate(labels)
            for period in periods
        ],
        ("site", "period"),
        refusal=refusal,
    )


def _count_entry(
    chances: Callable[[Result], Estimate], count: int, period: float | None = None
) -> Entry:
    def chance(fit: Result) -> Estimate:
        return entry_of(chances(fit), count)

    if period is None:
        return Entry(chance, (count,), {"quantity": f"exceedance_count[{count}]"})
    row = {"quantity": f"return_level_count[{count}]", "period": period}
    return Entry(chance, (count, period), row)


def _no_ungauged(specification: Specification, site: Any) -> str:
    """Known before the fit, which may take minutes."""
    if specification.region is None:
        return "site= needs pooled margins. Name all of their parameters in pool=."
    try:
        require_whole_region(specification.margins, specification.region)
        read_new_sites(site, specification.margins, specification.region)
    except DataError as error:
        return str(error)
    return ""


def _text(value: Any) -> str:
    return f"{value:,.10g}" if isinstance(value, int | float) else str(value)
