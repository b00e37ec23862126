"""``mvext compare``: which family, or which saved fit, predicts best."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from mvext_bayes._errors import DataError, warn
from mvext_bayes.cli._model_options import Choices, ModelOptions, Sampling, build
from mvext_bayes.cli._options import Json, Source, Timing, parse_list, text_option
from mvext_bayes.cli._output import print_json, print_note, print_table, print_text

if TYPE_CHECKING:
    import pandas as pd

    from mvext_bayes.inference._models._ready import Model

_FAMILIES = "logistic,asymmetric_logistic,husler_reiss"
_SITE_FAMILIES = "husler_reiss,gaussian,student_t"


@dataclass(frozen=True)
class Candidates(Choices):
    family: Annotated[
        str,
        text_option(
            f"The dependence families to fit to DATA, from the list below. Default: {_FAMILIES}; "
            f"with --graph or --coordinates, {_SITE_FAMILIES}. auto is an average of the usual "
            "ones.",
            "F,G",
        ),
    ] = _FAMILIES


def compare(
    candidates: Candidates,
    model_options: ModelOptions,
    source: Source,
    timing: Timing,
    sampling: Sampling,
    as_json: Json = False,
) -> None:
    """Rank families or saved fits by cross-validation.

    Give DATA and two or more families, or give two or more saved fits in place of DATA. They are
    ranked by how well they predict rows that are left out (PSIS-LOO).

    \b
    Examples:
      mvext compare wave_surge --family logistic,husler_reiss,gaussian
      mvext compare first/fit.nc second/fit.nc
    """
    from mvext_bayes.inference._fits._comparison import compare as compare_fits

    if any(map(_is_saved_fit, source.data)):
        unset = (
            Candidates(),
            ModelOptions(),
            Source(source.data),
            Timing(),
            Sampling(seed=sampling.seed),
        )
        if (candidates, model_options, source, timing, sampling) != unset:
            raise DataError("Saved fits are compared as they are. Leave out the other options.")
        fits = _saved(source.data)
    else:
        fits = {}
        for name, model in _models(candidates, model_options, source, timing).items():
            print_note(f"Fitting {name}.")
            fits[name] = model.sample(**sampling.options())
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
    from mvext_bayes.inference._fits._storage import load_model_fit

    fits = {path: load_model_fit(Path(path)) for path in paths}
    if len(fits) < 2:
        raise DataError("Give two or more different saved fits, or DATA and --family F,G.")
    for path, fit in fits.items():
        for doubt in fit.warnings:
            warn(f"{path}: {doubt}")
    return fits


def _models(
    candidates: Candidates, options: ModelOptions, source: Source, timing: Timing
) -> dict[str, "Model"]:
    """All are built before any is sampled, so that a mistake costs no time."""
    from mvext_bayes.families._traits import has_structure

    if (options.graph or options.coordinates) and candidates.family == _FAMILIES:
        candidates = replace(candidates, family=_SITE_FAMILIES)
    names = list(dict.fromkeys(parse_list(candidates.family)))
    if len(names) < 2:
        raise DataError(f"Give two or more families, such as --family {_FAMILIES}.")
    loaded = options.load(source, timing)
    if len(loaded.columns) < 2:
        raise DataError("Families describe dependence, so they need two or more columns.")

    def one(name: str, likelihood: str) -> "Model":
        # --structure is for the families that have one.
        structure = options.structure if has_structure(name) else None
        own = replace(options, structure=structure, likelihood=likelihood)
        return build(replace(candidates, family=name), own, loaded, timing)

    models = {name: one(name, options.likelihood) for name in names}
    if len({model.likelihood == "pairwise" for model in models.values()}) == 1:
        return models
    print_note("One family needs the pairwise likelihood, so all are given it.")
    return {name: one(name, "pairwise") for name in names}


def _verdict(table: "pd.DataFrame") -> str:
    best, others = table.index[0], table.iloc[1:]
    close = others.index[-others["elpd_diff"] <= (2 * others["diff_se"]).clip(lower=4)]
    if not len(close):
        return f"{best} predicts best, by more than two standard errors."
    return f"{best} predicts best, but the data do not tell it apart from {', '.join(close)}."
