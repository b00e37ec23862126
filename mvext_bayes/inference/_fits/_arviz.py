"""A posterior with all the groups that ArviZ looks for, under names that it accepts."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import xarray as xr

from mvext_bayes._errors import DataError
from mvext_bayes.inference._graph import _prediction as prediction
from mvext_bayes.inference._law._ensemble import Ensemble
from mvext_bayes.inference._law._specification import Specification, flat_draws
from mvext_bayes.inference._margins._model import Parameters
from mvext_bayes.inference._problem._coordinates import Coordinates
from mvext_bayes.inference._problem._problem import Problem

# xarray reserves "variable", and ArviZ's plots "column".
_RENAMED = {"variable": "margin"}
_OF_THE_POSTERIOR = ("posterior", "sample_stats", "log_likelihood", "log_prior")
_PREDICTIONS = ("observed_data", "posterior_predictive", "prior_predictive")


def complete_tree(
    ensemble: Ensemble,
    idata: xr.DataTree,
    own_log_prior: xr.Dataset | None,
    rng: np.random.Generator,
) -> xr.DataTree:
    specification, tree, remarks = ensemble.specification, idata.copy(), dict[str, str]()
    with _or_omitted("log_prior", remarks):
        tree["log_prior"] = _log_prior(specification, idata, own_log_prior)
    with _or_omitted("log_likelihood", remarks):
        prediction.add_log_likelihood(ensemble, tree)
        _keep_draws_with_a_likelihood(tree, remarks)
    with _or_omitted("prior", remarks):
        prediction.add_prior(_one_family(specification), tree, rng)
    with _or_omitted("posterior_predictive", remarks):
        prediction.add_predictive(specification, tree, "posterior", rng)
    with _or_omitted("loo_pit", remarks):
        _pair_likelihood_with_predictions(specification, tree)
    for group in set(_PREDICTIONS) & set(tree.children):
        tree[group] = _by_column(specification, tree[group].to_dataset())
    for group in {"posterior", "prior"} & set(tree.children):
        tree[group] = _free_entries(specification, tree[group].to_dataset())
    return with_accepted_names(tree, remarks)


def with_accepted_names(idata: xr.DataTree, remarks: dict[str, str]) -> xr.DataTree:
    """A copy, with ``remarks`` as its attributes. ArviZ knows no groups within groups."""
    groups = {}
    for name, node in idata.children.items():
        if node.children:
            continue
        group = node.to_dataset().copy(deep=True)
        groups[name] = group.rename(
            {old: new for old, new in _RENAMED.items() if old in group.dims}
        )
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = dict(remarks)
    return tree


@contextmanager
def _or_omitted(what: str, remarks: dict[str, str]) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        remarks[f"no_{what}"] = str(error)


def _one_family(specification: Specification) -> Problem:
    if not isinstance(specification, Problem):
        raise DataError("This needs a model with one family. Fit that alone.")
    return specification


def _log_prior(
    specification: Specification, idata: xr.DataTree, own: xr.Dataset | None
) -> xr.Dataset:
    if specification.is_adjusted:
        raise DataError(
            "A pairwise posterior is widened after sampling, so it is not its prior times its "
            "likelihood, and neither can be reweighted. Fit a full likelihood."
        )
    if own is not None:
        return own
    if prediction.OWN_PRIOR in idata.attrs:
        raise DataError(
            "This fit's prior is your own, and its density was not kept. Sample again with "
            "priors=; or for a PyMC model, call pm.compute_log_prior and then adopt."
        )
    from mvext_bayes.inference._graph._prior_density import log_prior

    return log_prior(Coordinates(_one_family(specification)), {}, idata["posterior"].to_dataset())


def _keep_draws_with_a_likelihood(tree: xr.DataTree, remarks: dict[str, str]) -> None:
    """ArviZ reweights draws by their likelihood, so every group must have the same ones."""
    kept, drawn = tree["log_likelihood"]["draw"].to_numpy(), tree["posterior"].sizes["draw"]
    if len(kept) == drawn:
        return
    remarks["thinned"] = f"For so large a table, {len(kept):,} of {drawn:,} draws a chain are kept."
    for group in set(_OF_THE_POSTERIOR) & set(tree.children):
        tree[group] = tree[group].to_dataset().sel(draw=kept)


def _pair_likelihood_with_predictions(specification: Specification, tree: xr.DataTree) -> None:
    """LOO-PIT looks for a likelihood with the predictions' name and dimension."""
    if specification.margins.units.thresholded:
        raise DataError(
            "LOO-PIT needs a prediction of every row, but a threshold model censors most of them. "
            "Use fit.check() and plots.qq."
        )
    if specification.dim > 1 or "log_likelihood" not in tree.children:
        raise DataError(
            "LOO-PIT needs the likelihood of each single value, but here a row has several. Use "
            "plot_ppc_pit, or fit one column."
        )
    likelihood, predicted = tree["log_likelihood"].to_dataset(), tree["posterior_predictive"]
    if "fold" in likelihood.dims or predicted.sizes["draw"] < likelihood.sizes["draw"]:
        raise DataError("LOO-PIT needs every row under every draw, and there are too many.")
    tree["log_likelihood"] = likelihood.rename(rows="maxima", observation="row")


def _by_column(specification: Specification, group: xr.Dataset) -> xr.Dataset:
    """A variable for each column, without its gaps. ArviZ would pool them, whatever their units."""
    units = specification.margins.units
    name = "excess" if units.thresholded else "maxima"
    values, columns = group[name], {}
    for j, column in enumerate(specification.names):
        # A tree reads a slash as a path.
        label = f"{name}_{column.replace('/', '|')}" if specification.dim > 1 else name
        seen = units.seen[: units.events, j]
        own = values.isel(variable=j, row=seen, drop=True)
        columns[label] = own if seen.all() else own.rename(row=f"{label}_row")
    rest = group.drop_vars([name, "variable", "row"])
    return xr.Dataset(columns).merge(rest)


def _free_entries(specification: Specification, group: xr.Dataset) -> xr.Dataset:
    """Without the sampler's raw variables, or entries that a structure fixes or repeats."""
    if isinstance(specification, Problem) and specification.dependence:
        raw = {block.name for block in specification.template._blocks(0.5)}
        group = group.drop_vars(raw - set(specification.axes), errors="ignore")
    draws: Parameters = flat_draws(specification, group)
    lead = group.sizes["chain"], group.sizes["draw"]
    for name, values in draws.items():
        entries = specification.entries(name)
        if len(entries) == values[0].size:
            continue
        if not entries:
            group = group.drop_vars(name)
            continue
        free = np.column_stack([values[:, *at] for at in entries.values()]).reshape(*lead, -1)
        axes = list(specification.axes[name].values())
        labels = [", ".join(a[i] for a, i in zip(axes, at, strict=True)) for at in entries.values()]
        dim = f"{name}_entry"
        group = group.assign({name: (("chain", "draw", dim), free)}).assign_coords({dim: labels})
    used = {dim for variable in group.data_vars.values() for dim in variable.dims}
    return group.drop_dims(set(group.dims) - used)
