"""Estimators of the tail index from the largest order statistics."""

from numpy.typing import ArrayLike

from mvext_bayes._estimate import Estimate
from mvext_bayes.estimators._upper_tail import UpperTail, descending


def hill(x: ArrayLike, k: ArrayLike) -> Estimate:
    """Hill's estimate of a positive tail index from the ``k`` largest values."""
    return UpperTail.of(descending(x), k).hill()
