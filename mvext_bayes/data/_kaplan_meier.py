"""The survival function of values of which some are only lower bounds."""

import numpy as np


def kaplan_meier(values: np.ndarray, exact: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The exact values in rising order, and the estimated chance of lying beyond each.

    Tied values step down one by one, as plotting positions do, and a bound lies beyond an exact
    value that equals it.
    """
    # scipy.stats is slow to import.
    from scipy.stats import CensoredData, ecdf

    order = np.lexsort((~exact, values))
    known = exact[order]
    places = CensoredData.right_censored(np.arange(len(order)), ~known)
    return values[order][known], ecdf(places).sf.probabilities[known]
