"""The specification of a model with one parametric family, and so with a likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes.data._prepare._observations import Observations
from mvext_bayes.families import Family, Logistic
from mvext_bayes.families._arrays import Array
from mvext_bayes.families._dependence import Dependence
from mvext_bayes.families._registry import copula_of
from mvext_bayes.families._structure import by_name, restored_template, stored_structure
from mvext_bayes.families._supports import REAL, Support
from mvext_bayes.families._tail_copula import CensoredCopula, TailCopula
from mvext_bayes.inference._law._specification import Specification, entry_label
from mvext_bayes.inference._law._tail_law import TailLaw
from mvext_bayes.inference._margins._covariates import DEPENDENCE
from mvext_bayes.inference._margins._kinds import restore_margins
from mvext_bayes.inference._margins._model import Axes, MarginModel, Parameters, Rows
from mvext_bayes.inference._margins._region import Pooled, Region
from mvext_bayes.inference._problem._composite import Composite
from mvext_bayes.inference._problem._likelihood import Likelihood
from mvext_bayes.inference._problem._packing import pack
from mvext_bayes.inference._problem._varying import COEFFICIENTS, RowByRow, moved, varying_parameter


@dataclass(frozen=True, eq=False)
class Problem(Specification):
    """``template`` is any member of the family; ``form`` is "evd", "gpd" or "pairwise"."""

    margins: MarginModel
    template: Dependence
    form: str
    region: Region | None = None

    def __post_init__(self) -> None:
        if self.varies and self.dim == 1:
            raise DataError("One column has no dependence. Leave the formula for it out.")
        if self.varies:
            varying_parameter(self.template)
        if self.pairwise and (self.varies or self.observations.history):
            feature = "A formula for 'dependence'" if self.varies else "history="
            raise DataError(
                f"{feature} needs a full likelihood, and not the pairwise one. Use the logistic "
                "family, or fewer columns."
            )

    @classmethod
    def univariate(cls, margins: MarginModel) -> Self:
        # For one variable the two full likelihoods are the same, and 1 − p is the plainer form.
        return cls(margins, Logistic(1.0, 1), "gpd" if "gpd" in margins.likelihoods else "evd")

    def family(self, parameters: Parameters) -> Dependence:
        return self.template._with(**{name: parameters[name] for name in self.dependence})

    def copula(self, draws: Parameters, steps: Array | None = None) -> CensoredCopula:
        """Where any covariates are at their means, or moved by ``steps`` (..., rows) from there."""
        if steps is None:
            return copula_of(self.family(draws), self.form)
        return RowByRow(moved(self.family(draws), steps), self.form)

    def law(self, draws: Parameters, covariates: Any = None) -> TailLaw:
        law = super().law(draws, covariates)
        return self._at(law, draws, self.margins.asked_rows(covariates)) if self.varies else law

    def law_of_rows(self, draws: Parameters, rows: np.ndarray) -> TailLaw:
        law = super().law_of_rows(draws, rows)
        return self._at(law, draws, self.margins.table_rows(rows)) if self.varies else law

    def copula_of_events(self, law: TailLaw, draws: np.ndarray, rows: np.ndarray) -> TailCopula:
        if isinstance(law.copula, RowByRow):
            return law.copula.of_events(draws, rows)
        return super().copula_of_events(law, draws, rows)

    def _at(self, law: TailLaw, draws: Parameters, rows: Rows) -> TailLaw:
        terms = rows.matrices[DEPENDENCE]
        if (terms != terms[0]).any():
            return replace(law, copula=self.copula(draws, draws[COEFFICIENTS] @ terms.T))
        family = moved(self.family(draws), draws[COEFFICIENTS] @ terms[:1].T)
        return replace(law, copula=copula_of(family._take((slice(None), 0)), self.form))

    @property
    def pooled(self) -> Mapping[str, Pooled]:
        return self.region.parameters if self.region else {}

    @property
    def varies(self) -> bool:
        """Whether the dependence follows covariates."""
        return DEPENDENCE in self.margins.formulas

    def with_margins(self, margins: MarginModel) -> Self:
        return replace(self, margins=margins)

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood(self.margins, self.copula, pack(self.margins, self.composite))

    @cached_property
    def composite(self) -> Composite | None:
        return Composite.of(self.template) if self.pairwise else None

    @property
    def pairwise(self) -> bool:
        return self.form == "pairwise"

    @property
    def dependence(self) -> list[str]:
        """The family's parameters. One variable has none."""
        return list(self.template._core_ndim) if self.dim > 1 else []

    @cached_property
    def axes(self) -> Axes:
        own = self.template._axes(self.names) if self.dependence else {}
        if self.varies:
            own = own | {COEFFICIENTS: {"dependence_term": self.margins.designs[DEPENDENCE].terms}}
        return own | self.margins.axes | (self.region.axes if self.region else {})

    @property
    def supports(self) -> dict[str, Support]:
        own = {name: self.template._supports[name] for name in self.dependence}
        own |= {COEFFICIENTS: REAL} if self.varies else {}
        return own | self.margins.supports | (self.region.supports if self.region else {})

    def entries(self, name: str) -> dict[str, tuple[int, ...]]:
        if name not in self.dependence:
            return super().entries(name)
        free, labels = self.template._entries(name), list(self.axes[name].values())
        if name in self.template._unlabelled and len(free) == 1:
            return {name: free[0]}
        return {entry_label(name, labels, at): at for at in free}

    @property
    def family_name(self) -> str | None:
        return self.template._name if self.dependence else None

    @property
    def likelihood_name(self) -> str:
        return self.form

    @property
    def structure(self) -> Any:
        return by_name(self.template._form.structure, self.names)

    def describe(self) -> str:
        if not self.dependence:
            return super().describe()
        pooled = f", pooling {', '.join(self.pooled)}" if self.pooled else ""
        return f"{super().describe()}: {self.family_name} family, {self.form} likelihood{pooled}"

    def assumes_lasting(self, pair: tuple[int, int]) -> bool:
        # A structure that already holds a pair independent overstates nothing.
        return isinstance(self.template, Family) and bool(self.template.chi(pair) > 1e-9)

    def doubts(self, draws: Parameters) -> list[str]:
        """Within a row, weaker dependence looks like wider margins; only the rows tell them apart.

        Integrating out each margin tilts that balance a little, and the tilts add up. The bounds
        are where ``benchmarks/many_variables.py`` finds the bias nearing a standard deviation.
        """
        units = self.margins.units
        if units.thresholded:
            needed, rows, remedy = 3 * self.dim, "rows with an exceedance", "Lower the thresholds"
        else:
            needed, rows, remedy = self.dim**2, "maxima", "Use likelihood='pairwise'"
        if units.events >= needed or self.pairwise or self._wholly_pooled:
            return []
        return [
            f"{units.events:,} {rows} are few for {self.dim} variables, which need about "
            f"{needed:,}. The dependence and the margins' scales can then be off by more than "
            f"their intervals. {remedy}, name all the margins' parameters in pool=, or fit fewer "
            "variables."
        ]

    @property
    def _wholly_pooled(self) -> bool:
        settled = {*self.pooled, *self.margins.held.values}
        return bool(self.pooled) and settled >= set(self.margins.own_supports)

    def require_valid(self, draws: Parameters) -> None:
        for name, support in (self.region.supports if self.region else {}).items():
            if not support.holds(draws[name]).all():
                raise DataError(f"{name} must lie between {support.low:g} and {support.high:g}.")

    @property
    def likelihood_pairs(self) -> np.ndarray | None:
        return self.template._chosen_pairs() if self.pairwise else None

    @property
    def repeats(self) -> float:
        return 1 if self.composite is None else float(self.composite.appearances.mean())

    def pointwise(self, draws: Parameters) -> np.ndarray:
        return self.likelihood.pointwise(draws) / self.repeats

    def stored(self) -> dict[str, Any]:
        return self.margins.stored() | {
            "kind": "family",
            "family": self.template._name,
            "structure": stored_structure(self.template),
            "likelihood": self.form,
            "region": self.region and self.region.stored(),
        }

    @classmethod
    def restore(cls, observations: Observations, settings: Mapping[str, Any]) -> Self:
        margins = restore_margins(observations, settings)
        if settings["likelihood"] not in margins.likelihoods:
            raise DataError(f"There is no likelihood {settings['likelihood']!r}.")
        if margins.dim == 1:
            return cls.univariate(margins)
        template = restored_template(settings["family"], margins.names, settings["structure"])
        region = settings.get("region") and Region.restore(margins, settings["region"])
        return cls(margins, template, settings["likelihood"], region or None)
