"""Times the two costliest likelihoods, in this checkout and in another.

``python -m benchmarks.family_speed OTHER_CHECKOUT``. Times are CPU times, without compilation.
Each checkout is measured in a process of its own, on the same data.
"""

import argparse
import json
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import mvext_bayes as mx
from benchmarks._studies import header, row
from benchmarks._timing import compiled_density, logistic_data

ROWS = 2000
POINTS = 200
# The most values in one NumPy call, which keeps its arrays within the processor's cache.
BATCH_VALUES = 200_000
NUTS_STEPS = 150


def asymmetric_model() -> mx.ThresholdModel:
    subsets = [[0, 1, 2, 3, 4], [0, 1], [2, 3, 4]]
    weights = [[0.5] * 5, [0.4, 0.4, 0, 0, 0], [0, 0, 0.3, 0.3, 0.3]]
    family = mx.families.AsymmetricLogistic([0.5, 0.3, 0.4], weights, subsets)
    data = mx.simulate.max_stable(family, ROWS, random_seed=0) ** 0.1
    return mx.ThresholdModel(data, "asymmetric_logistic", structure=subsets)


CASES = {
    "asymmetric": asymmetric_model,
    "logistic": lambda: mx.ThresholdModel(logistic_data(ROWS, 50)),
}


def cpu_time(function: Callable[[], object]) -> float:
    start = time.process_time()
    function()
    return time.process_time() - start


def least_time(function: Callable[[], object], repeats: int) -> float:
    return min(cpu_time(function) for _ in range(repeats))


def measure(case: str, nuts: bool) -> dict[str, float]:
    warnings.simplefilter("ignore", mx.FitWarning)
    model = CASES[case]()
    coordinates, likelihood = model._coordinates, model._problem.likelihood
    start = coordinates.start()
    points = start + 0.01 * np.random.default_rng(0).normal(size=(POINTS, len(start)))
    batches = np.array_split(points, min(POINTS, POINTS * model.data.size // BATCH_VALUES))
    parameters = [coordinates.parameters(batch) for batch in batches]
    batched = least_time(lambda: [likelihood.total(batch) for batch in parameters], 3)

    density, point, _ = compiled_density(model)
    density(point)
    times = {
        "NumPy, a point in a batch": batched / POINTS,
        "Compiled gradient": least_time(lambda: [density(point) for _ in range(10)], 10) / 10,
    }
    if nuts:
        options = {"tune": NUTS_STEPS, "chains": 1, "random_seed": 1, "progressbar": False}
        run = partial(model.sample, NUTS_STEPS, **options)
        times[f"NUTS, 2 × {NUTS_STEPS} steps"] = cpu_time(run)
    return times


def measure_in(checkout: Path, case: str, nuts: bool) -> dict[str, float]:
    command = [sys.executable, "-P", __file__, str(checkout), "--worker", "--cases", case]
    environment = os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"}
    printed = subprocess.check_output(command + ["--nuts"] * nuts, env=environment)
    return json.loads(printed.splitlines()[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="The checkout to compare with.")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--nuts", action="store_true", help="Also time a short NUTS run.")
    parser.add_argument("--worker", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.worker:
        print(json.dumps(measure(given.cases[0], given.nuts)))
        return

    header("Model", "Work", "Here", "There", "Times as fast")
    for case in given.cases:
        here = measure_in(Path(__file__).resolve().parents[1], case, given.nuts)
        there = measure_in(given.other.resolve(), case, given.nuts)
        for work in here:
            times = (f"{1000 * side[work]:,.3f} ms" for side in (here, there))
            row(case, work, *times, f"{there[work] / here[work]:.1f}")


if __name__ == "__main__":
    main()
