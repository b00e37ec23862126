"""Runs NUTS on a PyMC model: through the compile-once cache if it can, else through PyMC."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr

from mvext_bayes._errors import DataError
from mvext_bayes._limits import check_limit
from mvext_bayes._random import Seed
from mvext_bayes.inference._sampling._collector import few_collections
from mvext_bayes.inference._sampling._failures import MiscompiledError, interrupts_kept
from mvext_bayes.inference._sampling._fingerprint import ForeignOperatorError
from mvext_bayes.inference._sampling._initial_values import Initvals, initial_values
from mvext_bayes.inference._sampling._points import INTERPRETED
from mvext_bayes.inference._sampling._points import starting_point as _starting_point
from mvext_bayes.inference._sampling._pymc_sample import check_options, sample_with_pymc

__all__ = ["INTERPRETED", "require_double_precision", "sample_model"]


def sample_model(
    model: pm.Model,
    draws: int = 1000,
    *,
    tune: int = 500,
    chains: int = 4,
    cores: int | None = None,
    target_accept: float = 0.8,
    random_seed: Seed = None,
    progressbar: bool = True,
    start: Mapping[str, Any] | None = None,
    initvals: Initvals = None,
    **options: Any,
) -> xr.DataTree:
    """Any further ``options`` are ``pm.sample``'s, and send the work there.

    ``start`` has the library's own starting values by name. The user's ``initvals`` override them,
    as a ``target_accept`` inside ``nuts=`` overrides the argument.
    """
    require_double_precision()
    nuts = _nuts_options(options)
    target_accept = nuts.pop("target_accept", target_accept)
    if nuts:
        options["nuts"] = nuts
    for name, count in {"draws": draws, "tune": tune, "chains": chains}.items():
        if not isinstance(count, int | np.integer) or count < 1:
            raise DataError(f"{name}={count!r} must be a whole number, at least 1.")
    if not 0 < target_accept < 1:
        raise DataError(f"target_accept={target_accept!r} must be between 0 and 1, such as 0.9.")
    check_options(model, options, needed=start or {})

    values = initial_values(model, start or {}, initvals, chains)
    point = _starting_point(model, values[0] if isinstance(values, list) else values)
    check_limit("number of posterior values", (draws + tune) * chains * sum(s.size for s in point))
    if options.get("nuts_sampler") == "nutpie":
        if isinstance(values, list):
            raise DataError("nutpie takes no initvals by chain. Leave nuts_sampler out.")
        del options["nuts_sampler"]
    settings = {"draws": draws, "tune": tune, "chains": chains, "target_accept": target_accept}
    settings["cores"] = cores or min(chains, os.cpu_count() or 1)
    for_pymc = settings | {
        "initvals": values or None,
        "random_seed": random_seed,
        "progressbar": progressbar,
    }
    if options or model.discrete_value_vars or _differ_by_chain(values):
        return sample_with_pymc(model, for_pymc, options)

    try:
        with interrupts_kept(), few_collections():
            from mvext_bayes.inference._sampling._cached_nuts import sample_cached

            return sample_cached(model, point, settings, random_seed, progressbar)
    except ForeignOperatorError:
        pass
    except (DataError, MiscompiledError, MemoryError):
        raise
    except Exception as error:
        _say_what_failed("The compile-once cache", error, instead="pm.sample, which is slower")
        return _sample_by_any_means(model, for_pymc)
    return sample_with_pymc(model, for_pymc, {})


def require_double_precision() -> None:
    if pytensor.config.floatX != "float64":
        raise DataError(
            f"PyTensor is set to floatX={pytensor.config.floatX}, which has too few digits for a "
            "tail's likelihood. Set pytensor.config.floatX = 'float64' before making the model."
        )


def _nuts_options(options: dict[str, Any]) -> dict[str, Any]:
    """Takes NUTS's own options out of ``options``, under either of PyMC's names for them."""
    merged: dict[str, Any] = {}
    for name in ("nuts_sampler_kwargs", "nuts"):
        given = options.pop(name, None) or {}
        if not isinstance(given, Mapping):
            raise DataError(f"{name}={given!r} must be a dict, as in {{'max_treedepth': 12}}.")
        merged |= given
    return merged


def _differ_by_chain(values: dict[str, Any] | list[dict[str, Any]]) -> bool:
    if isinstance(values, list):
        return True
    return any(isinstance(value, str) and value == "prior" for value in values.values())


def _sample_by_any_means(model: pm.Model, settings: Mapping[str, Any]) -> xr.DataTree:
    """``pm.sample`` prefers nutpie, which may be the very thing that is broken."""
    try:
        return sample_with_pymc(model, settings, {})
    except (AttributeError, ImportError, NameError, TypeError) as error:
        _say_what_failed("nutpie", error, instead="PyMC's own NUTS")
    return sample_with_pymc(model, settings, {"nuts_sampler": "pymc"})


def _say_what_failed(part: str, error: Exception, instead: str) -> None:
    reason = str(error).partition("\n")[0]
    warnings.warn(
        f"{part} failed, perhaps because nutpie or PyTensor has changed "
        f"({type(error).__name__}: {reason}). Sampling falls back on {instead}.",
        RuntimeWarning,
        stacklevel=3,
    )
