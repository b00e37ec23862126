"""The values at which a likelihood needs the margins, as arrays that can become tensors."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from mvext_bayes.families._arrays import Array
from mvext_bayes.inference._margins._model import Places

# From a name, an array and its axis that grows with the data, if any, to what replaces the array.
type Conversion = Callable[[str, np.ndarray, int | None], Array]


@dataclass(frozen=True, eq=False)
class Arrays:
    # The axis of an array that grows with the data, where that is not its first.
    growing: ClassVar[dict[str, int | None]] = {}

    def converted(self, convert: Conversion) -> Self:
        """With each array replaced, as by a tensor."""
        changes: dict[str, Any] = {}
        for each in fields(self):
            value, axis = getattr(self, each.name), self.growing.get(each.name, 0)
            name = f"{type(self).__name__.lower()}_{each.name}"
            if isinstance(value, dict):
                changes[each.name] = {k: convert(f"{name}_{k}", v, axis) for k, v in value.items()}
            elif isinstance(value, np.ndarray):
                changes[each.name] = convert(name, value, axis)
        return replace(self, **changes)


@dataclass(frozen=True, eq=False)
class Values(Arrays, Places):
    """Single values of any variables, along one axis."""

    # (cells,): measured from the origin into the tail.
    value: Array
    # (cells,): the variable. None if there is only one.
    column: Array | None
    # For each parameter with covariates, (terms of its formula, cells).
    designs: dict[str, Array]

    def pick(self, parameter: Array) -> Array:
        return parameter if self.column is None else parameter[..., self.column]

    def effect(self, target: str, coefficients: Array) -> Array:
        return (self.pick(coefficients) * self.designs[target]).sum(axis=-2)


@dataclass(frozen=True, eq=False)
class Cells(Values):
    # (cells,): the number of terms in which the value is exact, and so its density counts.
    weight: Array
    # (cells,): whether the value belongs to a mass at zero. None if there is none.
    at_zero: Array | None
    # (variables, some): the cells that each support must hold. None without covariates, when
    anchors: Array | None
    # (2, variables): the lowest and the highest value stand for them.
    ends: Array | None
    # A support need only reach into an interval. ``anchors`` are then the lower ends, which it must
    # not end below, and these the upper ends, which it must not begin above.
    upper_anchors: Array | None

    growing: ClassVar = {"designs": 1, "anchors": 1, "upper_anchors": 1, "ends": None}
