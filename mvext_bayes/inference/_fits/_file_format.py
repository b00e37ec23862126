"""A fit as one NetCDF file. It holds arrays and JSON, so opening it runs nothing."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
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
# Deflate shrinks nothing by more than 1,032 times, so larger arrays are not really in the file.
_MOST_COMPRESSION = 1100


@dataclass(frozen=True, eq=False)
class Contents:
    """``settings`` are JSON. ``idata`` has the groups of a posterior, and is empty otherwise."""

    settings: dict[str, Any]
    arrays: xr.Dataset = field(default_factory=xr.Dataset)
    idata: xr.DataTree = field(default_factory=xr.DataTree)


def write_fit(path: Path, contents: Contents, overwrite: bool) -> None:
    tree = contents.idata.copy()
    tree[_GROUP] = contents.arrays.assign_attrs(settings=json.dumps(contents.settings))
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


def read_fit(path: Path) -> Contents:
    """With the settings as the present format has them. They are still to be checked."""
    if not path.is_file():
        raise DataError(f"There is no file {path}.")
    with refusing_damage(path):
        _require_self_contained(path)
        with xr.open_datatree(path, engine="h5netcdf") as stored:
            tree = stored.load()
    version = tree.attrs.get("mvext_format")
    if not isinstance(version, int | np.integer) or version < 1 or _GROUP not in tree.children:
        raise DataError(f"{path} is a NetCDF file, but not one written by fit.save.")
    if version > FORMAT:
        raise DataError(
            f"{path} has format {version}, from mvext_bayes {tree.attrs.get('mvext_version')}; "
            f"this release ({__version__}) reads up to format {FORMAT}. Upgrade mvext_bayes."
        )
    with refusing_damage(path):
        if tree.attrs.get("mvext_checksum") != _checksum(tree):
            raise DataError("Its contents do not match their checksum.")
        arrays = tree[_GROUP].to_dataset()
        settings = json.loads(arrays.attrs["settings"])
        for older in range(version, FORMAT):
            settings = _MIGRATIONS[older](settings)
    idata = tree.drop_nodes(_GROUP)
    idata.attrs = {k: v for k, v in tree.attrs.items() if not str(k).startswith("mvext_")}
    return Contents(settings, arrays, idata)


@contextmanager
def refusing_damage(path: Path) -> Iterator[None]:
    """Anyone may have written a file, and recomputed its checksum, so it can fail in any way."""
    try:
        yield
    except Exception as error:
        reason = str(error) if isinstance(error, DataError) else f"{type(error).__name__}: {error}"
        raise DataError(f"{path} is damaged, or is not a saved fit. {reason[:600]}") from error


def setting(settings: dict[str, Any], key: str, kind: Any, choices: Any = None) -> Any:
    """One setting, which must be of this type, and among the ``choices`` if there are any."""
    value = settings.get(key)
    if not isinstance(value, kind) or (choices is not None and value not in choices):
        raise DataError(f"Its setting {key!r} cannot be {value!r:.80}.")
    return value


def _from_format_1(settings: dict[str, Any]) -> dict[str, Any]:
    """Format 1 had posteriors alone, no mass at zero, and joint tails without a record."""
    settings = settings | {"fit": "posterior"}
    if settings["model"] != "joint_tail":
        return settings | {"kind": "family", "zeros": []}
    record = {"tail": "upper", "per_year": None, "time_note": "", "event_note": ""}
    return settings | record | {"kind": "joint_tail", "notes": [], "doubts": []}


_MIGRATIONS = {1: _from_format_1}


def _require_self_contained(path: Path) -> None:
    """HDF5 can point into other files, and can declare arrays of any size without storing them."""
    import h5py

    links: dict[str, Any] = {}
    declared = 0
    with h5py.File(path, "r") as file:
        file.visititems_links(links.__setitem__)
        for name, link in links.items():
            elsewhere = not isinstance(link, h5py.HardLink)
            if not elsewhere and isinstance(array := file[name], h5py.Dataset):
                elsewhere = bool(array.external or array.is_virtual)
                declared += array.nbytes
            if elsewhere:
                raise DataError(f"Its {name!r:.80} refers to something stored elsewhere.")
    if declared > _MOST_COMPRESSION * path.stat().st_size:
        raise DataError(f"It declares {declared:,} bytes of arrays, which it does not hold.")


def _attribute(value: Any) -> Any:
    plain = isinstance(value, str | int | float | np.number) and not isinstance(value, bool)
    return value if plain else json.dumps(value, default=str)


def _checksum(tree: xr.DataTree) -> str:
    """Of all that answers depend on: the settings, the data and every posterior."""
    digest = sha256(str(tree[_GROUP].attrs.get("settings")).encode())
    posteriors = sorted(node.path for node in tree.subtree if node.name == "posterior")
    for group in (_GROUP, *posteriors):
        variables = tree[group].data_vars
        for name in sorted(map(str, variables)):
            digest.update(name.encode() + variables[name].to_numpy().astype("<f8").tobytes())
    return digest.hexdigest()
