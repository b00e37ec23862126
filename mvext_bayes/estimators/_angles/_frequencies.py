"""Estimation from the shares of rows in cones about the diagonal (Michel 2006, 6.3 and 6.4)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares, minimize

from mvext_bayes._differences import batched, jacobian, value_and_jacobian
from mvext_bayes._errors import DataError
from mvext_bayes.estimators._angles._angle_likelihood import maximise
from mvext_bayes.estimators._angles._polar import Extremes
from mvext_bayes.estimators._angles._unit_box import HIGHEST, LOWEST, STEP, Solution, UnitBox
from mvext_bayes.families import Family, Logistic, NestedLogistic
from mvext_bayes.families._max_stable._interior import interior_angles, interior_mass
from mvext_bayes.families._trees import Node

# Michel's stopping rule for the multiple iteration.
_MOST_ITERATIONS, _SETTLED = 10, 0.01
_WIDEST_SOUGHT = 1e6


class NoMatch(DataError):
    """The observed frequencies are not those of any member of the family."""


def optimal_v(family: Family, *, radius: float | None = None) -> float | np.ndarray:
    """The best cone openings ``v`` for the frequency method of ``fit_dependence``.

    The cone of opening ``v`` holds the rows in which every variable's share of the Fréchet radius
    is above ``1 / v``. The best openings give the smallest determinant of the estimator's
    covariance (Michel 2006, sections 6.3 and 6.4).

    Parameters
    ----------
    family : Logistic or NestedLogistic
        The family at a guess of its parameters, with ``alpha`` below 1.
    radius : float, optional
        The threshold for the Fréchet radius, which ``v`` cannot exceed. By default, a high one.

    Returns
    -------
    float or ndarray
        One opening for the logistic; for the nested logistic, as many as it has alphas.
    """
    check_identified(family)
    if family._batch_shape() or not interior_mass(family) > 0:
        raise DataError(f"{family!r} must be one member of the family, with alpha below 1.")
    if radius is not None and not radius > family.dim:
        raise DataError(f"radius is {radius}; it must be above the dimension, {family.dim}.")
    # The draws only place the nodes of a quadrature rule.
    box = UnitBox(family, interior_angles(family, 500, np.random.default_rng(0)))
    radius = np.inf if radius is None else radius
    v = _best_openings(box, box.point(), radius, min(radius, _WIDEST_SOUGHT))
    return float(v[0]) if isinstance(family, Logistic) else v


def check_identified(family: Family) -> None:
    """The cones treat all variables alike, so they cannot say which of them is which."""
    if not isinstance(family, Logistic | NestedLogistic):
        reason = "identify only the logistic and nested logistic families"
    elif any(
        len(set(map(_shape, node.branches))) < len(node.branches)
        for node in family._nodes()[0].walk()
    ):
        reason = "cannot tell apart two groups of the same shape"
    else:
        return
    raise DataError(f"Relative frequencies {reason}. Use method='conditional'.")


def match(box: UnitBox, rows: Extremes, v: ArrayLike | None, *, iterate: bool) -> Solution:
    """Match the frequencies at ``v``, or at the best openings for the estimate before."""
    x = maximise(box, rows, "asymptotic").x
    if v is not None:
        return _solve(box, rows, _checked_openings(v, rows, len(x)), x)
    for _ in range(_MOST_ITERATIONS):
        solution = _solve(box, rows, _best_openings(box, x, rows.threshold, rows.widest), x)
        change = abs(box.values(x) / box.values(solution.x) - 1).max()
        if not iterate or change <= _SETTLED:
            return solution
        x = solution.x
    return replace(solution, converged=False)


def frequency_steps(
    box: UnitBox, x: np.ndarray, v: np.ndarray, samples: Sequence[Extremes]
) -> np.ndarray:
    """How far the estimate from each sample is from ``x``, to first order."""
    gaps = np.array([_counts(rows, v) * rows.weight for rows in samples]) - box.mass(x).within(v)
    slopes = jacobian(batched(lambda at: box.mass(at).within(v)), x, STEP)
    return gaps @ np.linalg.pinv(slopes, rcond=0).T


def _counts(rows: Extremes, v: np.ndarray) -> np.ndarray:
    return (rows.angles.min(axis=1)[:, None] > 1 / v).sum(axis=0)


def _shape(node: Node) -> tuple:
    return len(node.leaves), tuple(sorted(map(_shape, node.branches)))


def _checked_openings(v: ArrayLike, rows: Extremes, size: int) -> np.ndarray:
    openings = np.unique(np.asarray(v, dtype=float))
    if len(openings) != size or not np.all((openings > rows.dim) & (openings <= rows.widest)):
        raise DataError(
            f"v is {v!r}; it must be {size} distinct number(s) above {rows.dim} and at most "
            f"{rows.widest:.4g}. A smaller k or a lower quantile= raises that bound."
        )
    return openings


def _solve(box: UnitBox, rows: Extremes, v: np.ndarray, start: np.ndarray) -> Solution:
    counts = _counts(rows, v)

    def expected(x: np.ndarray) -> np.ndarray:
        return box.mass(x).within(v) / rows.weight

    result = least_squares(
        lambda x: expected(x) - counts, start, bounds=(LOWEST, HIGHEST), diff_step=1e-6, gtol=1e-12
    )
    if not counts.all() or abs(result.fun).max() > 1e-3:
        raise NoMatch(
            f"No parameter gives the {counts.tolist()} rows seen in the cones with v = "
            f"{v.round(3).tolist()}; the nearest gives {(counts + result.fun).round(1).tolist()}. "
            "Change k or v, or use method='conditional'."
        )
    inverse = np.linalg.pinv(jacobian(batched(expected), result.x, STEP), rcond=0)
    spread = np.minimum.outer(counts, counts) - np.outer(counts, counts) / rows.n
    return Solution(result.x, inverse @ spread @ inverse.T, v)


def _best_openings(box: UnitBox, x: np.ndarray, radius: float, widest: float) -> np.ndarray:
    dim, size = box.template.dim, len(x)

    def log_variance(z: np.ndarray) -> np.ndarray:
        """Up to a constant, for openings d exp(exp(z)) on the last axis."""
        v = dim * np.exp(np.exp(np.sort(z)))
        chi, slopes = value_and_jacobian(batched(lambda at: box.mass(at).within(v)), x, 1e-4)
        # The covariance of nested counts has the determinant of a multinomial's.
        cells = np.maximum(np.diff(chi, prepend=0), 1e-12)
        spread = np.log(cells).sum(axis=-1) + np.log1p(-chi[..., -1] / radius)
        return spread - 2 * np.maximum(np.linalg.slogdet(slopes)[1], -300)

    top = np.log(np.log(widest / dim))
    grid = np.linspace(min(-6.0, top - 3), top, 120)
    z = np.linspace(top - 2.5, top, size)
    for j in list(range(size)) * 3:
        trials = np.where(np.arange(size) == j, grid[:, None], z)
        z = trials[np.argmin(log_variance(trials))]
    z = minimize(log_variance, z, method="Nelder-Mead", bounds=[(grid[0], top)] * size, tol=1e-6).x
    return np.minimum(dim * np.exp(np.exp(np.sort(z))), widest)
