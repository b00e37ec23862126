"""Thin PyMC wrappers of the formulas in ``families``. They are public at the top level."""

from mvext_bayes.distributions._angular import Angular
from mvext_bayes.distributions._conditional import HeffernanTawn
from mvext_bayes.distributions._dependence_prior import dependence_prior
from mvext_bayes.distributions._extended_pareto import ExtendedPareto
from mvext_bayes.distributions._multivariate import MvGenExtreme, MvGenExtremeTail, MvGenPareto
from mvext_bayes.distributions._safe_scale import safe_scale
from mvext_bayes.distributions._univariate import GenExtreme, GenPareto

__all__ = [
    "Angular",
    "ExtendedPareto",
    "GenExtreme",
    "GenPareto",
    "HeffernanTawn",
    "MvGenExtreme",
    "MvGenExtremeTail",
    "MvGenPareto",
    "dependence_prior",
    "safe_scale",
]
