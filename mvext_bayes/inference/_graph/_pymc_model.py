"""A problem as a PyMC model: its priors, and its likelihood in two equivalent forms."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from mvext_bayes.distributions import MvGenExtreme, MvGenExtremeTail, MvGenPareto
from mvext_bayes.distributions._dependence_prior import add_family, check_prior_names, register
from mvext_bayes.distributions._safe_scale import (
    SpanTransform,
    StandardTransform,
    anchored,
    scale_prior,
)
from mvext_bayes.families._arrays import ABSENT, Array
from mvext_bayes.families._densities import log_chance_of_exceedance, log_intensity
from mvext_bayes.inference._problem._coordinates import Coordinates
from mvext_bayes.inference._problem._likelihood import Likelihood, at_threshold
from mvext_bayes.inference._problem._problem import Problem

# The axes of the likelihood's arrays whose length belongs to the structure, not to the data.
_FIXED_FIRST = ("mu_design", "sigma_design", "anchors", "lowest", "highest")
# Dependent variables say little more about their common level than one does, but independent
# priors add up, and would outweigh them. Beyond this many variables the priors move together, which
# keeps their weight on that level below one variable's worth.
INDEPENDENT_PRIORS = 4


def build_model(coordinates: Coordinates, priors: Mapping[str, Array], observed: bool) -> pm.Model:
    """With ``observed``, rows are observed distributions; without, one faster potential.

    Capped values and the pairwise likelihood have no distribution to draw from, so they are
    always a potential.
    """
    problem = coordinates.problem
    check_prior_names(priors, list(problem.axes))
    labels = {dim: names for axes in problem.axes.values() for dim, names in axes.items()}
    with pm.Model(coords=labels, model=None, check_bounds=observed) as model:
        likelihood = problem.likelihood
        arrays = {name: _data(name, array) for name, array in likelihood.arrays.items()}
        likelihood = Likelihood(problem, likelihood.layout, arrays)
        parameters = _add_priors(coordinates, likelihood, priors)
        if observed and likelihood.layout.pairs is None and "cap_terms" not in arrays:
            _observe(problem, parameters)
        else:
            # Each variable appears in this many pairs; undoing that leaves little to adjust.
            pm.Potential("likelihood", likelihood.total(parameters) / likelihood.layout.repeats)
    return model


def starting_values(coordinates: Coordinates, priors: Mapping[str, Array], model: pm.Model) -> Any:
    """Near the data, except where the user's own prior may forbid that."""
    start = coordinates.parameters(coordinates.start())
    free = {variable.name for variable in model.free_RVs} - set(priors)
    # A scale is only valid beside the xi and location that it was worked out with.
    if set(priors) & {"xi", "mu", "mu_coef", "sigma_coef"}:
        free.discard("sigma")
    return {name: value for name, value in start.items() if name in free}


def _data(name: str, array: np.ndarray) -> Array:
    """Shared, so that its values and its number of rows stay out of the graph."""
    shape: list[int | None] = list(array.shape)
    if name not in _FIXED_FIRST:
        shape[0] = None
    elif array.ndim > 1:
        shape[1] = None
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
    if problem.maxima:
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
    for target, design in problem.designs.items():
        name, unit = f"{target}_coef", fixed(f"{target}_unit", coordinates.coefficient_unit(target))
        spread = unit * (2.5 if target == "mu" else 0.5)
        prior = pm.Normal.dist(spread * common(name, len(design.terms), 1), spread)
        axes = {"shape": unit.type.shape, "dims": tuple(problem.axes[name])}
        parameters[name] = anchored(
            name, priors.get(name, prior), StandardTransform(), 0.0, unit, **axes
        )
    anchors = parameters["xi"], *likelihood.residual_range(parameters)
    prior = priors.get("sigma", scale_prior(typical * pt.exp(1.5 * common("sigma"))))
    return parameters | {"sigma": anchored("sigma", prior, SpanTransform(), *anchors, **row)}


def _observe(problem: Problem, parameters: dict[str, Array]) -> None:
    """Values are measured into the tail, so a lower tail's are negated."""
    units, sign = problem.likelihood.layout.units, problem.observations.sign
    family, xi = problem.family(parameters), parameters["xi"]

    def margins(rows: np.ndarray) -> tuple[Array, Array]:
        """The scale, and the location or the rate, in these rows of the table."""
        effects = {t: d.matrix[rows] @ parameters[f"{t}_coef"] for t, d in problem.designs.items()}
        sigma = parameters["sigma"] * pt.exp(effects.get("sigma", 0.0))
        if problem.maxima:
            return sigma, sign * (parameters["mu"] + effects.get("mu", 0.0))
        if "mu" not in effects:
            return sigma, parameters["rate"]
        sigma, log_rate = at_threshold(sigma, xi, pt.log(parameters["rate"]), sign * effects["mu"])
        return sigma, pt.exp(log_rate) + 1e-300

    model, events = pm.modelcontext(None), slice(units.events)
    model.add_coord("row", units.rows[events])
    sigma, other = margins(units.rows[events])
    shared = {
        "sigma": sigma,
        "xi": xi,
        "observed": units.values[events],
        "dims": ("row", "variable"),
    }
    if problem.maxima:
        MvGenExtreme("maxima", family=family, mu=other, **shared)
        return
    (MvGenExtremeTail if problem.evd else MvGenPareto)(
        "excess", family=family, rate=other, **shared
    )

    _, first, group = np.unique(units.groups, return_index=True, return_inverse=True)
    log_rate = pt.log(margins(units.rows[first])[1])
    log_x = log_intensity(log_rate) if problem.evd else log_rate
    log_x = pt.where(np.isnan(units.values[first]), ABSENT, log_x)
    model.add_coord("group", np.arange(len(first)))
    pm.Binomial(
        "exceeding_rows",
        n=np.bincount(group, units.counts).astype(int),
        p=pt.exp(log_chance_of_exceedance(family, log_x, problem.evd)),
        observed=np.bincount(group[events], minlength=len(first)),
        dims="group",
    )
