"""Michel's samplers, for rows in which all variables are extreme together.

He works with tail probabilities ``p`` near the origin, and writes ``x = -p``. Draws here are on
the standard Pareto scale, ``1 / p``, as everywhere in the library.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, log_softmax

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import Estimate
from mvext_bayes._frequency import sample_frequency
from mvext_bayes._random import Seed
from mvext_bayes.families import Family, Logistic
from mvext_bayes.families._max_stable._interior import interior_mass, interior_points
from mvext_bayes.families._subsets import all_subsets
from mvext_bayes.simulate._families import _rows

_INSTEAD = "Use generalized_pareto, and keep the rows that you need."
_LARGEST_REJECTION_DIM = 12
_MOST_PROPOSALS = 2e8
_VALUES_IN_A_BATCH = 400_000


def shi(family: Logistic, n: int, *, radius: float = 0.1, random_seed: Seed = None) -> np.ndarray:
    """Logistic generalized Pareto draws in which all variables are extreme, by Shi's coordinates.

    This is Algorithm 3.1.11 of Michel (2006). Its cost is linear in the number of variables.

    Parameters
    ----------
    family : Logistic
        The dependence, with one ``alpha`` below 1.
    n : int
        The number of draws.
    radius : float
        How extreme the draws ``y`` are: the ``1 / alpha``-norm of their exceedance probabilities
        ``1 / y`` is below this. Above 0 and at most 1.
    random_seed : int or Generator, optional
        Makes the random draws repeatable. By default they differ from call to call.

    Returns
    -------
    ndarray of shape (n, dim)
        One draw in each row, on the standard Pareto scale.
    """
    _check(family, n, radius)
    if not isinstance(family, Logistic):
        raise DataError(f"Shi's coordinates are for the Logistic family only. {_INSTEAD}")
    rng = np.random.default_rng(random_seed)
    # Each sin(psi_i) ** (2 (d - i)) is uniform. Logarithms keep high dimensions from underflow.
    log_sine2 = -rng.standard_exponential((n, family.dim - 1)) / np.arange(family.dim - 1, 0, -1)
    log_shares = np.zeros((n, family.dim))
    log_shares[:, :-1] = np.log(-np.expm1(log_sine2))
    log_shares[:, 1:] += log_sine2.cumsum(axis=1)
    return np.exp(rng.standard_exponential((n, 1)) - family.alpha * log_shares) / radius


def pickands_rejection(
    family: Family, n: int, *, radius: float = 0.1, random_seed: Seed = None
) -> np.ndarray:
    """Generalized Pareto draws in which all variables are extreme, by rejection sampling.

    This is Algorithm 3.2.11 of Michel (2006), which needs a bounded Pickands density. The cost of a
    draw grows as ``alpha ** (1 - dim)``.

    Parameters
    ----------
    family : Family
        The dependence, of at most 12 variables that can all be extreme together.
    n : int
        The number of draws.
    radius : float
        How extreme the draws ``y`` are: the sum of their exceedance probabilities ``1 / y`` is
        below this. Above 0 and at most 1.
    random_seed : int or Generator, optional
        Makes the random draws repeatable. By default they differ from call to call.

    Returns
    -------
    ndarray of shape (n, dim)
        One draw in each row, on the standard Pareto scale.

    Raises
    ------
    DataError
        If the density is unbounded, as a nested logistic one is when a group of m variables has a
        parent with ``alpha > 1 / m``, or if too few proposals would be accepted.
    """
    _check(family, n, radius)
    rng = np.random.default_rng(random_seed)
    log_bound = log_pickands_bound(family)

    def propose(size: int) -> np.ndarray:
        z = rng.dirichlet(np.ones(family.dim), size)
        return z[log_bound - rng.standard_exponential(size) < _log_pickands(family, np.log(z))]

    # The density's mass is between the joint tail over dim and the joint tail itself.
    most = np.exp(_log_all_extreme(family) + gammaln(family.dim) - log_bound)
    z = _collect(propose, n, min(most, 1.0), family.dim)
    return 1 / (radius * (1 - rng.random((n, 1))) * z)


def relative_frequency(
    family: Family, region: Callable[[np.ndarray], ArrayLike], n: int, *, random_seed: Seed = None
) -> Estimate:
    """The share of ``n`` simulated generalized Pareto rows that fall in an extreme ``region``.

    Draws that are extreme in every variable are rescaled by the probability of being so, which
    makes them unconditional (Michel 2006, Algorithm 3.3.4).

    Parameters
    ----------
    family : Family
        The dependence, of variables that can all be extreme together.
    region : callable
        Takes rows on the Pareto scale, of shape ``(m, dim)``, and returns m booleans. Every
        variable must be above 1 throughout the region, as in ``lambda y: y.min(axis=1) > 50``.
    n : int
        The size of the simulated sample.
    random_seed : int or Generator, optional
        Makes the random draws repeatable. By default they differ from call to call.

    Returns
    -------
    Estimate
        The share, with the Clopper–Pearson interval for the region's probability.
    """
    _check(family, n, 1.0)
    rng = np.random.default_rng(random_seed)
    kappa = float(np.exp(_log_all_extreme(family)))

    def propose(size: int) -> np.ndarray:
        log_z = interior_points(family, size, rng)
        return np.exp(log_z[log_z.min(axis=1) > 0])

    # Of the n rescaled draws, only this many would be above 1 in every variable.
    rows = _collect(propose, int(rng.binomial(n, kappa)), kappa, family.dim)
    hits = rows[_inside(region, rows)]
    for j, lowered in enumerate(np.eye(family.dim, dtype=bool)):
        if _inside(region, np.where(lowered, 1.0, hits)).any():
            raise DataError(
                f"The region holds rows in which variable {j} is not extreme, and this sampler "
                "draws none of those. Bound every variable below by more than 1."
            )
    return sample_frequency(len(hits), n)


def log_pickands_bound(family: Family) -> float:
    """The logarithm of the Pickands density's supremum, which must be finite."""
    from scipy.optimize import minimize

    if family.dim > _LARGEST_REJECTION_DIM:
        raise DataError(f"Rejection stops at {_LARGEST_REJECTION_DIM} variables. {_INSTEAD}")

    def height(x: np.ndarray) -> np.ndarray:
        return _log_pickands(family, log_softmax(x, axis=-1))

    # Far from the centre the log-density is linear between the paths on which some of the
    # coordinates vanish together, so it is bounded if it is bounded along those.
    paths = -all_subsets(family.dim).astype(float)
    growth = height(400 * paths) - height(200 * paths)
    if growth.max() > 1e-6:
        vanishing = np.flatnonzero(paths[growth.argmax()]).tolist()
        raise DataError(
            f"The Pickands density of {family!r} is unbounded where the coordinates {vanishing} "
            f"vanish together, so rejection cannot sample it. {_INSTEAD}"
        )
    starts = np.concatenate([depth * paths for depth in (0.3, 1, 3, 10, 200)])
    best = starts[np.argsort(height(starts))[-3:]]
    return max(-minimize(lambda x: -height(x), start).fun for start in best) + 1e-8


