"""The logistic likelihood of a wide table, at a cost that follows its exceedances.

Most values in its rows are the thresholds, again and again. So powers are taken once for each
distinct value, and a row's series has a term for each of its exact values, not for each variable.
``alpha`` has a last axis to spare, or none.
"""

from mvext_bayes.families._arrays import Array, log_total, namespace
from mvext_bayes.families._max_stable._bell import log_bell

# A sum of powers below this may have lost terms to underflow.
_FAINT = 1e-200


def log_wide_cdf_partials(
    alpha: Array, dim: int, log_x: Array, cells: Array, subset: Array
) -> Array:
    """``Logistic._log_cdf_partials``."""
    xp = namespace(alpha, log_x, cells, subset)
    log_stdf = alpha * _log_row_totals(log_x / alpha, cells, dim)

    places = xp.flatnonzero(subset)
    rows, n = places // dim, cells.shape[0]
    size = xp.run_totals(xp.asarray(rows >= 0), rows, n)
    log_product = xp.run_totals(xp.take(log_x, cells.ravel()[places]), rows, n)
    log_firsts = (1 / alpha - 1) * (log_product - size * log_stdf)

    bell = log_bell(alpha[..., 0] if alpha.ndim else alpha, dim)
    series = _log_series(bell, dim, log_stdf, xp.indices(size), rows)
    return log_firsts + series - size * (log_stdf + xp.log(alpha)) - xp.exp(log_stdf)


def _log_row_totals(logs: Array, cells: Array, dim: int) -> Array:
    """``log_total(logs[..., cells], dim)``, with one exponential for each of ``logs``."""
    xp = namespace(logs, cells)
    top = xp.fixed(xp.max(logs, axis=-1))[..., None]
    totals = xp.take(xp.exp(logs - top), cells).sum(axis=-1)
    found = top + xp.log(xp.maximum(totals, _FAINT))
    # Near total dependence, rows far below the top need a shift of their own. Mostly there is none.
    faint = xp.flatnonzero((totals <= _FAINT).any(axis=tuple(range(totals.ndim - 1))))
    careful = log_total(xp.take(logs, cells[faint]), dim)
    return xp.add_at(found, faint, careful - xp.take(found, faint))


def _log_series(bell: Array, dim: int, log_stdf: Array, size: Array, rows: Array) -> Array:
    """log Σ_k s[m, k] ℓ^k for each row's size m. ``rows`` names each row m times, in order."""
    xp = namespace(bell, log_stdf, size)
    table = bell.reshape((*[bell.shape[axis] for axis in range(bell.ndim - 2)], -1))
    start = size * (dim + 1)
    # No term is more than about exp(dim) times the larger of the first and the last.
    first = xp.take(table, start + 1) + log_stdf
    last = xp.take(table, start + size) + size * log_stdf
    shift = xp.fixed(xp.where(size > 0, xp.maximum(first, last), 0.0))

    order = xp.arange(1, rows.shape[0] + 1) - (size.cumsum() - size)[rows]
    terms = xp.take(table, start[rows] + order) + order * xp.take(log_stdf, rows)
    totals = xp.run_totals(xp.exp(terms - xp.take(shift, rows)), rows, size.shape[0])
    return shift + xp.log(totals + (size < 1))
