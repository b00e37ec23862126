"""The array namespace that lets one formula serve NumPy and PyTensor."""

from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import special

type Array = Any

# Stands for log 0. Its exponential is exactly 0, but unlike -inf it keeps gradients finite.
ABSENT = -1e8

_SHARED = (
    "abs", "arange", "argsort", "clip", "concatenate", "exp", "expm1", "flatnonzero",
    "isinf", "isnan", "log", "log1p",
    "max", "maximum", "min", "minimum", "sqrt", "stack", "swapaxes", "take_along_axis", "where",
)  # fmt: skip
_SPECIAL = ("gammainc", "gammaincc", "gammaln")


def is_symbolic(*arrays: Array) -> bool:
    return any(
        is_symbolic(*array) if isinstance(array, list | tuple) else hasattr(array, "owner")
        for array in arrays
    )


def namespace(*arrays: Array) -> SimpleNamespace:
    """PyTensor's functions if any argument is symbolic, otherwise NumPy's."""
    return _tensors() if any(hasattr(array, "owner") for array in arrays) else _NUMPY


def as_array(values: Any) -> Array:
    """A float array or tensor, from numbers, tensors or nested lists of them."""
    return (_tensors() if is_symbolic(values) else _NUMPY).asarray(values)


def safe_log(x: Array) -> Array:
    """The logarithm of a factor that may reach 0, such as ``1 - alpha``.

    A sum of exponentials of these keeps its true one-sided derivative there.
    """
    xp = namespace(x)
    return xp.log(xp.maximum(x, 0.0) + 1e-300)


def total(x: Array, size: int, where: Array | None = None) -> Array:
    """The sum over a last axis of known size. Reducing an axis of two is slow in every backend."""
    xp = namespace(x, where)
    if size > 2:
        return (x if where is None else xp.where(where, x, 0.0)).sum(axis=-1)
    terms = [x[..., j] for j in range(size)]
    if where is not None:
        terms = [xp.where(where[..., j], term, 0.0) for j, term in enumerate(terms)]
    return terms[0] + terms[1] if size == 2 else terms[0]


def count(subset: Array, size: int) -> Array:
    """How many entries of a last axis of known size are true, as a float."""
    return total(np.ones(size), size, subset)


def log_total(x: Array, size: int, power: Array = None) -> Array:
    """``log(sum(exp(power * x)))`` over a last axis of known size, for finite ``x``."""
    xp = namespace(x, power)
    if size <= 2:
        terms = [x[..., j] if power is None else power * x[..., j] for j in range(size)]
        return log_add(*terms) if size == 2 else terms[0]
    x = x if power is None else power[..., None] * x
    shift = xp.fixed(xp.max(x, axis=-1))
    return shift + xp.log(xp.exp(x - shift[..., None]).sum(axis=-1))


def log_add(a: Array, b: Array) -> Array:
    """``log(exp(a) + exp(b))`` for finite arguments, with one exponential for value and slope."""
    xp = namespace(a, b)
    return xp.larger(a, b) + xp.quick_log1p(xp.exp(xp.smaller(a, b) - xp.larger(a, b)))


def softplus(x: Array) -> Array:
    """``log(1 + exp(x))``, to a small relative error however negative ``x`` is."""
    xp = namespace(x)
    return xp.larger(x, 0.0) + xp.log1p(xp.exp(xp.smaller(x, 0.0) - xp.larger(x, 0.0)))


def log_gamma(x: Array) -> Array:
    return namespace(x).gammaln(x)


def log1mexp(x: Array) -> Array:
    """``log(1 - exp(x))`` for negative ``x``, accurate at both ends."""
    xp = namespace(x)
    near = x > -np.log(2)
    close, far = xp.where(near, x, -1.0), xp.where(near, -1.0, x)
    return xp.where(near, xp.log(-xp.expm1(close)), xp.log1p(-xp.exp(far)))


