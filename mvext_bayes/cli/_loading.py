"""From the shared options to a table. Imported only once a command runs."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.cli._data_options import Reading, Timing
from mvext_bayes.cli._parsing import parse_levels, parse_list, parse_number, parse_pairs
from mvext_bayes.data._bundled import CATALOGUE, Description
from mvext_bayes.data._read._names import find_name, match_names
from mvext_bayes.data._read._options import ReadOptions
from mvext_bayes.data._read._reading import read_sources
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._resampling import resampling_from
from mvext_bayes.data._returns import with_returns
from mvext_bayes.data._table import quoted
from mvext_bayes.data._time._seasons import seasonal_cycle


@dataclass(frozen=True, eq=False)
class Loaded:
    """What a command works on.

    Attributes
    ----------
    table, columns
        The value columns followed by the extra ones, and the names of the former.
    per_year
        From ``--per-year``, or from the bundled data set.
    description
        For a bundled data set; its ``model`` says whether the rows are maxima.
    notes, doubts
        How the data were read, and the warnings that reading gave.
    years
        From ``--years``: the time observed, for all columns or by their names in ``table``.
    """

    table: pd.DataFrame
    columns: list[str]
    per_year: float | None
    description: Description | None
    notes: tuple[str, ...]
    doubts: tuple[str, ...]
    years: float | dict[str, float] | None = None

    def model(self, asked: str | None, timing: Timing) -> str:
        """The kind of model: as asked, or else as the options or the bundled data set imply."""
        if asked not in (None, "threshold", "maxima", "conditional"):
            raise DataError(f"--model is {asked!r}; it must be threshold, maxima or conditional.")
        if asked in ("threshold", "conditional") and timing.block:
            raise DataError(f"--block takes maxima, so it cannot go with --model {asked}.")
        bundled = "threshold" if self.description is None else self.description.model
        return asked or ("maxima" if timing.block else bundled)


def load(source: Reading, timing: Timing, extra: list[str], *, strict: bool) -> Loaded:
    first = source.data[0]
    bundled = len(source.data) == 1 and not Path(first).is_file()
    description = CATALOGUE.get(first) if bundled else None
    wanted = parse_list(source.columns) if source.columns else None
    if wanted is None and description is not None:
        wanted = [name for name in description.columns if name not in extra]
    remarks = Remarks()
    table = read_sources(source.data, _read_options(source, wanted, extra), remarks)
    # The extra columns take the caller's spelling, by which the caller will look for them.
    table = table.rename(columns={find_name(name, table.columns): name for name in extra})
    others = [name for name in table.columns if name in extra]
    columns = [name for name in table.columns if name not in extra]
    if wanted is None and strict:
        _require_numbers(table[columns])
    table = table[columns + others]
    if source.returns is not None:
        prices = [name for name in columns if strict or is_variable(table[name])]
        table = with_returns(table, prices, source.returns, remarks)

    if timing.deseasonalize:
        numeric = [name for name in columns if strict or is_variable(table[name])]
        table[numeric] = seasonal_cycle(table[numeric]).remove(table[numeric])
        remarks.note("The yearly cycle in each column's mean and spread was removed.")
    elif timing.on is not None:
        raise DataError("--on gives the date for --deseasonalize, which is not set.")
    per_year = timing.per_year
    if per_year is None and description is not None and source.resample is None:
        per_year = description.per_year
    notes, doubts = tuple(remarks.notes), tuple(remarks.doubts)
    years = None if timing.years is None else parse_years(timing.years, columns)
    return Loaded(table, columns, per_year, description, notes, doubts, years)


def is_variable(column: pd.Series) -> bool:
    """Whether a column holds numbers that vary."""
    return column.dtype.kind in "iuf" and bool(column.min() < column.max())


def _read_options(source: Reading, wanted: list[str] | None, extra: list[str]) -> ReadOptions:
    def listed(text: str | None) -> Any:
        if text is None:
            return None
        return False if text == "none" else parse_list(text)

    aggregate: Any = source.aggregate
    if aggregate is not None and "=" in aggregate:
        aggregate = parse_pairs(aggregate, "--aggregate")
    return ReadOptions(
        columns=wanted,
        optional=extra,
        missing=parse_missing(source.missing or []),
        separator=source.separator,
        decimal=source.decimal,
        encoding=source.encoding,
        skip_rows=source.skip_rows,
        sheet=source.sheet,
        date_column=listed(source.date_column),
        date_order=source.date_order,
        timezone=source.timezone,
        names=listed(source.names),
        last_row=source.last_row,
        date_format=source.date_format,
        resampling=resampling_from(source.resample, aggregate, source.min_coverage),
    )


def _require_numbers(table: pd.DataFrame) -> None:
    text = [name for name, dtype in table.dtypes.items() if dtype.kind not in "iuf"]
    if text:
        usable = ",".join(name for name, column in table.items() if is_variable(column))
        remedy = f"Choose the ones to fit, such as --columns {usable}" if usable else ""
        raise DataError(
            f"Column(s) {quoted(text)} hold text or dates, not numbers. "
            f"{remedy or 'Check --separator and --decimal'}."
        )


def parse_years(text: str, columns: list[str]) -> float | dict[str, float]:
    def checked(years: float) -> float:
        if not 0 < years < math.inf:
            raise DataError(f"--years has {years:g}; give the years observed, above 0.")
        return years

    if "=" not in text:
        return checked(parse_number(text, "--years"))
    given = parse_levels(text, "--years")
    return dict(zip(match_names(given, columns), map(checked, given.values()), strict=True))


def parse_missing(given: list[str]) -> Any:
    codes: dict[str | None, list[str]] = {}
    for item in (item for text in given for item in parse_list(text)):
        name, _, code = item.rpartition("=")
        codes.setdefault(name or None, []).append(code)
    return codes
