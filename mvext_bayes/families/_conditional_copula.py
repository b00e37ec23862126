"""The tail copula of conditional extremes: a regression on each variable that may lead an event.

The regressions need not agree where they overlap, so each speaks for the events in which its own
variable is the most extreme of those asked about.
"""

from abc import abstractmethod
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri_exp

from mvext_bayes._errors import DataError
from mvext_bayes.families._arrays import ABSENT
from mvext_bayes.families._conditional import from_laplace, residual, response, to_laplace
from mvext_bayes.families._margin_balance import DEPTHS, MarginBalance
from mvext_bayes.families._residual_law import ResidualCopula, ResidualMargins, ResidualSample
from mvext_bayes.families._tail_copula import LOG_LIMIT, Members, TailCopula

# A Gauss rule for the leader's exponential excess. It reaches far, since under weak dependence the
# others pass their levels only when the leader is well past its own.
_PANELS = np.array([0, 0.5, 1, 2, 3, 4.5, 6, 8, 11, 15, 20, 28, 40, 60])
_GAUSS = np.polynomial.legendre.leggauss(3)
_EXCESSES = (_PANELS[:-1, None] + np.diff(_PANELS)[:, None] * (1 + _GAUSS[0]) / 2).ravel()
_MASSES = np.outer(np.diff(_PANELS) / 2, _GAUSS[1]).ravel() * np.exp(-_EXCESSES)
# For each draw: the points of a chance that three or more all pass, and the events of a chance that
# any does. Their errors average out over draws, so a lone estimate gets this many times more.
_POINTS, _EVENTS, _FOR_ESTIMATE = 768, 2048, 32
_FEWEST_EVENTS = 8
_LEAST_ROUND = 1000
# Residuals held at once.
_BATCH = 250_000
# The regression is defined for positive values. Levels that the fit answers for are above this.
LEAST_LEADER = 0.15
# A Laplace level this high cannot be passed.
_UNREACHABLE = 700.0


