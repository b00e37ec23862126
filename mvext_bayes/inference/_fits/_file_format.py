"""A fit as one NetCDF file. It holds arrays and JSON, so opening it runs nothing."""

import json
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mvext_bayes import __version__
from mvext_bayes._errors import DataError
from mvext_bayes._writing import new_file

FORMAT = 2
_GROUP = "mvext_bayes"


def write_fit(
    path: Path,
    idata: xr.DataTree,
    settings: dict[str, Any],
    arrays: dict[str, Any],
    overwrite: bool,
) -> None:
    tree = idata.copy()
    tree[_GROUP] = xr.Dataset(arrays, attrs={"settings": json.dumps(settings)})
    for node in tree.subtree:
        node.attrs = {name: _attribute(value) for name, value in node.attrs.items()}
    tree.attrs |= {"mvext_format": FORMAT, "mvext_version": __version__}
    tree.attrs["mvext_checksum"] = _checksum(tree)
    encoding = {
        node.path: {name: {"zlib": True} for name, v in node.data_vars.items() if v.size > 1000}
        for node in tree.subtree
    }
    with new_file(path, overwrite) as partial:
        tree.to_netcdf(partial, engine="h5netcdf", encoding=encoding)


def read_fit(path: Path) -> tuple[xr.DataTree, dict[str, Any], xr.Dataset]:
    """The ``idata``, the settings as the present format has them, and the arrays."""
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
    for older in range(version, FORMAT):
        settings = _MIGRATIONS[older](settings)
    return idata, settings, arrays


def _from_format_1(settings: dict[str, Any]) -> dict[str, Any]:
    """Format 1 had one kind of specification, and no mass at zero."""
    kind = "joint_tail" if settings["model"] == "joint_tail" else "family"
    return settings | {"kind": kind, "zeros": []}


_MIGRATIONS = {1: _from_format_1}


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
