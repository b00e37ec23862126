"""Split a text or a sheet into columns of cells, a chunk at a time, so that memory stays small."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mvext_bayes._errors import DataError
from mvext_bayes.data._read._lines import (
    ALIGNED,
    NUMBER,
    ONE_COLUMN,
    PADDING,
    SEPARATORS,
    TEXT,
    cell_kinds,
    is_comment,
    is_section,
    split_line,
)
from mvext_bayes.data._read._numbers import matches, readable
from mvext_bayes.data._read._options import SPACES, ReadOptions
from mvext_bayes.data._read._second_table import refuse_second_table
from mvext_bayes.data._read._table_finder import Layout, find_layout, layout_of_text
from mvext_bayes.data._remarks import Remarks

CHUNK_ROWS = 100_000
_SAMPLE_ROWS = 300
# More rows of words than this are flags in one table, and are reported as such.
_HEADINGS_EXAMINED = 20
_SUMMARY = re.compile(r"(?i)(grand )?(totals?|sum|summe|gesamt|mean|average):?")


@dataclass(frozen=True, eq=False)
class Cells:
    """Trimmed text by column, and the line, counted from 1, that each row came from."""

    columns: list[pa.Array]
    lines: np.ndarray


def text_cells(
    text: Iterator[str], options: ReadOptions, remarks: Remarks
) -> tuple[Layout, Iterator[Cells]]:
    if options.last_row is not None:
        text = islice(text, options.last_row)
    lines = _next_lines(text)
    if not any(line.strip(PADDING) for line in lines):
        raise DataError("There is nothing in it.")
    layout = layout_of_text(_sample(lines, options.skip_rows or 0), options)
    if layout.separator != ONE_COLUMN:
        named = SEPARATORS.get(layout.separator, repr(layout.separator))
        remarks.note(f"Fields are separated by {named}.")
    _note_header(layout, remarks)

    def chunks(lines: list[str], first: int) -> Iterator[Cells]:
        while lines:
            following = _next_lines(text)
            rows, numbers = _split(lines, first, layout, remarks)
            yield _columns(rows, numbers, layout, options, remarks, last=not following)
            lines, first = following, first + len(lines)

    return layout, chunks(lines[layout.start :], layout.start + 1)


def sheet_cells(
    rows: list[list[str]], options: ReadOptions, remarks: Remarks
) -> tuple[Layout, Iterator[Cells]]:
    rows = rows[: options.last_row]
    sample = rows[: (options.skip_rows or 0) + _SAMPLE_ROWS]
    layout = find_layout(sample, set(), "\t", options)
    if layout is None:
        raise DataError("No table of numbers was found. Choose another sheet with sheet=.")
    _note_header(layout, remarks)
    body = pa.array(rows[layout.start :], pa.list_(pa.string()))
    lines = np.arange(layout.start, len(rows)) + 1
    return layout, iter([_columns(body, lines, layout, options, remarks, last=True)])


def listed_lines(lines: np.ndarray) -> str:
    more = f" and {len(lines) - 5:,} more" if len(lines) > 5 else ""
    return f"line{'s' if len(lines) > 1 else ''} {', '.join(map(str, lines[:5]))}{more}"


def _note_header(layout: Layout, remarks: Remarks) -> None:
    for doubt in layout.doubts:
        remarks.doubt(doubt)
    if layout.side_notes:
        remarks.note("The notes to the right of the table are left out.")
    if layout.header is None:
        remarks.note(f"There is no line of names; the rows begin on line {layout.start + 1}.")
    elif layout.start > 1:
        remarks.note(
            f"The names are on line {layout.header + 1}; the rows begin on line {layout.start + 1}."
        )


def _next_lines(text: Iterator[str]) -> list[str]:
    lines = list(islice(text, CHUNK_ROWS))
    # A quoted field may hold line breaks, and must not be cut in two.
    if "".join(lines).count('"') % 2:
        for line in islice(text, 1000):
            lines.append(line)
            if line.count('"') % 2:
                break
    return lines


def _sample(lines: list[str], skipped: int) -> list[str]:
    """The first lines. A quoted field that spans lines is put on its first, leaving blanks."""
    sample: list[str] = []
    wanted = skipped + _SAMPLE_ROWS
    while len(sample) < len(lines) and wanted > 0:
        place = len(sample)
        line, span = lines[place], 1
        if line.count('"') % 2 and not is_comment(line) and re.search(r'(^|[,;\t|])"', line):
            closing = (n for n, more in enumerate(lines[place + 1 : place + 20]) if '"' in more)
            span += next(closing, -1) + 1
        sample += [" ".join(part.rstrip("\n") for part in lines[place : place + span])]
        sample += [""] * (span - 1)
        wanted -= place < skipped or (bool(line.strip()) and not is_comment(line))
    return sample


def _split(
    lines: list[str], first: int, layout: Layout, remarks: Remarks
) -> tuple[pa.Array, np.ndarray]:
    separator = layout.separator
    text, numbers = pa.array(lines, pa.string()), np.arange(first, first + len(lines))
    marked = np.flatnonzero(pc.starts_with(pc.utf8_ltrim_whitespace(text), "#"))
    comments = [place for place in marked if is_comment(lines[place])]
    if comments:
        _report_comments([lines[place] for place in comments], numbers[comments], layout, remarks)
        numbers = np.delete(numbers, comments)
        text = text.take(numbers - first)
    has_quotes = pc.any(pc.match_substring(text, '"')).as_py()
    if separator == ALIGNED or (has_quotes and separator in (SPACES, ONE_COLUMN)):
        rows = [split_line(line, separator) for line in text.to_pylist()]
    elif has_quotes:
        rows, numbers = _quoted_rows(text.to_pylist(), numbers, separator)
    elif separator == SPACES:
        return pc.ascii_split_whitespace(pc.utf8_trim(text, PADDING)), numbers
    else:
        return pc.split_pattern(text, separator or "\0"), numbers
    return pa.array(rows, pa.list_(pa.string())), numbers


def _quoted_rows(
    lines: list[str], numbers: np.ndarray, separator: str
) -> tuple[list[list[str]], np.ndarray]:
    # Padding after a closing quote is harmless, but strict parsing refuses it.
    padding = re.compile(rf'(?<=") +(?={re.escape(separator)}|$)')
    tidy = (padding.sub("", line) if '" ' in line else line for line in lines)
    reader = csv.reader(tidy, delimiter=separator, skipinitialspace=True, strict=True)
    rows, starts = [], [0]
    try:
        for row in reader:
            rows.append(row)
            starts.append(reader.line_num)
    except csv.Error as error:
        raise DataError(
            f"A quotation mark on line {numbers[starts[-1]]} is not closed where it should be "
            f"({error}). Correct the line."
        ) from error
    return rows, numbers[starts[:-1]]


def _report_comments(
    lines: list[str], numbers: np.ndarray, layout: Layout, remarks: Remarks
) -> None:
    rows = [split_line(line.lstrip("# "), layout.separator) for line in lines]
    like_rows = [len(row) == len(layout.names) and _has_a_number(row) for row in rows]
    if any(like_rows):
        remarks.doubt(f"Rows that begin with # are left out: {listed_lines(numbers[like_rows])}.")


def _has_a_number(row: list[str]) -> bool:
    return bool(np.any(list(readable(pa.array(row, pa.string())).values())))


@dataclass(frozen=True, eq=False)
class _Rows:
    """Rows of any length: all their cells, and each row's first cell, count of them, and line."""

    cells: pa.Array
    starts: np.ndarray
    counts: np.ndarray
    lines: np.ndarray

    def row(self, place: int | np.integer) -> list[str]:
        start = self.starts[place]
        return self.cells[start : start + self.counts[place]].to_pylist()

    def column(self, place: int) -> pa.Array:
        return self.cells.take(pa.array(self.starts + place, mask=self.counts <= place)).fill_null(
            ""
        )

    def only(self, keep: np.ndarray) -> "_Rows":
        return _Rows(self.cells, self.starts[keep], self.counts[keep], self.lines[keep])

    def any_from(self, place: int, marked: np.ndarray) -> np.ndarray:
        """Which rows have a marked cell in this field or a later one."""
        total = np.concatenate([[0], np.cumsum(marked)])
        return (
            total[self.starts + self.counts] > total[self.starts + np.minimum(place, self.counts)]
        )


