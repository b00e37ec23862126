"""Find a table among a file's first lines: its separator, its first row and its names."""

import re
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes.data._read._header import Body, Header, find_header, header_at
from mvext_bayes.data._read._lines import (
    ALIGNED,
    DATE,
    EMPTY,
    NUMBER,
    ONE_COLUMN,
    SEPARATORS,
    TEXT,
    Sample,
    is_comment,
    row_kinds,
    split_line,
)
from mvext_bayes.data._read._options import SPACES, ReadOptions

_FLAG = re.compile(r"[<>] ?\d|#[A-Z/0]+[!?]")
# Fewer lines of values above a table describe it, as a station's position does.
_ROWS_OF_A_TABLE = 4


@dataclass(frozen=True)
class Layout:
    """Where a table lies. Lines count from 0.

    Attributes
    ----------
    width
        The usual number of fields in a row, which a faulty file does not name one for one.
    header
        The line with the names; None if there is none.
    start
        The line of the first row.
    rows, full_rows
        How many of the first lines are rows with a value, and rows with several.
    value_places
        The fields that mostly hold numbers or dates.
    score
        How well the separator explains the lines; larger is better.
    side_notes
        Whether text to the right of the named columns is known to be no part of the table.
    doubts
        Why the names or the rows may be on other lines.
    """

    separator: str
    names: list[str]
    width: int
    header: int | None
    start: int
    rows: int
    full_rows: int
    value_places: list[int]
    score: tuple[float, ...]
    side_notes: bool
    doubts: list[str]


def layout_of_text(lines: list[str], options: ReadOptions) -> Layout:
    """Try each separator, and take the one under which the lines make the best table."""
    candidates = list(SEPARATORS) if options.separator is None else [options.separator]
    if options.separator is not None and not any(options.separator in line for line in lines):
        candidates = [SPACES if options.separator == SPACES else ONE_COLUMN]
    comments = {number for number, line in enumerate(lines) if is_comment(line)}
    found = {}
    for separator in candidates:
        rows = [
            split_line(line.lstrip("# ") if number in comments else line, separator)
            for number, line in enumerate(lines)
        ]
        layout = find_layout(rows, comments, separator, options)
        if layout is not None and (layout.width > 1 or separator == candidates[-1]):
            found[separator] = layout
    if not found:
        raise DataError(
            "No table of numbers was found. If there is one, give its separator= and the number "
            "of lines above its names with skip_rows=."
        )
    if SPACES in found:
        found = {mark: each for mark, each in found.items() if not _skips_rows(each, found[SPACES])}
    best = max(found.values(), key=lambda layout: layout.score)
    alone = found.get(ONE_COLUMN)
    unnamed = best.header is None and not options.names
    if best.separator == "," and unnamed and alone and alone.start == best.start:
        if options.decimal is None:
            raise DataError(
                f"Line {best.start + 1}, {lines[best.start].strip()!r}, may be one number or "
                "several. Give separator=',' or decimal=',', or add a line of names."
            )
        return alone if options.decimal == "," else best
    return best


def _skips_rows(layout: Layout, by_spaces: Layout) -> bool:
    """Whether a reading with fewer splits takes for titles what are rows when split at spaces."""
    if layout.separator not in (ALIGNED, ONE_COLUMN):
        return False
    return by_spaces.start < layout.start and by_spaces.full_rows > layout.rows


def find_layout(
    rows: list[list[str]], comments: set[int], separator: str, options: ReadOptions
) -> Layout | None:
    """The table in rows of cells, or None if they hold no values."""
    lines = range(options.skip_rows or 0, len(rows))
    live = [line for line in lines if line not in comments and any(rows[line])]
    if not live:
        return None
    sample = Sample(separator, rows, row_kinds(rows, options.codes()), comments, live)
    body = _find_body(sample, options)
    if body is None:
        return None
    if options.names is not None:
        names = list(options.names or [""] * body.width)
        header = Header(names, fit=float(body.filled <= len(names) <= body.width))
    elif options.skip_rows is not None:
        header = header_at(sample, body, _first_filled(sample, options.skip_rows))
    else:
        header = find_header(sample, body)
    doubts = header.doubts
    if options.skip_rows is None:
        doubts = [*doubts, *_values_above(sample, body)]
    layout = Layout(
        separator,
        header.names,
        body.width,
        header.line,
        body.start,
        len(body.lines),
        len([line for line in body.lines if (sample.kinds[line] >= NUMBER).sum() > 1]),
        list(body.typical),
        _score(sample, body, header),
        header.side_notes,
        doubts,
    )
    if header.line is None and options.names is None and _has_numbered_names(sample, body):
        return replace(layout, header=body.start, start=sample.after(body.start))
    return layout


def _first_filled(sample: Sample, first: int) -> int:
    return next(line for line in range(first, len(sample.rows)) if any(sample.rows[line]))


