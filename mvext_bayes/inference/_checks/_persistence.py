"""Do the data look asymptotically independent? A quick test on ranks, which needs no fit.

For an extreme value copula C, the coefficient χ(u) = 2 - log C(u, u) / log u is the same at every
quantile u. Under asymptotic independence it falls to 0 as u rises. So the test compares χ(u) at
the threshold with its mean over higher quantiles.

The ratio of the two is Hill's estimate of η, and this is the test of η = 1 of Draisma, Drees,
Ferreira and de Haan (2004, Bernoulli 10). Their variance is the limit for a threshold that tends
to 1. Here it is taken at the actual quantiles, from the normal law of the empirical copula.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from mvext_bayes._estimate import LEVEL
from mvext_bayes.data._prepare._observations import Observations
from mvext_bayes.inference._checks._joint_ranks import JointRanks, some_pairs

# The chance of a false alarm, shared among the pairs.
SIZE = 0.01
_MOST_PAIRS = 200
# With fewer exceedances than this the test has little power, so it reaches below the thresholds,
# though never past this share of the rows.
_ENOUGH_EXCEEDANCES = 600
_LOWEST_SHARE = 0.2
# The quantiles at which χ is estimated, evenly spaced from the threshold up.
_QUANTILES = 40
# The normal law needs this many values beyond a quantile, beyond the threshold, and beyond both.
_FEWEST_BEYOND = 5
_FEWEST_EXCEEDANCES = 20
_FEWEST_JOINT = 10
# A quantile is left out if caps may hide more than this share of the values beyond it.
_MOST_HIDDEN = 0.05
# A long record shows up falls too slight to matter. This ratio of the mean to χ at the threshold
# loses a tenth of χ each time that events become ten times rarer.
_SLIGHT = 0.955
# A χ that is surely below this, and may be 0, counts as none.
_NEGLIGIBLE = 0.15
# Standard errors on each side of a 95% range.
_HALF_WIDTH = float(ndtri((1 + LEVEL) / 2))


@dataclass(frozen=True)
class Persistence:
    """The test of one pair of columns. The numbers are NaN where the data allow none.

    Attributes
    ----------
    observed
        The mean of χ(u) over the quantiles u from the threshold up.
    expected
        χ(u) at the threshold, which the mean would be near if dependence persisted.
    lower, upper
        The 95% range of ``observed`` in that case.
    p_value
        One-sided, and not adjusted for the number of pairs.
    falls
        Whether χ(u) falls beyond chance, given the number of pairs, and by enough to matter.
    negligible
        Whether χ cannot be told from 0, and is surely small.
    """

    observed: float = np.nan
    expected: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    p_value: float = np.nan
    falls: bool = False
    negligible: bool = False


@dataclass(frozen=True, eq=False)
class _Top:
    """A column's most extreme values, from the top: their rows, and which are capped."""

    rows: np.ndarray
    values: np.ndarray
    capped: np.ndarray

    def among(self, kept: np.ndarray) -> "_Top":
        """Those in the rows of the table that ``kept`` marks."""
        inside = kept[self.rows]
        return _Top(self.rows[inside], self.values[inside], self.capped[inside])

    def cuts(self, k: int) -> np.ndarray:
        """The numbers of top values, up to ``k``, that part no tied ones."""
        return np.flatnonzero(np.diff(self.values, append=-np.inf)[:k]) + 1

    def in_doubt(self) -> int:
        """How many of the top ranks are spoilt by caps.

        A capped value of rank r is truly among the top d with chance d / r, and so hides a share
        1 / r of them. Values tied at the very top may be capped without our being told.
        """
        capped = self.capped | (self.values == self.values[:1])
        shares = capped / np.arange(1, len(capped) + 1)
        return int(np.count_nonzero(np.cumsum(shares[::-1]) > _MOST_HIDDEN))


def persistence(observations: Observations) -> dict[tuple[int, int], Persistence]:
    """The test of each pair, on the rows that have both. It takes no account of covariates."""
    pairs = some_pairs(len(observations.names), _MOST_PAIRS)
    if not pairs:
        return {}
    seen = np.asfortranarray(observations.table.notna())
    tops = {j: _top(observations, j) for j in np.unique(pairs).tolist()}
    found = {}
    for i, j in pairs:
        both = seen[:, i] & seen[:, j]
        rows = int(np.count_nonzero(both))
        found[i, j] = _test(tops[i].among(both), tops[j].among(both), rows, SIZE / len(pairs))
    return found


def independence_message(names: Sequence[str], pairs: list[tuple[int, int]] | None) -> str:
    """The warning, or "" for no pairs. ``None`` stands for the pairs on average."""
    if pairs is None:
        subject = "The variables"
    elif not pairs:
        return ""
    else:
        subject = ", ".join(f"{names[i]!r} and {names[j]!r}" for i, j in pairs[:3])
        if len(pairs) > 3:
            subject += f" (and {len(pairs) - 3} more pairs)"
    return (
        f"{subject} look asymptotically independent: the rarer the events, the less they "
        "coincide. This family keeps the dependence at all levels, so it will overstate the joint "
        'risk beyond the data. Fit with family="auto", or compare with JointTailModel.'
    )


def _top(observations: Observations, j: int) -> _Top:
    values = observations.signs[j] * observations.table.iloc[:, j].to_numpy()
    count = _count_to_use(observations, values, j)
    # Partitioning puts gaps last. Values tied with the first one not used are left out too.
    rows = np.flatnonzero(values > -np.partition(-values, count)[count])
    # The order of the rows may follow another column, so it must not be what breaks ties.
    rows = np.random.default_rng(j).permutation(rows)
    rows = rows[np.argsort(-values[rows], kind="stable")]
    if observations.capped is None:
        return _Top(rows, values[rows], np.zeros(len(rows), dtype=bool))
    return _Top(rows, values[rows], observations.capped.iloc[:, j].to_numpy()[rows])


