"""How the posterior of alpha fares when there are many variables for the rows that inform it."""

import argparse

import numpy as np

import mvext_bayes as mx
from benchmarks._studies import header, repeat, row

ALPHA, QUANTILE, REPLICATES = 0.5, 0.998, 20
# Variables, rows, and the likelihood. The gpd cases are threshold models, and the rest maxima.
CASES = [(5, 40, "evd"), (10, 40, "evd"), (20, 40, "evd"), (20, 40, "pairwise")]
CASES += [(60, 25_000, "gpd"), (60, 12_000, "gpd"), (60, 5500, "gpd")]


def replicate(case: tuple[int, int, str], rng: np.random.Generator) -> list[float]:
    dim, rows, likelihood = case
    data = np.log(mx.simulate.max_stable(mx.families.Logistic(ALPHA, dim), rows, random_seed=rng))
    if likelihood == "gpd":
        model = mx.ThresholdModel(data, quantile=QUANTILE, likelihood=likelihood)
        rows = (data > model.thresholds.to_numpy()).any(axis=1).sum()
    else:
        model = mx.MaximaModel(data, likelihood=likelihood)
    fit = model.sample(250, tune=150, chains=1, random_seed=rng, progressbar=False)
    alpha = fit.summary().loc["alpha"]
    return [rows, alpha["value"], alpha["lower"] <= ALPHA <= alpha["upper"]]


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    header("Model", "Variables", "Maxima, or exceeding rows", "Mean alpha", "Covered")
    for case in CASES:
        results = repeat(replicate, case, REPLICATES, seed=1, workers=2)
        rows, alpha, covered = results.mean(axis=0)
        model = f"{'Threshold' if case[2] == 'gpd' else 'Maxima'}, {case[2]}"
        row(model, case[0], f"{rows:.0f}", f"{alpha:.3f}", f"{covered:.0%}")


if __name__ == "__main__":
    main()
