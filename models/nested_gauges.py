"""How closely do a river's gauges flood together, when some are nearer to each other than others?

The nested logistic family follows a tree, with an alpha for each group. An inner group is at least
as dependent as the one around it. The prior keeps that order, so the sampler never meets a wall.

The rows are each year's maxima, which need not come from the same flood.
"""

import os

import arviz as az
import pandas as pd
import pymc as pm

import mvext_bayes as mx

# Two gauges on the Delaware's main stem, and one on a small tributary.
TREE = [["port_jervis", "trenton"], "flat_brook"]


def build(data: pd.DataFrame, tree: list = TREE) -> pm.Model:
    """``data`` has a row of maxima for each year, and a column for each gauge of the tree."""
    maxima = data.to_numpy()
    centre, spread = data.median().to_numpy(), data.std().to_numpy()

    with pm.Model(coords={"gauge": data.columns}) as model:
        family = mx.dependence_prior("nested_logistic", data.columns, structure=tree)
        # Sampled in units of the data's spread, so that the data's own units do not matter.
        offset = pm.Normal("offset", 0, 2, dims="gauge")
        mu = pm.Deterministic("mu", centre + spread * offset, dims="gauge")
        xi = pm.Normal("xi", 0.1, 0.4, dims="gauge")
        sigma = mx.safe_scale("sigma", maxima, xi, mu=mu, dims="gauge")
        mx.MvGenExtreme("maxima", family=family, mu=mu, sigma=sigma, xi=xi, observed=maxima)

        # In a year when one gauge has a rare flood, the chance that all of them have one.
        pm.Deterministic("chi", family.chi())
    return model


if __name__ == "__main__":
    draws = int(os.environ.get("MVEXT_DRAWS", "1000"))
    flows = mx.datasets.load("delaware")[["port_jervis", "trenton", "flat_brook"]]
    data = mx.data.block_maxima(flows["1945-10":"2024-09"], "water_year")
    with build(data):
        idata = pm.sample(draws, chains=4, target_accept=0.9, random_seed=1)
    shown = ["alpha", "chi", "mu", "sigma", "xi"]
    print(az.summary(idata, var_names=shown, ci_prob=0.95, ci_kind="eti"))

    fit = mx.MaximaModel(data, "nested_logistic", structure=TREE).adopt(idata)
    print("Years between those in which all three gauges pass their second highest flood:")
    print(fit.return_period({gauge: peaks.nlargest(2).min() for gauge, peaks in data.items()}))
