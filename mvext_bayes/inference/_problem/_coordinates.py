"""Unconstrained, unit-free coordinates for a problem's parameters, and where to start in them."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from mvext_bayes.families._blocks import Block, Packing
from mvext_bayes.inference._margins._covariates import DEPENDENCE
from mvext_bayes.inference._margins._model import Parameters
from mvext_bayes.inference._problem._problem import Problem
from mvext_bayes.inference._problem._scale import FLOORED_START, scale_at, scale_coordinate


class Coordinates:
    """Every point has the data inside its support, and xi above −1, where likelihoods end."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.margins = problem, problem.margins
        units, spread = self.margins.units, self.margins.spread
        self.typical, self.centre = spread.typical, spread.centre
        self.rate = (units.counts @ spread.high) / (units.counts @ units.seen)
        # The pairwise χ of a logistic model in which as many rows have a high value.
        share = units.counts @ spread.high.any(axis=1) / (units.counts.sum() + 1)
        intensity = -np.log1p(-share) / -np.log1p(-np.clip(self.rate.mean(), 1e-9, 0.999))
        self.chi = 2 - np.clip(intensity, 1, problem.dim) ** (1 / np.log2(max(problem.dim, 2)))
        self.packing = Packing(self._blocks(self.chi))

    def coefficient_unit(self, target: str) -> np.ndarray:
        """A coefficient that moves its parameter by one typical scale over a term's spread."""
        if target == DEPENDENCE:
            return 1 / self.margins.designs[target].spread
        unit = self.typical if target == "mu" else np.ones(self.problem.dim)
        return unit / self.margins.designs[target].spread[:, None]

    def parameters(self, free: np.ndarray) -> dict[str, np.ndarray]:
        """The reported parameters, and the raw ones of the family and of those partly held."""
        values, held = self.packing.unpack(free), self.margins.held
        if xi := held.raw_name("xi"):
            values[xi] = values[xi] - 1
        if (mu := held.raw_name("mu")) in values:
            values[mu] = held.free("mu", self.centre) + held.free("mu", self.typical) * values[mu]
        values |= held.completed(values, free.shape[:-1])
        for target in self.margins.designs:
            values[f"{target}_coef"] = values[f"{target}_coef"] * self.coefficient_unit(target)
        values["sigma"] = scale_at(self.problem.likelihood, values["sigma"], values)[0]
        return values | (self.problem.template._assemble(values) if self.problem.dim > 1 else {})

    def free(self, parameters: Parameters) -> np.ndarray:
        values = dict(parameters)
        values["sigma"] = scale_coordinate(self.problem.likelihood, values)
        values["xi"] = np.maximum(values["xi"] + 1, 1e-6)
        if "mu" in values:
            values["mu"] = (values["mu"] - self.centre) / self.typical
        for target in self.margins.designs:
            values[f"{target}_coef"] = values[f"{target}_coef"] / self.coefficient_unit(target)
        held = self.margins.held
        values |= {
            raw: held.free(name, values[name])
            for name in held.values
            if (raw := held.raw_name(name))
        }
        return self.packing.pack(values)

    def start(self, chi: float | None = None) -> np.ndarray:
        return self.packing.start if chi is None else Packing(self._blocks(chi)).start

    def starts(self) -> list[np.ndarray]:
        """With a weak and a strong dependence too, if the likelihood may have several maxima."""
        others = (0.15, 0.7) if self.problem.template._ridged else ()
        return [self.start(), *map(self.start, others)]

    @cached_property
    def dependence(self) -> np.ndarray:
        """Which coordinates belong to the family."""
        own = self.problem.template._blocks(self.chi) if self.problem.dim > 1 else ()
        return np.arange(self.packing.size) < sum(block.start.size for block in own)

    @cached_property
    def by_variable(self) -> np.ndarray:
        """(kinds, variables): where each margin's coordinates lie, with −1 for a kind it lacks."""
        names, held, kinds = self.margins.names, self.margins.held, []
        for name, axes in self.margins.axes.items():
            if (raw := held.raw_name(name)) is None:
                continue
            owners = held.free(name, np.array([names.index(v) for v in list(axes.values())[-1]]))
            places = np.arange(self.packing.size)[self.packing.slices[raw]].reshape(-1, len(owners))
            kinds.append(np.full((len(places), len(names)), -1))
            kinds[-1][:, owners] = places
        return np.vstack(kinds)

    @cached_property
    def margin_moves(self) -> np.ndarray:
        """(kinds, coordinates): a unit step in one kind of coordinate, for all margins at once."""
        moves = np.zeros((len(self.by_variable), self.packing.size + 1))
        np.put_along_axis(moves, self.by_variable, 1.0, axis=1)
        return moves[:, :-1]

    @cached_property
    def saturated(self) -> np.ndarray:
        """Which coordinates are the rates of variables that always exceed."""
        marked = np.zeros(self.packing.size, dtype=bool)
        if (rate := self.margins.held.raw_name("rate")) in self.packing.slices:
            marked[self.packing.slices[rate]] = self.margins.held.free("rate", self.rate) == 1
        return marked

    def _blocks(self, chi: float) -> tuple[Block, ...]:
        """Priors here only name a domain."""
        problem = self.problem
        dependence = problem.template._blocks(chi) if problem.dim > 1 else ()
        own = [self._valid(block, dependence) for block in self.margins.blocks()]
        blocks = [*dependence, *self.margins.held.blocks(own)]
        for target in self.margins.designs:
            zeros = np.zeros_like(self.coefficient_unit(target))
            blocks.append(Block(f"{target}_coef", zeros, "Normal", ()))
        return tuple(blocks)

    def _valid(self, block: Block, dependence: tuple[Block, ...]) -> Block:
        """Under 1 − ℓ, the rates must start low enough to leave some rows without an exceedance."""
        if block.name == "sigma" and "xi" in self.margins.designs:
            return replace(block, start=np.full_like(block.start, FLOORED_START))
        if block.name != "rate" or self.problem.form != "gpd" or not dependence:
            return block
        raw = self.problem.template._assemble({each.name: each.start for each in dependence})
        mass = self.problem.family(raw).stdf(block.start)  # type: ignore[attr-defined]
        return replace(block, start=block.start * min(1.0, 0.9 / mass))
