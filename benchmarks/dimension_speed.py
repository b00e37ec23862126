"""How the logistic posterior's cost grows with the number of variables. Run it on an idle machine.

Each case has a process of its own, so that the peak memory is that case's.
"""

import resource
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import mvext_bayes as mx
from benchmarks._studies import header, row
from benchmarks._timing import compiled_density, gradient_times, timed

ROWS = 20_000
# Thresholds rise with the dimension, as the gpd likelihood needs.
CASES = [(5, "evd", 0.99), (50, "evd", 0.998), (5, "gpd", 0.99), (50, "gpd", 0.998)]
CASES += [(500, "gpd", 0.999)]


def measure(dim: int, likelihood: str, quantile: float) -> list[str]:
    warnings.simplefilter("ignore", mx.FitWarning)
    z = mx.simulate.max_stable(mx.families.Logistic(0.5, dim), ROWS, random_seed=1)
    model = mx.ThresholdModel(np.log(z), quantile=quantile, likelihood=likelihood)
    density, point, nodes = compiled_density(model)
    (gradient,) = gradient_times((density.function, density.table, point))
    seconds, fit = timed(lambda: model.sample(random_seed=1, progressbar=False))
    events = int((model.data > model.thresholds).any(axis=1).sum())
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return [
        f"{events:,}",
        str(nodes),
        f"{1e6 * gradient:,.0f} µs",
        f"{1e9 * gradient / (events * dim):.0f} ns",
        f"{seconds:.0f} s",
        f"{memory:.2f} GB",
        "{value:.3f} [{lower:.3f}, {upper:.3f}]".format(**fit.summary().loc["alpha"]),
        "{divergences}; {max_rhat:.3f}".format(**fit.diagnostics),
    ]


def main() -> None:
    costs = "Operations", "Gradient", "For each row and variable", "Sampling", "Peak memory"
    header("d", "Likelihood", "Exceeding rows", *costs, "alpha (0.5)", "Divergences; R-hat")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for case in CASES:
            row(*case[:2], *pool.submit(measure, *case).result())


if __name__ == "__main__":
    main()
