"""How well each rule of ``select_k`` serves Hill's estimator, on tails of known index."""

import argparse
import warnings
from collections.abc import Callable

import numpy as np

import mvext_bayes as mx
from mvext_bayes._parallel import map_seeded

RULES = ("bootstrap", "double_bootstrap", "drees_kaufmann", "cheng_peng", "reiss_thomas")
SIZES = (500, 5000)
# Each has tail index 1/2; the second-order index rho sets how fast Hill's bias grows with k.
XI = 0.5
SAMPLERS: dict[str, Callable[[np.random.Generator, int], np.ndarray]] = {
    "Burr, rho = −0.5": lambda rng, n: (rng.random(n) ** -0.5 - 1) ** (XI / 0.5),
    "Burr, rho = −1": lambda rng, n: (1 / rng.random(n) - 1) ** XI,
    "Burr, rho = −2": lambda rng, n: (rng.random(n) ** -2 - 1) ** (XI / 2),
    "Fréchet": lambda rng, n: rng.exponential(size=n) ** -XI,
    "Student t": lambda rng, n: rng.standard_t(1 / XI, n),
    "Log-gamma": lambda rng, n: np.exp(rng.gamma(2, XI, n)),
}


def replicate(case: tuple[str, int], rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The errors along the Hill path; and each rule's error and whether its interval covers."""
    name, n = case
    x = SAMPLERS[name](rng, n)
    with warnings.catch_warnings(action="ignore", category=mx.FitWarning):
        chosen = mx.estimators.hill(
            x, [mx.estimators.select_k(x, method=rule, random_seed=rng) for rule in RULES]
        )
    path = mx.estimators.hill(x, np.unique(np.geomspace(10, 0.4 * n, 60).astype(int)))
    return path.value - XI, np.array([chosen.value - XI, (chosen.lower < XI) & (chosen.upper > XI)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    print("| Distribution | n | RMSE at the best fixed k |", " | ".join(RULES), "|")
    print("|---" * (3 + len(RULES)) + "|")
    ratios, coverages = [], []
    for seed, case in enumerate((name, n) for name in SAMPLERS for n in SIZES):
        results = map_seeded(
            replicate, [case] * options.replicates, random_seed=seed, workers=options.workers
        )
        paths, rules = (np.array(part) for part in zip(*results, strict=True))
        best = np.sqrt((paths**2).mean(axis=0)).min()
        ratios.append(np.sqrt((rules[:, 0] ** 2).mean(axis=0)) / best)
        coverages.append(rules[:, 1].mean(axis=0))
        print(f"| {case[0]} | {case[1]:,} | {best:.3f} |", _cells(ratios[-1]), flush=True)
    print("| **Geometric mean** | | |", _cells(np.exp(np.log(ratios).mean(axis=0))))
    print("| Mean coverage of the 95% interval | | |", _cells(np.mean(coverages, axis=0)))


def _cells(numbers: np.ndarray) -> str:
    return " ".join(f"{number:.2f} |" for number in numbers)


if __name__ == "__main__":
    main()
