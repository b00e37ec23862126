"""Split a user's table into checked values, caps, covariates and a clock."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.data._calendars import DAYS_IN_YEAR
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._table import TableLike, numeric_frame, quoted, require_columns, to_frame
from mvext_bayes.data._time._clock import Clock, dates_of, whole_years, year_fraction
from mvext_bayes.data._time._clues import Clues
from mvext_bayes.data._time._readings import ensemble_clock
from mvext_bayes.data._time._spacing import ensemble_members
from mvext_bayes.data._time._tails import Tail, column_signs, shared_sign
from mvext_bayes.data._time._tails import tail_sign as tail_sign
from mvext_bayes.data._time._timing import (
    column_clocks,
    looks_cut_off,
    may_omit_quiet_rows,
    refuse_copied_rows,
    table_clock,
)

FROM_DATES = ("year", "season")


@dataclass(frozen=True, eq=False)
class Record:
    """Rows with something observed, in time order if they have dates.

    Attributes
    ----------
    signs
        By column, the factor that turns the tail of interest into an upper one.
    covariates
        The covariates that the user supplied; those derived from dates are added last.
    kept
        Each row's place among the user's rows. None if no row was left out.
    own_clocks
        The clock of each column that keeps a longer step, or a shorter season, than the table.
    """

    table: pd.DataFrame
    signs: Mapping[str, float]
    capped: pd.DataFrame | None = None
    covariates: pd.DataFrame | None = None
    clock: Clock | None = None
    kept: np.ndarray | None = None
    own_clocks: Mapping[str, Clock] = field(default_factory=dict)

    @property
    def sign(self) -> float:
        """The one sign of all columns. It refuses a mix of tails."""
        return shared_sign(self.signs[name] for name in self.table)

    @property
    def sign_row(self) -> np.ndarray:
        return np.array([self.signs[name] for name in self.table])

    def upper(self, name: str) -> np.ndarray:
        """A column, turned so that its extremes are large."""
        values = self.table[name].to_numpy()
        return values if self.signs[name] > 0 else -values

    def observed(self, name: str) -> np.ndarray:
        """:meth:`upper` without its gaps."""
        values = self.upper(name)
        gaps = np.isnan(values)
        return values[~gaps] if gaps.any() else values

    def caps(self, name: str) -> set[float]:
        """The values of :meth:`upper` at which a column is capped."""
        if self.capped is None:
            return set()
        return set(np.unique(self.upper(name)[self.capped[name].to_numpy()]).tolist())

    def row_numbers(self) -> np.ndarray:
        return np.arange(len(self.table)) if self.kept is None else self.kept

    def cell_years(self, name: str) -> np.ndarray:
        """The time observed that each cell of a column stands for; in rows, without a clock."""
        seen = ~np.isnan(self.table[name].to_numpy())
        if name not in self.own_clocks:
            return seen * (1.0 if self.clock is None else self.clock.row_years())
        years = np.zeros(len(seen))
        years[seen] = self.own_clocks[name].row_years()
        return years

    def extremes(self, group: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        """Each column's extreme in each group of rows, and whether that very value is capped."""
        signs = self.sign_row
        upper = self.table * signs
        largest = upper.groupby(group).max()
        if self.capped is None:
            return largest * signs, None
        largest_cap = upper.where(self.capped.to_numpy()).groupby(group).max()
        return largest * signs, largest_cap == largest


