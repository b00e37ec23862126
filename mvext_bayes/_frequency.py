"""A probability estimated by counting."""

import numpy as np

from mvext_bayes._estimate import LEVEL, Estimate


def sample_frequency(hits: int, rows: int) -> Estimate:
    """``hits / rows``, with Clopper and Pearson's interval, which holds for any count."""
    # scipy.stats is slow to import.
    from scipy.stats import binomtest

    if not rows:
        return Estimate(np.nan, 0.0, 1.0, method="sample frequency, of no rows")
    lower, upper = binomtest(int(hits), int(rows)).proportion_ci(LEVEL, method="exact")
    method = f"sample frequency, {hits:,} of {rows:,} rows"
    return Estimate(hits / rows, lower, upper, method=method)
