"""Gathers a report's parts, and writes the page."""

import warnings
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, StrictUndefined

from mvext_bayes import __version__, plots
from mvext_bayes._errors import FitWarning
from mvext_bayes._estimate import format_number
from mvext_bayes._writing import new_file
from mvext_bayes.inference._results._classical import classical_parameters
from mvext_bayes.inference._results._result import Result, by_method, specification_of
from mvext_bayes.plots._fit_checks import draw_parameters
from mvext_bayes.report import _figures as figures
from mvext_bayes.report import _questions as questions
from mvext_bayes.report._questions import Questions

_HEADINGS = {"p_value": "p-value", "ess": "effective draws", "rhat": "R-hat"}
_MOST_NAMED = 6


def write_report(fit: Result, path: Path, asked: Questions, overwrite: bool) -> Path:
    """Doubts that arise on the way are put on the page, and not raised."""
    # Entered first, so that an existing file is refused before the work is done.
    with new_file(path, overwrite) as partial_path:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", FitWarning)
            parts = _parts(fit, asked.settled(fit))
        raised = [str(each.message) for each in caught if each.category is FitWarning]
        doubts = [*fit.warnings, *raised, *_misfit(parts["checks"])]
        environment = Environment(
            autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
        )
        environment.filters["cells"] = _cells
        template = environment.from_string(
            files(__package__).joinpath("page.html").read_text("utf-8")
        )
        page = template.render(parts, doubts=list(dict.fromkeys(doubts)), version=__version__)
        partial_path.write_text(page, encoding="utf-8")
    return path


def _parts(fit: Result, asked: Questions) -> dict[str, Any]:
    specification, fits = specification_of(fit), by_method(fit)
    exceedance = [] if asked.levels is None else [questions.exceedance(fits, asked)]
    premium = [questions.premium(fits, asked)] if asked.priced else []
    answers = [*exceedance, *premium, questions.return_levels(fits, asked)]
    checks, parameters = fit.check(), classical_parameters(fit, fits)

    summary, likelihood = fit.summary().drop(columns="sd"), fits.get("maximum likelihood")
    summary["ess"] = summary["ess"].round()
    if likelihood is not None:
        summary["maximum likelihood"] = likelihood.summary()["value"]
    height = 1 + 0.2 * (parameters["value"].count() + len(parameters.index.unique(0)))
    compared = [
        figures.picture(
            "Tail indices and χ; the posterior is red.",
            partial(draw_parameters, parameters),
            (9, height),
        )
    ]
    for table in (each.others for each in exceedance if each.others["value"].max() > 0):
        draw, size = partial(plots.compare_exceedance, table), (9, 1 + 0.3 * len(table))
        compared.insert(0, figures.picture("The chance of passing the levels.", draw, size))
    return {
        "names": specification.names,
        "description": specification.describe(),
        "covariates": "; ".join(f"{k} = {_listed(v)}" for k, v in dict(asked.covariates).items())
        if specification.margins.designs
        else "",
        "answers": answers,
        "summary": summary,
        "likelihood_doubt": getattr(likelihood, "message", "It is not run for so many parameters."),
        "diagnostics": getattr(fit, "diagnostics", None),
        "checks": checks,
        "check_picture": figures.picture(
            "Each statistic of the data, against its simulated 95% range.",
            partial(plots.check, checks.head(60)),
            (9, 1 + 0.22 * min(len(checks), 60)),
        ),
        "pictures": [
            *figures.dependence_pictures(fit, asked),
            *figures.margin_pictures(fit, asked),
        ],
        "omitted": figures.omitted(fit),
        "parameters": parameters,
        "compared": compared,
        "thresholds": None if fit.thresholds is None else _thresholds(fit),
        "notes": [
            *fit.notes,
            *(f"Covariates on {k}: {v}." for k, v in specification.margins.formulas.items()),
        ],
    }


def _misfit(checks: pd.DataFrame) -> list[str]:
    flagged = list(checks.index[checks["flagged"]])
    if not flagged:
        return []
    more = f", and {len(flagged) - _MOST_NAMED} more" if flagged[_MOST_NAMED:] else ""
    return [
        f"The model does not reproduce the data in {len(flagged)} of {len(checks)} checks: "
        f"{'; '.join(flagged[:_MOST_NAMED])}{more}. The intervals do not allow for this. Try "
        "another family, or other thresholds."
    ]


def _thresholds(fit: Result) -> pd.DataFrame:
    beyond = (specification_of(fit).margins.units.extreme).sum(axis=0)
    table = pd.DataFrame({"threshold": fit.thresholds, "values beyond it": beyond})
    return table.rename_axis("variable")


def _listed(values: Any) -> str:
    values = np.ravel(values).tolist()
    if len(values) > 12:
        return f"{len(values)} values from {values[0]} to {values[-1]}"
    return ", ".join(map(str, values))


def _cells(table: pd.DataFrame) -> dict[str, Any]:
    """A table as text, for the template to escape. A repeated first label is left blank."""
    table = table.drop(columns="method", errors="ignore")
    if "note" in table and not table["note"].any():
        table = table.drop(columns="note")
    levels, rows, previous = table.index.nlevels, [], None
    for label, *values in table.itertuples(name=None):
        labels = list(label) if levels > 1 else [label]
        repeated, previous = levels > 1 and labels[0] == previous, labels[0]
        rows.append((["", *labels[1:]] if repeated else labels, list(map(_cell, values))))
    headings = [_HEADINGS.get(name, name) for name in table.columns]
    return {"labels": list(table.index.names), "headings": headings, "rows": rows}


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "flagged" if value else ""
    return value if isinstance(value, str) else format_number(value)
