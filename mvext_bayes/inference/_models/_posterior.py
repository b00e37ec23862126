"""From a problem and its priors to a sampled fit. PyMC is imported only where it is needed."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from mvext_bayes._errors import DataError
from mvext_bayes._random import Seed
from mvext_bayes.inference._fits._fit import Fit
from mvext_bayes.inference._graph._prediction import keep_own_prior
from mvext_bayes.inference._importance._target import UnsuitableError
from mvext_bayes.inference._importance._trace import sample_by_importance
from mvext_bayes.inference._optimise._common_levels import believed_names, unmoved_doubt
from mvext_bayes.inference._optimise._margin_strain import strain_doubt
from mvext_bayes.inference._optimise._sandwich import adjust
from mvext_bayes.inference._problem._coordinates import Coordinates
from mvext_bayes.inference._problem._problem import Problem
from mvext_bayes.inference._sampling._diagnostics import HANDED_OVER

if TYPE_CHECKING:
    import pymc as pm

SAMPLERS = ("nuts", "importance")


def sample_posterior(
    coordinates: Coordinates,
    priors: Mapping[str, Any],
    extended: "pm.Model | None",
    draws: int,
    random_seed: Seed,
    options: Mapping[str, Any],
) -> Fit:
    """``extended`` is the ready model's PyMC model, if the user has added to it."""
    problem, options = coordinates.problem, dict(options)
    sampler = options.pop("sampler", "nuts")
    if not isinstance(sampler, str) or sampler not in SAMPLERS:
        raise DataError(f"There is no sampler {sampler!r}. Choose from {list(SAMPLERS)}.")
    idata, reason = None, ""
    if sampler == "importance":
        try:
            idata = sample_by_importance(coordinates, priors, extended, draws, random_seed, options)
        except UnsuitableError as error:
            reason = f"The importance sampler handed over to NUTS, which made these draws: {error}."
    if idata is None:
        idata = _sample_by_nuts(coordinates, priors, extended, draws, random_seed, options)
    if reason:
        idata["posterior"].attrs[HANDED_OVER] = reason

    keep_own_prior(idata, coordinates, priors, extended is not None)
    posterior = idata["posterior"]
    # The user's own beliefs may move a margin away from its data on purpose.
    if not priors and extended is None:
        medians = {name: np.median(posterior[name], axis=(0, 1)) for name in problem.axes}
        if strain := strain_doubt(problem, medians):
            posterior.attrs["mvext_doubt"] = strain
    elif unmoved := unmoved_doubt(problem, believed_names(problem, priors, extended is not None)):
        posterior.attrs["mvext_doubt"] = unmoved
    return Fit(problem, idata)


def _sample_by_nuts(
    coordinates: Coordinates,
    priors: Mapping[str, Any],
    extended: "pm.Model | None",
    draws: int,
    random_seed: Seed,
    options: Mapping[str, Any],
) -> xr.DataTree:
    from mvext_bayes.inference._graph._pymc_model import build_model, starting_values
    from mvext_bayes.inference._sampling._nuts import require_double_precision, sample_model

    require_double_precision()
    problem = coordinates.problem
    model = extended or build_model(coordinates, priors, observed=False)
    start = starting_values(coordinates, priors, model)
    options = {"target_accept": _target_accept(problem), **options}
    idata = sample_model(model, draws, random_seed=random_seed, start=start, **options)
    if problem.is_adjusted:
        believed = believed_names(problem, priors, extended is not None)
        idata["posterior"] = adjust(idata["posterior"].to_dataset(), coordinates, believed)
    return idata


def _target_accept(problem: Problem) -> float:
    if problem.template._ridged:
        return 0.95
    # At 0.8, about one univariate fit in ten has a stray divergence; and its steps are cheap.
    return 0.9 if problem.dim == 1 else 0.8
