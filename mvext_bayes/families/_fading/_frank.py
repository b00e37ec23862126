"""The Frank copula."""

from functools import cache
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from mvext_bayes.families._arrays import (
    Array,
    as_array,
    count,
    log1mexp,
    namespace,
    pick_rows,
    total,
)
from mvext_bayes.families._blocks import Block
from mvext_bayes.families._dependence import checked_dim
from mvext_bayes.families._fading._copula import TINY, Copula, inside
from mvext_bayes.families._fading._selection import only_where
from mvext_bayes.families._margins import expm1_ratio, log1p_ratio
from mvext_bayes.families._supports import POSITIVE, REAL
from mvext_bayes.families._tail_copula import Members, Scores

# The largest |theta|, a Kendall's τ of 0.987. Gradients hold exp(2 theta).
_STRONGEST = 300.0
# The frailty's first values are summed, and the rest integrated on this many points.
_SUMMED = 128
_INTEGRATED = 128


class Frank(Copula):
    """Frank's (1979) copula: dependence in the body, and extremes that are nearly independent.

    C(u) = −log(1 + Π_j (exp(−theta u_j) − 1) / (exp(−theta) − 1)^(dim − 1)) / theta.
    It has χ = 0, and the η of independence.

    Parameters
    ----------
    theta : float, array or tensor
        0 is independence, and dependence grows with it, up to 300. Two variables may have a
        negative one, for negative dependence; more need one above 0.
    dim : int
        The number of variables.
    """

    _name = "frank"
    _core_ndim: ClassVar = {"theta": 0}
    _supports: ClassVar = {"theta": REAL}
    _requirement = "theta must be between -300 and 300, and above 0 for more than two variables"
    _reach: ClassVar = {"evd": 100}

    def __init__(self, theta: ArrayLike, dim: int = 2) -> None:
        self.theta = as_array(theta)
        self.dim = checked_dim(dim)
        if self.dim > 2:
            vars(self)["_supports"] = {"theta": POSITIVE}
        self._check()

    def _valid(self) -> Array:
        lowest = 0 if self.dim > 2 else -_STRONGEST
        return ((self.theta > lowest) & (self.theta <= _STRONGEST)).all()

    # C(u) = ψ(Σ s_j), for ψ(s) = −log(1 − w) / theta and w = (1 − exp(−theta)) exp(−s). A score
    # is s_j. Written with expm1(x) / x, each formula passes smoothly through theta = 0.

    @property
    def _theta(self) -> Array:
        # An optimiser may try any number.
        return namespace(self.theta).clip(self.theta, -_STRONGEST, _STRONGEST)

    def _scores(self, log_p: Array) -> Scores:
        xp, log_p = namespace(log_p), inside(log_p)
        return self._generator(-xp.expm1(log_p), xp.exp(log_p))

    def _generator(self, u: Array, p: Array) -> Scores:
        xp, theta = namespace(u, self.theta), self._theta
        spread = xp.maximum(u * expm1_ratio(theta * u), np.sqrt(TINY))
        return Scores(xp.log1p(p * expm1_ratio(-theta * p) / spread), -xp.log(spread))

    def _log_rest(self, s: Array) -> Array:
        """log(1 − w), from two positive terms."""
        xp = namespace(s, self.theta)
        return xp.log(xp.exp(-self._theta - s) - xp.expm1(-s))

    def _log_cdf(self, s: Array) -> Array:
        xp = namespace(s, self.theta)
        w = -xp.expm1(-self._theta) * xp.exp(-s)
        return xp.log(expm1_ratio(-self._theta) * _log_ratio(-w, self._log_rest(s))) - s

    def _log_survival(self, s: Array) -> Array:
        """log(1 − ψ(s))."""
        xp, theta = namespace(s, self.theta), self._theta
        linear = -xp.expm1(-s) * expm1_ratio(theta)
        return xp.log(linear * _log_ratio(theta * linear, self._log_rest(s) + theta) + TINY)

    def _log_term(self, scores: Array, exact: Array) -> Array:
        # ψ's derivative of order k is w A(w) / (theta (1 − w)^k), for an Eulerian polynomial A.
        xp, theta = namespace(scores, exact, self.theta), self._theta
        s = total(xp.maximum(scores, 0.0), self.dim)
        order = count(exact, self.dim)
        term = xp.log(expm1_ratio(-theta)) - s - order * self._log_rest(s)
        if self.dim > 2:
            w = -xp.expm1(-theta) * xp.exp(-s)
            coefficients, series = pick_rows(_eulerian(self.dim), order), 0.0
            for power in reversed(range(self.dim - 1)):
                series = series * w + coefficients[..., power]
            term = term + xp.log(series)
        if xp is not namespace():
            return xp.where(order > 0, term, self._log_cdf(s))
        below = only_where(order == 0, lambda s, at: self._with(theta=at)._log_cdf(s), s, theta)
        return np.where(order > 0, term, below)

    def _log_pair_terms(self, pairs: np.ndarray, scores: Array, exact: Array) -> Array:
        return self._widened()._with(dim=2)._log_term(scores, exact)

    def _log_any(self, log_p: Array, members: Members) -> Array:
        scores = self._widened()._scores(log_p[..., np.array(members)]).value
        return self._log_survival(total(scores, len(members)))

    def _log_all(self, log_p: np.ndarray, members: Members) -> np.ndarray:
        log_p = inside(log_p[..., members])
        if len(members) == 2:
            # A pair's two tails mirror each other.
            mirrored = self._widened()._generator(np.exp(log_p), -np.expm1(log_p)).value
            return self._log_cdf(total(mirrored, 2))
        # Given a frailty m, the variables pass independently, with chances 1 − exp(−m s_j).
        scores = np.maximum(self._widened()._scores(log_p).value, TINY)
        frailty, result = self._frailties(len(members))
        for j in range(len(members)):
            result = result + log1mexp(-frailty * scores[..., j, None])
        return logsumexp(result, axis=-1)

    def _decay(self) -> np.ndarray:
        """The frailty is m with chance exp(−decay m) / (theta m)."""
        return -log1mexp(-self._theta)

    def _frailties(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        """Values of the frailty with log-weights, for an average of about its ``size``-th power."""
        decay = self._decay()[..., None]
        nodes, weights = np.polynomial.legendre.leggauss(_INTEGRATED)
        start = np.log(_SUMMED + 0.5)
        half = np.maximum(np.log((40 + 3 * size) / decay) - start, 1) / 2
        whole = np.arange(1.0, _SUMMED + 1) + np.zeros_like(decay)
        frailty = np.concatenate([whole, np.exp(start + half * (nodes + 1))], axis=-1)
        log_steps = np.concatenate([-np.log(whole), np.log(half * weights)], axis=-1)
        return frailty, log_steps - decay * frailty - np.log(self._theta)[..., None]

    def _given(self, index: np.ndarray, log_p: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        n, theta = len(index), self._theta
        if self.dim == 2:
            # The inverse of the conditional distribution function.
            share = 1 - rng.random(n)
            rest = (1 - share) * np.exp(-theta * np.exp(log_p))
            linear = share * expm1_ratio(-theta) / (share + rest)
            log_rest = np.log((share * np.exp(-theta) + rest) / (share + rest))
            events = np.log(linear * _log_ratio(-theta * linear, log_rest))[:, None].repeat(2, 1)
        else:
            # Given one variable, the frailty is geometric.
            decay = self._decay() + self._scores(log_p).value
            frailty = 1 + np.floor(rng.standard_exponential(n) / decay)
            scores = rng.standard_exponential((n, self.dim)) / frailty[:, None]
            events = self._widened()._log_survival(scores)
        events[np.arange(n), index] = log_p
        return np.minimum(events, 0.0)

    def _eta(self, members: Members) -> Array:
        return 1 / len(members)

    @property
    def _slow_union(self) -> bool:
        return False

    @classmethod
    def _template(cls, dim: int, structure: Any = None) -> Self:
        return cls(3.0, dim)

    def _blocks(self, chi: float) -> tuple[Block, ...]:
        # At the 90% level, χ is 0.34 at theta = 5 and 0.69 at 20.
        share = np.clip(chi, 0.1, 0.8)
        start = np.array(9 * share / (1 - share))
        if self.dim == 2:
            return (Block("theta", start, "Normal", (0.0, 10.0)),)
        return (Block("theta", start, "LogNormal", (np.log(5.0), 1.0)),)


def _log_ratio(x: Array, log1p_x: Array) -> Array:
    """``log1p(x) / x``, given a logarithm that is accurate except near x = 0."""
    xp = namespace(x, log1p_x)
    near = xp.abs(x) < 0.5
    return xp.where(near, log1p_ratio(xp.where(near, x, 0.0)), log1p_x / xp.where(near, 1.0, x))


@cache
def _eulerian(dim: int) -> np.ndarray:
    """Row k holds the coefficients of the polynomial in ψ's derivative of order k."""
    table = np.zeros((dim + 1, dim))
    table[:, 0] = 1
    for order in range(3, dim + 1):
        power, last = np.arange(1, dim), table[order - 1]
        table[order, 1:] = (power + 1) * last[1:] + (order - 1 - power) * last[:-1]
    return table
