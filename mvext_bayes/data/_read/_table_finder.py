"""Find a table among a file's first lines: its separator, its names and its first row."""

import csv
import re
import unicodedata
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from mvext_bayes._errors import DataError
from mvext_bayes.data._read._dates import looks_like_dates
from mvext_bayes.data._read._numbers import BLANKS, is_one_of, readable
from mvext_bayes.data._read._options import SPACES, ReadOptions

ALIGNED = "  "
ONE_COLUMN = ""
SEPARATORS = {
    "\t": "tabs",
    ";": "semicolons",
    "|": "bars",
    ",": "commas",
    SPACES: "spaces",
    ALIGNED: "runs of spaces",
    ONE_COLUMN: "lines",
}
PADDING = " \t\r\n\u00a0\u200b\ufeff\x1a"

_EMPTY, _TEXT, _NUMBER, _DATE = range(4)
_UNIT = re.compile(
    r"(?i)[\[(].*[\])]|\d+[sdn]|[-=_ ]+|units?:?|.*[%°µ²³$€£].*|[a-z\d^*]{1,4}/[a-z\d^*]{1,4}"
    r"|[ymdhs]{2,4}([-/.: ][ymdhs]{2,4})+|[kcm]?m\d?|[km]?g|s|sec|h|hr|yr|ft|in|cfs|cms|cumecs"
    r"|pp[bm]|[hk]?pa|mbar|deg[a-z]?|kt|knots|usd|eur|gbp|met(er|re)s?|feet|dollars|utc"
)
_FLAG = re.compile(r"[<>] ?\d|#[A-Z/0]+[!?]")
_ERROR_CELL = re.compile(r"(?i)\s*#(n/a|nv|div/0!|value!|ref!|num!|name\?|null!)")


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
    score
        How well the separator explains the lines; larger is better.
    doubt
        Why the names may be on another line. Empty if there is no reason to think so.
    """

    separator: str
    names: list[str]
    width: int
    header: int | None
    start: int
    score: tuple[float, ...]
    doubt: str = ""


def is_comment(line: str) -> bool:
    return line.lstrip().startswith("#") and not _ERROR_CELL.match(line)


def split_line(line: str, separator: str) -> list[str]:
    if separator == ONE_COLUMN:
        cells = [re.sub(r'^\s*"(.*)"\s*$', r"\1", line)]
    elif separator == ALIGNED:
        cells = re.split(r"\s{2,}|\t", line.strip())
    elif separator == SPACES:
        cells = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^ \t\r\n]+)', line)]
    else:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            cells = [line]
    return [cell.strip(PADDING) for cell in cells]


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
    best = max(found.values(), key=lambda layout: layout.score)
    alone = found.get(ONE_COLUMN)
    if best.separator == "," and best.header is None and alone and alone.start == best.start:
        if options.decimal is None:
            raise DataError(
                f"Line {best.start + 1}, {lines[best.start].strip()!r}, may be one number or "
                "several. Give separator=',' or decimal=',', or add a line of names."
            )
        return alone if options.decimal == "," else best
    return best


def find_layout(
    rows: list[list[str]], comments: set[int], separator: str, options: ReadOptions
) -> Layout | None:
    """The table in rows of cells, or None if they hold no values."""
    kinds = _kinds(rows, options.codes())
    live = [
        number
        for number in range(options.skip_rows or 0, len(rows))
        if number not in comments and any(rows[number])
    ]
    valued = [number for number in live if max(kinds[number]) >= _NUMBER]
    if not valued:
        return None
    # Title lines can hold numbers too, so the later rows say what a row looks like.
    later = valued[len(valued) // 2 :] if len(valued) > 8 else valued[-3:]
    purity = [np.mean(kinds[number] != _TEXT) for number in later]
    width = int(np.bincount([len(rows[number]) for number in later], purity).argmax())
    later = [number for number in later if len(rows[number]) == width]
    typical = _typical_kinds([kinds[number] for number in later])
    if not typical:
        return None
    start = _first_row(live, rows, kinds, typical)
    above = [number for number in live if number < start]
    if options.skip_rows is not None:
        named = (n for n in range(options.skip_rows, len(rows)) if any(rows[n]))
        header: int | None = next(named)
        start = max(start, _after(live, header))
    else:
        header = _header(above[::-1], rows, width, typical, separator)
        if header is None:
            adjacent = [n for n in range(start - 1, max(start - 4, -1), -1) if n in comments]
            header = _header(adjacent, rows, width, typical, separator, exact=True)
            if header is not None and max(kinds[header]) >= _NUMBER:
                header = None
    names = [""] * width if header is None else _names(rows[header], width)
    if header is not None and len(names) == width - 1 and _has_row_names(rows, kinds, later):
        names, fits = ["", *names], 0.5
    else:
        fits = 0.0 if header is None or len(names) < width else width / len(names)
    body = [number for number in valued if number >= start] or valued
    cells = np.concatenate([kinds[number] for number in body])
    score = (
        bool(np.mean([len(rows[number]) == width for number in body]) > 0.6),
        fits,
        separator in ("\t", ";", "|"),
        # Whole lines are the last resort, as they explain any text that has no better reading.
        round(np.mean(cells[cells != _EMPTY] != _TEXT), 2) if separator != ONE_COLUMN else 0.0,
    )
    layout = Layout(separator, names, width, header, start, score)
    if options.skip_rows is None:
        layout = replace(layout, doubt=_rival_names(layout, rows, kinds, live))
    return _with_numbered_names(layout, rows, live) if header is None else layout


def _after(live: list[int], line: int | None) -> int:
    return next((number for number in live if line is None or number > line), live[-1] + 1)


def _kinds(rows: list[list[str]], codes: list[str]) -> list[np.ndarray]:
    cells = pa.array([cell for row in rows for cell in row], pa.string())
    kinds = np.full(len(cells), _TEXT)
    kinds[is_one_of(cells, [*BLANKS, *codes])] = _EMPTY
    kinds[looks_like_dates(cells)] = _DATE
    kinds[np.logical_or(*readable(cells).values())] = _NUMBER
    return np.split(kinds, np.cumsum([len(row) for row in rows])[:-1])


def _typical_kinds(kinds: list[np.ndarray]) -> dict[int, int]:
    """The columns that mostly hold numbers or dates, and which of the two."""
    typical = {}
    for place, column in enumerate(np.transpose(kinds)):
        counts = np.bincount(column, minlength=4)
        if counts[_NUMBER:].sum() >= max(counts[_TEXT], 1):
            typical[place] = _DATE if counts[_DATE] > counts[_NUMBER] else _NUMBER
    return typical


def _first_row(
    live: list[int], rows: list[list[str]], kinds: list[np.ndarray], typical: dict[int, int]
) -> int:
    def found(number: int) -> list[int]:
        return [kinds[number][place] for place in typical if place < len(kinds[number])]

    def dated(number: int) -> bool:
        dates = [place for place, kind in typical.items() if kind == _DATE][:1]
        return all(
            place < len(kinds[number]) and kinds[number][place] >= _NUMBER for place in dates
        )

    def clean(number: int) -> bool:
        cells = found(number)
        if len(cells) < len(typical) or not any(cells) or not dated(number):
            return False
        return all(
            kind in (_EMPTY, usual) for kind, usual in zip(cells, typical.values(), strict=True)
        )

    def flawed(number: int) -> bool:
        # A row with a flag or a gap belongs to the table, where it will be reported.
        if not kinds[number].any():
            return any(cell.strip("-–—") for cell in rows[number])
        if number > live[0] and all(_FLAG.match(cell) for cell in rows[number] if cell):
            return True
        return any(kind >= _NUMBER for kind in found(number)) and dated(number)

    first = next((n for n in live if clean(n)), next((n for n in live if flawed(n)), live[-1]))
    position = live.index(first)
    while position > 0 and flawed(live[position - 1]):
        position -= 1
    return live[position]


def _header(
    upwards: list[int],
    rows: list[list[str]],
    width: int,
    typical: dict[int, int],
    separator: str,
    *,
    exact: bool = False,
) -> int | None:
    """The nearest line that names every column of values, looking past lines of units."""

    def complete(number: int) -> bool:
        row = rows[number]
        if any(cell.count("(") != cell.count(")") for cell in row) and separator in ", ":
            return False
        if (exact and len(row) != width) or (separator in (SPACES, ALIGNED) and len(row) > width):
            return False
        named = [bool(row[place]) for place in typical if 0 < place < len(row)]
        return len(row) >= width - 1 and any(row) and 2 * sum(named) >= len(named)

    def units(number: int) -> bool:
        cells = [cell for cell in rows[number] if cell]
        alike = sum(_UNIT.fullmatch(cell) is not None for cell in cells)
        return alike >= len(cells) / 2 or len(set(cells)) == 1 < len(cells)

    chosen = None
    for number in upwards[:4]:
        if complete(number) and (chosen is None or len(rows[number]) >= len(rows[chosen])):
            chosen = number
        if not units(number) or (chosen is not None and number - 1 not in upwards):
            break
    return chosen


def _rival_names(
    layout: Layout, rows: list[list[str]], kinds: list[np.ndarray], live: list[int]
) -> str:
    """A warning if the line just above the table reads like its names too."""
    line = (layout.start if layout.header is None else layout.header) - 1
    if line not in live or (kinds[line] != _TEXT).any():
        return ""
    row = rows[line]
    if any(len(cell.split()) > 2 or re.search("[:=]", cell) for cell in row):
        return ""
    if layout.header is None and len(row) > 1 and layout.separator == ",":
        return (
            f"Line {line + 1} has {len(row)} names, but the rows have {len(layout.names)} fields, "
            "so it is taken for a title. If commas also stand inside numbers, the table is wrong: "
            "save it with semicolons or tabs."
        )
    if layout.header is not None and len(row) == len(layout.names):
        return (
            f"The names are taken from line {line + 2}, {', '.join(layout.names)[:60]!r}. If they "
            f"are on the line above, give skip_rows={line}."
        )
    return ""


def _names(row: list[str], width: int) -> list[str]:
    names = [" ".join(unicodedata.normalize("NFC", cell).split()) for cell in row]
    while len(names) > width and not names[-1]:
        names.pop()
    return names


def _has_row_names(rows: list[list[str]], kinds: list[np.ndarray], later: list[int]) -> bool:
    """R writes a table's row names as a first column that has no name."""
    first = [rows[number][0] for number in later]
    if all(kinds[number][0] != _NUMBER for number in later):
        return True
    numbers = [int(cell) for cell in first if cell.isdecimal()]
    return len(numbers) == len(first) > 1 and bool((np.diff(numbers) == 1).all())


def _with_numbered_names(layout: Layout, rows: list[list[str]], live: list[int]) -> Layout:
    """pandas names columns 0, 1, ...; among fractions, that is not a row of values."""
    first = [cell for cell in rows[layout.start] if cell]
    rest = [rows[number][-1] for number in live if number > layout.start]
    numbered = first == [str(place) for place in range(len(first))]
    if numbered and len(rest) > 1 and not any(cell.lstrip("-").isdecimal() for cell in rest):
        return replace(layout, header=layout.start, start=_after(live, layout.start))
    return layout
