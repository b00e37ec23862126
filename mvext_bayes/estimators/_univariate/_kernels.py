"""Kernel estimators of the tail index.

Every kernel is a polynomial, so that a path over k is a few cumulative sums.
"""

from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from mvext_bayes._errors import DataError
from mvext_bayes.data._table import quoted
from mvext_bayes.estimators._univariate._upper_tail import UpperTail

_KERNELS = {
    "uniform": Polynomial([1.0]),
    "biweight": 15 / 8 * Polynomial([1, 0, -1]) ** 2,
    "triweight": 35 / 16 * Polynomial([1, 0, -1]) ** 3,
}
_LEGENDRE = np.polynomial.legendre.leggauss(32)
NODES, WEIGHTS = (_LEGENDRE[0] + 1) / 2, _LEGENDRE[1] / 2


def named_kernel(name: str) -> Polynomial:
    if name not in _KERNELS:
        raise DataError(f"There is no kernel {name!r}. Choose from {quoted(_KERNELS)}.")
    return _KERNELS[name]


def kernel_moment(kernel: Polynomial, power: Any) -> Any:
    """The integral of ``u ** power * kernel(u)`` over (0, 1)."""
    return sum(weight / (degree + power + 1) for degree, weight in enumerate(kernel.coef))


def kernel_mean(tail: UpperTail, kernel: Polynomial) -> Any:
    """Csörgő, Deheuvels and Mason's estimate of a positive index."""
    return sum(weight * tail.mean(degree) for degree, weight in enumerate(kernel.coef) if weight)


def general_index(tail: UpperTail, kernel: Polynomial) -> Any:
    """Groeneboom, Lopuhaä and de Wolf's estimate of an index of any sign.

    Their exponent is set to 1. Smaller ones give the largest value an unbounded weight.
    """
    positive_part = kernel_mean(tail, kernel)
    return positive_part + kernel_mean(tail, _slope(kernel)) / positive_part


def general_influence(kernel: Polynomial, xi: Any) -> np.ndarray:
    """The weight of a relative change in the spacing at each of ``NODES``, along a last axis."""
    xi = np.asarray(xi)[..., None]
    shortness = np.maximum(-xi, 0)
    ratio = (_slope(kernel)(NODES) + shortness * kernel(NODES)) / kernel_moment(kernel, shortness)
    return np.maximum(xi, 0) * kernel(NODES) + NODES**shortness * ratio


def _slope(kernel: Polynomial) -> Polynomial:
    """The derivative of ``u * kernel(u)``."""
    return (Polynomial([0, 1]) * kernel).deriv()
