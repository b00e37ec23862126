"""``mvext batch``: many fits, as one table."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from mvext_bayes._errors import DataError
from mvext_bayes.cli._options import (
    Json,
    Overwrite,
    Seed,
    Source,
    Tail,
    Timing,
    parse_by_column,
    parse_levels,
    parse_list,
    parse_number,
    text_option,
)
from mvext_bayes.cli._output import (
    check_table_path,
    print_json,
    print_note,
    spelled_note,
    write_table,
)


@dataclass(frozen=True)
class Grid:
    """The fits to make: one for each combination."""

    by: Annotated[str | None, text_option("Columns whose values split the rows.", "A,B")] = None
    variables: Annotated[
        str,
        text_option("Fit all columns together (default), each alone, or pairs.", "all|each|pairs"),
    ] = "all"
    family: Annotated[str, text_option("Families to fit; by default logistic.", "F,G")] = "logistic"
    quantile: Annotated[
        list[str] | None,
        text_option("Quantiles to try: 0.9,0.95. Repeat it for a=0.9,b=0.95.", "Q"),
    ] = None
    threshold: Annotated[
        list[str] | None, text_option("Thresholds to try: 10,20. Repeat it for a=10,b=5.", "U")
    ] = None


@dataclass(frozen=True)
class Fitting:
    """How each fit is made, and what is asked of it."""

    model: Annotated[str | None, text_option("The kind of model.", "threshold|maxima")] = None
    method: Annotated[str, text_option("By default, sample the posterior.", "sample|mle")] = (
        "sample"
    )
    likelihood: Annotated[str, text_option("auto, evd, gpd or pairwise.", "NAME")] = "auto"
    tail: Tail = "upper"
    draws: Annotated[int | None, text_option("Draws a chain; by default 1,000.", "N")] = None
    chains: Annotated[int | None, text_option("Chains; by default 4.", "N")] = None
    exceed: Annotated[str | None, text_option("Add the chance of passing levels.", "A=1,B=2")] = (
        None
    )
    period: Annotated[str | None, text_option("Add return levels: 10,100.", "T")] = None
    unit: Annotated[str | None, text_option("Of --period.", "years|observations")] = None


def batch(
    source: Source,
    grid: Grid,
    fitting: Fitting,
    timing: Timing,
    seed: Seed = None,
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
    from mvext_bayes.inference._batch._many import fit_many

    if output is not None:
        check_table_path(output, overwrite)
        resume = resume or output.with_name(f"{output.name}.fits")
    if timing.deseasonalize and (grid.by or grid.threshold or fitting.period):
        raise DataError("In a batch, --deseasonalize cannot go with --by, --threshold or --period.")
    by = parse_list(grid.by or "")
    loaded = source.load(timing, extra=by)
    for note in loaded.notes:
        print_note(spelled_note(note))
    sampling = {"draws": fitting.draws, "chains": fitting.chains}
    periods = [parse_number(text, "--period") for text in parse_list(fitting.period or "")]
    table = fit_many(
        loaded.table,
        by=by or None,
        variables=grid.variables,
        family=parse_list(grid.family),
        quantile=_sweep(grid.quantile, "--quantile", loaded.columns),
        threshold=_sweep(grid.threshold, "--threshold", loaded.columns),
        model=loaded.model(fitting.model, timing),
        method=fitting.method,
        levels=loaded.levels(parse_levels(fitting.exceed, "--exceed")) if fitting.exceed else None,
        period=periods or None,
        unit=fitting.unit,
        model_options=_given(
            {
                "tail": fitting.tail,
                "likelihood": fitting.likelihood,
                "per_year": loaded.per_year,
                "decluster": timing.decluster,
                "block": timing.block,
            }
        ),
        sample_options=_given(sampling),
        random_seed=seed,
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
    from mvext_bayes.data._read._names import match_names

    settings = []
    for text in texts or []:
        if "=" in text:
            values = parse_by_column(text, option)
            settings.append(dict(zip(match_names(values, columns), values.values(), strict=True)))
        else:
            settings += [parse_by_column(item, option) for item in parse_list(text)]
    return settings or None


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}
