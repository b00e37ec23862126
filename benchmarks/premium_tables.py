"""Rerun Tables 6.1 and 6.2 of Benkhelifa (2015): premiums of Fréchet losses."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.integrate import quad

import mvext_bayes as mx
from benchmarks._studies import SAMPLER, repeat

SIZES = (1000, 2000, 5000)


@dataclass(frozen=True)
class Case:
    """A column of a table. A ceded premium is for the excess over the level of rank ``k``."""

    n: int
    xi: float
    distortion: mx.risk.Distortion
    ceded: bool
    label: str


type Estimator = Callable[[np.ndarray, Case, int, np.random.Generator], mx.Estimate]


def pareto_type(
    x: np.ndarray, case: Case, k: int, _: np.random.Generator, *, bias_reduced: bool
) -> mx.Estimate:
    retention = "threshold" if case.ceded else None
    return mx.risk.distortion_premium(
        x, case.distortion, k, retention=retention, bias_reduced=bias_reduced
    )


def posterior(x: np.ndarray, case: Case, k: int, rng: np.random.Generator) -> mx.Estimate:
    threshold = np.sort(x)[-k - 1]
    fit = mx.ThresholdModel(x, threshold=threshold).sample(random_seed=rng, **SAMPLER)
    return fit.premium(case.distortion, retention=threshold if case.ceded else None)


# Each gives a row for every case.
ESTIMATORS: dict[str, Estimator] = {
    "Hill": partial(pareto_type, bias_reduced=False),
    "Least squares": partial(pareto_type, bias_reduced=True),
    "Posterior": posterior,
}
CASES = {
    "6.1": [
        Case(n, 3 / 4, mx.risk.ProportionalHazard(r), True, f"r = {r}")
        for n in SIZES
        for r in (1.1, 1.2)
    ],
    "6.2": [
        Case(n, xi, mx.risk.DualPower(1.366), False, f"xi = {label}")
        for n in SIZES
        for xi, label in ((2 / 3, "2/3"), (3 / 4, "3/4"))
    ],
}
# The printed biases and root mean squared errors, in the order of the cases.
PUBLISHED = {
    ("6.1", "Hill"): (
        (0.268, 0.211, 0.232, 0.164, 0.043, 0.035),
        (0.569, 0.699, 0.464, 0.587, 0.229, 0.282),
    ),
    ("6.1", "Least squares"): (
        (0.059, 0.053, 0.048, 0.040, 0.029, 0.009),
        (0.421, 0.589, 0.376, 0.437, 0.187, 0.248),
    ),
    ("6.2", "Hill"): (
        (0.4573, 0.4316, 0.2145, 0.2056, 0.0797, 0.0506),
        (0.5744, 0.4918, 0.5072, 0.4368, 0.1827, 0.1208),
    ),
    ("6.2", "Least squares"): (
        (0.2435, 0.2321, 0.1226, 0.0882, 0.0399, 0.0091),
        (0.3394, 0.2662, 0.2711, 0.2103, 0.1081, 0.0906),
    ),
}


@cache
def true_premium(xi: float, distortion: mx.risk.Distortion, rate: float) -> float:
    """For Fréchet losses, above the level that a share ``rate`` of them exceed."""

    def integrand(t: float) -> float:
        return float(distortion(-np.expm1(-np.exp(-t / xi)))) * np.exp(t)

    start = -xi * np.log(-np.log1p(-rate)) if rate < 1 else -40.0
    return quad(integrand, start, 300, points=[5, 30], limit=200)[0]


def replicate(name: str, rule: str, case: Case, rng: np.random.Generator) -> tuple:
    """The truth, the error, and whether the interval holds the truth."""
    x = rng.exponential(size=case.n) ** -case.xi
    k = mx.estimators.select_k(x, method=rule)
    found = ESTIMATORS[name](x, case, k, rng)
    truth = true_premium(case.xi, case.distortion, k / case.n if case.ceded else 1.0)
    return truth, found.value - truth, found.lower <= truth <= found.upper


def measured(results: np.ndarray) -> list[str]:
    _, errors, covered = results.T
    finite = errors[np.isfinite(errors)]
    typical = np.median(np.where(np.isfinite(errors), np.abs(errors), np.inf))
    figures = [finite.mean(), np.sqrt(np.mean(finite**2)), typical]
    shares = [1 - len(finite) / len(errors), covered.mean()]
    return [f"{figure:.2f}" for figure in figures] + [f"{share:.1%}" for share in shares]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--posteriors", type=int, default=100, help="replicates to sample")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--tables", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--estimators", nargs="+", choices=ESTIMATORS, default=list(ESTIMATORS))
    parser.add_argument("--rule", default="reiss_thomas", help="a method of select_k")
    options = parser.parse_args()
    for table in options.tables:
        print(f"\nTable {table}\n")
        print(
            "| n | Case | Mean truth | Estimator | Published bias | Published RMSE | Bias | RMSE "
            "| Median absolute error | Not finite | Coverage |"
        )
        print("|---" * 11 + "|")
        for position, case in enumerate(CASES[table]):
            for name in options.estimators:
                # With one seed for a case, all estimators see the same samples.
                times = options.posteriors if name == "Posterior" else options.replicates
                task = partial(replicate, name, options.rule)
                part = repeat(task, case, times, position, options.workers)
                printed = [str(row[position]) for row in PUBLISHED.get((table, name), ())]
                cells = [f"{case.n:,}", case.label, f"{part[:, 0].mean():.4f}", name]
                cells += [*(printed or ["", ""]), *measured(part)]
                print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
