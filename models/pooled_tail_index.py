"""What is a site's 100-year flood, once it may borrow its tail's shape from its neighbours?

One record says little about its tail index. Here the sites' indices are drawn from a regional
distribution, whose spread is learned too. The sites see the same storms, so their dependence is in
the likelihood: taking them to be independent would count each storm once for every site.
"""

import os

import arviz as az
import pandas as pd
import pymc as pm

import mvext_bayes as mx

TREE = [["port_jervis", "trenton"], "flat_brook"]


def build(data: pd.DataFrame, tree: list = TREE) -> pm.Model:
    """``data`` has a row of maxima for each year, and a column for each site of the tree."""
    maxima = data.to_numpy()
    centre, spread = data.median().to_numpy(), data.std().to_numpy()

    with pm.Model(coords={"site": data.columns}) as model:
        regional = pm.Normal("regional_xi", 0.1, 0.4)
        # A few sites say little about how far apart they are, so this prior matters.
        between = pm.HalfNormal("between_sites", 0.1)
        # Non-centred, or the sampler would stick where the sites are nearly alike.
        departure = pm.Normal("departure", 0, 1, dims="site")
        xi = pm.Deterministic("xi", regional + between * departure, dims="site")

        family = mx.dependence_prior("nested_logistic", data.columns, structure=tree)
        offset = pm.Normal("offset", 0, 2, dims="site")
        mu = pm.Deterministic("mu", centre + spread * offset, dims="site")
        sigma = mx.safe_scale("sigma", maxima, xi, mu=mu, dims="site")
        mx.MvGenExtreme("maxima", family=family, mu=mu, sigma=sigma, xi=xi, observed=maxima)
    return model


if __name__ == "__main__":
    draws = int(os.environ.get("MVEXT_DRAWS", "1000"))
    flows = mx.datasets.load("delaware")[["port_jervis", "trenton", "flat_brook"]]
    data = mx.data.block_maxima(flows["1945-10":"2024-09"], "water_year")
    with build(data):
        idata = pm.sample(draws, chains=4, target_accept=0.95, random_seed=1)
    shown = ["regional_xi", "between_sites", "xi"]
    print(az.summary(idata, var_names=shown, ci_prob=0.95, ci_kind="eti"))

    # The ready model has no pooling, but that is all in the draws of xi.
    fit = mx.MaximaModel(data, "nested_logistic", structure=TREE).adopt(idata)
    print("The 100-year floods:")
    print(fit.return_level(100))
