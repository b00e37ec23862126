"""Matplotlib plots, each with a function that returns its numbers."""

from mvext_bayes.plots._angles import angles, angular_density, pickands_density
from mvext_bayes.plots._conditional import (
    conditional_residuals,
    conditional_residuals_data,
    conditional_sample,
    conditional_sample_data,
    conditional_stability,
    conditional_stability_data,
)
from mvext_bayes.plots._dependence_fit import (
    fit_dependence,
    tail_independence_test,
    tail_independence_test_data,
)
from mvext_bayes.plots._fit_checks import check, compare_parameters, compare_parameters_data
from mvext_bayes.plots._fit_contours import return_period_contours, return_period_contours_data
from mvext_bayes.plots._fit_maps import (
    network,
    network_data,
    return_level_map,
    return_level_map_data,
)
from mvext_bayes.plots._fit_margins import qq, qq_data, return_level, return_level_data
from mvext_bayes.plots._fit_pairs import chi_distance, chi_distance_data, chi_pairs, chi_pairs_data
from mvext_bayes.plots._fit_tail_dependence import (
    fitted_angular_density,
    fitted_angular_density_data,
    fitted_chi,
    fitted_chi_data,
    fitted_pickands,
    fitted_pickands_data,
)
from mvext_bayes.plots._folding import (
    folding,
    folding_data,
    spectral_measure,
    spectral_measure_data,
)
from mvext_bayes.plots._joint_tails import (
    compare_exceedance,
    eta,
    eta_data,
    failure_probability,
    failure_probability_data,
    joint_tail_ratio,
    level_curves,
    level_curves_data,
)
from mvext_bayes.plots._pickands import pickands_function
from mvext_bayes.plots._tail_index import hill, hill_data, pareto_qq, pareto_qq_data
from mvext_bayes.plots._thresholds import (
    chi,
    chi_bar,
    extremal_index,
    mean_excess,
    parameter_stability,
)

__all__ = [
    "angles",
    "angular_density",
    "check",
    "chi",
    "chi_bar",
    "chi_distance",
    "chi_distance_data",
    "chi_pairs",
    "chi_pairs_data",
    "compare_exceedance",
    "compare_parameters",
    "compare_parameters_data",
    "conditional_residuals",
    "conditional_residuals_data",
    "conditional_sample",
    "conditional_sample_data",
    "conditional_stability",
    "conditional_stability_data",
    "eta",
    "eta_data",
    "extremal_index",
    "failure_probability",
    "failure_probability_data",
    "fit_dependence",
    "fitted_angular_density",
    "fitted_angular_density_data",
    "fitted_chi",
    "fitted_chi_data",
    "fitted_pickands",
    "fitted_pickands_data",
    "folding",
    "folding_data",
    "hill",
    "hill_data",
    "joint_tail_ratio",
    "level_curves",
    "level_curves_data",
    "mean_excess",
    "network",
    "network_data",
    "parameter_stability",
    "pareto_qq",
    "pareto_qq_data",
    "pickands_density",
    "pickands_function",
    "qq",
    "qq_data",
    "return_level",
    "return_level_data",
    "return_level_map",
    "return_level_map_data",
    "return_period_contours",
    "return_period_contours_data",
    "spectral_measure",
    "spectral_measure_data",
    "tail_independence_test",
    "tail_independence_test_data",
]
