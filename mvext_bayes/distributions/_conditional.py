"""The working distribution of Heffernan and Tawn's regression."""

from typing import Any

import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters, normal_lccdf, normal_lcdf
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.basic import normal
from pytensor.tensor.random.utils import normalize_size_param

from mvext_bayes.families._arrays import Array, as_array
from mvext_bayes.families._conditional import residual, response, working_log_density


class HeffernanTawnRV(SymbolicRandomVariable):
    name = "heffernan_tawn"
    extended_signature = "[rng],[size],(),(),(),(),()->[rng],()"
    _print_name = ("HeffernanTawn", "\\operatorname{HeffernanTawn}")

    @classmethod
    def rv_op(cls, *parameters: Array, size: Any = None, rng: Any = None) -> Any:
        x, a, b, mu, sigma = tensors = [pt.as_tensor(each) for each in parameters]
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(*tensors, ndims_params=cls.ndims_params)
        next_rng, z = normal(mu, sigma, size=size, rng=rng, return_next_rng=True)
        inputs = [rng, size, *tensors]
        return cls(inputs=inputs, outputs=[next_rng, response(z, x, a, b)])(*inputs)


class HeffernanTawn(Continuous):
    """A variable on Laplace margins, given that another has the high value ``x``.

    Y = a x + x^b Z, where Z is normal (Heffernan and Tawn, 2004). Real residuals seldom are, so
    this is a working likelihood: it finds ``a`` and ``b``, but says little about Y's own tails.

    Parameters
    ----------
    x : tensor_like
        The conditioning variable's Laplace values, above 0.
    a : tensor_like
        Between −1 and 1. It is 1 if extremes stay together, 0 if they are nearly independent, and
        negative if Y falls as X rises.
    b : tensor_like
        Below 1: how fast the spread grows with ``x``. Near 1, ``a`` cannot be told from ``mu``.
    mu, sigma : tensor_like
        The residual's mean and standard deviation.
    """

    rv_type = HeffernanTawnRV
    rv_op = HeffernanTawnRV.rv_op

    @classmethod
    def dist(
        cls, x: Array, a: Array, b: Array, mu: Array = 0, sigma: Array = 1, **kwargs: Any
    ) -> Array:
        """The distribution of ``a x + x^b Z`` for a normal Z, outside any model.

        Parameters
        ----------
        x : tensor_like
            The conditioning variable's Laplace values, above 0.
        a, b : tensor_like
            The slope, from −1 to 1, and the power of the spread, below 1.
        mu, sigma : tensor_like
            The mean and standard deviation of Z.
        **kwargs
            Options of any PyMC distribution, such as ``shape`` or ``size``.

        Returns
        -------
        TensorVariable
            An unnamed random variable, for ``pm.logp`` and ``pm.draw``.
        """
        return super().dist([as_array(each) for each in (x, a, b, mu, sigma)], **kwargs)

    @staticmethod
    def support_point(
        rv: Array, size: Any, x: Array, a: Array, b: Array, mu: Array, sigma: Array
    ) -> Array:
        return pt.full_like(rv, response(mu, x, a, b))

    @staticmethod
    def logp(value: Array, x: Array, a: Array, b: Array, mu: Array, sigma: Array) -> Array:
        return _checked(working_log_density(value, x, a, b, mu, sigma), x, a, b, sigma)

    @staticmethod
    def logcdf(value: Array, x: Array, a: Array, b: Array, mu: Array, sigma: Array) -> Array:
        return _checked(normal_lcdf(mu, sigma, residual(value, x, a, b)), x, a, b, sigma)

    @staticmethod
    def logccdf(value: Array, x: Array, a: Array, b: Array, mu: Array, sigma: Array) -> Array:
        return _checked(normal_lccdf(mu, sigma, residual(value, x, a, b)), x, a, b, sigma)


def _checked(result: Array, x: Array, a: Array, b: Array, sigma: Array) -> Array:
    message = "x > 0, -1 <= a <= 1, b < 1, sigma > 0"
    return check_parameters(result, x > 0, pt.abs(a) <= 1, b < 1, sigma > 0, msg=message)
