"""Finished results on disk, each under a digest of everything that it depends on."""

import hashlib
import io
import json
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from types import FunctionType
from typing import Any
from uuid import uuid4

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError

_NUMERICAL_PACKAGES = ("numpy", "scipy", "pandas", "pymc", "pytensor", "nutpie", "formulaic")
# The types whose repr is their whole value. A subclass may hold more.
_LITERALS = (type(None), bool, int, float, str)


@dataclass(frozen=True)
class ResultStore:
    """A folder of JSON files that any number of processes may write, or be killed while writing."""

    folder: Path

    def __post_init__(self) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise DataError(
                f"Results cannot be kept in {self.folder}: {error.strerror}. Name another folder."
            ) from error

    def get(self, key: str) -> Any:
        """The result, or None if it is absent or damaged."""
        try:
            record = json.loads(self._path(key).read_bytes())
            return record["result"] if record["key"] == key else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def put(self, key: str, result: Any) -> None:
        partial = self.folder / f".{uuid4().hex}.partial"
        try:
            with partial.open("w", encoding="utf-8") as file:
                json.dump({"key": key, "result": result}, file)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(self._path(key))
        finally:
            partial.unlink(missing_ok=True)

    def _path(self, key: str) -> Path:
        # Other code may give other numbers, so it must not find these.
        return self.folder / f"{fingerprint([key, code_version()])[:32]}.json"


def fingerprint(value: Any) -> str:
    """A digest of a value's content that is the same in every process."""
    return hashlib.sha256(_content(value)).hexdigest()


@cache
def code_version() -> str:
    """A digest of this package's source, and of the versions that it computes with."""
    sources = [path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py"))]
    return fingerprint([sources, [version(name) for name in _NUMERICAL_PACKAGES]])


def _content(value: Any) -> bytes:
    """All of a value's content. An object's own repr or str may leave some out, so is not used."""
    if type(value) in _LITERALS:
        return repr(value).encode()
    match value:
        case bytes():
            return b"bytes" + value
        case np.generic() if value.dtype.kind in "biufU" and type(value.item()) in _LITERALS:
            return _content(value.item())
        case pd.DataFrame() | pd.Series():
            frame = pd.DataFrame(value)
            columns = [_column(column) for _, column in frame.items()]
            return b"table" + _content([frame.columns, frame.index, columns, value.attrs])
        case pd.Index():
            levels = [_column(value.get_level_values(i)) for i in range(value.nlevels)]
            return b"index" + _content([list(value.names), levels, getattr(value, "freqstr", None)])
        case np.ndarray() if type(value) is np.ndarray:
            cells = value.tolist() if value.dtype.hasobject else value.tobytes()
            return b"array" + _content([value.dtype.descr, value.shape, cells])
        case Mapping():
            return b"mapping" + _content(list(value.items()))
        case list() | tuple():
            return b"list" + "".join(map(fingerprint, value)).encode()
    return b"object" + _pickled(value)


def _column(column: pd.Series | pd.Index) -> list[Any]:
    kind = column.dtype
    if isinstance(kind, pd.CategoricalDtype):
        # The order of categories decides which is the reference.
        return ["categories", kind.categories, kind.ordered, column.array.codes]
    if isinstance(kind, pd.DatetimeTZDtype):
        return ["times", kind.tz, column.to_numpy(kind.base)]
    if isinstance(kind, np.dtype):
        return ["plain", column.to_numpy()]
    return [kind.name, column.to_numpy(object, na_value=None)]


def _pickled(value: Any) -> bytes:
    """These bytes are never loaded. If they differ between runs, the cost is only a refit."""
    import cloudpickle

    modules: set[str] = set()

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, thing: Any) -> Any:
            if isinstance(thing, type | FunctionType):
                modules.add(thing.__module__ or "")
            return super().reducer_override(thing)

    buffer = io.BytesIO()
    try:
        Pickler(buffer).dump(value)
        # A pickle gives only the name of an imported class or function, whose code may change.
        return buffer.getvalue() + b"".join(map(_source_digest, sorted(modules - {"__main__"})))
    except Exception:
        # What cannot be described gets a name that no stored result has.
        return uuid4().bytes


@cache
def _source_digest(module: str) -> bytes:
    path = getattr(sys.modules.get(module), "__file__", None)
    return hashlib.sha256(Path(path).read_bytes()).digest() if path else b""
