"""The prior's log-density at a posterior's draws, which power-scaling sensitivity needs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph.replace import vectorize_graph

from mvext_bayes._errors import DataError
from mvext_bayes.inference._graph._pymc_model import build_model
from mvext_bayes.inference._problem._coordinates import Coordinates
from mvext_bayes.inference._sampling._points import INTERPRETED


def log_prior(
    coordinates: Coordinates, priors: Mapping[str, Any], posterior: xr.Dataset
) -> xr.Dataset:
    """A term for each variable that is given a prior, on the scale on which that is stated."""
    model = build_model(coordinates, priors, observed=False)
    if absent := [rv.name for rv in model.free_RVs if rv.name not in posterior]:
        raise DataError(f"The posterior lacks {absent}, on which the prior is stated.")
    terms, batches = {}, {}
    for rv in model.free_RVs:
        value = rv.type()
        terms[rv.name] = pm.logp(rv, value, warn_rvs=False).sum()
        draws = posterior[rv.name].transpose("chain", "draw", ...).to_numpy()
        batches[rv] = batches[value] = pt.constant(np.concatenate(draws))
    # These turn the default prior of a family's raw variables into the one that the user stated.
    terms |= {each.name: each.sum() for each in model.potentials if each.name.endswith("_prior")}
    batched = vectorize_graph(list(terms.values()), batches)
    with np.errstate(all="ignore"):
        values = pytensor.function([], batched, mode=INTERPRETED)()
    lead = {dim: posterior[dim].to_numpy() for dim in ("chain", "draw")}
    shape = tuple(map(len, lead.values()))
    return xr.Dataset(
        {name: (list(lead), v.reshape(shape)) for name, v in zip(terms, values, strict=True)}, lead
    )
