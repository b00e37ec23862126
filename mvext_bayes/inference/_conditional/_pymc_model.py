"""A conditional model's regressions as a PyMC model."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from mvext_bayes.distributions._conditional import HeffernanTawn
from mvext_bayes.inference._conditional._regression import B_PRIOR_SD, BOUND_POWERS
from mvext_bayes.inference._conditional._specification import Conditional

# Residuals on Laplace margins have a mean and a spread of about 1. These priors are much wider.
_MEAN_SD, _LOG_SPREAD_SD = 10.0, 2.0


def build_regressions(model: Conditional) -> pm.Model:
    """``a`` is a share of the way between its bounds, so the constraints are no wall."""
    regressions = model.regressions.values()
    low = np.concatenate([each.bounds.low for each in regressions])
    high = np.concatenate([each.bounds.high for each in regressions])
    columns = [(each.x[0, 0], y) for each in regressions for y in each.y[0]]
    pair = np.concatenate([np.full(len(x), place) for place, (x, _) in enumerate(columns)])
    x, y = np.concatenate(columns, axis=1)
    seen = ~np.isnan(y)
    pair, x, y = pair[seen], x[seen], y[seen]

    with pm.Model(coords=model.axes["a"], model=None) as built:
        least, most = np.transpose([_allowed_powers(each) for each in low <= high])
        b = pm.TruncatedNormal("b", 0, B_PRIOR_SD, lower=least, upper=most, dims="pair")
        share = pm.Uniform("a_share", dims="pair")
        a = pm.Deterministic("a", (1 - share) * _at(b, low) + share * _at(b, high), dims="pair")
        mu = pm.Normal("residual_mean", 0, _MEAN_SD, dims="pair")
        sigma = pm.LogNormal("residual_sd", 0, _LOG_SPREAD_SD, dims="pair")
        HeffernanTawn("laplace", x, a[pair], b[pair], mu[pair], sigma[pair], observed=y)
    return built


def _allowed_powers(allowed: np.ndarray) -> tuple[float, float]:
    """The range of b about 0, which is always allowed, in which some a is."""
    ruled_out = BOUND_POWERS[~allowed]
    above = ruled_out[ruled_out < 0].max(initial=-np.inf) < BOUND_POWERS
    below = ruled_out[ruled_out > 0].min(initial=np.inf) > BOUND_POWERS
    return BOUND_POWERS[above].min(), BOUND_POWERS[below].max()


def _at(b: pt.TensorVariable, bounds: np.ndarray) -> pt.TensorVariable:
    """Each pair's bound, interpolated linearly at its own b."""
    passed = pt.clip((b[:, None] - BOUND_POWERS[:-1]) / np.diff(BOUND_POWERS), 0, 1)
    return pt.clip(bounds[:, 0] + (passed * np.diff(bounds)).sum(axis=1), -1, 1)
