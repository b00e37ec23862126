"""The margins' default priors, declared once for the PyMC model and for the NumPy density."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mvext_bayes.families._arrays import Array, namespace
from mvext_bayes.inference._margins._covariates import DEPENDENCE
from mvext_bayes.inference._margins._fixed import Held
from mvext_bayes.inference._problem._coordinates import Coordinates
from mvext_bayes.inference._problem._varying import COEFFICIENTS

# Dependent variables say little more about their common level than one does, but independent
# priors add up, and would outweigh them. Beyond this many variables the priors move together, which
# keeps their weight on that level below one variable's worth.
INDEPENDENT_PRIORS = 4
# The prior's standard deviation of what one standard deviation of a term does: in typical scales,
# to the log-scale, and to xi, whose whole plausible range is under 1.
_EFFECTS = {"mu": 2.5, "sigma": 0.5, "xi": 0.15}
# Likewise to the link of the dependence. Frank's theta has none, and ranges over several units.
_EFFECT_ON_LINK, _EFFECT_WITHOUT_LINK = 1.0, 3.0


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

    for target, design in problem.margins.own_designs.items():
        unit = fixed(f"{target}_unit", coordinates.coefficient_unit(target))
        spread = unit * _EFFECTS[target]

        def effect(move: Array, spread: Array = spread) -> tuple[Array, Array]:
            return spread * move, spread

        shape = (len(design.terms), problem.dim)
        by_term = (len(design.terms), 1) if together else None
        priors.append(MarginPrior(f"{target}_coef", shape, "Normal", effect, by_term, (0.0, unit)))
    if problem.varies:
        per_term = coordinates.coefficient_unit(DEPENDENCE)
        step = fixed(f"{DEPENDENCE}_unit", per_term)
        has_link = problem.supports[problem.dependence[0]].low > -np.inf
        arguments = 0.0, step * (_EFFECT_ON_LINK if has_link else _EFFECT_WITHOUT_LINK)
        priors.append(
            MarginPrior(
                COEFFICIENTS, per_term.shape, "Normal", lambda _: arguments, None, (0.0, step)
            )
        )
    if "zero" in problem.axes:
        with_zeros = tuple(map(len, problem.axes["zero"].values()))
        priors.append(MarginPrior("zero", with_zeros, "Beta", _jeffreys, None))

    def scale(move: Array) -> tuple[Array, Array]:
        """Within a factor of 20 of the data's own spread."""
        return xp.log(typical * xp.exp(1.5 * move)) + 0.3, 1.5

    held = problem.margins.held
    priors = [_of_free_entries(prior, held) for prior in priors if held.raw_name(prior.name)]
    return [*priors, MarginPrior("sigma", row, "LogNormal", scale, common)]


def _of_free_entries(prior: MarginPrior, held: Held) -> MarginPrior:
    if prior.name not in held.values:
        return prior

    def free(pair: tuple[Array, Array]) -> tuple[Array, Array]:
        # Only the location's prior differs from one variable to the next.
        first, second = pair
        return (held.free("mu", first), held.free("mu", second)) if prior.name == "mu" else pair

    return replace(
        prior,
        name=str(held.raw_name(prior.name)),
        shape=(int(np.count_nonzero(~held.mask(prior.name))),),
        arguments=lambda move: free(prior.arguments(move)),
        standard=prior.standard and free(prior.standard),
    )


def _jeffreys(move: Array) -> tuple[Array, Array]:
    return 0.5, 0.5
