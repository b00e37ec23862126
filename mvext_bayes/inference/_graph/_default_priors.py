"""The margins' default priors, declared once for the PyMC model and for the NumPy density."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mvext_bayes.families._arrays import Array, namespace
from mvext_bayes.inference._problem._coordinates import Coordinates

# Dependent variables say little more about their common level than one does, but independent
# priors add up, and would outweigh them. Beyond this many variables the priors move together, which
# keeps their weight on that level below one variable's worth.
INDEPENDENT_PRIORS = 4


@dataclass(frozen=True, eq=False)
class MarginPrior:
    """One parameter's default prior.

    Attributes
    ----------
    law
        PyMC's name for the distribution.
    arguments
        The law's arguments, given the standard normal move that all variables' priors share.
    common
        The shape of that move, or None if there is none and it stands as 0.
    standard
        The origin and unit of the sampler's coordinate, for a parameter in the data's units.
    """

    name: str
    shape: tuple[int, ...]
    law: str
    arguments: Callable[[Array], tuple[Array, Array]]
    common: tuple[int, ...] | None
    standard: tuple[Array, Array] | None = None


def margin_priors(
    coordinates: Coordinates, fixed: Callable[[str, np.ndarray], Array] = lambda _, array: array
) -> list[MarginPrior]:
    """In the order that seeded draws depend on. The scale is last, as it needs the rest.

    ``fixed`` may replace each array that depends on the data, as by a tensor.
    """
    problem = coordinates.problem
    row, together = (problem.dim,), problem.dim > INDEPENDENT_PRIORS
    common = () if together else None
    typical = fixed("typical", coordinates.typical)
    xp = namespace(typical)

    priors = [MarginPrior("xi", row, "Normal", lambda move: (0.1 + 0.4 * move, 0.4), common)]
    if "mu" in problem.axes:
        centre = fixed("centre", coordinates.centre)

        def location(move: Array) -> tuple[Array, Array]:
            return centre + 5 * typical * move, 5 * typical

        priors.append(MarginPrior("mu", row, "Normal", location, common, (centre, typical)))
    elif together:
        odds = fixed("odds", np.array(1 / min(coordinates.rate.mean(), 0.5) - 1))

        def rate(move: Array) -> tuple[Array, Array]:
            return 0.5, 0.5 * (odds * xp.exp(2 * move))

        priors.append(MarginPrior("rate", row, "Beta", rate, common))
    else:
        priors.append(MarginPrior("rate", row, "Beta", _jeffreys, None))

    for target, design in problem.margins.designs.items():
        unit = fixed(f"{target}_unit", coordinates.coefficient_unit(target))
        spread = unit * (2.5 if target == "mu" else 0.5)

        def effect(move: Array, spread: Array = spread) -> tuple[Array, Array]:
            return spread * move, spread

        shape = (len(design.terms), problem.dim)
        by_term = (len(design.terms), 1) if together else None
        priors.append(MarginPrior(f"{target}_coef", shape, "Normal", effect, by_term, (0.0, unit)))
    if "zero" in problem.axes:
        with_zeros = tuple(map(len, problem.axes["zero"].values()))
        priors.append(MarginPrior("zero", with_zeros, "Beta", _jeffreys, None))

    def scale(move: Array) -> tuple[Array, Array]:
        """Within a factor of 20 of the data's own spread."""
        return xp.log(typical * xp.exp(1.5 * move)) + 0.3, 1.5

    return [*priors, MarginPrior("sigma", row, "LogNormal", scale, common)]


def _jeffreys(move: Array) -> tuple[Array, Array]:
    return 0.5, 0.5
