"""Work out a costly formula only where it is needed."""

from collections.abc import Callable

import numpy as np

from mvext_bayes.families._arrays import Array, is_symbolic

# Fewer cells than this are not worth searching for repeats.
_FEW = 16


def only_where(needed: Array, formula: Callable[..., Array], *arguments: Array) -> Array:
    """``where(needed, formula(*arguments), 0)``, for a formula that works cell by cell."""
    if is_symbolic(needed, *arguments):
        return _tensor_cells(needed, formula, arguments)
    shape = np.broadcast_shapes(np.shape(needed), *map(np.shape, arguments))
    needed = np.broadcast_to(needed, shape[len(shape) - np.ndim(needed) :])
    result = np.zeros(shape)
    if needed.any():
        cells = np.stack([np.broadcast_to(each, shape)[..., needed] for each in arguments])
        distinct, position = _distinct(cells)
        result[..., needed] = formula(*distinct)[..., position]
    return result


def _distinct(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray | slice]:
    """Without repeats along the last axis, as of pairs that are both below their thresholds."""
    if cells.shape[-1] > _FEW:
        first_draw = cells.reshape(len(cells), -1, cells.shape[-1])[:, 0]
        # Unequal cells seldom share such a key, and the comparison below catches those that do.
        key = (first_draw * np.sqrt(np.arange(2, len(cells) + 2))[:, None]).sum(axis=0)
        _, first, position = np.unique(key, return_index=True, return_inverse=True)
        if np.array_equal(cells[..., first[position]], cells):
            return cells[..., first], position
    return cells, slice(None)


def _tensor_cells(needed: Array, formula: Callable[..., Array], arguments: tuple) -> Array:
    import pytensor.tensor as pt

    zeros = pt.zeros_like(sum(arguments, pt.as_tensor(needed)), dtype="float64")
    (cells,) = pt.nonzero(pt.broadcast_to(needed, zeros.shape).ravel())
    found = formula(*((each + zeros).ravel()[cells] for each in arguments))
    return pt.specify_shape(zeros.ravel()[cells].inc(found).reshape(zeros.shape), zeros.type.shape)
