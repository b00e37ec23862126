"""How often a 95% interval holds a joint probability of 1e-5, when the family is not known.

Each sample of each law is fitted by every method. Results are kept in benchmarks/results, so a
run can be stopped, and a later one with more replicates adds to it.
"""

import argparse
import json
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

import mvext_bayes as mx
from benchmarks._conditional import by_conditional
from benchmarks._laws import LAWS
from benchmarks._studies import header, row
from benchmarks._two_stage import bootstrapped
from mvext_bayes._parallel import run_tasks
from mvext_bayes.inference._law._draws import spread_draws
from mvext_bayes.inference._models._averaging import TEMPERING
from mvext_bayes.inference._results._result import ensemble_of

TRUTH, QUANTILE = 1e-5, 0.95
# How many times rarer the first level is than the others.
RATIOS = {"equal": 1, "unequal": 5}
SAMPLER = {"draws": 250, "chains": 4, "progressbar": False}
RESAMPLES, GRID = 79, (np.arange(200) + 0.5) / 200
RESULTS = Path(__file__).with_name("results") / "unknown_dependence"
# An estimate of 0 counts as this many decades out, and an interval that reaches 0 as this wide.
FLOOR = 1e-5 * TRUTH


def ends(estimate):
    return [estimate.value, estimate.lower, estimate.upper]


def stacking_weights(fit):
    """Those that predict left-out rows best, by plain importance sampling."""
    densities = []
    for each in fit.family_fits.values():
        ensemble = ensemble_of(each)
        by_unit = ensemble.specification.pointwise(spread_draws(ensemble.draws, 200))
        densities.append(-logsumexp(-by_unit, axis=0))
    densities, counts = np.array(densities), ensemble.specification.margins.units.counts

    def loss(free):
        return -logsumexp(densities, axis=0, b=softmax(free)[:, None]) @ counts

    return softmax(minimize(loss, np.zeros(len(densities)), method="L-BFGS-B").x)


def by_average(data, levels, rng):
    fit = mx.ThresholdModel(data, "auto", quantile=QUANTILE).sample(random_seed=rng, **SAMPLER)
    own = [[each.joint_exceedance(x) for x in levels] for each in fit.family_fits.values()]
    evidence = fit.idata["families"]["log_evidence"].to_series()[list(fit.family_fits)]
    return {
        "auto": [ends(fit.joint_exceedance(x)) for x in levels],
        "families": list(fit.family_fits),
        "log_evidence": evidence.tolist(),
        "stacking": stacking_weights(fit).tolist(),
        # Enough of each family's posterior to weigh them in other ways afterwards.
        "quantiles": [[np.quantile(e.draws, GRID).tolist() for e in each] for each in own],
    }


def by_logistic(data, levels, rng):
    model = mx.ThresholdModel(data, quantile=QUANTILE)
    fit = model.sample(sampler="importance", random_seed=rng, **SAMPLER)
    return {"logistic": [ends(fit.joint_exceedance(x)) for x in levels]}


def by_extended_pareto(data, levels, rng):
    def one(x):
        try:
            return ends(
                mx.estimators.failure_probability(data, x, round((1 - QUANTILE) * len(data)))
            )
        except mx.DataError:
            return [np.nan] * 3

    return {"extended Pareto": [one(x) for x in levels]}


def by_two_stages(data, levels, rng):
    return {"two-stage": bootstrapped(data, np.array(levels), QUANTILE, RESAMPLES, rng).tolist()}


METHODS = {
    "auto": by_average,
    "conditional": by_conditional,
    "logistic": by_logistic,
    "extended Pareto": by_extended_pareto,
    "two-stage": by_two_stages,
}


def path_of(task):
    return RESULTS / f"{' '.join(map(str, task))}.json"


def run(task):
    method, law, dim, rows, replicate = task
    seed = [list(LAWS).index(law), dim, rows, replicate]
    data = LAWS[law].sample(rows, dim, np.random.default_rng(seed))
    levels = [LAWS[law].levels(dim, ratio, TRUTH).tolist() for ratio in RATIOS.values()]
    with warnings.catch_warnings(action="ignore", category=mx.FitWarning):
        found = METHODS[method](data, levels, np.random.default_rng([1, *seed]))
    path_of(task).write_text(json.dumps(found))