def _count_to_use(observations: Observations, values: np.ndarray, j: int) -> int:
    """How many of column j's most extreme values the test uses: at most half."""
    seen = int(np.count_nonzero(~np.isnan(values)))
    if observations.thresholds is None:
        return seen // 2
    count = int(np.count_nonzero(values > observations.signs[j] * observations.thresholds.iloc[j]))
    # After declustering, a row without an exceedance is a quiet spell, not a lesser event. Its
    # values are the largest of several unrelated ones, and are dependent in another way.
    if not observations.event_note:
        count = max(count, min(_ENOUGH_EXCEEDANCES, int(_LOWEST_SHARE * seen)))
    return min(count, seen // 2)


def _depths(first: _Top, second: _Top, k: int) -> np.ndarray:
    """The number of values beyond each quantile, rising to at most ``k``.

    Parting tied values would dilute χ at some quantiles and not at others, so each depth moves up
    to the next cut of the column that is rounded more coarsely.
    """
    cuts = min(first.cuts(k), second.cuts(k), key=len)
    if not len(cuts):
        return cuts
    even = cuts[-1] * np.arange(1, _QUANTILES + 1) / _QUANTILES
    depths = cuts[np.searchsorted(cuts, even)]
    return depths[depths >= max(first.in_doubt(), second.in_doubt(), _FEWEST_BEYOND)]


def _test(first: _Top, second: _Top, rows: int, size: float) -> Persistence:
    """``size`` is this pair's share of the chance of a false alarm."""
    ranks = JointRanks.of([first.rows, second.rows], None, (0, 1))
    depths = _depths(first, second, ranks.k)
    # A trend needs quantiles at least twice as rare as the threshold.
    if ranks.k < _FEWEST_EXCEEDANCES or not len(depths) or depths[-1] < 2 * depths[0]:
        return Persistence()
    beyond = depths / rows
    hazards = -np.log1p(-beyond)
    shares = ranks.chi(depths)
    with np.errstate(divide="ignore"):
        chi = 2 + np.log1p(-beyond * (2 - shares)) / hazards

    at_threshold = float(chi[-1])
    negligible = _is_negligible(at_threshold, hazards[-1:], rows, size)
    if at_threshold <= 0 or len(ranks.first) < _FEWEST_JOINT or np.all(shares == 1):
        return Persistence(negligible=negligible)

    mean = float(chi.mean())
    mean_less_last = 1 / len(depths) - np.eye(len(depths))[-1]
    # If dependence persists both estimate one χ, so they are pooled, as in a two-sample test.
    pooled = max((mean + at_threshold) / 2, 0.0)
    error = _standard_error(mean_less_last, hazards, _slopes(ranks, pooled), rows)
    p_value = float(ndtr((mean - at_threshold) / error))
    return Persistence(
        observed=mean,
        expected=at_threshold,
        lower=at_threshold - _HALF_WIDTH * error,
        upper=at_threshold + _HALF_WIDTH * error,
        p_value=p_value,
        falls=p_value < size and mean < _SLIGHT * at_threshold,
        negligible=negligible,
    )


def _is_negligible(chi: float, hazard: np.ndarray, rows: int, size: float) -> bool:
    def score(supposed: float) -> float:
        slopes = np.full(2, 1 - supposed / 2)
        return (chi - supposed) / _standard_error(np.ones(1), hazard, slopes, rows)

    return bool(chi < _NEGLIGIBLE and score(0) < _HALF_WIDTH and ndtr(score(_NEGLIGIBLE)) < size)


def _slopes(ranks: JointRanks, chi: float) -> np.ndarray:
    """The partial derivatives of the stable tail dependence function ℓ at (1, 1).

    They add up to 2 - χ, and divide it as the two columns divide the lead in extreme rows.
    """
    lead = np.sign(ranks.second - ranks.first).sum() / (2 * ranks.k - len(ranks.first))
    first = np.clip((2 - chi) * (1 + lead) / 2, 1 - chi, 1)
    return np.array([first, 2 - chi - first])


def _standard_error(
    weights: np.ndarray, hazards: np.ndarray, slopes: np.ndarray, rows: int
) -> float:
    """Of a weighted sum of estimates of χ(u) at the ``hazards`` -log u, if dependence persists.

    To first order, each estimate's error is the relative error in the count of rows that are below
    u in both columns, less ``slopes`` times those in each column alone, which ranks take away.
    A count of rows below hazards (a, b) has the chance exp(-ℓ(a, b)), whence the covariances.
    """

    def stdf(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The simplest ℓ with these slopes. In the limit, nothing else about ℓ matters."""
        return np.maximum(slopes[0] * a + slopes[1] * b, np.maximum(a, b))

    # Three counts for each quantile: both columns, the first alone, and the second alone.
    a = np.outer([1, 1, 0], hazards).ravel()
    b = np.outer([1, 0, 1], hazards).ravel()
    factors = np.outer([1, -slopes[0], -slopes[1]], weights / hazards).ravel()
    each = stdf(a, b)
    both = stdf(np.maximum.outer(a, a), np.maximum.outer(b, b))
    covariance = np.expm1(each[:, None] + each - both) / rows
    return float(np.sqrt(factors @ covariance @ factors))
