"""The yardstick: a bivariate logistic threshold model, written directly in PyMC.

Like most hand-written models it fixes the rates, has its data in the graph, and works out every
entry of a row, censored or not. ``python -m benchmarks._plain_model DATA.csv QUANTILE`` samples it,
and prints the smallest effective sample size.
"""

import sys

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt


def scale_inside_support(xi: pt.TensorVariable, largest: np.ndarray) -> pt.TensorVariable:
    """A log-normal scale, sampled through the cumulative hazard of the largest excess."""
    hazard = pt.exp(pm.Flat("log_hazard", shape=2))
    power = xi * hazard
    near_zero = pt.abs(power) < 1e-6
    factor = pt.where(near_zero, 1 + power / 2, pt.expm1(power) / pt.where(near_zero, 1, power))
    sigma = pm.Deterministic("sigma", largest / hazard / factor)
    density = pm.logp(pm.Normal.dist(0.3, 1.5), pt.log(sigma))
    pm.Potential("scale_prior", density + power - pt.log(factor))
    return sigma


def build(values: np.ndarray, quantile: float) -> pm.Model:
    table = pd.DataFrame(values)
    excesses = (table - table.quantile(quantile)).where(lambda each: each > 0)
    rate = excesses.notna().mean().to_numpy()
    y = (excesses / excesses.median()).dropna(how="all").fillna(0).to_numpy()
    seen = y > 0

    with pm.Model() as model:
        alpha = pm.Beta("alpha", 1.5, 1.5)
        xi = pm.Normal("xi", 0.1, 0.4, shape=2)
        sigma = scale_inside_support(xi, y.max(axis=0))

        # Each margin goes to t = -log F, so that the distribution function is exp(-V(t)).
        z = y / sigma
        near_zero = pt.abs(xi * z) < 1e-6
        away = pt.where(near_zero, 1, xi * z)
        hazard = z * pt.where(near_zero, 1 - xi * z / 2, pt.log1p(away) / away)
        t = -pt.log1p(-rate * pt.exp(-hazard))
        jacobian = t - (1 + xi) * hazard + np.log(rate) - pt.log(sigma)

        powers = pt.log(t) / alpha
        log_total = pt.logaddexp(powers[:, 0], powers[:, 1])
        v = pt.exp(alpha * log_total)
        slopes = pt.exp((1 - alpha) * (powers - log_total[:, None]))
        v_1, v_2 = slopes[:, 0], slopes[:, 1]
        joint = v_1 * v_2 * (1 + (1 / alpha - 1) / v)
        slope = pt.where(seen.all(axis=1), joint, pt.where(seen[:, 0], v_1, v_2))
        pm.Potential("exceedances", (pt.log(slope) - v).sum() + (seen * jacobian).sum())

        v_at_thresholds = ((-np.log1p(-rate)) ** (1 / alpha)).sum() ** alpha
        pm.Potential("other_rows", (len(y) - len(values)) * v_at_thresholds)
    return model


def sample(values: np.ndarray, quantile: float) -> float:
    """The smallest bulk or tail effective sample size of alpha, xi and sigma."""
    import arviz_stats

    with build(values, quantile):
        trace = pm.sample(chains=4, nuts_sampler="nutpie", random_seed=1, progressbar=False)
    draws = trace["posterior"].to_dataset()[["alpha", "xi", "sigma"]]
    sizes = arviz_stats.ess(draws), arviz_stats.ess(draws, method="tail", prob=(0.05, 0.95))
    return min(float(value.min()) for size in sizes for value in size.values())


if __name__ == "__main__":
    print(sample(pd.read_csv(sys.argv[1]).to_numpy(float), float(sys.argv[2])))
