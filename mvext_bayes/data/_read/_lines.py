"""Split a file's first lines into cells, and say what kind of thing each cell holds."""

import csv
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from mvext_bayes.data._read._dates import looks_like_dates
from mvext_bayes.data._read._numbers import BLANKS, UNCALCULATED, is_one_of, matches, readable
from mvext_bayes.data._read._options import SPACES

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

# In this order, so that ``kind >= NUMBER`` means a value.
EMPTY, TEXT, NUMBER, DATE = range(4)

_ERROR_CELL = re.compile(r"(?i)\s*#(n/a|nv|div/0!|value!|ref!|num!|name\?|null!)")
_SECTION = re.compile(r"\[[^\[\]]+\]")


@dataclass(frozen=True, eq=False)
class Sample:
    """A file's first lines under one separator. Lines count from 0.

    Attributes
    ----------
    rows, kinds
        Each line's cells, and their kinds.
    live
        The lines that are not skipped, blank or comments.
    """

    separator: str
    rows: list[list[str]]
    kinds: list[np.ndarray]
    comments: set[int]
    live: list[int]

    @cached_property
    def valued(self) -> list[int]:
        """The live lines that hold a number or a date."""
        return [line for line in self.live if self.has_value(line)]

    @cached_property
    def sections(self) -> list[int]:
        """Lines such as ``[Values]``. One alone is more likely a unit."""
        marked = [line for line in self.live if is_section(self.rows[line])]
        return marked if len(marked) > 1 else []

    @property
    def spaced(self) -> bool:
        return self.separator in (SPACES, ALIGNED)

    def has_value(self, line: int) -> bool:
        return bool((self.kinds[line] >= NUMBER).any())

    def kind(self, line: int, place: int) -> int:
        return self.kinds[line][place] if place < len(self.kinds[line]) else EMPTY

    def filled_width(self, line: int) -> int:
        """The number of cells, without the empty ones at the end."""
        return max((place + 1 for place, cell in enumerate(self.rows[line]) if cell), default=0)

    def after(self, line: int) -> int:
        """The next live line, or the end."""
        return next((number for number in self.live if number > line), self.live[-1] + 1)


def is_comment(line: str) -> bool:
    return line.lstrip().startswith("#") and not _ERROR_CELL.match(line)


def is_section(row: list[str]) -> bool:
    text = " ".join(row).strip()
    return _SECTION.fullmatch(text) is not None and bool(row[0].startswith("["))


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


def cell_kinds(cells: pa.Array, codes: list[str]) -> np.ndarray:
    kinds = np.full(len(cells), TEXT)
    kinds[is_one_of(cells, [*BLANKS, *codes])] = EMPTY
    kinds[looks_like_dates(cells)] = DATE
    kinds[np.logical_or(*readable(cells).values()) | is_one_of(cells, [UNCALCULATED])] = NUMBER
    return kinds


def row_kinds(rows: list[list[str]], codes: list[str]) -> list[np.ndarray]:
    cells = pa.array([cell for row in rows for cell in row], pa.string())
    ends = np.cumsum([len(row) for row in rows])[:-1]
    kinds = np.split(cell_kinds(cells, codes), ends)
    percents = np.split(matches(cells, "%$"), ends)
    with_percents = [line for line, marked in enumerate(percents) if marked.any()]
    valued = [line for line, row in enumerate(kinds) if (row >= NUMBER).any()]
    # A lone line with 5% and 95%, on top of rows without such signs, names quantiles.
    if len(with_percents) == 1 and len(valued) > 1:
        line = with_percents[0]
        if line == valued[0] or line - 1 not in valued:
            kinds[line][percents[line]] = TEXT
    return kinds
