"""Block maxima and events as tables, for users who want to see or keep them."""

import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.data._prepare._thresholds import (
    Quantile,
    Threshold,
    choose_thresholds,
)
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._table import TableLike
from mvext_bayes.data._time._blocks import MIN_COVERAGE, Block, block_extremes, divide
from mvext_bayes.data._time._events import Run, decluster_record, runs_of
from mvext_bayes.data._time._record import read_record
from mvext_bayes.data._time._tails import Tail


def block_maxima(
    data: TableLike,
    block: Block = "year",
    *,
    tail: Tail = "upper",
    min_coverage: float = MIN_COVERAGE,
) -> pd.DataFrame:
    """Each column's maximum in each block. A warning lists the incomplete blocks.

    Parameters
    ----------
    data : DataFrame or Series
        A table or series, with dates as its index unless ``block`` counts rows.
    block : str or int
        The block: "year"; "water_year", from October; the month in which years begin, such as
        "april"; "month"; a duration such as "30D"; or a number of rows. The calendar is the local
        one.
    tail : str or dict
        "upper" gives maxima, and "lower" minima. A dict gives each column its own.
    min_coverage : float
        The share of a block that a column must have observed. Below it, the maximum is NaN, and a
        block with no maximum at all is left out.

    Returns
    -------
    pandas.DataFrame
        A row for each block, labelled by its start.

    Examples
    --------
    >>> import mvext_bayes as mx
    >>> flows = mx.datasets.load("delaware")["2004":"2006"]
    >>> mx.data.block_maxima(flows[["montague", "trenton"]], "year").round()
                montague  trenton
    date
    2004-01-01    3285.0   5125.0
    2005-01-01    4984.0   6513.0
    2006-01-01    4559.0   6343.0
    """
    if not 0 <= min_coverage <= 1:
        raise DataError(f"min_coverage is {min_coverage}; it must be between 0 and 1.")
    remarks = Remarks()
    record = read_record(data, remarks, tail=tail)
    return block_extremes(record, divide(record, block, None), remarks, min_coverage)[0].table


def decluster(
    data: TableLike,
    run: Run,
    *,
    quantile: Quantile = 0.95,
    threshold: Threshold | None = None,
    tail: Tail = "upper",
) -> pd.DataFrame:
    """Independent events, by the runs method, for one series or several.

    To fit events, give the raw data and ``decluster=run`` to the model instead: it also needs the
    time between them.

    Parameters
    ----------
    data : DataFrame or Series
        A table or series in time order, or with dates as its index.
    run : str or int
        Exceedances at most this far apart are one event, in whichever columns they are, so this is
        also the lag allowed between columns. A duration such as "3D", or a number of rows.
    quantile : float or dict
        The thresholds, as a quantile of each column: one number, or a dict by column.
    threshold : float or dict, optional
        The thresholds in the data's units, which override ``quantile``: one number, or a dict by
        column.
    tail : str or dict
        Whether large ("upper") or small ("lower") values are the extremes. A dict gives each column
        its own.

    Returns
    -------
    pandas.DataFrame
        A row for each event, labelled by the time of its peak, with each column's most extreme
        value from the first exceedance until ``run`` after the last.
    """
    remarks = Remarks()
    record = read_record(data, remarks, tail=tail)
    runs = runs_of(record, run, "run")
    thresholds = choose_thresholds(record, quantile, threshold, runs, remarks, for_fit=False)
    events = decluster_record(record, thresholds, runs, remarks)
    return events.record.table[events.is_event]
