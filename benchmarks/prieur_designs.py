"""The three designs of Prieur, Di Bernardino and Maume-Deschamps (2010), and their Loss-ALAE case.

Each sample has 1,000 rows. k is the number of values of X above their threshold of 10 / 3.
"""

import numpy as np
from scipy import stats

import mvext_bayes as mx
from benchmarks._studies import SAMPLER, header, parse_options, repeat, row

METHODS = ("evd", "gpd", "ledford_tawn", "pot")
THRESHOLD = 10 / 3
X = THRESHOLD * np.log(10)
BURR = [stats.lomax(1), stats.lomax(2)]
# The copula's parameter, the margins and the levels.
DESIGNS = {
    "Survival Clayton, Fréchet": (1, [stats.invweibull(1)] * 2, [X, X]),
    "Survival Clayton, Burr": (1, BURR, [X, np.sqrt(X)]),
    "Independent, Burr": (None, BURR, [X, np.sqrt(X)]),
}
PUBLISHED = {
    "Survival Clayton, Fréchet": (0.0099, 0.0120, 0.0222, 0.0157),
    "Survival Clayton, Burr": (0.0131, 0.0129, 0.0156, 0.0169),
    "Independent, Burr": (0.0104, 0.0204, 0.0034, 0.0040),
}


def truth(design: str) -> float:
    theta, margins, levels = DESIGNS[design]
    p, q = (margin.sf(level) for margin, level in zip(margins, levels, strict=True))
    return 1 - p - q + (1 / (1 / p + 1 / q - 1) if theta else p * q)


def sample(design: str, rng: np.random.Generator) -> tuple[np.ndarray, list[float], int]:
    theta, margins, levels = DESIGNS[design]
    name = "survival_clayton" if theta else "independence"
    data = mx.simulate.copula(name, 1000, theta=theta, margins=margins, random_seed=rng)
    return data, levels, int(np.sum(data[:, 0] > THRESHOLD))


def classical(design: str, rng: np.random.Generator) -> list[float]:
    data, levels, k = sample(design, rng)
    estimates = [
        mx.estimators.joint_exceedance(
            data, levels, k, method=method, how="none", resamples=0
        ).value
        for method in METHODS
    ]
    return [*estimates, (data <= levels).all(axis=1).mean()]


def posterior(design: str, rng: np.random.Generator) -> float:
    data, levels, k = sample(design, rng)
    fit = mx.ThresholdModel(data, quantile=1 - k / len(data)).sample(random_seed=rng, **SAMPLER)
    return 1 - fit.joint_exceedance(levels, how="any").value


def main() -> None:
    options = parse_options(__doc__, replicates=200, posteriors=20)
    header("Design and true F", "Estimator", "Published error", "Mean absolute error", "Bias")
    for seed, design in enumerate(DESIGNS):
        results = repeat(classical, design, options.replicates, seed, options.workers)
        columns = dict(zip([*METHODS, "sample frequency"], results.T, strict=True))
        if options.posteriors:
            columns["posterior"] = repeat(
                posterior, design, options.posteriors, seed, options.workers
            )
        published = dict(zip(METHODS, PUBLISHED[design], strict=True))
        for name, estimates in columns.items():
            errors = estimates - truth(design)
            label = f"{design}: {truth(design):.7f}" if name == METHODS[0] else ""
            printed = f"{published[name]:.4f}" if name in published else ""
            row(label, name, printed, f"{np.abs(errors).mean():.4f}", f"{errors.mean():+.4f}")

    claims, levels = mx.datasets.load("loss_alae")[["loss", "alae"]], [200_000, 100_000]
    k = int(np.sum(claims["loss"] > 114_471.4))
    header(f"Loss-ALAE, k = {k}", "Neither level exceeded", "Both exceeded")
    row("Published", 0.9513696, 0.0067029)
    for method in METHODS:
        estimates = (
            mx.estimators.joint_exceedance(claims, levels, k, method=method, how=how, resamples=0)
            for how in ("none", "all")
        )
        row(method, *(f"{estimate.value:.5f}" for estimate in estimates))
    frequencies = (claims <= levels).all(axis=1).mean(), (claims > levels).all(axis=1).mean()
    row("sample frequency", *(f"{each:.5f}" for each in frequencies))


if __name__ == "__main__":
    main()
