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
from mvext_bayes.data._read._cells import Cells, listed_lines
from mvext_bayes.data._read._date_index import may_be_a_date_part
from mvext_bayes.data._read._dates import PARTIAL_DATES, Stamps, looks_like_dates, to_stamps
from mvext_bayes.data._read._numbers import (
    BLANKS,
    CURRENCY,
    FOOTNOTE,
    UNCALCULATED,
    is_one_of,
    matches,
    plain_numbers,
    readable,
    to_numbers,
)
from mvext_bayes.data._read._options import ReadOptions
from mvext_bayes.data._remarks import Remarks

_BLANK_TEXT = ("", "NA", "NaN", "#N/A")
_TRUE, _FALSE = ("true", "wahr", "vrai"), ("false", "falsch", "faux")


@dataclass
class _Column:
    """One column's rules, and the chunks that have been converted under them.

    ``signs`` are the percent and currency signs met so far. ``footnoted`` and ``partial`` are the
    lines with a starred value, and with a date that lacks its day or month.
    """

    name: str
    place: int
    codes: list[str]
    kind: str = "number"
    rule: str = ""
    chunks: list[Any] = field(default_factory=list)
    signs: set[str] = field(default_factory=set)
    footnoted: list[int] = field(default_factory=list)
    partial: list[int] = field(default_factory=list)

    def cells(self, chunk: Cells) -> pa.Array:
        cells = chunk.columns[self.place]
        blanks = _BLANK_TEXT if self.kind == "text" else BLANKS
        return pc.if_else(is_one_of(cells, [*blanks, *self.codes]), None, cells)


def convert(
    names: list[str],
    chunks: Iterable[Cells],
    wanted: set[str],
    dating: list[str],
    separator: str,
    options: ReadOptions,
    remarks: Remarks,
) -> dict[str, Any]:
    """The wanted columns, and any that could give the dates, as arrays by name.

    Those in ``dating`` stay text if a ``date_format`` is to read them.
    """
    columns = None
    for chunk in chunks:
        if not len(chunk.lines):
            continue
        if columns is None:
            columns = _plan(names, chunk, wanted, dating, separator, options, remarks)
        for column in columns:
            column.chunks.append(_convert(column, column.cells(chunk), chunk.lines))
    if columns is None:
        raise DataError("It has names, but no rows.")
    return {column.name: _joined(column, remarks) for column in columns}