def read_record(
    data: TableLike,
    remarks: Remarks,
    *,
    tail: Tail = "upper",
    censored: Mapping[str, Any] | None = None,
    covariates: Iterable[str] = (),
    years: float | None = None,
    per_year: float | None = None,
    maxima: bool = False,
) -> Record:
    """A checked record.

    ``years`` or ``per_year``, if the user stated one, settles how the dates are read. ``maxima``
    says that the rows are to be fitted as they are, as block maxima.
    """
    frame = to_frame(data)
    days_in_year = frame.attrs.get(DAYS_IN_YEAR)
    dates = dates_of(frame.index)
    if dates is None:
        frame = _with_index_as_covariate(frame, covariates)
    else:
        frame.index = dates
    if censored is not None and not isinstance(censored, Mapping):
        raise DataError(
            "censored must be a dict from a column to its limit, such as {'loss': 1e6}, or to "
            "the column that marks its censored (capped) values, such as {'loss': 'capped'}."
        )
    supplied = _supplied_covariates(covariates, frame, dated=dates is not None)
    markers = [marker for marker in (censored or {}).values() if isinstance(marker, str)]
    require_columns(markers, frame.columns)
    table = _value_columns(frame, {*supplied, *markers})
    signs = column_signs(tail, list(table.columns))
    capped = _capped(table, frame, censored, signs) if censored else None
    parts: list[Any] = [table, capped, frame[supplied] if supplied else None]

    members = None if dates is None else ensemble_members(dates)
    timed = dates is not None or (whole_years(frame.index) is not None and frame.index.is_unique)
    if timed and not frame.index.is_monotonic_increasing:
        remarks.note("The rows were put in date order.")
        order = frame.index.argsort(kind="stable")
        *parts, members = _take([*parts, members], order)
    kept = _rows_with_a_value(parts[0], remarks)
    empty = None
    if kept is not None:
        empty = parts[0].index.delete(kept)
        *parts, members = _take([*parts, members], kept)
    table, capped, set_aside = parts
    if set_aside is not None:
        _check_covariates(set_aside)
    if not timed:
        return Record(table, signs, capped, set_aside, None, kept)

    if per_year is not None:
        years = len(table) / per_year
    may_be_log = may_omit_quiet_rows(table)
    likely_log = may_be_log and looks_cut_off(table, np.array(list(signs.values())))
    clues = Clues(years, empty, may_be_log, likely_log, days_in_year)
    refuse_copied_rows(table)
    if members is not None:
        order = np.argsort(members, kind="stable")
        if clock := ensemble_clock(table.index[order], members[order], clues, remarks):
            table, capped, set_aside = _take(parts, order)
            return Record(table, signs, capped, set_aside, clock)
    clock = table_clock(table, clues, remarks, maxima=maxima)
    return Record(table, signs, capped, set_aside, clock, kept, column_clocks(table, clock, clues))


def all_covariates(
    names: list[str], supplied: pd.DataFrame | None, index: pd.Index, dates: pd.Index
) -> pd.DataFrame | None:
    """The supplied covariates together with those that ``dates`` give."""
    if not names:
        return None
    frame = pd.DataFrame(index=index) if supplied is None else supplied.set_axis(index)
    for name in names:
        if name not in frame:
            fraction = year_fraction(dates)
            frame[name] = fraction if name == "season" else dates.year.to_numpy() + fraction
    return frame[names]


def _with_index_as_covariate(frame: pd.DataFrame, covariates: Iterable[str]) -> pd.DataFrame:
    """The frame, with a column for each covariate that only its index holds."""
    index = frame.index
    levels = {}
    for name in covariates:
        if name in frame:
            continue
        if name in index.names:
            levels[name] = index.get_level_values(name).array
        elif name == "year" and whole_years(index) is not None:
            levels[name] = index.array
    return frame.assign(**levels) if levels else frame


def _supplied_covariates(names: Iterable[str], frame: pd.DataFrame, *, dated: bool) -> list[str]:
    for name in names:
        if name in FROM_DATES and name not in frame and not dated:
            raise DataError(
                f"The covariate {name!r} needs dates as the index, or a column or index of that "
                f"name. The columns are {quoted(frame.columns)}."
            )
    supplied = [name for name in names if name in frame or name not in FROM_DATES]
    require_columns(supplied, frame.columns)
    return supplied


