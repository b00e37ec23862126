"""A problem as a PyMC model: its priors, and its likelihood in two equivalent forms."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.continuous import FlatRV, HalfFlatRV

from mvext_bayes.distributions._dependence_prior import add_family, check_prior_names, register
from mvext_bayes.distributions._safe_scale import (
    AnchoredRV,
    SpanTransform,
    StandardTransform,
    anchored,
)
from mvext_bayes.families._arrays import Array
from mvext_bayes.families._networks._families import Structured
from mvext_bayes.inference._graph._default_priors import margin_priors
from mvext_bayes.inference._graph._floor_transform import FloorTransform
from mvext_bayes.inference._graph._observed import observe
from mvext_bayes.inference._graph._pooled_priors import add_pooled, regional_starts
from mvext_bayes.inference._problem._coordinates import Coordinates
from mvext_bayes.inference._problem._likelihood import Likelihood

# The names under which a model may hold the likelihood of its table.
LIKELIHOOD_TERMS = ("likelihood", "maxima", "excess", "exceeding_rows")


def build_model(coordinates: Coordinates, priors: Mapping[str, Array], observed: bool) -> pm.Model:
    """With ``observed``, rows are observed distributions; without, one faster potential.

    Caps, a mass at zero, graphs, sites and the pairwise likelihood have no distribution to draw
    from, so they are always a potential.
    """
    problem = coordinates.problem
    check_prior_names(priors, list(problem.axes))
    labels = {dim: names for axes in problem.axes.values() for dim, names in axes.items()}
    with pm.Model(coords=labels, model=None, check_bounds=observed) as model:
        packed = problem.likelihood.packed.converted(_data)
        likelihood = replace(problem.likelihood, packed=packed, portable=observed)
        parameters = _add_priors(coordinates, likelihood, priors)
        has_distribution = not (problem.pairwise or isinstance(problem.template, Structured))
        if observed and problem.margins.plain and has_distribution:
            observe(problem, parameters)
        else:
            # Each variable appears in this many pairs; undoing that leaves little to adjust.
            pm.Potential("likelihood", likelihood.total(parameters) / problem.repeats)
    return model


def starting_values(coordinates: Coordinates, priors: Mapping[str, Array], model: pm.Model) -> Any:
    """Near the data, except where the user's own prior may forbid that."""
    start = coordinates.parameters(coordinates.start()) | regional_starts(coordinates)
    # A pooled parameter starts at the centre of its own coordinate.
    elsewhere = {*priors, *coordinates.problem.pooled}
    free = {variable.name for variable in model.free_RVs} - elsewhere
    # A scale is only valid beside the xi and location that it was worked out with.
    if elsewhere & {"xi", "mu", "mu_coef", "sigma_coef", "xi_coef"}:
        free.discard("sigma")
    # A flat prior has no centre of its own to start from.
    anchored_ones = [rv for rv in model.free_RVs if isinstance(rv.owner.op, AnchoredRV)]
    free |= {rv.name for rv in anchored_ones if is_flat(stated_law(rv))}
    return {name: value for name, value in start.items() if name in free}


def stated_law(variable: Array) -> Array:
    """A variable's distribution, without the anchors of its sampling coordinate."""
    return variable.owner.inputs[0] if isinstance(variable.owner.op, AnchoredRV) else variable


def is_flat(law: Array) -> bool:
    return isinstance(law.owner.op, FlatRV | HalfFlatRV)


def _data(name: str, array: np.ndarray, grows: int | None) -> Array:
    """Shared, so that its values and its number of rows stay out of the graph."""
    shape = [None if axis == grows else size for axis, size in enumerate(array.shape)]
    return pytensor.shared(array, name=name, shape=tuple(shape))


def _fixed(name: str, array: np.ndarray) -> Array:
    return pytensor.shared(array, name=name, shape=array.shape)


def _scale_anchors(likelihood: Likelihood, parameters: dict[str, Array]) -> tuple[Any, ...]:
    """The scale's transform, and what that needs."""
    if "xi" not in likelihood.margins.designs:
        return SpanTransform(), parameters["xi"], *likelihood.residual_range(parameters)
    unit = _fixed("scale_unit", likelihood.margins.spread.typical)
    return FloorTransform(), likelihood.least_scale(parameters), unit


def _add_priors(
    coordinates: Coordinates, likelihood: Likelihood, priors: Mapping[str, Array]
) -> dict[str, Array]:
    problem = coordinates.problem
    parameters: dict[str, Array] = {}
    if problem.dim > 1:
        parameters |= add_family(problem.template, problem.names, priors)._parameters
    for default in margin_priors(coordinates, _fixed):
        name, move = default.name, 0.0
        if name == "sigma":
            for held, value in problem.margins.held.completed(parameters).items():
                parameters[held] = pm.Deterministic(held, pt.as_tensor(value), dims="variable")
        if name in problem.pooled:
            least = likelihood.least_scale(parameters) if name == "sigma" else None
            parameters |= add_pooled(coordinates, problem.pooled[name], priors, _fixed, least)
            continue
        if name in priors:
            prior = priors[name]
        else:
            if default.common is not None:
                move = pm.Normal(f"{name}_common", 0, 1, shape=default.common)
            prior = getattr(pm, default.law).dist(*default.arguments(move))
        # The free entries of a parameter that is partly held have no dimension of their own.
        dims = tuple(problem.axes.get(name, ()))
        axes: dict[str, Any] = {"shape": default.shape, "dims": dims or None}
        if name == "sigma":
            parameters[name] = anchored(
                name, prior, *_scale_anchors(likelihood, parameters), **axes
            )
        elif default.standard is not None:
            parameters[name] = anchored(name, prior, StandardTransform(), *default.standard, **axes)
        else:
            parameters[name] = register(name, prior, shape=default.shape, dims=dims)
    return parameters
