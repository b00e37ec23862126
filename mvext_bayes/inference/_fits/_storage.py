"""Opens a saved fit of any kind. Nothing in the file is trusted."""

from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from mvext_bayes._errors import DataError
from mvext_bayes._limits import check_limit
from mvext_bayes.data._prepare._stored import restore_observations
from mvext_bayes.inference._conditional._specification import Conditional
from mvext_bayes.inference._fits._averaged_fit import AveragedFit
from mvext_bayes.inference._fits._bootstrap_fit import BootstrapFit
from mvext_bayes.inference._fits._file_format import Contents, read_fit, refusing_damage, setting
from mvext_bayes.inference._fits._fit import Fit
from mvext_bayes.inference._fits._joint_tail_fit import (
    JointTailFit,
    JointTailOptimum,
    JointTailResult,
)
from mvext_bayes.inference._fits._mle import MaximumLikelihood
from mvext_bayes.inference._fits._model_fit import ModelFit
from mvext_bayes.inference._fits._validity import require_valid
from mvext_bayes.inference._law._specification import Specification, flat_draws
from mvext_bayes.inference._problem._average import FAMILY, Average
from mvext_bayes.inference._problem._problem import Problem
from mvext_bayes.inference._sampling._diagnostics import _IMPORTANCE_FIGURES, HANDED_OVER

# By the "kind" that each stores.
SPECIFICATIONS: dict[str, type[Specification]] = {
    "family": Problem,
    "average": Average,
    "conditional": Conditional,
}
# The posterior's attributes that hold warnings from the time of sampling.
_WARNINGS = ("mvext_doubt", HANDED_OVER)


def load(path: str | PathLike[str]) -> Any:
    """Open a fit that ``fit.save`` wrote. It needs neither the original data nor PyMC.

    Parameters
    ----------
    path : str or Path
        The NetCDF file. A damaged one raises ``DataError``.

    Returns
    -------
    Fit, MaximumLikelihood, or the fit of a JointTailModel
        Whichever was saved, with the same answers.

    Examples
    --------
    >>> import mvext_bayes as mx
    >>> maxima = mx.datasets.load("port_pirie").set_index("year")
    >>> mx.MaximaModel(maxima).mle().save("port_pirie.nc", overwrite=True)
    >>> round(mx.load("port_pirie.nc").return_level(100).value, 2)
    4.69
    """
    contents = read_fit(Path(path))
    with refusing_damage(Path(path)):
        return restore(contents)


def load_model_fit(path: Path) -> ModelFit:
    """For commands, whose questions need a dependence family. A folder stands for its fit.nc."""
    fit = load(path / "fit.nc" if path.is_dir() else path)
    if not isinstance(fit, ModelFit):
        raise DataError(
            f"{path} is a JointTailModel's fit, which answers only for its own levels. "
            "Open it in Python, with load."
        )
    return fit


def restore(contents: Contents) -> ModelFit | JointTailResult:
    settings = contents.settings
    kind = setting(settings, "kind", str, ("joint_tail", *SPECIFICATIONS))
    sampled = setting(settings, "fit", str, ("posterior", "mle")) == "posterior"
    if sampled:
        _require_sampler_record(contents.idata)
    if kind == "joint_tail":
        return (JointTailFit if sampled else JointTailOptimum)._restored(contents)

    observations = restore_observations(settings, contents.arrays)
    check_limit("dimension", len(observations.names))
    setting(settings, "formulas", dict)
    specification = SPECIFICATIONS[kind].restore(observations, settings)
    if not specification.margins.units.extreme.any(axis=0).all():
        raise DataError("One of its columns has no value beyond its threshold.")
    if sampled:
        _require_draws(specification, contents.idata["posterior"].to_dataset())
        if isinstance(specification, Average):
            return _restored_average(specification, contents.idata)
        return Fit(specification, contents.idata)
    if isinstance(specification, Conditional):
        return BootstrapFit._restored(specification, contents)
    if not isinstance(specification, Problem) or specification.pooled:
        raise DataError("A model of its kind has no maximum likelihood fit.")
    return MaximumLikelihood._restored(specification, contents)


def _restored_average(average: Average, idata: xr.DataTree) -> AveragedFit:
    draws = flat_draws(average, idata["posterior"])
    if not set(draws[FAMILY]) <= set(range(len(average.problems))):
        raise DataError("Some of its draws belong to none of its families.")
    fit = AveragedFit(average, idata)
    if set(fit.family_weights.index) != set(average.problems):
        raise DataError("Its weights are not those of its families.")
    for name, own in fit.family_fits.items():
        _require_sampler_record(own.idata)
        _require_draws(average.problems[name], own.idata["posterior"].to_dataset())
        require_valid(average.problems[name], average.own_draws(name, draws))
    return fit


def _require_sampler_record(idata: xr.DataTree) -> None:
    posterior, record = idata["posterior"], idata["sample_stats"]
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    if not all(shape):
        raise DataError("Its posterior has no draws.")
    if not all(isinstance(posterior.attrs.get(key, ""), str) for key in _WARNINGS):
        raise DataError("Its warnings should be text.")
    if record["diverging"].dtype.kind not in "biu":
        raise DataError("Its divergences should be true or false.")
    lineage = record.data_vars.get("lineage")
    if lineage is not None and (lineage.shape != shape or lineage.dtype.kind not in "iu"):
        raise DataError("Its lineage should be a whole number for each draw.")
    if not all(isinstance(record.attrs.get(key, 0), Real) for key in _IMPORTANCE_FIGURES):
        raise DataError("Its sampler's figures should be numbers.")


def _require_draws(specification: Specification, posterior: xr.Dataset) -> None:
    for name, axes in specification.axes.items():
        if posterior[name].dtype.kind != "f":
            raise DataError(f"Its {name} should be real numbers.")
        for dim, labels in axes.items():
            if [str(label) for label in posterior[dim].to_numpy()] != list(map(str, labels)):
                raise DataError(f"The {dim!r} of its {name} should be {labels!r:.200}.")
    require_valid(specification, flat_draws(specification, posterior))
