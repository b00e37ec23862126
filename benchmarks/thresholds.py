"""The automatic threshold on simulated tails, and the coverage of the diagnostics' intervals."""

import argparse
from functools import partial

import numpy as np
from scipy import stats

import mvext_bayes as mx
from mvext_bayes._parallel import map_seeded
from mvext_bayes.data._marginal_fits import fit_gpd
from mvext_bayes.families import Logistic

SIZE = 2000
LEVEL = 0.999
TAIL = stats.genpareto(0.1, loc=1, scale=0.5)


def spliced(sigma: float, p: np.ndarray) -> np.ndarray:
    """Quantiles that are uniform up to 1, and have a GPD tail with xi = 0.1 beyond."""
    return np.where(p < 0.8, p / 0.8, stats.genpareto.ppf(5 * p - 4, 0.1, 1, sigma))


QUANTILE_FUNCTIONS = {
    "GPD from quantile 0.8, where the density halves": partial(spliced, 0.5),
    "Student t, 4 degrees": stats.t(4).ppf,
    "Normal": stats.norm.ppf,
    "GPD from quantile 0.8, where the density falls eightfold": partial(spliced, 2.0),
}


def choice(name: str, rng: np.random.Generator) -> list[float]:
    """The chosen quantile, and the relative errors of a far quantile with it and with 0.95."""
    x = QUANTILE_FUNCTIONS[name](rng.uniform(size=SIZE))
    chosen = mx.estimators.select_threshold(x, random_seed=rng).value
    errors = []
    for threshold in (chosen, np.quantile(x, 0.95)):
        fit = fit_gpd(x[x > threshold] - threshold)
        excess = stats.genpareto.isf((1 - LEVEL) / np.mean(x > threshold), fit.xi, 0, fit.sigma)
        errors.append((threshold + excess) / QUANTILE_FUNCTIONS[name](LEVEL) - 1)
    return [np.mean(x <= chosen), *errors]


def covered(_: int, rng: np.random.Generator) -> dict[str, bool]:
    shocks = 1 / rng.exponential(size=5001)
    series = np.maximum(shocks[1:], shocks[:-1])
    tail = TAIL.rvs(SIZE, random_state=rng)
    cases = {
        "Extremal index 0.5": (mx.estimators.extremal_index(series, random_seed=rng), 0.5),
        "Mean excess, ξ = 0.1": (mx.estimators.mean_excess(tail, threshold=2), 0.6 / 0.9),
        "ξ = 0.1": (mx.estimators.parameter_stability(tail, threshold=2), 0.1),
    }
    for alpha in (1.0, 0.5):
        pair = mx.simulate.max_stable(Logistic(alpha=alpha), SIZE, random_seed=rng)
        truth = 2 - 2**alpha
        cases[f"χ(0.95) = {truth:.2f}"] = (mx.estimators.chi(pair, quantile=0.95), truth)
    return {name: found.lower <= truth <= found.upper for name, (found, truth) in cases.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=30, help="ten times as many for coverage")
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    print("| Sample | Chosen quantile: median (quartiles) | Error, auto | Error, 0.95 |")
    print("|---" * 4 + "|")
    for seed, name in enumerate(QUANTILE_FUNCTIONS):
        cases = [name] * options.replicates
        results = np.array(map_seeded(choice, cases, random_seed=seed, workers=options.workers))
        low, median, high = np.quantile(results[:, 0], [0.25, 0.5, 0.75])
        auto, fixed = np.sqrt(np.mean(results[:, 1:] ** 2, axis=0))
        spread = f"{median:.2f} ({low:.2f}, {high:.2f})"
        print(f"| {name} | {spread} | {auto:.1%} | {fixed:.1%} |", flush=True)

    print("\n| Quantity | Coverage |\n|---|---|")
    cases = range(10 * options.replicates)
    hits = map_seeded(covered, cases, random_seed=9, workers=options.workers)
    for name in hits[0]:
        print(f"| {name} | {np.mean([hit[name] for hit in hits]):.0%} |")


if __name__ == "__main__":
    main()
