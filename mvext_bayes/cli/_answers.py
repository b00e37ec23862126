"""Gathers a fit's answers, beside maximum likelihood's and each family's, and prints them."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mvext_bayes._errors import FitWarning, warn
from mvext_bayes._estimate import LEVEL, Estimate, format_interval, format_number, percent
from mvext_bayes.cli._output import print_json, print_table, print_text, spelled_note
from mvext_bayes.cli._site_options import structure_as_json
from mvext_bayes.inference._results import _findings as findings
from mvext_bayes.inference._results._question_kinds import dependence
from mvext_bayes.inference._results._result import Result, by_method, ensemble_of, specification_of
from mvext_bayes.inference._results._topics import (
    MANY,
    Answer,
    Answered,
    Labels,
    Topic,
    answer,
    contour_tables,
)

# With more parameters, maximising would take longer than sampling did.
_MOST_PARAMETERS = 40
# As many intervals as fit across a terminal.
_MOST_COLUMNS = 3
# The points of a contour that are printed.
_MOST_POINTS = 12
_LIKELIHOOD = "maximum likelihood"

type Answers = dict[str, Answer]


@dataclass(frozen=True, eq=False)
class Results:
    """All that a command prints. Answers are by their topics' keys."""

    fit: Result
    answers: Answers
    coefficients: Answers
    # A posterior's model by maximum likelihood, if there is one, and its answers.
    twin: Result | None
    twin_answers: Answers
    averaging: findings.Averaging | None
    family_answers: dict[str, Answers]
    checks: pd.DataFrame | None
    doubts: list[str]
    contours: dict[float, pd.DataFrame]
    level: float


def present(
    fit: Result, topics: list[Topic], *, check: bool, as_json: bool, level: float = LEVEL
) -> Answered:
    """Answer and print."""
    results = _gather(fit, topics, check, level)
    if as_json:
        print_json(_as_json(results))
    else:
        _show(results)
    return Answered(results.answers, results.checks, results.doubts)


def joined_contours(topics: list[Topic], fit: Result) -> pd.DataFrame:
    """All periods' contours in one table, for a file."""
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        return pd.concat(contour_tables(topics, fit), names=["period", None]).droplevel(1)


def _gather(fit: Result, topics: list[Topic], check: bool, level: float) -> Results:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitWarning)
        answers = {topic.key: answer(topic, fit) for topic in topics}
        coefficients = _lenient(fit, dependence(specification_of(fit), level))
        contours = contour_tables(topics, fit)
        checks = fit.check() if check else None
        if checks is not None and (doubt := findings.misfit(checks)):
            warn(doubt)
    for each in caught:
        warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    raised = [str(each.message) for each in caught if each.category is FitWarning]

    twin = by_method(fit, _MOST_PARAMETERS).get(_LIKELIHOOD)
    twin = None if twin is fit else twin
    averaging = findings.averaging_of(fit)
    families = {} if averaging is None else averaging.fits
    return Results(
        fit=fit,
        answers=answers,
        coefficients=coefficients,
        twin=twin,
        twin_answers={} if twin is None else _lenient(twin, topics),
        averaging=averaging,
        family_answers={name: _lenient(each, topics) for name, each in families.items()},
        checks=checks,
        doubts=list(dict.fromkeys([*fit.warnings, *raised])),
        contours=contours,
        level=level,
    )


def _lenient(fit: Result, topics: list[Topic]) -> Answers:
    """For what is shown beside the answers, whose failures and doubts are not theirs."""
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        return {topic.key: answer(topic, fit, strict=False) for topic in topics}


