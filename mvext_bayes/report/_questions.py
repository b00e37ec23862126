"""What a report is asked, and its answers in plain words beside the classical ones."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import Estimate, format_number
from mvext_bayes.inference._answers._exact import Variables
from mvext_bayes.inference._answers._periods import default_periods, default_unit, time_unit
from mvext_bayes.inference._law._exceedance import read_levels
from mvext_bayes.inference._results import _classical as classical
from mvext_bayes.inference._results._result import Result, ensemble_of, specification_of
from mvext_bayes.risk import Net


@dataclass(frozen=True)
class Questions:
    levels: Any
    how: str
    period: Any
    covariates: Any
    distortion: Any
    variables: Variables
    retention: float | None
    limit: float

    @property
    def priced(self) -> bool:
        given = (self.distortion, self.variables, self.retention)
        return any(each is not None for each in given) or self.limit != np.inf

    def settled(self, fit: Result) -> "Questions":
        """With the defaults filled in, and the levels by name."""
        specification, changes = specification_of(fit), dict[str, Any]()
        if self.how not in ("all", "any"):
            raise DataError(f"how={self.how!r} must be 'all' or 'any'.")
        if self.levels is not None:
            levels, sign = (
                read_levels(specification.observations, self.levels),
                specification.observations.sign,
            )
            if any(np.ndim(level) for level in levels.values()):
                raise DataError("A report takes one level for each column, not lists of them.")
            changes["levels"] = {specification.names[j]: float(sign * x) for j, x in levels.items()}
        if self.period is None:
            time = time_unit(specification, default_unit(specification))
            periods = default_periods(specification, time)
            rate = min(ensemble_of(fit).extreme_rates().min(), 0.5)
            changes["period"] = periods[(periods * time.rows * rate > 1) | (periods == periods[-1])]
        if self.covariates is None and specification.observations.covariates is not None:
            changes["covariates"] = specification.observations.covariates.tail(1).to_dict(
                "records"
            )[0]
        return replace(self, **changes)


@dataclass(frozen=True, eq=False)
class Answer:
    """``words`` lead the page, and ``others`` compares the estimators further down."""

    title: str
    words: list[str]
    others: pd.DataFrame
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    # Why estimators are missing from ``others``.
    absent: str = ""


def exceedance(fits: dict[str, Result], asked: Questions) -> Answer:
    fit, levels = fits["posterior"], asked.levels
    specification = specification_of(fit)
    side = "above" if specification.observations.sign > 0 else "below"
    event = (" and " if asked.how == "all" else " or ").join(
        f"{name} is {side} {level:,.10g}" for name, level in levels.items()
    )
    chance = fit.joint_exceedance(levels, asked.how, covariates=asked.covariates)
    time = time_unit(specification, default_unit(specification))
    words = [f"The chance that {event} in one {_row(fit)} is {_stated(chance)}."]
    if chance.value > 0:
        period = time.period_of(chance)
        words.append(f"On average that happens once in {_stated(period, f' {time.name}')}.")
    others = classical.classical_exceedances(fits, levels, asked.how, asked.covariates)
    absent = classical.obstacle(specification, list(levels))
    return Answer("Chance of passing the levels", [*words, chance.note], others, absent=absent)


def return_levels(fits: dict[str, Result], asked: Questions) -> Answer:
    fit, periods = fits["posterior"], np.atleast_1d(asked.period)
    specification = specification_of(fit)
    options = {"unit": default_unit(specification, None), "covariates": asked.covariates}
    time = time_unit(specification, options["unit"])
    levels = {name: fit.return_level(periods, name, **options) for name in specification.names}
    table = pd.concat({name: each.to_frame() for name, each in levels.items()}, names=["variable"])
    table = table.rename(lambda period: f"{period:,.10g}", level=1)

    longest, others = periods.max(), {}
    for name in specification.names[: classical.MOST_SHOWN]:
        calls = {k: partial(v.return_level, longest, name, **options) for k, v in fits.items()}
        others[name] = classical.tabulate(
            calls | classical.classical_levels(specification, name, 1 / (longest * time.rows))
        )
    record = format_number(len(specification.observations.table) / time.rows)
    words = [
        f"Each variable passes these levels once in the period, on average. The record is {record} "
        f"{time.name} long; levels for longer periods rest on the model's extrapolation."
    ]
    return Answer(
        f"Return levels, up to {longest:,.10g} {time.name}",
        words,
        pd.concat(others, names=["variable"]),
        table.rename_axis(["variable", f"period, in {time.name}"]),
        classical.obstacle(specification, specification.names),
    )


def premium(fits: dict[str, Result], asked: Questions) -> Answer:
    fit, distortion = fits["posterior"], Net() if asked.distortion is None else asked.distortion
    specification = specification_of(fit)
    layer: dict[str, Any] = {"retention": asked.retention, "limit": asked.limit}
    names = [specification.names[j] for j in ensemble_of(fit).positions(asked.variables)]
    calls = {
        method: partial(each.premium, distortion, names, covariates=asked.covariates, **layer)
        for method, each in fits.items()
    }
    found = calls["posterior"]()
    others = calls | {"posterior": lambda: found}
    others |= classical.classical_premiums(specification, names, distortion, layer)

    cover = " + ".join(names)
    if asked.retention is not None:
        cover = f"the part of {cover} above {asked.retention:,.10g}"
    if asked.limit != np.inf:
        cover += f", up to a payment of {asked.limit:,.10g},"
    rule = getattr(distortion, "__name__", distortion)
    words = [
        f"The premium for {cover} is {_stated(found, f' for each {_row(fit)}')}, under the "
        f"distortion {rule}."
    ]
    absent = classical.obstacle(specification, names)
    return Answer("Premium", [*words, found.note], classical.tabulate(others), absent=absent)


def _row(fit: Result) -> str:
    return specification_of(fit).margins.row_name


def _stated(estimate: Estimate, unit: str = "") -> str:
    value, lower, upper = (
        "infinity" if number == np.inf else format_number(number)
        for number in (estimate.value, estimate.lower, estimate.upper)
    )
    return f"{value}{unit} (95% interval {lower} to {upper})"
