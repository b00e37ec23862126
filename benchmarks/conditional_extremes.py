"""Conditional extremes: pairs that differ in kind, far boxes beside other methods, and speed."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import integrate, special, stats

import mvext_bayes as mx
from benchmarks._studies import header, repeat, row

ROWS = 5000
SAMPLER = {"draws": 100, "chains": 2}
EVENTS = 600_000

# A link is P(Y > y | X = x), for standard exponential X and Y.
type Link = Callable[[np.ndarray, np.ndarray], np.ndarray]


def logistic_below(s, t, alpha):
    """The log of the logistic copula's derivative in its first argument, at exp(−s), exp(−t)."""
    growth = np.log1p((t / s) ** (1 / alpha))
    return -s * np.expm1(alpha * growth) + (alpha - 1) * growth


def logistic(alpha) -> Link:
    def intensity(x):
        return -np.log1p(-np.exp(-x))

    return lambda y, x: -np.expm1(logistic_below(intensity(x), intensity(y), alpha))


def inverted_logistic(alpha) -> Link:
    return lambda y, x: np.exp(logistic_below(x, y, alpha))


def gaussian(rho) -> Link:
    def link(y, x):
        return special.ndtr(
            (special.ndtri_exp(-y) - rho * special.ndtri_exp(-x)) / np.sqrt(1 - rho**2)
        )

    return link


def star_sample(links, rng):
    """Given the first variable, the others are independent, each by its own link."""
    columns = [rng.standard_exponential(ROWS)]
    for link in links:
        share, low, high = rng.random(ROWS), np.zeros(ROWS), np.full(ROWS, 40.0)
        for _ in range(40):
            middle = (low + high) / 2
            beyond = link(middle, columns[0]) > share
            low, high = np.where(beyond, middle, low), np.where(beyond, high, middle)
        columns.append(high)
    return pd.DataFrame(np.transpose(columns), columns=list("abcde")[: len(columns)])


def star_chance(links, box):
    """``box`` has a range for each of some columns, the first among them."""

    def density(x):
        chances = [
            (link(box[name][0], x) if box[name][0] else 1) - link(box[name][1], x)
            for name, link in zip("bcde", links, strict=False)
            if name in box
        ]
        return np.exp(-x) * np.prod(chances)

    return integrate.quad(density, *box["a"], epsabs=0, limit=200)[0]


def inside(box):
    low, high = np.transpose(list(box.values()))
    high = np.where(high == FAR, np.inf, high)

    def region(events):
        values = events[list(box)].to_numpy()
        return ((values > low) & (values <= high)).all(axis=1)

    return region


# Stands for no upper end.
FAR = 60.0
# Below its lower quartile.
LOW = 0, np.log(4 / 3)
STARS = {
    "3: logistic, negative Gaussian": (
        [logistic(0.6), gaussian(-0.4)],
        {
            "a, b high": {"a": (8, FAR), "b": (8, FAR)},
            "a, b high; c low": {"a": (8, FAR), "b": (8, FAR), "c": (0, 0.02)},
        },
    ),
    "3: Gaussian, inverted logistic": (
        [gaussian(0.7), inverted_logistic(0.7)],
        {
            "all high": {"a": (6, FAR), "b": (6, FAR), "c": (6, FAR)},
            "a, b high; c low": {"a": (6, FAR), "b": (6, FAR), "c": LOW},
        },
    ),
    "5: logistic, Gaussian, inverted logistic, negative Gaussian": (
        [logistic(0.6), gaussian(0.7), inverted_logistic(0.6), gaussian(-0.4)],
        {
            "a to d high": dict.fromkeys("abcd", (6, FAR)),
            "a to c high; e low": dict.fromkeys("abc", (7, FAR)) | {"e": LOW},
        },
    ),
}
BOXES = [{"a": (10, 12), "b": b} for b in ((10, 12), (6, 8), (2, 4))]
# For each box, the median error of a geometric method (R's geometricMVE), and of the classical
# conditional fit with unsmoothed residuals, over 50 samples. Both were given the true margins.
PEERS = {
    "logistic 0.4": (logistic(0.4), (0.29, 0.34, 1.18), (0.12, 0.70, np.inf)),
    "logistic 0.8": (logistic(0.8), (0.59, 0.35, 0.50), (0.63, 0.17, 0.51)),
    "Gaussian 0.8": (gaussian(0.8), (0.36, 0.27, 0.41), (0.38, 0.16, 1.41)),
    "inverted logistic 0.7": (inverted_logistic(0.7), (0.83, 0.46, 0.33), (np.inf, 0.59, 0.16)),
}


def ends(estimate):
    return estimate.value, estimate.lower, estimate.upper, estimate.mean


def answer(fit, box):
    if all(high == FAR for _, high in box.values()):
        return ends(fit.joint_exceedance({name: low for name, (low, _) in box.items()}))
    return ends(fit.probability(inside(box), n=EVENTS))


def of_star(name, rng):
    links, regions = STARS[name]
    fit = mx.ConditionalModel(star_sample(links, rng)).sample(random_seed=rng, **SAMPLER)
    return [answer(fit, box) for box in regions.values()]


def boxes_by_conditional(name, rng):
    data = star_sample([PEERS[name][0]], rng)
    fit = mx.ConditionalModel(data).sample(random_seed=rng, **SAMPLER)
    return [answer(fit, box) for box in BOXES]


