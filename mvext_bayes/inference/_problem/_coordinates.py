"""Unconstrained, unit-free coordinates for a problem's parameters, and where to start in them."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mvext_bayes.families._blocks import Block, Packing
from mvext_bayes.families._margins import anchored_scale, log_span

if TYPE_CHECKING:
    from mvext_bayes.inference._problem._problem import Parameters, Problem


class Coordinates:
    """Every point has the data inside its support, and xi above −1, where likelihoods end."""

    def __init__(self, problem: "Problem") -> None:
        self.problem, units = problem, problem.likelihood.layout.units
        seen = ~np.isnan(units.values)
        if problem.maxima:
            low, self.centre, high = np.nanquantile(units.values, [0.25, 0.4, 0.75], axis=0)
            # With heavily rounded maxima the quartiles can coincide.
            self.typical = np.where(high > low, (high - low) / 2, np.nanstd(units.values, axis=0))
            self.centre = problem.observations.sign * self.centre
            high = units.values > high
        else:
            high = units.values > 0
            self.typical = np.array([np.median(column[column > 0]) for column in units.values.T])
        self.rate = (units.counts @ high) / (units.counts @ seen)
        # The pairwise χ of a logistic model in which as many rows have a high value.
        share = units.counts @ high.any(axis=1) / (units.counts.sum() + 1)
        intensity = -np.log1p(-share) / -np.log1p(-np.clip(self.rate.mean(), 1e-9, 0.999))
        self.chi = 2 - np.clip(intensity, 1, problem.dim) ** (1 / np.log2(max(problem.dim, 2)))
        self.packing = Packing(self._blocks(self.chi))

    def coefficient_unit(self, target: str) -> np.ndarray:
        """A coefficient that moves its parameter by one typical scale over a term's spread."""
        unit = self.typical if target == "mu" else np.ones(self.problem.dim)
        return unit / self.problem.designs[target].spread[:, None]

    def parameters(self, free: np.ndarray) -> dict[str, np.ndarray]:
        """The reported parameters, and the family's raw ones."""
        values = self.packing.unpack(free)
        values["xi"] = values["xi"] - 1
        if self.problem.maxima:
            values["mu"] = self.centre + self.typical * values["mu"]
        for target in self.problem.designs:
            values[f"{target}_coef"] = values[f"{target}_coef"] * self.coefficient_unit(target)
        low, high = self.problem.likelihood.residual_range(values)
        values["sigma"] = anchored_scale(values["sigma"], values["xi"], low, high)[0]
        return values | (self.problem.template._assemble(values) if self.problem.dim > 1 else {})

    def free(self, parameters: "Parameters") -> np.ndarray:
        values = dict(parameters)
        low, high = self.problem.likelihood.residual_range(values)
        values["sigma"] = log_span(values["sigma"], values["xi"], low, high)
        values["xi"] = np.maximum(values["xi"] + 1, 1e-6)
        if self.problem.maxima:
            values["mu"] = (values["mu"] - self.centre) / self.typical
        for target in self.problem.designs:
            values[f"{target}_coef"] = values[f"{target}_coef"] / self.coefficient_unit(target)
        return self.packing.pack(values)

    def start(self, chi: float | None = None) -> np.ndarray:
        return self.packing.start if chi is None else Packing(self._blocks(chi)).start

    @cached_property
    def dependence(self) -> np.ndarray:
        """Which coordinates belong to the family."""
        own = self.problem.template._blocks(self.chi) if self.problem.dim > 1 else ()
        return np.arange(self.packing.size) < sum(block.start.size for block in own)

    @cached_property
    def saturated(self) -> np.ndarray:
        """Which coordinates are the rates of variables that always exceed."""
        marked = np.zeros(self.packing.size, dtype=bool)
        if not self.problem.maxima:
            marked[self.packing.slices["rate"]] = self.rate == 1
        return marked

    def _blocks(self, chi: float) -> tuple[Block, ...]:
        """Priors here only name a domain."""
        problem, units = self.problem, self.problem.likelihood.layout.units
        blocks = list(problem.template._blocks(chi)) if problem.dim > 1 else []
        # The expected span of the sample's hazards, and the xi that then fits its typical value.
        if problem.maxima:
            size = (~np.isnan(units.values)).sum(axis=0)
            span, xi = np.log(size) + 0.58 + np.log(np.log(size) + 0.58), np.zeros(problem.dim)
            blocks.append(Block("mu", np.zeros(problem.dim), "Normal", ()))
        else:
            span = np.log((units.values > 0).sum(axis=0)) + 0.58
            trials = np.linspace(-0.45, 2.05, 26)[:, None]
            ratios = np.expm1(trials * span) / np.expm1(trials * np.log(2))
            observed = np.nanmax(units.values, axis=0) / self.typical
            xi = trials[np.abs(np.log(ratios / observed)).argmin(axis=0), 0]
            blocks.append(Block("rate", self._valid_rate(blocks), "Beta", ()))
        blocks += [Block("xi", 1 + xi, "LogNormal", ()), Block("sigma", np.log(span), "Normal", ())]
        for target, design in problem.designs.items():
            zeros = np.zeros((len(design.terms), problem.dim))
            blocks.append(Block(f"{target}_coef", zeros, "Normal", ()))
        return tuple(blocks)

    def _valid_rate(self, dependence: list[Block]) -> np.ndarray:
        rate = np.minimum(self.rate, 1 - 0.1 / len(self.problem.observations.table))
        if self.problem.evd or self.problem.dim == 1:
            return rate
        raw = self.problem.template._assemble({block.name: block.start for block in dependence})
        return rate * min(1.0, 0.9 / self.problem.family(raw).stdf(rate))
