"""Run one function over many items, with seeds that do not depend on where it runs."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes._random import Seed


def map_seeded[T](
    function: Callable[[Any, np.random.Generator], T],
    items: Iterable[Any],
    *,
    random_seed: Seed,
    workers: int = 1,
    progress: bool = False,
) -> list[T]:
    """``[function(item, rng) for item in items]``, each item with a generator of its own."""
    if workers < 1:
        raise DataError(f"workers is {workers}; it must be at least 1.")
    items = list(items)
    entropy = np.random.default_rng(random_seed).integers(2**63, size=2).tolist()
    generators = (
        np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(position,)))
        for position in range(len(items))
    )
    results: Iterable[T] = map(function, items, generators)
    if workers > 1:
        from joblib import Parallel, delayed

        calls = map(delayed(function), items, generators)
        results = Parallel(workers, return_as="generator")(calls)
    if progress:
        from rich.console import Console
        from rich.progress import track

        results = track(results, total=len(items), console=Console(stderr=True))
    return list(results)
