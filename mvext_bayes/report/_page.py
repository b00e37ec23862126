"""Gathers a report's parts, and writes the page."""

import re
import warnings
from collections.abc import Mapping
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, StrictUndefined

from mvext_bayes import __version__, plots
from mvext_bayes._digits import format_number, supported_digits, with_supported_digits
from mvext_bayes._errors import FitWarning
from mvext_bayes._estimate import LEVEL, Estimate, percent
from mvext_bayes._writing import new_file
from mvext_bayes.inference._results import _findings as findings
from mvext_bayes.inference._results._classical import classical_parameters
from mvext_bayes.inference._results._question_kinds import dependence
from mvext_bayes.inference._results._questions import Questions
from mvext_bayes.inference._results._result import Result, by_method, ensemble_of, specification_of
from mvext_bayes.inference._results._topics import MANY, Answer, Answered, Topic, answer
from mvext_bayes.plots._fit_checks import draw_parameters
from mvext_bayes.plots._labels import most_lines
from mvext_bayes.report import _figures as figures
from mvext_bayes.report import _site_figures as site_figures
from mvext_bayes.report._sections import Section, by_family, section, with_defaults
from mvext_bayes.report._succession import succession

_HEADINGS = {"p_value": "p-value", "ess": "effective draws", "rhat": "R-hat"}
_MOST_CHECKS_DRAWN = 60
# A line that ended at the hyphen of 6.6e-05 would seem to say 6.6.
_SMALL_NUMBER = re.compile(r"(\d[\d.]*e-\d+)")


def write_report(
    fit: Result, path: Path, asked: Questions, overwrite: bool, answered: Answered | None = None
) -> Path:
    """Doubts that arise on the way are put on the page, and not raised."""
    answered = answered or Answered()
    # Entered first, so that an existing file is refused before the work is done.
    with new_file(path, overwrite) as partial_path:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", FitWarning)
            asked = with_defaults(asked, fit)
            topics = asked.checked(specification_of(fit))
            answers = [answered.answers.get(each.key) or answer(each, fit) for each in topics]
            checks = fit.check() if answered.checks is None else answered.checks
            parts = _parts(fit, asked, answers, checks)
            parts["succession"], serial = succession(fit)
        raised = [str(each.message) for each in caught if each.category is FitWarning]
        doubts = [*fit.warnings, checks.attrs["warning"], *answered.doubts, *raised, *serial]
        doubts.append(findings.misfit(checks))
        parts["doubts"] = list(dict.fromkeys(filter(None, doubts)))
        partial_path.write_text(render("page.html", parts), encoding="utf-8")
    return path


def render(template: str, parts: Mapping[str, Any]) -> str:
    """Fill one of this package's templates. All text is escaped."""
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(
        cells=_cells, digits=_digits, number=format_number, around_small_numbers=_SMALL_NUMBER.split
    )
    text = files(__package__).joinpath(template).read_text("utf-8")
    return environment.from_string(text).render(parts, version=__version__)


def _parts(
    fit: Result, asked: Questions, found: list[Answer], checks: pd.DataFrame
) -> dict[str, Any]:
    specification, fits = specification_of(fit), by_method(fit)
    unsaid = findings.Unsaid(fit.warnings)
    answers = [section(each, fits, unsaid) for each in found]
    coefficients = dependence(specification, asked.level)
    parameters = classical_parameters(fit, fits)
    formulas = specification.margins.formulas
    drawn_checks = _worth_drawing(checks, specification.names)
    return _estimation(fit, fits, asked.level) | {
        "level": percent(asked.level),
        "usual_level": asked.level == LEVEL,
        "design_pictures": figures.design_pictures(fit, asked),
        "names": specification.names,
        "many": specification.dim > MANY,
        "description": specification.describe(),
        "covariates": _covariates(asked.covariates),
        "answers": answers,
        "dependence": [section(answer(topic, fit), fits, unsaid) for topic in coefficients],
        "average": _average(fit, [each.topic for each in found], asked.level),
        "site_pictures": site_figures.overview_pictures(fit, asked),
        "checks": checks,
        "check_picture": figures.picture(
            "Each statistic of the data, against its simulated 95% range."
            if len(drawn_checks) == len(checks)
            else f"{len(drawn_checks)} of the statistics, against their simulated 95% ranges: "
            "those of dependence first, and then those of the margins that fit worst.",
            partial(plots.check, drawn_checks),
            (9, 1 + (0.07 + 0.15 * most_lines(drawn_checks.index)) * len(drawn_checks)),
        ),
        "pictures": [
            *site_figures.pair_pictures(fit),
            *figures.dependence_pictures(fit, asked),
            *figures.margin_pictures(fit, asked),
        ],
        "omitted": figures.omitted(fit),
        "parameters": parameters,
        "compared": _comparisons(answers, parameters),
        "thresholds": None if fit.thresholds is None else _thresholds(fit),
        "notes": [*fit.notes, *(f"Covariates on {k}: {v}." for k, v in formulas.items())],
    }


