"""The yardstick: a bivariate logistic threshold model, written directly in PyMC.

Like most hand-written models it fixes the rates, and works out every entry of a row, censored or
not. For one fit it has its data in the graph. For many, it is compiled once with ``pm.Data``, and
nutpie's ``with_data`` swaps them. ``python -m benchmarks._plain_model DATA.csv QUANTILE`` samples
it, and prints the smallest effective sample size.
"""

import sys
from collections.abc import Callable
from typing import Any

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


def prepared(values: np.ndarray, quantile: float) -> dict[str, np.ndarray]:
    """All that the model reads of the data."""
    table = pd.DataFrame(values)
    excesses = (table - table.quantile(quantile)).where(lambda each: each > 0)
    y = (excesses / excesses.median()).dropna(how="all").fillna(0).to_numpy()
    return {
        "y": np.ascontiguousarray(y),
        "rate": excesses.notna().mean().to_numpy(),
        "largest": y.max(axis=0),
        "quiet_rows": np.array(float(len(values) - len(y))),
    }


def build(values: np.ndarray, quantile: float, swappable: bool = False) -> pm.Model:
    with pm.Model() as model:
        data = prepared(values, quantile)
        if swappable:
            data = {name: pm.Data(name, array) for name, array in data.items()}
            # Only the number of rows may change.
            data["y"] = pt.specify_shape(data["y"], (None, 2))
            data |= {name: pt.specify_shape(data[name], 2) for name in ("rate", "largest")}
        y, rate, seen = data["y"], data["rate"], data["y"] > 0

        alpha = pm.Beta("alpha", 1.5, 1.5)
        xi = pm.Normal("xi", 0.1, 0.4, shape=2)
        sigma = scale_inside_support(xi, data["largest"])

        # Each margin goes to t = -log F, so that the distribution function is exp(-V(t)).
        z = y / sigma
        near_zero = pt.abs(xi * z) < 1e-6
        away = pt.where(near_zero, 1, xi * z)
        hazard = z * pt.where(near_zero, 1 - xi * z / 2, pt.log1p(away) / away)
        t = -pt.log1p(-rate * pt.exp(-hazard))
        jacobian = t - (1 + xi) * hazard + pt.log(rate) - pt.log(sigma)

        powers = pt.log(t) / alpha
        log_total = pt.logaddexp(powers[:, 0], powers[:, 1])
        v = pt.exp(alpha * log_total)
        slopes = pt.exp((1 - alpha) * (powers - log_total[:, None]))
        v_1, v_2 = slopes[:, 0], slopes[:, 1]
        joint = v_1 * v_2 * (1 + (1 / alpha - 1) / v)
        slope = pt.where(seen.all(axis=1), joint, pt.where(seen[:, 0], v_1, v_2))
        pm.Potential("exceedances", (pt.log(slope) - v).sum() + (seen * jacobian).sum())

        v_at_thresholds = ((-pt.log1p(-rate)) ** (1 / alpha)).sum() ** alpha
        pm.Potential("other_rows", -data["quiet_rows"] * v_at_thresholds)
    return model


def sample(values: np.ndarray, quantile: float) -> float:
    with build(values, quantile):
        return least_ess(
            pm.sample(chains=4, nuts_sampler="nutpie", random_seed=1, progressbar=False)
        )


def resampler(values: np.ndarray, quantile: float) -> Callable[[np.ndarray], float]:
    """Compiles once, and returns what :func:`sample` does for any other data."""
    import nutpie

    compiled = nutpie.compile_pymc_model(build(values, quantile, swappable=True))

    def sample_other(other: np.ndarray) -> float:
        swapped = compiled.with_data(**prepared(other, quantile))
        return least_ess(nutpie.sample(swapped, chains=4, seed=1, progress_bar=False))

    return sample_other


def least_ess(trace: Any) -> float:
    """The smallest bulk or tail effective sample size of alpha, xi and sigma."""
    import arviz_stats

    draws = trace["posterior"].to_dataset()[["alpha", "xi", "sigma"]]
    sizes = arviz_stats.ess(draws), arviz_stats.ess(draws, method="tail", prob=(0.05, 0.95))
    return min(float(value.min()) for size in sizes for value in size.values())


if __name__ == "__main__":
    print(sample(pd.read_csv(sys.argv[1]).to_numpy(float), float(sys.argv[2])))
