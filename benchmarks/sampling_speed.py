"""Times the bivariate logistic posterior against a plain PyMC model. Run it on an idle machine."""

import argparse
import json
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import mvext_bayes as mx
from benchmarks._studies import header, row
from benchmarks._timing import (
    chosen_parts,
    compiled_density,
    gradient_times,
    logistic_data,
    median_time,
    python,
    timed,
)

QUANTILE = 0.95
README_JOB = (
    "loss_alae --family asymmetric_logistic --quantile 0.9 --exceed loss=200000,alae=100000"
)
FIT = "-m", "mvext_bayes", "fit"
QUIET = {"random_seed": 1, "progressbar": False}


def beside(work: str, ours: float, theirs: float, unit: str = "s", remark: str = "") -> None:
    row(work, f"{ours:.3g} {unit}", f"{theirs:.3g} {unit}", f"{ours / theirs:.3g}", remark)


def command(*words: Any, **where: Any) -> tuple[float, float]:
    """The seconds that ``mvext fit`` takes as a whole process, and its least effective size."""
    seconds, printed = timed(partial(python, *FIT, *words, "--seed", 1, "--json", **where))
    return seconds, json.loads(printed)["diagnostics"]["min_ess"]


def compare(work: str, ours: tuple[float, float], theirs: tuple[float, float]) -> None:
    beside(work, ours[0], theirs[0], remark=f"Least ESS {ours[1]:,.0f} against {theirs[1]:,.0f}")


def processes(options: argparse.Namespace) -> None:
    """Each side has its own cache, which is empty at first. Each run has another number of rows."""
    with tempfile.TemporaryDirectory() as name:
        folder, path = Path(name), Path(name) / "data.csv"
        for seed, work in enumerate(["First run, empty cache", "Later run, new data"]):
            logistic_data(2900 + 60 * seed, seed=seed).to_csv(path, index=False)
            plain = partial(python, "-m", "benchmarks._plain_model", path, QUANTILE)
            seconds, size = timed(partial(plain, cache=folder / "plain"))
            for sampler in ("importance", "nuts"):
                words = path, "--quantile", QUANTILE, "--sampler", sampler
                ours = command(*words, cache=folder / sampler)
                compare(f"{work}: {sampler}", ours, (seconds, float(size)))
        ours = command(path, "--quantile", QUANTILE, "--family", "auto", cache=folder / "auto")
        compare("auto on an empty cache, against the later run", ours, (seconds, float(size)))


def readme(options: argparse.Namespace) -> None:
    """Against NUTS on an empty cache: this version's, or that of the source in ``--before``."""
    with tempfile.TemporaryDirectory() as name:
        words, folder = README_JOB.split(), Path(name)
        quick = [
            command(*words, "--sampler", "importance", cache=folder / "quick") for _ in range(3)
        ]
        nuts = command(*words, cache=folder / "nuts", folder=options.before)
    whose = "the earlier version's " if options.before else ""
    compare(f"The README's job: importance, against {whose}NUTS", sorted(quick)[1], nuts)


def fit(data: Any, sampler: str = "nuts", **options: Any) -> mx.Fit:
    return mx.ThresholdModel(data, **options).sample(sampler=sampler, **QUIET)


def refits(options: argparse.Namespace) -> None:
    """Neither side compiles again: the plain model swaps its data."""
    from benchmarks._plain_model import resampler

    first, *tables = (logistic_data(2800 + 70 * seed, seed=seed) for seed in range(6))
    plain = resampler(first.to_numpy(), QUANTILE)
    plain(first.to_numpy())
    theirs = np.median([timed(partial(plain, table.to_numpy())) for table in tables], axis=0)
    for sampler in ("importance", "nuts"):

        def least_ess(table: Any, sampler: str = sampler) -> float:
            return fit(table, sampler).diagnostics["min_ess"]

        least_ess(first)
        ours = np.median([timed(partial(least_ess, table)) for table in tables], axis=0)
        compare(f"Further fit in one process: {sampler}", ours, theirs)


def overheads(options: argparse.Namespace) -> None:
    commands = partial(python, "-m", "mvext_bayes", "--help"), partial(python, "-c", "import pymc")
    beside("mvext --help, against importing PyMC", *(median_time(each, 5) for each in commands))
    data = logistic_data(3000)
    levels = data.quantile(QUANTILE)
    longer = np.vstack([data, np.resize(data[(data <= levels).all(axis=1)], (27_000, 2))])
    both = (partial(fit, table, threshold=levels) for table in (longer, data))
    seconds = [median_time(each, 5) for each in both]
    beside("Ten times the rows, against the original", *seconds)
    answer = partial(fit(data).joint_exceedance, data.max())
    beside("Joint exceedance, against sampling", median_time(answer, 20), seconds[1])


def gradients(options: argparse.Namespace) -> None:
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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--before", type=Path, help="a folder with an earlier version's source")
    parts, options = chosen_parts(parser, [processes, readme, refits], [overheads, gradients])
    warnings.simplefilter("ignore", mx.FitWarning)
    header("Work", "mvext_bayes", "Yardstick", "Ratio", "")
    for part in parts:
        part(options)


if __name__ == "__main__":
    main()
