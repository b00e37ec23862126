"""How many variables pass their levels together, by importance sampling in any dimension.

Each event is drawn given that one variable passes, picked in proportion to its chance. An event in
which n of them pass could have come from each, so it weighs Σp / n. No weight is above Σp,
however rare the levels are.
"""

from dataclasses import dataclass

import numpy as np

from mvext_bayes.families._arrays import ABSENT
from mvext_bayes.families._max_stable._draws import choose
from mvext_bayes.inference._law._condition import LOG_IMPOSSIBLE, log_chances
from mvext_bayes.inference._law._exceedance import Levels
from mvext_bayes.inference._law._tail_law import TailLaw


@dataclass(frozen=True, eq=False)
class Tally:
    """Weighted events of one parameter draw. Arrays are (events, covariate rows)."""

    # How many of the levels each event passes.
    counts: np.ndarray
    # Their mean over events is a chance. It is 0 for an event that fails the condition.
    weights: np.ndarray

    def at_least(self, least: int) -> tuple[np.ndarray, float]:
        """The chance in each covariate row, and their mean's relative error; NaN if it is 0."""
        terms = self.weights * (self.counts >= least)
        with np.errstate(invalid="ignore"):
            return terms.mean(axis=0), float(terms.std() / terms.mean() / np.sqrt(terms.size))

    def exactly(self, most: int) -> np.ndarray:
        """The chance of each count from 0 to ``most``, in a covariate row taken at random."""
        chances = np.bincount(self.counts.ravel(), self.weights.ravel(), most + 1)[1:]
        chances /= max(self.counts.size, chances.sum())
        return np.append(max(1 - chances.sum(), 0.0), chances)


def tally(
    law: TailLaw, levels: Levels, least: int, given: Levels, n: int, rng: np.random.Generator
) -> Tally:
    """About ``n`` events that cover all those in which ``least`` levels and all ``given`` pass."""
    log_p, log_given = log_chances(law, levels), log_chances(law, given)
    if given:
        members, bounds, size = list(given), log_given, 1
    else:
        # If so many pass, then one of these, the rarest, does.
        members, bounds, size = list(levels), log_p, len(levels) - least + 1
    leading = [j in law.copula.leaders for j in members]
    order = np.lexsort([bounds[:, members].mean(axis=0), np.logical_not(leading)])
    among = np.array(members)[order[:size]]

    shape = -(-n // law.margins.rows), law.margins.rows
    rows = np.tile(np.arange(shape[1]), shape[0])
    own = bounds[rows][:, among]
    picked, each = choose(own, rng), np.arange(len(rows))
    alone = np.full((len(rows), law.margins.dim), ABSENT)
    alone[each, among[picked]] = own[each, picked]
    events = law.copula.take(0).draw_given(alone, np.maximum(log_p, log_given)[rows], rng)
    # Rounding must not undo what an event was drawn to do.
    events[each, among[picked]] = np.minimum(events[each, among[picked]], own[each, picked])

    total = np.where(own > LOG_IMPOSSIBLE, np.exp(own), 0.0).sum(axis=1)
    weights = total / (events[:, among] <= own).sum(axis=1)
    weights *= (events <= log_given[rows])[:, list(given)].all(axis=1)
    passed = (events <= log_p[rows]) & (log_p[rows] > LOG_IMPOSSIBLE)
    return Tally(passed[:, list(levels)].sum(axis=1).reshape(shape), weights.reshape(shape))
