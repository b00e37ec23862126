"""How strong is the dependence, with no model for the margins?

Pickands coordinates split a row into a radius, which says how extreme it is, and angles, which say
in which variables. The angles of the largest radii follow the family's angular density.

That holds only in the limit. It suits strong dependence, with alpha below about 0.5, and overstates
weaker dependence. The intervals take the ranks for the true margins, so they are too narrow.
"""

import os

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm

import mvext_bayes as mx


def build(data: pd.DataFrame, k: int = 100) -> pm.Model:
    """``data`` has independent rows, of which the ``k`` most extreme are used."""
    angles = mx.estimators.pickands_coordinates(data, k).angles

    with pm.Model() as model:
        family = mx.dependence_prior("logistic", data.columns)
        mx.Angular("angles", family=family, observed=angles)

        pm.Deterministic("chi", family.chi())
    return model


if __name__ == "__main__":
    draws = int(os.environ.get("MVEXT_DRAWS", "1000"))
    # A flood lasts for days, so its days are merged into one row of peaks.
    data = mx.data.decluster(mx.datasets.load("delaware")[["port_jervis", "trenton"]], "3D")
    with build(data):
        idata = pm.sample(draws, chains=4, random_seed=1)
    print(az.summary(idata, var_names=["alpha", "chi"], ci_prob=0.95, ci_kind="eti"))

    # Angles say nothing of the margins, so answers are on the scale of the ranks. Those are made
    # unit exponential, whose excesses have sigma = 1 and xi = 0; adopt draws the rates.
    scores = -np.log1p(-data.rank() / (len(data) + 1)).reset_index(drop=True)
    known = idata.copy()
    known["posterior"] = idata["posterior"].to_dataset().assign(sigma=1, xi=0)
    fit = mx.ThresholdModel(scores, quantile=0.7).adopt(known)
    print("The chance that a flood is among the largest 1% at both gauges:")
    print(fit.joint_exceedance(dict.fromkeys(scores, -np.log(0.01))))
