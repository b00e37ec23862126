"""Parameters of the margins that are held at given values, for all variables or for some."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes.data._table import quoted, require_columns
from mvext_bayes.families._arrays import Array, namespace
from mvext_bayes.families._blocks import Block

# The open range of each parameter that can be held. The scale cannot: it is what keeps the data
# inside the support. Below xi = −1 a likelihood has no maximum.
_RANGES = {"xi": (-1.0, np.inf), "mu": (-np.inf, np.inf), "rate": (0.0, 1.0)}


@dataclass(frozen=True, eq=False)
class Held:
    """By parameter, a value for each variable, with NaN where it is free.

    Optimisers and samplers move only the free entries, under a name of their own.
    """

    values: Mapping[str, np.ndarray]

    def raw_name(self, name: str) -> str | None:
        """What the free entries are called; None if there are none."""
        if name not in self.values:
            return name
        return f"{name}_free" if np.isnan(self.values[name]).any() else None

    def free(self, name: str, entries: Array) -> Array:
        """The free ones, from an entry for each variable along a last axis."""
        if name not in self.values:
            return entries
        return entries[..., np.flatnonzero(np.isnan(self.values[name]))]

    def mask(self, name: str) -> Any:
        """Which variables' entries are held."""
        return ~np.isnan(self.values[name]) if name in self.values else False

    def blocks(self, blocks: Sequence[Block]) -> list[Block]:
        return [
            replace(block, name=raw, start=self.free(block.name, block.start))
            for block in blocks
            if (raw := self.raw_name(block.name))
        ]

    def completed(self, raw: Mapping[str, Array], lead: tuple[int, ...] = ()) -> dict[str, Array]:
        """The parameters that have held entries, in full. ``lead`` is the batch's shape."""
        whole = {}
        for name, values in self.values.items():
            own, is_free = self.raw_name(name), np.isnan(values)
            if own is None:
                whole[name] = np.broadcast_to(values, (*lead, len(values))).copy()
                continue
            spread = raw[own][..., np.maximum(is_free.cumsum() - 1, 0)]
            whole[name] = namespace(spread).where(is_free, spread, np.nan_to_num(values))
        return whole


def read_fixed(
    fixed: Any, names: list[str], parameters: Sequence[str]
) -> dict[str, dict[str, float]]:
    """What the user gave, checked, by parameter and column."""
    if not isinstance(fixed, Mapping):
        raise DataError(f"fixed={fixed!r} must be a dict by parameter, such as {{'xi': 0}}.")
    allowed, checked = [name for name in _RANGES if name in parameters], {}
    for parameter, given in fixed.items():
        if parameter not in allowed:
            raise DataError(
                f"fixed= can hold {quoted(allowed)} in this model, but not {parameter!r}. Give "
                "that a narrow prior instead."
            )
        by_column: Mapping[Any, Any] = dict.fromkeys(names, given)
        if isinstance(given, Mapping):
            by_column = given
        require_columns(map(str, by_column), names)
        low, high = _RANGES[parameter]
        for value in by_column.values():
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            if not (is_number and low < float(value) < high):
                raise DataError(
                    f"fixed[{parameter!r}] is {value!r}. Give a number between {low:g} and "
                    f"{high:g}, or a dict of them by column."
                )
        if by_column:
            checked[parameter] = {str(name): float(value) for name, value in by_column.items()}
    return checked
