"""Exact draws from the dependence families."""

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes._random import Seed
from mvext_bayes.families import Family
from mvext_bayes.families._arrays import is_symbolic
from mvext_bayes.simulate._count import check_count


def max_stable(family: Family, n: int, *, random_seed: Seed = None) -> np.ndarray:
    """Exact draws of componentwise maxima from a family, with unit Fréchet margins.

    The distribution function is exp(−ℓ(1/z)), for the family's stable tail dependence function ℓ.

    Parameters
    ----------
    family : Family
        A max-stable family with numbers for its parameters, such as ``Logistic(0.5, dim=3)``.
    n : int
        The number of draws.
    random_seed : int or Generator, optional
        Makes the random draws repeatable. By default they differ from call to call.

    Returns
    -------
    ndarray
        One draw in each row: the shape is ``(n, dim)``, or ``(n, *batch, dim)`` for a family with
        batched parameters.

    Examples
    --------
    The simulated tail dependence is close to the family's own:

    >>> import mvext_bayes as mx
    >>> family = mx.families.Logistic(alpha=0.5)
    >>> z = mx.simulate.max_stable(family, 100_000, random_seed=1)
    >>> print(f"{mx.estimators.chi(z, quantile=0.9).value:.2f}, {family.chi():.2f}")
    0.58, 0.59
    """
    flat, shape = _rows(family, n)
    log_z = flat._max_stable(int(np.prod(shape)), np.random.default_rng(random_seed))
    return np.exp(log_z, out=log_z).reshape(*shape, family.dim)


def generalized_pareto(family: Family, n: int, *, random_seed: Seed = None) -> np.ndarray:
    """Exact draws from the family's generalized Pareto distribution, on the Pareto scale.

    Every row has a value above 1, and P(Z ≤ z) = 1 − ℓ(1/z) / ℓ(1, ..., 1) for z ≥ 1. Values below
    1 are not censored; they are 0 for variables that take no part in an event.

    Parameters
    ----------
    family : Family
        A max-stable family with numbers for its parameters, such as ``Logistic(0.5, dim=3)``.
    n : int
        The number of draws.
    random_seed : int or Generator, optional
        Makes the random draws repeatable. By default they differ from call to call.

    Returns
    -------
    ndarray
        One threshold exceedance in each row: the shape is ``(n, dim)``, or ``(n, *batch, dim)`` for
        a family with batched parameters.
    """
    flat, shape = _rows(family, n)
    levels = np.zeros((int(np.prod(shape)), family.dim))
    log_z = flat._pareto(levels, np.random.default_rng(random_seed))
    return np.exp(log_z, out=log_z).reshape(*shape, family.dim)


def _rows(family: Family, n: int) -> tuple[Family, tuple[int, ...]]:
    if not isinstance(family, Family):
        raise DataError(f"family={family!r} must be a family, such as Logistic(alpha=0.5, dim=2).")
    if is_symbolic(*family._parameters.values()):
        raise DataError("The family has symbolic parameters. Give numbers, or use pm.draw.")
    check_count(n, int(np.prod(family._batch_shape())) * family.dim)
    shape = (int(n), *family._batch_shape())
    return family._flattened(shape), shape
