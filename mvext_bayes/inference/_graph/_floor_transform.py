"""The sampler's coordinate of a scale whose xi follows covariates."""

from pymc.logprob.transforms import Transform

from mvext_bayes.families._arrays import Array
from mvext_bayes.inference._problem._scale import FLOORED_START, floored_coordinate, floored_scale


class FloorTransform(Transform):
    name = "floor"
    ndim_supp = 0
    centre = FLOORED_START

    def forward(self, value: Array, prior: Array, least: Array, unit: Array) -> Array:
        return floored_coordinate(value, least, unit)

    def backward(self, value: Array, prior: Array, least: Array, unit: Array) -> Array:
        return floored_scale(value, least, unit)[0]

    def log_jac_det(self, value: Array, prior: Array, least: Array, unit: Array) -> Array:
        return floored_scale(value, least, unit)[1]
