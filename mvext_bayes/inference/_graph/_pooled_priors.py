"""The regional priors of pooled parameters, and the coordinates in which NUTS explores them.

Where sites are alike, the spread nears 0 and pins them all to the regression: a funnel. Where they
differ, their own data pin them instead. So the sampler moves each site in units of its rough
posterior given the spread, which suits both cases. The model is the same whatever those units are.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from mvext_bayes.distributions._dependence_prior import register
from mvext_bayes.distributions._safe_scale import StandardTransform, anchored
from mvext_bayes.families._arrays import Array, log1mexp, log_add, safe_log
from mvext_bayes.families._supports import POSITIVE, REAL, SHARE, Support
from mvext_bayes.inference._margins._region import Pooled
from mvext_bayes.inference._problem._coordinates import Coordinates
from mvext_bayes.inference._problem._scale import FLOORED_START

# The prior mean of xi's spread; and the least of any other's, as a logarithm or in typical scales.
_XI_SPREAD, _LEAST_SPREAD = 0.1, 0.3
# From n extremes, a site's difference from its neighbours is known to about this over √n.
_ERROR = 0.6
# For a parameter with each support: its law, its link, that link's inverse, and the log-slope of
# the inverse.
_LAWS: dict[Support, tuple[type, Callable, Callable, Callable]] = {
    REAL: (pm.Normal, lambda x: x, lambda y: y, pt.zeros_like),
    POSITIVE: (pm.LogNormal, pt.log, pt.exp, lambda y: y),
    SHARE: (pm.LogitNormal, pm.math.logit, pt.sigmoid, lambda y: y - 2 * pt.softplus(y)),
}


class PooledTransform(Transform):
    """A distance from ``origin`` in steps of ``unit``, on the link's scale and above any floor."""

    name = "pooled"
    ndim_supp = 0
    centre = 0.0

    def __init__(self, support: Support) -> None:
        _, self.link, self.inverse, self.log_slope = _LAWS[support]

    def forward(
        self, value: Array, prior: Array, origin: Array, unit: Array, *floor: Array
    ) -> Array:
        steps = (self.link(value) - origin) / unit
        return steps + log1mexp((floor[0] - origin) / unit - steps) if floor else steps

    def backward(
        self, value: Array, prior: Array, origin: Array, unit: Array, *floor: Array
    ) -> Array:
        return self.inverse(origin + unit * _above(value, origin, unit, floor))

    def log_jac_det(
        self, value: Array, prior: Array, origin: Array, unit: Array, *floor: Array
    ) -> Array:
        steps = _above(value, origin, unit, floor)
        return self.log_slope(origin + unit * steps) + pt.log(unit) + value - steps


def _above(value: Array, origin: Array, unit: Array, floor: tuple[Array, ...]) -> Array:
    return log_add(value, (floor[0] - origin) / unit) if floor else value


@dataclass(frozen=True, eq=False)
class Rough:
    """What the data say of a pooled parameter at a glance, on the scale of its link."""

    # By site.
    estimates: np.ndarray
    errors: np.ndarray
    # The prior of the regression's coefficients is normal, and that of the spread exponential.
    prior_mean: np.ndarray
    prior_sd: np.ndarray
    prior_spread: float


def rough(coordinates: Coordinates, pooled: Pooled) -> Rough:
    units, typical = coordinates.margins.units, coordinates.typical
    errors = _ERROR / np.sqrt(units.counts @ units.extreme)
    least, doubt = _LEAST_SPREAD, 1.5
    if pooled.name == "xi":
        estimates, doubt = np.full(len(typical), 0.1), 0.4
        least = _XI_SPREAD
    elif pooled.name == "sigma":
        estimates = np.log(typical) + FLOORED_START
    elif pooled.name == "rate":
        estimates = SHARE.link(np.minimum(coordinates.rate, 0.999))
    else:
        estimates = pooled.support.link(coordinates.centre)
        unit = typical * pooled.support.slope(coordinates.centre)
        errors, least, doubt = errors * unit, least * unit.mean(), 5 * unit.mean()
    spread = max(least, float(estimates.std()))
    slopes = 2 * spread / pooled.matrix[:, 1:].std(axis=0)
    return Rough(
        estimates,
        errors,
        prior_mean=np.append(estimates.mean(), 0 * slopes),
        prior_sd=np.append(np.hypot(doubt, estimates.std()), slopes),
        prior_spread=spread,
    )


def add_pooled(
    coordinates: Coordinates,
    pooled: Pooled,
    priors: Mapping[str, Array],
    fixed: Callable[[str, np.ndarray], Array],
    least: Array | None = None,
) -> dict[str, Array]:
    """A parameter and its regional ones. ``least`` is the value that a scale must stay above."""
    own = vars(rough(coordinates, pooled)) | {"matrix": pooled.matrix}
    given = {key: fixed(f"{pooled.name}_{key}", np.asarray(value)) for key, value in own.items()}
    normal = given["prior_mean"], given["prior_sd"]
    regional = anchored(
        pooled.regional,
        priors[pooled.regional] if pooled.regional in priors else pm.Normal.dist(*normal),
        StandardTransform(),
        given["prior_mean"],
        given["prior_sd"] / 10,
        shape=pooled.matrix.shape[1:],
        dims=tuple(coordinates.problem.axes[pooled.regional]),
    )
    default = pm.Exponential.dist(scale=given["prior_spread"])
    spread = register(pooled.spread, priors.get(pooled.spread, default), (), ())

    expected = (given["matrix"] * regional).sum(axis=-1)
    own_share = spread**2 / (spread**2 + given["errors"] ** 2)
    sites = anchored(
        pooled.name,
        _LAWS[pooled.support][0].dist(expected, spread),  # type: ignore[attr-defined]
        PooledTransform(pooled.support),
        expected + own_share * (given["estimates"] - expected),
        pt.sqrt(own_share) * given["errors"],
        *([] if least is None else [safe_log(least)]),
        shape=pooled.matrix.shape[:1],
        dims="variable",
    )
    return {pooled.regional: regional, pooled.spread: spread, pooled.name: sites}


def regional_starts(coordinates: Coordinates) -> dict[str, np.ndarray]:
    starts, region = {}, coordinates.problem.region
    for pooled in region.parameters.values() if region else ():
        glance = rough(coordinates, pooled)
        starts[pooled.regional] = np.linalg.lstsq(pooled.matrix, glance.estimates)[0]
        starts[pooled.spread] = np.array(glance.prior_spread / 2)
    return starts
