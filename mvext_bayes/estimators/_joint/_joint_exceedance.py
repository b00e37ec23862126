"""Joint tails from fitted margins and ranks (Prieur, Di Bernardino and Maume-Deschamps, 2010)."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root

from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import Estimate
from mvext_bayes._random import Seed
from mvext_bayes.data._table import TableLike
from mvext_bayes.estimators._bootstrap import bootstrap_rows
from mvext_bayes.estimators._joint._failure_set import Levels, Ray, check_choice, rows_and_levels
from mvext_bayes.estimators._joint._robust_tail import joined, remark
from mvext_bayes.estimators._joint._tail_copula import TailRanks
from mvext_bayes.estimators._univariate._marginal_tail import (
    LEAST_EXCEEDANCES,
    BeyondTail,
    MarginalTail,
)
from mvext_bayes.estimators._univariate._upper_tail import checked_k, k_index

METHODS = {
    "pot": "two-dimensional peaks over threshold",
    "evd": "empirical ℓ in exp(−ℓ)",
    "gpd": "empirical ℓ in 1 − ℓ",
    "ledford_tawn": "Ledford–Tawn",
}
HOWS = ("all", "any", "none")
_COUNTED_TWICE = (
    "This method counts chance coincidences twice. Where dependence is weak, it understates the "
    "chance of any exceedance by a fraction of up to about k / n; 'ledford_tawn' does not."
)


@dataclass(frozen=True, eq=False)
class JointTail:
    """The estimators, as functions of the levels' marginal probabilities ``p`` (last axis)."""

    rows: np.ndarray
    names: Sequence[str]
    k: int

    @cached_property
    def margins(self) -> list[MarginalTail]:
        return [
            MarginalTail.of(x, self.k, name)
            for x, name in zip(self.rows.T, self.names, strict=True)
        ]

    @cached_property
    def ranks(self) -> TailRanks:
        return TailRanks.of(self.rows)

    @cached_property
    def theta(self) -> float:
        """At least 1, or the joint tail would outlast its margins."""
        return max(self.ranks.order(min(3.0, len(self.rows) / self.k), self.k), 1.0)

    def probability(self, p: np.ndarray, method: str, how: str) -> np.ndarray:
        if how == "all":
            return self._all(p, method)
        return self._any(p, method) if how == "any" else 1 - self._any(p, method)

    def _all(self, p: np.ndarray, method: str) -> np.ndarray:
        if method == "pot":
            return self._scaled(self.ranks.joint, p, self.theta)
        if method == "gpd":
            return self._scaled(self.ranks.joint, p)
        if method == "evd":
            # With R = x + y - ℓ, this is 1 - F(x) - F(y) + F(x, y) without the cancellation.
            both = self._scaled(self.ranks.joint, _exponent(p))
            return p.prod(axis=-1) + (1 - p).prod(axis=-1) * np.expm1(both)
        return np.apply_along_axis(self._ledford_tawn, -1, p)

    def _any(self, p: np.ndarray, method: str) -> np.ndarray:
        if method == "gpd":
            return self._scaled(self.ranks.stdf, p)
        if method != "pot":
            return p.sum(axis=-1) - self._all(p, method)
        # F* joins three pieces at the thresholds: the corner above both, and a strip above each.
        corner = np.full(2, self.k / len(self.rows))
        edges = [np.where(np.arange(2) == j, p, corner) for j in range(2)]
        strips = sum(self._any(edge, "evd") + self._all(edge, "pot") for edge in edges)
        return strips - corner.sum() - self._all(p, "pot")

    def _scaled(
        self, count: Callable[..., np.ndarray], p: np.ndarray, order: float = 1.0
    ) -> np.ndarray:
        """Count rows where there are enough, at k / n, and shrink the result by homogeneity."""
        rate = self.k / len(self.rows)
        shrinkage = np.minimum(p.max(axis=-1) / rate, 1)
        return rate * shrinkage**order * count(p / rate / shrinkage[..., None], self.k)

    def _ledford_tawn(self, p: np.ndarray) -> float:
        ray, n = Ray.through(self.rows, 1 / p), len(self.rows)
        if ray.failures > self.k:
            return ray.failures / n
        threshold = ray.log_reach[self.k]
        eta = min(ray.log_reach[: self.k].mean() - threshold, 1.0)
        if eta < 1e-9:
            raise DataError(f"The {self.k + 1} most extreme rows are tied. Raise k.")
        return self.k / n * np.exp(threshold / eta)


