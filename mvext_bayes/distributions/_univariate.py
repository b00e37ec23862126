"""The generalized Pareto and generalized extreme value distributions."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_icdf_parameters, check_icdf_value, check_parameters
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.distributions.transforms import _default_transform
from pymc.logprob.transforms import Transform
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.basic import exponential
from pytensor.tensor.random.utils import normalize_size_param

from mvext_bayes.families._arrays import Array, as_array, log1mexp
from mvext_bayes.families._margins import cumulative_hazard, growth, hazard_inside
from mvext_bayes.families._scales import log_survival


class _HazardRV(SymbolicRandomVariable):
    """``mu + sigma * growth(hazard, xi)``, for a hazard with a fixed distribution."""

    extended_signature = "[rng],[size],(),(),()->[rng],()"
    # The hazard is a standard exponential, or else a standard Gumbel.
    exponential: bool

    @classmethod
    def rv_op(cls, mu: Array, sigma: Array, xi: Array, *, size: Any = None, rng: Any = None) -> Any:
        mu, sigma, xi = map(pt.as_tensor, (mu, sigma, xi))
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(mu, sigma, xi, ndims_params=cls.ndims_params)
        next_rng, noise = exponential(size=size, rng=rng, return_next_rng=True)
        draws = mu + sigma * growth(noise if cls.exponential else -pt.log(noise), xi)
        inputs = [rng, size, mu, sigma, xi]
        return cls(inputs=inputs, outputs=[next_rng, draws])(*inputs)


class GenParetoRV(_HazardRV):
    name = "gen_pareto"
    _print_name = ("GenPareto", "\\operatorname{GenPareto}")
    exponential = True


class GenExtremeRV(_HazardRV):
    name = "gen_extreme"
    _print_name = ("GenExtreme", "\\operatorname{GenExtreme}")
    exponential = False


class GenPareto(Continuous):
    """The generalized Pareto distribution of values above a threshold.

    P(Y > y) = (1 + xi (y − mu) / sigma)^(−1/xi) for y ≥ mu, up to mu − sigma / xi if xi < 0.

    Parameters
    ----------
    mu : tensor_like
        The threshold, in the data's units; 0 for excesses.
    sigma : tensor_like
        The scale, above 0. Give it its prior with ``safe_scale``, or the sampler diverges wherever
        the end of the support meets the data.
    xi : tensor_like
        The tail index; positive is heavy. ``Normal(0.1, 0.4)`` is a weakly informative prior.

    Examples
    --------
    A model of the excesses over a threshold, ready for ``pm.sample``:

    >>> import mvext_bayes as mx
    >>> import pymc as pm
    >>> losses = mx.datasets.load("danish_fire")["loss"]
    >>> excesses = losses[losses > 10] - 10
    >>> with pm.Model() as model:
    ...     xi = pm.Normal("xi", 0.1, 0.4)
    ...     sigma = mx.safe_scale("sigma", excesses, xi)
    ...     y = mx.GenPareto("y", sigma=sigma, xi=xi, observed=excesses)
    >>> [variable.name for variable in model.free_RVs]
    ['xi', 'sigma']
    """

    rv_type = GenParetoRV
    rv_op = GenParetoRV.rv_op

    @classmethod
    def dist(cls, mu: Array = 0, sigma: Array = 1, xi: Array = 0, **kwargs: Any) -> Array:
        """The generalized Pareto distribution, outside any model.

        Parameters
        ----------
        mu, sigma : tensor_like
            The threshold and the positive scale, in the data's units.
        xi : tensor_like
            The tail index; positive is heavy, and 0 is the exponential distribution.
        **kwargs
            Options of any PyMC distribution, such as ``shape`` or ``size``.

        Returns
        -------
        TensorVariable
            An unnamed random variable, for ``pm.logp`` and ``pm.draw``.
        """
        return super().dist([as_array(mu), as_array(sigma), as_array(xi)], **kwargs)

    @staticmethod
    def support_point(rv: Array, size: Any, mu: Array, sigma: Array, xi: Array) -> Array:
        return pt.full_like(rv, mu + sigma * growth(np.log(2), xi))

    @staticmethod
    def logp(value: Array, mu: Array, sigma: Array, xi: Array) -> Array:
        hazard, inside = _hazard(value, mu, sigma, xi)
        logp = -(1 + xi) * hazard - pt.log(sigma)
        return _checked(pt.where(inside & (value >= mu), logp, -np.inf), sigma)

    @staticmethod
    def logccdf(value: Array, mu: Array, sigma: Array, xi: Array) -> Array:
        hazard, inside = _hazard(value, mu, sigma, xi)
        return _checked(pt.where(value <= mu, 0.0, pt.where(inside, -hazard, -np.inf)), sigma)

    @staticmethod
    def logcdf(value: Array, mu: Array, sigma: Array, xi: Array) -> Array:
        hazard, inside = _hazard(value, mu, sigma, xi)
        logcdf = pt.where(inside, log1mexp(-pt.where(hazard > 0, hazard, 1.0)), 0.0)
        return _checked(pt.where(value > mu, logcdf, -np.inf), sigma)

    @staticmethod
    def icdf(value: Array, mu: Array, sigma: Array, xi: Array) -> Array:
        return _quantile(value, -pt.log1p(-value), mu, sigma, xi)


class GenExtreme(Continuous):
    """The generalized extreme value distribution of block maxima.

    P(Y ≤ y) = exp(−(1 + xi (y − mu) / sigma)^(−1/xi)), where the bracket is positive.

    Parameters
    ----------
    mu : tensor_like
        The location, in the data's units.
    sigma : tensor_like
        The scale, above 0. Give it its prior with ``safe_scale``, or the sampler diverges wherever
        an end of the support meets the data.
    xi : tensor_like
        The tail index; positive is heavy. SciPy's ``genextreme`` has ``c = -xi``.

    Examples
    --------
    A model of annual maxima, ready for ``pm.sample``:

    >>> import mvext_bayes as mx
    >>> import pymc as pm
    >>> maxima = mx.datasets.load("port_pirie")["sea_level"]
    >>> with pm.Model() as model:
    ...     mu = pm.Normal("mu", 4, 1)
    ...     xi = pm.Normal("xi", 0.1, 0.4)
    ...     sigma = mx.safe_scale("sigma", maxima, xi, mu=mu)
    ...     y = mx.GenExtreme("y", mu, sigma, xi, observed=maxima)
    >>> [variable.name for variable in model.free_RVs]
    ['mu', 'xi', 'sigma']
    """

    rv_type = GenExtremeRV
    rv_op = GenExtremeRV.rv_op

    @classmethod
    def dist(cls, mu: Array = 0, sigma: Array = 1, xi: Array = 0, **kwargs: Any) -> Array:
        """The generalized extreme value distribution, outside any model.

        Parameters
        ----------
        mu, sigma : tensor_like
            The location and the positive scale, in the data's units.
        xi : tensor_like
            The tail index; positive is heavy, and 0 is the Gumbel distribution.
        **kwargs
            Options of any PyMC distribution, such as ``shape`` or ``size``.

        Returns
        -------
        TensorVariable
            An unnamed random variable, for ``pm.logp`` and ``pm.draw``.
        """
        return super().dist([as_array(mu), as_array(sigma), as_array(xi)], **kwargs)

    @staticmethod
    def support_point(rv: Array, size: Any, mu: Array, sigma: Array, xi: Array) -> Array:
        return pt.full_like(rv, mu + sigma * growth(-np.log(np.log(2)), xi))

    @staticmethod
    def logp(value: Array, mu: Array, sigma: Array, xi: Array) -> Array:
        hazard, inside = _hazard(value, mu, sigma, xi)
        logp = -(1 + xi) * hazard - pt.exp(-hazard) - pt.log(sigma)
        return _checked(pt.where(inside, logp, -np.inf), sigma)

    @staticmethod
    def logccdf(value: Array, mu: Array, sigma: Array, xi: Array) -> Array:
        hazard, inside = _hazard(value, mu, sigma, xi)
        beyond = pt.where(value > mu, -np.inf, 0.0)
        return _checked(pt.where(inside, log_survival(hazard), beyond), sigma)

    @staticmethod
    def logcdf(value: Array, mu: Array, sigma: Array, xi: Array) -> Array:
        hazard, inside = _hazard(value, mu, sigma, xi)
        beyond = pt.where(value > mu, 0.0, -np.inf)
        return _checked(pt.where(inside, -pt.exp(-hazard), beyond), sigma)

    @staticmethod
    def icdf(value: Array, mu: Array, sigma: Array, xi: Array) -> Array:
        return _quantile(value, -pt.log(-pt.log(value)), mu, sigma, xi)


class HazardTransform(Transform):
    """Samples a latent value by its cumulative hazard, so that it never leaves the support."""

    name = "hazard"
    ndim_supp = 0

    def __init__(self, positive: bool) -> None:
        self.positive = positive

    def forward(self, value: Array, *inputs: Array) -> Array:
        mu, sigma, xi = inputs[-3:]
        hazard = cumulative_hazard((value - mu) / sigma, xi)
        return pt.log(hazard) if self.positive else hazard

    def backward(self, value: Array, *inputs: Array) -> Array:
        mu, sigma, xi = inputs[-3:]
        return mu + sigma * growth(pt.exp(value) if self.positive else value, xi)

    def log_jac_det(self, value: Array, *inputs: Array) -> Array:
        sigma, xi = inputs[-2:]
        return pt.log(sigma) + (xi * pt.exp(value) + value if self.positive else xi * value)


@_default_transform.register(_HazardRV)
def _hazard_transform(op: _HazardRV, rv: Array) -> Transform:
    return HazardTransform(op.exponential)


def _hazard(value: Array, mu: Array, sigma: Array, xi: Array) -> tuple[Array, Array]:
    """Finite everywhere, so that an infinite bound of a truncation leaves gradients intact."""
    endless = pt.isinf(value)
    hazard, inside = hazard_inside((pt.where(endless, 0.0, value) - mu) / sigma, xi)
    return hazard, inside & ~endless


def _checked(result: Array, sigma: Array) -> Array:
    return check_parameters(result, sigma > 0, msg="sigma > 0")


def _quantile(probability: Array, hazard: Array, mu: Array, sigma: Array, xi: Array) -> Array:
    level = check_icdf_value(mu + sigma * growth(hazard, xi), probability)
    return check_icdf_parameters(level, sigma > 0, msg="sigma > 0")
