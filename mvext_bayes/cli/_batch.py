"""``mvext batch``: many fits, as one table."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from mvext_bayes.cli._model_options import FAMILY_NAMES, ModelOptions, Sampling, by_column
from mvext_bayes.cli._options import (
    Json,
    Overwrite,
    Source,
    Timing,
    parse_by_column,
    parse_list,
    text_option,
)
from mvext_bayes.cli._output import (
    check_table_path,
    print_json,
    print_note,
    spelled_note,
    write_table,
)
from mvext_bayes.cli._question_options import QuestionOptions, spelled_as_options


@dataclass(frozen=True)
class Grid:
    """The fits to make: one for each combination."""

    by: Annotated[str | None, text_option("Columns whose values split the rows.", "A,B")] = None
    variables: Annotated[
        str,
        text_option("Fit all columns together (default), each alone, or pairs.", "all|each|pairs"),
    ] = "all"
    family: Annotated[
        str,
        text_option(
            f"Families to fit, each alone; by default logistic. auto is an average of the usual "
            f"ones. There are {FAMILY_NAMES}.",
            "F,G",
        ),
    ] = "logistic"
    quantile: Annotated[
        list[str] | None,
        text_option("Quantiles to try: 0.9,0.95. Repeat it for a=0.9,b=0.95.", "Q"),
    ] = None
    threshold: Annotated[
        list[str] | None, text_option("Thresholds to try: 10,20. Repeat it for a=10,b=5.", "U")
    ] = None


def batch(
    source: Source,
    grid: Grid,
    model_options: ModelOptions,
    asked: QuestionOptions,
    timing: Timing,
    sampling: Sampling,
    method: Annotated[
        str, text_option("By default, sample the posterior.", "sample|mle")
    ] = "sample",
    workers: Annotated[
        int | None, text_option("Processes; by default one a core, to 8.", "N")
    ] = None,
    scheduler: Annotated[str | None, text_option("Run on this Dask scheduler.", "ADDRESS")] = None,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help="A .csv, .tsv, .xlsx or .parquet."),
    ] = None,
    resume: Annotated[
        Path | None, text_option("Where finished fits are kept; with -o FILE, FILE.fits.", "FOLDER")
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Fit across groups, sites, pairs, thresholds and families.

    The result is one table, printed as CSV unless -o names a file. A fit that fails is a row with
    its reason. With -o or --resume, the same command continues an interrupted batch.

    Example: mvext batch leeds_winter --variables pairs --quantile 0.9,0.95 -o pairs.csv
    """
    from mvext_bayes.inference._batch._many import fit_many, question_arguments

    if output is not None:
        check_table_path(output, overwrite)
        resume = resume or output.with_name(f"{output.name}.fits")
    by = parse_list(grid.by or "")
    loaded = model_options.load(source, timing, by)
    for note in loaded.notes:
        print_note(spelled_note(note))
    questions = asked.parse(loaded.columns, timing.on)
    with spelled_as_options():
        questions.check_alone(deseasonalized=timing.deseasonalize)
    table = fit_many(
        loaded.table,
        by=by or None,
        variables=grid.variables,
        family=parse_list(grid.family),
        quantile=_sweep(grid.quantile, "--quantile", loaded.columns),
        threshold=_sweep(grid.threshold, "--threshold", loaded.columns),
        model=loaded.model(model_options.model, timing),
        method=method,
        **question_arguments(questions),
        model_options=model_options.arguments(loaded, timing),
        sample_options=sampling.chosen(),
        random_seed=sampling.seed,
        workers=workers,
        scheduler=scheduler,
        resume=resume,
    )

    if output is not None or not as_json:
        write_table(table, output, overwrite=overwrite)
    if as_json:
        print_json({"results": table.to_dict("records")})
    elif output is not None:
        print_note(f"Wrote {len(table):,} rows to {output}.")
    if (table["status"] == "failed").all():
        raise typer.Exit(1)


def _sweep(texts: list[str] | None, option: str, columns: list[str]) -> list[Any] | None:
    settings = []
    for text in texts or []:
        items = [text] if "=" in text else parse_list(text)
        settings += [by_column(parse_by_column(item, option), columns) for item in items]
    return settings or None