def joint_exceedance(
    data: TableLike,
    levels: Levels,
    k: ArrayLike,
    *,
    method: str = "pot",
    how: str = "all",
    resamples: int = 200,
    random_seed: Seed = None,
    workers: int = 1,
) -> Estimate:
    """The probability of exceeding levels jointly, with no dependence family.

    Each margin is a generalized Pareto fit, and the dependence comes from the ranks (Prieur, Di
    Bernardino and Maume-Deschamps, 2010). ``failure_probability`` also resists outliers, and
    ``compare_exceedance`` sets all these estimators side by side.

    Parameters
    ----------
    data : DataFrame or array_like
        Two or more columns, with one independent observation in each row. Rows with a missing value
        are left out, with a warning.
    levels : dict or sequence of float
        The level of each variable, in the data's units: a dict by column name, or one for each
        column in order. Columns that a dict leaves out are not used.
    k : int or sequence of int
        The number of largest values used for each margin and for the dependence, at least 10. A
        list gives an estimate for each.
    method : {"pot", "evd", "gpd", "ledford_tawn"}
        The estimator. For more than two columns, use "gpd" or, with ``how="all"``, "ledford_tawn".

        - "pot" is the two-dimensional peaks-over-threshold estimator F*, for levels above both
          thresholds.
        - "evd" and "gpd" put the empirical stable tail dependence function ℓ into ``exp(-ℓ)`` and
          ``1 - ℓ``. They assume asymptotic dependence, and overstate the joint risk without it.
        - "ledford_tawn" extrapolates with Hill's estimate of the coefficient of tail dependence η.
    how : {"all", "any", "none"}
        How many of the levels are exceeded. "none" is the distribution function.
    resamples : int
        The number of bootstrap samples, each of which refits the margins; 0 gives no interval.
    random_seed : int or Generator, optional
        Makes the bootstrap repeatable. By default it differs from call to call.
    workers : int
        The number of processes that share the resamples. The result does not depend on it.

    Returns
    -------
    Estimate
        The probability for one observation; indexed by ``k`` if there are several.
    """
    frame, values = rows_and_levels(data, levels)
    check_choice("method", method, METHODS)
    check_choice("how", how, HOWS)
    counts = checked_k(k, len(frame), least=LEAST_EXCEEDANCES)
    requests = [(int(size), method) for size in counts.flat]
    options = {"resamples": resamples, "random_seed": random_seed, "workers": workers}
    estimate, reasons = estimate_each(frame, values, requests, how, options)
    if all(reasons):
        raise DataError(reasons[-1])
    missing = remark(counts, np.reshape(reasons, counts.shape) != "", "there is no estimate")
    gaps = joined(missing, next(filter(None, reasons), ""))
    if gaps:
        warn(gaps)
    if counts.ndim:
        estimate = replace(
            estimate, method=METHODS[method] + estimate.method, index=k_index(counts)
        )
    else:
        estimate = entry(estimate, 0, method)
    bias = _COUNTED_TWICE if method in ("pot", "evd") and how != "all" else ""
    return replace(estimate, note=joined(gaps, bias, estimate.note))


def estimate_each(
    frame: pd.DataFrame,
    levels: np.ndarray,
    requests: Sequence[tuple[int, str]],
    how: str,
    options: dict[str, Any],
) -> tuple[Estimate, list[str]]:
    """An entry for each (k, method), from one bootstrap, and the reason for each that is NaN."""
    rows, names = frame.to_numpy(), list(frame.columns)
    tail_at = lru_cache(1)(partial(JointTail, rows, names))
    reasons = [_objection(tail_at(k), levels, method, how) for k, method in requests]
    if all(reasons):
        return Estimate(np.full(len(requests), np.nan), np.nan, np.nan), reasons
    usable = {place: requests[place] for place, reason in enumerate(reasons) if not reason}
    statistic = partial(_probabilities, names, levels, usable, len(requests), how)
    return bootstrap_rows(statistic, rows, "", **options), reasons


