"""Outliers beyond a sample's maxima, for studying how robust an estimator is."""

from math import floor

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes._random import Seed
from mvext_bayes.data._table import TableLike, numeric_frame


def contaminate(
    data: TableLike, fraction: float, *, scale: float = 1.0, random_seed: Seed = None
) -> np.ndarray | pd.DataFrame:
    """Append outliers that exceed every column's maximum, to try an estimator's robustness.

    Each new value is its column's maximum plus an independent Fréchet variable with index 1, as in
    Dutang, Goegebeur and Guillou (2016).

    Parameters
    ----------
    data : DataFrame or array_like
        The clean sample, of one or more columns.
    fraction : float
        The number of outliers as a share of the rows, from 0 to 1: ``floor(fraction * rows)`` are
        added at the end.
    scale : float
        The scale of the Fréchet variables, in the data's units.
    random_seed : int or Generator, optional
        Makes the random draws repeatable. By default they differ from call to call.

    Returns
    -------
    ndarray or DataFrame
        The sample followed by the outliers. An array for an array or a list; otherwise a DataFrame,
        with its rows numbered afresh.
    """
    if not 0 <= fraction <= 1:
        raise DataError(f"fraction is {fraction}; it must be from 0 to 1, such as 0.05 for 5%.")
    if not 0 < scale < np.inf:
        raise DataError(f"scale is {scale}; it must be positive and finite.")
    if isinstance(data, np.ndarray | pd.DataFrame) and not len(data):
        return data.copy()
    frame = numeric_frame(data)
    # 0.29 * 100 is just below 29 in floating point.
    count = floor(round(fraction * len(frame), 8))
    shocks = np.random.default_rng(random_seed).standard_exponential((count, frame.shape[1]))
    rows = np.vstack([frame.to_numpy(), frame.max().to_numpy() + scale / shocks])
    if isinstance(data, np.ndarray | list):
        return rows[:, 0] if np.ndim(data) == 1 else rows
    return pd.DataFrame(rows, columns=frame.columns)
