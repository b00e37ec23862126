"""Bring series to a coarser interval, without letting part of a period pass for all of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.data._calendars import DAYS_IN_YEAR, from_model_seconds, model_seconds
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._table import TableLike, numeric_frame, require_columns
from mvext_bayes.data._time._clock import DAY, dates_of, describe_interval, stamp, to_seconds

type Aggregate = str | Mapping[str, str]
type Axis = Callable[[pd.DatetimeIndex], np.ndarray]

_STATISTICS = ("max", "min", "sum", "mean")
_CALENDAR_PERIODS = {"week": "W", "month": "M", "year": "Y"}
_DURATIONS = {"hour": "1h", "day": "1D"}
# Steps differ by this share with the length of the month, and with a logger's clock.
_SLACK = 0.12
_SHORTEST_MONTH = 28 * DAY
_LEAP_YEAR_MONTHS = pd.date_range("2000", periods=12, freq="MS").day_of_year.to_numpy() - 1
# Many more periods than rows means a mistaken duration, which could exhaust the memory.
_MOST_PERIODS = 50_000_000


@dataclass(frozen=True)
class Resampling:
    """The arguments of :func:`resample`."""

    every: str
    aggregate: Aggregate
    min_coverage: float = 1.0

    def __post_init__(self) -> None:
        by_column = isinstance(self.aggregate, Mapping)
        for statistic in (
            self.aggregate.values() if isinstance(self.aggregate, Mapping) else [self.aggregate]
        ):
            if statistic not in _STATISTICS:
                raise DataError(
                    f"aggregate {'has' if by_column else 'is'} {statistic!r}; give 'max', 'min', "
                    "'sum' or 'mean'."
                )
        if not 0 <= self.min_coverage <= 1:
            raise DataError(f"min_coverage is {self.min_coverage}; it must be between 0 and 1.")
        if self.every not in _CALENDAR_PERIODS:
            self.seconds()

    def seconds(self) -> float:
        try:
            return to_seconds(_DURATIONS.get(self.every, self.every), "resample")
        except DataError:
            raise DataError(
                f"Cannot resample to {self.every!r}. Give a duration such as '1h' or '1D', or "
                "'week', 'month' or 'year'."
            ) from None

    def statistic(self, name: str) -> str:
        if not isinstance(self.aggregate, Mapping):
            return self.aggregate
        if name not in self.aggregate:
            raise DataError(
                f"aggregate= has no entry for column {name!r}. Give one for each column."
            )
        return self.aggregate[name]


def resample(
    data: TableLike, every: str, aggregate: Aggregate, *, min_coverage: float = 1.0
) -> pd.DataFrame:
    """Each column's maximum, minimum, sum or mean in each period.

    A row belongs to the period in which its time lies, on the local clock. A period that a column
    observed only in part is missing, with a warning. In a column that has only weekdays, weekends
    do not count as missing.

    Parameters
    ----------
    data : DataFrame or Series
        A table or series with dates as its index.
    every : str
        The period: a duration such as "1h" or "1D"; or "week", "month" or "year". Periods of
        several days count from 1 January 1970, so that any two tables share them.
    aggregate : str or dict
        What to take of each period: "max", "min", "sum" or "mean", or a dict of them by column.
    min_coverage : float
        The share of a period's rows that a column needs; by default all. 0 takes whatever there is,
        as a list of events requires. A sum is never scaled up for what is missing.

    Returns
    -------
    pandas.DataFrame
        A row for each period that has rows, labelled by its start.

    Examples
    --------
    >>> import mvext_bayes as mx
    >>> import pandas as pd
    >>> hours = pd.date_range("2024-05-13", periods=48, freq="h")
    >>> mx.data.resample(pd.Series(0.5, hours, name="rain"), "1D", "sum")
                rain
    2024-05-13  12.0
    2024-05-14  12.0
    """
    table = numeric_frame(data)
    if isinstance(aggregate, Mapping):
        require_columns(aggregate, table.columns)
    return resampled(table, Resampling(every, aggregate, min_coverage), Remarks())


def resampling_from(
    every: str | None, aggregate: Aggregate | None, min_coverage: float | None
) -> Resampling | None:
    """The resampling that a reader's options ask for, if any."""
    if every is None:
        if aggregate is not None or min_coverage is not None:
            raise DataError("aggregate= and min_coverage= apply only with resample=.")
        return None
    if aggregate is None:
        raise DataError("resample= needs aggregate=, which is 'max', 'min', 'sum' or 'mean'.")
    return Resampling(every, aggregate, 1.0 if min_coverage is None else min_coverage)


