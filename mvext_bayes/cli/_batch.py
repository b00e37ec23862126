"""``mvext batch``: many fits, as one table or as maps."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mvext_bayes.cli._model_options import ModelOptions, Sampling, by_column
from mvext_bayes.cli._options import (
    Json,
    Overwrite,
    Source,
    Timing,
    parse_by_column,
    parse_list,
    refuse_to_overwrite,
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

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Sweep:
    """The fits to make: one for each combination."""

    by: Annotated[
        str | None,
        text_option(
            "Fit separately each group of rows with the same values in these columns.", "A,B"
        ),
    ] = None
    over: Annotated[
        str | None,
        text_option(
            "The dimensions of a NetCDF file whose cells are fitted separately. Default: all but "
            "time, for a grid or with -o FILE.nc.",
            "LAT,LON",
        ),
    ] = None
    variables: Annotated[
        str,
        text_option(
            "Fit all columns jointly (the default), each alone, or every pair.", "all|each|pairs"
        ),
    ] = "all"
    family: Annotated[
        str,
        text_option(
            "The dependence families, each fitted separately. Default: logistic. auto is an "
            "average of the usual ones. The families are listed below.",
            "F,G",
        ),
    ] = "logistic"
    quantile: Annotated[
        list[str] | None,
        text_option(
            "Threshold quantiles, each fitted separately: 0.9,0.95. For values by column, "
            "repeat the option with a=0.9,b=0.95. Default: 0.95.",
            "Q",
        ),
    ] = None
    threshold: Annotated[
        list[str] | None,
        text_option(
            "Thresholds in the data's units, instead of --quantile: 10,20, or a=10,b=5.", "U"
        ),
    ] = None


def batch(
    source: Source,
    sweep: Sweep,
    model_options: ModelOptions,
    asked: QuestionOptions,
    timing: Timing,
    sampling: Sampling,
    method: Annotated[
        str,
        text_option(
            "Sample the posterior (the default), or fit by maximum likelihood.", "sample|mle"
        ),
    ] = "sample",
    workers: Annotated[
        int | None,
        text_option("The number of local processes. Default: one for each core, up to 8.", "N"),
    ] = None,
    scheduler: Annotated[
        str | None, text_option("Run on the Dask cluster with this scheduler.", "ADDRESS")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help="Write a .csv, .tsv, .xlsx or .parquet table; or .nc, for maps of a grid.",
        ),
    ] = None,
    resume: Annotated[
        Path | None,
        text_option(
            "Keep finished fits in this folder, and reuse them. Default: FILE.fits with -o FILE.",
            "FOLDER",
        ),
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Run many fits: by group, site, pair or grid cell.

    Each combination of these with a family and a threshold is one fit. The results are printed as
    CSV unless -o names a file. A fit that fails does not stop the others, and its reason is in the
    results. With -o or --resume, the same command continues an interrupted batch.

    \b
    Examples:
      mvext batch leeds_winter --variables pairs --quantile 0.9,0.95 -o pairs.csv
      mvext batch grid.nc --block year --method mle --period 100 -o levels.nc
    """
    from mvext_bayes.cli import _grids
    from mvext_bayes.inference._batch._many import fit_many, question_arguments

    as_maps = output is not None and output.suffix.lower() == ".nc"
    if output is not None:
        (refuse_to_overwrite if as_maps else check_table_path)(output, overwrite)
        resume = resume or output.with_name(f"{output.name}.fits")
    by = parse_list(sweep.by or "")
    extra = [*by, *model_options.side_columns()]
    with _grids.open_grid(source, timing, sweep.over, extra, as_maps=as_maps) as grid:
        loaded = model_options.load(source, timing, by) if grid is None else grid.loaded
        for note in loaded.notes:
            print_note(spelled_note(note))
        questions = asked.parse(loaded.columns, timing.on)
        with spelled_as_options():
            questions.check_alone(deseasonalized=timing.deseasonalize)
        results = fit_many(
            loaded.table if grid is None else grid.dataset,
            over=None if grid is None else grid.over,
            by=by or None,
            variables=sweep.variables,
            family=parse_list(sweep.family),
            quantile=_sweep(sweep.quantile, "--quantile", loaded.columns),
            threshold=_sweep(sweep.threshold, "--threshold", loaded.columns),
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

    if output is not None and as_maps:
        _grids.write_maps(results, output, overwrite)
        print_note(f"Wrote {len(results.data_vars):,} variables to {output}.")
    if as_json or not as_maps:
        table = results if grid is None else _grids.as_table(results)
        _present(table, None if as_maps else output, overwrite, as_json)
    if results["status"].isin(["failed", "empty"]).all():
        raise typer.Exit(1)


def _present(table: "pd.DataFrame", output: Path | None, overwrite: bool, as_json: bool) -> None:
    if output is not None or not as_json:
        write_table(table, output, overwrite=overwrite)
    if as_json:
        print_json({"results": table.to_dict("records")})
    elif output is not None:
        print_note(f"Wrote {len(table):,} rows to {output}.")


def _sweep(texts: list[str] | None, option: str, columns: list[str]) -> list[Any] | None:
    settings = []
    for text in texts or []:
        items = [text] if "=" in text else parse_list(text)
        settings += [by_column(parse_by_column(item, option), columns) for item in items]
    return settings or None
