"""Gives events that come from several regressions the margins that they should have.

Where the regressions disagree, their combined events pass a variable's level too often or too
seldom, commonly by a tenth. An increasing change of each variable undoes that.
"""

from dataclasses import dataclass

import numpy as np

# How far past the thresholds, in −log p, the margins are measured. They change slowly further out.
DEPTHS = np.array([0, 1.5, 3, 5, 8, 14, 32])
# No chance is changed by more than this factor, which keeps the change increasing.
_LOG_MOST = 0.7


@dataclass(frozen=True, eq=False)
class MarginBalance:
    """Arrays are (depths, variables), the rarest levels first.

    Attributes
    ----------
    nominal
        The ``log_p`` of some levels.
    actual
        The log-chance with which the raw events pass each.
    leading
        The log-chance that they pass it by more than any other variable passes its own.
    """

    nominal: np.ndarray
    actual: np.ndarray
    leading: np.ndarray

    @classmethod
    def of(cls, log_p: np.ndarray, shares: np.ndarray) -> "MarginBalance":
        """``shares[depth, j, k]`` of the events beyond level j have j leading, and k beyond its."""
        chances = np.exp(log_p)[:, :, None] * np.maximum(shares, 1e-12)
        actual = np.clip(np.log(chances.sum(axis=1)), log_p - _LOG_MOST, log_p + _LOG_MOST)
        leading = np.log(chances.diagonal(axis1=1, axis2=2))
        return cls(log_p[::-1], np.minimum(actual, log_p / 2)[::-1], leading[::-1])

    def balanced(self, raw: np.ndarray) -> np.ndarray:
        """The ``log_p`` (..., variables) of events, from their raw ones."""
        return _moved(raw, self.nominal, self.actual)

    def raw(self, log_p: np.ndarray) -> np.ndarray:
        return _moved(log_p, self.actual, self.nominal)

    def log_any(self, log_p: np.ndarray) -> np.ndarray:
        """The log-chance that some variable passes, for levels about equally far out."""
        raw = self.raw(log_p)
        # The chance's derivative in a level's log-chance is the chance that its variable leads, so
        # the shares of leading hold to first order for any such levels.
        shares = np.exp(self.leading - self.nominal)
        depth = raw.mean(axis=-1)
        terms = [np.interp(depth, self.nominal.mean(axis=1), share) for share in shares.T]
        return np.minimum(np.logaddexp.reduce(raw + np.log(np.stack(terms, -1)), axis=-1), 0)


def _moved(log_p: np.ndarray, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Linear between the knots, a shift beyond the rarest, and no change at a chance of 1."""
    moved = np.empty(log_p.shape)
    for k, (source, target) in enumerate(zip(sources.T, targets.T, strict=True)):
        shifts = np.interp(log_p[..., k], np.append(source, 0), np.append(target - source, 0))
        moved[..., k] = log_p[..., k] + shifts
    return moved
