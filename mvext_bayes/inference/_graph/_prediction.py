"""Prior and posterior prediction, and the pointwise log-likelihood, as groups for ArviZ."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from mvext_bayes._errors import DataError
from mvext_bayes._limits import check_limit
from mvext_bayes._random import Seed
from mvext_bayes.inference._checks._loo import affordable_draws, pointwise_batches
from mvext_bayes.inference._law._draws import some_draws
from mvext_bayes.inference._law._ensemble import Ensemble
from mvext_bayes.inference._law._replicates import Replicator
from mvext_bayes.inference._law._specification import Specification, flat_draws
from mvext_bayes.inference._problem._coordinates import Coordinates
from mvext_bayes.inference._problem._problem import Problem

_PRIOR_DRAWS = 1000
# A predictive group keeps fewer draws rather than more numbers than this.
_MOST_VALUES = 10_000_000
_MOST_SINGLY = 200
# Beyond this many rows, the stored log-likelihood is that of folds of rows.
_MOST_FOLDS = 5000
# The attribute that says why the prior cannot be rebuilt from the data alone.
OWN_PRIOR = "own_prior"
# The group in which the density of such a prior reaches a fit, and is saved.
OWN_LOG_PRIOR = "mvext_log_prior"
_EXTENDED = (
    "Variables or potentials were added to pymc_model, so its prior is no longer the ready "
    "model's. Use pm.sample_prior_predictive(model=model.pymc_model)."
)


def prior_predictive(
    coordinates: Coordinates,
    priors: Mapping[str, Any],
    extended: bool,
    draws: int,
    random_seed: Seed,
) -> xr.DataTree:
    if extended:
        raise DataError(_EXTENDED)
    if not isinstance(draws, int | np.integer) or draws < 1:
        raise DataError(f"draws={draws!r} must be a whole number, at least 1.")
    check_limit("number of values drawn", draws * coordinates.packing.size)
    rng = np.random.default_rng(random_seed)
    idata = xr.DataTree.from_dict({"prior": _prior(coordinates, priors, draws, rng)})
    add_predictive(coordinates.problem, idata, "prior", rng)
    return idata


def keep_own_prior(
    idata: xr.DataTree, coordinates: Coordinates, priors: Mapping[str, Any], extended: bool
) -> None:
    """A saved fit holds no PyMC objects, so a user's priors travel with it as numbers."""
    if extended:
        idata.attrs[OWN_PRIOR] = _EXTENDED
    elif priors:
        idata.attrs[OWN_PRIOR] = "The draws of this fit's own priors were removed from its idata."
        rng = np.random.default_rng(idata["posterior"]["xi"].to_numpy().ravel()[:1].view(np.uint64))
        try:
            idata["prior"] = _prior(coordinates, priors, _PRIOR_DRAWS, rng)
        except DataError as error:
            idata.attrs[OWN_PRIOR] = str(error)
        if not coordinates.problem.is_adjusted:
            from mvext_bayes.inference._graph._prior_density import log_prior

            # The user may have kept only some of the sampler's variables.
            with suppress(DataError):
                posterior = idata["posterior"].to_dataset()
                idata[OWN_LOG_PRIOR] = log_prior(coordinates, priors, posterior)


def add_prior(problem: Problem, idata: xr.DataTree, rng: np.random.Generator) -> None:
    if OWN_PRIOR not in idata.attrs:
        idata["prior"] = _prior(Coordinates(problem), {}, _PRIOR_DRAWS, rng)
    elif "prior" not in idata.children:
        raise DataError(idata.attrs[OWN_PRIOR])
    add_predictive(problem, idata, "prior", rng)


def add_predictive(
    specification: Specification, idata: xr.DataTree, group: str, rng: np.random.Generator
) -> None:
    """From the parameters in ``group``; the data that the predictions are of go in too."""
    source = idata[group].to_dataset()
    replicator = Replicator(specification, flat_draws(specification, source))
    most = min(
        _MOST_VALUES / replicator.size, _MOST_SINGLY if replicator.copula.one_by_one else np.inf
    )
    step = int(np.ceil(source.sizes["chain"] * source.sizes["draw"] / most))
    source = source.isel(draw=slice(None, None, step))
    lead, parameters = (
        (source.sizes["chain"], source.sizes["draw"]),
        flat_draws(specification, source),
    )

    units = specification.margins.units
    name, sign = (
        ("excess", 1.0) if units.thresholded else ("maxima", specification.observations.signs)
    )
    labels = {"row": units.rows[: units.events], "variable": specification.names}
    values = sign * replicator.events(parameters, rng).reshape(*lead, -1, specification.dim)
    observed = xr.Dataset({name: (list(labels), sign * replicator.observed)}, labels)
    predicted = xr.Dataset({name: (["chain", "draw", *labels], values)}, _lead(source) | labels)
    if units.thresholded:
        counts = replicator.event_counts(parameters, rng).reshape(*lead, 1)
        observed["exceeding_rows"] = ("table", [units.events])
        predicted["exceeding_rows"] = (("chain", "draw", "table"), counts)
    if "observed_data" in idata.children:
        # An extended model's own observations stay.
        others = idata["observed_data"].to_dataset().drop_vars(list(observed), errors="ignore")
        observed = others.assign(observed.data_vars)
    idata["observed_data"], idata[f"{group}_predictive"] = observed, predicted


def add_log_likelihood(ensemble: Ensemble, idata: xr.DataTree) -> None:
    """ArviZ has no weights, so alike rows cannot share an entry. Long tables are dealt into folds.

    Folds that mix quiet rows and exceedances are exchangeable, so both the sum and the standard
    error that ArviZ finds from them are those of the rows.
    """
    from scipy.sparse import csr_array

    specification, source = ensemble.specification, idata["posterior"].to_dataset()
    units = specification.margins.units
    rows, chains, draws = len(units.of_row), source.sizes["chain"], source.sizes["draw"]
    folds = -(-rows // -(-rows // _MOST_FOLDS))
    members = csr_array(
        (np.ones(rows), (np.arange(rows) % folds, units.of_row)), (folds, len(units.counts))
    )
    step = max(1, chains * draws // affordable_draws(specification))
    kept = np.arange(chains * draws).reshape(chains, draws)[:, ::step]
    values = np.empty((kept.size, folds))
    for place, batch in pointwise_batches(specification, some_draws(ensemble.draws, kept.ravel())):
        values[place] = (members @ batch.T).T
    dim = "observation" if folds == rows else "fold"
    labels = _lead(source.isel(draw=slice(None, None, step))) | {dim: np.arange(folds)}
    idata["log_likelihood"] = xr.Dataset(
        {"rows": (list(labels), values.reshape(*kept.shape, folds))}, labels
    )


def _prior(
    coordinates: Coordinates, priors: Mapping[str, Any], n: int, rng: np.random.Generator
) -> xr.Dataset:
    from mvext_bayes.inference._graph._prior_draws import draw_prior

    axes, draws = coordinates.problem.axes, draw_prior(coordinates, priors, n, rng)
    labels = {dim: names for own in axes.values() for dim, names in own.items()}
    variables = {name: (["chain", "draw", *axes[name]], draws[name][None]) for name in axes}
    return xr.Dataset(variables, {"chain": [0], "draw": np.arange(n)} | labels)


def _lead(source: xr.Dataset) -> dict[str, Any]:
    return {dim: source[dim].to_numpy() for dim in ("chain", "draw")}
