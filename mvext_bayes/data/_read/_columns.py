"""Decide what each column of cells holds, and convert it. The first chunk sets the rules."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import timedelta, timezone
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mvext_bayes._errors import DataError
from mvext_bayes.data._read._cells import Cells
from mvext_bayes.data._read._dates import Stamps, looks_like_dates, to_stamps
from mvext_bayes.data._read._numbers import BLANKS, is_one_of, matches, readable, to_numbers
from mvext_bayes.data._read._options import ReadOptions
from mvext_bayes.data._remarks import Remarks

_BLANK_TEXT = ("", "NA", "NaN", "#N/A")
_TRUE, _FALSE = ("true", "wahr", "vrai"), ("false", "falsch", "faux")


@dataclass
class _Column:
    """One column's rules, and the chunks that have been converted under them."""

    name: str
    place: int
    codes: list[str]
    kind: str = "number"
    rule: str = ""
    chunks: list[Any] = field(default_factory=list)

    def cells(self, chunk: Cells) -> pa.Array:
        cells = chunk.columns[self.place]
        blanks = _BLANK_TEXT if self.kind == "text" else BLANKS
        return pc.if_else(is_one_of(cells, [*blanks, *self.codes]), None, cells)


def convert(
    names: list[str],
    chunks: Iterable[Cells],
    wanted: set[str],
    separator: str,
    options: ReadOptions,
    remarks: Remarks,
) -> dict[str, Any]:
    """The wanted columns, and any that could give the dates, as arrays by name."""
    columns = None
    for chunk in chunks:
        if not len(chunk.lines):
            continue
        if columns is None:
            columns = _plan(names, chunk, wanted, separator, options, remarks)
        for column in columns:
            column.chunks.append(_convert(column, column.cells(chunk), chunk.lines))
    if columns is None:
        raise DataError("It has names, but no rows.")
    return {column.name: _joined(column, remarks) for column in columns}


def _plan(
    names: list[str],
    chunk: Cells,
    wanted: set[str],
    separator: str,
    options: ReadOptions,
    remarks: Remarks,
) -> list[_Column]:
    columns: list[_Column] = []
    evidence = {}
    for place, name in enumerate(names):
        column = _Column(name, place, options.codes(name))
        cells = column.cells(chunk).drop_null()
        valid = readable(cells)
        numbers = valid["."] | valid[","]
        if numbers.sum() >= len(cells) / 2:
            evidence[name] = {mark: np.sum(valid[mark] & ~valid[_other(mark)]) for mark in valid}
        elif looks_like_dates(cells).mean() > 0.5:
            column.kind = "date"
        else:
            column.kind = "flag" if is_one_of(cells, _TRUE + _FALSE).all() else "text"
        first_dates = column.kind == "date" and all(other.kind != "date" for other in columns)
        times = column.kind == "text" and matches(cells, r"^\d\d?:\d\d").all()
        if name in wanted or times or (first_dates and options.date_column is None):
            columns.append(column)
    shown = {mark for counts in evidence.values() for mark, count in counts.items() if count}
    for column in columns:
        cells = column.cells(chunk)
        if column.kind == "number":
            own = evidence[column.name]
            marks = {max(own, key=lambda mark: own[mark])} if any(own.values()) else shown
            column.rule = options.decimal or _decimal(column, cells, chunk.lines, marks, separator)
            if not (options.decimal or shown or separator == ",") and matches(cells, r"\.").any():
                remarks.note(
                    f"The point in column {column.name!r} is read as a decimal mark. If it "
                    "separates thousands, give decimal=','."
                )
        elif column.kind == "date" and options.date_column is False:
            column.kind = "text"
        elif column.kind == "date":
            column.rule = options.date_order or _date_order(column, cells, chunk.lines)
    if any(column.rule == "," for column in columns):
        remarks.note("The decimal mark is a comma.")
    return columns


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _decimal(
    column: _Column, cells: pa.Array, lines: np.ndarray, shown: set[str], separator: str
) -> str:
    """The mark that the file shows. Without one, 1,234 can be read in two ways."""
    if len(shown) == 1:
        return next(iter(shown))
    valid = readable(cells)
    doubtful = matches(cells, ",")
    # Three decimals are everyday in English files, so 1.234 needs a further sign to be doubted.
    beside_hundreds = separator != "," and matches(cells, r"^-?\d{3}$").any()
    if shown or separator == ";" or beside_hundreds:
        doubtful |= matches(cells, r"\.")
    doubtful &= valid["."] & valid[","]
    if doubtful.any():
        row = int(np.argmax(doubtful))
        point, comma = (to_numbers(cells[row : row + 1], mark)[0][0] for mark in ".,")
        raise DataError(
            f"In column {column.name!r}, {cells[row].as_py()!r} on line {lines[row]} may mean "
            f"{point:g} or {comma:g}. Give decimal='.' for the first, decimal=',' for the second."
        )
    return "."


