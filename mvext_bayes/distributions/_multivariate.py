"""The multivariate generalized Pareto and extreme value distributions."""

from typing import Any

import numpy as np
from pymc.distributions.transforms import _default_transform

from mvext_bayes.distributions._family_rv import (
    FamilyDistribution,
    FamilyRV,
    call_op,
    require_max_stable,
)
from mvext_bayes.distributions._univariate import HazardTransform
from mvext_bayes.families._arrays import Array
from mvext_bayes.families._densities import excess_draws, excess_logp, maxima_draws, maxima_logp
from mvext_bayes.families._dependence import Dependence
from mvext_bayes.families._margins import growth
from mvext_bayes.families._max_stable._family import Family
from mvext_bayes.families._registry import copula_of


class _ExcessRV(FamilyRV):
    margins = ("sigma", "xi", "rate")
    likelihood: str

    def row_logp(self, value: Array, family: Dependence, *margins: Array) -> Array:
        sigma, xi, rate = margins
        return excess_logp(copula_of(family, self.likelihood), value, sigma, xi, rate)

    def row_draws(
        self, n: int, rng: np.random.Generator, family: Dependence, *margins: np.ndarray
    ) -> np.ndarray:
        sigma, xi, rate = margins
        return excess_draws(copula_of(family, self.likelihood), sigma, xi, rate, rng)

    def central_row(self, *margins: Array) -> Array:
        # One exceedance is the only pattern that every family allows.
        sigma, xi, _ = margins
        return sigma * growth(np.log(2), xi) * (np.arange(self.form.dim) == 0)

    def conditions(self, *margins: Array) -> dict[str, Array]:
        sigma, _, rate = margins
        return {"sigma > 0": sigma > 0, "0 < rate < 1": (rate > 0) & (rate < 1)}


class MvGenParetoRV(_ExcessRV):
    name = "mvext_gen_pareto"
    _print_name = ("MvGenPareto", "\\operatorname{MvGenPareto}")
    likelihood = "gpd"


class MvGenExtremeTailRV(_ExcessRV):
    name = "mvext_gen_extreme_tail"
    _print_name = ("MvGenExtremeTail", "\\operatorname{MvGenExtremeTail}")
    likelihood = "evd"


class MvGenExtremeRV(FamilyRV):
    name = "mvext_gen_extreme"
    _print_name = ("MvGenExtreme", "\\operatorname{MvGenExtreme}")
    margins = ("mu", "sigma", "xi")

    def row_logp(self, value: Array, family: Dependence, *margins: Array) -> Array:
        return maxima_logp(copula_of(family), value, *margins)

    def row_draws(
        self, n: int, rng: np.random.Generator, family: Dependence, *margins: np.ndarray
    ) -> np.ndarray:
        mu, sigma, xi = margins
        return maxima_draws(copula_of(family), mu, sigma, xi, rng)

    def central_row(self, *margins: Array) -> Array:
        mu, sigma, xi = margins
        return mu + sigma * growth(-np.log(np.log(2)), xi)

    def conditions(self, *margins: Array) -> dict[str, Array]:
        return {"sigma > 0": margins[1] > 0}


class _RowHazardTransform(HazardTransform):
    def forward(self, value: Array, *inputs: Array) -> Array:
        return super().forward(value, *inputs[2:5])

    def backward(self, value: Array, *inputs: Array) -> Array:
        return super().backward(value, *inputs[2:5])

    def log_jac_det(self, value: Array, *inputs: Array) -> Array:
        return super().log_jac_det(value, *inputs[2:5])


@_default_transform.register(MvGenExtremeRV)
def _row_transform(op: MvGenExtremeRV, rv: Array) -> HazardTransform:
    return _RowHazardTransform(positive=False)


class MvGenPareto(FamilyDistribution):
    """The multivariate generalized Pareto distribution of censored excesses, 1 − ℓ(p).

    Here p_j = rate_j (1 + xi_j y_j / sigma_j)^(−1/xi_j). A row is conditional on some exceedance; 0
    means at or below the threshold, and NaN missing. It works in any dimension, but needs ℓ(rate)
    well below 1, and it reads chance coincidences as dependence: prefer ``MvGenExtremeTail`` where
    that is tractable.

    The zeros are atoms, so NUTS can condition on rows but cannot sample latent ones.

    Parameters
    ----------
    family : Family
        The dependence, a max-stable family. ℓ is its stable tail dependence function.
    sigma : tensor_like
        Each variable's generalized Pareto scale, above 0 and in the data's units. Variables are the
        last axis.
    xi : tensor_like
        Each variable's tail index; positive is heavy.
    rate : tensor_like
        Each variable's probability of exceeding its threshold.
    """

    rv_type = MvGenParetoRV
    rv_op = staticmethod(call_op)

    @classmethod
    def dist(cls, family: Family, sigma: Array, xi: Array, rate: Array, **kwargs: Any) -> Array:
        """The multivariate generalized Pareto distribution, outside any model.

        Parameters
        ----------
        family : Family
            The dependence, a max-stable family.
        sigma : tensor_like
            Each variable's generalized Pareto scale, above 0 and in the data's units. Variables are
            the last axis.
        xi : tensor_like
            Each variable's tail index; positive is heavy.
        rate : tensor_like
            Each variable's probability of exceeding its threshold.
        **kwargs
            Options of any PyMC distribution, such as ``shape`` or ``size``.

        Returns
        -------
        TensorVariable
            An unnamed random variable, for ``pm.logp`` and ``pm.draw``.
        """
        require_max_stable(family, "MvGenPareto")
        return cls._family_dist(family, [sigma, xi, rate], **kwargs)


