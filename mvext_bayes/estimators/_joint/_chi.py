"""Coles, Heffernan and Tawn's chi(u) and chi-bar(u): does dependence last into the tail?"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import LEVEL, Estimate
from mvext_bayes.data._empirical_chi import chi_along_k
from mvext_bayes.data._table import TableLike, complete_rows
from mvext_bayes.data._time._record import tail_sign
from mvext_bayes.estimators._univariate._threshold_choice import default_quantiles, quantiles_of


def chi(data: TableLike, *, quantile: ArrayLike | None = None, tail: str = "upper") -> Estimate:
    """The tail dependence χ(u) of two columns, of Coles, Heffernan and Tawn.

    χ(u) = 2 - log C(u, u) / log u, where C is the copula. Near u = 1 it is the probability that one
    column exceeds its quantile u, given that the other does.

    It is constant for an extreme value copula. If it falls to 0 as u rises, the columns are
    asymptotically independent, and a max-stable family overstates their far joint tail.

    Parameters
    ----------
    data : DataFrame or array_like
        Two columns, with one independent observation in each row. Rows with a missing value are
        left out, with a warning.
    quantile : float or sequence of float, optional
        The quantiles u at which to estimate it. By default 30, from 0.5 up. Values tied at a
        quantile count in part.
    tail : {"upper", "lower"}
        Whether large or small values are the extremes. With "lower", ``quantile=0.95`` means the
        smallest 5%.

    Returns
    -------
    Estimate
        χ(u), indexed by quantile unless one number was given. The intervals come from Wilson's for
        the share of joint exceedances, and are somewhat wide under strong dependence.

    Examples
    --------
    >>> import mvext_bayes as mx
    >>> sea = mx.datasets.load("wave_surge")
    >>> mx.estimators.chi(sea, quantile=[0.9, 0.95, 0.99]).to_frame().round(2)
              value  lower  upper
    quantile
    0.90       0.33   0.27   0.40
    0.95       0.31   0.23   0.39
    0.99       0.27   0.14   0.45
    """
    return _from_joint_rate(data, quantile, tail, "chi(u)", _chi)


def chi_bar(data: TableLike, *, quantile: ArrayLike | None = None, tail: str = "upper") -> Estimate:
    """Coles, Heffernan and Tawn's chi-bar(u), which measures dependence that fades in the tail.

    chi-bar(u) = 2 log(1 - u) / log P(both columns exceed their quantile u) - 1. It tends to 1 under
    asymptotic dependence. Otherwise its limit measures what dependence is left: 0 for independence,
    the correlation for a normal copula.

    Parameters
    ----------
    data : DataFrame or array_like
        Two columns, with one independent observation in each row. Rows with a missing value are
        left out, with a warning.
    quantile : float or sequence of float, optional
        The quantiles u at which to estimate it. By default 30, from 0.5 up. Values tied at a
        quantile count in part.
    tail : {"upper", "lower"}
        Whether large or small values are the extremes. With "lower", ``quantile=0.95`` means the
        smallest 5%.

    Returns
    -------
    Estimate
        chi-bar(u), indexed by quantile unless one number was given. The intervals come from
        Wilson's for the share of joint exceedances.
    """
    return _from_joint_rate(data, quantile, tail, "chi-bar(u)", _chi_bar)


def _chi(joint: np.ndarray, u: np.ndarray) -> np.ndarray:
    return 2 - np.log(np.maximum(2 * u - 1 + joint, 0)) / np.log(u)


def _chi_bar(joint: np.ndarray, u: np.ndarray) -> np.ndarray:
    return 2 * np.log1p(-u) / np.log(joint) - 1


def _from_joint_rate(
    data: TableLike,
    quantile: ArrayLike | None,
    tail: str,
    name: str,
    formula: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> Estimate:
    sign = tail_sign(tail)
    frame = sign * complete_rows(data, columns=2)
    rows = len(frame)
    u = default_quantiles(rows) if quantile is None else quantiles_of(quantile, sign)
    sizes = rows * (1 - u)
    if u.min() <= 0 or sizes.min() < 1:
        raise DataError(
            f"With {rows:,} complete rows, quantile must be above 0 and at most {1 - 1 / rows:.6g}."
        )
    spans = [_top_spans(column, sizes) for _, column in frame.items()]
    inside = (spans[0][0] < sizes.max()) & (spans[1][0] < sizes.max())
    before, through = np.stack(spans, axis=-1)[:, inside]
    share = np.minimum(chi_along_k(before, through, sizes), 1)

    z = ndtri((1 + LEVEL) / 2)
    centre = share + z**2 / (2 * sizes)
    half = z * np.sqrt(share * (1 - share) / sizes + z**2 / (4 * sizes**2))
    ends = (np.clip((centre + side * half) / (1 + z**2 / sizes), 0, 1) for side in (-1, 1))
    with np.errstate(divide="ignore"):
        value, lower, upper = (formula(each * (1 - u), u) for each in (share, *ends))
    index = pd.Index(u, name="quantile") if u.ndim else None
    return Estimate(value, lower, upper, method=f"{name}, Wilson interval", index=index)


def _top_spans(column: pd.Series, sizes: np.ndarray) -> np.ndarray:
    """For each value, how many are larger and how many are no smaller. Only the tail is sorted."""
    values = column.to_numpy()
    deepest = len(values) - int(np.ceil(sizes.max()))
    inside = values >= np.partition(values, deepest)[deepest]
    levels, place, counts = np.unique(-values[inside], return_inverse=True, return_counts=True)
    if len(levels) == 1 and inside.all():
        raise DataError(f"Column {column.name!r} is constant. Leave it out.")
    through = np.cumsum(counts)
    at_threshold = counts[np.minimum(np.searchsorted(through, sizes), len(counts) - 1)]
    if np.any(at_threshold > np.maximum(2 * sizes, 10)):
        warn(
            f"Column {column.name!r} has {np.max(at_threshold):,} values tied at a threshold, far "
            "more than exceed it, so the estimate there is unreliable. Change quantile=."
        )
    spans = np.full((2, len(values)), [[len(values)], [len(values) + 1]])
    spans[:, inside] = (through - counts)[place], through[place]
    return spans
