"""The importance sampler as ``sample`` offers it: its options, its verdict, and its ``idata``."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from mvext_bayes._errors import DataError
from mvext_bayes._limits import check_limit
from mvext_bayes._random import Seed
from mvext_bayes.inference._importance._sampler import ImportancePosterior, sample_target
from mvext_bayes.inference._importance._target import DefaultTarget, Target, UnsuitableError
from mvext_bayes.inference._problem._coordinates import Coordinates

if TYPE_CHECKING:
    import pymc as pm

# All but the first are kept for NUTS, in case it has to take over.
_OPTIONS = ("chains", "tune", "cores", "target_accept", "initvals", "progressbar")
CHAINS = 4
# The curvature's cost grows with the square of this, and no proposal fits so many parameters.
_MOST_PARAMETERS = 120
# A regional spread bends the posterior, so that proposals fail from about six sites.
_MOST_POOLED = 18


def sample_by_importance(
    coordinates: Coordinates,
    priors: Mapping[str, Any],
    extended: "pm.Model | None",
    draws: int,
    random_seed: Seed,
    options: Mapping[str, Any],
) -> xr.DataTree:
    """``draws`` for each chain. Raises :class:`UnsuitableError` where NUTS should take over."""
    chains = options.get("chains", CHAINS)
    check_options(draws, options)
    size = coordinates.packing.size
    check_limit("number of posterior values", draws * chains * size)
    most = _MOST_POOLED if coordinates.problem.pooled else _MOST_PARAMETERS
    if size > most:
        raise UnsuitableError(f"the model has {size} parameters, more than {most}")

    target: Target
    if priors or extended is not None or coordinates.problem.pooled:
        from mvext_bayes.inference._importance._graph_target import GraphTarget

        target = GraphTarget(coordinates, priors, extended, options.get("initvals"), chains)
    else:
        target = DefaultTarget(coordinates)
    result = sample_target(target, draws * chains, np.random.default_rng(random_seed))
    if not result.reliable:
        raise UnsuitableError(
            f"its weights had a Pareto k of {result.pareto_k:.2f}, and even after Metropolis moves "
            f"its {draws * chains:,} draws were worth only {result.ess:.0f} independent ones"
        )
    return as_idata(target, result, chains)


def check_options(draws: int, options: Mapping[str, Any]) -> None:
    if refused := [name for name in options if name not in _OPTIONS]:
        raise DataError(
            f"sampler='importance' takes none of {refused}. Leave them out, or use sampler='nuts'."
        )
    counts = {"draws": draws} | {k: options[k] for k in ("chains", "tune") if k in options}
    for name, count in counts.items():
        if not isinstance(count, int | np.integer) or count < 1:
            raise DataError(f"{name}={count!r} must be a whole number, at least 1.")


def as_idata(target: Target, result: ImportancePosterior, chains: int) -> xr.DataTree:
    """Copies of a point stay side by side, so that ArviZ sees them as a chain that stood still."""

    def by_chain(values: np.ndarray) -> np.ndarray:
        return values.reshape(chains, -1, *values.shape[1:])

    lead = {"chain": np.arange(chains), "draw": np.arange(len(result.lineage) // chains)}
    posterior = target.labelled({name: by_chain(v) for name, v in result.parameters.items()})
    statistics = {
        "diverging": np.zeros(len(result.lineage), dtype=bool),
        "lp": result.log_density,
        "lineage": result.lineage,
    }
    figures = {
        "sampler": "importance",
        "correction": result.correction,
        "pareto_k": result.pareto_k,
        "log_evidence": result.log_evidence,
        "log_evidence_error": result.log_evidence_error,
    }
    by_draw = {name: (list(lead), by_chain(values)) for name, values in statistics.items()}
    groups = {
        "posterior": posterior.assign_coords(lead),
        "sample_stats": xr.Dataset(by_draw, lead, figures),
    }
    return xr.DataTree.from_dict(groups | target.other_groups())