def _log_pickands(family: Family, log_z: np.ndarray) -> np.ndarray:
    return family._log_partial(log_z, np.ones(family.dim, dtype=bool))


def _log_all_extreme(family: Family) -> np.ndarray:
    return family._log_joint_tail(np.zeros(family.dim), tuple(range(family.dim)))


def _collect(propose: Callable[[int], np.ndarray], n: int, rate: float, dim: int) -> np.ndarray:
    """The first ``n`` accepted rows. ``rate`` is about the share of proposals accepted."""
    if n > rate * _MOST_PROPOSALS:
        raise DataError(
            f"At most one proposal in {1 / rate:,.0f} would be accepted, too few for {n:,} "
            f"draws. {_INSTEAD}"
        )
    batches, missing = [np.empty((0, dim))], n
    while missing > 0:
        batches.append(propose(int(min(dim * missing / rate + 100, _VALUES_IN_A_BATCH / dim))))
        missing -= len(batches[-1])
    return np.concatenate(batches)[:n]


def _inside(region: Callable[[np.ndarray], ArrayLike], rows: np.ndarray) -> np.ndarray:
    inside = np.asarray(region(rows)) if len(rows) else np.zeros(0, dtype=bool)
    if inside.shape != (len(rows),) or inside.dtype != bool:
        raise DataError(
            f"region must return one boolean for each of its {len(rows)} rows; it returned "
            f"{inside.dtype} of shape {inside.shape}."
        )
    return inside


def _check(family: Family, n: int, radius: float) -> None:
    if len(_rows(family, n)[1]) > 1:
        raise DataError("This sampler takes one member of a family, not a batch. Loop over them.")
    if family.dim < 2 or not interior_mass(family) > 0:
        raise DataError(
            f"Under {family!r} two or more variables are never all extreme together, so there is "
            "nothing to draw. Use generalized_pareto."
        )
    if not 0 < radius <= 1:
        raise DataError(f"radius is {radius}; it is a tail probability, in (0, 1].")
