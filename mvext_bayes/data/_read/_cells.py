"""Split a text or a sheet into columns of cells, a chunk at a time, so that memory stays small."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mvext_bayes._errors import DataError
from mvext_bayes.data._read._numbers import readable
from mvext_bayes.data._read._options import SPACES, ReadOptions
from mvext_bayes.data._read._table_finder import (
    ALIGNED,
    ONE_COLUMN,
    PADDING,
    SEPARATORS,
    Layout,
    find_layout,
    is_comment,
    layout_of_text,
    split_line,
)
from mvext_bayes.data._remarks import Remarks

CHUNK_ROWS = 100_000
_SAMPLE_ROWS = 300
_SUMMARY = re.compile(r"(?i)(grand )?(totals?|sum|summe|gesamt|mean|average):?")


@dataclass(frozen=True, eq=False)
class Cells:
    """Trimmed text by column, and the line, counted from 1, that each row came from."""

    columns: list[pa.Array]
    lines: np.ndarray


def text_cells(
    text: TextIO, options: ReadOptions, remarks: Remarks
) -> tuple[Layout, Iterator[Cells]]:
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
            yield _columns(rows, numbers, layout, remarks, last=not following)
            lines, first = following, first + len(lines)

    return layout, chunks(lines[layout.start :], layout.start + 1)


def sheet_cells(
    rows: list[list[str]], options: ReadOptions, remarks: Remarks
) -> tuple[Layout, Iterator[Cells]]:
    sample = rows[: (options.skip_rows or 0) + _SAMPLE_ROWS]
    layout = find_layout(sample, set(), "\t", options)
    if layout is None:
        raise DataError("No table of numbers was found. Choose another sheet with sheet=.")
    _note_header(layout, remarks)
    body = pa.array(rows[layout.start :], pa.list_(pa.string()))
    lines = np.arange(layout.start, len(rows)) + 1
    return layout, iter([_columns(body, lines, layout, remarks, last=True)])


def listed_lines(lines: np.ndarray) -> str:
    more = f" and {len(lines) - 5:,} more" if len(lines) > 5 else ""
    return f"line{'s' if len(lines) > 1 else ''} {', '.join(map(str, lines[:5]))}{more}"


def _note_header(layout: Layout, remarks: Remarks) -> None:
    if layout.doubt:
        remarks.doubt(layout.doubt)
    if layout.header is None:
        remarks.note(f"There is no line of names; the rows begin on line {layout.start + 1}.")
    elif layout.start > 1:
        remarks.note(
            f"The names are on line {layout.header + 1}; the rows begin on line {layout.start + 1}."
        )


def _next_lines(text: TextIO) -> list[str]:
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


def _columns(
    rows: pa.Array, lines: np.ndarray, layout: Layout, remarks: Remarks, *, last: bool
) -> Cells:
    width = len(layout.names)
    cells = pc.utf8_trim(rows.flatten(), PADDING)
    offsets = rows.offsets.to_numpy()
    counts, starts = np.diff(offsets), offsets[:-1]
    filled = np.concatenate([[0], np.cumsum(pc.binary_length(cells).to_numpy() > 0)])
    keep = filled[offsets[1:]] > filled[starts]

    def row(place: int | np.integer) -> list[str]:
        return cells[starts[place] : offsets[place + 1]].to_pylist()

    if layout.header is not None and len(cells):
        # Files that were joined end to end repeat their line of names.
        leading = cells.take(np.minimum(starts + width - 1, len(cells) - 1))
        for place in np.flatnonzero(pc.equal(leading, layout.names[-1])):
            keep[place] &= row(place) != layout.names
    if last:
        for place in np.flatnonzero(keep)[:0:-1]:
            if not _is_footer(row(place), lines[place], layout, remarks):
                break
            keep[place] = False
    surplus = filled[offsets[1:]] > filled[np.minimum(starts + width, offsets[1:])]
    short = keep & (counts < width)
    wrong = keep & (surplus | (short & (layout.separator in (SPACES, ALIGNED))))
    if wrong.any():
        place = np.argmax(wrong)
        raise DataError(
            f"Line {lines[place]} has {counts[place]} field(s) where the table has {width}: "
            f"{str(row(place))[:120]}. Correct it, or check separator= and skip_rows=."
        )
    if short.any() and any(layout.names[counts[short].min() :] or [True]):
        remarks.doubt(
            f"Fewer than {width} fields stand on {listed_lines(lines[short])}; the last columns "
            "are taken to be missing there."
        )
    counts, starts = counts[keep], starts[keep]
    places = (pa.array(starts + place, mask=counts <= place) for place in range(width))
    return Cells([cells.take(place).fill_null("") for place in places], lines[keep])


def _is_footer(row: list[str], line: int, layout: Layout, remarks: Remarks) -> bool:
    words = [cell for cell in row if cell]
    if _SUMMARY.fullmatch(words[0]) and len(layout.names) > 1:
        remarks.doubt(f"Line {line}, {words[0]!r}, sums up the others and is left out.")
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