def _value_columns(frame: pd.DataFrame, set_aside: set[str]) -> pd.DataFrame:
    table = frame.drop(columns=list(set_aside)) if set_aside else frame
    if table.shape[1] == 0:
        raise DataError(f"No column is left to fit once {quoted(frame.columns)} are set aside.")
    dtypes = table.dtypes
    for name, dtype in dtypes.items():
        if dtype.kind == "b":
            raise DataError(
                f"Column {name!r} holds True and False. Leave it out, or, if it marks censored "
                f"values, give censored={{column: {name!r}}}."
            )
    plain = all(isinstance(dtype, np.dtype) and dtype.kind in "iuf" for dtype in dtypes)
    # The general check is slow beside a quick fit, and copies every column.
    if plain and not any(np.isinf(column.to_numpy()).any() for _, column in table.items()):
        return table if (dtypes == np.float64).all() else table.astype(float)
    return numeric_frame(table)


def _capped(
    table: pd.DataFrame,
    frame: pd.DataFrame,
    censored: Mapping[str, Any],
    signs: Mapping[str, float],
) -> pd.DataFrame | None:
    require_columns(censored, table.columns)
    capped = pd.DataFrame(False, index=table.index, columns=table.columns)
    for name, marker in censored.items():
        given = frame[marker] if isinstance(marker, str) else marker
        capped[name] = _cap_mask(table[name], given, signs[name]) & table[name].notna().to_numpy()
    return capped if capped.to_numpy().any() else None


def _cap_mask(column: pd.Series, given: Any, sign: float) -> np.ndarray:
    name = column.name
    labelled = isinstance(given, pd.Series) and given.index.is_unique
    if labelled and column.index.isin(given.index).all():
        given = given.reindex(column.index)
    try:
        limits = np.asarray(given.astype(float) if isinstance(given, pd.Series) else given, float)
    except (TypeError, ValueError) as error:
        raise DataError(
            f"censored[{name!r}] must hold limits, or True and False: {error}."
        ) from error
    if limits.shape not in ((), column.shape) or isinstance(given, bool):
        raise DataError(
            f"censored[{name!r}] has {limits.size} entries for {len(column)} rows. Give one "
            "limit, or a limit or a True or False for each row."
        )
    values = column.to_numpy()
    flags = limits.ndim and np.isin(limits[~np.isnan(limits)], (0, 1)).all()
    is_boolean = np.asarray(given).dtype.kind in "bO"
    # Zeros and ones are flags, unless they are limits that the values keep to, as ratios may.
    if flags and (is_boolean or (limits == 0).any() or (sign * values > sign * limits).any()):
        return limits == 1
    beyond = sign * values > sign * limits
    if beyond.any():
        row = int(np.argmax(beyond))
        raise DataError(
            f"Column {name!r} is {values[row]:g} in row {column.index[row]}, beyond its limit "
            f"{np.broadcast_to(limits, values.shape)[row]:g}. Correct the limit (NaN means none), "
            "or mark the censored rows with True and False."
        )
    return values == limits


def _take(parts: list[Any], rows: np.ndarray) -> list[Any]:
    return [None if part is None else part.take(rows) for part in parts]


def _rows_with_a_value(table: pd.DataFrame, remarks: Remarks) -> np.ndarray | None:
    counts = np.zeros(len(table), dtype=np.int32)
    for name, column in table.items():
        observed = ~np.isnan(column.to_numpy())
        if not observed.any():
            raise DataError(f"Column {name!r} has no values. Leave it out.")
        counts += observed
    empty = np.count_nonzero(counts == 0)
    partial = np.count_nonzero(counts < table.shape[1]) - empty
    if partial:
        remarks.note(
            f"{partial:,} rows have a missing value in some column; their other values are used."
        )
    if not empty:
        return None
    remarks.doubt(f"{empty:,} of {len(table):,} rows have no value at all and are left out.")
    return np.flatnonzero(counts)


def _check_covariates(covariates: pd.DataFrame) -> None:
    for name, column in covariates.items():
        unusable = column.isna().to_numpy()
        if column.dtype.kind == "f":
            unusable = ~np.isfinite(column.to_numpy(float, na_value=np.nan))
        if unusable.any():
            raise DataError(
                f"The covariate {name!r} is missing or infinite in {unusable.sum():,} row(s), "
                f"first in row {column.index[np.argmax(unusable)]}. Fill it in, or leave those "
                "rows out."
            )
