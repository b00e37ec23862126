"""The extended Pareto distribution."""

from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.distributions.transforms import Interval, _default_transform
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.basic import exponential
from pytensor.tensor.random.utils import normalize_size_param

from mvext_bayes.families._arrays import Array, as_array, log1mexp
from mvext_bayes.families._extended_pareto import least_delta, log_density, log_survival


class ExtendedParetoRV(SymbolicRandomVariable):
    name = "extended_pareto"
    extended_signature = "[rng],[size],(),(),()->[rng],()"
    _print_name = ("ExtendedPareto", "\\operatorname{ExtendedPareto}")

    @classmethod
    def rv_op(
        cls, eta: Array, delta: Array, rho: Array, *, size: Any = None, rng: Any = None
    ) -> Any:
        eta, delta, rho = map(pt.as_tensor, (eta, delta, rho))
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(eta, delta, rho, ndims_params=cls.ndims_params)
        next_rng, hazard = exponential(size=size, rng=rng, return_next_rng=True)
        inputs = [rng, size, eta, delta, rho]
        return cls(inputs=inputs, outputs=[next_rng, _level(hazard, eta, delta, rho)])(*inputs)


class ExtendedPareto(Continuous):
    """A Pareto distribution with a second-order term, for ratios of values to their threshold.

    P(Z > z) = (z (1 + delta − delta z^(rho/eta)))^(−1/eta) for z ≥ 1. The extra term lets it fit
    further into the body of the data than a Pareto distribution does.

    Parameters
    ----------
    eta : tensor_like
        The tail index, above 0.
    delta : tensor_like
        The departure from a Pareto tail, above ``bound = max(-1, eta / rho)``. To respect that,
        use ``bound * (1 - bend)`` with a ``LogNormal(0, 1)`` prior on ``bend``.
    rho : tensor_like
        How quickly the departure fades; negative. Data say little about it, so fix it.
    """

    rv_type = ExtendedParetoRV
    rv_op = ExtendedParetoRV.rv_op

    @classmethod
    def dist(cls, eta: Array, delta: Array = 0, rho: Array = -1, **kwargs: Any) -> Array:
        """The extended Pareto distribution, outside any model.

        Parameters
        ----------
        eta : tensor_like
            The tail index, above 0.
        delta : tensor_like
            The departure from a Pareto tail, above ``max(-1, eta / rho)``; 0 is none.
        rho : tensor_like
            How quickly the departure fades; negative.
        **kwargs
            Options of any PyMC distribution, such as ``shape`` or ``size``.

        Returns
        -------
        TensorVariable
            An unnamed random variable, for ``pm.logp`` and ``pm.draw``.
        """
        return super().dist([as_array(eta), as_array(delta), as_array(rho)], **kwargs)

    @staticmethod
    def support_point(rv: Array, size: Any, eta: Array, delta: Array, rho: Array) -> Array:
        # The median at delta = 0. The true one would put a search into every model's start.
        return pt.full_like(rv, 2**eta)

    @staticmethod
    def logp(value: Array, eta: Array, delta: Array, rho: Array) -> Array:
        logp = log_density(_safe_log(value), eta, delta, rho)
        return _checked(pt.where((value >= 1) & ~pt.isinf(value), logp, -np.inf), eta, delta, rho)

    @staticmethod
    def logccdf(value: Array, eta: Array, delta: Array, rho: Array) -> Array:
        logccdf = pt.where(
            pt.isinf(value), -np.inf, log_survival(_safe_log(value), eta, delta, rho)
        )
        return _checked(pt.where(value > 1, logccdf, 0.0), eta, delta, rho)

    @staticmethod
    def logcdf(value: Array, eta: Array, delta: Array, rho: Array) -> Array:
        log_z = _safe_log(pt.where(value > 1, value, 0.0))
        logcdf = pt.where(pt.isinf(value), 0.0, log1mexp(log_survival(log_z, eta, delta, rho)))
        return _checked(pt.where(value > 1, logcdf, -np.inf), eta, delta, rho)


@_default_transform.register(ExtendedParetoRV)
def _above_one(op: ExtendedParetoRV, rv: Array) -> Interval:
    return Interval(lower=1.0, upper=None)


def _safe_log(value: Array) -> Array:
    """Finite outside the support too, so that no NaN reaches a gradient."""
    return pt.log(pt.where((value >= 1) & ~pt.isinf(value), value, 2.0))


def _level(hazard: Array, eta: Array, delta: Array, rho: Array) -> Array:
    """The value that is exceeded with probability ``exp(-hazard)``. It has no closed form."""

    def halve(middle: Array, step: Array, hazard: Array, *parameters: Array) -> tuple[Array, Array]:
        # Below 1 the formula is no survival function, and the root is never there.
        beyond = (middle > 0) & (log_survival(middle, *parameters) < -hazard)
        return pt.where(beyond, middle - step, middle + step), step / 2

    # The second-order factor lies between 1 and 1 + delta, which brackets the root.
    known = pt.broadcast_arrays(hazard, eta, delta, rho)
    hazard, eta, delta, rho = known
    start = [eta * hazard - pt.log1p(delta) / 2, pt.abs(pt.log1p(delta)) / 4]
    middles, _ = pytensor.scan(
        halve, outputs_info=start, non_sequences=list(known), n_steps=56, return_updates=False
    )
    return pt.where(_valid(eta, delta, rho), pt.exp(pt.maximum(middles[-1], 0)), np.nan)


def _valid(eta: Array, delta: Array, rho: Array) -> Array:
    return (eta > 0) & (rho < 0) & (delta > least_delta(eta, rho))


def _checked(result: Array, eta: Array, delta: Array, rho: Array) -> Array:
    message = "eta > 0, rho < 0, delta > max(-1, eta / rho)"
    return check_parameters(result, _valid(eta, delta, rho), msg=message)
