"""The length or the rate of a record as the user states it, which overrides the dates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._table import quoted, require_columns
from mvext_bayes.data._time._blocks import Blocks
from mvext_bayes.data._time._record import Record

type Years = float | Mapping[str, float] | pd.Series

# Users round the lengths that they state, so two within this factor agree.
_ROUNDING = 1.05


@dataclass(frozen=True, eq=False)
class Stated:
    """The checked arguments ``years`` and ``per_year``; at most one is given."""

    years: Years | None = None
    per_year: float | None = None

    def __post_init__(self) -> None:
        if self.years is not None and self.per_year is not None:
            raise DataError("Give years= or per_year=, not both: each follows from the other.")
        if self.per_year is not None and not _is_positive(self.per_year):
            raise DataError(
                f"per_year is {self.per_year!r}; give the number of rows in a year, above 0."
            )
        lengths: list[Any] = list(self.by_column.values()) or [self.years]
        if self.years is not None and not all(map(_is_positive, lengths)):
            raise DataError(
                f"years is {self.years!r}; give the time observed as a number above 0, or as a "
                "dict of such numbers by column."
            )

    @property
    def is_given(self) -> bool:
        return self.years is not None or self.per_year is not None

    @property
    def by_column(self) -> dict[str, float]:
        if not isinstance(self.years, Mapping | pd.Series):
            return {}
        return {str(name): length for name, length in self.years.items()}

    @property
    def longest(self) -> float | None:
        if self.years is None:
            return None
        return float(max(self.by_column.values(), default=self.years))  # type: ignore[arg-type]

    @property
    def source(self) -> str:
        return "as stated" if self.is_given else "from the dates"


def rows_per_year(
    record: Record, stated: Stated, remarks: Remarks, *, may_fill: bool = False
) -> tuple[Record, float | None]:
    """The record, and its rows in a year of observation if that is known.

    With ``may_fill``, a column said to have been observed for longer than its values account for
    gets non-exceedances in its gaps.
    """
    clock, rows = record.clock, len(record.table)
    if stated.per_year is not None:
        if clock is not None and abs(stated.per_year / clock.per_year - 1) > 0.05:
            remarks.note(
                f"per_year={stated.per_year:g} is used, though the dates suggest "
                f"{clock.per_year:.4g}."
            )
        return record, float(stated.per_year)
    years = stated.longest
    if years is None:
        return record, None if clock is None else clock.per_year
    if stated.by_column:
        record, years = _reconcile(record, stated.by_column, remarks, may_fill)
    if clock is not None and abs(years / clock.years - 1) > 0.05:
        remarks.note(f"{years:.4g} years are used, though the dates suggest {clock.years:.4g}.")
    return record, rows / years


def blocks_per_year(record: Record, blocks: Blocks, stated: Stated) -> float:
    """For blocks on the calendar. Time stated beyond the dates' is time in which none had a row."""
    assert record.clock is not None
    assert blocks.per_year is not None
    if stated.years is None:
        return blocks.per_year
    _, rate = rows_per_year(record, stated, Remarks(quiet=True))
    assert rate is not None
    factor = rate / record.clock.per_year
    if 1 / _ROUNDING < factor < _ROUNDING:
        return blocks.per_year
    filled = len(np.unique(blocks.number))
    most = 1 + blocks.quiet / filled
    if factor > _ROUNDING * most:
        raise DataError(
            f"years= is {len(record.table) / rate:.4g}, but the blocks span "
            f"{record.clock.years / most:.4g} years. Correct it, or leave it out."
        )
    return blocks.per_year * min(factor, most)


def _reconcile(
    record: Record, lengths: dict[str, float], remarks: Remarks, may_fill: bool
) -> tuple[Record, float]:
    """One length for the table, of which each column's share of the rows is its stated length."""
    table, clock = record.table, record.clock
    require_columns(lengths, table.columns)
    absent = [name for name in table if name not in lengths]
    if absent:
        raise DataError(f"years has no entry for {quoted(absent)}. Give one for each column.")
    whole = len(table) if clock is None else clock.years
    shares = {}
    for name in table:
        seasonal = name in record.own_clocks and record.own_clocks[name].pauses
        if clock is not None and seasonal and may_fill:
            shares[name] = clock.row_years()[table[name].notna()].sum() / whole
        else:
            shares[name] = min(record.cell_years(name).sum() / whole, 1.0)
    implied = {name: lengths[name] / shares[name] for name in table}
    years = max(min(implied.values()), *lengths.values())
    for name in table:
        if 1 / _ROUNDING < implied[name] / years < _ROUNDING:
            continue
        if implied[name] < years or not may_fill:
            raise DataError(
                f"years= gives column {name!r} {lengths[name]:.4g} of the table's {years:.4g} "
                f"years, but it has values in {shares[name]:.0%} of the record. Mark the rows in "
                "which it was not observed as missing, or fit it by itself."
            )
        count = round((lengths[name] / years - shares[name]) * len(table))
        record = _fill_with_quiet_values(record, name, count, remarks)
    return record, years


def _fill_with_quiet_values(record: Record, name: str, count: int, remarks: Remarks) -> Record:
    """Put the column's least extreme value in ``count`` gaps, first those between its values."""
    values = record.table[name].to_numpy(copy=True)
    gaps = np.flatnonzero(np.isnan(values))
    first, last = np.flatnonzero(~np.isnan(values))[[0, -1]]
    inner = (gaps > first) & (gaps < last)
    quietest = record.signs[name] * record.observed(name).min()
    left = count
    for rows in (gaps[inner], gaps[~inner]):
        taken = min(left, len(rows))
        values[rows[np.arange(taken) * len(rows) // max(taken, 1)]] = quietest
        left -= taken
    remarks.note(
        f"By years=, column {name!r} was observed in {count - left:,} rows in which it has no "
        "value. They count as non-exceedances, and are filled with its least extreme value, "
        f"{quietest:g}."
    )
    table = record.table.copy(deep=False)
    table[name] = values
    own_clocks = {other: own for other, own in record.own_clocks.items() if other != name}
    return replace(record, table=table, own_clocks=own_clocks)


def _is_positive(number: Any) -> bool:
    is_number = isinstance(number, int | float | np.number) and not isinstance(number, bool)
    return is_number and bool(0 < number < np.inf)
