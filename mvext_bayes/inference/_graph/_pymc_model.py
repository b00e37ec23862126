"""A problem as a PyMC model: its priors, and its likelihood in two equivalent forms."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from mvext_bayes.distributions._dependence_prior import add_family, check_prior_names, register
from mvext_bayes.distributions._safe_scale import (
    SpanTransform,
    StandardTransform,
    anchored,
    scale_prior,
)
from mvext_bayes.families._arrays import Array
from mvext_bayes.inference._graph._observed import observe
from mvext_bayes.inference._problem._coordinates import Coordinates
from mvext_bayes.inference._problem._likelihood import Likelihood

# Dependent variables say little more about their common level than one does, but independent
# priors add up, and would outweigh them. Beyond this many variables the priors move together, which
# keeps their weight on that level below one variable's worth.
INDEPENDENT_PRIORS = 4


def build_model(coordinates: Coordinates, priors: Mapping[str, Array], observed: bool) -> pm.Model:
    """With ``observed``, rows are observed distributions; without, one faster potential.

    Caps, a mass at zero and the pairwise likelihood have no distribution to draw from, so they are
    always a potential.
    """
    problem = coordinates.problem
    check_prior_names(priors, list(problem.axes))
    labels = {dim: names for axes in problem.axes.values() for dim, names in axes.items()}
    with pm.Model(coords=labels, model=None, check_bounds=observed) as model:
        likelihood = replace(problem.likelihood, packed=problem.likelihood.packed.converted(_data))
        parameters = _add_priors(coordinates, likelihood, priors)
        if observed and problem.margins.plain and not problem.pairwise:
            observe(problem, parameters)
        else:
            # Each variable appears in this many pairs; undoing that leaves little to adjust.
            pm.Potential("likelihood", likelihood.total(parameters) / problem.repeats)
    return model


def starting_values(coordinates: Coordinates, priors: Mapping[str, Array], model: pm.Model) -> Any:
    """Near the data, except where the user's own prior may forbid that."""
    start = coordinates.parameters(coordinates.start())
    free = {variable.name for variable in model.free_RVs} - set(priors)
    # A scale is only valid beside the xi and location that it was worked out with.
    if set(priors) & {"xi", "mu", "mu_coef", "sigma_coef"}:
        free.discard("sigma")
    return {name: value for name, value in start.items() if name in free}


def _data(name: str, array: np.ndarray, grows: int | None) -> Array:
    """Shared, so that its values and its number of rows stay out of the graph."""
    shape = [None if axis == grows else size for axis, size in enumerate(array.shape)]
    return pytensor.shared(array, name=name, shape=tuple(shape))


def _add_priors(
    coordinates: Coordinates, likelihood: Likelihood, priors: Mapping[str, Array]
) -> dict[str, Array]:
    problem = coordinates.problem
    row: dict[str, Any] = {"shape": (problem.dim,), "dims": ("variable",)}
    parameters: dict[str, Array] = {}
    if problem.dim > 1:
        parameters |= add_family(problem.template, problem.names, priors)._parameters

    def fixed(name: str, array: np.ndarray) -> Array:
        return pytensor.shared(array, name=name, shape=array.shape)

    def common(name: str, *shape: int) -> Array:
        """A move of all variables' default priors together, in their standard deviations."""
        if problem.dim <= INDEPENDENT_PRIORS or name in priors:
            return 0.0
        return pm.Normal(f"{name}_common", 0, 1, shape=shape)

    typical = fixed("typical", coordinates.typical)
    prior = priors.get("xi", pm.Normal.dist(0.1 + 0.4 * common("xi"), 0.4))
    parameters["xi"] = register("xi", prior, **row)
    if "mu" in problem.axes:
        centre = fixed("centre", coordinates.centre)
        prior = priors.get("mu", pm.Normal.dist(centre + 5 * typical * common("mu"), 5 * typical))
        parameters["mu"] = anchored("mu", prior, StandardTransform(), centre, typical, **row)
    else:
        odds: Array = 1.0
        if problem.dim > INDEPENDENT_PRIORS:
            usual = fixed("odds", np.array(1 / min(coordinates.rate.mean(), 0.5) - 1))
            odds = usual * pt.exp(2 * common("rate"))
        prior = priors.get("rate", pm.Beta.dist(0.5, 0.5 * odds))
        parameters["rate"] = register("rate", prior, **row)
    for target, design in problem.margins.designs.items():
        name, unit = f"{target}_coef", fixed(f"{target}_unit", coordinates.coefficient_unit(target))
        spread = unit * (2.5 if target == "mu" else 0.5)
        prior = pm.Normal.dist(spread * common(name, len(design.terms), 1), spread)
        axes = {"shape": unit.type.shape, "dims": tuple(problem.axes[name])}
        parameters[name] = anchored(
            name, priors.get(name, prior), StandardTransform(), 0.0, unit, **axes
        )
    if "zero" in problem.axes:
        labels = problem.axes["zero"]
        shape = tuple(map(len, labels.values()))
        parameters["zero"] = register(
            "zero", priors.get("zero", pm.Beta.dist(0.5, 0.5)), shape, labels
        )
    anchors = parameters["xi"], *likelihood.residual_range(parameters)
    prior = priors.get("sigma", scale_prior(typical * pt.exp(1.5 * common("sigma"))))
    return parameters | {"sigma": anchored("sigma", prior, SpanTransform(), *anchors, **row)}
