"""Time a failure-probability path against a loop of scipy.optimize.minimize over quad.

The path has 200 values of k and 4 of robustness. The plain loop starts every fit from one point.
The tuned loop starts from the previous k's optimum, and uses Python floats in its integrand.
"""

import argparse
import math
import time
from functools import partial

import numpy as np
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import minimize

import mvext_bayes as mx
from benchmarks._studies import header, row
from mvext_bayes._parallel import map_seeded

N, LEVEL, SIZES, ROBUSTNESS = 1000, 44.219, np.arange(51, 251), (0, 0.1, 0.5, 1)


def density(z: float, eta: float, delta: float) -> float:
    fading = z ** (-1 / eta)
    slope = 1 + delta * (1 - (1 - 1 / eta) * fading)
    return (z * (1 + delta * (1 - fading))) ** (-1 / eta - 1) * slope / eta


def divergence(parameters: np.ndarray, z: np.ndarray, robustness: float, tuned: bool) -> float:
    eta, delta = parameters.tolist() if tuned else parameters
    if eta <= 0 or delta <= max(-1, -eta):
        return math.inf
    h = density(z, eta, delta)
    if robustness == 0:
        return -np.log(h).mean()
    integral = quad(lambda x: density(x, eta, delta) ** (1 + robustness), 1, math.inf)[0]
    return integral - (1 + 1 / robustness) * np.mean(h**robustness)


def loop(data: np.ndarray, robustness: float, tuned: bool = False) -> list[float]:
    reach = np.sort(((N + 1) / (N + 1 - stats.rankdata(data, axis=0))).min(axis=1))[::-1]
    start, path = [0.5, 0.1], []
    for k in SIZES:
        best = minimize(
            divergence, start, (reach[:k] / reach[k], robustness, tuned), "Nelder-Mead"
        ).x
        (eta, delta), z, start = best, LEVEL / reach[k], best if tuned else start
        path.append(k / N * (z * (1 + delta - delta * z ** (-1 / eta))) ** (-1 / eta))
    return path


def library(data: np.ndarray, robustness: float) -> np.ndarray:
    return mx.estimators.failure_probability(
        data, [LEVEL] * 2, SIZES, robustness, -1, "pareto"
    ).value


def race(_: int, rng: np.random.Generator) -> tuple[float, ...]:
    data = mx.simulate.copula("fgm", N, theta=1, random_seed=rng)
    library(data, 0)  # Imports are not what is timed.
    seconds, paths = [], []
    for method in (loop, partial(loop, tuned=True), library):
        start = time.process_time()
        paths.append(np.array([method(data, robustness) for robustness in ROBUSTNESS]))
        seconds.append(time.process_time() - start)
    return *seconds, np.median(np.abs(paths[0] / paths[2] - 1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=3)
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    header("failure_probability", "Plain loop", "Tuned loop", "Median relative difference")
    results = map_seeded(race, range(options.replicates), random_seed=1, workers=options.workers)
    for *loops, fast, gap in results:
        row(
            f"{fast:.2f} s", *(f"{slow:.1f} s ({slow / fast:.0f}×)" for slow in loops), f"{gap:.0e}"
        )


if __name__ == "__main__":
    main()
