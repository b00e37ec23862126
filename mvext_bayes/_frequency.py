"""A probability estimated by counting."""

import numpy as np
from scipy.special import betainccinv, betaincinv

from mvext_bayes._estimate import LEVEL, Estimate


def sample_frequency(hits: int, rows: int) -> Estimate:
    """``hits / rows``, with Clopper and Pearson's interval, which holds for any count."""
    if not rows:
        return Estimate(np.nan, 0.0, 1.0, method="sample frequency, of no rows")
    # The ends are beta quantiles. scipy.stats has them too, but is slow to import.
    tail = (1 - LEVEL) / 2
    lower = betaincinv(hits, rows - hits + 1, tail) if hits > 0 else 0.0
    upper = betainccinv(hits + 1, rows - hits, tail) if hits < rows else 1.0
    method = f"sample frequency, {hits:,} of {rows:,} rows"
    return Estimate(hits / rows, lower, upper, method=method)
