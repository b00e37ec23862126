"""Table 4 of Dutang, Goegebeur and Guillou (2016), and the same question in the data's units.

Each entry is the share of 95% intervals that hold a true probability of 0.01%, from 1,000 rows.
"""

import numpy as np
from scipy import stats
from scipy.optimize import brentq

import mvext_bayes as mx
from benchmarks._studies import SAMPLER, header, means, parse_options, repeat, row
from mvext_bayes.estimators._joint._failure_set import FailureSet
from mvext_bayes.estimators._joint._robust_tail import TailPath, extrapolate

N, TRUTH, ROBUSTNESS = 1000, 1e-4, (0, 0.1, 0.5, 1)
PUBLISHED = {
    200: (0.9365, 0.9287, 0.9160, 0.9111),
    400: (0.9053, 0.8975, 0.8789, 0.8750),
    600: (0.7363, 0.7109, 0.6777, 0.6562),
    800: (0.9814, 0.9854, 0.9814, 0.9756),
}
# The parameter, the chance that both variables are in their top p, and eta.
COPULAS = {
    "fgm": (1, lambda p: p**2 * (1 + (1 - p) ** 2), 0.5),
    "independence": (None, lambda p: p**2, 0.5),
    "gumbel": (2, lambda p: 2 * p - 1 + (1 - p) ** np.sqrt(2), 1.0),
}
MARGIN = stats.genpareto(0.3)


def design(name: str, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """A sample, and the marginal probability of the levels."""
    theta, joint, _ = COPULAS[name]
    data = mx.simulate.copula(name, N, theta=theta, margins=MARGIN, random_seed=rng)
    return data, brentq(lambda p: joint(p) - TRUTH, 1e-5, 0.1)


def covers(estimate: mx.Estimate, truth: float = TRUTH) -> np.ndarray:
    return (estimate.lower <= truth) & (truth <= estimate.upper)


def table_4(_: None, rng: np.random.Generator) -> np.ndarray:
    """The intervals of failure_probability from one fit, by robustness, kind and k."""
    data, p = design("fgm", rng)
    region, k = FailureSet.of(data, [1 / p] * 2, "pareto", None), np.array(list(PUBLISHED))
    paths = [TailPath.of(region.ray.log_reach, k, robustness, -1) for robustness in ROBUSTNESS]
    covered = []
    for path in paths:
        leading, full = (extrapolate(region, path, kind) for kind in ("leading", "full"))
        # The theorem is printed for estimate / truth - 1, where the library uses the logarithm.
        as_printed = np.abs(leading.value / TRUTH - 1) <= np.log(leading.value / leading.lower)
        covered.append([as_printed, covers(leading), covers(full)])
    return np.array(covered)


def table_4_posterior(k: int, rng: np.random.Generator) -> np.ndarray:
    data, p = design("fgm", rng)
    fit = mx.JointTailModel(data, [1 / p] * 2, k, scale="pareto").sample(random_seed=rng, **SAMPLER)
    return covers(fit.joint_exceedance())


def in_data_units(case: tuple[str, bool], rng: np.random.Generator) -> list[float]:
    """Whether the probability and eta are covered, and the upper end over the truth."""
    name, bayesian = case
    data, p = design(name, rng)
    model = mx.JointTailModel(data, [MARGIN.isf(p)] * 2, 200)
    try:
        fit = model.sample(random_seed=rng, **SAMPLER) if bayesian else model.mle()
    except mx.DataError:
        return [False, False, np.nan]
    found, eta = fit.joint_exceedance(), mx.Estimate(*fit.summary().loc["eta"].iloc[:3])
    return [covers(found), covers(eta, COPULAS[name][2]), found.upper / TRUTH]


def main() -> None:
    options = parse_options(__doc__, replicates=512, posteriors=40)
    measured = repeat(table_4, None, options.replicates, 1, options.workers).mean(axis=0)
    header("k", "Robustness", "Published", "Theorem 4 as printed", "leading", "full", "Posterior")
    for j, (k, published) in enumerate(PUBLISHED.items()):
        posterior = repeat(table_4_posterior, k, options.posteriors, 1, options.workers)
        for i, robustness in enumerate(ROBUSTNESS):
            cells = (f"{share:.3f}" for share in (published[i], *measured[i, :, j]))
            row(k, robustness, *cells, *(means(posterior, ".2f") if robustness == 0.5 else [""]))

    header("Copula", "Interval", "Covers the probability", "Covers eta", "Median upper end / truth")
    for name in COPULAS:
        for bayesian, times in ((False, options.replicates // 2), (True, options.posteriors)):
            if times:
                results = repeat(in_data_units, (name, bayesian), times, 2, options.workers)
                label = "posterior" if bayesian else "asymptotic"
                row(
                    name, label, *means(results[:, :2], ".2f"), f"{np.nanmedian(results[:, 2]):.1f}"
                )


if __name__ == "__main__":
    main()
