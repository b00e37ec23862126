"""A layer of a loss, and its distorted integral over a sample."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes.risk._distortions import Distortion


@dataclass(frozen=True)
class Layer:
    """The part of a loss above ``retention``, up to ``limit`` more.

    With no retention it is the loss itself, negative or not, capped at ``limit``.
    """

    retention: float | None = None
    limit: float = np.inf

    def __post_init__(self) -> None:
        retention = 0.0 if self.retention is None else self.retention
        if not (isinstance(retention, Real) and np.isfinite(float(retention))):
            raise DataError(f"The retention must be a finite number, not {retention!r}.")
        if not (isinstance(self.limit, Real) and float(self.limit) > 0):
            raise DataError(
                f"The limit is {self.limit!r}. It is the most that the layer pays, so it must be "
                "positive; leave it out for an unlimited layer."
            )

    @property
    def unlimited(self) -> bool:
        return bool(np.isinf(self.limit))

    def payment(self, loss: np.ndarray) -> np.ndarray:
        if self.retention is None:
            return np.minimum(loss, self.limit)
        return np.clip(loss - self.retention, 0, self.limit)

    def span(self, least: float) -> tuple[float, float, float]:
        """What is paid for certain, and the losses between which the rest is paid.

        ``least`` is the smallest possible loss.
        """
        stop = (self.retention or 0.0) + self.limit
        start = least if self.retention is None else max(least, self.retention)
        return float(self.payment(np.asarray(least))), min(start, stop), stop


@dataclass(frozen=True, eq=False)
class SampleIntegral:
    """The integral of ``g(S_n)`` from ``start`` to ``stop``, cut off at any order statistic.

    Attributes
    ----------
    below
        Entry i is the integral up to the (i + 1)-th largest value.
    influence
        Entry i is the first-order effect on it of an observation at that value.
    """

    below: np.ndarray
    influence: np.ndarray

    @classmethod
    def of(
        cls, values: np.ndarray, distortion: Distortion, start: float, stop: float
    ) -> "SampleIntegral":
        """From descending values."""
        n = len(values)
        widths = -np.diff(np.clip(values, start, stop))
        heights = distortion(np.arange(1, n) / n)
        slopes = n * np.diff(distortion((np.arange(n) + 0.5) / n))
        return cls(_from_below(widths * heights), _from_below(widths * slopes))

    def variance(self, k: Any, by_rate: Any = 0.0) -> Any:
        """Of ``below[k]`` plus a tail's premium, whose derivative in ``k / n`` is ``by_rate``."""
        n = len(self.influence)
        top = self.influence[k] + by_rate
        mean, square = (
            (k * top**power + _from_below(self.influence**power)[k]) / n for power in (1, 2)
        )
        return np.maximum(square - mean**2, 0) / n


def _from_below(terms: np.ndarray) -> np.ndarray:
    return np.append(np.cumsum(terms[::-1])[::-1], 0.0)