def _find_body(sample: Sample, options: ReadOptions) -> Body | None:
    rows, kinds, valued = sample.rows, sample.kinds, sample.valued
    if not valued:
        return None
    # Title lines can hold numbers too, so the later rows say what a row looks like.
    later = valued[len(valued) // 2 :] if len(valued) > 8 else valued[-3:]
    purity = [np.mean(kinds[line] != TEXT) for line in later]
    width = int(np.bincount([len(rows[line]) for line in later], purity).argmax())
    later = [line for line in later if len(rows[line]) == width]
    typical = _typical_kinds([kinds[line] for line in later])
    if not typical:
        return None
    if options.skip_rows is None:
        start = _first_row(sample, _past_preamble(sample, later, typical), typical)
    elif options.names is not None:
        start = sample.live[0]
    else:
        names_line = _first_filled(sample, options.skip_rows)
        below = [line for line in sample.live if line > names_line]
        if not below:
            start = sample.after(names_line)
        else:
            # Units may stand between the stated names and the rows, but values may not.
            plain = [line for line in valued if line > names_line and TEXT not in kinds[line]]
            start = min([_first_row(sample, below, typical), *plain[:1]])
    lines = [line for line in valued if line >= start] or valued
    usual = [line for line in lines if len(rows[line]) == width]
    filled = max(map(sample.filled_width, usual), default=width)
    return Body(start, lines, width, filled, typical)


def _typical_kinds(kinds: list[np.ndarray]) -> dict[int, int]:
    """The columns that mostly hold numbers or dates, and which of the two."""
    typical = {}
    for place, column in enumerate(np.transpose(kinds)):
        counts = np.bincount(column, minlength=4)
        if counts[NUMBER:].sum() >= max(counts[TEXT], 1):
            typical[place] = DATE if counts[DATE] > counts[NUMBER] else NUMBER
    return typical


def _past_preamble(sample: Sample, later: list[int], typical: dict[int, int]) -> list[int]:
    """The live lines, from the last heading above which no line is shaped like the rows."""
    shapes = {tuple(sample.kinds[line] == TEXT) for line in later}
    first_alike = next(
        line for line in sample.valued if tuple(sample.kinds[line] == TEXT) in shapes
    )

    def is_heading(line: int) -> bool:
        if line in sample.sections:
            return True
        # A row of flags would name no column of dates, and would not follow a blank line.
        set_off = line - 1 not in sample.live or DATE in typical.values()
        named = all(sample.kind(line, place) == TEXT for place in typical)
        return set_off and named and len(sample.rows[line]) > 1 and not sample.has_value(line)

    headings = [line for line in sample.live if line < first_alike and is_heading(line)]
    return [line for line in sample.live if line >= max(headings, default=0)]


def _first_row(sample: Sample, live: list[int], typical: dict[int, int]) -> int:
    rows, kinds = sample.rows, sample.kinds

    def found(line: int) -> list[int]:
        return [kinds[line][place] for place in typical if place < len(kinds[line])]

    def dated(line: int) -> bool:
        dates = [place for place, kind in typical.items() if kind == DATE][:1]
        return all(sample.kind(line, place) >= NUMBER for place in dates)

    def clean(line: int) -> bool:
        cells = found(line)
        if len(cells) < len(typical) or not any(cells) or not dated(line):
            return False
        return all(
            kind in (EMPTY, usual) for kind, usual in zip(cells, typical.values(), strict=True)
        )

    def flawed(line: int) -> bool:
        # A row with a flag or a gap belongs to the table, where it will be reported.
        if not kinds[line].any():
            return any(cell.strip("-–—") for cell in rows[line])
        if line > sample.live[0] and all(_FLAG.match(cell) for cell in rows[line] if cell):
            return True
        return any(kind >= NUMBER for kind in found(line)) and dated(line)

    first = next(filter(clean, live), next(filter(flawed, live), live[-1]))
    position = live.index(first)
    while position > 0 and flawed(live[position - 1]):
        position -= 1
    return live[position]


def _score(sample: Sample, body: Body, header: Header) -> tuple[float, ...]:
    # Rows may leave off an empty or a last field of text, such as a flag.
    widths = {body.width, len(header.names)}
    if not sample.spaced and header.line is None:
        widths.add(body.width - 1)
    regular = np.mean([len(sample.rows[line]) in widths for line in body.lines]) > 0.6
    following = [line for line in sample.live if line >= body.start and sample.kinds[line].any()]
    cells = np.concatenate([sample.kinds[line] for line in body.lines])
    purity = round(np.mean(cells[cells != EMPTY] != TEXT), 2)
    return (
        bool(regular),
        len(body.lines) > len(following) / 3,
        header.fit,
        sample.separator in ("\t", ";", "|"),
        # Whole lines are the last resort, as they explain any text that has no better reading.
        0.0 if sample.separator == ONE_COLUMN else purity,
    )


def _values_above(sample: Sample, body: Body) -> list[str]:
    """A warning for each table, or section of values, that lies above the one that is read."""

    def all_values(line: int) -> bool:
        return bool((sample.kinds[line] >= NUMBER).sum() > 1 and TEXT not in sample.kinds[line])

    doubts = []
    for plain, run in groupby((line for line in sample.live if line < body.start), all_values):
        lines = list(run)
        if plain and lines[0] - 1 in sample.sections:
            doubts.append(
                f"The section {' '.join(sample.rows[lines[0] - 1]).strip()!r} on line {lines[0]} "
                "holds values that are not read. If it lists periods to leave out, they are still "
                f"in the table, which begins on line {body.start + 1}."
            )
        elif plain and len(lines) >= _ROWS_OF_A_TABLE:
            doubts.append(
                f"Lines {lines[0] + 1} to {lines[-1] + 1} hold another table, which is not read. "
                f"For that one, give last_row={lines[-1] + 1}."
            )
    return doubts


def _has_numbered_names(sample: Sample, body: Body) -> bool:
    """pandas names columns 0, 1, ...; among fractions, that is not a row of values."""
    first = [cell for cell in sample.rows[body.start] if cell]
    rest = [sample.rows[line][-1] for line in sample.live if line > body.start]
    numbered = first == [str(place) for place in range(len(first))]
    return numbered and len(rest) > 1 and not any(cell.lstrip("-").isdecimal() for cell in rest)
