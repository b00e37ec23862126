"""The mean of a payoff: the sample's body, and a simulated tail (Guillou, Naveau and You, 2015)."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import Estimate
from mvext_bayes._random import Seed
from mvext_bayes.data._table import TableLike, complete_rows
from mvext_bayes.estimators._bootstrap import bootstrap_rows
from mvext_bayes.estimators._folding._spectral_measure import SPECTRAL_METHODS, Polar
from mvext_bayes.estimators._joint._failure_set import check_choice
from mvext_bayes.estimators._univariate._marginal_tail import LEAST_EXCEEDANCES, MarginalTail
from mvext_bayes.estimators._univariate._upper_tail import checked_k, k_index

type Payoff = Callable[[pd.DataFrame], ArrayLike]

# Radii are drawn out to a tail probability of exp(-_DEPTH); the payoff's growth gives the rest.
_DEPTH = 40.0
_MOST_DRAWS = 10_000_000


def expectation(
    data: TableLike,
    payoff: Payoff,
    k: ArrayLike,
    *,
    margins: str = "ranks",
    method: str = "empirical",
    xi: float | None = None,
    n: int = 20_000,
    resamples: int = 200,
    random_seed: Seed = None,
    workers: int = 1,
) -> Estimate:
    """The mean of ``payoff`` per row, with the ``k`` most extreme rows replaced by a fitted tail.

    Tail events are simulated with a Pareto radius and a direction from the spectral measure
    (Guillou, Naveau and You, 2015), which assumes asymptotic dependence. The radii are stratified,
    with many far out, so a high layer is priced as precisely as a low one.

    Parameters
    ----------
    data : DataFrame or array_like
        A column for each variable, with one independent observation in each row. Rows with a
        missing value are left out, with a warning.
    payoff : callable
        Takes a DataFrame of events in the data's units, and returns one number a row. An indicator
        gives a probability, and ``risk.ExcessOfLoss`` a net premium.
    k : int or sequence of int
        The number of rows, by Euclidean radius, that count as extreme; at least 10. A list gives an
        estimate for each.
    margins : {"ranks", "raw"}
        "ranks" allows unequal tails: it simulates on the unit Pareto scale, and returns to the
        data's units through a GPD fitted to each column's ``k`` largest values. "raw" is for
        columns in one unit with one tail index.
    method : {"empirical", "folded", "mele"}
        The estimator of the spectral measure, as in ``spectral_measure``.
    xi : float, optional
        With raw margins, the radius' tail index, taken as known. By default Hill's estimate.
    n : int
        About how many tail events to simulate, from 1,000 to 10 million.
    resamples : int
        The number of bootstrap samples of the rows behind the interval; 0 gives no interval.
    random_seed : int or Generator, optional
        Makes the random draws repeatable. By default they differ from call to call.
    workers : int
        The number of processes that share the resamples. The result does not depend on it.

    Returns
    -------
    Estimate
        The expected payoff of one observation, in the payoff's units. It is infinite where the
        fitted tail gives the payoff no mean.
    """
    check_choice("method", method, SPECTRAL_METHODS)
    frame = complete_rows(data)
    counts = checked_k(k, len(frame), least=LEAST_EXCEEDANCES)
    if not callable(payoff):
        raise DataError(f"payoff must be a function of a DataFrame of events, not {payoff!r}.")
    if xi is not None and not (margins == "raw" and 0 < xi <= 10):
        raise DataError(f"xi is {xi!r}. It must be above 0 and at most 10, with margins='raw'.")
    if not isinstance(n, int | np.integer) or not 1000 <= n <= _MOST_DRAWS:
        raise DataError(f"n is {n!r}. Give a whole number from 1,000 to {_MOST_DRAWS:,}.")
    rng = np.random.default_rng(random_seed)
    mean = _Mean(payoff, frame.columns, counts, margins, method, xi, n, int(rng.integers(2**63)))
    estimate = bootstrap_rows(
        mean,
        frame,
        f"Monte Carlo from the {SPECTRAL_METHODS[method]}",
        resamples=resamples,
        random_seed=rng,
        workers=workers,
        index=k_index(counts),
    )
    if not np.isinf([estimate.value, estimate.lower, estimate.upper]).any():
        return estimate
    note = "The tail may be too heavy for this payoff to have a finite mean. Give it a limit."
    if np.isinf(estimate.value).any():
        warn(note)
    return replace(estimate, note=f"{note} {estimate.note}".strip())


@dataclass(frozen=True, eq=False)
class _Mean:
    """The estimator as a function of the rows. Its seed is the same for every resample."""

    payoff: Payoff
    columns: pd.Index
    k: np.ndarray
    margins: str
    method: str
    xi: float | None
    n: int
    seed: int

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        polar = Polar.of(rows, self.margins)
        paid = self._paid(rows)[polar.order]
        means = [
            (paid[polar.count(k) :].sum() + polar.count(k) * self._tail_mean(rows, polar, k))
            / len(rows)
            for k in self.k.flat
        ]
        return np.reshape(means, self.k.shape)

    def _tail_mean(self, rows: np.ndarray, polar: Polar, k: int) -> float:
        rng = np.random.default_rng(self.seed)
        directions, weights = polar.directions(k), polar.weights(k, self.method, rng)
        # Every direction gets one radius from each stratum of the radius' cumulative hazard.
        edges = _DEPTH * np.linspace(0, 1, max(self.n // len(weights), 40) + 1) ** 2
        masses = -np.diff(np.exp(-edges))
        uniform = rng.random((len(masses), len(weights)))
        drawn = -np.log(np.exp(-edges[1:, None]) + masses[:, None] * uniform)
        far = np.repeat([[_DEPTH - 1], [_DEPTH]], len(weights), axis=1)
        xi = polar.xi(k) if self.xi is None else self.xi
        radii = polar.radii[k] * np.exp(xi * np.vstack([drawn, far]))
        events = (radii[..., None] * directions).reshape(-1, rows.shape[1])
        if self.margins == "ranks":
            events = self._in_data_units(events, rows, polar, k, weights)
        means = self._paid(events).reshape(radii.shape) @ weights
        return masses @ means[:-2] + _remainder(*means[-2:])

    def _in_data_units(
        self, events: np.ndarray, rows: np.ndarray, polar: Polar, k: int, weights: np.ndarray
    ) -> np.ndarray:
        """Map each coordinate through the distribution that the body and simulated tail give it.

        That is only roughly unit Pareto: at a finite threshold, its tail can be a fifth too heavy.
        """
        count, n = len(weights), len(rows)
        starts = polar.radii[k] * polar.directions(k)
        for j, z in enumerate(events.T):
            order = np.argsort(starts[:, j])
            start, weight = starts[order, j], weights[order]
            passed = np.searchsorted(start, z)
            fading = np.append(0, np.cumsum(weight * start))[passed] / z
            certain = np.append(np.cumsum(weight[::-1])[::-1], 0)[passed]
            body = n - count - np.searchsorted(np.sort(polar.points[count:, j]), z)
            margin = MarginalTail.of(rows[:, j], k, self.columns[j])
            events[:, j] = margin.level((body + count * (fading + certain)) / n)
        return events

    def _paid(self, events: np.ndarray) -> np.ndarray:
        paid = np.asarray(self.payoff(pd.DataFrame(events, columns=self.columns)), dtype=float)
        if paid.shape != (len(events),):
            raise DataError(
                f"The payoff returned shape {paid.shape} for {len(events)} events. "
                "It must return one number a row."
            )
        if not np.isfinite(paid).all():
            event = dict(zip(self.columns, events[~np.isfinite(paid)][0].tolist(), strict=True))
            raise DataError(f"The payoff is not a finite number at {event}. Define it there.")
        return paid


def _remainder(before: float, last: float) -> float:
    """The mean beyond the last stratum, if the payoff keeps growing as it does there."""
    growth = np.log(last / before) if before != 0 and last / before > 0 else 0.0
    return last * np.exp(-_DEPTH) / (1 - growth) if growth < 1 - 1e-9 else np.copysign(np.inf, last)
