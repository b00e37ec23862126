"""Sampling by ``pm.sample``: for its further options, and for models that the cache cannot hold."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import pymc as pm
import xarray as xr

from mvext_bayes._errors import DataError
from mvext_bayes.inference._sampling._failures import interrupts_kept

# Of ``idata_kwargs``, nutpie ignores all but these.
_NUTPIE_IDATA = ("include_transformed", "log_likelihood")


def check_options(model: pm.Model, options: Mapping[str, Any], needed: Collection[str]) -> None:
    """Refuse the options that would give no fit or be ignored. A fit reads ``needed`` variables."""
    if "model" in options:
        raise DataError("Leave model= out. To change the model, add to its pymc_model.")
    if not options.get("return_inferencedata", True):
        raise DataError("Leave return_inferencedata out: a fit keeps its draws in fit.idata.")
    kept = options.get("var_names")
    if kept is not None and (omitted := sorted(set(needed) - set(kept))):
        raise DataError(f"var_names leaves out {omitted}, which a fit needs. Add them.")
    for step in _steps(options):
        if not set(step.vars) <= set(model.value_vars):
            raise DataError(
                "step= was made for other variables than those sampled. Leave it out, "
                "or call pm.sample on pymc_model yourself."
            )

    idata_kwargs = options.get("idata_kwargs") or {}
    if not isinstance(idata_kwargs, Mapping):
        raise DataError(f"idata_kwargs={idata_kwargs!r} must be a dict.")
    if idata_kwargs.get("log_likelihood") and not model.observed_RVs:
        raise DataError(
            "idata_kwargs cannot add 'log_likelihood', because the likelihood is sampled as one "
            "sum. Leave it out: fit.compute_log_likelihood() works out each row's term."
        )
    ignored = sorted(set(idata_kwargs) - set(_NUTPIE_IDATA))
    if ignored and options.get("nuts_sampler") in (None, "nutpie"):
        raise DataError(
            f"nutpie would ignore {ignored} in idata_kwargs. Leave them out, "
            "or pass nuts_sampler='pymc'."
        )


def sample_with_pymc(
    model: pm.Model, settings: Mapping[str, Any], options: Mapping[str, Any]
) -> xr.DataTree:
    """``settings`` are the library's arguments for ``pm.sample``, and ``options`` the user's."""
    arguments = {"compute_convergence_checks": False, **settings, **options}
    if "nuts" in arguments:
        arguments["nuts"] = dict(arguments["nuts"])  # PyMC writes into it.
    if _steps(options):
        del arguments["target_accept"]  # Steps come with their own settings.
    with interrupts_kept() as watched:
        if arguments.get("callback"):
            arguments["callback"] = watched(arguments["callback"])
        try:
            idata = pm.sample(model=model, **arguments)
        except (AttributeError, TypeError, ValueError) as error:
            names = [*options, *options.get("nuts", ()), *(options.get("idata_kwargs") or ())]
            reason = str(error).partition("\n")[0]
            if blamed := [name for name in names if name in re.findall(r"\w+", reason)]:
                raise DataError(f"pm.sample refuses the option {blamed[-1]!r}: {reason}") from error
            raise
    if not _complete(model, idata["posterior"].to_dataset(), settings):
        raise KeyboardInterrupt
    return idata


def _steps(options: Mapping[str, Any]) -> list[Any]:
    step = options.get("step") or []
    return list(step) if isinstance(step, list | tuple) else [step]


def _complete(model: pm.Model, posterior: xr.Dataset, settings: Mapping[str, Any]) -> bool:
    """An interrupted sampler leaves out chains or draws, or fills them with NaN."""
    if posterior.sizes["chain"] < settings["chains"] or posterior.sizes["draw"] < settings["draws"]:
        return False
    sampled = [variable.name for variable in model.free_RVs if variable.name in posterior]
    return not any(posterior[name].isnull().any() for name in sampled)
