"""Times the bivariate logistic posterior against a plain PyMC model. Run it on an idle machine."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import mvext_bayes as mx
from benchmarks._studies import header, row
from benchmarks._timing import compiled_density, gradient_times, logistic_data, median_time, timed

QUANTILE = 0.95
QUIET = {"random_seed": 1, "progressbar": False}


def beside(work: str, ours: float, theirs: float, unit: str = "s", remark: str = "") -> None:
    row(work, f"{ours:.3g} {unit}", f"{theirs:.3g} {unit}", f"{ours / theirs:.3g}", remark)


def python(*words: Any, cache: Path | None = None) -> bytes:
    flags = {} if cache is None else {"PYTENSOR_FLAGS": f"base_compiledir={cache}"}
    command = [sys.executable, *map(str, words)]
    return subprocess.run(command, env=os.environ | flags, capture_output=True, check=True).stdout


def processes() -> None:
    """Each side has its own cache, which is empty at first. Each run has another number of rows."""
    runs = []
    with tempfile.TemporaryDirectory() as name:
        folder, path = Path(name), Path(name) / "data.csv"
        ours = "-m", "mvext_bayes", "fit", path, "--quantile", QUANTILE, "--seed", 1, "--json"
        plain = "-m", "benchmarks._plain_model", path, QUANTILE
        for seed in range(4):
            logistic_data(2900 + 60 * seed, seed=seed).to_csv(path, index=False)
            own, result = timed(partial(python, *ours, cache=folder / "ours"))
            other, size = timed(partial(python, *plain, cache=folder / "plain"))
            runs.append((own, other, json.loads(result)["diagnostics"]["min_ess"], float(size)))
    for work, part in {"First run, empty cache": runs[:1], "Later run, new data": runs[1:]}.items():
        own, other, *sizes = np.median(part, axis=0)
        beside(work, own, other, remark="Least ESS {:,.0f} against {:,.0f}".format(*sizes))
    commands = partial(python, "-m", "mvext_bayes", "--help"), partial(python, "-c", "import pymc")
    beside("mvext --help, against importing PyMC", *(median_time(each, 5) for each in commands))


def refits() -> None:
    from benchmarks._plain_model import sample

    def fit(data: Any, **options: Any) -> mx.Fit:
        return mx.ThresholdModel(data, **options).sample(**QUIET)

    # A cache from an earlier run of this script would hold the plain model's very row counts.
    sizes = np.random.default_rng().integers(2700, 3300, size=4)
    tables = [logistic_data(int(rows), seed=seed) for seed, rows in enumerate(sizes)]
    own = [timed(partial(fit, table))[0] for table in tables]
    other = [timed(partial(sample, table.to_numpy(), QUANTILE))[0] for table in tables]
    beside("Further fit in one process", np.median(own[1:]), np.median(other[1:]))

    data = logistic_data(3000)
    levels = data.quantile(QUANTILE)
    longer = np.vstack([data, np.resize(data[(data <= levels).all(axis=1)], (27_000, 2))])
    both = (partial(fit, table, threshold=levels) for table in (longer, data))
    seconds = [median_time(each, 5) for each in both]
    beside("Ten times the rows, against the original", *seconds)
    answer = partial(fit(data).joint_exceedance, data.max())
    beside("Joint exceedance, against sampling", median_time(answer, 20), seconds[1])


def gradients() -> None:
    import nutpie

    from benchmarks._plain_model import build

    for rows in (3000, 30_000):
        data = logistic_data(rows)
        density, point, _ = compiled_density(mx.ThresholdModel(data))
        plain = nutpie.compile_pymc_model(build(data.to_numpy(), QUANTILE))
        start = np.array([0.8, 0.1, 0.1, 1.7, 1.7])
        own, other = gradient_times(
            (density.function, density.table, point),
            (plain.compiled_logp_func, plain.user_data, start),
        )
        beside(f"One gradient, {rows:,} rows", 1e6 * own, 1e6 * other, "µs")


def main() -> None:
    parts = {part.__name__: part for part in (processes, refits, gradients)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    warnings.simplefilter("ignore", mx.FitWarning)
    header("Work", "mvext_bayes", "Yardstick", "Ratio", "")
    for name in parser.parse_args().parts:
        parts[name]()


if __name__ == "__main__":
    main()
