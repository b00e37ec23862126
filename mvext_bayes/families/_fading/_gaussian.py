"""The Gaussian copula."""

from typing import Any, ClassVar, Self

import numpy as np

from mvext_bayes.families._arrays import Array
from mvext_bayes.families._fading._elliptical import VALID_CORRELATION, Elliptical
from mvext_bayes.families._fading._symmetric_laws import Normal
from mvext_bayes.families._supports import CORRELATION
from mvext_bayes.families._tail_copula import Members


class Gaussian(Elliptical):
    """The Gaussian copula: the dependence of a normal vector, positive or negative.

    It fades at any correlation: χ = 0, and a pair has η = (1 + correlation) / 2.

    Parameters
    ----------
    correlation : float, matrix or tensor
        A positive definite correlation matrix, or one number for all pairs.
    dim : int, optional
        The number of variables, for one number (default 2) or a tensor of unknown shape.
    """

    _name = "gaussian"
    _core_ndim: ClassVar = {"correlation": 2}
    _supports: ClassVar = {"correlation": CORRELATION}
    _requirement = VALID_CORRELATION
    _quick = 3

    @property
    def _law(self) -> Normal:
        return Normal()

    def _eta(self, members: Members) -> Array:
        among = self._among(members)
        if len(members) == 2:
            return (1 + among[..., 0, 1]) / 2
        flat = among.reshape(-1, len(members), len(members))
        return np.reshape([1 / _least_square(each) for each in flat], among.shape[:-2])

    @classmethod
    def _template(cls, dim: int, structure: Any = None) -> Self:
        return cls(0.5, dim)


def _least_square(correlation: np.ndarray) -> float:
    """The least x'R⁻¹x over x ≥ 1, which by duality is the most 2Σλ − λ'Rλ over λ ≥ 0."""
    from scipy.optimize import nnls

    root = np.linalg.cholesky(correlation)
    return float(nnls(root.T, np.linalg.solve(root, np.ones(len(root))))[0].sum())
