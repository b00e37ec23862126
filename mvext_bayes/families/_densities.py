"""Log-densities and draws of the three multivariate distributions, a row at a time.

``*_term`` functions give a row's unconditional contribution to a likelihood, which for a row
without an exceedance is the probability of none. NaN marks a missing value.
"""

from typing import NamedTuple

import numpy as np

from mvext_bayes.families._arrays import ABSENT, Array, log1mexp, namespace, total
from mvext_bayes.families._margins import growth, hazard_inside
from mvext_bayes.families._max_stable._draws import max_stable_beyond
from mvext_bayes.families._max_stable._family import Family
from mvext_bayes.families._scales import intensity, log_intensity, log_survival


class Margins(NamedTuple):
    """Values as the arguments of ℓ."""

    log_x: Array
    # Where a value is known exactly, so that the density differentiates in it.
    exact: Array
    # log |dx/dy| there, 0 elsewhere, and -inf outside the support.
    log_slope: Array


def excess_margins(z: Array, log_sigma: Array, xi: Array, log_rate: Array, evd: bool) -> Margins:
    """Excesses over their scale, with 0 for a value below its threshold, as p or (``evd``) as t."""
    xp = namespace(z, log_sigma, xi, log_rate)
    exact = z > 0
    hazard, inside = hazard_inside(xp.where(exact, z, 0.0), xi)
    log_x = log_rate - hazard
    log_slope = log_x - xi * hazard - log_sigma
    if evd:
        t, log_x = intensity(log_x)
        log_slope = log_slope + t
    return Margins(log_x, exact, xp.where(inside, xp.where(exact, log_slope, 0.0), -np.inf))


def maxima_margins(z: Array, log_sigma: Array, xi: Array) -> Margins:
    """Standardised maxima as t."""
    xp = namespace(z, log_sigma, xi)
    hazard, inside = hazard_inside(z, xi)
    return Margins(-hazard, inside, xp.where(inside, -(1 + xi) * hazard - log_sigma, -np.inf))


def marginalised(margins: Margins, missing: Array) -> Margins:
    xp = namespace(margins.log_x, missing)
    log_x, exact, log_slope = margins
    return Margins(
        xp.where(missing, ABSENT, log_x), exact & ~missing, xp.where(missing, 0.0, log_slope)
    )


def max_stable_term(family: Family, margins: Margins) -> Array:
    dependence = family._log_cdf_partial(margins.log_x, margins.exact)
    return dependence + total(margins.log_slope, family.dim)


def pareto_term(family: Family, margins: Margins) -> Array:
    """For a row with an exceedance."""
    dependence = family._log_partial(margins.log_x, margins.exact)
    return dependence + total(margins.log_slope, family.dim)


def log_chance_of_exceedance(family: Family, log_x: Array, evd: bool) -> Array:
    """From ℓ's arguments at the thresholds."""
    log_stdf = family._log_stdf(log_x)
    return log1mexp(-namespace(log_stdf).exp(log_stdf)) if evd else log_stdf


def excess_logp(
    family: Family, value: Array, sigma: Array, xi: Array, rate: Array, evd: bool
) -> Array:
    """The density of a row of excesses, given that an observed variable exceeds."""
    xp = namespace(value, sigma, xi, rate, *family._parameters.values())
    # The maximum also stops PyTensor from moving the division inside the branch with the NaN.
    z = xp.maximum(xp.where(xp.isnan(value) | xp.isinf(value), 0.0, value), 0.0) / sigma
    margins = excess_margins(z, xp.log(sigma), xi, xp.log(rate), evd)
    margins = marginalised(margins, xp.isnan(value))
    term = (max_stable_term if evd else pareto_term)(family, margins)
    at_thresholds = log_intensity(xp.log(rate)) if evd else xp.log(rate)
    at_thresholds = xp.where(xp.isnan(value), ABSENT, at_thresholds)
    logp = term - log_chance_of_exceedance(family, at_thresholds, evd)
    possible = margins.exact.any(axis=-1) & ~((value < 0) | xp.isinf(value)).any(axis=-1)
    return xp.where(possible, without_absent(logp), -np.inf)


def maxima_logp(family: Family, value: Array, mu: Array, sigma: Array, xi: Array) -> Array:
    xp = namespace(value, mu, sigma, xi, *family._parameters.values())
    unknown = xp.isnan(value) | xp.isinf(value)
    z = xp.where(unknown, 0.0, xp.where(unknown, 0.0, value) - mu) / sigma
    logp = max_stable_term(family, marginalised(maxima_margins(z, xp.log(sigma), xi), unknown))
    return xp.where(xp.isinf(value).any(axis=-1), -np.inf, logp)


def without_absent(logp: Array) -> Array:
    """Turns the stand-in for log 0, as from a pattern that no subset allows, into -inf."""
    return namespace(logp).where(logp < ABSENT / 2, -np.inf, logp)


def survival_draws(
    family: Family, rate: np.ndarray, evd: bool, rng: np.random.Generator
) -> np.ndarray:
    """Log survival probabilities of rows in which some variable falls within its ``rate``."""
    with np.errstate(divide="ignore"):
        log_rate = np.maximum(np.log(rate), ABSENT)
    if not evd:
        return -family._pareto(log_rate, rng)
    return log_survival(max_stable_beyond(family, log_intensity(log_rate), rng))


def excess_draws(
    family: Family,
    sigma: np.ndarray,
    xi: np.ndarray,
    rate: np.ndarray,
    evd: bool,
    rng: np.random.Generator,
) -> np.ndarray:
    hazard = np.log(rate) - survival_draws(family, rate, evd, rng)
    return sigma * growth(np.maximum(hazard, 0), xi)