def boxes_by_average(name, rng):
    """From the exact chances at each box's corners, draw by draw."""
    data = star_sample([PEERS[name][0]], rng)
    fit = mx.ThresholdModel(data, "auto").sample(125, random_seed=rng, progressbar=False)
    found = []
    for box in BOXES:
        corners = [fit.joint_exceedance(list(x)).draws for x in product(*box.values())]
        draws = np.maximum(np.dot([1, -1, -1, 1], corners), 0)
        found.append([*np.quantile(draws, [0.5, 0.025, 0.975]), draws.mean()])
    return found


def measures(found, truth):
    """Of (samples, ends): the median of |ln(estimate / truth)|, the coverage, and the zeros."""
    value, lower, upper, _ = found.T
    with np.errstate(divide="ignore"):
        error = np.median(np.abs(np.log(value / truth)))
    return f"{error:.2f}", f"{np.mean((lower <= truth) & (truth <= upper)):.0%}", (value == 0).sum()


def stars(options):
    header("Variables: links to a", "Region", "Truth", "Error", "Coverage", "Zeros")
    for seed, (name, (links, regions)) in enumerate(STARS.items()):
        found = repeat(of_star, name, options.replicates, seed, options.workers)
        for place, (label, box) in enumerate(regions.items()):
            truth = star_chance(links, box)
            row(name, label, f"{truth:.1e}", *measures(found[:, place], truth))


def boxes(options):
    ours = [
        f"{method} {what}"
        for method in ("Conditional:", "auto:")
        for what in ("error", "coverage", "zeros")
    ]
    header("Law", "Box", "Truth", *ours, "Geometric", "Unsmoothed")
    for seed, (name, (link, *peers)) in enumerate(PEERS.items()):
        methods = (boxes_by_conditional, options.replicates), (boxes_by_average, options.averages)
        found = [repeat(method, name, count, seed, options.workers) for method, count in methods]
        for place, box in enumerate(BOXES):
            truth = star_chance([link], box)
            cells = [
                x
                for each in found
                for x in (measures(each[:, place], truth) if len(each) else "–––")
            ]
            row(name, place + 1, f"{truth:.4e}", *cells, *(errors[place] for errors in peers))
        # A median of 0 with a mean above it comes from a margin whose fitted tail ends too soon.
        if not found[0][..., 3].all():
            print("Some posteriors had a mean of 0.")


def scaling(options):
    header("Variables", "Regressions", "CPU seconds", "Milliseconds each", "Saved, MB")
    for dim in options.dims:
        z = mx.simulate.max_stable(mx.families.Logistic(0.7, dim), ROWS, random_seed=dim)
        start = time.process_time()
        fit = mx.ConditionalModel(stats.norm.ppf(np.exp(-1 / z))).sample(random_seed=1)
        seconds, pairs = time.process_time() - start, dim * (dim - 1)
        with tempfile.TemporaryDirectory() as folder:
            fit.save(path := Path(folder, "fit.nc"))
            size = path.stat().st_size / 1e6
        row(dim, pairs, f"{seconds:.1f}", f"{1000 * seconds / pairs:.0f}", f"{size:.1f}")


def run_python(arguments, cache):
    """The wall and CPU seconds of a whole process."""
    caches = {"PYTENSOR_FLAGS": f"base_compiledir={cache}", "NUMBA_CACHE_DIR": cache}
    start, before = time.perf_counter(), os.times()
    subprocess.run(
        [sys.executable, *arguments], check=True, capture_output=True, env=os.environ | caches
    )
    after = os.times()
    cpu = sum(after[2:4]) - sum(before[2:4])
    return np.array([time.perf_counter() - start, cpu])


def speed(options):
    ours = (
        "import mvext_bayes as mx; air = mx.datasets.load('leeds_winter');"
        "print(mx.ConditionalModel(air, {!r}, 0.7).sample(random_seed=1))"
    )
    header("Leeds, a whole process", "Seconds", "CPU seconds", "Ratio", "CPU ratio")
    with tempfile.TemporaryDirectory() as folder:
        mx.datasets.load("wave_surge").to_csv(table := Path(folder, "data.csv"), index=False)
        plain = [str(Path(__file__).with_name("_plain_model.py")), str(table), "0.95"]
        warm = [run_python(plain, folder) for _ in range(2)][1]
    row("Plain bivariate PyMC model, warm", *(f"{x:.1f}" for x in warm), 1, 1)
    for given in ("NO", None):
        with tempfile.TemporaryDirectory() as empty:
            times = run_python(["-c", ours.format(given)], empty)
        figures = [f"{x:.1f}" for x in times] + [f"{x:.2f}" for x in times / warm]
        row(f"given={given!r}, empty cache", *figures)


PARTS = {"stars": stars, "boxes": boxes, "scaling": scaling, "speed": speed}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=f"of {list(PARTS)}")
    parser.add_argument("--replicates", type=int, default=20)
    parser.add_argument("--averages", type=int, default=8, help='replicates for family="auto"')
    parser.add_argument("--dims", type=int, nargs="+", default=[5, 10, 20, 50])
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    for part in options.parts:
        PARTS[part](options)


if __name__ == "__main__":
    main()
