"""What the speed comparisons share: data, clocks, and R."""

import argparse
import ctypes
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from timeit import timeit
from typing import Any

import numpy as np
import pandas as pd

import mvext_bayes as mx


def logistic_data(rows: int, dim: int = 2, seed: int = 0) -> pd.DataFrame:
    z = mx.simulate.max_stable(mx.families.Logistic(0.7, dim), rows, random_seed=seed)
    return pd.DataFrame(z**0.1, columns=[f"x{j}" for j in range(dim)])


def chosen_parts(
    parser: argparse.ArgumentParser, usual: Sequence[Callable], others: Sequence[Callable] = ()
) -> tuple[list[Callable], argparse.Namespace]:
    """The functions that ``--parts`` names, and all the options."""
    parts = {part.__name__: part for part in (*usual, *others)}
    names = [part.__name__ for part in usual]
    parser.add_argument(
        "--parts", nargs="+", choices=parts, default=names, help=f"default: {names}"
    )
    options = parser.parse_args()
    return [parts[name] for name in options.parts], options


def python(*words: Any, cache: Path | None = None, folder: Path | None = None) -> bytes:
    """What a new process prints, run in ``folder`` with ``cache`` for its compiled code."""
    flags = {} if cache is None else {"PYTENSOR_FLAGS": f"base_compiledir={cache}"}
    command = [sys.executable, *map(str, words)]
    return subprocess.check_output(
        command, env=os.environ | flags, cwd=folder, stderr=subprocess.PIPE
    )


def timed(function: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def median_time(function: Callable[[], Any], times: int) -> float:
    return float(np.median([timed(function)[0] for _ in range(times)]))


def run_r(script: str, *arguments: Any) -> list[float]:
    """The numbers that a script prints. It needs R with the package evd."""
    command = ["Rscript", "-e", f"library(evd); given <- commandArgs(TRUE); {script}"]
    return list(map(float, subprocess.check_output([*command, *map(str, arguments)]).split()))


def compiled_density(model: mx.ThresholdModel) -> tuple[Any, np.ndarray, int]:
    """What the sampler calls, a point for it, and the number of operations in its graph."""
    from pytensor.graph.traversal import applys_between

    from mvext_bayes.inference._graph._pymc_model import build_model, starting_values
    from mvext_bayes.inference._sampling._compilation import Density
    from mvext_bayes.inference._sampling._points import starting_point

    lean = build_model(model._coordinates, {}, observed=False)
    start = starting_point(lean, starting_values(model._coordinates, {}, lean))
    nodes = len(list(applys_between([], [lean.logp()])))
    return Density(lean, [x.shape for x in start]), np.concatenate(start, axis=None), nodes


def gradient_times(*densities: tuple[Any, np.ndarray, np.ndarray]) -> np.ndarray:
    """Of log-densities in nutpie's calling convention, each with its data and a point.

    They take turns in short bursts, so that a busy moment slows all alike. The cost of calling
    from Python is taken off.
    """
    calls = [_bound(*density) for density in densities]
    if any(call() for call in calls):
        raise RuntimeError("A log-density is not finite at its point.")
    function, data, point = densities[0]
    calls.append(_bound(_idle(function._sig), data, point))
    count = int(0.01 / median_time(calls[0], 5)) + 1
    bursts = [[timeit(call, number=count) for call in calls] for _ in range(200)]
    *seconds, overhead = np.median(bursts, axis=0) / count
    return np.array(seconds) - overhead


def _bound(function: Any, data: np.ndarray, point: np.ndarray) -> Callable[[], int]:
    buffers = point.copy(), np.empty(len(point)), np.empty(1)
    pointers = [buffer.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for buffer in buffers]
    return partial(function.ctypes, len(point), *pointers, data.ctypes.data)


def _idle(signature: Any) -> Any:
    import numba

    return numba.cfunc(signature)(lambda size, point, slope, value, data: 0)
