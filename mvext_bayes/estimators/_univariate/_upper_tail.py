"""A sample sorted once, with the checked numbers of upper order statistics to use."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import gammaincinv

from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import LEVEL, Estimate
from mvext_bayes.data._table import complete_rows


def descending(x: Any) -> np.ndarray:
    """One column's values, largest first. Gaps are reported and left out."""
    return np.sort(complete_rows(x, columns=1).to_numpy()[:, 0])[::-1]


def checked_k(k: ArrayLike, n: int, *, least: int = 1) -> np.ndarray:
    """``k`` as an integer array of no or one dimension, within ``least`` to ``n - 1``."""
    counts = np.asarray(k)
    if counts.dtype.kind not in "iuf" or counts.ndim > 1 or counts.size == 0:
        raise DataError(f"k must be a whole number or a list of them, not {k!r}.")
    broken = counts[counts != np.round(counts)]
    if broken.size:
        raise DataError(f"k counts the largest values, so it must be whole, not {broken[0]:g}.")
    if n <= least:
        raise DataError(f"There are {n} value(s); this estimator needs at least {least + 1}.")
    outside = counts[(counts < least) | (counts >= n)]
    if outside.size:
        raise DataError(
            f"k = {outside[0]:g} is out of range. With {n} values, choose k from {least} to "
            f"{n - 1}."
        )
    return counts.astype(np.int64)


def k_index(k: np.ndarray) -> pd.Index | None:
    """The index of an estimate for these ``k``: None for a single one."""
    return pd.Index(k, name="k") if k.ndim else None


@dataclass(frozen=True, eq=False)
class UpperTail:
    """The ``k`` largest of some values, above the next one as threshold.

    Attributes
    ----------
    values
        The whole sample, largest first.
    k
        An integer array, of no dimension for a single ``k``. Results have its shape.
    note
        What every estimate from this tail should say about it.
    """

    values: np.ndarray
    k: np.ndarray
    note: str = ""

    @classmethod
    def of(cls, values: np.ndarray, k: ArrayLike, *, least: int = 1) -> "UpperTail":
        """Check ``k`` against descending values, and refuse a tail that is all one value."""
        tail = cls(values, checked_k(k, len(values), least=least))
        tied = int(np.sum(values == values[0]))
        if tied > tail.k.min():
            raise DataError(
                f"The {tied} largest values are tied at {values[0]:g}, so the tail at k = "
                f"{tail.k.min()} has no spread. Raise k; if they are censored at a cap or a "
                "policy limit, fit a ThresholdModel with censored=."
            )
        if tied >= max(3, tail.k.max() / 20):
            warn(
                f"The {tied} largest values are tied at {values[0]:g}. If they are censored at a "
                "cap or a policy limit, the tail is heavier than estimated."
            )
        return tail

    @property
    def threshold(self) -> Any:
        return self.values[self.k]

    @property
    def rate(self) -> Any:
        return self.k / len(self.values)

    @property
    def index(self) -> pd.Index | None:
        return k_index(self.k)

    @cached_property
    def spacings(self) -> np.ndarray:
        """``j * log(X_(j) / X_(j+1))`` down to the lowest threshold: exponential, if Pareto."""
        deepest = int(self.k.max())
        if self.values[deepest] <= 0:
            positive = int(np.sum(self.values > 0))
            remedy = f"Lower k to at most {positive - 1}, or use" if positive > 1 else "Use"
            raise DataError(
                f"This estimator takes logarithms, but the threshold at k = {deepest} is "
                f"{self.values[deepest]:g}: only {positive} values are positive. {remedy} "
                "fit_gpd or Pickands' estimator, which allow any sign."
            )
        ratios = self.values[:deepest] / self.values[1 : deepest + 1]
        return np.arange(1, deepest + 1) * np.log(ratios)

    def mean(self, power: float = 0.0, *, of: Any = None) -> Any:
        """The mean over j <= k of ``(j / (k + 1)) ** power`` times the j-th scaled log-spacing.

        ``of`` takes the place of the spacings.
        """
        terms = np.arange(1.0, self.k.max() + 1) ** power * (self.spacings if of is None else of)
        return np.cumsum(terms)[self.k - 1] / (self.k + 1.0) ** power / self.k

    def second_moment(self) -> Any:
        """The mean square of the log-excesses, by a recursion in which nothing cancels."""
        ranks = np.arange(1.0, len(self.spacings) + 1)
        increments = self.spacings / ranks * (2 * np.cumsum(self.spacings) - self.spacings)
        return self.mean(of=increments)

    def label(self, method: str) -> str:
        """A method's name with its single ``k``, which the user may not have chosen."""
        return method if self.k.ndim else f"{method}, k = {self.k}"

    def describe(self, where: Any) -> str:
        """Those ``k`` at which ``where`` holds, for a message."""
        found = np.atleast_1d(self.k)[np.atleast_1d(where)]
        if len(found) == 1:
            return f"k = {found[0]}"
        return f"{len(found)} values of k from {found.min()} to {found.max()}"

    def hill(self) -> Estimate:
        """Hill's estimate. For a Pareto tail, ``k * estimate / xi`` is exactly Gamma(k)."""
        value = self.mean()
        lower, upper = (
            value * self.k / gammaincinv(self.k, (1 + side * LEVEL) / 2) for side in (1, -1)
        )
        return Estimate(value, lower, upper, method="Hill", index=self.index)
