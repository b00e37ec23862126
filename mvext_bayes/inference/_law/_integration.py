"""Expectations and probabilities of users' own functions, by importance sampling.

For each parameter draw, the mean of a function has two parts. Events with an exceedance come from
the ladder, most of them from the rungs where the function varies most. Events without one are
rows of the data.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.inference._law._condition import Condition
from mvext_bayes.inference._law._ladder import RUNGS, Climb, Ladder, ladders
from mvext_bayes.inference._law._resampling import resampled_means
from mvext_bayes.inference._law._tail_law import TailLaw

type EventFunction = Callable[[pd.DataFrame], np.ndarray]

# A pilot run finds the rungs that matter, with this many draws, and events on each rung.
_PILOT_DRAWS, _PILOT_EVENTS = 40, 60
# The pilot places this share of the events. The rest are spread evenly, in case it missed a rung.
_TRUSTED = 0.9
# Two depths far beyond the ladder, where a payoff has settled into a power of the event's rarity,
_FAR = np.array([60.0, 80.0])
# and the events for each variable that are followed there, enough for each to lead some.
_FAR_EVENTS = 32
# Where few events meet a condition, more are drawn, for this share of the usual number to meet it;
# but no more than this many times as many.
_MEETING, _MOST_EXTRA = 0.25, 10


@dataclass(frozen=True)
class Integrals:
    """For each parameter draw, an expectation and its Monte Carlo standard error."""

    values: np.ndarray
    errors: np.ndarray
    # The part of each value that comes from events without an exceedance.
    from_body: np.ndarray


@dataclass(frozen=True)
class Growth:
    """Far out, a function is at most an event's rarity to the power ``exponent``, with ``sign``."""

    exponent: float = 0.0
    sign: float = 1.0

    @property
    def integrable(self) -> bool:
        return self.exponent < 1


def integrate(
    law: TailLaw, function: EventFunction, events: int, bounded: bool, rng: np.random.Generator
) -> Integrals:
    """With ``events`` events for each draw of ``law``. A ``bounded`` function does not grow."""
    each_draw = ladders(law)
    growths = [Growth() if bounded else _growth(ladder, function, rng) for ladder in each_draw]
    finite = [i for i, growth in enumerate(growths) if growth.integrable]
    counts = _allocate([(each_draw[i], growths[i]) for i in finite], function, events, rng)

    values = np.array([growth.sign * np.inf for growth in growths])
    errors = np.zeros(len(law))
    for i in finite:
        terms = _terms(each_draw[i], each_draw[i].climb(counts, rng), function, growths[i])
        values[i] = terms.sum()
        errors[i] = _stratified_error(terms, counts)

    from_body = np.zeros(len(law))
    if law.margins.body is not None:
        means = resampled_means(evaluate(function, law, law.margins.body.rows), len(law), rng)
        from_body = np.array([ladder.quiet_chance for ladder in each_draw]) * means
    return Integrals(values + from_body, errors, from_body)


def integrate_given(
    law: TailLaw,
    function: EventFunction,
    condition: Condition,
    events: int,
    bounded: bool,
    rng: np.random.Generator,
) -> Integrals:
    """The mean among the events that meet a condition. NaN for a draw under which none does."""

    def meets(table: pd.DataFrame) -> np.ndarray:
        return condition.holds(law.observations.signs * table.to_numpy())

    def where_met(table: pd.DataFrame) -> np.ndarray:
        found = evaluate(function, law, law.observations.signs * table.to_numpy())
        return np.where(meets(table), found, 0.0)

    each_draw = ladders(law, condition)
    growths = [Growth() if bounded else _growth(ladder, function, rng) for ladder in each_draw]
    finite = [i for i, growth in enumerate(growths) if growth.integrable]
    counts = _allocate([(each_draw[i], growths[i]) for i in finite], where_met, events, rng)
    if not condition.by_construction:
        counts += _allocate([(ladder, Growth()) for ladder in each_draw], meets, events, rng)
        trials = [ladder.climb(counts, rng).values for ladder in each_draw[:_PILOT_DRAWS]]
        share = condition.holds(np.concatenate(trials)).mean()
        counts = np.ceil(counts * np.clip(_MEETING / (share + 1e-9), 1, _MOST_EXTRA) / 2).astype(
            int
        )

    quiet_chances, quiet_means = np.zeros((2, len(law)))
    if (body := each_draw[0].body) and (met := condition.holds(body.rows)).any():
        quiet_chances = np.array([ladder.quiet_chance for ladder in each_draw])
        quiet_chances *= resampled_means(met.astype(float), len(law), rng)
        quiet_means = resampled_means(evaluate(function, law, body.rows[met]), len(law), rng)

    values = np.array([growth.sign * np.inf for growth in growths])
    errors, from_body = np.zeros((2, len(law)))
    for i in finite:
        climb = each_draw[i].climb(counts, rng)
        terms = _terms(each_draw[i], climb, where_met, growths[i])
        masses = climb.weights * condition.holds(climb.values)
        chance = masses.sum() + quiet_chances[i]
        if not chance:
            values[i] = np.nan
            continue
        if condition.by_construction:
            chance, masses = each_draw[i].chances[:, 0].mean(), 0 * masses
        from_body[i] = quiet_chances[i] * quiet_means[i] / chance
        values[i] = terms.sum() / chance + from_body[i]
        errors[i] = _stratified_error((terms - values[i] * masses) / chance, counts)
    return Integrals(values, errors, from_body)


