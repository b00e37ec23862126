"""Does a tributary peak with its river more often in some seasons than in others?

A family's parameters can differ from row to row. Here the logit of alpha follows a yearly wave;
any other regression would do as well.

Ranks within each calendar month remove the margins' own seasons. The intervals therefore take the
margins as known, and the months as independent, and are somewhat too narrow.
"""

import os

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm

import mvext_bayes as mx
from mvext_bayes.families import Logistic


def gumbel_scores(data: pd.DataFrame) -> pd.DataFrame:
    """Each value's rank among those of its calendar month, on the standard Gumbel scale."""
    alike = data.groupby(data.index.month)
    return -np.log(-np.log(alike.rank() / (alike.transform("count") + 1)))


def build(data: pd.DataFrame) -> pm.Model:
    """``data`` has dates as its index, and a complete row of maxima for each month."""
    month = data.index.month.to_numpy()
    gumbel = gumbel_scores(data).to_numpy()
    months = np.arange(1, 13)
    phase = 2 * np.pi * (months - 0.5) / 12
    waves = np.column_stack([np.cos(phase), np.sin(phase)])
    dim = data.shape[1]

    with pm.Model(coords={"month": months, "wave": ["cos", "sin"]}) as model:
        intercept = pm.Normal("intercept", 0, 1.5)
        effect = pm.Normal("effect", 0, 0.5, dims="wave")
        alpha = pm.Deterministic("alpha", pm.math.sigmoid(intercept + waves @ effect), dims="month")
        family = Logistic(alpha[month - 1], dim=dim)
        mx.MvGenExtreme("maxima", family=family, mu=0, sigma=1, xi=0, observed=gumbel)

        pm.Deterministic("chi", Logistic(alpha, dim=dim).chi(), dims="month")
    return model


if __name__ == "__main__":
    draws = int(os.environ.get("MVEXT_DRAWS", "1000"))
    flows = mx.datasets.load("delaware")[["port_jervis", "flat_brook"]]
    data = mx.data.block_maxima(flows["1945":"2024"], "month")
    with build(data):
        idata = pm.sample(draws, chains=4, random_seed=1)
    print(az.summary(idata, var_names=["effect", "chi"], ci_prob=0.95, ci_kind="eti"))

    # No ready model has a dependence that varies, but each month is one, with known margins.
    april = idata.sel(month=4)
    april["posterior"] = april["posterior"].to_dataset().assign(mu=0, sigma=1, xi=0)
    scores = gumbel_scores(data)[data.index.month == 4].reset_index(drop=True)
    fit = mx.MaximaModel(scores).adopt(april)
    print("The chance that both gauges pass their 50-year April flood in the same April:")
    print(fit.joint_exceedance(dict.fromkeys(scores, -np.log(-np.log(1 - 1 / 50)))))
