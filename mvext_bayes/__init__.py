"""Bayesian multivariate extreme value analysis, beside the classical estimators."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names load on first use, so that the command line and the frequentist side start without PyMC.
# Editors and type checkers read the same names in __init__.pyi.
_SUBPACKAGES = ("data", "datasets", "estimators", "families", "plots", "risk", "simulate")
_HOMES = {
    "DataError": "_errors",
    "FitWarning": "_errors",
    "Estimate": "_estimate",
    "Graph": "families._networks._graph",
    "Sites": "families._networks._sites",
    "History": "data._prepare._history",
    "read_table": "data._read._reading",
    "compare": "inference._fits._comparison",
    "fit_many": "inference._batch._many",
    "load": "inference._fits._storage",
    "AveragedFit": "inference._fits._averaged_fit",
    "Fit": "inference._fits._fit",
    "ConditionalModel": "inference._models._conditional",
    "JointTailFit": "inference._fits._joint_tail_fit",
    "JointTailModel": "inference._models._joint_tail",
    "MaximumLikelihood": "inference._fits._mle",
    "MaximaModel": "inference._models._ready",
    "ThresholdModel": "inference._models._ready",
    "Angular": "distributions",
    "ExtendedPareto": "distributions",
    "GenExtreme": "distributions",
    "GenPareto": "distributions",
    "HeffernanTawn": "distributions",
    "MvGenExtreme": "distributions",
    "MvGenExtremeTail": "distributions",
    "MvGenPareto": "distributions",
    "dependence_prior": "distributions",
    "safe_scale": "distributions",
}

__all__ = sorted([*_SUBPACKAGES, *_HOMES])


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
