"""How the logistic model's cost grows with the number of variables. Run it on an idle machine.

Each case has a process of its own, so that the peak memory is that case's.
"""

import argparse
import resource
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import mvext_bayes as mx
from benchmarks._studies import header, row
from benchmarks._timing import chosen_parts, compiled_density, gradient_times, median_time, timed
from mvext_bayes.inference._optimise._surface import Surface

ROWS = 20_000
INTERVAL = "{value:.3f} [{lower:.3f}, {upper:.3f}]"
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
        INTERVAL.format(**fit.summary().loc["alpha"]),
        "{divergences}; {max_rhat:.3f}".format(**fit.diagnostics),
    ]


def nuts(options: argparse.Namespace) -> None:
    costs = "Operations", "Gradient", "For each row and variable", "Sampling", "Peak memory"
    header("d", "Likelihood", "Exceeding rows", *costs, "alpha (0.5)", "Divergences; R-hat")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for case in CASES:
            if case[0] in options.dims:
                row(*case[:2], *pool.submit(measure, *case).result())


def mle(options: argparse.Namespace) -> None:
    """2,000 rows at the default quantile. The yardstick moves one parameter at a time."""
    warnings.simplefilter("ignore", mx.FitWarning)
    header("d", "mle(), with set-up", "Status", "alpha (0.5)", "Gradient", "Times as fast")
    for dim in (10, 50):
        z = mx.simulate.max_stable(mx.families.Logistic(0.5, dim), 2000, random_seed=2)
        seconds, fit = timed(lambda z=z: mx.ThresholdModel(np.log(z)).mle())
        surface = Surface(fit._coordinates)
        gradient = partial(surface.value_and_slope, fit._optimum.free)
        ours = median_time(gradient, 5)
        surface.wide = False
        ratio = median_time(gradient, 5) / ours
        alpha = INTERVAL.format(**fit.summary().loc["alpha"])
        row(dim, f"{seconds:.2f} s", fit.status, alpha, f"{1000 * ours:.0f} ms", f"{ratio:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dims", nargs="+", type=int, choices=(5, 50, 500), default=[5, 50])
    parts, options = chosen_parts(parser, [mle, nuts])
    for part in parts:
        part(options)


if __name__ == "__main__":
    main()