def _as_json(results: Results) -> dict[str, Any]:
    fit, specification = results.fit, specification_of(results.fit)
    found = {
        "rows": len(specification.observations.table),
        "model": specification.describe(),
        "method": ensemble_of(fit).method,
        "family": specification.family_name,
        "likelihood": fit.likelihood,
        "structure": structure_as_json(fit.structure),
        "thresholds": fit.thresholds,
        "per_year": fit.per_year,
        "years": fit.years,
        "level": results.level,
        "parameters": findings.summary_at(fit, results.level),
        "diagnostics": findings.diagnostics_of(fit),
        "exceedance": None,
    }
    found |= _answers_json(results.coefficients) | _answers_json(results.answers)
    if results.twin is not None:
        found["mle"] = _likelihood_json(results.twin, results.twin_answers, results.level)
    elif found["method"] == _LIKELIHOOD:
        found["mle"] = _likelihood_json(fit, results.answers, results.level)
    if results.averaging is not None:
        found["family_weights"] = results.averaging.weights
        found["lasting_dependence"] = results.averaging.lasting
        found["families"] = {
            name: {"parameters": findings.summary_at(each, results.level)}
            | _answers_json(results.family_answers[name])
            for name, each in results.averaging.fits.items()
        }
    for key, each in results.answers.items():
        if each.topic.count is not None:
            count = each.topic.count()
            frequency = each.topic.at_level(count.frequency())
            found["empirical"] = {key: frequency, "count": count.hits, "rows": count.rows}
    if results.contours:
        found["contours"] = {
            _label((period,)): {"points": table.to_dict("records"), "note": table.attrs["note"]}
            for period, table in results.contours.items()
        }
    if results.checks is not None:
        found["checks"] = results.checks
    return found | {"notes": list(fit.notes), "warnings": results.doubts}


def _likelihood_json(fit: Any, answers: Answers, level: float) -> dict[str, Any]:
    message = _likelihood_message(fit, answers)
    found = {
        "status": fit.status,
        "message": message,
        "parameters": findings.summary_at(fit, level),
    }
    return found | _answers_json(answers)


def _likelihood_message(fit: Any, answers: Answers) -> str:
    failures = [reason for each in answers.values() for reason in each.failures.values()]
    return " ".join(dict.fromkeys(filter(None, [fit.message, *failures])))


def _answers_json(answers: Answers) -> dict[str, Any]:
    found = {}
    for key, each in answers.items():
        entries = {
            _label(labels): _numbers(estimate, each.topic) | {"note": estimate.note}
            for labels, estimate in each.estimates.items()
        }
        if entries:
            found[key] = entries if each.topic.axes else entries[""]
    return found


def _show(results: Results) -> None:
    fit = results.fit
    print_text(specification_of(fit).describe())
    if fit.thresholds is not None and len(fit.thresholds) <= MANY:
        listed = (f"{name} = {format_number(level)}" for name, level in fit.thresholds.items())
        print_text(f"Thresholds: {', '.join(listed)}")
    for note in fit.notes:
        print_text(spelled_note(note))
    _show_parameters(results)
    _show_dependence(results)
    method = ensemble_of(fit).method
    unsaid = findings.Unsaid([*fit.notes, *results.doubts])
    for key, own in results.answers.items():
        sources = {method: own}
        if results.twin is not None:
            sources[_LIKELIHOOD] = results.twin_answers[key]
        sources |= {f"{name} alone": each[key] for name, each in results.family_answers.items()}
        print_text(f"\n{own.topic.title}")
        if (crosswise := own.crosswise()) is not None:
            _print_in_parts(crosswise)
        elif own.estimates and own.topic.axes:
            _print_entries(sources)
        elif own.estimates:
            print_table(_single(sources, own.topic))
        if note := unsaid.of(own.notes):
            print_text(f"  {spelled_note(note)}")
    for period, table in results.contours.items():
        some = table.iloc[:: math.ceil(len(table) / _MOST_POINTS), [0, 1, -1]].rename_axis("point")
        title = (
            f"The contour of period {period:g}: {len(some)} of the {len(table)} points in --json"
        )
        print_table(some, f"\n{title}")
        if note := unsaid.of([table.attrs["note"]]):
            print_text(f"  {spelled_note(note)}")
    if results.checks is not None and not results.checks["flagged"].any():
        print_text(f"\nThe data pass all {len(results.checks)} predictive checks.")


