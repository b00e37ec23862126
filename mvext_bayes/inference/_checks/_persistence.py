"""Do the data look asymptotically independent? A quick test on ranks, which needs no fit.

Every family here has an extreme value copula, whose χ(u) is the same at all levels. A pair is in
doubt if its χ(u) falls as u rises, or if it is too near 0 to tell from independence.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from mvext_bayes._estimate import from_standard_error
from mvext_bayes.data._prepare._observations import Observations
from mvext_bayes.inference._checks._joint_ranks import JointRanks, some_pairs

# The chance of a false alarm, shared among the pairs.
SIZE = 0.01
# With fewer exceedances than this the test has little power, so it reaches below the thresholds.
_ENOUGH = 600
# A long record shows up falls too slight to matter; this one costs a tenth of χ per tenfold rarity.
_SLIGHT = 0.955
# A χ that is surely below this, and may be 0, counts as none.
_NEGLIGIBLE = 0.15
_MOST_PAIRS = 200


@dataclass(frozen=True)
class Persistence:
    """One pair's test. The numbers are NaN where the data allow none."""

    observed: float = np.nan
    expected: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    p_value: float = np.nan
    falls: bool = False
    negligible: bool = False


def independence_message(names: Sequence[str], pairs: list[tuple[int, int]] | None) -> str:
    """The warning, or "" for no pairs. ``None`` stands for the pairs on average."""
    if pairs == []:
        return ""
    named = [f"{names[i]!r} and {names[j]!r}" for i, j in (pairs or [])[:3]]
    subject = ", ".join(named) or "The variables"
    more = f" (and {len(pairs) - 3} more pairs)" if pairs and pairs[3:] else ""
    return (
        f"{subject}{more} look asymptotically independent: the rarer the events, the less they "
        "coincide. This family keeps the dependence at all levels, so it will overstate the joint "
        'risk beyond the data. Fit with family="auto", or compare with JointTailModel.'
    )


def persistence(observations: Observations) -> dict[tuple[int, int], Persistence]:
    """The test of each pair of columns. It takes no account of covariates."""
    dim = len(observations.names)
    if dim == 1:
        return {}
    pairs = some_pairs(dim, _MOST_PAIRS)
    table = observations.table.to_numpy()
    seen = ~np.isnan(table)
    orders = [_top_rows(observations, table[:, j], j) for j in range(dim)]
    caps = np.zeros(dim, dtype=int)
    if observations.capped is not None:
        caps = observations.capped.to_numpy().sum(axis=0)
    # Ranks say nothing among capped values, or among values tied at the top.
    blind = [
        max(caps[j], np.count_nonzero(table[rows, j] == table[rows[:1], j]))
        for j, rows in enumerate(orders)
    ]
    found, gaps, critical = {}, not seen.all(), -ndtri(SIZE / len(pairs))
    for i, j in pairs:
        ranks = JointRanks.of(orders, seen if gaps else None, (i, j))
        rows = np.count_nonzero(seen[:, i] & seen[:, j]) if gaps else len(table)
        found[i, j] = _trend(ranks, int(rows), int(max(blind[i], blind[j])), critical)
    return found


def _top_rows(observations: Observations, column: np.ndarray, j: int) -> np.ndarray:
    sign = observations.signs[j]
    values = np.nan_to_num(-sign * column, nan=np.inf)
    count = int(np.count_nonzero(values < np.inf))
    k = count // 2
    if observations.thresholds is not None:
        exceedances = int(np.count_nonzero(values < -sign * observations.thresholds.iloc[j]))
        k = min(max(exceedances, min(_ENOUGH, count // 5)), k)
    rows = np.flatnonzero(values < np.partition(values, k)[k])
    return rows[np.argsort(values[rows], kind="stable")]


def _trend(ranks: JointRanks, rows: int, blind: int, critical: float) -> Persistence:
    k, count = ranks.k, len(ranks.first)
    if k < max(20, 2 * blind):
        return Persistence()
    rate, share = k / rows, count / k

    def chi(share: float) -> float:
        return 2 - np.log(max(1 - 2 * rate + share * rate, 1e-12)) / np.log1p(-rate)

    # Wilson's bound, at the same confidence as the test.
    half = critical * np.sqrt(share * (1 - share) / k + critical**2 / (4 * k**2))
    highest = (share + critical**2 / (2 * k) + half) / (1 + critical**2 / k)
    by_chance = count < k * rate + 2 * np.sqrt(k * rate) * (1 - rate)
    negligible = bool(by_chance and chi(highest) < _NEGLIGIBLE)
    if count < 10 or count == k:
        return Persistence(negligible=negligible)

    depths = np.arange(k + 1)
    scores = np.log(k / np.maximum(depths[1:] - 0.5, blind - 0.5))
    joint = 2 * depths / rows + np.expm1((2 - max(chi(share), 0)) * np.log1p(-depths / rows))
    chances = np.diff(joint) / joint[-1]
    expected, found = chances @ scores, scores[ranks.depths - 1].mean()
    # Ranks fix each margin's counts, which takes this share off the variance.
    variance = (chances @ scores**2 - expected**2) * (1 - share) * (1 - share / 2) / count
    # That treats the levels as independent, and ranks as continuous. Both corrections were measured
    # on logistic samples, with alpha from 0.3 to 0.8 and k of 150 and 600.
    variance *= 1.3
    expected -= 2 * np.sqrt(variance / k)
    falls = found < min(expected - critical * np.sqrt(variance), _SLIGHT * expected)
    law = from_standard_error(expected, np.sqrt(variance), "")
    p_value = ndtr((found - expected) / np.sqrt(variance))
    return Persistence(found, expected, law.lower, law.upper, p_value, bool(falls), negligible)
