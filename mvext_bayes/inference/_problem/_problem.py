"""Everything that defines a fit but its priors: observations, family, likelihood and covariates."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mvext_bayes._errors import DataError, warn
from mvext_bayes._limits import check_limit
from mvext_bayes.data._prepare._observations import Observations
from mvext_bayes.families import Family, Logistic
from mvext_bayes.families._arrays import Array
from mvext_bayes.families._registry import family_class
from mvext_bayes.families._structure import by_name, named_template
from mvext_bayes.inference._problem._covariates import Design, build_design
from mvext_bayes.inference._problem._likelihood import Likelihood
from mvext_bayes.inference._problem._packing import lay_out

type Parameters = Mapping[str, Array]

LIKELIHOODS = ("evd", "gpd", "pairwise")


@dataclass(frozen=True, eq=False)
class Problem:
    """Parameters are in the data's units and sign, with variables on their last axis."""

    observations: Observations
    template: Family
    likelihood_name: str
    formulas: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def names(self) -> list[str]:
        return list(self.observations.table.columns)

    @property
    def dim(self) -> int:
        return self.template.dim

    @property
    def maxima(self) -> bool:
        return self.observations.thresholds is None

    @property
    def evd(self) -> bool:
        """Whether the joint distribution function is exp(−ℓ) rather than 1 − ℓ."""
        return self.likelihood_name != "gpd"

    @property
    def structure(self) -> Any:
        return by_name(self.template._form.structure, self.names)

    @cached_property
    def origin(self) -> np.ndarray:
        """What values are measured from: the thresholds, or 0 for maxima."""
        thresholds = self.observations.thresholds
        return np.zeros(self.dim) if thresholds is None else thresholds.to_numpy(float)

    @cached_property
    def designs(self) -> dict[str, Design]:
        table = self.observations.covariates
        return {target: build_design(text, table) for target, text in self.formulas.items()}

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood(self, *lay_out(self))

    @cached_property
    def axes(self) -> dict[str, dict[str, list[str]]]:
        """Each reported parameter, with its dimensions and their labels."""
        variables = {"variable": self.names}
        margins = ("mu", "sigma", "xi") if self.maxima else ("sigma", "xi", "rate")
        axes = self.template._axes(self.names) if self.dim > 1 else {}
        axes |= dict.fromkeys(margins, variables)
        for target, design in self.designs.items():
            axes[f"{target}_coef"] = {f"{target}_term": design.terms} | variables
        return axes

    def entries(self, name: str) -> dict[str, tuple[int, ...]]:
        """The summary's rows for one parameter: each one's label and position."""
        labels = list(self.axes[name].values())
        dependence = name in self.template._core_ndim
        cells = self.template._entries(name) if dependence else np.ndindex(*map(len, labels))
        if dependence and name == "alpha" and len(self.template._entries(name)) == 1:
            return {name: next(iter(cells))}
        return {entry_label(name, labels, cell): cell for cell in cells}

    def filled(self, name: str, entries: np.ndarray) -> np.ndarray:
        """A batch of one of the family's parameters, from rows of its free entries."""
        value = np.zeros((len(entries), *self.template._parameters[name].shape))
        for at, entry in zip(self.template._entries(name), entries.T, strict=True):
            np.moveaxis(value, 0, -1)[at] = entry
        return value + value.swapaxes(1, 2) if "partner" in self.axes[name] else value

    def family(self, parameters: Parameters) -> Family:
        if self.dim == 1:
            return self.template
        return self.template._with(**{name: parameters[name] for name in self.template._core_ndim})

    def describe(self) -> str:
        kind = "maxima" if self.observations.tail == "upper" else "minima"
        kind = f"Block {kind}" if self.maxima else f"{self.observations.tail.title()} tail"
        text = f"{kind} of {', '.join(self.names)} ({len(self.observations.table):,} rows)"
        if self.dim == 1:
            return text
        return f"{text}: {self.template._name} family, {self.likelihood_name} likelihood"


def entry_label(name: str, labels: list[list[Any]], cell: tuple[int, ...]) -> str:
    inside = ", ".join(str(axis[i]) for axis, i in zip(labels, cell, strict=True))
    return f"{name}[{inside}]" if cell else name


def pose(
    observations: Observations,
    family: str,
    structure: Any,
    likelihood: str,
    formulas: Mapping[str, str] | None,
) -> Problem:
    """Settle what the user left open, and record each choice among the observations' notes."""
    names, kind = list(observations.table.columns), family_class(family)
    check_limit("dimension", len(names))
    maxima, notes, doubts = observations.thresholds is None, [], []
    allowed = [name for name in LIKELIHOODS if not (maxima and name == "gpd")]
    if likelihood not in ("auto", *allowed):
        raise DataError(f"There is no likelihood {likelihood!r}. Choose from auto, {allowed}.")
    if len(names) == 1:
        if structure is not None:
            raise DataError("One column has no dependence. Leave structure out.")
        # For one variable the two full likelihoods are the same, and this is the plainer form.
        return Problem(observations, Logistic(1.0, 1), allowed[not maxima], dict(formulas or {}))

    high = _high_values(observations)
    chi = _pairwise_chi(high, observations) if structure is None else None
    template = named_template(family, names, structure, chi)
    if structure is None and template._form.structure is not None and len(names) > 2:
        chosen = by_name(template._form.structure, names)
        notes.append(f"Clustering the pairs' tail dependence gave structure={chosen}.")

    share = high.any(axis=1).mean()
    if likelihood == "auto":
        tractable = [name for name in allowed if len(names) <= kind._reach.get(name, np.inf)]
        # Composite inference is the lesser evil where thresholds are too low for 1 - ℓ.
        if share > 0.3 and "gpd" in tractable and len(names) <= 20:
            tractable.remove("gpd")
        likelihood = tractable[0]
        if likelihood != "evd":
            notes.append(f"The {likelihood} likelihood is used, as the first that is tractable.")
    elif len(names) > kind._reach.get(likelihood, np.inf) + 1:
        others = [name for name in allowed if len(names) <= kind._reach.get(name, np.inf)]
        raise DataError(
            f"The {likelihood} likelihood of the {kind._name} family is not tractable for "
            f"{len(names)} variables. Use likelihood={others[0]!r}."
        )
    if likelihood == "pairwise":
        check_limit("pairwise dimension", len(names))
    if likelihood == "gpd" and share > 0.3:
        better = 1 - high.mean() * 0.1 / -np.log1p(-min(share, 0.999))
        message = (
            f"{share:.0%} of rows have an exceedance, but the gpd likelihood needs such rows to be "
            f"rare, or it overstates dependence. Raise the quantile to about {better:.5g}."
        )
        if share > 0.8:
            raise DataError(message)
        warn(message)
        doubts.append(message)
    observations = replace(
        observations, notes=(*observations.notes, *notes), doubts=(*observations.doubts, *doubts)
    )
    return Problem(observations, template, likelihood, dict(formulas or {}))


def _high_values(observations: Observations) -> np.ndarray:
    values, levels = observations.table.to_numpy(), observations.thresholds
    if levels is None:
        levels = observations.table.quantile(0.5 + 0.2 * observations.sign)
    return values > levels.to_numpy() if observations.sign > 0 else values < levels.to_numpy()


def _pairwise_chi(high: np.ndarray, observations: Observations) -> np.ndarray:
    rows = high.any(axis=1)
    above, seen = high[rows] * 1.0, ~np.isnan(observations.table.to_numpy()[rows])
    chances = above.T @ seen
    return 2 * (above.T @ above) / np.maximum(chances + chances.T, 1)
