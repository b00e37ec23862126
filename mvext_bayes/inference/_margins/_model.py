"""What the two models of margins share: covariates, parameters, and the way to fitted margins."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from mvext_bayes.data._prepare._observations import Observations
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.families._arrays import Array, namespace
from mvext_bayes.families._blocks import Block
from mvext_bayes.families._supports import REAL, Support
from mvext_bayes.families._tail_copula import CensoredCopula, Scores
from mvext_bayes.inference._margins._covariates import (
    Design,
    build_design,
    covariate_names,
    covariate_rows,
)
from mvext_bayes.inference._margins._fitted import Margins
from mvext_bayes.inference._margins._units import Units, gather_units

# By name, in the data's units and sign, with any batch axes first and variables last.
type Parameters = Mapping[str, Array]
# Each parameter's dimensions, and their labels.
type Axes = dict[str, dict[str, list[str]]]


class Places(ABC):
    """Where margins are wanted: at single values of the data, or for all variables of some rows."""

    @abstractmethod
    def pick(self, parameter: Array) -> Array:
        """From one entry for each variable to one for each place."""

    @abstractmethod
    def effect(self, target: str, coefficients: Array) -> Array:
        """What the covariates add to a parameter at each place."""


@dataclass(frozen=True, eq=False)
class Rows(Places):
    """Rows of the centred design matrices. The places have the shape (rows, variables)."""

    matrices: Mapping[str, np.ndarray]

    def pick(self, parameter: Array) -> Array:
        return parameter[..., None, :]

    def effect(self, target: str, coefficients: Array) -> Array:
        return self.matrices[target] @ coefficients


class Local(NamedTuple):
    """The parameters at each place, on the upper scale, and measured from the origin."""

    location: Array
    sigma: Array
    log_sigma: Array
    xi: Array
    log_rate: Array


@dataclass(frozen=True, eq=False)
class Spread:
    """Rough summaries of each variable, which give parameters their units and starting values."""

    # The size of an excess, or half the maxima's interquartile range.
    typical: np.ndarray
    # Near the maxima's location, in the data's sign; the thresholds otherwise.
    centre: np.ndarray
    # Which values of the units are high, for a first idea of the dependence.
    high: np.ndarray


@dataclass(frozen=True, eq=False)
class MarginModel(ABC):
    """The model of each variable's extremes, for these observations and covariate formulas."""

    observations: Observations
    formulas: Mapping[str, str] = field(default_factory=dict)

    # What saved fits and commands call the model.
    kind: ClassVar[str]
    # What one row is called, and what periods are counted in when years are unknown, if anything.
    row_name: ClassVar[str]
    natural_unit: ClassVar[str | None]
    # The likelihoods that such data can have, the preferred first.
    likelihoods: ClassVar[tuple[str, ...]]
    # The parameters that every variable has, in the order of a summary.
    own_supports: ClassVar[dict[str, Support]]

    @cached_property
    def names(self) -> list[str]:
        return self.observations.names

    @property
    def dim(self) -> int:
        return len(self.names)

    @cached_property
    def origin(self) -> np.ndarray:
        """What values are measured from, in the data's sign: the thresholds, or 0."""
        thresholds = self.observations.thresholds
        return np.zeros(self.dim) if thresholds is None else thresholds.to_numpy(float)

    @cached_property
    def designs(self) -> dict[str, Design]:
        table = self.observations.covariates
        return {target: build_design(text, table) for target, text in self.formulas.items()}

    @cached_property
    def units(self) -> Units:
        return gather_units(self.observations, [design.matrix for design in self.designs.values()])

    @cached_property
    def axes(self) -> Axes:
        variables = {"variable": self.names}
        axes = dict.fromkeys(self.own_supports, variables)
        for target, design in self.designs.items():
            axes[f"{target}_coef"] = {f"{target}_term": design.terms} | variables
        return axes

    @property
    def supports(self) -> dict[str, Support]:
        return {name: self.own_supports.get(name, REAL) for name in self.axes}

    @cached_property
    def visible(self) -> np.ndarray:
        """Each variable's chance that no low cap hides an extreme value."""
        visible = self.observations.visible
        return np.ones(self.dim) if visible is None else visible.to_numpy(float)

    @cached_property
    def at_zero(self) -> np.ndarray:
        """Which values of the units belong to a mass at zero."""
        return np.zeros(self.units.values.shape, dtype=bool)

    @property
    def plain(self) -> bool:
        """Whether rows follow a public distribution as they are, with nothing capped or hidden."""
        return not self.units.capped.any() and bool((self.visible == 1).all())

    def at(self, draws: Parameters, covariates: Any) -> Margins:
        """The fitted margins at the covariate values that a user gave."""
        return self._fitted(draws, self.asked_rows(covariates))

    def asked_rows(self, covariates: Any) -> Rows:
        if not self.designs and covariates is None:
            return Rows({})
        table = covariate_rows(covariates, covariate_names(self.formulas))
        return Rows({target: design.at(table) for target, design in self.designs.items()})

    def at_centre(self, draws: Parameters) -> Margins:
        """The fitted margins where every covariate term is at its mean."""
        zeros = {
            target: np.zeros((1, len(design.terms))) for target, design in self.designs.items()
        }
        return self._fitted(draws, Rows(zeros), 1)

    def of_rows(self, draws: Parameters, rows: np.ndarray) -> Margins:
        """The fitted margins of some rows of the table."""
        return self._fitted(draws, self.table_rows(rows), len(rows))

    def table_rows(self, rows: np.ndarray) -> Rows:
        return Rows({target: design.matrix[rows] for target, design in self.designs.items()})

    def effects(self, parameters: Parameters, places: Places) -> tuple[Array, Array]:
        """At each place, the shift into the tail, and the logarithm of the factor on the scale."""
        found = {t: places.effect(t, parameters[f"{t}_coef"]) for t in self.designs}
        shift = found.get("mu", 0.0)
        if "mu" in self.own_supports:
            shift = shift + places.pick(parameters["mu"])
        return self.into_tail(shift, places), found.get("sigma", 0.0)

    def into_tail(self, location: Array, places: Places) -> Array:
        """A location in the data's sign, on the upper scale."""
        signs = self.observations.signs
        if isinstance(location, float) or (signs == signs[0]).all():
            return signs[0] * location
        return places.pick(namespace(location).asarray(signs)) * location

    def local(self, parameters: Parameters, places: Places) -> Local:
        """From parameters and covariates to margins. Likelihoods, answers and checks all use it."""
        xp = namespace(*parameters.values())
        shift, log_stretch = self.effects(parameters, places)
        log_sigma = places.pick(xp.log(parameters["sigma"])) + log_stretch
        sigma = xp.exp(log_sigma) if "sigma" in self.designs else places.pick(parameters["sigma"])
        local = Local(shift, sigma, log_sigma, places.pick(parameters["xi"]), 0.0)
        return self._with_rate(local, parameters, places)

    def residuals(self, draws: Parameters, members: list[int]) -> pd.DataFrame:
        """Some columns as an upper tail, less the covariates' effects under the first draw."""
        table = self.observations.table.iloc[:, members]
        table = self.observations.signs[members] * (table - self.origin[members])
        if not self.designs:
            return table
        effects = self.effects(draws, self.table_rows(np.arange(len(table))))
        shift, log_stretch = (np.broadcast_to(e, (1, len(table), self.dim))[0] for e in effects)
        return (table - shift[:, members]) * np.exp(-log_stretch[:, members])

    def remarked(self, remarks: Remarks) -> Self:
        """With more notes and doubts among the observations'."""
        if not (remarks.notes or remarks.doubts):
            return self
        seen = self.observations
        notes, doubts = (*seen.notes, *remarks.notes), (*seen.doubts, *remarks.doubts)
        return replace(self, observations=replace(seen, notes=notes, doubts=doubts))

    def alone(self, j: int) -> Self:
        """The model of one variable."""
        seen, own = self.observations, slice(j, j + 1)
        seen = replace(
            seen,
            table=seen.table.iloc[:, own],
            thresholds=None if seen.thresholds is None else seen.thresholds.iloc[own],
            capped=None if seen.capped is None else seen.capped.iloc[:, own],
            visible=None if seen.visible is None else seen.visible.iloc[own],
        )
        return replace(self, observations=seen)

    def own_parameters(self, parameters: Parameters, j: int) -> dict[str, np.ndarray]:
        """The parameters of :meth:`alone`."""
        own = {}
        for name, axes in self.axes.items():
            labels = list(axes.values())[-1]
            if self.names[j] in labels:
                own[name] = parameters[name][..., [labels.index(self.names[j])]]
        return own

    def stored(self) -> dict[str, Any]:
        """The settings of a saved fit, other than the observations'."""
        return {"model": self.kind, "formulas": dict(self.formulas)}

    @classmethod
    def restore(cls, observations: Observations, settings: Mapping[str, Any]) -> Self:
        covariate_names(settings["formulas"])  # Refuses a formula that does more than arithmetic.
        return cls(observations, settings["formulas"])

    @abstractmethod
    def describe(self) -> str:
        """What is fitted, such as "Upper tail"."""

    @property
    @abstractmethod
    def spread(self) -> Spread: ...

    @abstractmethod
    def blocks(self) -> tuple[Block, ...]:
        """The parameters but the coefficients, as ``Coordinates`` holds them, where they start."""

    @abstractmethod
    def scores(
        self,
        values: Array,
        at_zero: Array | None,
        places: Places,
        local: Local,
        copula: CensoredCopula,
    ) -> Scores:
        """Values on the copula's scale. The slope is −inf for a value outside the support."""

    @abstractmethod
    def as_recorded(self, log_p: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Simulated rows, after low caps have hidden as many extremes as in the data."""

    @abstractmethod
    def _with_rate(self, local: Local, parameters: Parameters, places: Places) -> Local: ...

    @abstractmethod
    def _fitted(self, draws: Parameters, rows: Rows, count: int | None = None) -> Margins:
        """``count`` is the number of rows, if they are the table's own."""

    def _broadcast(self, local: Local, count: int | None) -> list[np.ndarray]:
        """Location, scale, xi and log-rate, as :class:`Margins` takes them."""
        location = self.observations.signs * self.origin + local.location
        rows = np.zeros((1 if count is None else count, 1))
        return list(np.broadcast_arrays(location, local.sigma, local.xi, local.log_rate, rows))[:4]
