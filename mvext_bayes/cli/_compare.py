"""``mvext compare``: which family, or which saved fit, predicts best."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mvext_bayes._errors import DataError, warn
from mvext_bayes.cli._options import (
    Json,
    Seed,
    Source,
    Timing,
    parse_by_column,
    parse_list,
    text_option,
)
from mvext_bayes.cli._output import print_json, print_note, print_table, print_text

if TYPE_CHECKING:
    import pandas as pd

    from mvext_bayes.inference._models import Model

_FAMILIES = "logistic,asymmetric_logistic,husler_reiss"


def compare(
    source: Source,
    timing: Timing,
    family: Annotated[
        str | None, text_option(f"Families to fit to DATA; by default {_FAMILIES}.", "F,G")
    ] = None,
    model: Annotated[str | None, text_option("The kind of model.", "threshold|maxima")] = None,
    quantile: Annotated[
        str | None, text_option("The thresholds' quantile; 0.95 if unset.", "Q")
    ] = None,
    threshold: Annotated[str | None, text_option("The thresholds themselves.", "A=1,B=2")] = None,
    likelihood: Annotated[str | None, text_option("evd, gpd or pairwise, for all.", "NAME")] = None,
    tail: Annotated[str | None, text_option("Which extremes matter.", "upper|lower")] = None,
    draws: Annotated[
        int | None, typer.Option(min=25, metavar="N", help="Draws a chain; by default 1,000.")
    ] = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Rank saved fits, or families fitted to DATA, by how well they predict rows left out.

    Give two or more files that fit.save or mvext fit wrote, or DATA and --family.
    """
    from mvext_bayes.inference._comparison import compare as compare_fits

    given = {"quantile": quantile, "threshold": threshold, "likelihood": likelihood, "tail": tail}
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if any(map(_is_saved_fit, source.data)):
        unused = options or family or model or draws or timing != Timing()
        if unused or source != Source(source.data):
            raise DataError("Saved fits are compared as they are. Leave out the other options.")
        fits = _saved(source.data)
    else:
        fits = {}
        for name, each in _models(source, timing, family or _FAMILIES, model, options).items():
            if not as_json:
                print_note(f"Fitting {name}.")
            fits[name] = each.sample(draws or 1000, random_seed=seed, progressbar=not as_json)
    table = compare_fits(fits)
    doubts = {name: list(fit.warnings) for name, fit in fits.items()}
    if as_json:
        print_json({"best": table.index[0], "comparison": table, "warnings": doubts})
    else:
        print_table(table, "Leave-one-out comparison (PSIS-LOO), best first")
        print_text(_verdict(table))


def _is_saved_fit(name: str) -> bool:
    """Data can come as NetCDF too, so the name alone does not tell."""
    import h5py

    if not Path(name).is_file():
        return name.endswith(".nc")
    try:
        with h5py.File(name) as file:
            return "mvext_format" in file.attrs
    except OSError:
        # A cut-off file still starts as it should, and load says what is wrong with it.
        return h5py.is_hdf5(name)


def _saved(paths: list[str]) -> dict[str, Any]:
    from mvext_bayes.inference._storage import load

    fits = {path: load(path) for path in paths}
    if len(fits) < 2:
        raise DataError("Give two or more different saved fits, or DATA and --family F,G.")
    for path, fit in fits.items():
        for doubt in fit.warnings:
            warn(f"{path}: {doubt}")
    return fits


def _models(
    source: Source, timing: Timing, families: str, kind: str | None, options: dict[str, Any]
) -> dict[str, "Model"]:
    """All are built before any is sampled, so that a mistake costs no time."""
    from mvext_bayes.inference._models import MaximaModel, ThresholdModel

    names, loaded = list(dict.fromkeys(parse_list(families))), source.load(timing)
    if len(names) < 2:
        raise DataError(f"Give two or more families, such as --family {_FAMILIES}.")
    if len(loaded.columns) < 2:
        raise DataError("Families describe dependence, so they need two or more columns.")
    kind = kind or ("maxima" if timing.block else getattr(loaded.description, "model", "threshold"))
    if kind not in ("threshold", "maxima"):
        raise DataError(f"--model is {kind!r}. Choose threshold or maxima.")
    for name in {"quantile", "threshold"} & set(options):
        options[name] = parse_by_column(options[name], f"--{name}")
    options |= {k: v for k in ("block", "decluster") if (v := getattr(timing, k)) is not None}
    foreign = {"quantile", "threshold", "decluster"} if kind == "maxima" else {"block"}
    for name in sorted(foreign & set(options)):
        raise DataError(f"--{name} does not apply to a {kind} model. Leave it out, or set --model.")

    def build(**changes: Any) -> dict[str, "Model"]:
        make = MaximaModel if kind == "maxima" else ThresholdModel
        settings = options | changes
        return {k: make(loaded.table, k, per_year=loaded.per_year, **settings) for k in names}

    models = build()
    if len({each.likelihood == "pairwise" for each in models.values()}) == 1:
        return models
    print_note("One family needs the pairwise likelihood, so all are given it.")
    return build(likelihood="pairwise")


def _verdict(table: "pd.DataFrame") -> str:
    best, others = table.index[0], table.iloc[1:]
    close = others.index[-others["elpd_diff"] <= (2 * others["diff_se"]).clip(lower=4)]
    if not len(close):
        return f"{best} predicts best, by more than two standard errors."
    return f"{best} predicts best, but the data do not tell it apart from {', '.join(close)}."
