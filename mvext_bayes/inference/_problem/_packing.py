"""Packs observations into the arrays that the likelihood reads, so that nothing is done twice.

A *cell* is a distinct value of one variable, whose margin is worked out once; all values below a
threshold share one. A *term* applies the copula to a row of cells: all variables, or one pair. A
*mixture* is a weighted sum of terms, for a row in which caps leave some values open.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from itertools import combinations
from typing import Any, ClassVar, Self

import numpy as np

from mvext_bayes._limits import check_limit
from mvext_bayes.families._arrays import Array
from mvext_bayes.inference._margins._model import MarginModel, Places

# From a name, an array and its axis that grows with the data, if any, to what replaces the array.
type Conversion = Callable[[str, np.ndarray, int | None], Array]


@dataclass(frozen=True, eq=False)
class _Arrays:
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
class Cells(_Arrays, Places):
    # (cells,): measured from the origin into the tail.
    value: Array
    # (cells,): the variable. None if there is only one.
    column: Array | None
    # (cells,): the number of terms in which the value is exact, and so its density counts.
    weight: Array
    # (cells,): whether the value belongs to a mass at zero. None if there is none.
    at_zero: Array | None
    # For each parameter with covariates, (terms of its formula, cells).
    designs: dict[str, Array]
    # (variables, some): the cells that each support must hold. None without covariates, when
    anchors: Array | None
    # (2, variables): the lowest and the highest value stand for them.
    ends: Array | None

    growing: ClassVar = {"designs": 1, "anchors": 1, "ends": None}

    def pick(self, parameter: Array) -> Array:
        return parameter if self.column is None else parameter[..., self.column]

    def effect(self, target: str, coefficients: Array) -> Array:
        return (self.pick(coefficients) * self.designs[target]).sum(axis=-2)


@dataclass(frozen=True, eq=False)
class Terms(_Arrays):
    # (terms, variables), or (terms, pairs, 2). The cell after the last stands for a gap.
    cells: Array
    # Likewise: whether the value is known exactly.
    exact: Array
    # (all terms, then mixtures,): the number of rows that each stands for.
    weight: Array


@dataclass(frozen=True, eq=False)
class Mixtures(_Arrays):
    # (mixtures, variants). The first variant leaves out every open value, and so is the largest.
    terms: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class Packed:
    """All of the data that a likelihood depends on."""

    cells: Cells
    terms: Terms
    mixtures: Mixtures | None
    # (pairs, 2), for a pairwise likelihood.
    pairs: np.ndarray | None
    has_gaps: bool
    # For each unit, its cells (units, variables) and its terms or mixtures (units, pairs or 1).
    unit_cells: np.ndarray
    unit_terms: np.ndarray

    @property
    def repeats(self) -> int:
        """How many terms each value of a row appears in."""
        return 1 if self.pairs is None else self.unit_cells.shape[1] - 1

    def converted(self, convert: Conversion) -> Self:
        """With the arrays that the total likelihood reads replaced, as by tensors."""
        return replace(
            self,
            cells=self.cells.converted(convert),
            terms=self.terms.converted(convert),
            mixtures=self.mixtures and self.mixtures.converted(convert),
        )


@dataclass(frozen=True, eq=False)
class _Open:
    """Values that are a mixture of "anywhere" and "at or below the cell"; all (units, variables).

    Beyond a cap is anywhere less at or below it. Where low caps hide a share 1 − G of the extremes,
    a value that is not seen to exceed is anywhere with that weight, and below with the weight G.
    """

    is_open: np.ndarray
    anywhere: np.ndarray
    below: np.ndarray


def pack(margins: MarginModel, pairwise: bool) -> Packed:
    units, dim = margins.units, margins.dim
    pairs = np.array(list(combinations(range(dim), 2))) if pairwise else None
    capped = units.capped | (margins.at_zero & (margins.observations.signs < 0))
    exact = units.extreme & ~units.capped & ~margins.at_zero
    hidden = units.seen & ~units.extreme & (margins.visible < 1)
    open_values = _Open(
        capped | hidden,
        anywhere=np.where(hidden, 1 - margins.visible, 1.0),
        below=np.where(hidden, margins.visible, -1.0),
    )
    cells, unit_cells = _cells(margins, exact * (dim - 1.0 if pairwise else 1.0))
    gap = len(cells.value)
    slots = np.arange(dim)[None] if pairs is None else pairs
    term_cells, unit_terms, mixtures = _terms(unit_cells, open_values, slots, gap)

    count = term_cells.shape[0] * len(slots) + (len(mixtures.terms) if mixtures else 0)
    weight = np.bincount(unit_terms.ravel(), np.repeat(units.counts, len(slots)), minlength=count)
    if pairs is None:
        term_cells = term_cells[:, 0]
    terms = Terms(term_cells, np.append(cells.weight > 0, False)[term_cells], weight)
    has_gaps = bool((term_cells == gap).any())
    return Packed(cells, terms, mixtures, pairs, has_gaps, unit_cells, unit_terms)


def _cells(margins: MarginModel, weights: np.ndarray) -> tuple[Cells, np.ndarray]:
    """The cells, and the cell of each value of each unit."""
    units, dim = margins.units, margins.dim
    extreme_unit, extreme_column = np.nonzero(units.extreme)
    low_unit, low_column = np.nonzero(units.seen & ~units.extreme)
    # Only a covariate on location moves the chance of staying below a threshold.
    keys = low_column + (dim * units.groups[low_unit] if "mu" in margins.designs else 0)
    _, first, shared = np.unique(keys, return_index=True, return_inverse=True)
    unit = np.concatenate([extreme_unit, low_unit[first]])
    column = np.concatenate([extreme_column, low_column[first]])

    unit_cells = np.full(units.values.shape, len(unit))
    unit_cells[extreme_unit, extreme_column] = np.arange(len(extreme_unit))
    unit_cells[low_unit, low_column] = len(extreme_unit) + shared

    anchors = ends = None
    if margins.designs:
        held = units.extreme & ~margins.at_zero
        longest = held.sum(axis=0).max()
        anchors = np.array([np.resize(unit_cells[held[:, j], j], longest) for j in range(dim)])
    else:
        values = np.where(margins.at_zero, np.nan, units.values)
        ends = np.array([np.nanmin(values, axis=0), np.nanmax(values, axis=0)])
    matrices = margins.table_rows(units.rows[unit]).matrices
    cells = Cells(
        value=units.values[unit, column],
        column=column if dim > 1 else None,
        weight=weights[unit, column],
        at_zero=margins.at_zero[unit, column] if margins.at_zero.any() else None,
        designs={target: np.ascontiguousarray(matrix.T) for target, matrix in matrices.items()},
        anchors=anchors,
        ends=ends,
    )
    return cells, unit_cells


def _terms(
    unit_cells: np.ndarray, open_values: _Open, slots: np.ndarray, gap: int
) -> tuple[np.ndarray, np.ndarray, Mixtures | None]:
    """The terms' cells (terms, slots, width), each unit's terms (units, slots), and the mixtures.

    A slot is the set of variables that a term is of. Slots are padded to one number of terms.
    """
    most = 0
    if open_values.is_open.any():
        most = int(open_values.is_open[:, slots].sum(axis=-1).max())
    check_limit("number of capped values in a row", most)
    unit_terms = np.empty((len(unit_cells), len(slots)), dtype=np.int64)
    by_slot, mixed_units, mixed_terms, mixed_weights = [], [], [], []
    for slot, columns in enumerate(slots):
        mixed = np.flatnonzero(open_values.is_open[:, columns].any(axis=1))
        variants, weights = _variants(unit_cells, open_values, np.ix_(mixed, columns), most, gap)
        rows = np.concatenate([unit_cells[:, columns], variants.reshape(-1, len(columns))])
        place = np.arange(len(rows))
        if len(slots) > 1 or most:
            rows, place = np.unique(rows, axis=0, return_inverse=True)
        # Terms are numbered as they lie once their axes (terms, slots) are flattened.
        numbers = place.ravel() * len(slots) + slot
        unit_terms[:, slot] = numbers[: len(unit_cells)]
        by_slot.append(rows)
        mixed_units.append(mixed)
        mixed_terms.append(numbers[len(unit_cells) :].reshape(weights.shape))
        mixed_weights.append(weights)

    length = max(map(len, by_slot))
    term_cells = np.stack([np.resize(rows, (length, rows.shape[1])) for rows in by_slot], axis=1)
    if not most:
        return term_cells, unit_terms, None
    count = length * len(slots)
    for slot, mixed in enumerate(mixed_units):
        unit_terms[mixed, slot] = count + np.arange(len(mixed))
        count += len(mixed)
    mixtures = Mixtures(np.concatenate(mixed_terms), np.concatenate(mixed_weights))
    return term_cells, unit_terms, mixtures


def _variants(
    unit_cells: np.ndarray, open_values: _Open, at: Any, most: int, gap: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each way to keep or drop a row's open values: cells (rows, 2^most, width), and weights.

    A row with fewer than ``most`` open values gives its spare variants the weight 0.
    """
    is_open = open_values.is_open[at][:, None, :]
    variant = np.arange(2**most)[:, None]
    # Bit k of a variant's number says whether it keeps the row's k-th open value.
    bit = np.maximum(is_open.cumsum(axis=-1) - 1, 0)
    kept = (variant >> bit) % 2 == 1
    factors = np.where(kept, open_values.below[at][:, None], open_values.anywhere[at][:, None])
    needed = variant[:, 0] < 2 ** is_open.sum(axis=-1)
    cells = np.where(is_open & ~kept, gap, unit_cells[at][:, None, :])
    return cells, needed * np.where(is_open, factors, 1.0).prod(axis=-1)
