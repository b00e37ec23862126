"""Frequentist estimators: plain functions that take raw data and return estimates."""

from mvext_bayes.estimators._association import association
from mvext_bayes.estimators._empirical_copula import empirical_copula
from mvext_bayes.estimators._exceedance_comparison import compare_exceedance
from mvext_bayes.estimators._expectation import expectation
from mvext_bayes.estimators._extreme_value_fit import ExtremeValueFit, fit_gev, fit_gpd
from mvext_bayes.estimators._folding import fold, folded_hill, spectral_measure
from mvext_bayes.estimators._high_quantile import weissman_quantile
from mvext_bayes.estimators._joint_exceedance import joint_exceedance
from mvext_bayes.estimators._pickands_function import pickands_function
from mvext_bayes.estimators._robust_tail import (
    ExtendedParetoFit,
    eta,
    extended_pareto,
    failure_probability,
)
from mvext_bayes.estimators._select_k import select_k
from mvext_bayes.estimators._tail_copula import joint_tail_order, joint_tail_ratio, stdf
from mvext_bayes.estimators._tail_dependence import tail_dependence
from mvext_bayes.estimators._tail_index import hill, tail_index

__all__ = [
    "ExtendedParetoFit",
    "ExtremeValueFit",
    "association",
    "compare_exceedance",
    "empirical_copula",
    "eta",
    "expectation",
    "extended_pareto",
    "failure_probability",
    "fit_gev",
    "fit_gpd",
    "fold",
    "folded_hill",
    "hill",
    "joint_exceedance",
    "joint_tail_order",
    "joint_tail_ratio",
    "pickands_function",
    "select_k",
    "spectral_measure",
    "stdf",
    "tail_dependence",
    "tail_index",
    "weissman_quantile",
]
