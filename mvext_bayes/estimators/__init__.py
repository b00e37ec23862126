"""Frequentist estimators: plain functions that take raw data and return estimates."""

from mvext_bayes.estimators._angles._dependence_fit import DependenceFit, fit_dependence
from mvext_bayes.estimators._angles._frequencies import optimal_v
from mvext_bayes.estimators._angles._polar import pickands_coordinates, shi_coordinates
from mvext_bayes.estimators._angles._simplex_kernel import angular_density, pickands_density
from mvext_bayes.estimators._angles._tail_independence import tail_independence_test
from mvext_bayes.estimators._association._all_measures import association
from mvext_bayes.estimators._association._empirical_copula import empirical_copula
from mvext_bayes.estimators._association._tail_dependence import tail_dependence
from mvext_bayes.estimators._folding._expectation import expectation
from mvext_bayes.estimators._folding._spectral_measure import fold, folded_hill, spectral_measure
from mvext_bayes.estimators._joint._chi import chi, chi_bar
from mvext_bayes.estimators._joint._exceedance_comparison import compare_exceedance
from mvext_bayes.estimators._joint._joint_exceedance import joint_exceedance
from mvext_bayes.estimators._joint._pickands_function import pickands_function
from mvext_bayes.estimators._joint._robust_tail import (
    ExtendedParetoFit,
    eta,
    extended_pareto,
    failure_probability,
)
from mvext_bayes.estimators._joint._tail_copula import joint_tail_order, joint_tail_ratio, stdf
from mvext_bayes.estimators._univariate._extremal_index import extremal_index
from mvext_bayes.estimators._univariate._extreme_value_fit import ExtremeValueFit, fit_gev, fit_gpd
from mvext_bayes.estimators._univariate._high_quantile import (
    weissman_level_exceeded,
    weissman_quantile,
)
from mvext_bayes.estimators._univariate._select_k import select_k
from mvext_bayes.estimators._univariate._tail_index import hill, tail_index
from mvext_bayes.estimators._univariate._threshold_choice import (
    mean_excess,
    parameter_stability,
    select_threshold,
)

__all__ = [
    "DependenceFit",
    "ExtendedParetoFit",
    "ExtremeValueFit",
    "angular_density",
    "association",
    "chi",
    "chi_bar",
    "compare_exceedance",
    "empirical_copula",
    "eta",
    "expectation",
    "extended_pareto",
    "extremal_index",
    "failure_probability",
    "fit_dependence",
    "fit_gev",
    "fit_gpd",
    "fold",
    "folded_hill",
    "hill",
    "joint_exceedance",
    "joint_tail_order",
    "joint_tail_ratio",
    "mean_excess",
    "optimal_v",
    "parameter_stability",
    "pickands_coordinates",
    "pickands_density",
    "pickands_function",
    "select_k",
    "select_threshold",
    "shi_coordinates",
    "spectral_measure",
    "stdf",
    "tail_dependence",
    "tail_independence_test",
    "tail_index",
    "weissman_level_exceeded",
    "weissman_quantile",
]