def resampled(data: pd.DataFrame, resampling: Resampling, remarks: Remarks) -> pd.DataFrame:
    table = numeric_frame(data)
    dates = dates_of(table.index)
    if dates is None:
        raise DataError("Resampling needs dates as the index. Name them with date_column=.")
    table = table.set_axis(dates.as_unit("us")).sort_index(kind="stable")
    dates = table.index
    # Monthly rows of a model's calendar keep their ordinary dates.
    monthly = bool(np.all(np.diff(_wall_seconds(dates)) >= _SHORTEST_MONTH))
    days_in_year = None if monthly else table.attrs.get(DAYS_IN_YEAR)
    edges, labels = _periods(dates, resampling, days_in_year)
    period = edges.searchsorted(dates, side="right") - 1
    present = np.unique(period)

    columns = {}
    for name, column in table.items():
        seen = column.notna().to_numpy()
        values = column[seen].groupby(period[seen]).agg(resampling.statistic(name))
        if resampling.min_coverage > 0 and seen.any():
            coverage = _coverage(name, dates[seen], period[seen], edges, days_in_year)
            values = values[_complete(name, coverage, labels[values.index], resampling, remarks)]
        columns[name] = values.reindex(present).to_numpy()
    result = pd.DataFrame(columns, index=labels[present].rename(dates.name))
    result.attrs = dict(table.attrs)
    taken = ", ".join(dict.fromkeys(map(resampling.statistic, table.columns)))
    remarks.note(
        f"{len(table):,} rows were resampled to {len(result):,} ({resampling.every}; {taken})."
    )
    return result


def _periods(
    dates: pd.DatetimeIndex, resampling: Resampling, days_in_year: int | None
) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
    """The edges of periods that span the dates, and the label of the period that each begins."""
    ends = dates[[0, -1]]
    local = ends.tz_localize(None)
    if days_in_year is not None and resampling.every not in ("month", "year"):
        length = 7 * DAY if resampling.every == "week" else resampling.seconds()
        grid = _grid(model_seconds(ends, days_in_year), length)
        edges = from_model_seconds(grid, days_in_year)
        return edges, edges
    if resampling.every in _CALENDAR_PERIODS:
        first, last = local.to_period(_CALENDAR_PERIODS[resampling.every])
        starts = pd.period_range(first - 1, last + 2).to_timestamp().as_unit("us")
        labels = _localized(starts, dates)
        if days_in_year is None or days_in_year == 365:
            return labels, labels
        month_starts = {360: np.arange(12) * 30, 366: _LEAP_YEAR_MONTHS}[days_in_year]
        days = starts.year.to_numpy(np.int64) * days_in_year + month_starts[starts.month - 1]
        return from_model_seconds(days * DAY, days_in_year), labels
    length = resampling.seconds()
    if length <= 3600 and dates.tz is not None:
        # The hour that comes twice in autumn is two periods. The grid keeps the zone's minutes.
        offset = _wall_seconds(ends)[0] - _true_seconds(ends)[0]
        grid = _grid(_true_seconds(ends) + offset, length) - offset
        edges = _from_seconds(grid).tz_localize("UTC").tz_convert(dates.tz)
    else:
        edges = _localized(_from_seconds(_grid(_wall_seconds(ends), length)), dates).unique()
    return edges, edges


def _grid(ends: np.ndarray, length: float) -> np.ndarray:
    first, last = ends // length
    if last - first > _MOST_PERIODS:
        raise DataError(f"Periods of {describe_interval(length)} are too short for this record.")
    return np.arange(first, last + 2) * length


def _localized(local: pd.DatetimeIndex, like: pd.DatetimeIndex) -> pd.DatetimeIndex:
    earlier = np.ones(len(local), dtype=bool)
    return local.tz_localize(like.tz, ambiguous=earlier, nonexistent="shift_forward")


