"""Answers a command's questions from a fit, beside maximum likelihood and the sample itself."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError, FitWarning
from mvext_bayes._estimate import Estimate, format_interval, format_number
from mvext_bayes.cli._options import parse_levels, parse_list
from mvext_bayes.cli._output import print_json, print_table, print_text, spelled_note
from mvext_bayes.cli._questions import Questions
from mvext_bayes.data._read._names import match_names
from mvext_bayes.data._table import require_columns
from mvext_bayes.inference._answers._counting import count_rows
from mvext_bayes.inference._answers._periods import TimeUnit, time_unit
from mvext_bayes.inference._fits._fit import Fit
from mvext_bayes.inference._law._exceedance import read_levels
from mvext_bayes.inference._law._specification import Specification
from mvext_bayes.inference._results._result import Result, by_method, specification_of

# With more parameters, maximising would take longer than sampling did.
_MOST_PARAMETERS = 40


@dataclass(frozen=True)
class Asked:
    """The questions, checked against a specification, with levels on the scale that was fitted."""

    questions: Questions
    levels: dict[str, float] | None
    given: dict[str, float] | None
    priced: list[str]
    # The rows in a unit of time, and its name; None if return periods make no sense.
    unit: TimeUnit | None


def ask(
    questions: Questions,
    specification: Specification,
    adjust: Callable[[Mapping[str, float]], dict[str, float]] | None = None,
) -> Asked:
    """``adjust`` takes levels to the scale of a deseasonalized fit."""

    def levels(text: str | None, option: str) -> dict[str, float] | None:
        if text is None:
            return None
        typed = parse_levels(text, option)
        named = dict(zip(match_names(typed, specification.names), typed.values(), strict=True))
        read_levels(specification.observations, named)
        return named if adjust is None else adjust(named)

    priced = (
        match_names(parse_list(questions.price or ""), specification.names) or specification.names
    )
    require_columns(priced, specification.names)
    timed = (
        questions.period
        or questions.unit
        or specification.observations.per_year
        or specification.margins.natural_unit
    )
    unit = time_unit(specification, questions.unit) if timed and adjust is None else None
    if questions.exceed or questions.period or questions.pricing():
        if specification.margins.designs and questions.at is None:
            raise DataError(
                "The answers depend on the covariates. Give them, as in --at year=2050."
            )
        specification.margins.asked_rows(questions.covariates())
    exceed, given = levels(questions.exceed, "--exceed"), levels(questions.given, "--given")
    return Asked(questions, exceed, given, priced, unit)


def answer(fit: Fit, asked: Asked) -> dict[str, Any]:
    """Everything that a command prints, as the keys of its JSON."""
    specification = specification_of(fit)
    result = {
        "rows": len(specification.observations.table),
        "model": specification.describe(),
        "family": specification.family_name,
        "likelihood": fit.likelihood,
        "structure": fit.structure,
        "thresholds": fit.thresholds,
        "per_year": fit.per_year,
        "parameters": fit.summary(),
        "diagnostics": fit.diagnostics,
        "exceedance": None,
    } | _answers(fit, asked)
    best: Any = by_method(fit, _MOST_PARAMETERS).get("maximum likelihood")
    if best is not None:
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            found = {"status": best.status, "message": best.message, "parameters": best.summary()}
            try:
                result["mle"] = found | _answers(best, asked)
            except DataError as error:
                result["mle"] = found | {"message": f"{best.message} {error}".strip()}
    if asked.levels is not None:
        levels = read_levels(specification.observations, asked.levels)
        given = read_levels(specification.observations, asked.given) if asked.given else {}
        count = count_rows(specification.observations, levels, asked.questions.how, given)
        result["empirical"] = {"exceedance": count.frequency(), "count": count.hits}
        result["empirical"]["rows"] = count.rows
    return result | {"notes": list(fit.notes), "warnings": list(fit.warnings)}


def report_options(asked: Asked) -> dict[str, Any]:
    """The same questions, as ``fit.report`` takes them."""
    questions = asked.questions
    options: dict[str, Any] = {"levels": asked.levels, "how": questions.how}
    options["covariates"] = questions.covariates()
    if questions.period:
        options["period"] = questions.periods()
    pricing = questions.pricing()
    return options if pricing is None else options | pricing | {"variables": asked.priced}


def show(result: dict[str, Any], asked: Asked, as_json: bool) -> None:
    if as_json:
        print_json(result)
        return
    print_text(result["model"])
    if result["thresholds"] is not None:
        print_text(f"Thresholds: {_listed(result['thresholds'], '=')}")
    for note in result["notes"]:
        print_text(spelled_note(note))
    best, table = result.get("mle", {}), result["parameters"]
    table = table[["value", "lower", "upper"]].assign(
        ess=[f"{size:,.0f}" for size in table["ess"]], rhat=[f"{r:.3f}" for r in table["rhat"]]
    )
    if best:
        table["max. likelihood"] = best["parameters"]["value"]
    print_table(table, "\nPosterior medians, with 95% equal-tailed intervals")
    print_text(
        "Diagnostics: {divergences} divergences, largest R-hat {max_rhat:.3f}, "
        "smallest effective sample size {min_ess:,.0f}".format(**result["diagnostics"])
    )
    if best.get("message"):
        print_text(f"Maximum likelihood ({best['status']}): {best['message']}")
    sources = {"posterior": result, "maximum likelihood": best}
    if "empirical" in result:
        sources["empirical ({count:,} of {rows:,})".format(**result["empirical"])] = result[
            "empirical"
        ]
    for key, title in _titles(result, asked).items():
        _print_beside(title, {name: one[key] for name, one in sources.items() if one.get(key)})


def _answers(fit: Result, asked: Asked) -> dict[str, Any]:
    questions, found = asked.questions, dict[str, Any]()
    at, unit, how = questions.covariates(), questions.unit, questions.how
    if asked.levels is not None:
        chance = fit.joint_exceedance(asked.levels, how, given=asked.given, covariates=at)
        found["exceedance"] = chance
        if asked.unit is not None and asked.given is None:
            found["return_period"] = asked.unit.period_of(chance)
    names = specification_of(fit).names
    for period in questions.periods():
        each = {name: fit.return_level(period, name, unit=unit, covariates=at) for name in names}
        found.setdefault("return_levels", {}).update(
            {f"{name}, {period:g}": level for name, level in each.items()}
        )
        if len(names) > 1:
            levels = {name: level.value for name, level in each.items()}
            together = fit.return_period(levels, how, unit=unit, covariates=at)
            found.setdefault("joint_return_periods", {})[f"{period:g}"] = together
    if pricing := questions.pricing():
        found["premium"] = fit.premium(variables=asked.priced, covariates=at, **pricing)
    return found


def _titles(result: dict[str, Any], asked: Asked) -> dict[str, str]:
    questions, titles = asked.questions, {}
    side = ">" if result["model"].startswith(("Upper", "Block maxima")) else "<"
    unit = asked.unit.name if asked.unit else ""
    if questions.exceed:
        joiner = " and " if questions.how == "all" else " or "
        event = _listed(parse_levels(questions.exceed, ""), side, joiner)
        if questions.given:
            event += f", given {_listed(parse_levels(questions.given, ''), side, ' and ')}"
        titles["exceedance"] = f"Probability of {event}, for one observation"
        titles["return_period"] = f"Its return period, in {unit}"
    titles["return_levels"] = f"Return levels, by variable and period in {unit}"
    titles["joint_return_periods"] = (
        f"Mean {unit} between events that pass {questions.how} of one period's levels"
    )
    if pricing := questions.pricing():
        layer = "".join(
            f", {name} {format_number(pricing[name])}"
            for name in ("retention", "limit")
            if pricing[name] not in (None, np.inf)
        )
        what = " + ".join(asked.priced)
        titles["premium"] = f"Premium for one observation of {what}: {pricing['distortion']}{layer}"
    return titles


def _print_beside(title: str, found: dict[str, Any]) -> None:
    def text(estimate: Estimate) -> str:
        return format_interval(estimate.value, estimate.lower, estimate.upper)

    if not found:
        return
    if isinstance(found["posterior"], Estimate):
        table = pd.concat([one.to_frame() for one in found.values()]).set_axis(list(found))
    else:
        table = pd.DataFrame({k: {row: text(e) for row, e in v.items()} for k, v in found.items()})
    print_table(table, f"\n{title}")


def _listed(levels: Any, sign: str, joiner: str = ", ") -> str:
    return joiner.join(f"{name} {sign} {format_number(level)}" for name, level in levels.items())
