"""Does a large loss bring large expenses as surely as large expenses come with a large loss?

In the asymmetric logistic family, a variable's weight is the share of its extremes that has a
common cause. Maximum likelihood puts the loss's weight on its bound of 1, where it has no standard
error. The posterior gives both weights an interval, and their difference too.

Losses that were capped by a policy limit count at face value here.
"""

import os

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm

import mvext_bayes as mx


def build(data: pd.DataFrame, quantile: float = 0.9) -> pm.Model:
    """``data`` has two columns, and a complete row for each claim."""
    # A value at or below its threshold becomes 0, which the likelihood reads as censored.
    excess = (data - data.quantile(quantile)).clip(lower=0).to_numpy()
    excess = excess[excess.any(axis=1)]

    with pm.Model() as model:
        family = mx.dependence_prior("asymmetric_logistic", data.columns, dims="column")
        xi = pm.Normal("xi", 0.1, 0.4, dims="column")
        sigma = mx.safe_scale("sigma", excess, xi, dims="column")
        rate = pm.Beta("rate", 0.5, 0.5, dims="column")
        mx.MvGenExtremeTail("excess", family=family, sigma=sigma, xi=xi, rate=rate, observed=excess)

        # Those rows are conditional on some exceedance, so their number has to be observed too.
        some = -pm.math.expm1(-family.stdf(-np.log1p(-rate)))
        pm.Binomial("exceeding_rows", n=len(data), p=some, observed=len(excess))

        pm.Deterministic("chi", family.chi())
        pm.Deterministic("asymmetry", family.weights[0, 0] - family.weights[0, 1])
    return model


if __name__ == "__main__":
    draws = int(os.environ.get("MVEXT_DRAWS", "1000"))
    data = mx.datasets.load("loss_alae")[["loss", "alae"]]
    with build(data):
        # The weights and alpha trade off along a curved ridge, which needs short steps.
        idata = pm.sample(draws, chains=4, target_accept=0.95, random_seed=1)
    shown = ["alpha", "weights", "asymmetry", "chi", "xi", "sigma", "rate"]
    print(az.summary(idata, var_names=shown, ci_prob=0.95, ci_kind="eti"))

    fit = mx.ThresholdModel(data, "asymmetric_logistic", quantile=0.9).adopt(idata)
    print("The chance that a claim has a loss above 500,000 and expenses above 200,000:")
    print(fit.joint_exceedance({"loss": 500_000, "alae": 200_000}))
