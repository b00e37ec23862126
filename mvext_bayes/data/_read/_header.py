"""Find the line, or the lines, that name a table's columns."""

import re
import unicodedata
from dataclasses import dataclass, field

import numpy as np

from mvext_bayes.data._read._lines import DATE, NUMBER, TEXT, Sample

_UNIT = re.compile(
    r"(?i)[\[(].*[\])]|\d+[sdn]|[-=_ ]+|units?:?|.*[%°µ²³$€£].*|[a-z\d^*]{1,4}/[a-z\d^*]{1,4}"
    r"|[ymdhs]{2,4}([-/.: ][ymdhs]{2,4})+|[kcm]?m\d?|[km]?g|s|sec|h|hr|yr|ft|in|cfs|cms|cumecs"
    r"|pp[bm]|[hk]?pa|mbar|deg[a-z]?|kt|knots|usd|eur|gbp|met(er|re)s?|feet|dollars|utc"
)
_TIME_NAME = re.compile(
    r"(?i)(.*[ _])?(dat[aeou]|time|zeit|year|yyyy|jahr|ann[ée]|año|fecha|month|day|tag\b|when).*"
)
# What a remark has and a line of names has not: "key: value", "key=value", a small word.
_PROSE = re.compile(r"(?i):( |$)|\w ?= ?\w|(^| )(the|of|by|from|for|and|is|are|der|für|von)( |$)")
# Names are looked for this far above the rows, past lines of units and of type codes.
_REACH = 4


@dataclass(frozen=True)
class Body:
    """The rows that need names.

    Attributes
    ----------
    lines
        The lines that hold values, from the first row on.
    width, filled
        The usual number of fields in a row; and that number without fields that are always empty.
    typical
        The columns that mostly hold numbers or dates, and which of the two.
    """

    start: int
    lines: list[int]
    width: int
    filled: int
    typical: dict[int, int]


@dataclass(frozen=True)
class Header:
    """The names of a table's columns, empty for those that have none.

    Attributes
    ----------
    line
        The lowest line that gave names; None if none did.
    fit
        From 0 to 1, how well their number agrees with the rows'.
    side_notes
        Whether text to the right of the named columns is known to be no part of the table.
    """

    names: list[str]
    line: int | None = None
    fit: float = 0.0
    side_notes: bool = False
    doubts: list[str] = field(default_factory=list)


def find_header(sample: Sample, body: Body) -> Header:
    """The names above the rows: on a line of their own, on several, or behind a ``#``."""
    section = max((line for line in sample.sections if line < body.start), default=-1)
    above = [line for line in sample.live if section < line < body.start]
    if index_line := _index_name_line(sample, body, above):
        return _header(sample, body, [*_tiers_above(sample, index_line), index_line])
    line = _nearest_names(sample, body, above[::-1])
    if line is not None and _is_metadata(sample, body, line):
        line = None
    if line is None:
        line = _commented_names(sample, body)
    if line is None:
        return Header([""] * body.width, doubts=_unmatched_names(sample, body))
    tiers = _tiers_above(sample, line) if _repeats(sample.rows[line]) else []
    if tiers:
        return _header(sample, body, [*tiers, line])
    header = _header(sample, body, [line])
    if _reads_like_names(sample, line - 1) and len(sample.rows[line - 1]) == len(header.names):
        header.doubts.append(
            f"The names are taken from line {line + 1}, {', '.join(header.names)[:60]!r}. If they "
            f"are on the line above, give skip_rows={line - 1}."
        )
    return header


def header_at(sample: Sample, body: Body, line: int) -> Header:
    """The names on a stated line, and on the lines below it if that tells them apart."""
    lines = [line]
    below = [n for n in sample.live if line < n < body.start and not _is_units(sample.rows[n])]
    if _repeats(sample.rows[line]) or (below and sample.filled_width(below[-1]) == 1):
        lines += [n for n in below if len(sample.rows[n]) == len(sample.rows[line])]
    return _header(sample, body, lines)


def _header(sample: Sample, body: Body, lines: list[int]) -> Header:
    """Line the names up with the fields, of which there may be more or fewer."""
    names = _joined_tiers([sample.rows[line] for line in lines])
    while len(names) > body.width and not names[-1]:
        names.pop()
    line = lines[-1]
    if len(names) > body.width and not names[body.width] and _only_words(sample, body, body.width):
        return Header(names[: body.width], line, 1.0, side_notes=True)
    if len(names) >= body.width:
        return Header(names, line, body.width / len(names))
    if len(names) >= body.filled:
        return Header(names, line, 1.0)  # The rows end in a separator, and the names do not.
    words_at_the_end = _only_words(sample, body, len(names))
    if len(names) == body.width - 1 and _has_row_names(sample, body, names[0]):
        doubts = []
        if words_at_the_end:
            doubts.append(
                f"Line {line + 1} has one name fewer than the rows have fields, so the first field "
                "is taken to label the rows. If it is the last that has no name, give names=."
            )
        return Header(["", *names], line, 0.5, doubts=doubts)
    if words_at_the_end and not sample.spaced:
        return Header(names + [""] * (body.width - len(names)), line, 0.5)
    return Header(names, line, 0.5 if words_at_the_end else 0.0)


