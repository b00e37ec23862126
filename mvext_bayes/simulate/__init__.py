"""Exact samplers for the families, copulas and processes."""

from mvext_bayes.simulate._arch import Arch
from mvext_bayes.simulate._contamination import contaminate
from mvext_bayes.simulate._copula import copula
from mvext_bayes.simulate._families import generalized_pareto, max_stable
from mvext_bayes.simulate._near_origin import pickands_rejection, relative_frequency, shi

__all__ = [
    "Arch",
    "contaminate",
    "copula",
    "generalized_pareto",
    "max_stable",
    "pickands_rejection",
    "relative_frequency",
    "shi",
]