def _worth_drawing(checks: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    most = _MOST_CHECKS_DRAWN if len(names) <= MANY else _MOST_CHECKS_DRAWN // 2
    if len(checks) <= most:
        return checks
    of_margins = checks.index.str.endswith(tuple(f"[{name}]" for name in names))
    return pd.concat([checks[~of_margins], checks[of_margins].sort_values("p_value")]).head(most)


def _estimation(fit: Result, fits: Mapping[str, Result], level: float) -> dict[str, Any]:
    """The parameters, and how they were found."""
    summary = findings.parameter_table(fit, level)
    likelihood = fits.get("maximum likelihood")
    if "ess" in summary:
        summary["ess"] = summary["ess"].round()
    if likelihood is not None and likelihood is not fit:
        summary["maximum likelihood"] = likelihood.summary()["value"]
    summary, margins = findings.by_variable(fit, summary)
    return {
        "margins": margins,
        "pooled": specification_of(fit).region is not None,
        "posterior": ensemble_of(fit).point is None,
        "summary": summary,
        "likelihood_doubt": getattr(likelihood, "message", "It is not run for this model."),
        "sampling": findings.describe_sampling(fit),
    }


def _average(fit: Result, topics: list[Topic], level: float) -> dict[str, Any] | None:
    averaging = findings.averaging_of(fit)
    if averaging is None:
        return None
    margins = list(fit.summary().index)
    own = {
        name: findings.summary_at(each, level)[["value", "lower", "upper"]].drop(
            index=margins, errors="ignore"
        )
        for name, each in averaging.fits.items()
    }
    # A single family's doubts are not the average's.
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        answers = {topic.title: by_family(topic, averaging) for topic in topics}
    return {
        "weights": averaging.weights.map("{:.1%}".format).rename_axis("family").to_frame("weight"),
        "lasting": averaging.lasting.map("{:.1%}".format).to_frame("probability"),
        "answers": answers,
        "parameters": pd.concat(own, names=["family"]),
    }


def _comparisons(answers: list[Section], parameters: pd.DataFrame) -> list[figures.Picture]:
    pictures = []
    for each in answers:
        if each.is_probability and each.others is not None and each.others["value"].max() > 0:
            draw = partial(plots.compare_exceedance, each.others)
            pictures.append(
                figures.picture(f"{each.title}.", draw, (9, 1 + 0.3 * len(each.others)))
            )
    height = 1 + 0.2 * (parameters["value"].count() + len(parameters.index.unique(0)))
    caption = "Tail indices and χ; this fit is red."
    return [*pictures, figures.picture(caption, partial(draw_parameters, parameters), (9, height))]


def _covariates(values: Any) -> str:
    if values is None:
        return ""
    return "; ".join(f"{name} = {_listed(value)}" for name, value in dict(values).items())


def _thresholds(fit: Result) -> pd.DataFrame:
    beyond = (specification_of(fit).margins.units.extreme).sum(axis=0)
    table = pd.DataFrame({"threshold": fit.thresholds, "exceedances": beyond})
    return table.rename_axis("variable")


def _listed(values: Any) -> str:
    values = np.ravel(values).tolist()
    if len(values) > 12:
        return f"{len(values)} values from {values[0]} to {values[-1]}"
    return ", ".join(map(str, values))


def _cells(table: pd.DataFrame) -> dict[str, Any]:
    """A table as text, for the template to escape. A repeated first label is left blank."""
    table = with_supported_digits(table.drop(columns="method", errors="ignore"))
    if "note" in table and not table["note"].any():
        table = table.drop(columns="note")
    levels, rows, previous = table.index.nlevels, [], None
    for label, *values in table.itertuples(name=None):
        labels = list(label) if levels > 1 else [label]
        repeated, previous = levels > 1 and labels[0] == previous, labels[0]
        rows.append((["", *labels[1:]] if repeated else labels, list(map(_cell, values))))
    headings = [_HEADINGS.get(name, name) for name in table.columns]
    return {"labels": list(table.index.names), "headings": headings, "rows": rows}


def _digits(estimate: Estimate) -> list[str]:
    return supported_digits(estimate.value, estimate.lower, estimate.upper)


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "flagged" if value else ""
    return value if isinstance(value, str) else format_number(value)
