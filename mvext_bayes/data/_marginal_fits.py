"""Fits of one GPD or GEV margin to an array, by maximum likelihood or by weighted moments.

Both likelihoods are profiled down to one variable, which fixes the end of the support. The search
therefore never leaves the support, needs no starting value, and does not depend on units.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid, trapezoid
from scipy.optimize import brentq, minimize_scalar
from scipy.special import gammaln

from mvext_bayes._differences import batched, hessian, jacobian
from mvext_bayes._errors import DataError
from mvext_bayes.families._margins import cumulative_hazard, growth

_METHODS = {"mle": "maximum likelihood", "pwm": "probability-weighted moments"}
# Values of log(1 + xi * range / scale): dense near the exponential tail, and wide beyond any use.
_BENDS = np.sinh(np.linspace(-4.0, 5.0, 46))


@dataclass(frozen=True, eq=False)
class MarginalFit:
    """The parameters of a fitted margin, in the data's units.

    Attributes
    ----------
    parameters
        ``(sigma, xi)`` for a GPD, ``(mu, sigma, xi)`` for a GEV.
    covariance
        Of ``parameters``. NaN where standard errors are unavailable; ``note`` says why.
    log_likelihood
        Minus infinity if a fit by moments leaves an observation outside its support.
    status
        "converged"; "boundary", at xi = -1; or "failed", with NaN parameters.
    note
        Empty, unless there is a reason to doubt the fit.
    """

    parameters: np.ndarray
    covariance: np.ndarray
    log_likelihood: float
    method: str
    status: str = "converged"
    note: str = ""

    @property
    def mu(self) -> float:
        return float(self.parameters[0]) if len(self.parameters) == 3 else 0.0

    @property
    def sigma(self) -> float:
        return float(self.parameters[-2])

    @property
    def xi(self) -> float:
        return float(self.parameters[-1])

    @property
    def standard_errors(self) -> np.ndarray:
        return np.sqrt(np.diag(self.covariance))


def fit_gpd(excesses: ArrayLike, *, method: str = "mle") -> MarginalFit:
    """Fit a generalized Pareto distribution to excesses over a threshold."""
    y = _checked(excesses, "excesses", method)
    if y[0] < 0:
        raise DataError(f"An excess is {y[0]:g}. Subtract the threshold from values above it only.")
    unit = y / y[-1]
    if method == "pwm":
        fit = _gpd_by_moments(unit)
    else:
        fit = _maximise(unit, _gpd_profile, boundary=np.array([1.0, -1.0]))
    return _in_units(fit, len(y), 0.0, y[-1])


def fit_gev(maxima: ArrayLike, *, method: str = "mle") -> MarginalFit:
    """Fit a generalized extreme value distribution to block maxima."""
    y = _checked(maxima, "maxima", method)
    unit = (y - y[0]) / (y[-1] - y[0])
    if method == "pwm":
        fit = _gev_by_moments(unit)
    else:
        fit = _maximise(unit, _gev_profile, boundary=np.array([unit.mean(), 1 - unit.mean(), -1]))
    return _in_units(fit, len(y), y[0], y[-1] - y[0])


def _checked(values: ArrayLike, what: str, method: str) -> np.ndarray:
    if method not in _METHODS:
        raise DataError(f"method must be 'mle' or 'pwm', not {method!r}.")
    y = np.asarray(values, dtype=float)
    if y.ndim != 1 or not np.isfinite(y).all():
        raise DataError(
            f"The {what} must be one column of finite numbers. Leave out the missing values."
        )
    distinct = len(np.unique(y))
    if distinct < 3:
        raise DataError(f"The {len(y)} {what} take {distinct} distinct value(s); a fit needs 3.")
    return np.sort(y)


def _in_units(fit: MarginalFit, count: int, origin: float, width: float) -> MarginalFit:
    size = len(fit.parameters)
    factor = np.array([width, width, 1.0])[-size:]
    return replace(
        fit,
        parameters=fit.parameters * factor + np.array([origin, 0.0, 0.0])[-size:],
        covariance=fit.covariance * np.outer(factor, factor),
        log_likelihood=float(fit.log_likelihood - count * np.log(width)),
    )


def _standardised(y: np.ndarray, parameters: np.ndarray) -> np.ndarray:
    return (y - (parameters[0] if len(parameters) == 3 else 0.0)) / parameters[-2]


def _log_likelihood(y: np.ndarray, parameters: np.ndarray) -> float:
    sigma, xi = parameters[-2:]
    z = _standardised(y, parameters)
    if np.min(xi * z) <= -1:
        return -np.inf
    hazard = cumulative_hazard(z, xi)
    total = -len(y) * np.log(sigma) - (1 + xi) * hazard.sum()
    return float(total - np.exp(-hazard).sum() if len(parameters) == 3 else total)


def _gpd_profile(y: np.ndarray, bend: float) -> tuple[float, np.ndarray]:
    """With xi / sigma fixed, the transformed excesses are exponential with mean sigma."""
    ratio = np.expm1(bend)
    sigma = cumulative_hazard(y, ratio).mean()
    return -len(y) * (np.log(sigma) + ratio * sigma + 1), np.array([sigma, ratio * sigma])


def _gev_profile(y: np.ndarray, bend: float) -> tuple[float, np.ndarray]:
    """With the endpoint fixed, the transformed maxima are Gumbel."""
    ratio = np.expm1(bend)
    image = cumulative_hazard(y, ratio)
    centre, scale = _gumbel(image)
    value = -len(y) * (np.log(scale) + (image.mean() - centre) / scale + 1) - ratio * image.sum()
    return value, np.array([growth(centre, ratio), scale * np.exp(ratio * centre), ratio * scale])


def _gumbel(y: np.ndarray) -> tuple[float, float]:
    """The Gumbel maximum likelihood fit to values whose least is 0."""
    mean = y.mean()

    def score(share: float) -> float:
        weights = np.exp(-y / (share * mean))
        return share - 1 + weights @ y / (weights.sum() * mean)

    scale = mean * brentq(score, 1e-9, 1.0, xtol=1e-14)
    return -scale * np.log(np.exp(-y / scale).mean()), scale


def _maximise(
    y: np.ndarray,
    profile: Callable[[np.ndarray, float], tuple[float, np.ndarray]],
    boundary: np.ndarray,
) -> MarginalFit:
    """The best local maximum with xi >= -1. Below -1, and as xi grows, there is no upper bound."""
    heights = np.array([profile(y, bend)[0] for bend in _BENDS])
    peaks = np.flatnonzero((heights[1:-1] >= heights[:-2]) & (heights[1:-1] > heights[2:]))
    found = []
    for peak in peaks:
        best = minimize_scalar(
            lambda bend: -profile(y, bend)[0],
            bounds=_BENDS[[peak, peak + 2]],
            method="bounded",
            options={"xatol": 1e-10},
        )
        found.append(profile(y, best.x))
    found = [candidate for candidate in found if candidate[1][-1] > -1]
    method = _METHODS["mle"]
    at_boundary = -len(y) * (np.log(boundary[-2]) + (len(boundary) == 3))
    height, parameters = max(found, key=lambda pair: pair[0], default=(-np.inf, boundary))
    if height > at_boundary:
        return _with_information(y, parameters, height)
    if not found and (np.diff(heights[_BENDS > 0]) > 0).all():
        note = (
            "The likelihood rises without bound as xi grows, so it has no maximum. "
            "There are too few distinct values, or too many are tied at the smallest."
        )
        return _without_errors(boundary * np.nan, np.nan, method, note, "failed")
    note = (
        "The likelihood is greatest on the boundary xi = -1, where the support ends at the "
        "largest value. There is no regular optimum, and standard errors are unavailable."
    )
    return _without_errors(boundary, at_boundary, method, note, "boundary")


def _without_errors(
    parameters: np.ndarray, height: float, method: str, note: str, status: str = "converged"
) -> MarginalFit:
    unknown = np.full((len(parameters), len(parameters)), np.nan)
    return MarginalFit(parameters, unknown, height, method, status, note)


def _with_information(y: np.ndarray, parameters: np.ndarray, height: float) -> MarginalFit:
    method = _METHODS["mle"]
    sigma, xi = parameters[-2:]
    if xi < -0.5:
        note = (
            f"Standard errors are unavailable: xi = {xi:.3g} is below -0.5, where the maximum "
            "likelihood estimator is not asymptotically normal."
        )
        return _without_errors(parameters, height, method, note)
    # The steps shrink with the distance to the end of the support, which they must not cross.
    room = min(1.0, 1 + np.min(xi * _standardised(y, parameters)))
    scales = np.array([sigma, sigma, 1.0])[-len(parameters) :]
    log_likelihood = batched(lambda scaled: _log_likelihood(y, scaled * scales))
    information = -hessian(log_likelihood, parameters / scales, 1e-3 * room)
    if not np.isfinite(information).all() or np.linalg.eigvalsh(information)[0] <= 0:
        note = "Standard errors are unavailable: the likelihood is flat at its maximum."
        return _without_errors(parameters, height, method, note)
    covariance = np.linalg.inv(information) * np.outer(scales, scales)
    return MarginalFit(parameters, covariance, height, method)


def _weighted_moments(y: np.ndarray) -> np.ndarray:
    """Unbiased estimates of E[Y F(Y)^r], r = 0, 1, 2, from ascending values."""
    below = np.arange(len(y))
    first = below / (len(y) - 1)
    return np.array([y.mean(), (first * y).mean(), (first * (below - 1) / (len(y) - 2) * y).mean()])


def _gpd_by_moments(y: np.ndarray) -> MarginalFit:
    """Hosking and Wallis (1987)."""
    mean, first, _ = _weighted_moments(y)
    xi = 2 - mean / (2 * first - mean)
    sigma = mean * (1 - xi)

    def covariance() -> np.ndarray:
        scale = sigma**2 * np.polyval([-2, 11, -18, 7], xi)
        cross = -sigma * (2 - xi) * np.polyval([-2, 7, -6, 2], xi)
        shape = (1 - xi) * (2 - xi) ** 2 * (1 - xi + 2 * xi**2)
        return np.array([[scale, cross], [cross, shape]]) / ((1 - 2 * xi) * (3 - 2 * xi))

    return _moment_fit(y, np.array([sigma, xi]), covariance)


def _gev_by_moments(y: np.ndarray) -> MarginalFit:
    """Hosking, Wallis and Wood (1985), with the equation for xi solved exactly."""
    moments = _weighted_moments(y)
    parameters = _gev_from_moments(moments)
    _, sigma, xi = parameters

    def covariance() -> np.ndarray:
        # The influence of a value on moment r is the integral of F^r dQ up to it.
        gumbel = np.sinh(np.linspace(-2.1, 7.1, 4000))
        cdf = np.exp(-np.exp(-gumbel))
        density = cdf * np.exp(-gumbel)
        integrands = cdf ** np.arange(3)[:, None] * sigma * np.exp(xi * gumbel)
        influence = cumulative_trapezoid(integrands, gumbel, initial=0)
        influence -= trapezoid(influence * density, gumbel)[:, None]
        of_moments = trapezoid(influence[:, None] * influence * density, gumbel)
        slopes = jacobian(batched(_gev_from_moments), moments, 1e-5 * sigma)
        return slopes @ of_moments @ slopes.T

    return _moment_fit(y, parameters, covariance)


def _gev_from_moments(moments: np.ndarray) -> np.ndarray:
    two, three = 2 * moments[1] - moments[0], 3 * moments[2] - moments[0]
    xi = brentq(
        lambda xi: growth(np.log(3), xi) / growth(np.log(2), xi) - three / two, -50, 1, xtol=1e-14
    )
    # log Gamma(1 - xi) / xi, whose series avoids 0 / 0.
    slope = gammaln(1 - xi) / xi if abs(xi) > 1e-6 else np.euler_gamma + np.pi**2 / 12 * xi
    sigma = two / (growth(np.log(2), xi) * np.exp(xi * slope))
    return np.array([moments[0] - sigma * growth(slope, xi), sigma, xi])


def _moment_fit(
    y: np.ndarray, parameters: np.ndarray, covariance: Callable[[], np.ndarray]
) -> MarginalFit:
    method = _METHODS["pwm"]
    height = _log_likelihood(y, parameters)
    if parameters[-1] >= 0.5:
        note = (
            f"Standard errors are unavailable: xi = {parameters[-1]:.3g} is at least 0.5, where "
            "probability-weighted moments have infinite variance and underestimate xi. Use "
            "maximum likelihood."
        )
        return _without_errors(parameters, height, method, note)
    outside = "An observation lies outside the fitted support. Use maximum likelihood."
    note = "" if np.isfinite(height) else outside
    return MarginalFit(parameters, covariance() / len(y), height, method, note=note)
