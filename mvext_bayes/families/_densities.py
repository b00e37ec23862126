"""Log-densities and draws of the multivariate distributions, a row at a time.

A copula's batch broadcasts against the rows, so each row may have parameters of its own. NaN marks
a missing value.
"""

import numpy as np

from mvext_bayes.families._arrays import ABSENT, Array, log1mexp, namespace, total
from mvext_bayes.families._margins import growth, hazard_inside
from mvext_bayes.families._max_stable._copulas import MultivariatePareto
from mvext_bayes.families._tail_copula import CensoredCopula, Scores, TailCopula


def excess_logp(
    copula: CensoredCopula, value: Array, sigma: Array, xi: Array, rate: Array
) -> Array:
    """The density of a row of excesses, given that an observed variable exceeds."""
    xp = namespace(value, sigma, xi, rate)
    missing, endless = xp.isnan(value), xp.isinf(value)
    # The maximum also stops PyTensor from moving the division inside the branch with the NaN.
    excess = xp.maximum(xp.where(missing | endless, 0.0, value), 0.0)
    exact = excess > 0
    hazard, inside = hazard_inside(excess / sigma, xi)
    log_p = xp.log(rate) - hazard
    log_slope = log_p - xi * hazard - xp.log(sigma)
    term = _log_term(copula, copula.scores(log_p), log_slope, exact, missing)
    logp = term - _log_any(copula, xp.where(missing, ABSENT, xp.log(rate)))
    possible = exact.any(axis=-1) & ~((value < 0) | endless | ~inside).any(axis=-1)
    # The stand-in for log 0 comes from a pattern of exceedances that the family does not allow.
    return xp.where(possible & (logp > ABSENT / 2), logp, -np.inf)


def maxima_logp(copula: CensoredCopula, value: Array, mu: Array, sigma: Array, xi: Array) -> Array:
    xp = namespace(value, mu, sigma, xi)
    unknown = xp.isnan(value) | xp.isinf(value)
    z = xp.where(unknown, 0.0, xp.where(unknown, 0.0, value) - mu) / sigma
    hazard, inside = hazard_inside(z, xi)
    log_slope = -(1 + xi) * hazard - xp.log(sigma)
    logp = _log_term(copula, copula.scores_of_maxima(-hazard), log_slope, ~unknown, unknown)
    return xp.where((xp.isinf(value) | ~inside).any(axis=-1), -np.inf, logp)


def _log_term(
    copula: CensoredCopula, scores: Scores, log_slope: Array, exact: Array, missing: Array
) -> Array:
    xp = namespace(scores.value, missing)
    known = xp.where(missing, ABSENT, scores.value)
    dependence = copula.log_term(known[..., None, :], exact[..., None, :])[..., 0]
    return dependence + total(log_slope + scores.log_slope, copula.dim, exact)


def _log_any(copula: CensoredCopula, log_rate: Array) -> Array:
    if isinstance(copula, MultivariatePareto):
        # The density integrates to ℓ(rate), even where that is too large to be a chance.
        return copula.family._log_stdf(log_rate)
    return copula.log_any_beyond(log_rate[..., None, :])[..., 0]


def excess_draws(
    copula: TailCopula,
    sigma: np.ndarray,
    xi: np.ndarray,
    rate: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Rows in which some variable exceeds, with 0 for those that do not."""
    hazard = np.log(rate) - copula.draw_beyond(np.log(rate), rng)
    return sigma * growth(np.maximum(hazard, 0), xi)


def maxima_draws(
    copula: TailCopula, mu: np.ndarray, sigma: np.ndarray, xi: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    t = -log1mexp(copula.draw(len(mu), rng))
    return mu + sigma * growth(-np.log(t), xi)