def reweighted(found):
    """The answers of the average under each way of weighing its families."""
    log_evidence = np.array(found["log_evidence"])
    ways = {
        f"evidence^{power:g}": softmax(power * log_evidence) for power in (1, 0.5, 0.25, 0.125, 0)
    }
    for way, weights in (ways | {"stacking": np.array(found["stacking"])}).items():
        each = np.repeat(weights, len(GRID))
        yield (
            way,
            [
                np.quantile(draws.ravel(), [0.5, 0.025, 0.975], method="inverted_cdf", weights=each)
                for draws in np.swapaxes(found["quantiles"], 0, 1)
            ],
        )


def gathered(tasks):
    rows = []
    for task in tasks:
        if not path_of(task).exists():
            continue
        found = json.loads(path_of(task).read_text())
        answers = {task[0]: found[task[0]]} | (
            dict(reweighted(found)) if "stacking" in found else {}
        )
        for method, both in answers.items():
            rows += [(method, *task[1:], kind, *x) for kind, x in zip(RATIOS, both, strict=True)]
    columns = ["method", "law", "dim", "rows", "replicate", "levels", "value", "lower", "upper"]
    table = pd.DataFrame(rows, columns=columns)
    logs = np.log10(table[["value", "lower", "upper"]].clip(lower=FLOOR) / TRUTH)
    return table.assign(
        held=(table["lower"] <= TRUTH) & (table["upper"] >= TRUTH),
        error=logs["value"].abs(),
        width=logs["upper"] - logs["lower"],
        tuning=[LAWS[law].tuning for law in table["law"]],
    )


def measures(title, table, methods):
    header(title, "Answers", "Coverage", "Worst law", "Mean error", "Median width")
    for method in methods:
        own = table[table["method"] == method]
        if len(own):
            by_law = own.groupby("law")["held"].mean()
            figures = f"{by_law.mean():.1%}", f"{by_law.min():.0%}", f"{own['error'].mean():.2f}"
            row(method, len(own), *figures, f"{own['width'].median():.2f}")


def coverages(title, table, keys):
    header(title, *METHODS)
    for key, own in table.groupby(keys, sort=False):
        held = own.groupby("method")["held"].mean()
        row(", ".join(map(str, key)), *(f"{held.get(method, np.nan):.0%}" for method in METHODS))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=20)
    parser.add_argument("--dims", type=int, nargs="+", default=[2, 3])
    parser.add_argument("--rows", type=int, nargs="+", default=[5000, 1000])
    parser.add_argument("--methods", nargs="*", default=list(METHODS), help="to run; all are shown")
    parser.add_argument(
        "--tuning", action="store_true", help="only the laws that chose the weights"
    )
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    laws = [name for name, law in LAWS.items() if law.tuning or not options.tuning]
    cases = product(range(options.replicates), options.dims, options.rows, laws, METHODS)
    tasks = [(method, law, dim, rows, replicate) for replicate, dim, rows, law, method in cases]
    RESULTS.mkdir(parents=True, exist_ok=True)
    pending = [task for task in tasks if task[0] in options.methods and not path_of(task).exists()]
    for place, outcome in run_tasks(run, pending, workers=options.workers, scheduler=None):
        if outcome.error is not None:
            print("Failed:", pending[place], outcome.reason, flush=True)

    table = gathered(tasks)
    long = table[table["rows"] == max(options.rows)]
    ways = [method for method in table["method"].unique() if method not in METHODS]
    print(f"The library raises the evidence to the power {TEMPERING}.")
    measures("Weights, on the laws that chose them", long[long["tuning"]], ways)
    measures("Weights, on the other laws", long[~long["tuning"]], ways)
    for rows in options.rows:
        measures(f"{rows:,} rows", table[table["rows"] == rows], METHODS)
    coverages("Law", long, ["law"])
    coverages("Rows, variables, levels", table, ["rows", "dim", "levels"])


if __name__ == "__main__":
    main()
