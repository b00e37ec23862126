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
from mvext_bayes.data._prepare._observations import Observations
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
    seen, cells = problem.observations, ("record", "column")
    arrays: dict[str, Any] = {"values": (cells, seen.table.to_numpy())}
    if seen.capped is not None:
        arrays["capped"] = (cells, seen.capped.to_numpy())
    columns = [] if seen.covariates is None else list(seen.covariates.items())
    settings = {
        "model": "maxima" if problem.maxima else "threshold",
        "variables": problem.names,
        "family": problem.template._name,
        "structure": problem.template._layout.structure,
        "likelihood": problem.likelihood_name,
        "formulas": dict(problem.formulas),
        "tail": seen.tail,
        "thresholds": None if problem.maxima else problem.origin.tolist(),
        "per_year": seen.per_year,
        "notes": seen.notes,
        "doubts": seen.doubts,
        "index": _store_column(seen.table.index.to_series(), "index", arrays),
        "covariates": [
            _store_column(c, f"covariate_{i}", arrays) for i, (_, c) in enumerate(columns)
        ],
    }
    return settings, arrays


def restore_problem(settings: dict[str, Any], arrays: xr.Dataset) -> Problem:
    names, levels = settings["variables"], settings["thresholds"]
    index = pd.Index(_restore_column(settings["index"], arrays))

    def table(key: str) -> pd.DataFrame:
        return pd.DataFrame(arrays[key].to_numpy(), index, names)

    columns = [_restore_column(entry, arrays) for entry in settings["covariates"]]
    covariate_names(settings["formulas"])  # Refuses a formula that does more than arithmetic.
    observations = Observations(
        table=table("values"),
        tail=settings["tail"],
        thresholds=None if levels is None else pd.Series(levels, names, name="threshold"),
        capped=table("capped") if "capped" in arrays else None,
        covariates=pd.concat(columns, axis=1).set_axis(index) if columns else None,
        per_year=settings["per_year"],
        notes=tuple(settings["notes"]),
        doubts=tuple(settings["doubts"]),
    )
    template = family_class(settings["family"])._template(len(names), settings["structure"])
    if len(names) == 1:
        template = template._with(alpha=np.array(1.0))
    return Problem(observations, template, settings["likelihood"], settings["formulas"])


def _store_column(column: pd.Series, key: str, arrays: dict[str, Any]) -> dict[str, Any]:
    """Numbers as they are, dates as integers, and anything else as codes into a list of labels."""
    entry: dict[str, Any] = {"key": key, "name": None if column.name is None else str(column.name)}
    if column.dtype.kind == "M":
        dates = pd.DatetimeIndex(column)
        entry |= {"unit": dates.unit, "zone": None if dates.tz is None else str(dates.tz)}
        values = dates.asi8
    elif column.dtype.kind in "biuf":
        values = column.to_numpy()
    else:
        categories = pd.Categorical(column)
        labels = categories.categories.tolist()
        entry["labels"] = [v if isinstance(v, int | float | str) else str(v) for v in labels]
        entry["categorical"] = isinstance(column.dtype, pd.CategoricalDtype)
        values = categories.codes
    arrays[key] = ("record", values)
    return entry


def _restore_column(entry: dict[str, Any], arrays: xr.Dataset) -> pd.Series:
    values: Any = arrays[entry["key"]].to_numpy()
    if "unit" in entry:
        values = pd.DatetimeIndex(values.view(f"M8[{entry['unit']}]"))
        if entry["zone"] is not None:
            values = values.tz_localize("UTC").tz_convert(entry["zone"])
    elif "labels" in entry:
        values = pd.Categorical.from_codes(values, entry["labels"])
        values = values if entry["categorical"] else np.asarray(values)
    return pd.Series(values, name=entry["name"])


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