class ConditionalCopula(TailCopula):
    """A subclass holds the draws and the data, and so supplies the regressions."""

    names: list[str]
    one_by_one = True

    @property
    @abstractmethod
    def keys(self) -> np.ndarray:
        """A whole number for each draw, which fixes its simulations. An estimate has 0."""

    @property
    @abstractmethod
    def log_rates(self) -> np.ndarray:
        """The ``log_p`` of the thresholds, (draws, dim)."""

    @abstractmethod
    def coefficients(self, leader: int, others: Members) -> tuple[np.ndarray, np.ndarray]:
        """``a`` and ``b``, each (draws, others)."""

    @abstractmethod
    def residuals(self, leader: int, others: Members) -> ResidualSample: ...

    @abstractmethod
    def rows(self, leader: int) -> int:
        """The number of residuals of each variable."""

    @abstractmethod
    def take(self, draws: Any) -> "ConditionalCopula": ...

    def log_exceed(self, log_p: np.ndarray, members: Members, how: str) -> np.ndarray:
        own = log_p[..., members]
        if len(members) == 1:
            return own[..., 0]
        if how == "all":
            found = [self._all(log_p[:, row], members) for row in range(log_p.shape[1])]
            return np.minimum(_log(np.column_stack(found)), own.min(axis=2))
        self._require_leaders(log_p)
        total = np.logaddexp.reduce(own, axis=2)
        if len(members) == 2:
            both = self.log_exceed(log_p, members, "all")
            return total + np.log1p(-np.minimum(np.exp(both - total), 0.5))
        return np.clip(self._any(log_p, members, _EVENTS), own.max(axis=2), np.minimum(total, 0))

    def log_any_beyond(self, log_p: np.ndarray) -> np.ndarray:
        return self._any_in_events(log_p, _EVENTS)

    def log_candidate(self, log_p: np.ndarray) -> np.ndarray:
        # A data set sums over the rows, so they can share the events.
        return self._any_in_events(log_p, _EVENTS // log_p.shape[1])

    def log_rungs(self, base: np.ndarray, depths: np.ndarray) -> np.ndarray:
        self._require_leaders(base)
        return self._balance.log_any(base[:, None] - depths[:, None])

    def draw_beyond(
        self, log_p: np.ndarray, rng: np.random.Generator, log_any: np.ndarray | None = None
    ) -> np.ndarray:
        if self.size == 1:
            return self._draw(log_p, rng, False)[0]
        each = [self.take(i).draw_beyond(row[None], rng) for i, row in enumerate(log_p)]
        return np.reshape(each, log_p.shape)

    def draw_weighted(
        self, log_p: np.ndarray, rng: np.random.Generator, log_any: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        return self._draw(log_p, rng, True)

    def draw(self, n: int, rng: np.random.Generator) -> np.ndarray:
        raise DataError("A conditional model describes only the rows with an exceedance.")

    def eta(self, members: Members) -> np.ndarray:
        near, far = (self._log_together(members, depth) for depth in (LOG_LIMIT / 2, LOG_LIMIT))
        with np.errstate(divide="ignore"):
            return np.clip(LOG_LIMIT / 2 / (far - near), 0, 1)

    def angular_density(self, w: np.ndarray, members: Members) -> np.ndarray:
        raise DataError(
            "A conditional model has no limiting angular density. See plots.conditional_sample."
        )

    def _all(self, log_p: np.ndarray, members: Members) -> np.ndarray:
        """For levels (draws, dim), the chance that all of ``members`` pass.

        A variable leads where its value plus its level is the highest. For equal levels that is
        the most extreme variable. As a level falls its variable's regression drops out, so that a
        level which is always passed changes nothing.
        """
        levels, leaders = to_laplace(log_p), [j for j in members if j in self.leaders]
        beyond = np.median(log_p - self.log_rates, axis=0) < 1e-9
        if len(leaders) < len(members) and not beyond[leaders].any():
            raise self._refusal()
        total = np.zeros(self.size)
        for leader in leaders:
            others, own = tuple(k for k in members if k != leader), levels[:, [leader]]
            start = np.maximum(2 * levels[:, leaders].max(axis=1) - own[:, 0], LEAST_LEADER)
            lead = np.where(np.isin(others, leaders), own - levels[:, others], np.inf)
            share = self._share(leader, others, start, levels[:, others], lead)
            total += np.exp(-start) / 2 * share
        return total

    def _share(
        self, leader: int, others: Members, start: np.ndarray, low: np.ndarray, lead: np.ndarray
    ) -> np.ndarray:
        """Given a leader X beyond ``start``, the chance that each other is in (low, X + lead)."""
        x = np.minimum(start, _UNREACHABLE)[:, None, None] + _EXCESSES
        a, b = (each[..., None] for each in self.coefficients(leader, others))
        margins = _margins(self, leader, others)

        def scores(y: np.ndarray) -> np.ndarray:
            y = np.clip(y, -_UNREACHABLE, 2 * _UNREACHABLE)
            found, ahead = margins.score(residual(y, x, a, b)), y > x
            found[ahead] = np.maximum(found[ahead], -ndtri_exp((x - y)[ahead]))
            return found

        lows, highs = scores(low[..., None]), scores(x + lead[..., None])
        # No box is likelier than its least likely side.
        bounds = _MASSES * np.maximum(ndtr(-lows) - ndtr(-highs), 0).min(axis=1)
        if len(others) == 1:
            return bounds.sum(axis=1)
        parts = [
            self.take(part)._boxes(leader, others, lows[part], highs[part], bounds[part])
            for part in self._batches(len(others) * max(self.rows(leader), _POINTS))
        ]
        return np.concatenate(parts)

    def _boxes(
        self, leader: int, others: Members, lows: np.ndarray, highs: np.ndarray, bounds: np.ndarray
    ) -> np.ndarray:
        """The rule's sum over the leader's values, sampled in proportion to ``bounds``."""
        uniforms = _lattice(self._count(_POINTS), len(others), self.keys)
        shares = bounds + 1e-300
        shares /= shares.sum(axis=1, keepdims=True)
        offsets = np.arange(self.size)[:, None]
        nodes = np.searchsorted(
            (shares.cumsum(axis=1) + offsets).ravel(), uniforms[:, -1] + offsets
        )
        nodes = np.clip(nodes - offsets * len(_MASSES), 0, len(_MASSES) - 1)
        low, high = (np.take_along_axis(each, nodes[:, None], axis=2) for each in (lows, highs))
        terms = self.residuals(leader, others).copula().box_terms(low, high, uniforms)
        return (terms * _MASSES[nodes] / shares[offsets, nodes]).sum(axis=1)

    def _any(self, log_p: np.ndarray, members: Members, events: int) -> np.ndarray:
        """The sum of each variable's chance of passing its level, and by more than any other."""
        self._require_leaders(log_p)
        levels = np.maximum(to_laplace(log_p), LEAST_LEADER)
        shares = np.zeros(log_p.shape)
        for leader in set(members) & set(self.leaders):
            others = tuple(k for k in members if k != leader)
            start, lead = levels[..., leader], levels[..., others] - levels[..., [leader]]
            if len(others) == 1:
                for row in range(log_p.shape[1]):
                    low = np.full((self.size, 1), -np.inf)
                    found = self._share(leader, others, start[:, row], low, lead[:, row])
                    shares[:, row, leader] = found
                continue
            count = self._count(max(events // len(members), _FEWEST_EVENTS))
            for i in range(self.size):
                x, y = self.take(i)._trials(leader, others, start[i], count)
                shares[i, :, leader] = (y - x < lead[i, :, :, None]).all(axis=1).mean(axis=1)
        return np.minimum(np.logaddexp.reduce(log_p + _log(shares), axis=2), 0)

    def _any_in_events(self, log_p: np.ndarray, events: int) -> np.ndarray:
        """As often as :meth:`draw_beyond` has it."""
        self._require_leaders(log_p)
        if _one_level(log_p):
            return log_p.max(axis=2)
        found = []
        for i, levels in enumerate(log_p):
            own = self.take(i)
            if len(levels) == 1 and np.allclose(levels, own.log_rates):
                found.append(own._balance.log_any(levels))
            else:
                raw = own._balance.raw(levels)[None]
                found.append(own._any(raw, tuple(range(self.dim)), events)[0])
        return np.array(found)

    @cached_property
    def _balance(self) -> MarginBalance:
        """For a batch of one, from events beyond levels that step out from the thresholds."""
        log_p = self.log_rates - DEPTHS[:, None]
        levels = np.maximum(to_laplace(log_p), LEAST_LEADER)
        count = self._count(max(_EVENTS // self.dim, _FEWEST_EVENTS))
        shares = np.zeros((len(DEPTHS), self.dim, self.dim))
        for leader in range(self.dim):
            others = tuple(k for k in range(self.dim) if k != leader)
            x, y = self._trials(leader, others, levels[:, leader], count)
            y -= levels[:, others, None]
            leads = (y < x - levels[:, leader, None, None]).all(axis=1, keepdims=True)
            shares[:, leader, leader] = leads[:, 0].mean(axis=1)
            shares[:, leader, others] = (leads & (y > 0)).mean(axis=2)
        return MarginBalance.of(log_p, shares)

    def _trials(
        self, leader: int, others: Members, starts: np.ndarray, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """For a batch of one, the same events beyond each start: (starts, 1 and others, count)."""
        rng = np.random.default_rng([int(self.keys[0]), leader])
        excess = -np.log((np.arange(count) + rng.random(count)) / count)
        x = np.minimum(starts, _UNREACHABLE)[:, None, None] + excess
        return x, self._followers(
            leader, others, x, _copula(self, leader, others).draw(count, rng)[0]
        )

    def _draw(
        self, log_p: np.ndarray, rng: np.random.Generator, widened: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """For a batch of one. Events beyond one variable's level need only its own regression."""
        self._require_leaders(log_p)
        if _one_level(log_p):
            starts = np.maximum(to_laplace(log_p.max(axis=1)), LEAST_LEADER)
            events, weights = self._propose(log_p.argmax(axis=1), starts, rng, widened)
            return from_laplace(events), weights
        events, weights = self._draw_leading(self._balance.raw(log_p), rng, widened)
        return self._balance.balanced(from_laplace(events)), weights

    def _draw_leading(
        self, log_p: np.ndarray, rng: np.random.Generator, widened: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each row takes the first of its proposals in which the chosen variable does lead."""
        levels = np.maximum(to_laplace(log_p), LEAST_LEADER)
        running = np.exp(log_p - log_p.max(axis=1, keepdims=True)).cumsum(axis=1)
        events, weights = np.empty(log_p.shape), np.empty(len(log_p))
        pending, tries = np.arange(len(log_p)), 1
        while len(pending):
            # A round has a cost of its own, which is worth at least this many proposals.
            rows = np.repeat(pending, max(tries, min(_LEAST_ROUND // len(pending), 8 * self.dim)))
            leaders = (running[rows] < running[rows, -1:] * rng.random((len(rows), 1))).sum(axis=1)
            proposed, ratios = self._propose(leaders, levels[rows, leaders], rng, widened)
            leads = np.flatnonzero((proposed - levels[rows]).argmax(axis=1) == leaders)
            first = leads[np.diff(rows[leads], prepend=-1) > 0]
            events[rows[first]], weights[rows[first]] = proposed[first], ratios[first]
            pending = np.setdiff1d(pending, rows[first], assume_unique=True)
            tries = min(len(rows) // max(len(leads), 1) + 1, 2 * self.dim)
        return events, weights

    def _propose(
        self, leaders: np.ndarray, starts: np.ndarray, rng: np.random.Generator, widened: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Laplace values from each row's own regression, and their importance weights."""
        events, weights = np.empty((len(leaders), self.dim)), np.empty(len(leaders))
        x = starts + rng.standard_exponential(len(starts))
        for leader in np.unique(leaders).tolist():
            own = np.flatnonzero(leaders == leader)
            others = tuple(k for k in range(self.dim) if k != leader)
            scores, weights[own] = _copula(self, leader, others).draw(len(own), rng, widened)
            events[own, leader] = x[own]
            events[own, np.array(others)[:, None]] = self._followers(leader, others, x[own], scores)
        return events, weights

    def _followers(
        self, leader: int, others: Members, x: np.ndarray, scores: np.ndarray
    ) -> np.ndarray:
        """For a batch of one, the others' Laplace values, from their scores (others, events).

        A variable with Laplace margins can be ahead of the leader by t with a chance of at most
        exp(−t). The residuals' fitted tails are held to that, here and in :meth:`_share`.
        """
        a, b = (each.T for each in self.coefficients(leader, others))
        z, hazard = _margins(self, leader, others).quantile(scores)
        return np.minimum(response(z, x, a, b), x + hazard)

    def _count(self, usual: int) -> int:
        return usual if self.keys.any() else usual * _FOR_ESTIMATE

    def _batches(self, values: int) -> list[slice]:
        step = max(_BATCH // values, 1)
        return [slice(start, start + step) for start in range(0, self.size, step)]

    def _require_leaders(self, log_p: np.ndarray) -> None:
        if len(self.leaders) < self.dim and (np.delete(log_p, self.leaders, -1) > ABSENT / 2).any():
            raise self._refusal()

    def _refusal(self) -> DataError:
        name = self.names[self.leaders[0]]
        return DataError(
            f"With given={name!r}, the model knows only the rows in which {name!r} is beyond its "
            f"threshold, and this needs others. Ask with given={{{name!r}: level}}, at a level "
            "beyond the threshold, or fit with given=None."
        )


# A question returns to the same draws many times. Kept on each copula, these would fill the memory.


@lru_cache(maxsize=64)
def _margins(copula: ConditionalCopula, leader: int, others: Members) -> ResidualMargins:
    batches = copula._batches(len(others) * copula.rows(leader))
    knots = [copula.take(part).residuals(leader, others).margins().knots for part in batches]
    return ResidualMargins(np.concatenate(knots))


@lru_cache(maxsize=64)
def _copula(copula: ConditionalCopula, leader: int, others: Members) -> ResidualCopula:
    return copula.residuals(leader, others).copula() if others[1:] else ResidualCopula.normal()


def _lattice(points: int, dim: int, keys: np.ndarray) -> np.ndarray:
    """Evenly spread uniform points (draws, dim, points), shifted by each draw's key."""
    # The powers of the root of x^(dim + 1) = x + 1 generalise the golden ratio.
    root = 2.0
    for _ in range(30):
        root = (1 + root) ** (1 / (dim + 1))
    steps = root ** -np.arange(1.0, dim + 1)
    return (steps[:, None] * (np.arange(points) + 0.5 + keys[:, None, None] % 2**20)) % 1


def _one_level(log_p: np.ndarray) -> bool:
    """Whether no row has levels for two variables."""
    return bool(((log_p > ABSENT / 2).sum(axis=-1) <= 1).all())


def _log(chance: np.ndarray) -> np.ndarray:
    return np.log(chance, out=np.full(chance.shape, ABSENT), where=chance > 0)
