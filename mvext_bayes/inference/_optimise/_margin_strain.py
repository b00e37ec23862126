"""Has a joint fit bent a margin to suit its family?

Margins and dependence share one likelihood. If the family cannot describe the dependence, the fit
makes up for it in the margins, and even one variable's return levels come out wrong.
"""

import numpy as np
from scipy.special import chdtri

from mvext_bayes.inference._margins._model import Parameters
from mvext_bayes.inference._optimise._surface import Surface
from mvext_bayes.inference._problem._coordinates import Coordinates
from mvext_bayes.inference._problem._problem import Problem

_MOST_VARIABLES = 50
_STEP_LENGTHS = 2.0 ** np.arange(-3, 2.5, 0.5)[:, None]


def strain_doubt(problem: Problem, point: Parameters) -> str:
    """The warning, or "" if each variable's own data accept its parameters in ``point``."""
    if problem.dim == 1:
        return ""
    tested = np.unique(np.linspace(0, problem.dim - 1, _MOST_VARIABLES).astype(int))
    bent = [repr(problem.names[j]) for j in tested if _rejected(problem, point, j, len(tested))]
    if not bent:
        return ""
    return (
        f"The joint fit's tail of {', '.join(bent[:5])} disagrees with a fit to that column alone. "
        f"The {problem.template._name} family does not describe this dependence, and has bent the "
        "margins, so return levels may be far out too. Try another family, fewer columns or "
        "higher thresholds."
    )


def _rejected(problem: Problem, point: Parameters, j: int, tests: int) -> bool:
    """A likelihood ratio test, made quick by climbing along one line only."""
    alone = Problem.univariate(problem.margins.alone(j))
    surface = Surface(Coordinates(alone))
    with np.errstate(all="ignore"):
        free = surface.coordinates.free(problem.margins.own_parameters(point, j))
    scores = surface.scores(free)
    variance = (scores * surface.counts) @ scores.T
    step = np.linalg.lstsq(variance, scores @ surface.counts)[0]
    heights = surface.values(np.vstack([free, free + _STEP_LENGTHS * step]))
    # Both fits see the same values, so the ratio is far below a χ² on all the parameters. This
    # bound is set by simulation; benchmarks.checks measures its false alarms.
    critical = chdtri(len(free) - 2, min(0.01, 0.04 / tests))
    return bool(np.isfinite(heights[0]) and 2 * (heights.max() - heights[0]) > critical)
