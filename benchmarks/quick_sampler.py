"""Do the importance sampler's medians and interval ends agree with a long run of NUTS?

For each parameter, and for a far-tail probability, NUTS gives the 2.5%, 50% and 97.5% points. The
share of a default importance run's draws below each is compared with its due, in Monte Carlo
standard errors of both samplers. Where they agree and the errors are honest, these z-scores have a
root mean square near 1.
"""

import argparse
import time
import warnings
from collections.abc import Callable

import numpy as np
from scipy import stats

import mvext_bayes as mx
from benchmarks._studies import header, row
from mvext_bayes.families import AsymmetricLogistic, Logistic

SHARES = np.array([0.025, 0.5, 0.975])
# NUTS's draws count as independent in stretches of this length.
STRETCH = 100
ASYMMETRIC = "asymmetric_logistic"


def simulated(family: mx.families.Family, xi: float) -> np.ndarray:
    z = mx.simulate.max_stable(family, 2000, random_seed=1)
    return stats.genpareto(xi).ppf(np.exp(-1 / z))


def maxima(xi: float, count: int) -> np.ndarray:
    return stats.genextreme(-xi).rvs(count, random_state=1)


def bundled(name: str, *columns: str) -> np.ndarray:
    table = mx.datasets.load(name)
    return table[list(columns)].dropna(how="all") if columns else table


CASES: dict[str, Callable[[], mx.ThresholdModel | mx.MaximaModel]] = {
    "wave_surge": lambda: mx.ThresholdModel(bundled("wave_surge")),
    "loss_alae": lambda: mx.ThresholdModel(
        bundled("loss_alae", "loss", "alae"), ASYMMETRIC, quantile=0.9
    ),
    "leeds_winter": lambda: mx.ThresholdModel(bundled("leeds_winter")),
    "dover_harwich": lambda: mx.MaximaModel(bundled("dover_harwich", "dover", "harwich")),
    "port_pirie": lambda: mx.MaximaModel(bundled("port_pirie", "sea_level")),
    "20_maxima": lambda: mx.MaximaModel(maxima(0.2, 20)),
    "maxima_xi_-0.9": lambda: mx.MaximaModel(maxima(-0.9, 60)),
    "excesses_xi_-1": lambda: mx.ThresholdModel(simulated(Logistic(0.7), -1.0)),
    "weight_at_1": lambda: mx.ThresholdModel(
        simulated(AsymmetricLogistic([0.4], [[1.0, 0.5]]), 0.1), ASYMMETRIC
    ),
    "independent": lambda: mx.ThresholdModel(simulated(Logistic(1.0), 0.1)),
    "independent_asymmetric": lambda: mx.ThresholdModel(simulated(Logistic(1.0), 0.1), ASYMMETRIC),
}


def quantities(fit: mx.Fit, levels: dict[str, float]) -> np.ndarray:
    """(draws, quantities): the parameters, and last the probability."""
    parameters = [draws.ravel() for draws in fit._entries().values()]
    return np.column_stack([*parameters, fit.joint_exceedance(levels).draws])


def shares_below(
    draws: np.ndarray, points: np.ndarray, lineage: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The shares of the draws below some points (points, quantities), and their variances."""
    below = draws[:, None] < points
    shares = below.mean(axis=0)
    sums = np.add.reduceat(below - shares, np.flatnonzero(np.diff(lineage, prepend=-1)))
    return shares, (sums**2).sum(axis=0) / len(draws) ** 2


def interval(draws: np.ndarray) -> str:
    return "{1:.2e} [{0:.2e}, {2:.2e}]".format(*np.quantile(draws, SHARES))


def compare(name: str, draws: int, repeats: int) -> None:
    model = CASES[name]()
    nuts = model.sample(draws, target_accept=0.95, cores=1, random_seed=1, progressbar=False)
    # Each variable's own level of 1 in 1,000 rows, or of 1 in 200 maxima.
    chance = 0.001 if model.thresholds is not None else 0.005
    levels = {column: nuts.quantile(1 - chance, column).value for column in model.data}
    reference = quantities(nuts, levels)
    points = np.quantile(reference, SHARES, axis=0)
    due, due_variance = shares_below(reference, points, np.arange(len(reference)) // STRETCH)

    scores, figures, chances = [], [], []
    for seed in range(repeats):
        start = time.process_time()
        fit = model.sample(sampler="importance", random_seed=seed, progressbar=False)
        seconds = time.process_time() - start
        if "pareto_k" not in fit.diagnostics:
            continue
        own = quantities(fit, levels)
        lineage = fit.idata["sample_stats"]["lineage"].to_numpy().ravel()
        shares, variance = shares_below(own, points, lineage)
        # A probability may be 0 in many draws, and then no draw is below its lower end.
        with np.errstate(invalid="ignore"):
            scores.append((shares - due) / np.sqrt(variance + due_variance))
        figures.append([fit.diagnostics["pareto_k"], fit.diagnostics["min_ess"], seconds])
        chances.append(own[:, -1])
    k, ess, seconds = np.array(figures).T
    row(
        name,
        f"{len(scores)} of {repeats}",
        f"{k.max():.2f}",
        f"{ess.min():,.0f}",
        f"{np.median(seconds):.2f}",
        f"{nuts.diagnostics['min_ess']:,.0f}; {nuts.diagnostics['divergences']}",
        f"{np.sqrt(np.nanmean(np.square(scores))):.2f}",
        f"{np.nanmax(np.abs(scores)):.1f} of {np.isfinite(scores).sum()}",
        interval(chances[0]),
        interval(reference[:, -1]),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--draws", type=int, default=2500, help="in each of NUTS's four chains")
    parser.add_argument("--repeats", type=int, default=5, help="runs of the importance sampler")
    options = parser.parse_args()
    warnings.simplefilter("ignore", mx.FitWarning)
    quick = "Runs without NUTS", "Largest k", "Least ESS", "CPU seconds"
    agreement = "RMS z", "Largest z", "Probability, first run", "Probability, NUTS"
    header("Case", *quick, "NUTS's ESS; divergences", *agreement)
    for name in options.cases:
        compare(name, options.draws, options.repeats)


if __name__ == "__main__":
    main()
