"""The classical fit of a conditional model, with a bootstrap."""

from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from mvext_bayes._estimate import from_draws
from mvext_bayes.inference._conditional._fitting import bootstrap, log_likelihood
from mvext_bayes.inference._conditional._regression import LEAST_B, MOST_B
from mvext_bayes.inference._conditional._specification import Conditional
from mvext_bayes.inference._fits._file_format import Contents
from mvext_bayes.inference._fits._mle import MaximumLikelihood
from mvext_bayes.inference._fits._validity import require_valid
from mvext_bayes.inference._law._ensemble import Ensemble

# An estimate of b this near an end of the range that is searched is at that end.
_AT_EDGE = 1e-3
# Below this xi, an estimate is not asymptotically normal, and a bootstrap is no better.
_IRREGULAR = -0.5


class BootstrapFit(MaximumLikelihood):
    """Answers take their value from the estimate, and their interval from bootstrap refits.

    ``log_likelihood`` is the sum of the regressions' working likelihoods, on Laplace margins.
    """

    _problem: Any

    def __init__(self, model: Conditional, resamples: int, rng: np.random.Generator) -> None:
        self._specification = self._problem = model
        self._point = {name: value[0] for name, value in model.estimate.items()}
        self.log_likelihood = log_likelihood(model)
        draws = bootstrap(model, resamples, rng)
        self._ensemble = Ensemble(model, draws, "maximum likelihood", model.estimate)

        self.status, self.message = "converged", ""
        b, xi = self._point["b"], self._point["xi"]
        at_edge = np.minimum(b - LEAST_B, MOST_B - b) < _AT_EDGE
        if xi.min() < _IRREGULAR:
            self.status = "boundary" if xi.min() < -0.95 else "converged"
            self.message = (
                f"xi of {model.names[xi.argmin()]!r} is {xi.min():.3g}. Below {_IRREGULAR} the "
                "bootstrap's intervals are unreliable; sample the posterior instead."
            )
        elif at_edge.any():
            self.status = "boundary"
            self.message = (
                f"{list(model.entries('b'))[at_edge.argmax()]} is at an end of its range, "
                f"{LEAST_B:g} to {MOST_B:g}, where the bootstrap's intervals are unreliable; "
                "sample the posterior instead."
            )

    @cached_property
    def _own_doubts(self) -> tuple[str, ...]:
        return tuple(filter(None, [*self._problem.doubts(self._ensemble.draws), self.message]))

    @cached_property
    def _summary(self) -> pd.DataFrame:
        model = self._specification
        entries = {
            label: (name, at) for name in model.axes for label, at in model.entries(name).items()
        }
        draws = np.column_stack(
            [self._ensemble.draws[name][:, *at] for name, at in entries.values()]
        )
        values = [self._point[name][at] for name, at in entries.values()]
        index = pd.Index(list(entries), name="parameter")
        return from_draws(draws, "", value=values, index=index).to_frame().assign(sd=draws.std(0))

    @classmethod
    def _restored(cls, problem: Any, contents: Contents) -> Self:
        fit = super()._restored(problem, contents)
        require_valid(problem, fit._ensemble.draws)
        return fit

    def _remarks(self) -> list[str]:
        return [
            f"Intervals are from {len(self._ensemble):,} bootstrap refits.",
            *super()._remarks(),
        ]
