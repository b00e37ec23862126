"""A probability estimated by counting."""

from functools import partial

import numpy as np
from scipy.special import betainccinv, betaincinv

from mvext_bayes._estimate import LEVEL, Estimate, IntervalFormula


def sample_frequency(hits: int, rows: int, undecided: int = 0) -> Estimate:
    """``hits / rows``, with Clopper and Pearson's interval, which holds for any count.

    Its upper end allows for ``undecided`` rows, which may be hits too.
    """
    formula = IntervalFormula(partial(_ends, hits, min(hits + undecided, rows), rows))
    value, method = np.nan, "sample frequency, of no rows"
    if rows:
        value, method = hits / rows, f"sample frequency, {hits:,} of {rows:,} rows"
    return Estimate(value, *formula.at(LEVEL), method=method, _formula=formula)


def _ends(fewest: int, most: int, rows: int, level: float) -> tuple[float, float]:
    # The ends are beta quantiles. scipy.stats has them too, but is slow to import.
    tail = (1 - level) / 2
    lower = betaincinv(fewest, rows - fewest + 1, tail) if fewest > 0 else 0.0
    upper = betainccinv(most + 1, rows - most, tail) if most < rows else 1.0
    return lower, upper
