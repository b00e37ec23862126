"""Derivatives of a likelihood of many variables, by the chain rule through its cells.

A margin's parameters touch only its own cells, and each unit has one cell of each variable. So one
step moves all margins at once, and the copula is differentiated by variable, not by parameter.
"""

from functools import cached_property

import numpy as np

from mvext_bayes._differences import hessian, jacobian, value_and_jacobian
from mvext_bayes.families._arrays import ABSENT
from mvext_bayes.inference._problem._coordinates import Coordinates

STEP, WIDE_STEP = 1e-5, 2e-3
# Cells of terms in one call. The copula alone keeps fewer arrays than a whole likelihood does.
_BATCH = 300_000


class ChainRule:
    """At the point ``free``, for the margins' coordinates. Each unit must have a single term."""

    def __init__(self, coordinates: Coordinates, free: np.ndarray) -> None:
        self._coordinates, self._free = coordinates, free
        self._likelihood = likelihood = coordinates.problem.likelihood
        self._packed = likelihood.packed
        self._copula = likelihood.copula(coordinates.parameters(free[None]))
        self._no_move = np.zeros(len(coordinates.margin_moves))
        self._no_shift = np.zeros(coordinates.problem.dim)
        (self._scores, _), changes = value_and_jacobian(self._at_cells, self._no_move, STEP)
        # Some copulas' scores are tiny, so each moves in units of its own response to the margins.
        self._unit = np.linalg.norm(changes[0], axis=-1)
        changes[0] /= np.where(self._unit > 0, self._unit, np.inf)[:, None]
        # Each is (units, variables, kinds of coordinate).
        self._of_score, self._of_slope = changes[:, self._packed.unit_cells]

    def scores(self) -> np.ndarray:
        """(coordinates, units), with 0 for the family's coordinates."""
        by_kind = self._term_slopes[..., None] * self._of_score + self._of_slope
        # One row to spare takes the kinds of coordinate that a margin lacks.
        scores = np.zeros((len(self._free) + 1, len(by_kind)))
        scores[self._coordinates.by_variable] = by_kind.T
        return scores[:-1]

    def hessian(self) -> np.ndarray:
        """Of the whole log-likelihood, with 0 for the family's coordinates."""
        counts, places = self._coordinates.margins.units.counts, self._coordinates.by_variable.T
        between = hessian(self._terms, self._no_shift, WIDE_STEP) * counts[:, None, None]
        second = np.einsum("ujk,uja,ukb->jakb", between, self._of_score, self._of_score)
        bends = hessian(self._at_cells, self._no_move, WIDE_STEP)
        bends[0] /= np.where(self._unit > 0, self._unit, np.inf)[:, None, None]
        of_score, of_slope = bends[:, self._packed.unit_cells]
        within = np.tensordot(counts, self._term_slopes[..., None, None] * of_score + of_slope, 1)
        variables = np.arange(len(places))
        second[variables, :, variables, :] += within
        whole = np.zeros((len(self._free) + 1,) * 2)
        whole[np.ix_(places.ravel(), places.ravel())] = second.reshape(places.size, -1)
        return whole[:-1, :-1]

    @cached_property
    def _term_slopes(self) -> np.ndarray:
        """(units, variables): how each unit's term changes with the score of each of its cells."""
        return jacobian(self._terms, self._no_shift, STEP)

    def _at_cells(self, moves: np.ndarray) -> np.ndarray:
        """(moves, 2, cells and the gap): the copula's scores, and the log-slopes that count."""
        margins, cells = self._coordinates.margins, self._packed.cells
        parameters = self._coordinates.parameters(
            self._free + moves @ self._coordinates.margin_moves
        )
        local, copula = margins.local(parameters, cells), self._likelihood.copula(parameters)
        scores, slopes = margins.scores(cells.value, cells.at_zero, cells, local, copula)
        both = np.stack([scores, np.where(cells.weight > 0, slopes, 0.0)], axis=1)
        return np.append(both, np.tile([[ABSENT], [0.0]], (len(moves), 1, 1)), axis=-1)

    def _terms(self, shifts: np.ndarray) -> np.ndarray:
        """(shifts, units), with each variable's scores moved by its entry of a shift."""
        terms = self._packed.terms
        column = np.append(np.asarray(self._packed.cells.column), 0)
        size = max(1, _BATCH // terms.cells.size)
        batches = (shifts[start : start + size, column] for start in range(0, len(shifts), size))
        moved = (self._scores + self._unit * batch for batch in batches)
        return np.concatenate([self._copula.log_terms(s, terms.cells, terms.exact) for s in moved])
