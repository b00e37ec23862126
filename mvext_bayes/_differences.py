"""Derivatives by central differences, each from one call of a function that takes many points.

The function is given the points stacked on a new first axis, and returns its values stacked in the
same way. ``x`` has its coordinates on the last axis; any axes before that are separate problems.
The derivatives have the coordinates on their last axis, or last two.
"""

from collections.abc import Callable

import numpy as np

type Batched = Callable[[np.ndarray], np.ndarray]


def batched(function: Callable[[np.ndarray], np.ndarray | float]) -> Batched:
    """A function of one point, made to take many in turn."""
    return lambda points: np.array([function(point) for point in points])


def jacobian(function: Batched, x: np.ndarray, step: float) -> np.ndarray:
    """The first derivatives: the gradient, if each value is one number."""
    moves = step * np.eye(x.shape[-1])
    up, down = np.split(_values(function, x, [moves, -moves]), 2)
    return _slopes(up, down, step)


def value_and_jacobian(
    function: Batched, x: np.ndarray, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """The function at ``x``, and its first derivatives there."""
    moves = step * np.eye(x.shape[-1])
    values = _values(function, x, [np.zeros(len(moves)), moves, -moves])
    up, down = np.split(values[1:], 2)
    return values[0], _slopes(up, down, step)


def hessian(function: Batched, x: np.ndarray, step: float) -> np.ndarray:
    """The second derivatives, from the curvature along each axis and each pair's diagonal."""
    size = x.shape[-1]
    axes = np.eye(size)
    i, j = np.triu_indices(size, 1)
    moves = step * np.vstack([axes, axes[i] + axes[j]])
    values = _values(function, x, [np.zeros(size), moves, -moves])
    up, down = np.split(values[1:], 2)
    with np.errstate(invalid="ignore"):
        bends = np.moveaxis(up + down - 2 * values[0], 0, -1) / step**2
        mixed = (bends[..., size:] - bends[..., i] - bends[..., j]) / 2
    second = np.where(axes == 1, bends[..., None, :size], 0.0)
    second[..., i, j] = second[..., j, i] = mixed
    return second


def _values(function: Batched, x: np.ndarray, moves: list[np.ndarray]) -> np.ndarray:
    stacked = np.expand_dims(np.vstack(moves), tuple(range(1, x.ndim)))
    return np.asarray(function(x + stacked))


def _slopes(up: np.ndarray, down: np.ndarray, step: float) -> np.ndarray:
    """Not finite where a value is not; the caller decides what that means."""
    with np.errstate(invalid="ignore"):
        return np.moveaxis(up - down, 0, -1) / (2 * step)
