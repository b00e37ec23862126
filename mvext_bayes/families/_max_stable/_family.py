"""What every dependence family is, and all that follows from ℓ and its partial derivatives."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from mvext_bayes._errors import DataError
from mvext_bayes._limits import check_limit
from mvext_bayes.families._arrays import (
    ABSENT,
    Array,
    as_array,
    count,
    is_symbolic,
    log_total,
    namespace,
    total,
)
from mvext_bayes.families._dependence import Dependence
from mvext_bayes.families._max_stable._coverage import log_coverage
from mvext_bayes.families._max_stable._pairs import Pairs, bivariate_cdf_partial
from mvext_bayes.families._subsets import all_subsets, indicator, partition_incidence


class Family(Dependence):
    """A family of extreme value dependence structures.

    Parameters are numbers, arrays or PyMC variables. Their leading axes are a batch, which
    broadcasts against the leading axes of a method's argument; variables are the last axis.

    Attributes
    ----------
    dim : int
        The number of variables.
    """

    _reach: ClassVar[dict[str, int]] = {"evd": 6, "gpd": 1000}

    def stdf(self, x: ArrayLike) -> Array:
        """The stable tail dependence function ℓ.

        If the variables exceed their levels with the small probabilities ``x``, at least one of
        them does with a probability of about ℓ(x).

        Parameters
        ----------
        x : array_like
            Points with a coordinate of at least 0 for each variable, on the last axis.

        Returns
        -------
        array or tensor
            ℓ at each point: from the maximum of ``x``, for total dependence, to its sum, for
            independence.
        """
        return self._exp(self._log_stdf(self._log_point(x)))

    def partial(self, x: ArrayLike, variables: Sequence[int]) -> Array:
        """The absolute value of ℓ's mixed derivative in a set S of variables.

        Parameters
        ----------
        x : array_like
            Points with a coordinate of at least 0 for each variable, on the last axis.
        variables : sequence of int
            The positions, from 0, of the variables in S. ℓ is differentiated once in each.

        Returns
        -------
        array or tensor
            (−1)^(|S|+1) ∂_S ℓ(x) at each point.
        """
        subset = indicator([self._members(variables)], self.dim)[0]
        return self._exp(self._log_partial(self._log_point(x), subset))

    def pickands(self, w: ArrayLike) -> Array:
        """The Pickands dependence function A(w), which is ℓ on the unit simplex.

        Parameters
        ----------
        w : array_like
            Points of the unit simplex: all ``dim`` coordinates, adding up to 1, on the last axis.

        Returns
        -------
        array or tensor
            A at each point: from the maximum of ``w``, for total dependence, to 1, for
            independence.
        """
        return self._exp(self._log_stdf(self._log_angle(w)))

    def pickands_density(self, w: ArrayLike) -> Array:
        """The density of the Pickands coordinates of generalized Pareto vectors (Michel 2006).

        Parameters
        ----------
        w : array_like
            Points of the unit simplex: all ``dim`` coordinates, adding up to 1, on the last axis.

        Returns
        -------
        array or tensor
            The density at each point. It is not normalised: its mass is 0 under independence.
        """
        return self._exp(self._log_partial(self._log_angle(w), np.ones(self.dim, dtype=bool)))

    def angular_density(self, w: ArrayLike) -> Array:
        """The density of the angular measure inside the unit simplex.

        The measure has total mass ``dim``. Mass on the simplex's boundary, which the asymmetric
        logistic has, is not part of this density.

        Parameters
        ----------
        w : array_like
            Points of the unit simplex: all ``dim`` coordinates, adding up to 1, on the last axis.

        Returns
        -------
        array or tensor
            The density at each point.
        """
        return self._exp(self._log_angular_density(self._log_angle(w)))

    def chi(self, variables: Sequence[int] | None = None) -> Array:
        """The tail dependence χ: the limiting chance that all are extreme, given that one is.

        Parameters
        ----------
        variables : sequence of int, optional
            The variables' positions, from 0; by default all.

        Returns
        -------
        array or tensor
            χ, from 0 (independent extremes) to 1 (total dependence), with the shape of the batch.
        """
        members = self._members(variables)
        return self._exp(self._log_joint_tail(np.zeros(self.dim), members))

    def extremal_coefficient(self, variables: Sequence[int] | None = None) -> Array:
        """The extremal coefficient: how many independent variables the extremes amount to.

        Parameters
        ----------
        variables : sequence of int, optional
            The variables' positions, from 0; by default all.

        Returns
        -------
        array or tensor
            From 1, for total dependence, to the number of variables, for independence; with the
            shape of the batch.
        """
        return self._exp(self._log_joint_union(np.zeros(self.dim), self._members(variables)))

    # What a family has to supply. Points come as logarithms, with ABSENT for log 0, and a
    # subset of the variables as a boolean array that broadcasts against them.

    @abstractmethod
    def _log_stdf(self, log_x: Array) -> Array: ...

    @abstractmethod
    def _log_partial(self, log_x: Array, subset: Array) -> Array:
        """log D_S, and any finite number for the empty subset."""

    @abstractmethod
    def _max_stable(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """Logarithms of ``n`` draws with unit Fréchet margins, for a batch of one or of ``n``."""

    @abstractmethod
    def _pareto(self, log_p: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """For each row, the logarithm of a point z of the exponent measure with max(p z) > 1."""

    # What a family may replace.

    def _pairs(self, pairs: np.ndarray) -> "Family | Pairs":
        """The bivariate margins of the rows of ``pairs``, along a new last batch axis."""
        return Pairs(self._widened(), self.dim, pairs)

    def _margin(self, members: tuple[int, ...]) -> "Family | None":
        """The family of ``members`` alone, where that is quicker than leaving the others out."""
        return None

    def _log_cdf_partial(self, log_x: Array, subset: Array) -> Array:
        """log(exp(−ℓ) P_I): the size of the derivative of exp(−ℓ) in the variables of ``subset``.

        P_I sums over the partitions of I. Partitions of all variables serve every I at once, if
        a variable outside I counts 1 on its own and 0 in any larger block.
        """
        check_limit("partition dimension", self.dim)
        xp = namespace(log_x, subset, *self._parameters.values())
        if self.dim == 2:
            return bivariate_cdf_partial(self, log_x, subset)
        blocks, incidence = all_subsets(self.dim), partition_incidence(self.dim)
        strays = xp.asarray(~subset) @ blocks.T.astype(float)
        filler = np.where(blocks.sum(axis=1) == 1, 0.0, ABSENT)
        partials = self._widened()._log_partial(log_x[..., None, :], blocks)
        products = xp.where(strays > 0, filler, partials) @ incidence
        return log_total(products, incidence.shape[1]) - xp.exp(self._log_stdf(log_x))

    def _log_cdf_partials(self, log_x: Array, cells: Array, subset: Array) -> Array:
        """:meth:`_log_cdf_partial` of the rows ``log_x[..., cells]``, which share many values.

        ``cells`` and ``subset`` have the shape (rows, dim).
        """
        return self._log_cdf_partial(log_x[..., cells], subset)

    def _log_rows(self, log_x: Array, exact: Array) -> Array:
        """:meth:`_log_row`, for an ``exact`` of the shape (rows, dim)."""
        return self._log_row(log_x, exact)

    def _log_row(self, log_x: Array, exact: Array) -> Array:
        """log D_S of the exact values; or log ℓ where there is none."""
        family, xp = self._widened(), namespace(log_x, exact, *self._parameters.values())
        quiet = count(exact, self.dim) < 1
        return xp.where(quiet, family._log_stdf(log_x), family._log_partial(log_x, exact))

    def _log_joint_union(self, log_x: Array, members: tuple[int, ...]) -> Array:
        """log ℓ of ``members`` alone."""
        inside = indicator([members], self.dim)[0]
        return self._log_stdf(namespace(log_x).where(inside, log_x, ABSENT))

    def _log_joint_tail(self, log_x: Array, members: tuple[int, ...]) -> Array:
        """The log of the exponent measure's mass on points that exceed in all of ``members``.

        This is inclusion–exclusion, which cancels; a family with a better way replaces it.
        """
        check_limit("inclusion-exclusion dimension", len(members))
        xp = namespace(log_x, *self._parameters.values())
        subsets = all_subsets(len(members)) @ indicator([[j] for j in members], self.dim)
        terms = self._widened()._log_stdf(xp.where(subsets, log_x[..., None, :], ABSENT))
        mass = (xp.exp(terms) * -((-1.0) ** subsets.sum(axis=1))).sum(axis=-1)
        return xp.where(mass > 0, xp.log(xp.where(mass > 0, mass, 1.0)), ABSENT)

    def _log_all_exceed(self, log_x: np.ndarray, members: tuple[int, ...]) -> np.ndarray:
        """The log-probability that a max-stable vector exceeds ``1 / x`` in all of ``members``."""
        return log_coverage(self._log_joint_tail, self._batch_shape(), log_x, members)

    # Shared machinery.

    def _log_angular_density(self, log_w: Array) -> Array:
        everything = np.ones(self.dim, dtype=bool)
        return self._log_partial(-log_w, everything) - 2 * total(log_w, self.dim)

    def _log_point(self, x: ArrayLike) -> Array:
        point = as_array(x)
        if not is_symbolic(point):
            if point.shape[-1:] != (self.dim,):
                raise DataError(
                    f"A point needs all {self.dim} coordinates on its last axis; "
                    f"got shape {point.shape}."
                )
            if not np.all((point >= 0) & (point < np.inf)):
                raise DataError("Coordinates must be finite and at least 0.")
        xp = namespace(point)
        return xp.where(point > 0, xp.log(xp.where(point > 0, point, 1.0)), ABSENT)

    def _log_angle(self, w: ArrayLike) -> Array:
        log_w = self._log_point(w)
        if not is_symbolic(log_w) and not np.allclose(np.exp(log_w).sum(axis=-1), 1, atol=1e-6):
            raise DataError("The coordinates of w must sum to 1. Divide each row by its sum.")
        return log_w

    @staticmethod
    def _exp(x: Array) -> Array:
        with np.errstate(over="ignore"):
            return namespace(x).exp(x)
