"""The number of draws that a sampler is asked for."""

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes._limits import check_limit


def check_count(n: int, values_each: int) -> None:
    """0 is allowed, as a simulated number of events may be 0."""
    if not isinstance(n, int | np.integer) or n < 0:
        raise DataError(f"n is {n!r}; the number of draws must be a whole number, 0 or more.")
    check_limit("number of values drawn", int(n) * values_each)