def entry(estimate: Estimate, place: int, method: str) -> Estimate:
    """One of the results of :func:`estimate_each`."""
    draws = None if estimate.draws is None else estimate.draws[:, place]
    return Estimate(
        estimate.value[place],
        estimate.lower[place],
        estimate.upper[place],
        method=METHODS[method] + estimate.method,
        draws=draws,
        note=estimate.note if draws is None or np.isnan(draws).any() else "",
    )


def level_curve(tail: JointTail, probability: float, method: str, how: str) -> pd.DataFrame:
    """The pairs of levels, above both thresholds, at which the estimate is ``probability``."""
    rate = min(margin.rate for margin in tail.margins)
    slopes = np.linspace(-1, 1, 81) * np.log(tail.k)
    edge = rate * np.exp(np.minimum(np.column_stack([-slopes, slopes]), 0))
    sign = -1 if how == "none" else 1

    def surplus(depth: np.ndarray, *start: np.ndarray) -> np.ndarray:
        """Positive while the levels are too low, ``depth`` along the rays from ``start``."""
        p = np.column_stack(start) * np.exp(-depth[:, None])
        return sign * (tail.probability(p, method, how) - probability)

    low, high = np.zeros(len(edge)), np.full(len(edge), 40.0)
    crossing = (surplus(low, *edge.T) > 0) & (surplus(high, *edge.T) <= 0)
    if how == "all" and method != "ledford_tawn":
        # In directions that hold hardly any rows, the curve would be noise.
        crossing &= tail.k * tail.ranks.joint(edge / rate, tail.k) >= 5
    if not crossing.any():
        raise DataError(
            f"With k = {tail.k}, the data show no levels above both thresholds of which {how} are "
            f"exceeded with probability {probability:g}. Choose rarer levels, or raise k."
        )
    root = find_root(surplus, (low, high), args=tuple(edge.T), tolerances={"xatol": 1e-8})
    p = (edge * np.exp(-root.x[:, None]))[crossing]
    return pd.DataFrame({m.name: m.level(x) for m, x in zip(tail.margins, p.T, strict=True)})


def _exponent(p: np.ndarray) -> np.ndarray:
    # A level that every row exceeds has an infinite exponent, which counts the same rows as 36.
    return -np.log1p(-np.minimum(p, 1 - 2e-16))


def _objection(tail: JointTail, levels: np.ndarray, method: str, how: str) -> str:
    """Why the data themselves give no estimate at this k; empty if they give one."""
    if len(levels) > 2 and method != "gpd" and (method, how) != ("ledford_tawn", "all"):
        return f"method={method!r} is for two columns, not {len(levels)}. Use method='gpd'."
    try:
        p = np.array([m.survival(level) for m, level in zip(tail.margins, levels, strict=True)])
        value = tail.probability(p, method, how)
    except DataError as error:
        return str(error)
    needed = round(p.max() * len(tail.rows))
    if method == "pot" and needed > tail.k:
        return (
            f"method='pot' needs levels above the thresholds, but {needed} values of column "
            f"{tail.names[int(p.argmax())]!r} exceed its level. Raise k to at least {needed}."
        )
    if how == "all" and method != "ledford_tawn" and tail.probability(p, "gpd", "all") == 0:
        return (
            f"At k = {tail.k} there are no joint exceedances to extrapolate from, in the "
            "direction of these levels. Raise k, or use failure_probability."
        )
    if not 0 <= value <= 1:
        return (
            f"At k = {tail.k} the estimate is {value:.3g}, which is no probability: it must lie "
            "between 0 and 1. Change k."
        )
    return ""


def _probabilities(
    names: list[str],
    levels: np.ndarray,
    requests: dict[int, tuple[int, str]],
    size: int,
    how: str,
    rows: np.ndarray,
) -> np.ndarray:
    values = np.full(size, np.nan)
    tail_at = lru_cache(1)(partial(JointTail, rows, names))
    for place, (k, method) in requests.items():
        # One request that a resample cannot answer must not cost the others their draw.
        with suppress(DataError):
            p = np.array(list(map(_survival, tail_at(k).margins, levels)))
            values[place] = tail_at(k).probability(p, method, how)
    return values


def _survival(margin: MarginalTail, level: float) -> float:
    """A resample whose tail ends below the level belongs at the bottom of the interval."""
    try:
        return max(margin.survival(level), 1e-100)
    except BeyondTail:
        return 1e-100
