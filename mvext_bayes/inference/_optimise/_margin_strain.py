"""Has a joint fit bent a margin to suit its family?

Margins and dependence share one likelihood. If the family cannot describe the dependence, the fit
makes up for it in the margins, and even one variable's return levels come out wrong.
"""

import numpy as np
from scipy.special import chdtri

from mvext_bayes._differences import value_and_jacobian
from mvext_bayes.families import Logistic
from mvext_bayes.families._registry import copula_of
from mvext_bayes.inference._margins._model import Parameters
from mvext_bayes.inference._optimise._optimum import maximise
from mvext_bayes.inference._problem._coordinates import Coordinates
from mvext_bayes.inference._problem._problem import Problem

_STEP = 1e-5
_MOST_VARIABLES = 50
_STEP_LENGTHS = 2.0 ** np.arange(-3, 2.5, 0.5)[:, None]


def strain_doubt(problem: Problem, point: Parameters) -> str:
    """The warning, or "" if each variable's own data accept its parameters in ``point``."""
    if problem.dim == 1:
        return ""
    tested = np.unique(np.linspace(0, problem.dim - 1, _MOST_VARIABLES).astype(int))
    with np.errstate(all="ignore"):
        # Intervals and histories are not sums over cells.
        by_cell = not (problem.margins.has_intervals or problem.observations.history)
        rejected = _rejected if by_cell else _rejected_by_refitting
        bent = [repr(problem.names[j]) for j in rejected(Coordinates(problem), point, tested)]
    if not bent:
        return ""
    return (
        f"The joint fit's tail of {', '.join(bent[:5])} disagrees with a fit to that column "
        f"alone. The {problem.template._name} family does not describe this dependence, and has "
        "biased the fitted margins, so return levels may be far wrong too. Try another family, "
        "fewer columns or higher thresholds."
    )


def _rejected(coordinates: Coordinates, point: Parameters, tested: np.ndarray) -> list[int]:
    """Likelihood ratio tests of all margins at once, made quick by climbing along one line."""
    alone, moves = _Alone(coordinates), coordinates.margin_moves
    own = {name: point[name] for name in coordinates.margins.axes}
    free = coordinates.free(coordinates.packing.unpack(coordinates.start()) | own)
    heights, scores = value_and_jacobian(
        lambda steps: alone.by_cell(free + steps @ moves), np.zeros(len(moves)), _STEP
    )
    scores = np.where(np.isfinite(scores), scores, 0.0)
    cells = {j: np.flatnonzero(alone.column == j) for j in tested}
    step = np.zeros(len(free))
    for j, mine in cells.items():
        has = coordinates.by_variable[:, j] >= 0
        own_scores = scores[mine][:, has]
        weighted = own_scores.T * alone.rows[mine]
        newton = np.linalg.lstsq(weighted @ own_scores, weighted.sum(axis=1))[0]
        step[coordinates.by_variable[has, j]] = newton

    gains = (alone.by_cell(free + _STEP_LENGTHS * step) - heights) * alone.rows
    critical = _critical(coordinates, len(tested))
    totals = {j: gains[:, mine].sum(axis=1) for j, mine in cells.items()}
    return [j for j, gain in totals.items() if (np.isfinite(gain) & (2 * gain > critical[j])).any()]


def _rejected_by_refitting(
    coordinates: Coordinates, point: Parameters, tested: np.ndarray
) -> list[int]:
    margins, critical, rejected = coordinates.margins, _critical(coordinates, len(tested)), []
    for j in tested:
        alone = Problem.univariate(margins.alone(j))
        height = alone.likelihood.total(margins.own_parameters(point, j))
        if 2 * (maximise(Coordinates(alone)).log_likelihood - height) > critical[j]:
            rejected.append(j)
    return rejected


def _critical(coordinates: Coordinates, tests: int) -> np.ndarray:
    """For each variable, the most that twice the log-likelihood ratio may be."""
    # Both fits see the same values, so the ratio is far below a χ² on all the parameters. This
    # bound is set by simulation; benchmarks.checks measures its false alarms.
    degrees = (coordinates.by_variable >= 0).sum(axis=0)
    # A pooled margin rests on the other sites' values too, and may be as far out as the truth is.
    if not coordinates.problem.pooled:
        degrees = np.maximum(degrees - 2, 1)
    return chdtri(degrees, min(0.01, 0.04 / tests))


class _Alone:
    """Each variable's likelihood without the others, over the cells of the joint one."""

    def __init__(self, coordinates: Coordinates) -> None:
        margins, packed = coordinates.margins, coordinates.problem.likelihood.packed
        self._coordinates, self._cells = coordinates, packed.cells
        self._copula = copula_of(Logistic(1.0, 1), Problem.univariate(margins).form)
        units, count = margins.units, len(packed.cells.value)
        self.column = packed.cells.column
        # How many rows of the table each cell stands for.
        self.rows = np.bincount(packed.unit_cells.ravel(), np.repeat(units.counts, margins.dim))
        self.rows = self.rows[:count]
        self._capped = np.zeros(count, dtype=bool)
        capped = units.capped | (margins.at_zero & (margins.observations.signs < 0))
        self._capped[packed.unit_cells[capped]] = True
        is_low = units.thresholded & (packed.cells.value == 0)
        self._visible = np.where(is_low, margins.visible[self.column], 1.0)

    def by_cell(self, points: np.ndarray) -> np.ndarray:
        """The log-likelihood of one value in each cell, (points, cells)."""
        margins, cells, exact = self._coordinates.margins, self._cells, self._cells.weight > 0
        local = margins.local(self._coordinates.parameters(points), cells)
        scores, slopes = margins.scores(cells.value, cells.at_zero, cells, local, self._copula)
        terms = self._copula.log_term(scores[..., None], exact[:, None])
        capped, hidden = self._capped, self._visible < 1
        terms[:, capped] = np.log(-np.expm1(terms[:, capped]))
        terms[:, hidden] = np.log1p(self._visible[hidden] * np.expm1(terms[:, hidden]))
        return terms + np.where(exact, slopes, 0.0)
