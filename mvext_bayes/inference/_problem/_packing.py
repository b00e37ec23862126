"""Packs observations into the arrays that the likelihood reads, so that nothing is done twice.

A *cell* is a distinct value of one variable, whose margin is worked out once; all values below a
threshold share one. A *term* applies the copula to a row of cells: all variables, or one pair. A
*mixture* is a weighted sum of terms, for a row in which caps or rounding leave some values open.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mvext_bayes._limits import check_limit
from mvext_bayes.families._arrays import Array
from mvext_bayes.inference._margins._covariates import DEPENDENCE
from mvext_bayes.inference._margins._model import MarginModel
from mvext_bayes.inference._problem._cells import Arrays, Cells, Conversion
from mvext_bayes.inference._problem._composite import Composite
from mvext_bayes.inference._problem._history_terms import HistoryTerms, pack_history


@dataclass(frozen=True, eq=False)
class Terms(Arrays):
    # (terms, variables), or (terms, pairs, 2). The cell after the last stands for a gap.
    cells: Array
    # Likewise: whether the value is known exactly.
    exact: Array
    # (all terms, then mixtures,): the number of rows that each stands for.
    weight: Array
    # (terms,): a cell with the term's covariates. None unless they act on the dependence.
    like_cell: Array | None


@dataclass(frozen=True, eq=False)
class Mixtures(Arrays):
    # (mixtures, variants). The first variant leaves out every open value, and so is the largest.
    terms: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class Packed:
    """All of the data that a likelihood depends on."""

    cells: Cells
    terms: Terms
    mixtures: Mixtures | None
    # For a pairwise likelihood.
    composite: Composite | None
    has_gaps: bool
    # For each unit, its cells (units, variables) and its terms or mixtures (units, pairs or 1).
    unit_cells: np.ndarray
    unit_terms: np.ndarray
    history: HistoryTerms | None

    @property
    def appearances(self) -> np.ndarray:
        """By variable, how many terms each of its values appears in."""
        return _appearances(self.composite, self.unit_cells.shape[1])

    @property
    def slot_weights(self) -> np.ndarray:
        return np.ones(1) if self.composite is None else self.composite.weights

    def converted(self, convert: Conversion) -> Self:
        """With the arrays that the total likelihood reads replaced, as by tensors."""
        return replace(
            self,
            cells=self.cells.converted(convert),
            terms=self.terms.converted(convert),
            mixtures=self.mixtures and self.mixtures.converted(convert),
            history=self.history and self.history.converted(convert),
        )


@dataclass(frozen=True, eq=False)
class _Open:
    """Values that are a mixture of "anywhere" and "at or below the cell"; all (units, variables).

    Beyond a cap is anywhere less at or below it. Where low caps hide a share 1 − G of the extremes,
    a value that is not seen to exceed is anywhere with that weight, and below with the weight G.
    A rounded value is like a capped one, with "at or below its ``outer`` cell" for anywhere.
    """

    is_open: np.ndarray
    anywhere: np.ndarray
    below: np.ndarray
    outer: np.ndarray

    def widened(self, gap: int) -> "_Open":
        """With one more column, which is always missing."""
        fillers = {"is_open": False, "anywhere": 1.0, "below": -1.0, "outer": gap}
        return _Open(**{name: _widened(vars(self)[name], x) for name, x in fillers.items()})


def pack(margins: MarginModel, composite: Composite | None) -> Packed:
    """For a pairwise likelihood, or without ``composite`` for the full one."""
    units, dim = margins.units, margins.dim
    capped = units.capped | (margins.at_zero & (margins.observations.signs < 0))
    rounded = margins.rounding.half_steps > 0
    if margins.has_intervals:
        most = int(rounded.sum(axis=1).max())
        check_limit(
            "number of rounded values in a row", most if composite is None else min(most, 2)
        )
    exact = units.extreme & ~units.capped & ~margins.at_zero & ~rounded
    cells, unit_cells, outer_cells = _cells(margins, exact * _appearances(composite, dim))
    gap = len(cells.value)
    hidden = units.seen & ~units.extreme & (margins.visible < 1)
    open_values = _Open(
        capped | hidden | rounded,
        anywhere=np.where(hidden, 1 - margins.visible, 1.0),
        below=np.where(hidden, margins.visible, -1.0),
        outer=np.where(rounded, outer_cells, gap),
    )
    slots, weights, columns = np.arange(dim)[None], np.ones(1), unit_cells
    if composite is not None:
        slots, weights = composite.columns, composite.weights
        columns, open_values = _widened(unit_cells, gap), open_values.widened(gap)
    term_cells, unit_terms, mixtures = _terms(columns, open_values, slots)

    count = term_cells.shape[0] * len(slots) + (len(mixtures.terms) if mixtures else 0)
    weight = np.bincount(unit_terms.ravel(), np.outer(units.counts, weights).ravel(), count)
    if composite is None:
        term_cells = term_cells[:, 0]
    # A term of nothing but gaps is 0 whatever its covariates.
    like_cell = term_cells.min(axis=-1) % gap if DEPENDENCE in margins.designs else None
    terms = Terms(term_cells, np.append(cells.weight > 0, False)[term_cells], weight, like_cell)
    has_gaps = bool((term_cells == gap).any())
    return Packed(
        cells, terms, mixtures, composite, has_gaps, unit_cells, unit_terms, pack_history(margins)
    )


def _appearances(composite: Composite | None, dim: int) -> np.ndarray:
    return np.ones(dim) if composite is None else composite.appearances


def _widened(table: np.ndarray, value: Any) -> np.ndarray:
    return np.pad(table, [(0, 0), (0, 1)], constant_values=value)


def _cells(margins: MarginModel, weights: np.ndarray) -> tuple[Cells, np.ndarray, np.ndarray]:
    """The cells, and those of the lower and upper end of each value of each unit.

    The two are one cell unless the value is rounded.
    """
    units, dim, half_steps = margins.units, margins.dim, margins.rounding.half_steps
    lower, upper = margins.rounding.lower_ends, units.values + half_steps
    extreme_unit, extreme_column = np.nonzero(units.extreme)
    low_unit, low_column = np.nonzero(units.seen & ~units.extreme)
    # Only a covariate on location moves the chance of staying below a threshold; but the terms take
    # their dependence from their cells.
    by_group = "mu" in margins.designs or DEPENDENCE in margins.designs
    keys = low_column + (dim * units.groups[low_unit] if by_group else 0)
    _, first, shared = np.unique(keys, return_index=True, return_inverse=True)
    outer_unit, outer_column = np.nonzero(half_steps)
    unit = np.concatenate([extreme_unit, low_unit[first], outer_unit])
    column = np.concatenate([extreme_column, low_column[first], outer_column])
    inner = len(unit) - len(outer_unit)

    unit_cells = np.full(units.values.shape, len(unit))
    unit_cells[extreme_unit, extreme_column] = np.arange(len(extreme_unit))
    unit_cells[low_unit, low_column] = len(extreme_unit) + shared
    outer_cells = unit_cells.copy()
    outer_cells[outer_unit, outer_column] = np.arange(inner, len(unit))

    anchors = upper_anchors = ends = None
    if margins.designs:
        held = units.extreme & ~margins.at_zero
        longest = held.sum(axis=0).max()
        anchors, upper_anchors = (
            np.array([np.resize(own[held[:, j], j], longest) for j in range(dim)])
            for own in (unit_cells, outer_cells)
        )
    else:
        lowest = np.nanmin(np.where(margins.at_zero, np.nan, upper), axis=0)
        ends = np.array([lowest, np.nanmax(np.where(margins.at_zero, np.nan, lower), axis=0)])
    matrices = margins.table_rows(units.rows[unit]).matrices
    cells = Cells(
        value=np.append(lower[unit[:inner], column[:inner]], upper[outer_unit, outer_column]),
        column=column if dim > 1 else None,
        weight=weights[unit, column],
        at_zero=margins.at_zero[unit, column] if margins.at_zero.any() else None,
        designs={target: np.ascontiguousarray(matrix.T) for target, matrix in matrices.items()},
        anchors=anchors,
        ends=ends,
        upper_anchors=upper_anchors if margins.has_intervals else None,
    )
    return cells, unit_cells, outer_cells


def _terms(
    unit_cells: np.ndarray, open_values: _Open, slots: np.ndarray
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
        variants, weights = _variants(unit_cells, open_values, np.ix_(mixed, columns), most)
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
    unit_cells: np.ndarray, open_values: _Open, at: Any, most: int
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
    cells = np.where(is_open & ~kept, open_values.outer[at][:, None, :], unit_cells[at][:, None, :])
    return cells, needed * np.where(is_open, factors, 1.0).prod(axis=-1)
