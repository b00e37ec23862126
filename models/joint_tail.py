"""How often are all variables at a rare level at once, if their dependence may fade in the tail?

On the unit Pareto scale, a row's smallest value is large only if all of its values are. Its tail
index eta is 1 if extremes stay together, and 1/2 for two independent variables. An extended Pareto
distribution estimates it with less bias than a Pareto one, and no family is assumed.

The levels are given by how rare they are. ``mx.JointTailModel`` takes them in the data's units,
and can resist outliers. This posterior cannot be adopted: it describes one ray, with neither
margins nor a family, so the probability below is the only question that it answers.
"""

import os

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm

import mvext_bayes as mx


def build(data: pd.DataFrame, k: int = 150, period: float = 1000) -> pm.Model:
    """``data`` has complete rows. Each variable passes its level once in ``period`` rows."""
    rows, dim = data.shape
    smallest = np.sort((1 / (1 - data.rank() / (rows + 1))).min(axis=1))
    threshold = smallest[-k - 1]
    ratios = smallest[smallest > threshold] / threshold

    with pm.Model() as model:
        # The prior reaches above 1: a bound at the truth would understate every dependent risk.
        eta = pm.LogNormal("eta", -np.log(dim) / 2, 0.75)
        # With rho = -1, delta must stay above max(-1, -eta). A bend of 1 is an exact Pareto tail.
        bend = pm.LogNormal("bend", 0, 1)
        delta = pm.Deterministic("delta", pm.math.maximum(-1, -eta) * (1 - bend))
        mx.ExtendedPareto("ratios", eta=eta, delta=delta, rho=-1, observed=ratios)
        rate = pm.Beta("rate", 0.5, 0.5)
        pm.Binomial("count", n=rows, p=rate, observed=len(ratios))

        beyond = pm.logccdf(mx.ExtendedPareto.dist(eta, delta, -1), period / threshold)
        # All the levels together cannot be passed more often than one of them.
        pm.Deterministic("probability", pm.math.minimum(rate * pm.math.exp(beyond), 1 / period))
    return model


if __name__ == "__main__":
    draws = int(os.environ.get("MVEXT_DRAWS", "1000"))
    data = mx.datasets.load("leeds_winter")[["NO2", "SO2"]]
    with build(data):
        idata = pm.sample(draws, chains=4, target_accept=0.9, random_seed=1)
    shown = ["eta", "delta", "probability"]
    print(az.summary(idata, var_names=shown, ci_prob=0.95, ci_kind="eti"))