def _show_parameters(results: Results) -> None:
    table, twin = findings.parameter_table(results.fit, results.level), results.twin
    level = percent(results.level)
    for column, form in {"ess": "{:,.0f}", "rhat": "{:.3f}"}.items():
        if column in table:
            table[column] = table[column].map(form.format)
    if twin is not None:
        table["max. likelihood"] = twin.summary()["value"]
    table, margins = findings.by_variable(results.fit, table)
    diagnostics = findings.diagnostics_of(results.fit)
    if diagnostics is None:
        print_table(table, f"\nMaximum likelihood estimates, with {level} intervals")
    else:
        print_table(table, f"\nPosterior medians, with {level} equal-tailed intervals")
    if margins is not None:
        print_table(margins, "\nThe margins")
    if diagnostics is None:
        return
    print_text(f"Diagnostics: {findings.describe_sampling(results.fit)}")
    if twin is not None and (message := _likelihood_message(twin, results.twin_answers)):
        print_text(f"Maximum likelihood ({twin.status}): {message}")  # type: ignore[attr-defined]


def _show_dependence(results: Results) -> None:
    averaging = results.averaging
    if averaging is not None:
        weights = averaging.weights.map("{:.1%}".format).rename_axis("family").to_frame("weight")
        print_table(weights, "\nWeights of the averaged families")
    if not results.coefficients:
        return
    table = _entries(results.coefficients)
    if averaging is not None:
        table["P(asymptotic dependence)"] = averaging.lasting.map("{:.1%}".format)
    pairs = math.comb(specification_of(results.fit).dim, 2)
    some = f" of {len(table)} of the {pairs:,} pairs" if len(table) < pairs else ""
    print_table(table, f"\nTail dependence{some}")
    for each in results.coefficients.values():
        print_text(f"  {each.topic.title}.")


def _single(sources: Mapping[str, Answer], topic: Topic) -> pd.DataFrame:
    """A row for each source of one number."""
    rows = {
        name: _numbers(each.estimates[()], topic)
        for name, each in sources.items()
        if each.estimates
    }
    if topic.count is not None:
        count = topic.count()
        label = f"empirical ({count.hits:,} of {count.rows:,}{topic.count_remark})"
        rows[label] = _numbers(topic.at_level(count.frequency()), topic)
    columns = list(next(iter(rows.values())))
    cells = [[row.get(column) for column in columns] for row in rows.values()]
    return pd.DataFrame(cells, list(rows), columns, dtype=object)


def _print_entries(sources: Mapping[str, Answer]) -> None:
    """The sources side by side; or if they are too many, one above the other."""
    table = _entries(sources)
    if len(sources) > _MOST_COLUMNS:
        table = table.T
    _print_in_parts(table)


def _print_in_parts(table: pd.DataFrame) -> None:
    for start in range(0, table.shape[1], _MOST_COLUMNS):
        print_table(table.iloc[:, start : start + _MOST_COLUMNS])


def _entries(sources: Mapping[str, Answer]) -> pd.DataFrame:
    columns = {
        name: {
            _label(labels): format_interval(estimate.value, estimate.lower, estimate.upper)
            for labels, estimate in each.estimates.items()
        }
        for name, each in sources.items()
        if each.estimates
    }
    return pd.DataFrame(columns).fillna("n/a")


def _numbers(estimate: Estimate, topic: Topic) -> dict[str, Any]:
    numbers = {"value": estimate.value, "lower": estimate.lower, "upper": estimate.upper}
    mean = findings.mean_of(estimate) if topic.is_probability else None
    return numbers if mean is None else numbers | {"mean": mean}


def _label(labels: Labels) -> str:
    return ", ".join(label if isinstance(label, str) else f"{label:g}" for label in labels)