def _plan(
    names: list[str],
    chunk: Cells,
    wanted: set[str],
    dating: list[str],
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
        if options.date_format is not None and name in dating:
            column.kind = "text"
        elif numbers.any() and _is_years_and_dates(cells, numbers):
            column.kind = "date"
        elif numbers.sum() >= len(cells) / 2:
            evidence[name] = {mark: np.sum(valid[mark] & ~valid[_other(mark)]) for mark in valid}
        elif looks_like_dates(cells).mean() > 0.5:
            column.kind = "date"
        else:
            column.kind = "flag" if is_one_of(cells, _TRUE + _FALSE).all() else "text"
        first_dates = column.kind == "date" and all(other.kind != "date" for other in columns)
        times = column.kind == "text" and matches(cells, r"^\d\d?:\d\d").all()
        part = may_be_a_date_part(name) and matches(cells, r"^\d{1,4}$").all()
        unstated = options.date_column is None and options.date_format is None
        if name in wanted or times or (unstated and (first_dates or part)):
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


def _is_years_and_dates(cells: pa.Array, numbers: np.ndarray) -> bool:
    """Whether full dates are mixed with bare years, as in a list of historic floods."""
    if numbers.all():
        return False
    years = matches(cells.filter(numbers), r"^(1\d|20)\d\d$")
    return bool(years.all() and looks_like_dates(cells.filter(~numbers)).all())


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _decimal(
    column: _Column, cells: pa.Array, lines: np.ndarray, shown: set[str], separator: str
) -> str:
    """The mark that the file shows. Without one, 1,234 can be read in two ways."""
    if len(shown) == 1:
        return next(iter(shown))
    valid = readable(cells)
    # Where dollars, pounds, yen and rupees are written first, the comma separates thousands.
    doubtful = matches(cells, ",") & ~matches(cells, r"^[-(]?(US)?[$£¥₹]")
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
    uncalculated = pc.equal(cells, UNCALCULATED).fill_null(False).to_numpy(zero_copy_only=False)
    if uncalculated.any():
        raise DataError(
            f"Column {column.name!r} has formulas whose results were not saved, on "
            f"{listed_lines(lines[uncalculated])}. Open the workbook in a spreadsheet program and "
            "save it, or leave the column out with columns=."
        )
    if column.kind == "number":
        plain = plain_numbers(cells) if column.rule == "." and "%" not in column.signs else None
        if plain is not None:
            return plain
        values, unread = to_numbers(cells, column.rule)
        remedy = "Correct it, or declare what stands for a missing value: missing={}."
        if unread.any() and readable(cells.filter(unread))[_other(column.rule)].all():
            remedy = f"The decimal mark was taken to be {column.rule!r}; check decimal=."
        _refuse(column, "text that is not a number", cells, lines, unread, remedy)
        _record_marks(column, cells, lines, values)
        return values
    if column.kind == "date":
        stamps = to_stamps(cells, column.rule)
        remedy = (
            "Correct it, check date_order=, give date_format=, or read the table without dates: "
            "date_column=False. A zone must be Z, UTC or like +01:00."
        )
        _refuse(column, "unreadable dates", cells, lines, np.isnat(stamps.local) & present, remedy)
        if stamps.partial is not None:
            column.partial += lines[stamps.partial].tolist()
        return stamps
    if column.kind == "flag":
        true = is_one_of(cells, _TRUE)
        unread = present & ~true & ~is_one_of(cells, _FALSE)
        _refuse(column, "text beside True and False", cells, lines, unread, "Correct it.")
        return pa.array(true, mask=~present)
    return cells


def _record_marks(column: _Column, cells: pa.Array, lines: np.ndarray, values: np.ndarray) -> None:
    """Keep what stood beside the numbers, to tell the user once the column is whole."""
    if "%" not in column.signs and not matches(cells, r"[%*#†\p{Sc}]").any():
        return
    column.footnoted += lines[matches(cells, FOOTNOTE)].tolist()
    signs = pc.extract_regex(cells, rf"(?P<sign>%|{CURRENCY})").flatten()[0]
    column.signs |= set(signs.drop_null().unique().to_pylist())
    if "%" in column.signs:
        bare = ~matches(cells, "%") & (np.abs(values) > 0)
        remedy = "They may be fractions or percentages. Write the whole column in one way."
        _refuse(column, "numbers without a % among ones with it", cells, lines, bare, remedy)


def _report_marks(column: _Column, remarks: Remarks) -> None:
    if column.footnoted:
        remarks.doubt(
            f"In column {column.name!r}, values with a mark such as * are read without the mark: "
            f"{listed_lines(np.array(column.footnoted))}. Check what the file means by it."
        )
    if len(column.signs) > 1:
        remarks.doubt(
            f"Column {column.name!r} mixes {' and '.join(sorted(column.signs))}. The amounts are "
            "read as they stand; convert them to one unit."
        )
    elif "%" in column.signs:
        remarks.note(f"Column {column.name!r} is in percent: 5% is read as 5.")
    if column.partial:
        remarks.doubt(
            f"Column {column.name!r} lacks the day or the month on "
            f"{listed_lines(np.array(column.partial))}. {PARTIAL_DATES}"
        )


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
    _report_marks(column, remarks)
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
            f"The offsets in column {name!r} vary, so its times are converted to the smallest, "
            "which is usually standard time. Give timezone= for another zone."
        )
    return universal.tz_convert(timezone(timedelta(minutes=np.nanmin(east))))
