"""What the two models of margins share: covariates, parameters, and the way to fitted margins."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.data._prepare._observations import Observations
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.families._arrays import Array, namespace
from mvext_bayes.families._blocks import Block
from mvext_bayes.families._margins import growth, hazard_inside
from mvext_bayes.families._supports import REAL, Support
from mvext_bayes.families._tail_copula import CensoredCopula, Scores
from mvext_bayes.inference._margins._covariates import (
    DEPENDENCE,
    Design,
    build_design,
    covariate_names,
    covariate_rows,
)
from mvext_bayes.inference._margins._fitted import Margins
from mvext_bayes.inference._margins._fixed import Held, read_fixed
from mvext_bayes.inference._margins._intervals import Rounding
from mvext_bayes.inference._margins._places import Places as Places
from mvext_bayes.inference._margins._places import Rows as Rows
from mvext_bayes.inference._margins._units import Units, gather_units

# By name, in the data's units and sign, with any batch axes first and variables last.
type Parameters = Mapping[str, Array]
# Each parameter's dimensions, and their labels.
type Axes = dict[str, dict[str, list[str]]]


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
    # The values that the user fixed, by parameter and column.
    fixed: Mapping[str, Mapping[str, float]] = field(default_factory=dict, kw_only=True)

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
    def own_designs(self) -> dict[str, Design]:
        """Those that act on the margins, and so have coefficients for each variable."""
        return {target: design for target, design in self.designs.items() if target != DEPENDENCE}

    @cached_property
    def held(self) -> Held:
        return self._held(self.fixed)

    @cached_property
    def units(self) -> Units:
        return gather_units(self.observations, [design.matrix for design in self.designs.values()])

    @property
    def axes(self) -> Axes:
        variables = {"variable": self.names}
        axes = dict.fromkeys(self.own_supports, variables)
        for target, design in self.own_designs.items():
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

    @cached_property
    def rounding(self) -> Rounding:
        steps = np.array([self.observations.rounded.get(name, 0.0) for name in self.names])
        centre = self.observations.signs * (self.spread.centre - self.origin)
        return Rounding(self.units, steps, self.at_zero, centre, self.spread.typical)

    @cached_property
    def has_intervals(self) -> bool:
        """Whether some cells are ends of intervals, which may lie outside the support."""
        return bool(self.observations.rounded) and bool(self.rounding.half_steps.any())

    @property
    def plain(self) -> bool:
        """Whether rows follow a public distribution as they are, and are all that is known."""
        if self.has_intervals or self.observations.history or DEPENDENCE in self.formulas:
            return False
        return not self.units.capped.any() and bool((self.visible == 1).all())

    def holding(self, fixed: Any) -> Self:
        """With the parameters that a user fixed."""
        if fixed is None:
            return self
        checked, remarks = read_fixed(fixed, self.names, list(self.own_supports)), Remarks()
        if "xi" in checked and "xi" in self.formulas:
            raise DataError("xi cannot both be fixed and follow covariates. Leave one of them out.")
        for parameter, values in checked.items():
            listed = ", ".join(f"{value:g} for {name!r}" for name, value in values.items())
            remarks.note(f"{parameter} is fixed at {listed}, and intervals take that as certain.")
        return replace(self, fixed=checked).remarked(remarks)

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
        targets = [target for target in self.designs if target in ("mu", "sigma")]
        found = {t: places.effect(t, parameters[f"{t}_coef"]) for t in targets}
        shift = found.get("mu", 0.0)
        if "mu" in self.own_supports:
            shift = shift + places.pick(parameters["mu"])
        return self.into_tail(shift, places), found.get("sigma", 0.0)

    def tail_index(self, parameters: Parameters, places: Places) -> Array:
        xi = places.pick(parameters["xi"])
        return xi + places.effect("xi", parameters["xi_coef"]) if "xi" in self.designs else xi

    def least_tail_index(self, parameters: Parameters) -> np.ndarray:
        """Each variable's lowest xi over its extreme values, for one set of parameters."""
        if "xi" not in self.designs:
            return parameters["xi"]
        xi = self.tail_index(parameters, self.table_rows(self.units.rows))
        return np.where(self.units.extreme, xi, np.inf).min(axis=0)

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
        local = Local(shift, sigma, log_sigma, self.tail_index(parameters, places), 0.0)
        return self._with_rate(local, parameters, places)

    def residuals(self, draws: Parameters, members: list[int]) -> pd.DataFrame:
        """Some columns as an upper tail, less the covariates' effects under the first draw."""
        table = self.observations.table.iloc[:, members]
        table = self.observations.signs[members] * (table - self.origin[members])
        if not self.designs:
            return table
        rows = self.table_rows(np.arange(len(table)))
        effects = self.effects(draws, rows)
        shift, log_stretch = (np.broadcast_to(e, (1, len(table), self.dim))[0] for e in effects)
        table = (table - shift[:, members]) * np.exp(-log_stretch[:, members])
        if "xi" not in self.designs:
            return table
        # Each value gives way to the one that is as rare under the mean xi.
        sigma, xi = draws["sigma"][0, members], self.tail_index(draws, rows)[0][:, members]
        hazard, inside = hazard_inside(table.to_numpy() / sigma, xi)
        modelled = inside & ((table > 0) | (not self.units.thresholded))
        return table.mask(modelled, sigma * growth(hazard, draws["xi"][0, members]))

    def remarked(self, remarks: Remarks) -> Self:
        """With more notes and doubts among the observations'."""
        if not (remarks.notes or remarks.doubts):
            return self
        seen = self.observations
        notes, doubts = (*seen.notes, *remarks.notes), (*seen.doubts, *remarks.doubts)
        return replace(self, observations=replace(seen, notes=notes, doubts=doubts))

    def alone(self, j: int) -> Self:
        """The model of one variable."""
        seen, own, name = self.observations, slice(j, j + 1), self.names[j]

        def only(by_column: Mapping[str, Any]) -> dict[str, Any]:
            return {name: by_column[name]} if name in by_column else {}

        seen = replace(
            seen,
            tail=seen.tails[j],
            rounded=only(seen.rounded),
            history=only(seen.history),
            table=seen.table.iloc[:, own],
            thresholds=None if seen.thresholds is None else seen.thresholds.iloc[own],
            capped=None if seen.capped is None else seen.capped.iloc[:, own],
            visible=None if seen.visible is None else seen.visible.iloc[own],
        )
        formulas = {target: self.formulas[target] for target in self.own_designs}
        fixed = {key: only(values) for key, values in self.fixed.items() if name in values}
        return replace(self, observations=seen, formulas=formulas, fixed=fixed)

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
        return {"model": self.kind, "formulas": dict(self.formulas), "fixed": dict(self.fixed)}

    @classmethod
    def restore(cls, observations: Observations, settings: Mapping[str, Any]) -> Self:
        covariate_names(settings["formulas"])  # Refuses a formula that does more than arithmetic.
        fixed = read_fixed(settings.get("fixed", {}), observations.names, list(cls.own_supports))
        return cls(observations, settings["formulas"], fixed=fixed)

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
    def log_tail(self, values: Array, local: Local) -> tuple[Array, Array]:
        """The log-chance of a more extreme value, and the log-density, where no caps hide any."""

    @abstractmethod
    def as_recorded(self, log_p: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Simulated rows, after low caps have hidden as many extremes as in the data."""

    @abstractmethod
    def _with_rate(self, local: Local, parameters: Parameters, places: Places) -> Local: ...

    @abstractmethod
    def _fitted(self, draws: Parameters, rows: Rows, count: int | None = None) -> Margins:
        """``count`` is the number of rows, if they are the table's own."""

    def _held(self, fixed: Mapping[str, Mapping[str, float]]) -> Held:
        return Held(
            {
                parameter: np.array([values.get(name, np.nan) for name in self.names])
                for parameter, values in fixed.items()
            }
        )

    def _by_tail(self, upper: str, lower: str, mixed: str) -> str:
        """The words that suit the columns' tails."""
        tail = self.observations.tail
        if isinstance(tail, str):
            return upper if tail == "upper" else lower
        names = [name for name, own in zip(self.names, tail, strict=True) if own == "lower"]
        return f"{mixed} (lower: {', '.join(names)})"

    def _broadcast(self, local: Local, rows: Rows, count: int | None) -> list[np.ndarray]:
        """Location, scale, xi and log-rate, as :class:`Margins` takes them."""
        location = self.observations.signs * self.origin + local.location
        if count is None:
            count = len(rows.matrices[DEPENDENCE]) if DEPENDENCE in rows.matrices else 1
        each = np.zeros((count, 1))
        return list(np.broadcast_arrays(location, local.sigma, local.xi, local.log_rate, each))[:4]
