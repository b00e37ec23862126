"""The classical premium principles, applied to a sample's own distribution."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from inspect import Parameter, signature
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import logsumexp, softmax

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import Estimate
from mvext_bayes._random import Seed
from mvext_bayes.data._table import complete_rows, numeric_frame, quoted
from mvext_bayes.estimators._bootstrap import bootstrap_rows
from mvext_bayes.risk._distortions import ProportionalHazard, as_distortion, elementwise
from mvext_bayes.risk._existence import Demand, doubt_empty_layer, judged
from mvext_bayes.risk._layer import Layer

type Utility = Callable[[Any], Any]


@dataclass(frozen=True)
class _Principle:
    """A premium as a function of the payments, and what it asks of a tail of a given scale."""

    premium: Callable[..., float]
    demand: Callable[[float], Demand] = lambda _: Demand.moment(1)


def principle_premium(
    x: ArrayLike,
    principle: str,
    k: int | None = None,
    *,
    loading: float | None = None,
    utility: Utility | None = None,
    wealth: float | None = None,
    share: float | None = None,
    market: ArrayLike | None = None,
    distortion: Any = None,
    retention: float | None = None,
    limit: float = np.inf,
    resamples: int = 500,
    random_seed: Seed = None,
    workers: int = 1,
) -> Estimate:
    """The premium P for a loss X, or for a layer of it, under a classical principle.

    Parameters
    ----------
    x : Series or array_like
        One column of losses. Expectations are over these; no tail is extrapolated.
    principle : str
        The principle, with ``a`` for ``loading`` and ``u`` for ``utility``:

        - "net": ``E[X]``
        - "expected_value": ``(1 + a) E[X]``
        - "variance": ``E[X] + a Var[X]``
        - "standard_deviation": ``E[X] + a sd[X]``
        - "exponential": ``log(E[exp(a X)]) / a``
        - "esscher": ``E[X exp(a Z)] / E[exp(a Z)]``, where Z is ``market``, or else X
        - "equivalent_utility": the root of ``E[u(wealth + P - X)] = u(wealth)``
        - "swiss": the root of ``E[u(X - share P)] = u((1 - share) P)``
        - "proportional_hazard": the integral of ``P(X > x) ** (1 / a)``, for ``a >= 1``
        - "distortion": the integral of ``distortion(P(X > x))``
    k : int, optional
        How many of the largest losses tell whether the premium exists; a fifth by default.
    loading : float, optional
        The positive ``a``, for the principles that have one. For "variance", "exponential" and
        "esscher" it is per unit of money, so it depends on the data's units.
    utility : callable, optional
        For "equivalent_utility" and "swiss": an increasing function of an amount of money.
    wealth : float, optional
        For "equivalent_utility": the insurer's initial wealth, in the data's units; 0 by default.
    share : float, optional
        For "swiss": the share of the premium that is set against the loss, from 0 to 1.
    market : Series or array_like, optional
        For "esscher": the risk Z that weights the losses, with a value for each of them.
    distortion : Distortion or callable, optional
        For "distortion": an increasing function from [0, 1] onto [0, 1].
    retention : float, optional
        The loss at which the layer starts: it pays ``min(max(X - retention, 0), limit)``. By
        default the loss is covered from the ground up.
    limit : float
        The layer's width, which is the most that it pays on one loss. By default it is unlimited.
    resamples : int
        The number of bootstrap samples of the rows behind the interval; 0 gives no interval.
    random_seed : int or Generator, optional
        Makes the bootstrap repeatable. By default it differs from call to call.
    workers : int
        The number of processes that share the resamples. The result does not depend on it.

    Returns
    -------
    Estimate
        The premium per loss, in the data's units. It is infinite, with the reason in ``note``, if
        the estimated tail lacks a moment that the principle needs. Only the upper end is infinite
        if it may lack it.
    """
    options = {"loading": loading, "utility": utility, "wealth": wealth, "share": share}
    rule = _built(principle, options | {"distortion": distortion})
    layer = Layer(retention, limit)
    rows = _rows(x, market, principle)
    losses = np.sort(rows[:, 0])[::-1]
    payments = np.column_stack([layer.payment(rows[:, 0]), rows[:, 1:]])
    estimate = bootstrap_rows(
        lambda sample: rule.premium(*sample.T),
        payments,
        f"{principle.replace('_', ' ')} principle",
        resamples=resamples,
        random_seed=random_seed,
        workers=workers,
    )
    estimate = doubt_empty_layer(payments[:, 0], estimate)
    demand = rule.demand(np.abs(losses).max())
    if principle == "swiss" and estimate.value == payments[:, 0].max() > payments[:, 0].min():
        # With share=1, a utility that ignores gains asks for the greatest possible loss.
        demand = Demand()
    if market is not None:
        # The weights then grow with the market, whether or not the layer is limited.
        estimate = judged(estimate, np.sort(rows[:, 1])[::-1], k, demand)
        demand = Demand.moment(1)
    if not layer.unlimited or np.isinf(estimate.value):
        return estimate
    return judged(estimate, losses, k, demand)


def _built(name: str, options: dict[str, Any]) -> _Principle:
    if name not in _PRINCIPLES:
        raise DataError(f"There is no principle {name!r}. Choose from {quoted(_PRINCIPLES)}.")
    given = {option: value for option, value in options.items() if value is not None}
    taken = signature(_PRINCIPLES[name]).parameters
    for option in options:
        if option in given and option not in taken:
            raise DataError(f"{option}= does not apply to the {name!r} principle. Leave it out.")
        if option not in given and option in taken and taken[option].default is Parameter.empty:
            raise DataError(f"The {name!r} principle needs {option}=.")
    loading = given.get("loading", 1.0)
    if not (isinstance(loading, Real) and 0 < float(loading) < np.inf):
        raise DataError(f"The loading must be a positive number, not {loading!r}.")
    if not callable(given.get("utility", abs)):
        raise DataError(f"The utility must be a function, not {given['utility']!r}.")
    return _PRINCIPLES[name](**given)


def _rows(x: Any, market: Any, principle: str) -> np.ndarray:
    if market is None:
        return complete_rows(x, columns=1).to_numpy()
    if principle != "esscher":
        raise DataError(f"market= does not apply to the {principle!r} principle. Leave it out.")
    losses, other = numeric_frame(x), numeric_frame(market)
    if other.shape != losses.shape:
        raise DataError(f"market has {len(other)} rows; it needs one for each of {len(losses)}.")
    return complete_rows(pd.DataFrame(np.hstack([losses, other])), columns=2).to_numpy()


def _exponential(loading: float) -> _Principle:
    return _Principle(
        lambda x: (logsumexp(loading * x) - np.log(len(x))) / loading,
        lambda _: Demand(rate=loading),
    )


def _esscher(loading: float) -> _Principle:
    return _Principle(
        lambda x, market=None: softmax(loading * (x if market is None else market)) @ x,
        lambda _: Demand(rate=loading),
    )


def _equivalent_utility(utility: Utility, wealth: float = 0.0) -> _Principle:
    u = partial(_applied, utility)
    return _Principle(
        lambda x: _root(lambda premium: u(wealth + premium - x).mean() - u(wealth), x),
        partial(_growth, lambda loss: -u(wealth - loss)),
    )


def _swiss(utility: Utility, share: float) -> _Principle:
    if not 0 <= share <= 1:
        raise DataError(f"share is {share!r}; it must be from 0 to 1.")
    u = partial(_applied, utility)
    return _Principle(
        lambda x: _root(lambda price: u((1 - share) * price) - u(x - share * price).mean(), x),
        partial(_growth, u),
    )


def _distorted(distortion: Any) -> _Principle:
    g = as_distortion(distortion)
    return _Principle(
        lambda x: np.sort(x)[::-1] @ np.diff(g(np.arange(len(x) + 1) / len(x))),
        lambda _: Demand(g.index, g.index - 0.5),
    )


def _applied(utility: Utility, amounts: Any) -> np.ndarray:
    amounts = np.asarray(amounts, dtype=float)
    with np.errstate(all="ignore"):
        try:
            return elementwise(utility, amounts)
        except OverflowError:
            return np.full(amounts.shape, np.inf)
        except ValueError:
            return np.full(amounts.shape, np.nan)


def _root(surplus: Callable[[float], Any], x: np.ndarray) -> float:
    """The premium, between the least and greatest payments, at which a rising surplus is 0."""
    low, high = x.min(), x.max()
    if low == high:
        return low
    short, ample = surplus(low), surplus(high)
    if not (short <= 0 <= ample and short < ample):
        raise DataError(
            "The utility must rise, and be defined for every outcome of a premium between "
            f"{low:g} and {high:g}. Check its sign and its units, or raise wealth=."
        )
    return brentq(surplus, low, high, xtol=1e-13 * (high - low))


def _growth(cost: Callable[[Any], Any], scale: float) -> Demand:
    """How fast a utility's cost grows with the loss: as a power, or faster than any."""
    losses = scale * 2.0 ** np.arange(-10, 41)
    with np.errstate(all="ignore"):
        logs = np.log([abs(float(cost(loss))) for loss in losses])
    if np.isfinite(logs[-1]):
        return Demand.moment(round((logs[-1] - logs[-2]) / np.log(2), 6))
    if np.isnan(logs[-1]):
        # The utility is undefined beyond some loss, so only a bounded tail can be priced.
        return Demand()
    last = np.flatnonzero(np.isfinite(logs))[-2:]
    return Demand(rate=float(np.diff(logs[last])[0] / np.diff(losses[last])[0]))


_PRINCIPLES: dict[str, Callable[..., _Principle]] = {
    "net": lambda: _Principle(np.mean),
    "expected_value": lambda loading: _Principle(lambda x: (1 + loading) * x.mean()),
    "variance": lambda loading: _Principle(
        lambda x: x.mean() + loading * x.var(), lambda _: Demand.moment(2)
    ),
    "standard_deviation": lambda loading: _Principle(
        lambda x: x.mean() + loading * x.std(), lambda _: Demand.moment(2)
    ),
    "exponential": _exponential,
    "esscher": _esscher,
    "equivalent_utility": _equivalent_utility,
    "swiss": _swiss,
    "proportional_hazard": lambda loading: _distorted(ProportionalHazard(loading)),
    "distortion": _distorted,
}
