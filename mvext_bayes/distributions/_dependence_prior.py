"""A dependence family's parameters as PyMC variables, valid by construction."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from mvext_bayes._errors import DataError
from mvext_bayes.distributions._safe_scale import checked_prior
from mvext_bayes.families._arrays import Array
from mvext_bayes.families._dependence import Dependence
from mvext_bayes.families._structure import named_template


def dependence_prior(
    family: str,
    variables: Sequence[str],
    *,
    structure: Any = None,
    priors: Mapping[str, Array] | None = None,
    dims: str = "variable",
) -> Any:
    """Add a family's parameters to the current PyMC model, and return the family built on them.

    Nested alphas stay ordered, weights stay shares and variograms stay valid, so the sampler never
    proposes an invalid value. The default priors are those of ``ThresholdModel``.

    Parameters
    ----------
    family : str
        The family's name, such as "logistic", "nested_logistic", "husler_reiss", "gaussian" or
        "inverted_logistic".
    variables : sequence of str
        The columns' names.
    structure : nested lists, optional
        The nested logistic's tree, such as ``[["a", "b"], "c"]``, or the asymmetric logistic's
        subsets, by column name.
    priors : dict, optional
        Unnamed distributions that replace the defaults, by parameter, such as
        ``{"alpha": pm.Beta.dist(2, 2)}``.
    dims : str
        The model's dimension for the variables, which is added if it is new. ArviZ's ``summary``
        needs a name other than the default.

    Returns
    -------
    Family or Copula
        The family with the model's variables for its parameters, to pass as ``family=`` to
        ``MvGenExtreme`` or ``MvGenExtremeTail``.
    """
    names = [str(name) for name in variables]
    template = named_template(family, names, structure)
    check_prior_names(priors or {}, list(template._core_ndim))
    return add_family(template, names, priors or {}, dims)


def check_prior_names(priors: Mapping[str, Array], known: list[str]) -> None:
    for name, prior in priors.items():
        if name not in known:
            raise DataError(f"There is no parameter {name!r}. Priors can be given for {known}.")
        checked_prior(name, prior)


def add_family(
    template: Dependence, names: list[str], priors: Mapping[str, Array], dim: str = "variable"
) -> Dependence:
    model = pm.modelcontext(None)
    axes = {
        name: {dim if key == "variable" else key: labels for key, labels in own.items()}
        for name, own in template._axes(names).items()
    }
    for labels in [{dim: names}, *axes.values()]:
        model.add_coords(labels)

    raw, defaults = {}, {}
    for block in template._blocks(0.4):
        prior = getattr(pm, block.prior).dist(*block.arguments, shape=block.start.shape)
        if block.name in axes:
            prior = priors.get(block.name, prior)
        else:
            defaults[block.name] = prior
        raw[block.name] = register(block.name, prior, block.start.shape, axes.get(block.name, ()))

    parameters = template._assemble(raw)
    derived = [name for name in axes if name not in raw]
    for name in derived:
        value = pt.specify_shape(parameters[name], template._parameters[name].shape)
        parameters[name] = pm.Deterministic(name, value, dims=tuple(axes[name]) or None)
    for name in [name for name in derived if name in priors]:
        # Swap the raw values' default for the stated density of the parameter's own entries.
        entries = template._entries(name)
        value = parameters[name][tuple(np.transpose(entries))]
        density = pm.logp(_entrywise(priors[name], len(entries)), value).sum()
        # Parameters that share raw blocks share their Jacobian too, so it counts once.
        if sources := [block for block in _sources(template, name) if block in defaults]:
            default = sum(pm.logp(defaults.pop(block), raw[block]).sum() for block in sources)
            density = density + template._log_jacobian(name, raw) - default
        pm.Potential(f"{name}_prior", density)
    return template._with(**parameters)


def _sources(template: Dependence, name: str) -> list[str]:
    """The raw blocks that a parameter is built from: those named after it, or else all."""
    blocks = [block.name for block in template._blocks(0.4)]
    return [block for block in blocks if block.startswith(f"{name}_")] or blocks


def register(name: str, prior: Array, shape: tuple[int, ...], dims: Any) -> Array:
    """Name a fresh copy of an unnamed distribution in the current model."""
    if prior.ndim > len(shape) or any(
        size not in (None, 1, wanted)
        for size, wanted in zip(prior.type.shape[::-1], shape[::-1], strict=False)
    ):
        raise DataError(f"The prior for {name} has shape {prior.type.shape}; it needs {shape}.")
    size = shape[: len(shape) - prior.owner.op.ndim_supp]
    copy = pm.distributions.shape_utils.change_dist_size(prior, size)
    return pm.modelcontext(None).register_rv(copy, name, dims=tuple(dims) or None)


def _entrywise(prior: Array, entries: int) -> Array:
    if prior.type.shape not in ((), (entries,)):
        raise DataError(
            f"The prior has shape {prior.type.shape}. Give one distribution for all entries, or a "
            f"vector of {entries}, in the order of the summary's rows."
        )
    return prior
