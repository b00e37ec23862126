"""Draws from the classical copulas, with margins of the user's choice."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, stdtr

from mvext_bayes._errors import DataError
from mvext_bayes._random import Seed
from mvext_bayes.data._table import quoted
from mvext_bayes.families import Logistic
from mvext_bayes.simulate._count import check_count
from mvext_bayes.simulate._families import max_stable

# U and 1 - U, computed apart: subtracting from 1 would lose the digits of the upper tail.
type Tails = tuple[np.ndarray, np.ndarray]

# exp(theta) overflows a little above this.
_MAX_FRANK = 700


def copula(
    name: str,
    n: int,
    *,
    theta: float | None = None,
    correlation: ArrayLike | None = None,
    df: float | None = None,
    dim: int | None = None,
    margins: Any = None,
    random_seed: Seed = None,
) -> np.ndarray:
    """Exact draws from a copula, with uniform margins or with any SciPy distributions.

    Parameters
    ----------
    name : str
        The copula, which decides the parameters to give:

        - "gaussian" takes ``correlation``, and "t" takes ``df`` too.
        - "clayton", "survival_clayton", "gumbel", "frank" and "fgm" (Farlie–Gumbel–Morgenstern)
          take ``theta``.
        - "independence", "comonotonic" and "countermonotonic" take none.
    n : int
        The number of draws.
    theta : float, optional
        The strength of dependence. For Clayton and its survival copula, at least 0. For Gumbel, at
        least 1; it is the logistic family's 1 / alpha. For Frank, up to 700, and negative only in
        two dimensions. For FGM, ``C = ∏u (1 + theta ∏(1 - u))``, from -1 to 1.
    correlation : float or matrix, optional
        For the Gaussian and t copulas. A number is the correlation of every pair.
    df : float, optional
        The t copula's degrees of freedom, at least 0.1.
    dim : int, optional
        The number of variables. By default the size of ``correlation`` or the number of
        ``margins``, or else 2.
    margins : distribution or sequence of distributions, optional
        Such as ``scipy.stats.pareto(2)``: one for all variables, or one for each. Values above the
        median come from the inverse survival function, so the upper tail keeps its digits. By
        default the margins are uniform.
    random_seed : int or Generator, optional
        Makes the random draws repeatable. By default they differ from call to call.

    Returns
    -------
    ndarray of shape (n, dim)
        One independent draw in each row.

    Examples
    --------
    Pareto losses with a Gumbel copula, whose Kendall's τ is 1 - 1 / theta:

    >>> import mvext_bayes as mx
    >>> from scipy import stats
    >>> x = mx.simulate.copula("gumbel", 20_000, theta=2, margins=stats.pareto(2), random_seed=1)
    >>> x.shape
    (20000, 2)
    >>> print(f"{stats.kendalltau(x[:, 0], x[:, 1]).statistic:.2f}")
    0.50
    """
    if name not in COPULAS:
        raise DataError(f"There is no copula {name!r}. Choose from {quoted(COPULAS)}.")
    sampler, needed = COPULAS[name]
    given = {"theta": theta, "correlation": correlation, "df": df}
    if {key for key, value in given.items() if value is not None} != set(needed):
        takes = " and ".join(f"{key}=" for key in needed) or "no parameter"
        raise DataError(f"The {name} copula takes {takes}.")
    dim = _dimension(dim, correlation, margins)
    check_count(n, dim)
    rng = np.random.default_rng(random_seed)
    below, above = sampler(rng, n, dim, *(given[key] for key in needed))
    return below if margins is None else with_margins((below, above), margins)


def with_margins(tails: Tails, margins: Any) -> np.ndarray:
    """The quantiles of one distribution for all columns, or of one for each."""
    below, above = tails
    dim = _dimension(below.shape[1], None, margins)
    each = margins if isinstance(margins, Sequence) else [margins] * dim
    return np.column_stack(list(map(_quantiles, each, below.T, above.T)))


def _dimension(dim: int | None, correlation: ArrayLike | None, margins: Any) -> int:
    sizes = {} if dim is None else {"dim": dim}
    if correlation is not None and np.ndim(correlation):
        sizes["correlation"] = np.shape(correlation)[0]
    if isinstance(margins, Sequence) and not isinstance(margins, str):
        sizes["margins"] = len(margins)
    if len(set(sizes.values())) > 1:
        listed = ", ".join(f"{size} from {source}" for source, size in sizes.items())
        raise DataError(f"The number of variables is {listed}. Make them agree.")
    dim = next(iter(sizes.values()), 2)
    if not isinstance(dim, int | np.integer) or dim < 2:
        raise DataError(f"A copula joins a whole number of variables, at least 2, not {dim!r}.")
    return dim


def _quantiles(margin: Any, below: np.ndarray, above: np.ndarray) -> np.ndarray:
    # SciPy's newer distribution classes call the two inverses by other names.
    lower = getattr(margin, "ppf", None) or getattr(margin, "icdf", None)
    upper = getattr(margin, "isf", None) or getattr(margin, "iccdf", None)
    if lower is None or upper is None:
        raise DataError(f"A margin must be like scipy.stats.pareto(2), but one is {margin!r}.")
    values = np.empty(len(below))
    low = below < above
    values[low], values[~low] = lower(below[low]), upper(above[~low])
    if np.isnan(values).any():
        raise DataError("A margin's quantiles are NaN. Check the parameters of the distribution.")
    return values


def _check_theta(name: str, theta: float, low: float, high: float = np.inf) -> None:
    if not (np.ndim(theta) == 0 and np.isfinite(theta) and low <= theta <= high):
        allowed = f"at least {low}" if np.isinf(high) else f"from {low} to {high}"
        raise DataError(f"theta is {theta}; the {name} copula needs one number, {allowed}.")


def from_exponential(minus_log_u: np.ndarray) -> Tails:
    return np.exp(-minus_log_u), -np.expm1(-minus_log_u)


def _reverse_second(tails: Tails) -> Tails:
    below, above = tails
    below[:, 1], above[:, 1] = above[:, 1].copy(), below[:, 1].copy()
    return below, above


def _independence(rng: np.random.Generator, n: int, dim: int) -> Tails:
    return from_exponential(rng.standard_exponential((n, dim)))


def _comonotonic(rng: np.random.Generator, n: int, dim: int) -> Tails:
    return from_exponential(rng.standard_exponential((n, 1)).repeat(dim, axis=1))


def _countermonotonic(rng: np.random.Generator, n: int, dim: int) -> Tails:
    if dim != 2:
        raise DataError(f"Only two variables can be countermonotonic, not {dim}. Set dim=2.")
    return _reverse_second(_comonotonic(rng, n, dim))


def _normals(rng: np.random.Generator, n: int, dim: int, correlation: ArrayLike) -> np.ndarray:
    matrix = np.asarray(correlation, dtype=float)
    if matrix.ndim == 0:
        matrix = np.where(np.eye(dim, dtype=bool), 1.0, matrix)
    square = matrix.shape == (dim, dim) and np.isfinite(matrix).all()
    if not (square and np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise DataError("correlation must be a number, or a symmetric matrix with a unit diagonal.")
    # Unlike Cholesky's factor, this one exists for a correlation of exactly 1.
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -1e-10 * dim:
        raise DataError(
            f"No {dim} variables have these correlations: the matrix has the eigenvalue "
            f"{values[0]:.3g}. Give a positive semi-definite one."
        )
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return rng.standard_normal((n, dim)) @ root


def _gaussian(rng: np.random.Generator, n: int, dim: int, correlation: ArrayLike) -> Tails:
    z = _normals(rng, n, dim, correlation)
    return ndtr(z), ndtr(-z)


def _student(
    rng: np.random.Generator, n: int, dim: int, correlation: ArrayLike, df: float
) -> Tails:
    # With fewer degrees of freedom the chi-square draws underflow to 0.
    if not 0.1 <= df < np.inf:
        raise DataError(f"df is {df}; the t copula needs a finite number, at least 0.1.")
    t = _normals(rng, n, dim, correlation) / np.sqrt(rng.chisquare(df, (n, 1)) / df)
    return stdtr(df, t), stdtr(df, -t)


def _clayton(rng: np.random.Generator, n: int, dim: int, theta: float) -> Tails:
    _check_theta("Clayton", theta, 0)
    if theta == 0:
        return _independence(rng, n, dim)
    # Gamma(a) = Gamma(a + 1) U^(1/a), in logs, because the frailty underflows for large theta.
    log_frailty = np.log(rng.standard_gamma(1 + 1 / theta, (n, 1)))
    log_frailty -= theta * rng.standard_exponential((n, 1))
    log_ratio = np.log(rng.standard_exponential((n, dim))) - log_frailty
    return from_exponential(np.logaddexp(0, log_ratio) / theta)


def _survival_clayton(rng: np.random.Generator, n: int, dim: int, theta: float) -> Tails:
    below, above = _clayton(rng, n, dim, theta)
    return above, below


def _gumbel(rng: np.random.Generator, n: int, dim: int, theta: float) -> Tails:
    _check_theta("Gumbel", theta, 1)
    return from_exponential(1 / max_stable(Logistic(lam=theta, dim=dim), n, random_seed=rng))


def _log1mexp(x: np.ndarray) -> np.ndarray:
    """log(1 - exp(-x)), accurate for all positive x."""
    with np.errstate(divide="ignore"):
        return np.where(x < np.log(2), np.log(-np.expm1(-x)), np.log1p(-np.exp(-x)))


def _frank(rng: np.random.Generator, n: int, dim: int, theta: float) -> Tails:
    _check_theta(f"{dim}-variable Frank", theta, -_MAX_FRANK if dim == 2 else 0, _MAX_FRANK)
    if theta == 0:
        return _independence(rng, n, dim)
    if theta < 0:
        return _reverse_second(_frank(rng, n, dim, -theta))
    # Kemp's logarithmic variate. NumPy's takes 1 - exp(-theta), which rounds to 1 from theta = 37.
    log_q = _log1mexp(theta * rng.random((n, 1)))
    frailty = np.floor(1 - rng.standard_exponential((n, 1)) / log_q)
    t = rng.standard_exponential((n, dim)) / frailty
    below = -_log1mexp(t - _log1mexp(np.asarray(theta, dtype=float))) / theta
    above = np.log1p(-np.expm1(theta) * np.expm1(-t)) / theta
    return below, above


def _fgm(rng: np.random.Generator, n: int, dim: int, theta: float) -> Tails:
    _check_theta("FGM", theta, -1, 1)
    below, above = _independence(rng, n, dim)
    # Given the others, the last variable has the distribution function v + slope v (1 - v).
    slope = theta * np.prod(above[:, :-1] - below[:, :-1], axis=1)
    for tail, a in ((below, slope), (above, -slope)):
        tail[:, -1] *= 2 / (1 + a + np.sqrt((1 + a) ** 2 - 4 * a * tail[:, -1]))
    return below, above


COPULAS: dict[str, tuple[Callable[..., Tails], tuple[str, ...]]] = {
    "gaussian": (_gaussian, ("correlation",)),
    "t": (_student, ("correlation", "df")),
    "clayton": (_clayton, ("theta",)),
    "survival_clayton": (_survival_clayton, ("theta",)),
    "gumbel": (_gumbel, ("theta",)),
    "frank": (_frank, ("theta",)),
    "fgm": (_fgm, ("theta",)),
    "independence": (_independence, ()),
    "comonotonic": (_comonotonic, ()),
    "countermonotonic": (_countermonotonic, ()),
}