def _columns(
    split: pa.Array,
    lines: np.ndarray,
    layout: Layout,
    options: ReadOptions,
    remarks: Remarks,
    *,
    last: bool,
) -> Cells:
    width = len(layout.names)
    offsets = split.offsets.to_numpy()
    rows = _Rows(pc.utf8_trim(split.flatten(), PADDING), offsets[:-1], np.diff(offsets), lines)
    filled = pc.binary_length(rows.cells).to_numpy() > 0
    rows = rows.only(rows.any_from(0, filled))
    if width > 1:
        refuse_second_table(rows.row, rows.lines, _headings(rows, layout), layout, options.codes())

    keep = np.ones(len(rows.lines), dtype=bool)
    if layout.header is not None:
        # Files that were joined end to end repeat their line of names.
        for place in np.flatnonzero(pc.equal(rows.column(width - 1), layout.names[-1])):
            keep[place] = rows.row(place) != layout.names
    if last:
        for place in np.flatnonzero(keep)[:0:-1]:
            if not _is_footer(rows.row(place), rows.lines[place], layout, remarks):
                break
            keep[place] = False
    rows = rows.only(keep)
    _check_surplus(rows.only(rows.any_from(width, filled)), layout, remarks)
    _check_short(rows.only(rows.counts < width), layout, remarks)
    return Cells([rows.column(place) for place in range(width)], rows.lines)


