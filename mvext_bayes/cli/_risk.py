"""``mvext risk``: new answers from a saved fit."""

from pathlib import Path
from typing import Annotated

import typer

from mvext_bayes._errors import warn
from mvext_bayes.cli._options import Json, Overwrite, refuse_to_overwrite, text_option
from mvext_bayes.cli._output import print_note
from mvext_bayes.cli._question_options import Check, QuestionOptions, spelled_as_options


def risk(
    path: Annotated[
        Path, typer.Argument(metavar="FIT.nc", help="A fit that mvext fit -o saved, or its folder.")
    ],
    asked: QuestionOptions,
    on: Annotated[
        str | None,
        text_option("For a deseasonalized fit, the date that the levels refer to.", "DATE"),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="Write an HTML report.")
    ] = None,
    check: Check = False,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Get probabilities, levels and premiums from a saved fit.

    Example: mvext risk out/fit.nc --price loss --retention 500000 --limit 1000000
    """
    from mvext_bayes.cli._answers import present
    from mvext_bayes.inference._fits._storage import load_model_fit
    from mvext_bayes.inference._results._result import specification_of

    if output is not None:
        refuse_to_overwrite(output, overwrite)
    fit = load_model_fit(path)
    specification = specification_of(fit)
    questions = asked.parse(specification.names, on)
    with spelled_as_options():
        topics = questions.checked(specification)
    for doubt in fit.warnings:
        warn(doubt)
    answered = present(
        fit, topics, check=check or output is not None, as_json=as_json, level=questions.level
    )
    if output is not None:
        from mvext_bayes.report._page import write_report

        write_report(fit, output, questions, overwrite, answered)
        print_note(f"Wrote {output}.")
