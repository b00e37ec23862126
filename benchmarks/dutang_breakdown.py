"""Tables 2 and 3 of Dutang, Goegebeur and Guillou (2016): breakdown points under contamination.

A breakdown point is the least percentage of outliers at which the mean of (estimate / truth - 1)²
is above 1, for a true probability of 2%. Samples of 1,000 get a quarter of the replicates.
"""

import argparse

import numpy as np
from scipy import stats
from scipy.optimize import brentq

import mvext_bayes as mx
from benchmarks._studies import SAMPLER, header, parse_options, repeat, row
from mvext_bayes.estimators._joint._failure_set import Ray
from mvext_bayes.estimators._joint._power_divergence import fit_excesses
from mvext_bayes.families._extended_pareto import log_survival

TRUTH, ROBUSTNESS, BATCH = 0.02, (0, 0.1, 0.5, 1), 16
COPULAS = {"FGM 1": ("fgm", 1), "FGM −1": ("fgm", -1), "Frank 2": ("frank", 2)}
# A string for each robustness, and a character for each k; + stands for more than 10, A for 10.
PUBLISHED = {
    (100, "FGM 1"): ("332222333", "333333344", "345566777", "445666776"),
    (100, "FGM −1"): ("211111111", "222222233", "3345679A+", "344578A++"),
    (100, "Frank 2"): ("333333333", "333334444", "345567788", "455567888"),
    (1000, "FGM 1"): ("332222222", "333333333", "345677888", "356789986"),
    (1000, "FGM −1"): ("211111111", "222222223", "345678A++", "345679+++"),
    (1000, "Frank 2"): ("332222222", "333333333", "345667888", "346789999"),
}


def level(copula: str) -> float:
    """Both copulas are their own survival copulas."""
    name, theta = COPULAS[copula]

    def joint(p: float) -> float:
        if name == "fgm":
            return p**2 * (1 + theta * (1 - p) ** 2)
        return -np.log1p(np.expm1(-theta * p) ** 2 / np.expm1(-theta)) / theta

    return 1 / brentq(lambda p: joint(p) - TRUTH, 0.01, 0.5)


def sample(copula: str, n: int, percent: int, rng: np.random.Generator) -> np.ndarray:
    name, theta = COPULAS[copula]
    uniform = mx.simulate.copula(name, n, theta=theta, random_seed=rng)
    return mx.simulate.contaminate(stats.invweibull.ppf(uniform, 1), percent / 100, random_seed=rng)


def batch_errors(case: tuple, rng: np.random.Generator) -> np.ndarray:
    """The paper's estimator (12) for a batch of samples, which are fitted together for speed."""
    copula, n, percent, robustness, sizes = case
    z = level(copula)
    paths = [Ray.through(sample(copula, n, percent, rng), z).log_reach for _ in range(BATCH)]
    excesses = [path[:k] - path[k] for path in paths for k in sizes]
    eta, delta, used = fit_excesses(excesses, robustness, -1)
    log_z = np.maximum([-path[k] for path in paths for k in sizes], 0)
    rates = used / len(paths[0])
    return ((rates * np.exp(log_survival(log_z, eta, delta, -1)) / TRUTH - 1) ** 2).reshape(
        BATCH, -1
    )


def posterior_error(case: tuple, rng: np.random.Generator) -> float:
    copula, n, percent = case
    data, levels = sample(copula, n, percent, rng), [level(copula)] * 2
    fit = mx.JointTailModel(data, levels, n // 2, scale="pareto").sample(random_seed=rng, **SAMPLER)
    return (fit.joint_exceedance().value / TRUTH - 1) ** 2


def breakdown(copula: str, n: int, robustness: float, options: argparse.Namespace) -> np.ndarray:
    sizes, points = np.arange(1, 10) * n // 10, np.full(9, 11)
    batches = max(options.replicates // (BATCH if n == 100 else 4 * BATCH), 1)
    for percent in range(11):
        intact = np.flatnonzero(points > 10)
        if not intact.size:
            break
        case = (copula, n, percent, robustness, sizes[intact])
        errors = repeat(batch_errors, case, batches, percent, options.workers)
        points[intact[np.nanmean(errors, axis=(0, 1)) > 1]] = percent
    return points


def posterior_breakdown(copula: str, n: int, options: argparse.Namespace) -> str:
    for percent in range(11):
        case = (copula, n, percent)
        if repeat(posterior_error, case, options.posteriors, percent, options.workers).mean() > 1:
            return str(percent)
    return ">10"


def main() -> None:
    options = parse_options(__doc__, replicates=384, posteriors=10)
    gaps = []
    header("n", "Copula", "Robustness", "Published", "Measured", "Posterior, k = n / 2")
    for (n, copula), lines in PUBLISHED.items():
        for robustness, line in zip(ROBUSTNESS, lines, strict=True):
            published = np.array(["0123456789A+".index(mark) for mark in line])
            measured = breakdown(copula, n, robustness, options)
            gaps.extend(np.abs(measured - published))
            wanted = n == 100 and robustness == 0.5 and options.posteriors
            posterior = posterior_breakdown(copula, n, options) if wanted else ""
            cells = (" ".join(map(str, x)).replace("11", ">10") for x in (published, measured))
            row(f"{n:,}", copula, robustness, *cells, posterior)
    print(f"\nOf {len(gaps)} points, {gaps.count(0)} agree and {gaps.count(1)} differ by one.")
    print("Levels:", ", ".join(f"{copula}: {level(copula):.3f}" for copula in COPULAS))


if __name__ == "__main__":
    main()
