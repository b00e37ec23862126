"""Guillou, Naveau and You (2015), sections 4.1 and 4.2: the errors of spectral measures.

Each entry is the mean integrated squared error of the distribution function of the angle.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid, trapezoid
from scipy.stats import rankdata

import mvext_bayes as mx
from benchmarks._studies import SAMPLER, header, means, parse_options, repeat, row

METHODS = ("empirical", "folded", "mele")
SIZES, ARCH_SIZES = [25, 50, 100, 200, 400], [50, 250, 1000, 2000]
QUADRANT, CIRCLE = np.linspace(0, np.pi / 2, 201), np.linspace(0, 2 * np.pi, 401)
ARCH = mx.simulate.Arch(0.9)


def logistic_cdf(alpha: float) -> np.ndarray:
    """The distribution of the Euclidean angle at QUADRANT, from ℓ.

    On the simplex, the mass with a second coordinate below w is 1 + ∂₁ℓ - ∂₂ℓ at (w, 1 - w).
    The Euclidean measure weights that mass by the norm of (1 - w, w).
    """
    w = np.sin(QUADRANT) / (np.sin(QUADRANT) + np.cos(QUADRANT))
    r, v = 1 / alpha, 1 - w
    mass = 1 + (w ** (r - 1) - v ** (r - 1)) * (w**r + v**r) ** (alpha - 1)
    weighted = cumulative_trapezoid(np.hypot(w, v), mass, initial=0)
    return weighted / weighted[-1]


def errors(data: np.ndarray, truth: np.ndarray, sizes: list[int], **options: object) -> np.ndarray:
    """By k and method."""
    grid = options["angles"]
    curves = [
        mx.estimators.spectral_measure(data, sizes, method=method, resamples=0, **options).value
        for method in METHODS
    ]
    return trapezoid((np.reshape(curves, (len(METHODS), len(sizes), -1)) - truth) ** 2, grid).T


def logistic_sample(alpha: float, rng: np.random.Generator) -> np.ndarray:
    return mx.simulate.max_stable(mx.families.Logistic(alpha=alpha), 1000, random_seed=rng)


def logistic(alpha: float, rng: np.random.Generator) -> np.ndarray:
    data = logistic_sample(alpha, rng)
    beyond = int(np.sum(np.hypot(*(1000 / (1001 - rankdata(data, axis=0))).T) > 1000 / 200))
    return errors(data, logistic_cdf(alpha), [*SIZES, beyond], angles=QUADRANT, random_seed=rng)


def posterior(alpha: float, rng: np.random.Generator) -> float:
    """The logistic threshold model, with 100 exceedances of each margin."""
    model = mx.ThresholdModel(logistic_sample(alpha, rng), quantile=0.9)
    median = model.sample(random_seed=rng, **SAMPLER).summary().loc["alpha", "value"]
    return trapezoid((logistic_cdf(median) - logistic_cdf(alpha)) ** 2, QUADRANT)


def arch(truth: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    path = ARCH.sample(5001, random_seed=rng)
    pairs = np.column_stack([path[:-1], path[1:]])
    return errors(pairs, truth, ARCH_SIZES, angles=CIRCLE, margins="raw", random_seed=rng)


def main() -> None:
    options = parse_options(__doc__, replicates=500, posteriors=20)
    header("Model", "k", *METHODS, "posterior")
    for r in (1.25, 2.5):
        results = repeat(logistic, 1 / r, options.replicates, 1, options.workers)
        bayes = means(repeat(posterior, 1 / r, options.posteriors, 1, options.workers), ".5f")
        for j, k in enumerate([*SIZES, "radius above n / 200"]):
            row(f"LM(1, 1, {r})", k, *means(results[:, j], ".5f"), *(bayes if k == 100 else [""]))
    results = repeat(arch, ARCH.spectral_cdf(CIRCLE), options.replicates, 2, options.workers)
    for j, k in enumerate(ARCH_SIZES):
        row("ARCH(1)", k, *means(results[:, j], ".5f"), "")


if __name__ == "__main__":
    main()
