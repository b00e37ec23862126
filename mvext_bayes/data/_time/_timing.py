"""Put a table's rows in time order, and find the clock of the table and of each column."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._time._clock import MATERIAL, YEAR, Clock, elapsed_seconds, whole_years
from mvext_bayes.data._time._clues import Clues
from mvext_bayes.data._time._readings import annual_clock, read_clock, refuse_repeats
from mvext_bayes.data._time._spacing import annual_numbers, sampling_interval

# Fewer values than this show no step or season of their own.
_FEWEST_VALUES = 20
# How far the median lies along the way from the minimum to the 99th percentile: about 0.15 for
# exponential values, 0.37 for Gumbel ones and 0.6 for normal ones.
_CROWDED = 0.3


def table_clock(
    table: pd.DataFrame, clues: Clues, remarks: Remarks, *, maxima: bool
) -> Clock | None:
    """The clock of a table in time order. None without dates or years, or with only one."""
    dates = table.index
    if len(dates) < 2 or dates[:1].equals(dates[-1:]):
        return None
    if not isinstance(dates, pd.DatetimeIndex):
        years = whole_years(dates)
        if years is None or not dates.is_unique:
            return None
        clock = annual_clock(years, (years - years[0]) * YEAR, clues, remarks)
        return replace(clock, step=YEAR / clock.per_year)
    years = peak_years(table, maxima=maxima)
    if years is None:
        return read_clock(dates, clues, remarks)
    return annual_clock(years, elapsed_seconds(dates), clues, remarks)


def peak_years(table: pd.DataFrame, *, maxima: bool) -> np.ndarray | None:
    """Each row's year, if the table lists annual values."""
    dates = table.index
    if not isinstance(dates, pd.DatetimeIndex):
        return None
    years = annual_numbers(dates, table, maxima=maxima)
    if years is None or not dates.is_unique:
        return None
    return years if maxima or len(np.unique(years)) == len(years) else None


def refuse_copied_rows(table: pd.DataFrame) -> None:
    """Refuse evenly spaced dates that repeat with the same values, as when a file is read twice."""
    dates = table.index
    if not isinstance(dates, pd.DatetimeIndex) or dates.is_unique:
        return
    intervals = np.diff(elapsed_seconds(dates))
    rows = np.flatnonzero(intervals == 0)
    copies = np.array_equal(table.iloc[rows], table.iloc[rows + 1], equal_nan=True)
    if copies and intervals.any() and sampling_interval(intervals[intervals > 0]) is not None:
        refuse_repeats(dates)


def may_omit_quiet_rows(table: pd.DataFrame) -> bool:
    """False if the quiet rows are there, as zeros."""
    dry = (np.nan_to_num(_some_rows(table)) == 0).all(axis=1)
    return bool(dry.mean() < 0.01)


def looks_cut_off(table: pd.DataFrame, signs: np.ndarray) -> bool:
    """Whether a column's values crowd against their least extreme one, as a log's do."""
    for column in (signs * _some_rows(table)).T:
        values = np.sort(column[~np.isnan(column)])
        if len(values):
            least, median, high = values[[0, len(values) // 2, int(0.99 * len(values))]]
            if median - least < _CROWDED * (high - least):
                return True
    return False


def column_clocks(table: pd.DataFrame, clock: Clock | None, clues: Clues) -> dict[str, Clock]:
    """The clocks of the columns that keep a longer step, or a shorter season, than the table.

    The empty cells of such a column are no gaps: each of its values stands for more than a row.
    """
    dates = table.index
    if clock is None or not isinstance(dates, pd.DatetimeIndex) or table.shape[1] == 1:
        return {}
    clocks = {}
    for name, column in table.items():
        seen = ~np.isnan(column.to_numpy())
        if not _FEWEST_VALUES <= seen.sum() < len(seen) / MATERIAL or not dates.is_unique:
            continue
        alone = Clues(empty=dates[~seen], days_in_year=clues.days_in_year)
        own = read_clock(dates[seen], alone, Remarks(quiet=True))
        if not own.is_list and own.years > MATERIAL * clock.row_years()[seen].sum():
            clocks[name] = own
    return clocks


def _some_rows(table: pd.DataFrame) -> np.ndarray:
    return table.iloc[:: max(1, len(table) // 2000)].to_numpy()