def _joined_tiers(rows: list[list[str]]) -> list[str]:
    """One name for each column, such as Close_AAA, from one or more lines."""
    tiers = [[" ".join(unicodedata.normalize("NFC", cell).split()) for cell in row] for row in rows]
    if len(tiers) == 1:
        return tiers[0]
    lowest = tiers[-1]
    for tier in tiers[:-1]:
        # A heading that spans columns is written only above the first of them.
        for place in range(2, len(tier)):
            if not tier[place] and any(other[place] for other in tiers):
                tier[place] = tier[place - 1]
    names = ["_".join(filter(None, parts)) for parts in zip(*tiers, strict=True)]
    # Above the first column's own name stand the titles of the tiers.
    if lowest[0] and (not any(lowest[1:]) or _TIME_NAME.fullmatch(lowest[0])):
        names[0] = lowest[0]
    return names


def _index_name_line(sample: Sample, body: Body, above: list[int]) -> int | None:
    """The line ``Date,,,`` that pandas writes below several tiers of names."""
    if not above or body.filled < 2:
        return None
    line = above[-1]
    alone = sample.filled_width(line) == 1 and len(sample.rows[line]) == body.width
    return line if alone and len(_tiers_above(sample, line)) > 1 else None


def _tiers_above(sample: Sample, line: int) -> list[int]:
    """The lines directly above that have as many cells, and head a column other than the first."""
    tiers: list[int] = []
    for number in range(line - 1, line - _REACH, -1):
        if number not in sample.live or len(sample.rows[number]) != len(sample.rows[line]):
            break
        if sample.filled_width(number) < 2:
            break
        tiers.insert(0, number)
    return tiers


def _repeats(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    return len(set(cells)) < len(cells)


def _is_units(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    alike = sum(_UNIT.fullmatch(cell) is not None for cell in cells)
    return alike >= len(cells) / 2 or len(set(cells)) == 1 < len(cells)


def _nearest_names(sample: Sample, body: Body, upwards: list[int]) -> int | None:
    """The nearest line that names every column of values, looking past lines of units."""
    rows = sample.rows

    def complete(row: list[str]) -> bool:
        if any(cell.count("(") != cell.count(")") for cell in row) and sample.separator in ", ":
            return False
        if sample.spaced and len(row) > body.width:
            return False
        named = [bool(row[place]) for place in body.typical if 0 < place < len(row)]
        enough = len(row) >= min(body.width - 1, max(body.filled, 2))
        return enough and any(row) and 2 * sum(named) >= len(named)

    chosen = None
    for line in upwards[:_REACH]:
        if complete(rows[line]) and (chosen is None or len(rows[line]) >= len(rows[chosen])):
            chosen = line
        if not _is_units(rows[line]) or (chosen is not None and line - 1 not in upwards):
            break
    return chosen


def _commented_names(sample: Sample, body: Body) -> int | None:
    nearby = range(body.start - 1, body.start - _REACH, -1)
    comments = [line for line in nearby if line in sample.comments]
    line = _nearest_names(sample, body, comments)
    if line is None or not body.filled <= len(sample.rows[line]) <= body.width:
        return None
    remark = any(
        _PROSE.search(cell) and not _TIME_NAME.fullmatch(cell) for cell in sample.rows[line][:1]
    )
    remark |= sample.spaced and _PROSE.search(" ".join(sample.rows[line])) is not None
    return None if remark or sample.has_value(line) else line


def _is_metadata(sample: Sample, body: Body, line: int) -> bool:
    """Whether a line is a key with its value, such as ``span,end,2031-03-24`` or ``Site:,77``.

    Gauges' numbers make good names too, so a value alone is not enough.
    """
    row = sample.rows[line]
    if not sample.has_value(line) or sample.kind(line, 0) != TEXT or _TIME_NAME.fullmatch(row[0]):
        return False
    if row[0].endswith((":", "=")):
        return True
    in_a_block = line - 1 in sample.live and len(sample.rows[line - 1]) == len(row)
    values = np.count_nonzero(sample.kinds[line] >= NUMBER)
    return body.typical.get(0) == DATE and values == 1 and (in_a_block or len(row) != body.width)


def _only_words(sample: Sample, body: Body, place: int) -> bool:
    """Whether no row has a number or a date from this field on."""
    return not any((sample.kinds[line][place:] >= NUMBER).any() for line in body.lines)


def _has_row_names(sample: Sample, body: Body, first_name: str) -> bool:
    """R writes a table's row names as a first column that has no name."""
    lines = [line for line in body.lines if len(sample.rows[line]) == body.width]
    named_for_time = _TIME_NAME.fullmatch(first_name) is not None
    if all(sample.kind(line, 0) != NUMBER for line in lines):
        # Split at spaces, a date and its time are two fields under one name.
        second = sample.rows[lines[0]][1] if lines else ""
        more_time = body.typical.get(1) == DATE or re.match(r"\d\d?:\d\d", second) is not None
        return more_time or not (named_for_time and body.typical.get(0) == DATE)
    labels = [sample.rows[line][0] for line in lines]
    numbers = [int(label) for label in labels if label.isdecimal()]
    if len(numbers) < max(len(labels), 2) or (np.diff(numbers) != 1).any():
        return False
    return not (named_for_time and numbers[0] > 1000)


def _reads_like_names(sample: Sample, line: int) -> bool:
    if line not in sample.live or line in sample.sections or (sample.kinds[line] != TEXT).any():
        return False
    return not any(len(cell.split()) > 2 or re.search("[:=]", cell) for cell in sample.rows[line])


def _unmatched_names(sample: Sample, body: Body) -> list[str]:
    """A warning if the line above a table without names reads like too few of them."""
    line = body.start - 1
    if sample.separator != "," or not _reads_like_names(sample, line) or len(sample.rows[line]) < 2:
        return []
    return [
        f"Line {line + 1} has {len(sample.rows[line])} names, but the rows have {body.width} "
        "fields, so it is taken for a title. If commas also stand inside numbers, the table is "
        "wrong: save it with semicolons or tabs."
    ]
