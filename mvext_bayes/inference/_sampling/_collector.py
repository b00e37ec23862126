"""Keeps Python's garbage collector out of work that makes millions of lasting objects."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

# New objects between collections, where Python's own setting is a few hundred or thousand.
_ALLOCATIONS = 200_000


@contextmanager
def few_collections() -> Iterator[None]:
    """Importing and compiling would otherwise have the same objects swept again and again."""
    thresholds = gc.get_threshold()
    gc.set_threshold(_ALLOCATIONS)
    try:
        yield
    finally:
        # Threads may overlap here, and the last to leave must not restore another's setting.
        if thresholds[0] != _ALLOCATIONS:
            gc.set_threshold(*thresholds)
