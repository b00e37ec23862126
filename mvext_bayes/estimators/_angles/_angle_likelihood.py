"""Michel's three likelihoods for the angles of extreme rows (2006, sections 6.1 and 6.2)."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.optimize import minimize

from mvext_bayes._differences import batched, jacobian
from mvext_bayes.estimators._angles._polar import Extremes
from mvext_bayes.estimators._angles._unit_box import HIGHEST, LOWEST, STEP, Solution, UnitBox
from mvext_bayes.families import AsymmetricLogistic
from mvext_bayes.families._max_stable._interior import interior_mass


def maximise(box: UnitBox, rows: Extremes, method: str) -> Solution:
    """The "asymptotic", "conditional" or "pickands" estimate."""
    terms, size = partial(_terms, box, rows, method), len(rows.radius)

    def loss(x: np.ndarray) -> float:
        values = terms(x)
        return (np.exp(values[-1]) - values[:-1].sum()) / size - values[-1]

    result = minimize(
        loss,
        box.start,
        method="L-BFGS-B",
        bounds=[(LOWEST, HIGHEST)] * len(box.start),
        options={"eps": 1e-7, "ftol": 1e-10, "gtol": 1e-4},
    )
    score, information = _score(box, rows, method, result.x)
    step = np.clip(result.x + score / size, LOWEST, HIGHEST) - result.x
    converged = bool(result.success or abs(step).max() < 1e-3)
    return Solution(result.x, np.linalg.inv(information), converged=converged)


def likelihood_steps(
    box: UnitBox, x: np.ndarray, method: str, exact: Sequence[Extremes], ranked: Sequence[Extremes]
) -> np.ndarray:
    """How far the estimate from each ranked sample is from ``x``, to first order."""
    # The scores' outer product is the curvature only where the margins are exact.
    information = np.mean([_score(box, rows, method, x)[1] for rows in exact], axis=0)
    return np.array([_score(box, rows, method, x)[0] for rows in ranked]) @ np.linalg.inv(
        information
    )


def _score(
    box: UnitBox, rows: Extremes, method: str, x: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The log-likelihood's gradient, and the information."""
    terms, size = partial(_terms, box, rows, method), len(rows.radius)
    slopes = jacobian(batched(terms), x, STEP)
    scores, of_count = slopes[:-1], slopes[-1]
    # The outer product, unlike the curvature, is positive on the edge of the box too. The ridge
    # gives a parameter that the angles say nothing about a vast variance.
    information = scores.T @ scores + size * np.outer(of_count, of_count) + 1e-8 * np.eye(len(x))
    return scores.sum(axis=0) + (size - np.exp(terms(x)[-1])) * of_count, information


def _terms(box: UnitBox, rows: Extremes, method: str, x: np.ndarray) -> np.ndarray:
    """Each row's log-likelihood, then the logarithm of the expected number of rows.

    A common factor in the asymmetric logistic's weights cancels from all three likelihoods, so
    the Poisson likelihood of the number of rows supplies it. For the other families the last
    entry is a constant.
    """
    family, log_w = box.family(x), np.log(rows.angles)
    counted = isinstance(family, AsymmetricLogistic)
    if method == "asymptotic" and not counted:
        return np.append(family._log_angular_density(log_w) - np.log(interior_mass(family)), 0.0)

    mass = box.mass(x)
    normaliser: float | np.ndarray
    if method == "pickands":
        log_density = family._log_partial(log_w, np.ones(rows.dim, dtype=bool))
        normaliser = total = mass.pickands
    else:
        log_density, total = family._log_angular_density(log_w), mass.beyond(rows.widest)
        conditional = method == "conditional"
        normaliser = mass.within(rows.radius * rows.side) if conditional else interior_mass(family)
    log_count = np.log(total / rows.weight) if counted else 0.0
    return np.append(log_density - np.log(normaliser), log_count)
