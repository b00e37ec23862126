"""What do the other pollutants do on a day of extreme NO, when some rise with it and one falls?

This is Heffernan and Tawn's regression. On Laplace margins, given a high NO = x, each other
variable is a x + x^b Z. The likelihood takes Z to be normal, which serves to find a and b.
Predictions use the real residuals instead, in whole rows, which keeps their dependence.

The margins are ranks here, and the normal likelihood is believed, so the intervals are too narrow.
``mx.ConditionalModel`` allows for both, and constrains a and b. Start from this file for what it
refuses, such as a covariate in ``a``. It cannot adopt this posterior.
"""

import os

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from scipy import stats

import mvext_bayes as mx


def build(data: pd.DataFrame, given: str = "NO", quantile: float = 0.7) -> pm.Model:
    """``data`` has complete rows. Those with ``given`` above its ``quantile`` are fitted."""
    laplace = (data.rank() / (len(data) + 1)).apply(stats.laplace.ppf)
    high = laplace[laplace[given] > stats.laplace.ppf(quantile)]
    x, y = high[[given]].to_numpy(), high.drop(columns=given)

    with pm.Model(coords={"row": y.index, "other": y.columns}) as model:
        a = pm.Uniform("a", -1, 1, dims="other")
        b = pm.TruncatedNormal("b", 0, 0.5, upper=1, dims="other")
        mu = pm.Normal("mu", 0, 2, dims="other")
        sigma = pm.LogNormal("sigma", 0, 1, dims="other")
        mx.HeffernanTawn("laplace", x, a, b, mu, sigma, observed=y.to_numpy())
        pm.Deterministic("residual", (y.to_numpy() - a * x) / x**b, dims=("row", "other"))
    return model


def events_beyond(idata: xr.DataTree, quantile: float, repeats: int = 5) -> xr.DataArray:
    """The others' quantiles, for each draw and residual row, when ``given`` passes this one."""
    posterior, rng = idata["posterior"], np.random.default_rng(1)
    z = posterior["residual"]
    # Beyond any positive level, a Laplace variable's excess is standard exponential.
    excess = rng.standard_exponential((repeats, z.sizes["row"]))
    x = xr.DataArray(stats.laplace.ppf(quantile) + excess, dims=("repeat", "row"))
    return xr.apply_ufunc(stats.laplace.cdf, posterior["a"] * x + x ** posterior["b"] * z)


if __name__ == "__main__":
    draws = int(os.environ.get("MVEXT_DRAWS", "1000"))
    with build(mx.datasets.load("leeds_winter")):
        idata = pm.sample(draws, chains=4, target_accept=0.9, random_seed=1)
    print(az.summary(idata, var_names=["a", "b"], ci_prob=0.95, ci_kind="eti"))

    events = events_beyond(idata, 0.99)
    smog = (events.sel(other="PM10") > 0.95) & (events.sel(other="O3") < 0.25)
    low, middle, high = np.quantile(smog.mean(["repeat", "row"]), [0.025, 0.5, 0.975])
    print("Given NO in its top 1%, the chance of PM10 in its top 5% with O3 in its lowest quarter:")
    print(f"{middle:.2f} [{low:.2f}, {high:.2f}]")
