"""What the studies share: options, sampler settings and tables."""

import argparse
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

import mvext_bayes as mx
from mvext_bayes._parallel import map_seeded

# Short runs: averaged over replicates, their noise is small beside that of the data.
SAMPLER = {"draws": 1000, "tune": 300, "chains": 1, "progressbar": False}


def parse_options(description: str | None, replicates: int, posteriors: int) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--replicates", type=int, default=replicates)
    parser.add_argument("--posteriors", type=int, default=posteriors, help="replicates to sample")
    parser.add_argument("--workers", type=int, default=1)
    return parser.parse_args()


def repeat(function: Callable[..., Any], case: Any, times: int, seed: int, workers: int) -> Any:
    """``function(case, rng)`` many times. With one seed, a shorter run is the start of a longer."""
    task = partial(_without_warnings, function)
    return np.array(map_seeded(task, [case] * times, random_seed=seed, workers=workers))


def header(*names: Any) -> None:
    print()
    row(*names)
    print("|---" * len(names) + "|")


def row(*cells: Any) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def means(results: np.ndarray, pattern: str, width: int = 1) -> Iterable[str]:
    """The mean of each column, or ``width`` dashes if no replicate was run."""
    if not len(results):
        return ["–"] * width
    return [format(mean, pattern) for mean in np.ravel(results.mean(axis=0))]


def _without_warnings(function: Callable[..., Any], case: Any, rng: np.random.Generator) -> Any:
    with warnings.catch_warnings(action="ignore", category=mx.FitWarning):
        return function(case, rng)