def pick_rows(table: Array, rows: Array) -> Array:
    """``table[..., rows, :]``, with the leading axes of both broadcast against each other."""
    xp = namespace(table, rows)
    table, rows = xp.asarray(table), xp.indices(rows)
    if table.ndim == 2:
        return table[rows]
    rows = rows[..., None, None]
    ndim = max(table.ndim, rows.ndim)
    table, rows = table[(None,) * (ndim - table.ndim)], rows[(None,) * (ndim - rows.ndim)]
    return xp.take_along_axis(table, rows, axis=ndim - 2)[..., 0, :]


def _add_at(target: np.ndarray, places: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A copy of ``target`` with ``values`` added at distinct ``places`` of its last axis."""
    result = target.copy()
    result[..., places] += values
    return result


def _run_totals(values: np.ndarray, runs: np.ndarray, size: int) -> np.ndarray:
    """Sums along the last axis by ``runs``, which are sorted labels below ``size``."""
    totals = np.zeros((*values.shape[:-1], size))
    starts = np.flatnonzero(np.diff(runs, prepend=-1))
    totals[..., runs[starts]] = np.add.reduceat(values, starts, axis=-1)
    return totals


_NUMPY = SimpleNamespace(
    **{name: getattr(np, name) for name in _SHARED},
    asarray=lambda values: np.asarray(values, dtype=float),
    indices=lambda values: np.asarray(values, dtype=np.int64),
    equal=np.equal,
    add_at=_add_at,
    run_totals=_run_totals,
    take=lambda values, places: np.take(values, places, axis=-1),
    fixed=lambda x: x,
    quick_log1p=np.log1p,
    larger=np.maximum,
    smaller=np.minimum,
    ndtr=special.ndtr,
    log_ndtr=special.log_ndtr,
    ndtri=special.ndtri,
    **{name: getattr(special, name) for name in _SPECIAL},
)


@cache
def _tensors() -> SimpleNamespace:
    import pytensor.tensor as pt
    from pytensor.gradient import disconnected_grad

    def asarray(values: Any) -> Array:
        if isinstance(values, list | tuple) and is_symbolic(values):
            return pt.stack([asarray(value) for value in values])
        tensor = pt.as_tensor(values if is_symbolic(values) else np.asarray(values, dtype=float))
        return tensor.astype("float64")

    def run_totals(values: Array, runs: Array, size: Array) -> Array:
        leading = [values.shape[axis] for axis in range(values.ndim - 1)]
        return pt.zeros((*leading, size))[..., runs].inc(values)

    def log_ndtr(x: Array) -> Array:
        far = x < -30
        r = 1 / pt.where(far, x, -30.0) ** 2
        series = pt.log1p(r * (-1 + r * (3 + r * (-15 + r * 105))))
        asymptotic = (pt.log(r / (2 * np.pi)) - 1 / r) / 2 + series
        direct = pt.log(pt.erfc(pt.where(far, 0.0, x) * -np.sqrt(0.5)) / 2)
        return pt.where(far, asymptotic, direct)

    return SimpleNamespace(
        **{name: getattr(pt, name) for name in (*_SHARED, *_SPECIAL)},
        asarray=asarray,
        indices=lambda values: pt.as_tensor(values).astype("int64"),
        equal=pt.eq,
        add_at=lambda target, places, values: target[..., places].inc(values),
        run_totals=run_totals,
        take=lambda values, places: pt.as_tensor(values)[..., places],
        fixed=disconnected_grad,
        # For where only absolute error counts: compiled, log is three times as fast as log1p.
        quick_log1p=lambda x: pt.log(1 + x),
        # At a tie these pick different arguments, so that the gradient reaches both.
        larger=lambda a, b: pt.where(pt.ge(a, b), a, b),
        smaller=lambda a, b: pt.where(pt.ge(a, b), b, a),
        ndtr=lambda x: pt.erfc(x * -np.sqrt(0.5)) / 2,
        log_ndtr=log_ndtr,
        ndtri=lambda p: -np.sqrt(2) * pt.erfcinv(2 * p),
    )
