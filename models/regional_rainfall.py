"""What is the 100-year rainfall at a place without a gauge, if nearby places have similar climates?

With pool=, a ready model's sites depart from their regression independently. Here the departures
of the location are a Gaussian process, so a new site learns most from its neighbours. The scale
and the shape are the same everywhere. The gauges see the same storms, so their dependence is in
the likelihood; the logistic family makes it the same for all pairs.

The data are simulated, so that the answer can be set beside the truth.
"""

import os

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
from scipy import stats
from scipy.spatial.distance import cdist

import mvext_bayes as mx

# East and north, in kilometres.
NEW_SITE = (30.0, 20.0)


def true_law(places: np.ndarray):
    """Rainfall in millimetres, which is heaviest around a hill. SciPy's shape is minus xi."""
    from_hill = cdist(places, [(35, 25)])[:, 0]
    return stats.genextreme(-0.1, 30 + 15 * np.exp(-((from_hill / 25) ** 2)), 7)


def simulated() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Forty annual maxima at each of ten gauges, and the gauges' coordinates."""
    rng, names = np.random.default_rng(1), [f"gauge_{j}" for j in range(10)]
    places = pd.DataFrame(rng.uniform(0, 60, (10, 2)), names, ["x", "y"])
    frechet = mx.simulate.max_stable(mx.families.Logistic(0.6, 10), 40, random_seed=rng)
    return pd.DataFrame(true_law(places).ppf(np.exp(-1 / frechet)), columns=names), places


def build(data: pd.DataFrame, places: pd.DataFrame, new_site: tuple = NEW_SITE) -> pm.Model:
    """``data`` has a row of maxima for each year, and ``places`` a row for each of its columns."""
    maxima, points = data.to_numpy(), places.loc[data.columns].to_numpy()
    centre, spread = np.median(maxima), maxima.std()
    between, to_new = cdist(points, points), cdist(points, [new_site])[:, 0]

    with pm.Model(coords={"gauge": data.columns}) as model:
        regional = pm.Normal("regional_mu", centre, 2 * spread)
        amplitude = pm.HalfNormal("amplitude", spread)
        # Ten gauges say little about this length, so its prior matters.
        length = pm.LogNormal("length", np.log(between.mean()), 0.5)
        correlation = pm.math.exp(-between / length)
        # Centred, since each gauge's own record pins its location down.
        mu = pm.MvNormal("mu", regional, amplitude**2 * correlation, dims="gauge")

        shape = pm.Normal("shape", 0.1, 0.2)
        # One scale for all values, which are therefore laid end to end.
        locations = pm.math.broadcast_to(mu, maxima.shape).ravel()
        scale = mx.safe_scale("scale", maxima.ravel(), shape, mu=locations)
        sigma = pm.Deterministic("sigma", scale * np.ones(len(points)), dims="gauge")
        xi = pm.Deterministic("xi", shape * np.ones(len(points)), dims="gauge")
        family = mx.dependence_prior("logistic", data.columns, dims="gauge")
        mx.MvGenExtreme("maxima", family=family, mu=mu, sigma=sigma, xi=xi, observed=maxima)

        # Kriging: the process at the new site, given its values at the gauges.
        to_gauges = pm.math.exp(-to_new / length)
        weights = pm.math.solve(correlation, to_gauges)
        unexplained = amplitude * pm.math.sqrt(1 - weights @ to_gauges)
        new_mu = regional + weights @ (mu - regional) + unexplained * pm.Normal("departure")
        growth = pm.math.expm1(-shape * np.log(-np.log(0.99))) / shape
        pm.Deterministic("new_level", new_mu + scale * growth)
    return model


if __name__ == "__main__":
    draws = int(os.environ.get("MVEXT_DRAWS", "1000"))
    data, places = simulated()
    with build(data, places):
        idata = pm.sample(draws, chains=4, target_accept=0.9, random_seed=1)
    shown = ["amplitude", "length", "scale", "shape", "alpha", "new_level"]
    print(az.summary(idata, var_names=shown, ci_prob=0.95, ci_kind="eti"))
    print(f"The true 100-year level at the new site is {true_law([NEW_SITE]).isf(0.01)[0]:.0f} mm.")

    # It warns that the record is short for ten gauges, not knowing that they share parameters.
    fit = mx.MaximaModel(data, "logistic").adopt(idata)
    levels = fit.return_level(100).to_frame()["value"].to_dict()
    print("Years between those in which at least five gauges exceed their 100-year levels:")
    print(fit.return_period(levels, how=5))
