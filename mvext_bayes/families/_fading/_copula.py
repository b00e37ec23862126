"""What every family is whose dependence changes with the level."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from mvext_bayes._errors import DataError
from mvext_bayes._limits import LIMITS
from mvext_bayes.families._arrays import ABSENT, Array, is_symbolic, log_total, namespace
from mvext_bayes.families._dependence import Dependence
from mvext_bayes.families._tail_copula import Members, Scores

# The smallest chance, of passing a level or of not passing it, that the formulas tell from 0.
TINY = 1e-300
LOG_TINY = float(np.log(TINY))


class Copula(Dependence):
    """A family of dependence that can fade as events grow rarer.

    Parameters are numbers, arrays or PyMC variables. Their leading axes are a batch, which
    broadcasts against the leading axes of a method's argument; variables are the last axis.

    Attributes
    ----------
    dim : int
        The number of variables.
    """

    _reach: ClassVar[dict[str, int]] = {"evd": 2}
    _together = LIMITS["inclusion-exclusion dimension"][0]

    def cdf(self, u: ArrayLike) -> Array:
        """The copula's distribution function.

        Parameters
        ----------
        u : array_like
            Each variable's non-exceedance probability, from 0 to 1, on the last axis.

        Returns
        -------
        array or tensor
            The probability that no variable exceeds its level.
        """
        point = np.asarray(u, dtype=float)
        if point.shape[-1:] != (self.dim,) or not np.all((point >= 0) & (point <= 1)):
            raise DataError(f"u needs {self.dim} numbers from 0 to 1 on its last axis.")
        log_p = np.where(point < 1, np.log1p(-np.where(point < 1, point, 0)), ABSENT)
        scores = self._widened()._scores(log_p).value
        log_cdf = self._log_term(scores, np.zeros(self.dim, dtype=bool))
        return namespace(log_cdf).exp(log_cdf) * (point > 0).all(axis=-1)

    def chi(self, variables: Sequence[int] | None = None) -> np.ndarray:
        """The tail dependence χ: the limiting chance that all are extreme, given that one is.

        Parameters
        ----------
        variables : sequence of int, optional
            The variables' positions, from 0; by default all.

        Returns
        -------
        array
            χ, with the shape of the batch. It is 0 under asymptotic independence.
        """
        members = self._numeric_members(variables)
        return (self._chi(members) if len(members) > 1 else 1.0) + np.zeros(self._batch_shape())

    def eta(self, variables: Sequence[int] | None = None) -> np.ndarray:
        """Ledford and Tawn's (1996) coefficient of tail dependence η.

        Levels that each variable exceeds with probability p are all exceeded with a probability of
        the order of p^(1/η).

        Parameters
        ----------
        variables : sequence of int, optional
            The variables' positions, from 0; by default all.

        Returns
        -------
        array
            η, with the shape of the batch. It is 1 under asymptotic dependence, and one over the
            number of variables at independence.
        """
        members = self._numeric_members(variables)
        return (self._eta(members) if len(members) > 1 else 1.0) + np.zeros(self._batch_shape())

    # What a family has to supply. ``log_p`` is the log of each variable's chance of passing its
    # level, and ``members`` are two or more variables.

    @abstractmethod
    def _scores(self, log_p: Array) -> Scores:
        """Value by value, with slopes in p."""

    @abstractmethod
    def _log_term(self, scores: Array, exact: Array) -> Array:
        """The distribution function, differentiated in the ``exact`` variables."""

    @abstractmethod
    def _log_pair_terms(self, pairs: np.ndarray, scores: Array, exact: Array) -> Array:
        """The same for the margins ``pairs``, which lie along the last axis but one."""

    @abstractmethod
    def _log_any(self, log_p: Array, members: Members) -> Array:
        """The log-chance that some of ``members`` pass, for NumPy and PyTensor."""

    @abstractmethod
    def _log_all(self, log_p: np.ndarray, members: Members) -> np.ndarray:
        """The log-chance that all of ``members`` pass."""

    @abstractmethod
    def _given(self, index: np.ndarray, log_p: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Events in which variable ``index`` has this ``log_p``; the batch is none, or the rows."""

    @abstractmethod
    def _eta(self, members: Members) -> Array: ...

    # What a family may replace. The limits are those of dependence that fades.

    def _draw(self, n: int, rng: np.random.Generator) -> np.ndarray:
        return self._given(np.zeros(n, dtype=int), -rng.standard_exponential(n), rng)

    def _chi(self, members: Members) -> Array:
        return 0.0

    def _log_limit(self, log_x: np.ndarray, members: Members) -> np.ndarray:
        """log ℓ of the limit, at points that have a coordinate for each member."""
        return log_total(log_x, len(members))

    def _limit_density(self, w: np.ndarray, members: Members) -> Array:
        """The density of the limit's angular measure, inside the members' simplex."""
        return 0.0

    @property
    def _slow_union(self) -> bool:
        """Whether the chance of any exceedance takes many terms or an integral."""
        return self.dim > 2

    @property
    def _factorises(self) -> bool:
        """Whether drawing factorises a matrix for each member of a batch."""
        return False

    def _numeric_members(self, variables: Sequence[int] | None) -> Members:
        if is_symbolic(*self._parameters.values()):
            raise DataError("The family has symbolic parameters. Give numbers, such as draws.")
        return self._members(variables)


def inside(log_p: Array) -> Array:
    """``log_p`` kept where both p and 1 − p have a finite logarithm."""
    return namespace(log_p).clip(log_p, LOG_TINY, -TINY)
