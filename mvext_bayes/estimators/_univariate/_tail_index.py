"""Estimators of the tail index from the largest order statistics."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import Estimate, from_standard_error
from mvext_bayes._random import Seed
from mvext_bayes.data._table import quoted
from mvext_bayes.estimators._univariate._kernels import (
    WEIGHTS,
    general_index,
    general_influence,
    named_kernel,
)
from mvext_bayes.estimators._univariate._pareto_tail import ParetoTail
from mvext_bayes.estimators._univariate._select_k import select_bandwidth, tail_at
from mvext_bayes.estimators._univariate._upper_tail import UpperTail, descending
from mvext_bayes.families._margins import growth

# The options that each method takes, with their defaults.
_OPTIONS: dict[str, dict[str, Any]] = {
    "hill": {},
    "kernel": {"kernel": "biweight"},
    "least_squares": {"rho": -1.0},
    "pickands": {"ratio": 2},
    "moment": {},
    "general_kernel": {"kernel": "biweight"},
}


def hill(x: ArrayLike, k: ArrayLike | None = None) -> Estimate:
    """Hill's estimate of a positive tail index: the mean log-excess of the ``k`` largest values.

    Parameters
    ----------
    x : Series or array_like
        One column of independent observations with a heavy, Pareto-type upper tail. Missing values
        are left out, with a warning.
    k : int or sequence of int, optional
        The number of largest values to use; the next one is the threshold, and must be positive. A
        list gives an estimate for each. By default ``select_k`` chooses it.

    Returns
    -------
    Estimate
        The tail index ``xi``, which is one over the Pareto exponent. The interval is exact for a
        Pareto tail, and does not allow for bias.

    Examples
    --------
    >>> import mvext_bayes as mx
    >>> losses = mx.datasets.load("danish_fire")["loss"]
    >>> mx.estimators.hill(losses, k=109)
    0.63 [0.53, 0.77]  (95% equal-tailed interval; Hill, k = 109)
    >>> mx.estimators.hill(losses, k=[50, 109, 500]).to_frame().round(2)
         value  lower  upper
    k
    50    0.54   0.41   0.72
    109   0.63   0.53   0.77
    500   0.70   0.65   0.77
    """
    return tail_index(x, k)


def tail_index(
    x: ArrayLike,
    k: ArrayLike | None = None,
    *,
    method: str = "hill",
    kernel: str | None = None,
    rho: float | str | None = None,
    ratio: int | None = None,
    random_seed: Seed = 0,
) -> Estimate:
    """Estimate the tail index ``xi`` from the ``k`` largest values and the next one.

    Parameters
    ----------
    x : Series or array_like
        One column of independent observations. Missing values are left out, with a warning.
    k : int or sequence of int, optional
        The number of largest values to use. A list gives an estimate for each. By default
        ``select_k`` chooses it; for "general_kernel", that estimator's own bootstrap does.
    method : str
        The estimator. All but Pickands' take logarithms, so they need a positive threshold.

        - For ``xi > 0``: "hill" (the default); "kernel", Csörgő, Deheuvels and Mason's smoothed
          form of it; "least_squares", with reduced bias.
        - For any ``xi``: "pickands"; "moment"; "general_kernel", of Groeneboom, Lopuhaä and de
          Wolf.
    kernel : str, optional
        For the two kernel methods: "biweight" (the default) or "triweight".
    rho : float or str, optional
        For "least_squares": the second-order parameter, which is negative and -1 by default.
        "estimate" uses Fraga Alves, Gomes and de Haan's estimator.
    ratio : int, optional
        For ``"pickands"``, which reads the m-th, ``ratio * m``-th and ``ratio**2 * m``-th largest
        values, with ``m = (k + 1) // ratio**2``. The default, 2, is Pickands' own; larger ones
        are Fraga Alves' generalisation.
    random_seed : int or Generator
        The seed of the bootstrap that chooses ``k`` for "general_kernel". It is fixed by default.

    Returns
    -------
    Estimate
        The tail index, which is above 0 for a heavy tail; indexed by ``k`` if there are several.
        The interval comes from the asymptotic variance, and does not allow for bias.
    """
    if method not in _OPTIONS:
        raise DataError(f"There is no method {method!r}. Choose from {quoted(_OPTIONS)}.")
    options = dict(_OPTIONS[method])
    for name, value in {"kernel": kernel, "rho": rho, "ratio": ratio}.items():
        if value is not None:
            if name not in options:
                raise DataError(f"{name}= does not apply to method={method!r}. Leave it out.")
            options[name] = value
    values = descending(x)
    if method == "hill":
        tail = tail_at(values, k)
        estimate = tail.hill()
    elif method == "pickands":
        tail = tail_at(values, k, least=_checked_ratio(options["ratio"]) ** 2 - 1)
        estimate = _pickands(tail, options["ratio"])
    elif method == "moment":
        tail = tail_at(values, k, least=2)
        estimate = _moment(tail)
    elif method == "general_kernel":
        if options["kernel"] == "uniform":
            raise DataError("This kernel must fall to 0 at 1. Use 'biweight' or 'triweight'.")
        counts = select_bandwidth(values, options["kernel"], random_seed) if k is None else k
        tail = UpperTail.of(values, counts, least=2)
        estimate = _general_kernel(tail, options["kernel"])
    else:
        tail = tail_at(values, k, least=2)
        fit = ParetoTail.fit(tail, **options)
        error = tail.mean() * np.sqrt(fit.covariance[0, 0] / tail.k)
        estimate = from_standard_error(fit.xi, error, fit.method)
    return replace(estimate, method=tail.label(estimate.method), index=tail.index, note=tail.note)


def _checked_ratio(ratio: Any) -> int:
    if not isinstance(ratio, int | np.integer) or ratio < 2:
        raise DataError(f"ratio must be a whole number of at least 2, not {ratio!r}.")
    return int(ratio)


def _pickands(tail: UpperTail, ratio: int) -> Estimate:
    rank = (tail.k + 1) // ratio**2
    top, middle, bottom = (tail.values[rank * ratio**power - 1] for power in range(3))
    _refuse_ties(tail, (top == middle) | (middle == bottom), "Pickands'")
    step = np.log(ratio)
    xi = np.log((top - middle) / (middle - bottom)) / step
    variance = (1 - 1 / ratio) * (1 + ratio ** (-2 * xi - 1)) / (step * growth(step, -xi)) ** 2
    method = "Pickands" if ratio == 2 else f"Pickands, ratio {ratio}"
    return from_standard_error(xi, np.sqrt(variance / rank), method)


def _moment(tail: UpperTail) -> Estimate:
    first, second = tail.mean(), tail.second_moment()
    _refuse_ties(tail, tail.values[tail.k - 1] == tail.values[0], "the moment")
    xi = first + 1 - 0.5 / (1 - first**2 / second)
    short = np.minimum(xi, 0)
    variance = np.maximum(xi, 0) ** 2 + (
        (1 - short) ** 2 * (1 - 2 * short) * (1 - short + 6 * short**2)
    ) / ((1 - 3 * short) * (1 - 4 * short))
    return from_standard_error(xi, np.sqrt(variance / tail.k), "moment")


def _general_kernel(tail: UpperTail, name: str) -> Estimate:
    kernel = named_kernel(name)
    xi = general_index(tail, kernel)
    variance = general_influence(kernel, xi) ** 2 @ WEIGHTS
    return from_standard_error(xi, np.sqrt(variance / tail.k), f"general {name} kernel")


def _refuse_ties(tail: UpperTail, tied: Any, name: str) -> None:
    if np.any(tied):
        raise DataError(
            f"At {tail.describe(tied)}, the values that {name} estimator compares are tied. "
            "Raise k, or use fit_gpd."
        )
