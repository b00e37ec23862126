"""Parameter draws that stand for a fit's uncertainty, and how answers are summarised over them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any
from zlib import crc32

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import Estimate, from_draws
from mvext_bayes._random import Seed
from mvext_bayes.data._table import require_columns
from mvext_bayes.inference._law._tails import Body, Tails
from mvext_bayes.inference._problem._problem import Parameters, Problem


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Posterior draws; or a point estimate with draws from its normal approximation."""

    problem: Problem
    draws: Parameters
    method: str
    # A batch of one. Without it, an answer's value is its median.
    point: Parameters | None = None
    # Why no answer has an interval, or why those that involve dependence have none.
    no_interval: str = ""
    no_joint_interval: str = ""

    @cached_property
    def body(self) -> Body:
        return Body(self.problem)

    def tails(self, covariates: Any = None) -> Tails:
        return Tails.at(self.body, self.draws, covariates)

    def best(self, covariates: Any = None) -> Tails | None:
        return None if self.point is None else Tails.at(self.body, self.point, covariates)

    def generator(self, random_seed: Seed) -> np.random.Generator:
        """Without a seed, one that the draws fix, so that a fit always gives the same answer."""
        own = crc32(np.ascontiguousarray(self.draws["xi"]))
        return np.random.default_rng(own if random_seed is None else random_seed)

    def answer(
        self,
        function: Callable[[Tails], np.ndarray],
        covariates: Any,
        *,
        joint: bool,
        most: int | None = None,
        index: pd.Index | None = None,
    ) -> Estimate:
        """Summarise a function that gives a value for each draw, over at most ``most`` draws."""
        tails, best = self.tails(covariates), self.best(covariates)
        draws = function(tails if most is None else tails.thinned(most))
        return self.summarise(draws, None if best is None else function(best)[0], joint, index)

    def summarise(
        self, draws: np.ndarray, value: Any, joint: bool, index: pd.Index | None = None
    ) -> Estimate:
        estimate = from_draws(draws, self.method, value=value, index=index)
        if reason := self.no_interval or (self.no_joint_interval if joint else ""):
            return replace(estimate, lower=np.nan, upper=np.nan, draws=None, note=reason)
        return estimate

    def positions(self, variables: str | Sequence[str] | None) -> list[int]:
        names = self.problem.names
        if variables is None:
            return list(range(len(names)))
        wanted = [variables] if isinstance(variables, str) else list(variables)
        require_columns(wanted, names)
        if not wanted or len(set(wanted)) < len(wanted):
            raise DataError(f"variables={wanted} must name one or more columns, each once.")
        return [names.index(name) for name in wanted]

    def most_draws(self, size: int) -> int | None:
        """How many draws an exact answer about this many variables can afford."""
        return None if size <= self.problem.template._quick else 500


def noted(estimate: Estimate, note: str) -> Estimate:
    return replace(estimate, note=f"{estimate.note} {note}".strip())
