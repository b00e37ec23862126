"""The extended Pareto distribution, and the density power divergence from it.

Its survival function is ``(z (1 + delta - delta z^(rho/eta)))^(-1/eta)`` for z >= 1. Every
function here takes ``log_z``, and works on NumPy arrays and on PyTensor variables alike.
"""

import numpy as np

from mvext_bayes.families._arrays import Array, namespace

# A double-exponential rule on (0, inf). It copes with a density that is zero or steep at z = 1.
_STEPS = np.arange(-3.25, 6.0, 0.25)
_NODES = np.exp(_STEPS - np.exp(-_STEPS))
_WEIGHTS = 0.25 * _NODES * (1 + np.exp(-_STEPS))


def least_delta(eta: Array, rho: Array) -> Array:
    """The bound that ``delta`` must exceed for the density to be positive."""
    return namespace(eta, rho).maximum(-1.0, eta / rho)


def log_survival(log_z: Array, eta: Array, delta: Array, rho: Array) -> Array:
    xp = namespace(log_z, eta, delta, rho)
    return -(log_z + xp.log1p(-delta * xp.expm1(rho / eta * log_z))) / eta


def log_density(log_z: Array, eta: Array, delta: Array, rho: Array) -> Array:
    """The log-density of z itself, not of its logarithm."""
    xp = namespace(log_z, eta, delta, rho)
    slope = rho / eta
    fading = delta * xp.exp(slope * log_z)
    bend = 1 + delta - fading
    return xp.log((bend - slope * fading) / eta) - (1 + 1 / eta) * (log_z + xp.log(bend))


def power_integral(eta: Array, delta: Array, rho: Array, robustness: Array) -> Array:
    """The integral of the density to the power ``1 + robustness``, for arrays of parameters."""
    xp = namespace(eta, delta, rho, robustness)
    # Between the scales on which the integrand falls at z = 1 and far out.
    scale = eta / (1 + robustness * (1 + eta)) / xp.sqrt(2 - delta * rho / eta)
    log_z = scale[..., None] * _NODES
    log_h = log_density(log_z, eta[..., None], delta[..., None], rho)
    return scale * (xp.exp((1 + robustness) * log_h + log_z) * _WEIGHTS).sum(axis=-1)


def power_score(log_h: Array, robustness: Array) -> Array:
    """``(h^robustness - 1) / robustness``, which tends to ``log h`` as robustness tends to 0.

    Its mean over a sample, less ``power_integral / (1 + robustness)``, is greatest where the
    density power divergence is least.
    """
    return namespace(log_h, robustness).expm1(robustness * log_h) / robustness
