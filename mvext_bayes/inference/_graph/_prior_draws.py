"""Draws from the prior that the sampler is given."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions.shape_utils import change_dist_size

from mvext_bayes._errors import DataError
from mvext_bayes.inference._graph._default_priors import INDEPENDENT_PRIORS
from mvext_bayes.inference._graph._pymc_model import build_model, stated_law
from mvext_bayes.inference._law._draws import count_draws, some_draws
from mvext_bayes.inference._problem._coordinates import Coordinates
from mvext_bayes.inference._problem._problem import Problem
from mvext_bayes.inference._sampling._points import INTERPRETED

# A prior is given up on once fewer than one draw in this many is valid.
_ROUNDS = 50


def draw_prior(
    coordinates: Coordinates, priors: Mapping[str, Any], n: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """A prior that reaches invalid values is cut off there, as it is for the sampler."""
    problem, template = coordinates.problem, coordinates.problem.template
    model = build_model(coordinates, priors, observed=False)
    laws = {variable.name: stated_law(variable) for variable in model.free_RVs}
    # These are built from raw variables, and a potential gives their entries the stated density.
    derived = [name for name in priors if name not in laws]
    laws |= {k: change_dist_size(priors[k], (len(template._entries(k)),)) for k in derived}

    def draw() -> Any:
        if problem.dim <= INDEPENDENT_PRIORS and not problem.pooled:
            batches = [change_dist_size(law, (n,), expand=True) for law in laws.values()]
            return pm.draw(batches, random_seed=rng, mode=INTERPRETED)
        # A batch would share one draw of the priors' common moves, or of the region.
        singly = pm.draw(list(laws.values()), n, random_seed=rng, mode=INTERPRETED)
        return singly if n > 1 else [value[None] for value in singly]

    kept: list[dict[str, np.ndarray]] = []
    for _ in range(_ROUNDS):
        try:
            values = draw()
        except NotImplementedError as error:
            raise DataError("A flat prior cannot be drawn from. Give a proper one.") from error
        raw = dict(zip(laws, values, strict=True))
        draws = raw | (template._assemble(raw) if problem.dim > 1 else {})
        draws |= {name: template._filled(name, raw[name]) for name in derived}
        draws |= problem.margins.held.completed(raw, (n,))
        draws = {name: draws[name] for name in problem.axes}
        kept.append(some_draws(draws, valid_draws(problem, draws, priors)))
        if sum(map(count_draws, kept)) >= n:
            return {name: np.concatenate([part[name] for part in kept])[:n] for name in draws}
    raise DataError(
        f"Fewer than 1 in {_ROUNDS} draws from the priors of {list(priors)} are valid parameters, "
        "so the prior cannot be drawn from. Put more of its weight on valid values."
    )


def valid_draws(
    problem: Problem, draws: dict[str, np.ndarray], priors: Mapping[str, Any]
) -> np.ndarray:
    valid = np.ones(count_draws(draws), dtype=bool)
    for name, support in problem.margins.supports.items():
        inside = support.holds(draws[name]) | problem.margins.held.mask(name)
        valid &= inside.reshape(len(valid), -1).all(axis=1)
    if set(priors) & set(problem.template._core_ndim):
        valid &= problem.family(draws)._each_valid(len(valid))
    return valid
