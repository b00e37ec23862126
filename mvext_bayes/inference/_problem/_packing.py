"""Arranges observations into the arrays that the likelihood reads.

Rows without an exceedance that look alike form one *unit* with a count; every other row is a unit
of its own. Margins are worked out once for each distinct *cell*, so a value below its threshold
costs nothing. A *term* applies the family to a row of cells: all variables, or one pair.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from mvext_bayes._limits import check_limit
from mvext_bayes.families._subsets import all_subsets

if TYPE_CHECKING:
    from mvext_bayes.inference._problem._problem import Problem


@dataclass(frozen=True, eq=False)
class Units:
    # Measured from the origin into the tail: 0 at or below a threshold, NaN if missing.
    values: np.ndarray
    capped: np.ndarray
    counts: np.ndarray
    # A row of the table that stands for each unit, and the unit of each row.
    rows: np.ndarray
    of_row: np.ndarray
    # Units with the same gaps and covariates share a group, and so a chance of exceeding.
    groups: np.ndarray
    # The first this many units are the rows with an exceedance, or all rows of maxima.
    events: int


@dataclass(frozen=True, eq=False)
class Layout:
    units: Units
    # For each unit, its cells and its terms. The cell after the last stands for a gap.
    cells: np.ndarray
    terms: np.ndarray
    pairs: np.ndarray | None
    # How many terms each variable of a row appears in.
    repeats: int
    gaps: bool


def lay_out(problem: "Problem") -> tuple[Layout, dict[str, np.ndarray]]:
    units, dim = _units(problem), problem.dim
    pairwise = problem.likelihood_name == "pairwise"
    pairs = np.array(list(combinations(range(dim), 2))) if pairwise else None
    repeats = dim - 1 if pairwise else 1
    cells, exact, arrays = _cells(problem, units)
    arrays["cell_weight"] = repeats * 1.0 * exact[:-1]
    gap = len(exact) - 1
    terms, term_arrays = _terms(units, cells, gap, pairs)
    arrays |= term_arrays | {"term_exact": exact[term_arrays["term_cells"]]}
    if not problem.evd:
        arrays["term_quiet"] = ~arrays["term_exact"].any(axis=-1)
    gaps = bool((arrays["term_cells"] == gap).any())
    return Layout(units, cells, terms, pairs, repeats, gaps), arrays


def _units(problem: "Problem") -> Units:
    observations = problem.observations
    table, sign, origin = observations.table.to_numpy(), observations.sign, problem.origin
    missing, capped = np.isnan(table), observations.capped
    caps = np.zeros_like(missing) if capped is None else capped.to_numpy()
    high = ~missing if problem.maxima else table > origin if sign > 0 else table < origin
    # A cap below the threshold leaves open whether the value passed it: it says nothing here.
    missing |= caps & ~high
    event = high.any(axis=1)

    keys = [np.packbits(missing, axis=1)] if missing.any() else []
    keys += [np.ascontiguousarray(d.matrix).view(np.uint8) for d in problem.designs.values()]
    groups = np.zeros(len(table), dtype=np.int64)
    if keys:
        joined = np.ascontiguousarray(np.hstack(keys))
        groups = np.unique(joined.view(f"V{joined.shape[1]}").ravel(), return_inverse=True)[1]

    events, quiet = np.flatnonzero(event), np.flatnonzero(~event)
    counts = np.bincount(groups[quiet])
    standing = np.zeros(len(counts), dtype=np.int64)
    standing[groups[quiet]] = quiet
    rows = np.concatenate([events, standing[counts > 0]])
    of_row = np.empty(len(table), dtype=np.int32)
    of_row[events] = np.arange(len(events))
    of_row[quiet] = (len(events) + np.cumsum(counts > 0) - 1)[groups[quiet]]
    values = np.where(high[rows], sign * (table[rows] - origin), 0.0)
    return Units(
        np.where(missing[rows], np.nan, values),
        caps[rows] & high[rows],
        np.concatenate([np.ones(len(events)), counts[counts > 0]]),
        rows,
        of_row,
        groups[rows],
        len(events),
    )


def _cells(
    problem: "Problem", units: Units
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """Each unit's cells, whether each cell is known exactly, and the cells' arrays."""
    values, dim = units.values, problem.dim
    high = ~np.isnan(values) if problem.maxima else values > 0
    own, low = np.nonzero(high), np.nonzero(~high & ~np.isnan(values))
    # Only a covariate on location moves the chance of staying below a threshold.
    keys = low[1] + (dim * units.groups[low[0]] if "mu" in problem.designs else 0)
    _, first, shared = np.unique(keys, return_index=True, return_inverse=True)
    unit, column = (np.concatenate([own[axis], low[axis][first]]) for axis in (0, 1))
    cells = np.full(values.shape, len(unit))
    cells[own], cells[low] = np.arange(len(own[0])), len(own[0]) + shared

    arrays = {"value": values[unit, column], "column": column}
    for target, design in problem.designs.items():
        arrays[f"{target}_design"] = np.ascontiguousarray(design.matrix[units.rows[unit]].T)
    if problem.designs:
        longest = high.sum(axis=0).max()
        arrays["anchors"] = np.array([np.resize(cells[high[:, j], j], longest) for j in range(dim)])
    else:
        arrays["lowest"], arrays["highest"] = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
    return cells, np.append((high & ~units.capped)[unit, column], False), arrays


def _terms(
    units: Units, cells: np.ndarray, gap: int, pairs: np.ndarray | None
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Each unit's terms, and the terms' arrays. Pairs are padded to one length, with weight 0."""
    slots = np.arange(cells.shape[1])[None] if pairs is None else pairs
    most = int(units.capped[:, slots].sum(axis=-1).max()) if units.capped.any() else 0
    check_limit("number of capped values in a row", most)
    rows, capped_units, variants = [], [], []
    terms = np.empty((len(cells), len(slots)), dtype=np.int64)
    for slot, columns in enumerate(slots):
        block, capped = cells[:, columns], units.capped[:, columns]
        hit = np.flatnonzero(capped.any(axis=1))
        extra, signs = _cap_variants(block[hit], capped[hit], most, gap)
        block = np.concatenate([block, extra.reshape(-1, len(columns))])
        place = np.arange(len(block))
        if pairs is not None or most:
            block, place = np.unique(block, axis=0, return_inverse=True)
        place = place.ravel() * len(slots) + slot
        terms[:, slot] = place[: len(cells)]
        rows.append(block)
        capped_units.append((hit, slot))
        variants.append((place[len(cells) :].reshape(signs.shape), signs))

    length = max(map(len, rows))
    stacked = np.stack([np.resize(block, (length, block.shape[1])) for block in rows], axis=1)
    arrays, count = {"term_cells": stacked[:, 0] if pairs is None else stacked}, length * len(slots)
    if most:
        arrays["cap_terms"], arrays["cap_signs"] = map(np.concatenate, zip(*variants, strict=True))
        for hit, slot in capped_units:
            terms[hit, slot] = count + np.arange(len(hit))
            count += len(hit)
    weights = np.repeat(units.counts, len(slots))
    return terms, arrays | {"term_weight": np.bincount(terms.ravel(), weights, minlength=count)}


def _cap_variants(
    cells: np.ndarray, capped: np.ndarray, most: int, gap: int
) -> tuple[np.ndarray, np.ndarray]:
    """The rows and signs of inclusion–exclusion over each row's capped variables."""
    kept = np.vstack([np.zeros((1, most + 1), dtype=bool), all_subsets(most + 1)])[: 2**most]
    order = np.maximum(capped.cumsum(axis=1) - 1, 0)
    dropped = capped[:, None, :] & ~kept[:, order].transpose(1, 0, 2)
    needed = np.arange(2**most) < 2 ** capped.sum(axis=1, keepdims=True)
    return np.where(dropped, gap, cells[:, None, :]), needed * (-1.0) ** kept.sum(axis=1)
