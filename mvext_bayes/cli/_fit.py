"""``mvext fit``: from a table to a fit and its answers."""

from pathlib import Path
from typing import Annotated

import typer

from mvext_bayes._errors import DataError
from mvext_bayes.cli._model_options import Choices, ModelOptions, Sampling, build
from mvext_bayes.cli._options import Json, Overwrite, Source, Timing, refuse_to_overwrite
from mvext_bayes.cli._output import print_note, write_table
from mvext_bayes.cli._question_options import Check, QuestionOptions, spelled_as_options

_FILES = ("fit.nc", "report.html", "summary.csv")
_CONTOUR_FILE = "contour.csv"


def fit(
    choices: Choices,
    model_options: ModelOptions,
    asked: QuestionOptions,
    source: Source,
    timing: Timing,
    sampling: Sampling,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", metavar="DIR", help=f"Write {', '.join(_FILES)} to this folder."
        ),
    ] = None,
    mle: Annotated[
        bool,
        typer.Option("--mle", help="Fit by maximum likelihood, instead of sampling the posterior."),
    ] = False,
    check: Check = False,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Fit a model, for return levels and joint probabilities.

    Only DATA is required. The default is a threshold model above each column's 0.95 quantile, with
    logistic dependence. mvext explore DATA suggests options that suit your data.

    \b
    Examples:
      mvext fit wave_surge --family auto --exceed wave=9,surge=0.6 -o results
      mvext fit delaware --columns montague,trenton --decluster 3D --period 10,100
      mvext fit loss_alae --quantile 0.9 --price loss --retention 500000 --limit 1000000
    """
    from mvext_bayes.cli._answers import joined_contours, present
    from mvext_bayes.inference._results._findings import summary_at
    from mvext_bayes.inference._results._result import specification_of

    if mle and sampling.chosen():
        raise DataError("Options for sampling do not apply to --mle. Leave them out.")
    files = _FILES if asked.contour is None else (*_FILES, _CONTOUR_FILE)
    if output is not None:
        for name in files:
            refuse_to_overwrite(output / name, overwrite)
    loaded = model_options.load(source, timing)
    questions = asked.parse(loaded.columns, timing.on)
    model = build(choices, model_options, loaded, timing)
    with spelled_as_options():
        topics = questions.checked(specification_of(model))
    if output is not None:
        output.mkdir(parents=True, exist_ok=True)
    fitted = model.mle() if mle else model.sample(**sampling.options())
    if output is not None:
        # First, so that a question that fails does not cost the draws.
        fitted.save(output / "fit.nc", overwrite=overwrite)
        write_table(
            summary_at(fitted, questions.level), output / "summary.csv", overwrite=overwrite
        )
    answered = present(
        fitted, topics, check=check or output is not None, as_json=as_json, level=questions.level
    )
    if output is not None:
        from mvext_bayes.report._page import write_report

        if asked.contour is not None:
            write_table(
                joined_contours(topics, fitted), output / _CONTOUR_FILE, overwrite=overwrite
            )
        write_report(fitted, output / "report.html", questions, overwrite, answered)
        print_note(f"Wrote {', '.join(files)} in {output}.")
