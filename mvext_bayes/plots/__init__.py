"""Matplotlib plots, each with a function that returns its numbers."""

from mvext_bayes.plots._angles import angles, angular_density, pickands_density
from mvext_bayes.plots._dependence_fit import (
    fit_dependence,
    tail_independence_test,
    tail_independence_test_data,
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
    "chi",
    "chi_bar",
    "compare_exceedance",
    "eta",
    "eta_data",
    "extremal_index",
    "failure_probability",
    "failure_probability_data",
    "fit_dependence",
    "folding",
    "folding_data",
    "hill",
    "hill_data",
    "joint_tail_ratio",
    "level_curves",
    "level_curves_data",
    "mean_excess",
    "parameter_stability",
    "pareto_qq",
    "pareto_qq_data",
    "pickands_density",
    "pickands_function",
    "spectral_measure",
    "spectral_measure_data",
    "tail_independence_test",
    "tail_independence_test_data",
]