def _headings(rows: _Rows, layout: Layout) -> np.ndarray:
    """The first few rows that are set off from those above, and hold words instead of values."""
    if len(rows.lines) < 2:
        return np.array([], dtype=int)
    set_off = np.r_[False, (np.diff(rows.lines) > 1) | (np.diff(rows.counts) != 0)]
    # A sheet, or a text saved from one, pads every line to the same length.
    lettered = pc.utf8_is_alpha(pc.utf8_slice_codeunits(rows.column(layout.value_places[0]), 0, 1))
    lettered = lettered.to_numpy(zero_copy_only=False)
    set_off[1:] |= lettered[1:] & ~lettered[:-1]
    places = np.flatnonzero(set_off)
    if not len(places):
        return places
    suspects = rows.only(places)
    kinds = np.array([cell_kinds(suspects.column(n), []) for n in {0, *layout.value_places[:3]}])
    wordy = (kinds == TEXT).any(axis=0) & ((kinds >= NUMBER).sum(axis=0) == 0)
    if layout.separator in (SPACES, ALIGNED):
        wordy |= lettered[places]
    return places[wordy][:_HEADINGS_EXAMINED]


def _check_surplus(rows: _Rows, layout: Layout, remarks: Remarks) -> None:
    """Words after a complete row are a remark on it. Anything else may have shifted its fields."""
    if not len(rows.lines) or layout.side_notes:
        return
    width = len(layout.names)
    first = rows.column(width)
    is_remark = (cell_kinds(first, []) == TEXT) & matches(first, r"^[\pL*#(]")
    if layout.separator in (SPACES, ALIGNED, ","):
        # These marks also stand inside a field. A row that one of them shifted ends in no value.
        is_remark &= (width - 1 in layout.value_places) & (
            cell_kinds(rows.column(width - 1), []) != TEXT
        )
    if not is_remark.all():
        _refuse_row(rows, int(np.argmin(is_remark)), width)
    remarks.doubt(
        f"Text after the last column, such as {first[0].as_py()[:40]!r}, is left out, and its rows "
        f"are kept: {listed_lines(rows.lines)}."
    )


def _check_short(rows: _Rows, layout: Layout, remarks: Remarks) -> None:
    if not len(rows.lines):
        return
    width = len(layout.names)
    if layout.separator in (SPACES, ALIGNED):
        # Spaces do not show which field is absent, unless it can only be a closing flag.
        lacks_a_value = rows.counts <= max(layout.value_places)
        if lacks_a_value.any() or any(layout.names[rows.counts.min() :]):
            _refuse_row(rows, int(np.argmax(lacks_a_value)), width)
    elif any(layout.names[rows.counts.min() :]):
        remarks.doubt(
            f"There are fewer than {width} fields on {listed_lines(rows.lines)}; the last columns "
            "are taken to be missing there."
        )


def _refuse_row(rows: _Rows, place: int, width: int) -> NoReturn:
    raise DataError(
        f"Line {rows.lines[place]} has {rows.counts[place]} field(s) where the table has {width}: "
        f"{str(rows.row(place))[:120]}. Correct it, or state the layout with separator=, "
        "skip_rows=, last_row= or names=."
    )


def _is_footer(row: list[str], line: int, layout: Layout, remarks: Remarks) -> bool:
    words = [cell for cell in row if cell]
    if is_section(row):
        return True
    if _SUMMARY.fullmatch(words[0]) and len(layout.names) > 1:
        remarks.doubt(
            f"Line {line}, {words[0]!r}, is a summary of the other rows, and is left out."
        )
        return True
    # A word or two in a row of full width may be a flag, which must be reported as such.
    text = " ".join(words)
    prose = len(text.split()) > 2 or ":" in text or len(row) != len(layout.names)
    if layout.separator in (SPACES, ALIGNED):
        unlike_a_row = len(row) != len(layout.names) or not _has_a_number(row)
    else:
        unlike_a_row = (len(words) == 1 or len(row) != len(layout.names)) and not _has_a_number(row)
    footer = prose and unlike_a_row and re.match(r"\D*[^\W\d]{3}", words[0]) is not None
    if footer:
        remarks.note(f"Line {line}, {text[:60]!r}, is not a row and is left out.")
    return footer
