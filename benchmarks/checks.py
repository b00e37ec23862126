"""How often do the predictive checks, and the tests for independence and bent margins, object?

Each case fits the logistic threshold model by maximum likelihood. The test of independence
needs no fit, so it is run on 50 times as many data sets as the checks.
"""

import argparse
import time
import warnings

import numpy as np

import mvext_bayes as mx
from mvext_bayes._parallel import map_seeded
from mvext_bayes.data._prepare._pipeline import maxima_observations, threshold_observations
from mvext_bayes.families import AsymmetricLogistic, HuslerReiss, Logistic
from mvext_bayes.inference._checks._persistence import persistence
from mvext_bayes.inference._optimise._margin_strain import strain_doubt

ROWS, QUANTILE = 3000, 0.9
CASES = {
    **{f"Logistic, alpha {alpha}": Logistic(alpha) for alpha in (0.3, 0.5, 0.8)},
    "Asymmetric logistic, alpha 0.3, weights 1 and 0.4": AsymmetricLogistic(
        [0.3], [[1.0, 0.4]], [[0, 1]]
    ),
    **{f"Hüsler–Reiss, variogram {g}": HuslerReiss(g * (1 - np.eye(2))) for g in (0.5, 2, 6)},
    **{f"Gaussian, correlation {rho}": rho for rho in (0.0, 0.3, 0.5, 0.7, 0.9)},
}
# The test is also run on a shorter record, and on this many block maxima.
SHORT, MAXIMA = 800, 80
RIGHT_MODELS = [
    (mx.ThresholdModel, 0.5, 2, 600),
    (mx.ThresholdModel, 0.15, 4, 3000),
    (mx.ThresholdModel, 0.3, 8, 1000),
    (mx.MaximaModel, 0.3, 4, 60),
]


def sample(case: str, rows: int, rng: np.random.Generator) -> np.ndarray:
    source = CASES[case]
    if isinstance(source, float):
        uniform = mx.simulate.copula("gaussian", rows, correlation=source, random_seed=rng)
        return -np.log(-np.log(uniform))
    return np.log(mx.simulate.max_stable(source, rows, random_seed=rng))


def tested(task: tuple[str, int], rng: np.random.Generator) -> list[float]:
    """Whether the test objects to each of three records, and its seconds on the last."""
    case, rows = task
    with warnings.catch_warnings(action="ignore", category=mx.FitWarning):
        records = [
            maxima_observations(sample(case, MAXIMA, rng)),
            threshold_observations(sample(case, SHORT, rng), quantile=QUANTILE),
            threshold_observations(sample(case, rows, rng), quantile=QUANTILE),
        ]
    warned: list[float] = []
    for observations in records:
        start = time.process_time()
        pair = persistence(observations)[0, 1]
        warned.append(pair.falls or pair.negligible)
    return [*warned, time.process_time() - start]


def checked(task: tuple[str, int], rng: np.random.Generator) -> tuple[bool, bool]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mx.FitWarning)
        model = mx.ThresholdModel(sample(*task, rng), quantile=QUANTILE)
        table = model.mle().check(n=400, random_seed=rng)
    return table["flagged"].any(), table["flagged"].any() or bool(table.attrs["warning"])


def strained(case: tuple[type, float, int, int], rng: np.random.Generator) -> bool:
    kind, alpha, dim, rows = case
    with warnings.catch_warnings(action="ignore", category=mx.FitWarning):
        best = kind(
            mx.simulate.max_stable(Logistic(alpha, dim), rows, random_seed=rng) ** 0.2
        ).mle()
    return bool(strain_doubt(best._problem, best._point))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=20)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--rows", type=int, default=ROWS)
    options = parser.parse_args()
    warned_of = f"Warning: {MAXIMA} maxima | {SHORT} rows | {options.rows:,} rows"
    print(f"| Data | {warned_of} | A check flagged | Flag or warning | Test, ms |")
    print("|---" * 7 + "|")
    for seed, case in enumerate(CASES):
        tasks = [(case, options.rows)] * options.replicates
        settings = {"random_seed": seed, "workers": options.workers}
        *warned, seconds = np.mean(map_seeded(tested, 50 * tasks, **settings), axis=0)
        flagged, either = np.mean(map_seeded(checked, tasks, **settings), axis=0)
        shares = " | ".join(f"{share:.1%}" for share in warned)
        cells = f"{shares} | {flagged:.0%} | {either:.0%} | {1000 * seconds:.1f}"
        print(f"| {case} | {cells} |", flush=True)

    print("\n| Model | alpha | Variables | Rows | False warnings of bent margins |")
    print("|---" * 5 + "|")
    for seed, right in enumerate(RIGHT_MODELS):
        cases = [right] * 10 * options.replicates
        share = np.mean(map_seeded(strained, cases, random_seed=seed, workers=options.workers))
        print(f"| {right[0].__name__} |", *(f"{x} |" for x in right[1:]), f"{share:.1%} |")


if __name__ == "__main__":
    main()
