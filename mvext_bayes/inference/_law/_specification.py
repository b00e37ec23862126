"""The seam between a kind of model and everything that is done with its fits."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Self
from zlib import crc32

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes.data._prepare._observations import Observations
from mvext_bayes.families._supports import Support
from mvext_bayes.families._tail_copula import TailCopula
from mvext_bayes.inference._law._tail_law import TailLaw
from mvext_bayes.inference._margins._model import Axes, MarginModel, Parameters
from mvext_bayes.inference._margins._region import Region

_MOST_NAMED = 12


class Specification(ABC):
    """All that defines a fit but its draws, which it turns into a :class:`TailLaw`.

    A new kind of model supplies ``margins`` and :meth:`copula`. Answers, checks, plots and reports
    follow from those two; saving and cross-validation need the optional methods at the end.
    """

    margins: MarginModel
    # How the margins are pooled, if they are.
    region: Region | None = None

    @abstractmethod
    def copula(self, draws: Parameters) -> TailCopula:
        """The dependence under each draw."""

    def law(self, draws: Parameters, covariates: Any = None) -> TailLaw:
        """Of one observation, at the covariate values that a user gave."""
        return TailLaw(self.observations, self.margins.at(draws, covariates), self.copula(draws))

    def law_of_rows(self, draws: Parameters, rows: np.ndarray) -> TailLaw:
        """At the covariate values of some rows of the table."""
        return TailLaw(self.observations, self.margins.of_rows(draws, rows), self.copula(draws))

    def copula_of_events(self, law: TailLaw, draws: np.ndarray, rows: np.ndarray) -> TailCopula:
        """A member for each event, which belongs to one of the law's draws and covariate rows."""
        return law.copula.take(draws if len(law) > 1 else 0)

    @property
    def observations(self) -> Observations:
        return self.margins.observations

    @property
    def names(self) -> list[str]:
        return self.margins.names

    @property
    def dim(self) -> int:
        return self.margins.dim

    # What summaries and reports say about the model.

    @property
    def axes(self) -> Axes:
        """Each reported parameter, with its dimensions and their labels."""
        return self.margins.axes

    @property
    def supports(self) -> dict[str, Support]:
        return self.margins.supports

    def entries(self, name: str) -> dict[str, tuple[int, ...]]:
        """The summary's rows for one parameter: each one's label and position."""
        labels = list(self.axes[name].values())
        return {entry_label(name, labels, at): at for at in np.ndindex(*map(len, labels))}

    @property
    def family_name(self) -> str | None:
        return None

    @property
    def likelihood_name(self) -> str | None:
        return None

    @property
    def structure(self) -> Any:
        """The tree or subsets, by column name."""
        return None

    def describe(self) -> str:
        rows = len(self.observations.table)
        columns = ", ".join(self.names)
        if self.dim > _MOST_NAMED:
            columns = f"{self.dim} columns, {self.names[0]} to {self.names[-1]}"
        return f"{self.margins.describe()} of {columns} ({rows:,} rows)"

    def assumes_lasting(self, pair: tuple[int, int]) -> bool:
        """Whether the model keeps this pair's dependence at all levels, whatever the data say."""
        return False

    def doubts(self, draws: Parameters) -> list[str]:
        """Reasons to doubt a posterior that are peculiar to this kind of model."""
        return []

    def own_checks(self) -> dict[str, tuple[float, float]]:
        """Statistics that are normal about 0 if the model holds, with their standard errors."""
        return {}

    def require_valid(self, draws: Parameters) -> None:
        """Refuse draws from outside, if a parameter of its own is out of range."""
        return None

    def seed(self, draws: Parameters) -> int:
        """A number that the draws fix, for answers that must be the same every time."""
        return crc32(np.ascontiguousarray(draws["xi"]))

    # Optional.

    @property
    def likelihood_pairs(self) -> np.ndarray | None:
        """The variables of each factor of a pairwise likelihood, in rows."""
        return None

    @property
    def repeats(self) -> float:
        """How many factors of the likelihood a value appears in, on average."""
        return 1

    @property
    def is_adjusted(self) -> bool:
        """Whether the likelihood is no true one, so that draws get a sandwich's spread."""
        return self.likelihood_pairs is not None and len(self.likelihood_pairs) > 1

    def pointwise(self, draws: Parameters) -> np.ndarray:
        """The log-likelihood of one row of each unit, (draws, units), counting each value once."""
        raise DataError(f"{self.describe()}: this model has no likelihood for whole rows.")

    def stored(self) -> dict[str, Any]:
        """A saved fit's JSON settings, other than the observations'. "kind" finds the class."""
        raise DataError(f"{self.describe()}: this model cannot be saved.")

    @classmethod
    def restore(cls, observations: Observations, settings: Mapping[str, Any]) -> Self:
        raise NotImplementedError


def flat_draws(specification: Specification, group: Any) -> dict[str, np.ndarray]:
    """The parameters in a group of an ``idata``, with their chains laid end to end."""
    return {
        name: np.concatenate(group[name].transpose("chain", "draw", *dims).to_numpy())
        for name, dims in specification.axes.items()
    }


def entry_label(name: str, labels: list[list[Any]], at: tuple[int, ...]) -> str:
    inside = ", ".join(str(axis[i]) for axis, i in zip(labels, at, strict=True))
    return f"{name}[{inside}]" if at else name
