"""Michel's three likelihoods for the angles of extreme rows (2006, sections 6.1 and 6.2)."""

from functools import partial

import numpy as np
from scipy.optimize import minimize

from mvext_bayes.estimators._coordinates import Extremes
from mvext_bayes.estimators._unit_box import HIGHEST, LOWEST, Solution, UnitBox, jacobian
from mvext_bayes.families import AsymmetricLogistic
from mvext_bayes.families._interior import interior_mass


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
    slopes = jacobian(terms, result.x)
    scores, of_count = slopes[:-1], slopes[-1]
    # The scores' outer product, unlike the curvature, is positive on the edge of the box too.
    information = scores.T @ scores + size * np.outer(of_count, of_count)
    step = np.clip(result.x + scores.mean(axis=0), LOWEST, HIGHEST) - result.x
    converged = bool(result.success or abs(step).max() < 1e-3)
    # The ridge gives a parameter that the angles say nothing about a vast variance.
    covariance = np.linalg.inv(information + 1e-8 * np.eye(len(information)))
    return Solution(result.x, covariance, converged=converged)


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
