"""A fit as one NetCDF file. It holds arrays and JSON, so opening it runs nothing."""

import json
from hashlib import sha256
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mvext_bayes import __version__
from mvext_bayes._errors import DataError
from mvext_bayes._writing import new_file
from mvext_bayes.data._prepare._stored import restore_observations, store_observations
from mvext_bayes.families._registry import family_class
from mvext_bayes.inference._fits._fit import Fit
from mvext_bayes.inference._fits._joint_tail_fit import JointTailFit
from mvext_bayes.inference._problem._covariates import covariate_names
from mvext_bayes.inference._problem._problem import Problem

FORMAT = 1
_GROUP = "mvext_bayes"


def save(fit: Fit | JointTailFit, path: str | PathLike[str], overwrite: bool) -> None:
    settings, arrays = fit._stored()
    tree = fit.idata.copy()
    tree[_GROUP] = xr.Dataset(arrays, attrs={"settings": json.dumps(settings)})
    for node in tree.subtree:
        node.attrs = {name: _attribute(value) for name, value in node.attrs.items()}
    tree.attrs |= {"mvext_format": FORMAT, "mvext_version": __version__}
    tree.attrs["mvext_checksum"] = _checksum(tree)
    encoding = {
        node.path: {name: {"zlib": True} for name, v in node.data_vars.items() if v.size > 1000}
        for node in tree.subtree
    }
    with new_file(Path(path), overwrite) as partial:
        tree.to_netcdf(partial, engine="h5netcdf", encoding=encoding)


def load(path: str | PathLike[str]) -> Any:
    """Open a fit that ``fit.save`` wrote. It needs neither the original data nor PyMC."""
    path = Path(path)
    if not path.is_file():
        raise DataError(f"There is no file {path}.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as stored:
            tree = stored.load()
    except Exception as error:
        raise DataError(f"{path} is damaged, or is not a saved fit: {error}") from error
    version = tree.attrs.get("mvext_format")
    if not isinstance(version, int | np.integer) or _GROUP not in tree.children:
        raise DataError(f"{path} is a NetCDF file, but not one written by fit.save.")
    if version > FORMAT:
        raise DataError(
            f"{path} has format {version}, from mvext_bayes {tree.attrs.get('mvext_version')}; "
            f"this release ({__version__}) reads up to format {FORMAT}. Upgrade mvext_bayes."
        )
    if tree.attrs.get("mvext_checksum") != _checksum(tree):
        raise DataError(f"{path} is damaged: its contents do not match their checksum.")
    arrays = tree[_GROUP].to_dataset()
    settings, idata = json.loads(arrays.attrs["settings"]), tree.drop_nodes(_GROUP)
    idata.attrs = {k: v for k, v in tree.attrs.items() if not str(k).startswith("mvext_")}
    if settings["model"] == "joint_tail":
        levels = pd.Series(settings["levels"])
        return JointTailFit(levels, settings["scale"], settings["method"], idata, settings["note"])
    return Fit(restore_problem(settings, arrays), idata)


def load_model_fit(path: Path) -> Fit:
    """For commands, whose questions need a dependence family. A folder stands for its fit.nc."""
    fit = load(path / "fit.nc" if path.is_dir() else path)
    if not isinstance(fit, Fit):
        raise DataError(
            f"{path} is a JointTailModel's fit, which answers only for its own levels. "
            "Open it in Python, with load."
        )
    return fit


def stored_problem(problem: Problem) -> tuple[dict[str, Any], dict[str, Any]]:
    settings, arrays = store_observations(problem.observations)
    settings |= {
        "model": "maxima" if problem.maxima else "threshold",
        "family": problem.template._name,
        "structure": problem.template._form.structure,
        "likelihood": problem.likelihood_name,
        "formulas": dict(problem.formulas),
    }
    return settings, arrays


def restore_problem(settings: dict[str, Any], arrays: xr.Dataset) -> Problem:
    observations, names = restore_observations(settings, arrays), settings["variables"]
    covariate_names(settings["formulas"])  # Refuses a formula that does more than arithmetic.
    template = family_class(settings["family"])._template(len(names), settings["structure"])
    if len(names) == 1:
        template = template._with(alpha=np.array(1.0))
    return Problem(observations, template, settings["likelihood"], settings["formulas"])


def _attribute(value: Any) -> Any:
    plain = isinstance(value, str | int | float | np.number) and not isinstance(value, bool)
    return value if plain else json.dumps(value, default=str)


def _checksum(tree: xr.DataTree) -> str:
    """Of all that answers depend on: the settings, the data and the posterior."""
    digest = sha256(str(tree[_GROUP].attrs.get("settings")).encode())
    for group in (_GROUP, "posterior"):
        variables = tree[group].data_vars if group in tree.children else {}
        for name in sorted(map(str, variables)):
            digest.update(name.encode() + variables[name].to_numpy().astype("<f8").tobytes())
    return digest.hexdigest()
