"""Parameter draws that stand for a fit's uncertainty, and how answers are summarised over them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import Estimate, format_number, from_draws
from mvext_bayes._random import Seed
from mvext_bayes.data._table import require_columns
from mvext_bayes.inference._law._draws import count_draws
from mvext_bayes.inference._law._specification import Specification
from mvext_bayes.inference._law._tail_law import TailLaw
from mvext_bayes.inference._margins._model import Parameters

# The draws that an answer gets when each is slow.
FEW_DRAWS = 500
# A mean this many times the median is worth showing beside it.
_SKEWED = 1.1


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Posterior draws; or a point estimate with draws from its normal approximation."""

    specification: Specification
    draws: Parameters
    method: str
    # A batch of one. Without it, an answer's value is its median.
    point: Parameters | None = None
    # Why no answer has an interval, or why those that involve dependence have none.
    no_interval: str = ""
    no_joint_interval: str = ""

    def __len__(self) -> int:
        return count_draws(self.draws)

    def law(self, covariates: Any = None) -> TailLaw:
        return self.specification.law(self.draws, covariates)

    def best(self, covariates: Any = None) -> TailLaw | None:
        return None if self.point is None else self.specification.law(self.point, covariates)

    def central(self) -> Parameters:
        """The estimate or the posterior median, as a batch of one. Only its margins are valid."""
        names = self.specification.margins.axes
        return self.point or {k: np.median(self.draws[k], axis=0, keepdims=True) for k in names}

    def extreme_rates(self) -> np.ndarray:
        """Each variable's median chance of an extreme value, at the covariates' means."""
        return np.exp(self.specification.margins.at_centre(self.central()).log_extreme[0, 0])

    def generator(self, random_seed: Seed) -> np.random.Generator:
        """Without a seed, one that the draws fix, so that a fit always gives the same answer."""
        own = self.specification.seed(self.draws)
        return np.random.default_rng(own if random_seed is None else random_seed)

    def answer(
        self,
        function: Callable[[TailLaw], np.ndarray],
        covariates: Any,
        *,
        joint: bool,
        most: int | None = None,
        index: pd.Index | None = None,
    ) -> Estimate:
        """Summarise a function that gives a value for each draw, over at most ``most`` draws."""
        law, best = self.law(covariates), self.best(covariates)
        draws = function(law.thinned(most))
        return self.summarise(draws, None if best is None else function(best)[0], joint, index)

    def summarise(
        self, draws: np.ndarray, value: Any, joint: bool, index: pd.Index | None = None
    ) -> Estimate:
        estimate = from_draws(draws, self.method, value=value, index=index)
        if reason := self.no_interval or (self.no_joint_interval if joint else ""):
            return replace(estimate, lower=np.nan, upper=np.nan, draws=None, note=reason)
        return estimate

    def is_skewed(self, chance: Estimate) -> bool:
        """Whether this is one posterior probability, with a mean well above its median."""
        single = self.point is None and not np.ndim(chance.value)
        return single and bool(chance.mean > _SKEWED * chance.value)

    def with_mean(self, chance: Estimate) -> Estimate:
        if not self.is_skewed(chance):
            return chance
        return noted(
            chance,
            f"The posterior mean of the probability is {format_number(chance.mean)}; a long-run "
            "count of such events should match that, and not the median.",
        )

    def positions(self, variables: str | Sequence[str] | None) -> list[int]:
        names = self.specification.names
        if variables is None:
            return list(range(len(names)))
        wanted = [variables] if isinstance(variables, str) else list(variables)
        require_columns(wanted, names)
        if not wanted or len(set(wanted)) < len(wanted):
            raise DataError(f"variables={wanted} must name one or more columns, each once.")
        return [names.index(name) for name in wanted]

    def most_draws(self, size: int) -> int | None:
        """How many draws an exact answer about this many variables can afford."""
        copula = self.specification.copula(self.draws)
        return None if size <= copula.quick else FEW_DRAWS


def noted(estimate: Estimate, *notes: str) -> Estimate:
    return replace(estimate, note=" ".join(filter(None, [estimate.note, *notes])))
