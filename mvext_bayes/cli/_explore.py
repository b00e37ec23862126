"""``mvext explore``: how a file was read, what its tails look like, and what to fit."""

from pathlib import Path
from typing import Annotated

import typer

from mvext_bayes.cli._options import Json, Overwrite, Source, Timing, parse_by_column
from mvext_bayes.cli._output import print_json


def explore(
    source: Source,
    timing: Timing,
    quantile: Annotated[
        str | None,
        typer.Option(
            metavar="Q",
            help="Put each threshold at this quantile, or auto. Default: 0.8 to 0.95, by the "
            "length of the record.",
        ),
    ] = None,
    tail: Annotated[
        str | None,
        typer.Option(
            metavar="upper|lower",
            help="Whether the highest or the lowest values are extreme. Default: upper, or lower "
            "for returns.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="DIR", help="Write diagnostic plots to this folder."
        ),
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Summarise the data's tails, and suggest a fit.

    Shows how the file was read, each column's tail index and clustering, and each pair's tail
    dependence.

    Example: mvext explore wave_surge -o plots
    """
    from mvext_bayes.cli import _overview, _survey

    level = None if quantile is None else parse_by_column(quantile, "--quantile")
    survey = _survey.survey(source, timing, level, tail)
    plots = []
    if output is not None:
        from mvext_bayes.cli._survey_plots import save_plots

        plots = save_plots(survey, output, overwrite)
    if as_json:
        print_json(_overview.as_json(survey, plots))
    else:
        _overview.show(survey, plots)
