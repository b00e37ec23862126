"""Are successive events independent? Michel (2006, §7.1) judges that by their autocorrelation.

Here it is that of the peaks' ranks, since heavy tails make the values' own meaningless.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from mvext_bayes._estimate import Estimate, from_standard_error

# The chance of a false alarm, shared among the columns.
_LEVEL = 0.01
_FEWEST_EVENTS = 20
# The usual choice of lags for the Ljung-Box test: up to 10, and a fifth of the series.
_MOST_LAGS, _EVENTS_PER_LAG = 10, 5


@dataclass(frozen=True, eq=False)
class Autocorrelation:
    """``by_lag`` starts at lag 1. ``p_value`` is that of Ljung and Box's test of all those lags."""

    events: int
    by_lag: np.ndarray
    p_value: float

    @property
    def first(self) -> Estimate:
        return from_standard_error(self.by_lag[0], self.events**-0.5, "rank autocorrelation")

    def is_flagged(self, columns: int) -> bool:
        return self.p_value < _LEVEL / columns

    def doubt(self, name: str) -> str:
        return (
            f"Successive peaks of column {name!r} are not independent (rank autocorrelation "
            f"{self.by_lag[0]:.2f} at lag 1; Ljung-Box p = {self.p_value:.1g} over "
            f"{len(self.by_lag)} lags), so intervals may be too narrow. Lengthen decluster= or "
            "block=; or, if seasons or a trend are the cause, model them."
        )


def autocorrelation(peaks: np.ndarray) -> Autocorrelation | None:
    """Of peaks in time order. None if they are too few, or all alike."""
    size = len(peaks)
    if size < _FEWEST_EVENTS or np.ptp(peaks) == 0:
        return None
    ranks = pd.Series(peaks).rank().to_numpy() - (size + 1) / 2
    lags = np.arange(1, min(_MOST_LAGS, size // _EVENTS_PER_LAG) + 1)
    by_lag = np.array([ranks[lag:] @ ranks[:-lag] for lag in lags]) / (ranks @ ranks)
    statistic = size * (size + 2) * np.sum(by_lag**2 / (size - lags))
    return Autocorrelation(size, by_lag, float(chdtrc(len(lags), statistic)))