def _from_seconds(seconds: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.rint(seconds * 1e6).astype(np.int64).astype("datetime64[us]"))


def _true_seconds(dates: pd.DatetimeIndex) -> np.ndarray:
    return dates.as_unit("us").asi8 / 1e6


def _wall_seconds(dates: pd.DatetimeIndex) -> np.ndarray:
    return _true_seconds(dates.tz_localize(None))


def _weekday_seconds(dates: pd.DatetimeIndex) -> np.ndarray:
    """Time on a clock that stands still at weekends."""
    days, clock = np.divmod(_wall_seconds(dates), DAY)
    weekdays = np.busday_count(np.datetime64(0, "D"), days.astype(np.int64).astype("datetime64[D]"))
    return weekdays * DAY + np.where(dates.day_of_week < 5, clock, 0)


def _axis(dates: pd.DatetimeIndex, days_in_year: int | None) -> Axis:
    """The clock on which a column's rows would be evenly spaced if none were absent."""
    if days_in_year is not None:
        return lambda times: model_seconds(times, days_in_year)
    step = np.median(np.diff(_wall_seconds(dates)))
    weeks = (dates[-1] - dates[0]).days / 7
    if step <= DAY and weeks >= 3 and dates.day_of_week.max() < 5:
        return _weekday_seconds
    return _wall_seconds if step >= DAY else _true_seconds


def _coverage(
    name: str,
    dates: pd.DatetimeIndex,
    period: np.ndarray,
    edges: pd.DatetimeIndex,
    days_in_year: int | None,
) -> np.ndarray:
    """For each period with values, their share of those that the column's step calls for."""
    if dates.has_duplicates:
        raise DataError(
            f"Column {name!r} has several values for {stamp(dates[dates.duplicated()][0])}, so "
            "its missing rows cannot be counted. Keep one for each; or, for a list of events, "
            "give min_coverage=0."
        )
    if len(dates) == 1:
        return np.zeros(1)
    axis = _axis(dates, days_in_year)
    times, bounds = axis(dates), axis(edges)
    intervals = np.diff(times)
    usual = np.quantile(intervals, 0.5, method="lower")
    if usual > (1 + _SLACK) * np.diff(bounds).max():
        raise DataError(
            f"Column {name!r} has a value every {describe_interval(usual)}, and cannot be "
            "resampled to a shorter interval."
        )
    present, first, counts = np.unique(period, return_index=True, return_counts=True)
    # Where the column is sampled faster than usual, its gaps are shorter too.
    inside = pd.Series(intervals).where(np.diff(period) == 0)
    own = inside.groupby(period[1:]).median().reindex(present).to_numpy()
    step = np.where(own < usual / 1.5, own, usual)

    skipped = np.rint(inside / np.repeat(step, counts)[1:]).clip(lower=1) - 1
    between = skipped.groupby(period[1:]).sum().reindex(present, fill_value=0).to_numpy()
    before = np.floor((times[first] - bounds[present]) / step)
    after = np.ceil((bounds[present + 1] - times[first + counts - 1]) / step - _SLACK) - 1
    return counts / (counts + before + between + np.maximum(after, 0))


def _complete(
    name: str,
    coverage: np.ndarray,
    labels: pd.DatetimeIndex,
    resampling: Resampling,
    remarks: Remarks,
) -> np.ndarray:
    complete = coverage >= resampling.min_coverage
    if not complete.any():
        raise DataError(
            f"Column {name!r} covers no period well enough: the best has {coverage.max():.0%} of "
            "its rows. Lower min_coverage=; for a list of events, give min_coverage=0."
        )
    if not complete.all():
        remarks.doubt(
            f"Column {name!r} covers {np.sum(~complete):,} of {len(complete):,} periods only in "
            f"part, first {stamp(labels[~complete][0])}. They are left missing; a lower "
            "min_coverage= keeps more of them."
        )
    if (kept := np.sum(complete & (coverage < 1))) > 0:
        remarks.note(
            f"{kept:,} periods of column {name!r} are kept although some of their rows are missing."
        )
    return complete