def _date_order(column: _Column, cells: pa.Array, lines: np.ndarray) -> str:
    if matches(cells.drop_null(), r"^\d{4}").all():
        return "ymd"
    readings = {order: to_stamps(cells, order).local for order in ("dmy", "mdy", "ymd")}
    failures = {order: np.isnat(local).sum() for order, local in readings.items()}
    first, *others = (order for order in readings if failures[order] == min(failures.values()))
    for other in others:
        differ = (readings[first] != readings[other]) & ~np.isnat(readings[first])
        if differ.any():
            row = int(np.argmax(differ))
            one, two = (readings[order][row].astype("datetime64[D]") for order in (first, other))
            raise DataError(
                f"In column {column.name!r}, {cells[row].as_py()!r} on line {lines[row]} may mean "
                f"{one} or {two}. Give date_order={first!r} for the first, date_order={other!r} "
                "for the second."
            )
    return first


def _convert(column: _Column, cells: pa.Array, lines: np.ndarray) -> Any:
    present = cells.is_valid().to_numpy(zero_copy_only=False)
    if column.kind == "number":
        values, unread = to_numbers(cells, column.rule)
        remedy = "Correct it, or declare what stands for a missing value: missing={}."
        if unread.any() and readable(cells.filter(unread))[_other(column.rule)].all():
            remedy = f"The decimal mark was taken to be {column.rule!r}; check decimal=."
        _refuse(column, "text that is not a number", cells, lines, unread, remedy)
        return values
    if column.kind == "date":
        stamps = to_stamps(cells, column.rule)
        remedy = "Correct it, or check date_order=. A zone must be Z, UTC or like +01:00."
        _refuse(column, "unreadable dates", cells, lines, np.isnat(stamps.local) & present, remedy)
        return stamps
    if column.kind == "flag":
        true = is_one_of(cells, _TRUE)
        unread = present & ~true & ~is_one_of(cells, _FALSE)
        _refuse(column, "text beside True and False", cells, lines, unread, "Correct it.")
        return pa.array(true, mask=~present)
    return cells


def _refuse(
    column: _Column, what: str, cells: pa.Array, lines: np.ndarray, bad: np.ndarray, remedy: str
) -> None:
    if not bad.any():
        return
    found = cells.filter(bad)
    first = zip(found[:5].to_pylist(), lines[bad], strict=False)
    listed = ", ".join(f"{text[:40]!r} on line {line}" for text, line in first)
    more = f" and at least {len(found) - 5:,} more" if len(found) > 5 else ""
    spellings = [text[:40] for text in found.unique()[:5].to_pylist()]
    raise DataError(
        f"Column {column.name!r} holds {what}: {listed}{more}. {remedy.format(spellings)}"
    )


def _joined(column: _Column, remarks: Remarks) -> Any:
    chunks, column.chunks = column.chunks, []
    if column.kind == "number":
        return np.concatenate(chunks)
    if column.kind == "date":
        return _joined_dates(column.name, chunks, remarks)
    series = pa.chunked_array(chunks).to_pandas()
    return series.astype("boolean") if column.kind == "flag" and series.hasnans else series


def _joined_dates(name: str, chunks: list[Stamps], remarks: Remarks) -> pd.DatetimeIndex:
    dates = pd.DatetimeIndex(np.concatenate([chunk.local for chunk in chunks]))
    if any(chunk.short_years for chunk in chunks):
        remarks.doubt(
            f"Column {name!r} has two-digit years, taken to run from {dates.min().year} to "
            f"{dates.max().year}. If that is wrong, write the years in full."
        )
    if all(chunk.east is None for chunk in chunks):
        return dates
    east = np.concatenate(
        [np.full(len(part.local), np.nan) if part.east is None else part.east for part in chunks]
    )
    unzoned = np.isnan(east) & dates.notna()
    if unzoned.any():
        raise DataError(
            f"Column {name!r} gives a time zone for some dates, but not for "
            f"{dates[np.argmax(unzoned)]}. Give it for all, or for none."
        )
    universal = (dates - np.nan_to_num(east).astype("timedelta64[m]")).tz_localize("UTC")
    if np.nanmin(east) < np.nanmax(east):
        remarks.note(
            f"The offsets in column {name!r} vary, so its times are in the least of them, as "
            "standard time is. timezone= gives another zone."
        )
    return universal.tz_convert(timezone(timedelta(minutes=np.nanmin(east))))