class MvGenExtremeTail(FamilyDistribution):
    """Censored excesses over thresholds, with distribution function exp(−ℓ(−log(1 − p))).

    Here p_j = rate_j (1 + xi_j y_j / sigma_j)^(−1/xi_j). A row is conditional on some exceedance; 0
    means at or below the threshold, and NaN missing. It is exact at independence, and is the
    censored likelihood of R's evd. With a ``families.Copula`` C, the distribution function is C(1 −
    p).

    The zeros are atoms, so NUTS can condition on rows but cannot sample latent ones.

    Parameters
    ----------
    family : Family or Copula
        The dependence between the variables.
    sigma : tensor_like
        Each variable's generalized Pareto scale, above 0 and in the data's units. Variables are the
        last axis.
    xi : tensor_like
        Each variable's tail index; positive is heavy.
    rate : tensor_like
        Each variable's probability of exceeding its threshold.
    """

    rv_type = MvGenExtremeTailRV
    rv_op = staticmethod(call_op)

    @classmethod
    def dist(cls, family: Dependence, sigma: Array, xi: Array, rate: Array, **kwargs: Any) -> Array:
        """The distribution of censored excesses over thresholds, outside any model.

        Parameters
        ----------
        family : Family or Copula
            The dependence between the variables.
        sigma : tensor_like
            Each variable's generalized Pareto scale, above 0 and in the data's units. Variables are
            the last axis.
        xi : tensor_like
            Each variable's tail index; positive is heavy.
        rate : tensor_like
            Each variable's probability of exceeding its threshold.
        **kwargs
            Options of any PyMC distribution, such as ``shape`` or ``size``.

        Returns
        -------
        TensorVariable
            An unnamed random variable, for ``pm.logp`` and ``pm.draw``.
        """
        return cls._family_dist(family, [sigma, xi, rate], **kwargs)


class MvGenExtreme(FamilyDistribution):
    """The multivariate extreme value distribution of componentwise maxima, exp(−ℓ(t)).

    Here t_j = (1 + xi_j (y_j − mu_j) / sigma_j)^(−1/xi_j). A NaN in a row is marginalised. With a
    ``families.Copula`` C, the distribution function is C(exp(−t)).

    Parameters
    ----------
    family : Family or Copula
        The dependence between the variables.
    mu, sigma : tensor_like
        Each variable's location and positive scale, in the data's units. Variables are the last
        axis.
    xi : tensor_like
        Each variable's tail index; positive is heavy, and 0 is a Gumbel margin.

    Examples
    --------
    A model of annual maxima at two ports, ready for ``pm.sample``:

    >>> import mvext_bayes as mx
    >>> import pymc as pm
    >>> maxima = mx.datasets.load("dover_harwich")[["dover", "harwich"]].dropna()
    >>> with pm.Model() as model:
    ...     family = mx.dependence_prior("logistic", ["dover", "harwich"])
    ...     mu = pm.Normal("mu", 3, 1, shape=2)
    ...     xi = pm.Normal("xi", 0.1, 0.4, shape=2)
    ...     sigma = mx.safe_scale("sigma", maxima, xi, mu=mu)
    ...     y = mx.MvGenExtreme("y", family, mu, sigma, xi, observed=maxima)
    >>> [variable.name for variable in model.free_RVs]
    ['alpha', 'mu', 'xi', 'sigma']
    """

    rv_type = MvGenExtremeRV
    rv_op = staticmethod(call_op)

    @classmethod
    def dist(
        cls, family: Dependence, mu: Array = 0, sigma: Array = 1, xi: Array = 0, **kwargs: Any
    ) -> Array:
        """The multivariate extreme value distribution, outside any model.

        Parameters
        ----------
        family : Family or Copula
            The dependence between the variables.
        mu, sigma : tensor_like
            Each variable's location and positive scale, in the data's units. Variables are the last
            axis.
        xi : tensor_like
            Each variable's tail index; positive is heavy, and 0 is a Gumbel margin.
        **kwargs
            Options of any PyMC distribution, such as ``shape`` or ``size``.

        Returns
        -------
        TensorVariable
            An unnamed random variable, for ``pm.logp`` and ``pm.draw``.
        """
        return cls._family_dist(family, [mu, sigma, xi], **kwargs)
