"""The specification of an average over families, for data whose dependence nobody knows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes.data._prepare._observations import Observations
from mvext_bayes.families._mixed_copula import MixedCopula
from mvext_bayes.families._supports import REAL, Support
from mvext_bayes.families._tail_copula import TailCopula
from mvext_bayes.inference._law._draws import count_draws, some_draws
from mvext_bayes.inference._law._specification import Specification
from mvext_bayes.inference._margins._model import Axes, MarginModel, Parameters
from mvext_bayes.inference._problem._problem import Problem

# The position, among the problems, of the family that a draw belongs to.
FAMILY = "family"


@dataclass(frozen=True, eq=False)
class Average(Specification):
    """Problems that share their margins and likelihood, by family name.

    A draw has the margins, a family, and parameters for every family under names such as
    "gaussian_correlation". Only those of its own family bear on it.
    """

    margins: MarginModel
    problems: dict[str, Problem]

    def own_draws(self, family: str, draws: Parameters) -> dict[str, np.ndarray]:
        """The draws under the names that one family knows."""
        dependence = {name: draws[f"{family}_{name}"] for name in self.problems[family].dependence}
        return dependence | {name: draws[name] for name in self.margins.axes if name in draws}

    def copula(self, draws: Parameters) -> TailCopula:
        parts = [
            each.copula(self.own_draws(family, draws)) for family, each in self.problems.items()
        ]
        return MixedCopula(parts, draws[FAMILY].astype(int)).take(slice(None))

    def with_margins(self, margins: MarginModel) -> Self:
        problems = {family: each.with_margins(margins) for family, each in self.problems.items()}
        return replace(self, margins=margins, problems=problems)

    @cached_property
    def axes(self) -> Axes:
        axes: Axes = self.margins.axes | {FAMILY: {}}
        for family, problem in self.problems.items():
            for name in problem.dependence:
                # Two families may both have subsets, say, and not the same ones.
                own = {
                    dim if labels == self.names else f"{family}_{dim}": labels
                    for dim, labels in problem.axes[name].items()
                }
                axes[f"{family}_{name}"] = own
        return axes

    @property
    def supports(self) -> dict[str, Support]:
        supports = self.margins.supports | {FAMILY: REAL}
        for family, problem in self.problems.items():
            supports |= {f"{family}_{name}": problem.supports[name] for name in problem.dependence}
        return supports

    def entries(self, name: str) -> dict[str, tuple[int, ...]]:
        # A family's parameters mean something only within it, so its own summary has them.
        return super().entries(name) if name in self.margins.axes else {}

    @property
    def family_name(self) -> str:
        return ",".join(self.problems)

    @property
    def likelihood_name(self) -> str:
        return self._first.form

    def describe(self) -> str:
        families = f"an average of {len(self.problems)} families"
        return f"{super().describe()}: {families}, {self.likelihood_name} likelihood"

    def assumes_lasting(self, pair: tuple[int, int]) -> bool:
        return all(problem.assumes_lasting(pair) for problem in self.problems.values())

    def doubts(self, draws: Parameters) -> list[str]:
        return self._first.doubts(draws)

    @property
    def likelihood_pairs(self) -> np.ndarray | None:
        return self._first.likelihood_pairs

    @property
    def repeats(self) -> float:
        return self._first.repeats

    def pointwise(self, draws: Parameters) -> np.ndarray:
        found = np.empty((count_draws(draws), len(self.margins.units.counts)))
        for place, (family, problem) in enumerate(self.problems.items()):
            own = np.flatnonzero(draws[FAMILY] == place)
            if len(own):
                found[own] = problem.pointwise(some_draws(self.own_draws(family, draws), own))
        return found

    def stored(self) -> dict[str, Any]:
        problems = [each.stored() for each in self.problems.values()]
        return self.margins.stored() | {"kind": "average", "problems": problems}

    @classmethod
    def restore(cls, observations: Observations, settings: Mapping[str, Any]) -> Self:
        problems = [Problem.restore(observations, each) for each in settings["problems"]]
        if len(problems) < 2 or len(observations.names) < 2:
            raise DataError("An average needs two or more families and variables.")
        margins = problems[0].margins
        return cls(margins, {each.template._name: each.with_margins(margins) for each in problems})

    @property
    def _first(self) -> Problem:
        return next(iter(self.problems.values()))