def evaluate(function: EventFunction, law: TailLaw, values: np.ndarray) -> np.ndarray:
    """A user's function of events on the upper scale."""
    try:
        with np.errstate(over="ignore"):
            result = np.asarray(function(law.as_table(values)), dtype=float)
    except (KeyError, AttributeError) as error:
        raise DataError(
            f"The function failed with {error!r}. It is given a DataFrame with the columns "
            f"{law.observations.names}."
        ) from error
    if result.shape != (len(values),):
        raise DataError(
            f"The function returned shape {result.shape} for {len(values)} events. It must return "
            "one value for each row."
        )
    return result


def _terms(ladder: Ladder, climb: Climb, function: EventFunction, growth: Growth) -> np.ndarray:
    """What each event adds to the integral."""
    values = evaluate(function, ladder.law, climb.values)
    if np.isnan(values).any():
        raise DataError("The function gives NaN for some events. Make it a number for all.")
    # Past the last rung a heavy payoff has no variance, so its growth there is integrated exactly.
    exact = np.exp(-growth.exponent * climb.overshoot) / (1 - growth.exponent)
    return values * climb.weights * np.where(climb.overshoot > 0, exact, 1)


def _allocate(
    draws: list[tuple[Ladder, Growth]],
    function: EventFunction,
    events: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """The events for each rung, in proportion to its terms' spread (Neyman's allocation)."""
    squares = np.zeros(RUNGS)
    for step in range(_PILOT_DRAWS if draws else 0):
        ladder, growth = draws[step % len(draws)]
        climb = ladder.climb(np.full(RUNGS, _PILOT_EVENTS), rng)
        terms = _terms(ladder, climb, function, growth)
        # Scaled, so that a draw with a heavy tail does not decide for all.
        if scale := np.abs(terms).sum():
            squares += np.bincount(climb.rungs, (terms / scale) ** 2, RUNGS)
    spreads = np.sqrt(squares)
    shares = _TRUSTED * spreads / max(spreads.sum(), 1e-300)
    return np.ceil(events * (shares + (1 - shares.sum()) / RUNGS)).astype(int)


def _stratified_error(terms: np.ndarray, counts: np.ndarray) -> float:
    """The standard error of the sum of terms that were drawn rung by rung."""
    sums = np.add.reduceat(terms, np.cumsum(counts) - counts)
    return float(np.sqrt(max((terms**2).sum() - (sums**2 / counts).sum(), 0)))


def _growth(ladder: Ladder, function: EventFunction, rng: np.random.Generator) -> Growth:
    """The function's steepest growth, among events that are followed far out."""
    dim = ladder.law.margins.dim
    log_p = ladder.copula.far_events(_FAR_EVENTS * dim, _FAR, rng).reshape(-1, dim)
    first_row = np.zeros(len(log_p), dtype=int)
    near, far = np.split(evaluate(function, ladder.law, ladder.values(log_p, first_row)), 2)
    with np.errstate(all="ignore"):
        exponents = np.log(np.abs(far / near)) / (_FAR[1] - _FAR[0])
    exponents[np.isinf(far)] = np.inf
    exponents[(near == 0) | np.isnan(exponents)] = 0
    steepest = np.maximum(exponents, 0).argmax()
    return Growth(max(exponents[steepest], 0.0), np.sign(far[steepest]) or 1.0)
