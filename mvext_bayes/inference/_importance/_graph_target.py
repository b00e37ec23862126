"""A target with the user's own priors or additions, which are read from the PyMC model's graph."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pymc.backends.arviz import find_observations
from pymc.distributions.shape_utils import change_dist_size
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.rewriting.utils import rewrite_graph

from mvext_bayes.inference._graph._prior_draws import valid_draws
from mvext_bayes.inference._graph._pymc_model import (
    LIKELIHOOD_TERMS,
    build_model,
    is_flat,
    starting_values,
    stated_law,
)
from mvext_bayes.inference._importance._target import Target, UnsuitableError, Variables
from mvext_bayes.inference._optimise._common_levels import believed_names
from mvext_bayes.inference._problem._coordinates import Coordinates
from mvext_bayes.inference._sampling._initial_values import Initvals, initial_values
from mvext_bayes.inference._sampling._nuts import require_double_precision
from mvext_bayes.inference._sampling._points import (
    INTERPRETED,
    labelled,
    split_points,
    starting_point,
)

# Draws that measure how much of a prior is cut off at invalid values.
_PRIOR_DRAWS = 4000


class GraphTarget(Target):
    """All but the ready model's own likelihood is interpreted, for a batch of points at a time."""

    def __init__(
        self,
        coordinates: Coordinates,
        priors: Mapping[str, Any],
        extended: pm.Model | None = None,
        initvals: Initvals = None,
        chains: int = 1,
    ) -> None:
        super().__init__(coordinates)
        require_double_precision()
        self.model = model = extended or build_model(coordinates, priors, observed=False)
        if discrete := [variable.name for variable in model.discrete_value_vars]:
            raise UnsuitableError(f"the model has the discrete variables {discrete}")
        self._priors = priors
        self.believed = believed_names(self.problem, priors, extended is not None)
        values = initial_values(
            model, starting_values(coordinates, priors, model), initvals, chains
        )
        each_start = values if isinstance(values, list) else [values]
        self._starts = [starting_point(model, each) for each in each_start]

        added = [v for v in model.observed_RVs + model.potentials if v.name not in LIKELIHOOD_TERMS]
        self._laws = {variable.name: stated_law(variable) for variable in model.free_RVs}
        potentials = set(added) & set(model.potentials)
        self._proper = not any(map(is_flat, self._laws.values())) and not potentials

        self._recorded = {v.name: v for v in model.free_RVs + model.deterministics}
        parameters = model.replace_rvs_by_values([model[name] for name in self.problem.axes])
        outputs = [model.logp(model.free_RVs + added), *parameters]
        try:
            self._prior = self._vectorised(outputs)
            with np.errstate(all="ignore"):
                self._prior(np.tile(self.starts()[0], (2, 1)))
        except Exception as error:
            reason = f"{type(error).__name__}: {str(error).partition('\n')[0]}"
            raise UnsuitableError(f"the model cannot be run on many points ({reason})") from error

    def starts(self) -> list[np.ndarray]:
        return [np.concatenate([value.ravel() for value in start]) for start in self._starts]

    def prior(self, points: np.ndarray) -> tuple[Variables, np.ndarray]:
        log_density, *values = self._prior(points)
        parameters = dict(zip(self.problem.axes, values, strict=True))
        valid = valid_draws(self.problem, parameters, self._priors)
        return parameters, np.where(valid, log_density, -np.inf)

    def variables(self, points: np.ndarray) -> Variables:
        outputs = self.model.replace_rvs_by_values(list(self._recorded.values()))
        return dict(zip(self._recorded, self._vectorised(outputs)(points), strict=True))

    def log_prior_mass(self, rng: np.random.Generator) -> tuple[float, float]:
        if not self._proper:
            return np.nan, np.nan
        start = self.coordinates.parameters(np.tile(self.coordinates.start(), (_PRIOR_DRAWS, 1)))
        laws = [change_dist_size(self._laws[k], (_PRIOR_DRAWS,), expand=True) for k in self._priors]
        try:
            own = pm.draw(laws, random_seed=rng, mode=INTERPRETED) if laws else []
        except NotImplementedError:
            return np.nan, np.nan
        draws = start | dict(zip(self._priors, own, strict=True))
        # A draw that rounds to an end of its range is not one that is cut off.
        for name in set(self._priors) & set(self.problem.margins.axes):
            support = self.problem.supports[name]
            at_end = (draws[name] == support.low) | (draws[name] == support.high)
            draws[name] = np.where(at_end, start[name], draws[name])
        share = valid_draws(self.problem, draws, self._priors).mean()
        if not share:
            return np.nan, np.nan
        return float(np.log(share)), float(np.sqrt((1 / share - 1) / _PRIOR_DRAWS))

    def labelled(self, variables: Variables) -> xr.Dataset:
        return labelled(self.model, variables, ("chain", "draw"))

    def other_groups(self) -> dict[str, xr.Dataset]:
        if not self.model.observed_RVs:
            return {}
        return {"observed_data": labelled(self.model, dict(find_observations(self.model)), ())}

    def _vectorised(self, outputs: list[Any]) -> Any:
        """A function from rows of points to a batch of each output."""
        # A point with invalid arguments has no probability, and must not stop the others.
        to_minus_infinity = in2out(local_check_parameter_to_ninf_switch)
        outputs = rewrite_graph(outputs, include=(), custom_rewrite=to_minus_infinity, clone=True)
        start = self._starts[0]
        batches = [pt.tensor(shape=(None, *value.shape)) for value in start]
        batched = vectorize_graph(outputs, dict(zip(self.model.value_vars, batches, strict=True)))
        function = pytensor.function(batches, batched, mode=INTERPRETED, on_unused_input="ignore")

        def evaluate(points: np.ndarray) -> list[np.ndarray]:
            values = function(*split_points(points, start))
            return [
                np.broadcast_to(
                    value, (len(points), *value.shape[value.ndim - output.ndim :])
                ).copy()
                for value, output in zip(values, outputs, strict=True)
            ]

        return evaluate
