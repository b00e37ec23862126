"""Michel's comparison of five estimators of the logistic alpha (2006, Example 6.4.3).

Each cell is the bias, the root mean squared error, and the coverage of the 95% interval.
"""

import argparse
import warnings
from typing import NamedTuple

import numpy as np

import mvext_bayes as mx
from mvext_bayes._parallel import map_seeded
from mvext_bayes.families import Logistic

# The sample size, the radial threshold r and the cube's side s.
EXACT_SIZES, RANKED_SIZES = (10_000, 300, 0.1), (2000, 60, 0.3)
METHODS = ("asymptotic", "conditional", "pickands", "frequency", "iterated_frequency")


class Case(NamedTuple):
    """Michel's data are exact: generalized Pareto with known margins. Users' data are not."""

    exact: bool
    dim: int
    lam: float

    @property
    def sizes(self) -> tuple[int, int, float]:
        return EXACT_SIZES if self.exact else RANKED_SIZES


CASES = (
    *(Case(True, 2, lam) for lam in (1.2, 1.6, 2, 4, 6)),
    *(Case(True, 3, lam) for lam in (1.2, 3)),
    *(Case(False, 2, lam) for lam in (1.2, 2, 6)),
)


def sample(case: Case, rng: np.random.Generator) -> np.ndarray:
    """Rows with standard Pareto margins."""
    family, (n, _, side) = Logistic(lam=case.lam, dim=case.dim), case.sizes
    if not case.exact:
        return -1 / np.expm1(-1 / mx.simulate.max_stable(family, n, random_seed=rng))
    z = mx.simulate.generalized_pareto(family, n, random_seed=rng)
    event = rng.random((n, 1)) < side * family.extremal_coefficient()
    return np.where(event & (z > 1), z / side, 1 / rng.uniform(side, 1, z.shape))


def classical(
    y: np.ndarray, case: Case, method: str, rng: np.random.Generator
) -> mx.Estimate | None:
    _, radius, side = case.sizes
    if method == "pickands":
        beyond = (1 / y).sum(axis=1) < 1.5 * case.dim**2 / radius
    else:
        beyond = (y.sum(axis=1) > radius) & (y.min(axis=1) > 1 / side)
    margins = "pareto" if case.exact else "ranks"
    try:
        fit = mx.estimators.fit_dependence(
            y,
            beyond.sum(),
            method=method,
            quantile=1 - side,
            margins=margins,
            resamples=30,
            random_seed=rng,
        )
    except mx.DataError:
        return None
    return fit["alpha"]


def posterior(y: np.ndarray, case: Case, rng: np.random.Generator) -> np.ndarray:
    """From about as many rows as the others use, with the margins estimated too."""
    likelihood = "gpd" if case.exact else "evd"
    model = mx.ThresholdModel(np.log(y), quantile=1 - 1 / case.sizes[1], likelihood=likelihood)
    fit = model.sample(500, tune=400, chains=2, cores=1, progressbar=False, random_seed=rng)
    return fit.summary().loc["alpha", ["value", "lower", "upper"]].to_numpy(dtype=float)


def replicate(task: tuple[Case, bool], rng: np.random.Generator) -> np.ndarray:
    """A row of value, lower and upper for each estimator; NaN where there is none."""
    case, bayesian = task
    y, rows = sample(case, rng), np.full((len(METHODS) + 1, 3), np.nan)
    with warnings.catch_warnings(action="ignore", category=mx.FitWarning):
        for row, method in zip(rows, METHODS, strict=False):
            if estimate := classical(y, case, method, rng):
                row[:] = estimate.value, estimate.lower, estimate.upper
        if bayesian:
            rows[-1] = posterior(y, case, rng)
    return rows


def cell(results: np.ndarray, alpha: float) -> str:
    value, lower, upper = results[~np.isnan(results[:, 0])].T
    if not len(value):
        return "n/a"
    error, covered = value - alpha, np.mean((lower <= alpha) & (alpha <= upper))
    text = f"{error.mean():+.3f} / {np.sqrt(np.mean(error**2)):.3f} / {covered:.0%}"
    return text if len(value) == len(results) else f"{text} ({len(results) - len(value)} refused)"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--posterior-replicates", type=int, default=20)
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    print("| Data | d | λ |", " | ".join(METHODS), "| ThresholdModel |")
    print("|---" * (4 + len(METHODS)) + "|")
    for seed, case in enumerate(CASES):
        tasks = [(case, i < options.posterior_replicates) for i in range(options.replicates)]
        results = np.array(map_seeded(replicate, tasks, random_seed=seed, workers=options.workers))
        columns = [*results.swapaxes(0, 1)[:-1], results[: options.posterior_replicates, -1]]
        cells = " | ".join(cell(column, 1 / case.lam) for column in columns)
        data = "Exact" if case.exact else "Max-stable, ranks"
        print(f"| {data} | {case.dim} | {case.lam:g} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
