"""Returns from prices."""

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._table import TableLike, numeric_frame
from mvext_bayes.data._time._clock import DAY, dates_of, elapsed_seconds, stamp

# Markets close for holidays of up to ten days; a longer silence is a hole in the record.
_LONGEST_CLOSURE = 11 * DAY
_USUAL_STEPS = 1.5


def returns(prices: TableLike, kind: str = "log") -> pd.DataFrame:
    """The return from each row to the next. Losses are negative: fit them with ``tail="lower"``.

    A change across a missing price, or across a gap in the dates that is longer than a market's
    holiday, is not one period's return. It is left missing, with a warning.

    Parameters
    ----------
    prices : DataFrame or Series
        A table or series of positive prices, in time order or with dates as its index.
    kind : {"log", "simple"}
        "log" for ``log(p[t] / p[t-1])``, or "simple" for ``p[t] / p[t-1] - 1``.

    Returns
    -------
    pandas.DataFrame
        The returns as fractions, labelled by the later row. Dates without any price, as on
        holidays, are left out.

    Examples
    --------
    >>> import mvext_bayes as mx
    >>> mx.data.returns({"price": [100.0, 110.0, 99.0]}, "simple")
       price
    1    0.1
    2   -0.1
    """
    table = numeric_frame(prices)
    return with_returns(table, list(table.columns), kind, Remarks())


def with_returns(
    table: pd.DataFrame, names: list[str], kind: str, remarks: Remarks
) -> pd.DataFrame:
    """The table from its second row on, with returns in place of the named prices."""
    if kind not in ("log", "simple"):
        raise DataError(f"The kind of returns is {kind!r}; it must be 'log' or 'simple'.")
    dates = dates_of(table.index)
    if dates is not None:
        if dates.has_duplicates:
            raise DataError(
                f"There are several rows for {stamp(dates[dates.duplicated()][0])}, so there is no "
                "one price to take a return from. Give each asset a column of its own."
            )
        # Only dates show whether rows without a price are a holiday or a hole.
        table = table.set_axis(dates).sort_index().dropna(subset=names, how="all")
    prices = numeric_frame(table[names])
    if len(prices) < 2:
        raise DataError("Returns need at least two rows of prices.")
    for name, column in prices.items():
        if (column <= 0).any():
            row = column.idxmin()
            raise DataError(
                f"Column {name!r} is {column.min():g} in row {row}, but a price is above 0. If "
                "that is a code for a missing value, give missing=; if the column does not hold "
                "prices, leave it out of columns=."
            )
    ratios = (prices / prices.shift()).iloc[1:].copy()
    if dates is not None:
        intervals = np.diff(elapsed_seconds(table.index))
        ratios.loc[intervals > max(_LONGEST_CLOSURE, _USUAL_STEPS * np.median(intervals))] = np.nan
    lost = (ratios.isna() & prices.notna().iloc[1:] & prices.ffill().shift().notna().iloc[1:]).sum()
    if lost.any():
        listed = ", ".join(f"{count:,} in {name!r}" for name, count in lost[lost > 0].items())
        remarks.doubt(
            f"Changes across a gap in the prices are left missing ({listed}), as they span more "
            "than one period. Where markets have different holidays, keep only their common days."
        )
    remarks.note(f"The prices were turned into {kind} returns; losses are the lower tail.")
    result = table.iloc[1:].copy()
    result[names] = np.log(ratios) if kind == "log" else ratios - 1
    return result
