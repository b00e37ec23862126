"""``mvext risk``: new answers from a saved fit."""

from pathlib import Path
from typing import Annotated

import typer

from mvext_bayes._errors import warn
from mvext_bayes.cli._options import Json, Overwrite, refuse_to_overwrite
from mvext_bayes.cli._output import print_note
from mvext_bayes.cli._questions import Questions


def risk(
    path: Annotated[Path, typer.Argument(metavar="FIT.nc", help="A saved fit, or its folder.")],
    questions: Questions,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="Write an HTML report.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Answer questions and price layers from a saved fit.

    Example: mvext risk out/fit.nc --price loss --retention 500000 --limit 1000000
    """
    from mvext_bayes.cli._answers import answer, ask, report_options, show
    from mvext_bayes.inference._fits._storage import load_model_fit
    from mvext_bayes.inference._results._result import specification_of

    questions.check()
    if output is not None:
        refuse_to_overwrite(output, overwrite)
    fit = load_model_fit(path)
    asked = ask(questions, specification_of(fit))
    for doubt in fit.warnings:
        warn(doubt)
    show(answer(fit, asked), asked, as_json)
    if output is not None:
        fit.report(output, overwrite=overwrite, **report_options(asked))
        print_note(f"Wrote {output}.")
