"""``mvext simulate``: draws from a family, a copula or ARCH(1), as a table."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

import typer

from mvext_bayes._errors import DataError
from mvext_bayes.cli._options import Json, Overwrite, Seed, parse_list, text_option
from mvext_bayes.cli._output import check_table_path, print_json, print_note, write_table


@dataclass(frozen=True)
class Parameters:
    """The model's parameters as typed: numbers, or lists in Python's notation."""

    dim: Annotated[str | None, text_option("The number of variables.", "D")] = None
    alpha: Annotated[
        str | None, text_option("The dependence parameter: 0.5, or a list such as 0.8,0.4.")
    ] = None
    lam: Annotated[str | None, text_option("1 / alpha; for arch, the ARCH coefficient.")] = None
    tree: Annotated[str | None, text_option("For nested_logistic: [[0,1],2].", "LIST")] = None
    weights: Annotated[
        str | None,
        text_option(
            "For asymmetric_logistic: [[0.9,0.6]]; for asymmetric_negative_logistic: 0.9,0.6.",
            "LIST",
        ),
    ] = None
    subsets: Annotated[str | None, text_option("For asymmetric_logistic: [[0,1]].", "LIST")] = None
    variogram: Annotated[str | None, text_option("For husler_reiss: [[0,1],[1,0]].", "LIST")] = None
    theta: Annotated[
        str | None,
        text_option("The parameter of the negative logistic families and of most copulas."),
    ] = None
    correlation: Annotated[str | None, text_option("For gaussian and t: a number or matrix.")] = (
        None
    )
    df: Annotated[str | None, text_option("The degrees of freedom of the t copula.")] = None
    beta: Annotated[
        str | None, text_option("For the bilogistics and asymmetric_mixed; for arch, its constant.")
    ] = None
    weight: Annotated[str | None, text_option("The mixing weight of logistic_mixture.")] = None


def simulate(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A family, a copula or arch.")],
    parameters: Parameters,
    n: Annotated[
        int, typer.Option("-n", "--n", min=1, metavar="N", help="The number of rows.")
    ] = 1000,
    sampler: Annotated[
        str | None,
        text_option(
            "For a max-stable family, what to draw: max_stable (the default), "
            "generalized_pareto, shi or pickands_rejection.",
            "NAME",
        ),
    ] = None,
    margins: Annotated[
        str | None,
        text_option(
            "The margins, as scipy.stats distributions: 'pareto(2)', or one for each column, "
            "'gumbel_r, t(3, scale=2)'.",
            "LIST",
        ),
    ] = None,
    contaminate: Annotated[float, text_option("Add this share of outliers.", "SHARE")] = 0.0,
    columns: Annotated[str | None, text_option("Names for the columns.", "A,B")] = None,
    seed: Seed = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", metavar="FILE", help="Write a .csv, .tsv, .xlsx or .parquet file."
        ),
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Simulate data from a model with known parameters.

    The sample is printed as CSV unless -o names a file.

    \b
    Max-stable families, with unit Frechet margins:
      logistic, nested_logistic, asymmetric_logistic, husler_reiss, dirichlet,
      negative_logistic, asymmetric_negative_logistic, bilogistic,
      negative_bilogistic, asymmetric_mixed.
    Copulas, with uniform margins:
      gaussian, student_t or t, frank, logistic_mixture, clayton, gumbel, fgm,
      survival_clayton, independence, comonotonic, countermonotonic,
      and inverted_ before any max-stable family.
    Process: arch.

    Example: mvext simulate logistic --alpha 0.5 --dim 3 -n 500 --seed 1 -o sample.csv
    """
    import numpy as np

    from mvext_bayes import simulate as samplers
    from mvext_bayes.cli._drawing import draw
    from mvext_bayes.data._table import to_frame

    if output is not None:
        check_table_path(output, overwrite)
    rng = np.random.default_rng(seed)
    given = {name: text for name, text in asdict(parameters).items() if text is not None}
    rows = draw(model, n, given, sampler=sampler, margins=margins, rng=rng)
    if contaminate:
        rows = np.asarray(samplers.contaminate(rows, contaminate, random_seed=rng))
    table = to_frame(rows)
    if columns is not None:
        names = parse_list(columns)
        if len(names) != table.shape[1]:
            raise DataError(f"--columns has {len(names)} names for {table.shape[1]} variable(s).")
        table = to_frame(table.set_axis(names, axis=1))

    if output is not None or not as_json:
        write_table(table, output, overwrite=overwrite)
    if as_json:
        where = {"data": table.to_dict("list")} if output is None else {"output": output}
        print_json({"model": model, "rows": len(table), "columns": table.columns, **where})
    elif output is not None:
        print_note(f"Wrote {len(table):,} rows to {output}.")
