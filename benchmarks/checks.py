"""How often do the predictive checks and the test of asymptotic independence raise an alarm?

Each case fits the logistic threshold model by maximum likelihood. The test needs no fit, so it is
run on 25 times as many data sets as the checks.
"""

import argparse
import time
import warnings

import numpy as np

import mvext_bayes as mx
from mvext_bayes._parallel import map_seeded
from mvext_bayes.families import AsymmetricLogistic, Logistic
from mvext_bayes.inference._independence import independence_doubt

ROWS, QUANTILE = 3000, 0.9
CASES = {
    **{f"Logistic, alpha {alpha}": Logistic(alpha) for alpha in (0.3, 0.5, 0.8)},
    "Asymmetric logistic, alpha 0.3, weights 1 and 0.4": AsymmetricLogistic(
        [0.3], [[1.0, 0.4]], [[0, 1]]
    ),
    **{f"Gaussian, correlation {rho}": rho for rho in (0.0, 0.3, 0.5, 0.7, 0.9)},
}


def model(case: str, rows: int, rng: np.random.Generator) -> mx.ThresholdModel:
    source = CASES[case]
    if isinstance(source, float):
        uniform = mx.simulate.copula("gaussian", rows, correlation=source, random_seed=rng)
        return mx.ThresholdModel(-np.log(-np.log(uniform)), quantile=QUANTILE)
    values = mx.simulate.max_stable(source, rows, random_seed=rng)
    return mx.ThresholdModel(np.log(values), quantile=QUANTILE)


def tested(task: tuple[str, int], rng: np.random.Generator) -> tuple[bool, float]:
    problem = model(*task, rng)._problem
    start = time.process_time()
    return bool(independence_doubt(problem)), time.process_time() - start


def checked(task: tuple[str, int], rng: np.random.Generator) -> tuple[bool, bool]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mx.FitWarning)
        table = model(*task, rng).mle().check(n=400, random_seed=rng)
    return table["flagged"].any(), table["flagged"].any() or bool(table.attrs["warning"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=20)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--rows", type=int, default=ROWS)
    options = parser.parse_args()
    print("| Data | Independence warning | A check flagged | Flag or warning | Test, ms |")
    print("|---" * 5 + "|")
    for seed, case in enumerate(CASES):
        tasks = [(case, options.rows)] * options.replicates
        settings = {"random_seed": seed, "workers": options.workers}
        warned, seconds = np.mean(map_seeded(tested, 25 * tasks, **settings), axis=0)
        flagged, either = np.mean(map_seeded(checked, tasks, **settings), axis=0)
        cells = f"{warned:.1%} | {flagged:.0%} | {either:.0%} | {1000 * seconds:.1f}"
        print(f"| {case} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
