"""How fast are the highest tides rising at two ports, and is it faster at one of them?

The annual maxima have locations that move with the year, and logistic dependence. A year that only
one port recorded still counts: its NaN is marginalised, neither dropped nor filled in.
"""

import os

import arviz as az
import pandas as pd
import pymc as pm

import mvext_bayes as mx


def build(data: pd.DataFrame) -> pm.Model:
    """``data`` has the years as its index, and a column of maxima for each of two ports."""
    maxima = data.to_numpy()
    centre, spread = data.median().to_numpy(), data.std().to_numpy()
    # Counting from the record's middle keeps the level and the trend nearly uncorrelated.
    years = data.index.to_numpy()
    centuries = (years - years.mean())[:, None] / 100

    with pm.Model(coords={"port": data.columns}) as model:
        family = mx.dependence_prior("logistic", data.columns)
        offset = pm.Normal("offset", 0, 2, dims="port")
        slope = pm.Normal("slope", 0, 5, dims="port")
        level = pm.Deterministic("mu", centre + spread * offset, dims="port")
        rise = pm.Deterministic("rise_per_century", spread * slope, dims="port")
        mu = level + rise * centuries
        xi = pm.Normal("xi", 0.1, 0.4, dims="port")
        sigma = mx.safe_scale("sigma", maxima, xi, mu=mu, dims="port")
        mx.MvGenExtreme("maxima", family=family, mu=mu, sigma=sigma, xi=xi, observed=maxima)

        pm.Deterministic("rise_difference", rise[0] - rise[1])
        # As the ready model has it: per unit of the covariate, with mu at the covariate's mean.
        pm.Deterministic("mu_coef", rise / 100, dims="port")
    return model


if __name__ == "__main__":
    draws = int(os.environ.get("MVEXT_DRAWS", "1000"))
    # Only the years that neither port recorded have nothing to add.
    data = mx.datasets.load("dover_harwich").set_index("year").dropna(how="all")
    with build(data):
        idata = pm.sample(draws, chains=4, target_accept=0.9, random_seed=1)
    shown = ["rise_per_century", "rise_difference", "alpha", "mu", "sigma", "xi"]
    print(az.summary(idata, var_names=shown, ci_prob=0.95, ci_kind="eti"))

    fit = mx.MaximaModel(data, covariates={"mu": "year"}).adopt(idata)
    print("The 100-year levels, as the sea stood in 1990:")
    print(fit.return_level(100, covariates={"year": 1990}))
