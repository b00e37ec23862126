"""Turns the posterior of a user's own model into a fit of a ready one."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from mvext_bayes._errors import DataError, warn
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._table import quoted
from mvext_bayes.families._registry import family_classes
from mvext_bayes.inference._fits._fit import Fit
from mvext_bayes.inference._fits._validity import require_valid
from mvext_bayes.inference._graph._prediction import OWN_LOG_PRIOR, OWN_PRIOR
from mvext_bayes.inference._margins._fixed import Held
from mvext_bayes.inference._margins._model import MarginModel, Parameters
from mvext_bayes.inference._models._agreement import require_agreement
from mvext_bayes.inference._models._alignment import SAMPLE_DIMS, Alignment
from mvext_bayes.inference._problem._problem import Problem

# Jeffreys' prior of a rate, Beta(½, ½), is the ready models' default.
_PRIOR_COUNT = 0.5
# Parameters that the margins of some ready model have.
_OF_MARGINS = ("mu", "rate", "zero", "mu_coef", "sigma_coef", "xi_coef", "dependence_coef")
_NO_PRIOR = (
    "This fit was adopted, so its prior is that of your own PyMC model. Use "
    "pm.sample_prior_predictive, or pm.compute_log_prior before adopt, with that model."
)


def adopt(problem: Problem, idata: Any) -> Fit:
    """A fit of ``problem`` with the draws in ``idata``, which is left as it is."""
    posterior, groups = _groups(idata)
    _require_parameters(problem, posterior)
    alignment = Alignment(problem, posterior)
    draws = alignment.draws()
    remarks = Remarks(["The posterior was adopted from another model, with that model's priors."])
    if others := [name for name in alignment.columns() if name not in problem.names]:
        remarks.note(f"That model also has {quoted(others)}, which this fit leaves out.")
    held, count = problem.margins.held, len(draws["sigma"])
    draws |= _held_parameters(held, draws, count)
    if "rate" in problem.axes and "rate" not in draws:
        rates = _conjugate_rates(problem.margins, count, problem.seed(draws))
        draws["rate"] = np.where(held.mask("rate"), held.values.get("rate", 0.0), rates)
        remarks.note(
            "It had no rate, so each column's was drawn from its conjugate posterior: "
            "Beta(½ + exceedances, ½ + other values), independently of the other parameters."
        )
    require_valid(problem, draws)
    doubts = [*require_agreement(problem, draws), *_unused(problem, posterior)]

    lead = {dim: posterior[dim].to_numpy() for dim in SAMPLE_DIMS}
    shape = tuple(map(len, lead.values()))
    variables = {
        name: ([*lead, *axes], draws[name].reshape(*shape, *draws[name].shape[1:]))
        for name, axes in problem.axes.items()
    }
    labels = {dim: names for axes in problem.axes.values() for dim, names in axes.items()}
    attributes = {"mvext_doubt": " ".join(doubts)} if doubts else {}
    tree = {"posterior": xr.Dataset(variables, lead | labels, attributes)}
    tree["sample_stats"] = _by_draw(groups, "sample_stats", lead)
    if "diverging" not in tree["sample_stats"]:
        tree["sample_stats"]["diverging"] = (SAMPLE_DIMS, np.zeros(shape, dtype=bool))
        remarks.note("It came without a record of divergences, so none are counted.")
    if log_prior := _by_draw(groups, "log_prior", lead, summed=True):
        tree[OWN_LOG_PRIOR] = log_prior
    adopted = xr.DataTree.from_dict(tree)
    adopted.attrs[OWN_PRIOR] = _NO_PRIOR

    fit = Fit(replace(problem, margins=problem.margins.remarked(remarks)), adopted)
    for doubt in fit._own_doubts:
        warn(doubt)
    return fit


def _groups(idata: Any) -> tuple[xr.Dataset, dict[str, xr.Dataset]]:
    """The posterior, and all groups by name."""
    if isinstance(idata, xr.Dataset):
        groups = {"posterior": idata}
    elif isinstance(idata, xr.DataTree):
        groups = {name: node.to_dataset() for name, node in idata.children.items()}
        if idata.name == "posterior":
            groups["posterior"] = idata.to_dataset()
    else:
        raise DataError(
            f"adopt needs what pm.sample returns, or its posterior, not a {type(idata).__name__}."
        )
    if "posterior" not in groups:
        raise DataError(f"There is no group 'posterior' among {list(groups)}. Sample the model.")
    if not all(groups["posterior"].sizes.get(dim) for dim in SAMPLE_DIMS):
        raise DataError(
            "The posterior needs draws along the dimensions 'chain' and 'draw', but has "
            f"{dict(groups['posterior'].sizes)}. Pass it as pm.sample returned it."
        )
    return groups["posterior"], groups


def _require_parameters(problem: Problem, posterior: xr.Dataset) -> None:
    needed = [name for name in problem.axes if problem.margins.held.raw_name(name)]
    missing = [name for name in needed if name not in posterior.data_vars]
    # With a moving tail, or caps that hide exceedances, the count of them is not binomial; and a
    # history tells of the rate too.
    conjugate = "mu" not in problem.margins.designs and (problem.margins.visible == 1).all()
    if "rate" in missing and conjugate and not problem.observations.history:
        missing.remove("rate")
    if missing:
        raise DataError(
            f"The posterior has no {quoted(missing)}. This model needs {quoted(problem.axes)}, "
            f"and the posterior has {quoted(map(str, posterior.data_vars))}. Add a "
            "pm.Deterministic of that name, or use the posterior's rename or assign."
        )


def _held_parameters(held: Held, draws: Parameters, count: int) -> dict[str, np.ndarray]:
    """A posterior may leave out what the model holds, but may not contradict it."""
    found = {}
    for name, values in held.values.items():
        mask = held.mask(name)
        if name in draws and not np.allclose(draws[name][:, mask], values[mask]):
            raise DataError(
                f"This model holds {name} at {values[mask].tolist()}, but the posterior does not. "
                "Build the model without that, or hold it in your own too."
            )
        if name in draws or mask.all():
            found[name] = np.where(mask, values, draws.get(name, np.zeros((count, 1))))
    return found


def _unused(problem: Problem, posterior: xr.Dataset) -> list[str]:
    """A parameter of another ready model suggests that the draws were meant for that one."""
    known = set(_OF_MARGINS)
    if problem.dependence:
        known |= {name for kind in family_classes().values() for name in kind._core_ndim}
    unused = [str(name) for name in posterior.data_vars if name in known - set(problem.axes)]
    if not unused:
        return []
    return [
        f"The adopted posterior has {quoted(unused)}, which this model lacks and its answers "
        "ignore. Build the model with the same family and covariates, or drop or rename that."
    ]


def _conjugate_rates(margins: MarginModel, count: int, seed: int) -> np.ndarray:
    """Each rate is Beta, as a ratio of gamma weights on the rows.

    Columns share the weights, so their rates are correlated as far as they exceed together.
    """
    units, rng = margins.units, np.random.default_rng(seed)
    patterns, kind = np.unique(np.hstack([units.extreme, units.seen]), axis=0, return_inverse=True)
    extreme, seen = np.hsplit(patterns, 2)
    above, below = rng.gamma(_PRIOR_COUNT, size=(2, count, margins.dim))
    for exceeds, observed, rows in zip(extreme, seen, np.bincount(kind, units.counts), strict=True):
        weight = rng.gamma(rows, size=(count, 1))
        above += weight * exceeds
        below += weight * (observed & ~exceeds)
    return above / (above + below)


def _by_draw(
    groups: dict[str, xr.Dataset], group: str, lead: dict[str, np.ndarray], summed: bool = False
) -> xr.Dataset:
    """A group's numbers for the posterior's own draws; empty if it lacks any of those."""
    try:
        found = groups[group].sel(lead)
    except (KeyError, ValueError):
        return xr.Dataset(coords=lead)
    if summed:
        found = found.sum([dim for dim in found.dims if dim not in lead], skipna=False)
    kept = {
        name: (SAMPLE_DIMS, values.transpose(*SAMPLE_DIMS).to_numpy())
        for name, values in found.items()
        if set(values.dims) == set(lead) and values.dtype.kind in "biuf"
    }
    return xr.Dataset(kept, lead)
