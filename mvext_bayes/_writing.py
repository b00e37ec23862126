"""Writing a file so that it appears whole or not at all, and replaces nothing unasked."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from mvext_bayes._errors import DataError


@contextmanager
def new_file(path: Path, overwrite: bool) -> Iterator[Path]:
    """Yields a path to write to, which takes the final name only if the block succeeds."""
    if path.exists() and not overwrite:
        raise DataError(f"{path} exists. Choose another name, or replace it with overwrite=True.")
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.stem}.{uuid4().hex[:8]}{path.suffix}")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
