"""What a report is asked, and its answers in plain words beside the classical ones."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import Estimate, format_number
from mvext_bayes.inference._answers._exact import Variables, rows_per_unit
from mvext_bayes.inference._fits._fit import Fit
from mvext_bayes.inference._law._exceedance import read_levels
from mvext_bayes.inference._results import _classical as classical
from mvext_bayes.inference._results._result import Result
from mvext_bayes.plots._fit_parts import default_periods, default_unit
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

    def settled(self, fit: Fit) -> "Questions":
        """With the defaults filled in, and the levels by name."""
        problem, changes = fit._problem, dict[str, Any]()
        if self.how not in ("all", "any"):
            raise DataError(f"how={self.how!r} must be 'all' or 'any'.")
        if self.levels is not None:
            levels, sign = read_levels(problem, self.levels), problem.observations.sign
            if any(np.ndim(level) for level in levels.values()):
                raise DataError("A report takes one level for each column, not lists of them.")
            changes["levels"] = {problem.names[j]: float(sign * x) for j, x in levels.items()}
        if self.period is None:
            per_unit = rows_per_unit(problem, default_unit(problem, None))[0]
            periods = default_periods(problem, per_unit)
            rate = 0.5 if problem.maxima else np.median(fit._ensemble.draws["rate"], axis=0).min()
            changes["period"] = periods[(periods * per_unit * rate > 1) | (periods == periods[-1])]
        if self.covariates is None and problem.observations.covariates is not None:
            changes["covariates"] = problem.observations.covariates.tail(1).to_dict("records")[0]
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
    problem = fit._problem
    side = "above" if problem.observations.sign > 0 else "below"
    event = (" and " if asked.how == "all" else " or ").join(
        f"{name} is {side} {level:,.10g}" for name, level in levels.items()
    )
    chance = fit.joint_exceedance(levels, asked.how, covariates=asked.covariates)
    per_unit, unit = rows_per_unit(problem, default_unit(problem, None))
    words = [f"The chance that {event} in one {_row(fit)} is {_stated(chance)}."]
    if chance.value > 0:
        with np.errstate(divide="ignore"):
            period = chance.map(lambda p: np.divide(1, per_unit * p))
        words.append(f"On average that happens once in {_stated(period, f' {unit}')}.")
    others = classical.classical_exceedances(fits, levels, asked.how, asked.covariates)
    absent = classical.obstacle(problem, list(levels))
    return Answer("Chance of passing the levels", [*words, chance.note], others, absent=absent)


def return_levels(fits: dict[str, Result], asked: Questions) -> Answer:
    fit, periods = fits["posterior"], np.atleast_1d(asked.period)
    problem = fit._problem
    options = {"unit": default_unit(problem, None), "covariates": asked.covariates}
    per_unit, unit = rows_per_unit(problem, options["unit"])
    levels = {name: fit.return_level(periods, name, **options) for name in problem.names}
    table = pd.concat({name: each.to_frame() for name, each in levels.items()}, names=["variable"])
    table = table.rename(lambda period: f"{period:,.10g}", level=1)

    longest, others = periods.max(), {}
    for name in problem.names[: classical.MOST_SHOWN]:
        calls = {k: partial(v.return_level, longest, name, **options) for k, v in fits.items()}
        others[name] = classical.tabulate(
            calls | classical.classical_levels(problem, name, 1 / (longest * per_unit))
        )
    record = format_number(len(problem.observations.table) / per_unit)
    words = [
        f"Each variable passes these levels once in the period, on average. The record is {record} "
        f"{unit} long; levels for longer periods rest on the model's extrapolation."
    ]
    return Answer(
        f"Return levels, up to {longest:,.10g} {unit}",
        words,
        pd.concat(others, names=["variable"]),
        table.rename_axis(["variable", f"period, in {unit}"]),
        classical.obstacle(problem, problem.names),
    )


def premium(fits: dict[str, Result], asked: Questions) -> Answer:
    fit, distortion = fits["posterior"], Net() if asked.distortion is None else asked.distortion
    problem = fit._problem
    layer: dict[str, Any] = {"retention": asked.retention, "limit": asked.limit}
    names = [problem.names[j] for j in fit._ensemble.positions(asked.variables)]
    calls = {
        method: partial(each.premium, distortion, names, covariates=asked.covariates, **layer)
        for method, each in fits.items()
    }
    found = calls["posterior"]()
    others = calls | {"posterior": lambda: found}
    others |= classical.classical_premiums(problem, names, distortion, layer)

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
    absent = classical.obstacle(problem, names)
    return Answer("Premium", [*words, found.note], classical.tabulate(others), absent=absent)


def _row(fit: Result) -> str:
    return "block" if fit._problem.maxima else "observation"


def _stated(estimate: Estimate, unit: str = "") -> str:
    value, lower, upper = (
        "infinity" if number == np.inf else format_number(number)
        for number in (estimate.value, estimate.lower, estimate.upper)
    )
    return f"{value}{unit} (95% interval {lower} to {upper})"
