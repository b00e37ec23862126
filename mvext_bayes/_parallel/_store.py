"""Finished results on disk, each under a digest of everything that it depends on."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError

_NUMERICAL_PACKAGES = ("numpy", "scipy", "pandas", "pymc", "pytensor", "nutpie")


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
    match value:
        case bytes():
            return b"bytes" + value
        case np.number() | np.bool_() | np.str_():
            return _content(value.item())
        case None | str() | int() | float() | pd.Timedelta() | pd.Timestamp():
            return repr(value).encode()
        case pd.DataFrame() | pd.Series():
            frame = pd.DataFrame(value)
            labels = [repr(name) for name in (*frame.columns, *frame.index.names)]
            kinds = [str(kind) for kind in (*frame.dtypes, frame.index.dtype)]
            rows = pd.util.hash_pandas_object(frame).to_numpy()
            return b"table" + _content([labels, kinds, rows.tobytes()])
        case np.ndarray():
            return b"array" + _content(value.tolist())
        case Mapping():
            return b"mapping" + _content(list(value.items()))
        case list() | tuple():
            return b"list" + "".join(map(fingerprint, value)).encode()
    import cloudpickle

    # These bytes are never loaded. If they differ between runs, the cost is only a refit.
    return b"object" + cloudpickle.dumps(value)
