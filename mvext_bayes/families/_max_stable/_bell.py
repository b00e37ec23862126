"""The coefficients that turn derivatives of a sum into derivatives of its power."""

from functools import cache

import numpy as np

from mvext_bayes._limits import check_limit
from mvext_bayes.families._arrays import ABSENT, Array, namespace, safe_log


def log_bell(a: Array, size: int) -> Array:
    """log s[m, k] for m, k ≤ size: the partial Bell polynomials of the derivatives of ``T**a``.

    In size, s[m+1, k] = a s[m, k−1] + (m − a k) s[m, k]. Since m − a k = (m − k) + k (1 − a), each
    is ``a**k`` times a polynomial in ``1 - a`` with fixed positive coefficients. That needs no
    loop in the graph, and nothing cancels.
    """
    check_limit("recursion dimension", size)
    xp = namespace(a)
    log_norm, coefficients, places = _polynomials(size)
    order = np.arange(size + 1.0)
    log_gap = safe_log(1 - a)[..., None]
    powers = xp.exp(log_gap * order[:-1])
    log_values = xp.log(powers @ coefficients)[..., places]
    leading = log_gap[..., None] * (order[:, None] > order) + xp.log(a)[..., None, None] * order
    return log_norm + leading + log_values


@cache
def _polynomials(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The polynomials, less their factor ``1 - a`` where k < m, scaled to sum to 1.

    Returns the logs of their sums, a column for each distinct one, and each (m, k)'s column.
    """
    table = np.zeros((size + 1,) * 3)
    table[0, 0, 0] = 1
    k = np.arange(size + 1)[:, None]
    for m in range(size):
        table[m + 1] = np.maximum(m - k, 0) * table[m]
        table[m + 1, 1:] += table[m, :-1]
        table[m + 1, :, 1:] += k * table[m, :, :-1]
    table = np.where((k > k.T)[..., None], table[..., 1:], table[..., :-1])
    norm = table.sum(axis=-1)
    zero = norm == 0
    table[zero, 0] = norm[zero] = 1
    columns, places = np.unique(
        (table / norm[..., None]).reshape(-1, size), axis=0, return_inverse=True
    )
    return np.where(zero, ABSENT, np.log(norm)), columns.T.copy(), places.reshape(norm.shape)
