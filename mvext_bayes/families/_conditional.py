"""Heffernan and Tawn's regression on Laplace margins, and the constraints on its parameters.

Given that X = x is high, another variable is Y = a x + x^b Z, with Z independent of x.
"""

import numpy as np

from mvext_bayes.families._arrays import Array, namespace

_LOG_TWO = np.log(2)
_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2
# A chance that is 1 to rounding, and still has a finite Laplace value.
_LOG_NEARLY_SURE = -1e-15
# The constraints hold from this Laplace value on, or from just beyond the data if that is higher,
_CONSTRAINED_FROM, _BEYOND_DATA = 10.0, 1.1
# and are imposed at these multiples of it.
_MULTIPLES = np.array([1, 1.3, 1.7, 2.2, 3, 4.5, 7, 12, 25, 60, 200, 1e3, 1e4, 1e6])


def to_laplace(log_p: np.ndarray) -> np.ndarray:
    """The standard Laplace value that is exceeded with the log-chance ``log_p``."""
    log_below = np.log(-np.expm1(np.minimum(log_p, _LOG_NEARLY_SURE)))
    return np.where(log_p < -_LOG_TWO, -log_p - _LOG_TWO, log_below + _LOG_TWO)


def from_laplace(y: np.ndarray) -> np.ndarray:
    """The inverse of :func:`to_laplace`."""
    return np.where(y > 0, -y - _LOG_TWO, np.log1p(-np.exp(-np.abs(y)) / 2))


def response(z: Array, x: Array, a: Array, b: Array) -> Array:
    xp = namespace(z, x, a, b)
    return a * x + xp.exp(b * xp.log(x)) * z


def residual(y: Array, x: Array, a: Array, b: Array) -> Array:
    xp = namespace(y, x, a, b)
    return (y - a * x) * xp.exp(-b * xp.log(x))


def working_log_density(y: Array, x: Array, a: Array, b: Array, mu: Array, sigma: Array) -> Array:
    """Of ``y``, if the residual were normal."""
    xp = namespace(y, x, a, b, mu, sigma)
    standard = (residual(y, x, a, b) - mu) / sigma
    return -(standard**2) / 2 - xp.log(sigma) - b * xp.log(x) - _LOG_ROOT_TWO_PI


def slope_bounds(x: np.ndarray, y: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest ``a`` that Keef, Papastathopoulos and Tawn (2013) allow.

    ``x`` is (rows,), and ``y`` is (columns, rows), with NaN for a gap. The bounds are
    (columns, len(b)). Where the first is above the second, that ``b`` is ruled out.
    """
    return -_greatest_slope(x, -y, b), _greatest_slope(x, y, b)


def _greatest_slope(x: np.ndarray, y: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Far out, neither extreme residual may give a higher Y than it does under a = 1 and b = 0.

    Moved to a value ``far``, a row has Y = a far + (far / x)^b (y − a x). That rises with ``a``,
    so each row and each ``far`` bound ``a`` in closed form. The largest residual's bound is the
    least among the rows, and the smallest residual's is the greatest.
    """
    far = max(_CONSTRAINED_FROM, _BEYOND_DATA * x.max()) * _MULTIPLES[:, None]
    top, bottom = (end(y - x, axis=1)[:, None, None] for end in (np.nanmax, np.nanmin))
    bounds = np.empty((len(y), len(b)))
    for place, power in enumerate(b):
        stretch = (far / x) ** power
        room, rise = far - stretch * y[:, None], far - stretch * x
        of_largest = np.fmin.reduce((room + top) / rise, axis=2)
        of_smallest = np.fmax.reduce((room + bottom) / rise, axis=2)
        bounds[:, place] = np.minimum(of_largest, of_smallest).min(axis=1)
    return np.minimum(bounds, 1.0)
