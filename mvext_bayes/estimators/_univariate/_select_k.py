"""Rules that choose how many of the largest values an estimator should use."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import LEVEL
from mvext_bayes._parallel import map_seeded
from mvext_bayes._random import Seed
from mvext_bayes.data._table import quoted
from mvext_bayes.estimators._univariate._kernels import (
    NODES,
    WEIGHTS,
    general_index,
    general_influence,
    named_kernel,
)
from mvext_bayes.estimators._univariate._upper_tail import UpperTail, descending

DEFAULT_RULE = "drees_kaufmann"
_CHOSEN = "k was chosen from the data; the interval allows for neither that choice nor any bias."
_FEWEST_VALUES = 50
_LEAST_K = 10
_BATCH = 25


@dataclass(frozen=True)
class _Bootstrap:
    resamples: int = 200
    random_seed: Seed = 0
    workers: int = 1

    def best_k(self, values: np.ndarray, size: int, error: Callable[[UpperTail], Any]) -> int:
        """The k at which ``error`` has the least mean square, in resamples of this size."""
        # At the smallest k resamples repeat a few values, which gives a spurious minimum.
        k = np.arange(max(3, int(np.log(size))), size // 2 + 1)
        batches = np.diff([*range(0, self.resamples, _BATCH), self.resamples])
        squares = map_seeded(
            partial(_squared_errors, values, size, k, error),
            batches,
            random_seed=self.random_seed,
            workers=self.workers,
        )
        total = np.sum(squares, axis=0)
        return int(k[np.argmin(np.where(np.isnan(total), np.inf, total))])

    def twice(self, values: np.ndarray, error: Callable[[UpperTail], Any]) -> tuple[float, float]:
        """The best k for ``error`` at the full size, from two smaller sizes, and rho."""
        large = int(len(values) ** 0.9)
        first, second = (self.best_k(values, m, error) for m in (large, large**2 // len(values)))
        return first**2 / second, np.log(first) / (2 * np.log(first / large))


def select_k(
    x: ArrayLike,
    *,
    method: str = DEFAULT_RULE,
    resamples: int = 200,
    random_seed: Seed = 0,
    workers: int = 1,
) -> int:
    """Choose the number of largest values for Hill's estimator and those built on it.

    Parameters
    ----------
    x : Series or array_like
        One column with a Pareto-type upper tail. Only its positive values bear on the choice, and
        there must be at least 50 of them.
    method : str
        The rule:

        - "drees_kaufmann" (the default), "bootstrap" (Hall) and "double_bootstrap" (Danielsson, de
          Haan, Peng and de Vries) aim at the least mean squared error.
        - "cheng_peng" aims at the coverage of the interval, which takes a smaller ``k``.
        - "reiss_thomas" finds where the Hill plot is most level.
    resamples : int
        The number of bootstrap samples, for the two bootstrap rules.
    random_seed : int or Generator
        The seed of those samples. It is fixed by default, so that the choice is repeatable.
    workers : int
        The number of processes that share the resamples. The result does not depend on it.

    Returns
    -------
    int
        The chosen ``k``, from 10 to half the number of positive values.
    """
    if method not in _RULES:
        raise DataError(f"There is no rule {method!r} for k. Choose from {quoted(_RULES)}.")
    if resamples < 1:
        raise DataError(f"resamples is {resamples}; it must be at least 1.")
    bootstrap = _Bootstrap(resamples, random_seed, workers)
    return _choose(descending(x), _RULES[method], bootstrap)


def tail_at(values: np.ndarray, k: ArrayLike | None, *, least: int = 1) -> UpperTail:
    """The upper tail of descending values, with ``k`` from the default rule if it is None."""
    if k is not None:
        return UpperTail.of(values, k, least=least)
    tail = UpperTail.of(values, _choose(values, _RULES[DEFAULT_RULE], _Bootstrap()), least=least)
    return replace(tail, note=_CHOSEN)


def select_bandwidth(values: np.ndarray, kernel: str, random_seed: Seed) -> int:
    """The bandwidth, as a count, of the kernel estimator for any index."""
    return _choose(values, partial(_bandwidth, kernel), _Bootstrap(random_seed=random_seed))


def _choose(
    values: np.ndarray, rule: Callable[[np.ndarray, _Bootstrap], float], bootstrap: _Bootstrap
) -> int:
    positive = values[values > 0]
    if len(positive) < _FEWEST_VALUES:
        raise DataError(
            f"Choosing k needs {_FEWEST_VALUES} positive values, and there are {len(positive)}. "
            "Give k yourself."
        )
    tied = int(np.sum(positive == positive[0]))
    if tied > np.sqrt(len(positive)):
        raise DataError(
            f"The {tied} largest values are tied at {positive[0]:g}, so k cannot be chosen. If "
            "they are censored at a cap or a policy limit, fit a ThresholdModel with censored=."
        )
    least = max(_LEAST_K, 2 * tied)
    k = rule(positive, bootstrap)
    if k < least:
        warn(f"The rule for k gave only {k:.0f}, so {least} is used. Check it on a Hill plot.")
    return round(min(max(k, least), len(positive) // 2))


def _squared_errors(
    values: np.ndarray,
    size: int,
    k: np.ndarray,
    error: Callable[[UpperTail], Any],
    count: int,
    rng: np.random.Generator,
) -> np.ndarray:
    total = np.zeros(len(k))
    for _ in range(count):
        repeats = np.bincount(rng.integers(len(values), size=size), minlength=len(values))
        # A resample whose top is one repeated value gives 0 / 0, which rules that k out.
        with np.errstate(invalid="ignore", divide="ignore"):
            total += error(UpperTail(np.repeat(values, repeats), k)) ** 2
    return total


def _pilot(values: np.ndarray) -> float:
    return float(UpperTail(values, np.asarray(int(2 * np.sqrt(len(values))))).mean())


def _hall(values: np.ndarray, bootstrap: _Bootstrap) -> float:
    pilot, size = _pilot(values), int(len(values) ** 0.9)
    best = bootstrap.best_k(values, size, lambda tail: tail.mean() - pilot)
    return best * (len(values) / size) ** (2 / 3)


def _danielsson(values: np.ndarray, bootstrap: _Bootstrap) -> float:
    k, rho = bootstrap.twice(values, lambda tail: tail.second_moment() - 2 * tail.mean() ** 2)
    return k * (1 - 1 / rho) ** (2 / (2 * rho - 1))


def _bandwidth(kernel: str, values: np.ndarray, bootstrap: _Bootstrap) -> float:
    """Groeneboom, Lopuhaä and de Wolf's double bootstrap of the gap between two kernels."""
    one, two = named_kernel("biweight"), named_kernel("triweight")
    k, rho = bootstrap.twice(
        values, lambda tail: general_index(tail, one) - general_index(tail, two)
    )
    pilot = general_index(UpperTail(values, np.asarray(len(values) // 4)), one)

    def noise_to_bias(influence: np.ndarray) -> float:
        return float((influence**2 @ WEIGHTS) / (influence * NODES**-rho @ WEIGHTS) ** 2)

    wanted = noise_to_bias(general_influence(named_kernel(kernel), pilot))
    found = noise_to_bias(general_influence(one, pilot) - general_influence(two, pilot))
    return k * (wanted / found) ** (1 / (1 - 2 * rho))


def _drees_kaufmann(values: np.ndarray, _: _Bootstrap) -> float:
    k = np.arange(2, len(values))
    path, pilot, power = UpperTail(values, k).mean(), _pilot(values), 0.7

    def first_break(bound: float) -> int:
        """The first k whose estimate is ``bound / sqrt(i)`` from that at some earlier i, or 0."""
        margin = bound / np.sqrt(k)
        broken = path < np.maximum.accumulate(path - margin)
        broken |= path > np.minimum.accumulate(path + margin)
        return int(k[broken.argmax()]) if broken.any() else 0

    # In units of the pilot, so that raising the data to a power does not change the choice.
    bound = 2.5 * len(values) ** 0.25
    while not first_break(pilot * bound) and bound > 1:
        bound *= 0.9
    early, late = (first_break(pilot * r) or len(values) for r in (bound**power, bound))
    return 2 ** (1 / 3) / 3 * (early / late**power) ** (1 / (1 - power))


def _cheng_peng(values: np.ndarray, _: _Bootstrap) -> float:
    """Balance the skewness of Hill's estimator against its bias, in a one-sided interval.

    With a relative bias of ``delta * (k / n) ** decay``, the error in coverage is proportional to
    ``(1 + 2 z^2) / (3 sqrt(k)) - sqrt(k) * delta * (k / n) ** decay``.
    """
    n = len(values)
    tail = UpperTail(values, (n / np.sqrt(np.log(n)) / np.array([2, 1])).astype(int))
    half, whole = tail.second_moment() - 2 * tail.mean() ** 2
    decay = np.log2(abs(whole / half))
    if not decay > 0:
        # Noise has hidden the growth of the bias; rho = -1 is the canonical stand-in.
        decay = 1.0
    delta = -(1 + decay) * whole / (2 * decay * tail.mean()[1] ** 2) / tail.rate[1] ** decay
    slope = delta if delta > 0 else -delta * (1 + 2 * decay)
    return ((1 + 2 * ndtri(LEVEL) ** 2) * n**decay / (3 * slope)) ** (1 / (1 + decay))


def _reiss_thomas(values: np.ndarray, _: _Bootstrap) -> float:
    """The least mean distance of the Hill path from its median, kept up with two heaps."""
    path = UpperTail(values, np.arange(1, len(values) // 2 + 1)).mean()
    below: list[float] = []
    above: list[float] = []
    gap, distances = 0.0, []
    for count, value in enumerate(path.tolist(), start=1):
        moved = -heapq.heappushpop(below, -value)
        heapq.heappush(above, moved)
        gap += 2 * moved - value
        if len(above) > len(below) + 1:
            moved = heapq.heappop(above)
            heapq.heappush(below, -moved)
            gap -= 2 * moved
        distances.append((gap - above[0] * (count % 2)) / count)
    # The first few estimates are often close by chance.
    least = max(_LEAST_K, int(np.sqrt(len(values))))
    return least + int(np.argmin(distances[least - 1 :]))


_RULES = {
    "bootstrap": _hall,
    "double_bootstrap": _danielsson,
    "drees_kaufmann": _drees_kaufmann,
    "cheng_peng": _cheng_peng,
    "reiss_thomas": _reiss_thomas,
}
