"""The chance that a max-stable vector exceeds in every variable, without cancellation.

The vector is the maximum of Poisson points. It exceeds everywhere when the points' sets of
exceeded variables cover all variables, and that chance is a sum of positive terms.
"""

from collections.abc import Callable

import numpy as np

from mvext_bayes._limits import check_limit
from mvext_bayes.families._subsets import all_subsets

type JointTail = Callable[[np.ndarray, tuple[int, ...]], np.ndarray]


def log_coverage(
    log_joint_tail: JointTail, batch: tuple[int, ...], log_x: np.ndarray, members: tuple[int, ...]
) -> np.ndarray:
    """The log-probability of exceeding ``1 / x`` in all of ``members``."""
    size = len(members)
    check_limit("joint exceedance dimension", size)
    shape = np.broadcast_shapes(batch, log_x.shape[:-1])
    mass = np.zeros((2**size, *shape))
    for code, subset in enumerate(all_subsets(size), start=1):
        chosen = tuple(np.array(members)[subset].tolist())
        single = len(chosen) == 1
        mass[code] = np.exp(log_x[..., chosen[0]] if single else log_joint_tail(log_x, chosen))

    # From "exceeds at least here" to "exceeds exactly here". What these differences lose is
    # small beside the "at least" masses, and those bound the result from below.
    cube = mass.reshape((2,) * size + shape)
    for axis in range(size):
        sides = np.moveaxis(cube, axis, 0)
        sides[0] -= sides[1]

    covered = np.zeros_like(cube)
    covered[(0,) * size] = 1
    for pattern in list(np.ndindex((2,) * size))[1:]:
        rate = np.maximum(cube[pattern], 0)
        moved = covered.sum(axis=tuple(np.flatnonzero(pattern))) * -np.expm1(-rate)
        covered *= np.exp(-rate)
        covered[tuple(1 if bit else slice(None) for bit in pattern)] += moved
    with np.errstate(divide="ignore"):
        return np.log(covered[(1,) * size])
