"""Priors that keep their stated form while the sampler moves in better coordinates."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.distributions.distribution import Distribution, SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import _change_dist_size, change_dist_size
from pymc.logprob.abstract import _logprob
from pymc.logprob.transforms import Transform
from pymc.util import check_dist_not_registered

from mvext_bayes._errors import DataError
from mvext_bayes.families._arrays import Array, as_array, is_symbolic
from mvext_bayes.families._margins import anchored_scale, log_span


class SpanTransform(Transform):
    """A scale, by how far apart it puts the cumulative hazards of the most extreme data."""

    name = "span"
    ndim_supp = 0
    centre = np.log(5.0)

    def forward(self, value: Array, prior: Array, xi: Array, low: Array, high: Array) -> Array:
        return log_span(value, xi, low, high)

    def backward(self, value: Array, prior: Array, xi: Array, low: Array, high: Array) -> Array:
        return anchored_scale(value, xi, low, high)[0]

    def log_jac_det(self, value: Array, prior: Array, xi: Array, low: Array, high: Array) -> Array:
        return anchored_scale(value, xi, low, high)[1]


class StandardTransform(Transform):
    """A quantity in the data's units, as a distance from ``origin`` in steps of ``unit``."""

    name = "standard"
    ndim_supp = 0
    centre = 0.0

    def forward(self, value: Array, prior: Array, origin: Array, unit: Array) -> Array:
        return (value - origin) / unit

    def backward(self, value: Array, prior: Array, origin: Array, unit: Array) -> Array:
        return origin + unit * value

    def log_jac_det(self, value: Array, prior: Array, origin: Array, unit: Array) -> Array:
        return pt.log(unit) + pt.zeros_like(value)


class AnchoredRV(SymbolicRandomVariable):
    """Its first input, unchanged. A transform sees only inputs, so the others carry its anchors."""

    _print_name = ("Prior", "\\operatorname{Prior}")

    @classmethod
    def rv_op(cls, prior: Array, *anchors: Array, transform: Transform, size: Any = None) -> Array:
        if size is not None:
            prior = change_dist_size(prior, size)
        inputs = [prior.type(), *(anchor.type() for anchor in anchors)]
        signature = ",".join(["()"] * len(inputs)) + "->()"
        op = cls(inputs=inputs, outputs=[inputs[0].copy()], extended_signature=signature)
        op.transform = transform
        return op(prior, *anchors)


class Anchored(Distribution):
    rv_type = AnchoredRV
    rv_op = AnchoredRV.rv_op

    @classmethod
    def dist(cls, prior: Array, *anchors: Array, coordinates: Transform, **kwargs: Any) -> Array:
        inputs = [prior, *(pt.as_tensor(as_array(anchor)) for anchor in anchors)]
        return super().dist(inputs, transform=coordinates, **kwargs)


@_logprob.register(AnchoredRV)
def _anchored_logp(op: AnchoredRV, values: Any, prior: Array, *anchors: Array, **_: Any) -> Array:
    return pm.logp(prior, values[0])


@_change_dist_size.register(AnchoredRV)
def _resize(op: AnchoredRV, rv: Array, new_size: Any, expand: bool = False) -> Array:
    size = (*new_size, *rv.shape) if expand else new_size
    return op.rv_op(*rv.owner.inputs, transform=op.transform, size=size)


@_support_point.register(AnchoredRV)
def _centre(op: AnchoredRV, rv: Array, *inputs: Array) -> Array:
    return pt.full_like(rv, op.transform.backward(op.transform.centre, *inputs))


def anchored(
    name: str, prior: Array, transform: Transform, *anchors: Array, **kwargs: Any
) -> Array:
    """Register a variable with this prior, sampled through ``transform``."""
    return Anchored(
        name, prior, *anchors, coordinates=transform, default_transform=transform, **kwargs
    )


def checked_prior(name: str, prior: Any) -> Array:
    op = getattr(getattr(prior, "owner", None), "op", None)
    if not isinstance(op, pt.random.op.RandomVariable | SymbolicRandomVariable):
        raise DataError(
            f"The prior for {name} is {prior!r}. It must be an unnamed PyMC distribution, "
            "such as pm.Normal.dist(0, 0.2)."
        )
    check_dist_not_registered(prior)
    return prior


def scale_prior(typical: Array) -> Array:
    """The default: within a factor of 20 of the data's own spread."""
    return pm.LogNormal.dist(pt.log(typical) + 0.3, 1.5)


def safe_scale(
    name: str,
    data: ArrayLike,
    xi: Array,
    *,
    mu: Array | None = None,
    prior: Array | None = None,
    dims: Any = None,
) -> Array:
    """Add a scale parameter under which ``data`` never leave the support.

    The variable has exactly the stated prior. Only the sampler's coordinate changes: it moves the
    distance between the cumulative hazards of the smallest and largest values, for which every
    number is valid. This removes the divergences at the moving end of a generalized Pareto or
    extreme value distribution.

    Parameters
    ----------
    name : str
        The variable's name in the model.
    data : array_like
        Excesses, or maxima if ``mu`` is given. Rows are the first axis, NaN is missing, and the
        scale has the shape of one row.
    xi : tensor_like
        The tail index, one for all rows.
    mu : tensor_like, optional
        The location of maxima. It may differ between rows.
    prior : unnamed distribution, optional
        The scale's prior, such as ``pm.HalfNormal.dist(1)``. By default log-normal, within a factor
        of 20 of the data's spread.
    dims : str or tuple of str, optional
        The names of the variable's dimensions in the model.

    Returns
    -------
    TensorVariable
        The scale, a random variable of the current model, to pass as ``sigma``.
    """
    if is_symbolic(data):
        raise DataError("safe_scale needs the data as numbers, not as a tensor or pm.Data.")
    values = np.asarray(data, dtype=float)
    known = ~np.isnan(values)
    if mu is None:
        typical = np.ma.median(np.ma.masked_where(~(values > 0), values), axis=0)
    else:
        typical = np.subtract(*np.nanquantile(values, [0.75, 0.25], axis=0)) / 2
    if not np.all(np.ma.filled(typical, 0) > 0):
        raise DataError(f"The data for {name} have a column without spread, so it has no scale.")
    residuals = (np.where(known, values, 0) - (0.0 if mu is None else mu)) * known
    low, high = pt.minimum(residuals.min(axis=0), 0), pt.maximum(residuals.max(axis=0), 0)
    prior = scale_prior(np.asarray(typical)) if prior is None else checked_prior(name, prior)
    return anchored(name, prior, SpanTransform(), xi, low, high, shape=values.shape[1:], dims=dims)
