"""The cells of an Excel sheet, as text."""

import re
import zipfile
from datetime import date, time
from decimal import Decimal
from typing import IO, Any

from mvext_bayes._errors import DataError
from mvext_bayes.data._read._lines import PADDING
from mvext_bayes.data._read._names import find_name
from mvext_bayes.data._read._numbers import UNCALCULATED
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._table import quoted

_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")


def excel_rows(stream: IO[bytes], sheet: str | int | None, remarks: Remarks) -> list[list[str]]:
    """The cells of a sheet, as text that means the same under either decimal mark."""
    sheets = _sheets(stream, formulas=False)
    title = _chosen_title(sheets, sheet)
    remarks.note(f"The table is on sheet {title!r}.")
    rows = [list(map(_cell_text, row)) for row in sheets[title].iter_rows(values_only=True)]
    for row, column in _uncalculated(stream, sheets[title]):
        rows[row][column] = UNCALCULATED
    width = max(map(len, rows), default=0)
    return [row + [""] * (width - len(row)) for row in rows]


def _sheets(stream: IO[bytes], *, formulas: bool) -> dict[str, Any]:
    from openpyxl import load_workbook

    book = load_workbook(stream, read_only=True, data_only=not formulas)
    for each in book.worksheets:
        each.reset_dimensions()  # Some programs record a wrong size, which would cut rows off.
    return {each.title: each for each in book.worksheets}


def _chosen_title(sheets: dict[str, Any], sheet: str | int | None) -> str:
    if sheet is None:
        filled = [
            title
            for title, each in sheets.items()
            if each.sheet_state == "visible" and _has_numbers(each)
        ]
        if len(filled) > 1:
            raise DataError(f"The sheets {quoted(filled)} all hold numbers. Choose with sheet=.")
        return next(iter(filled or sheets))
    by_number = dict(enumerate(sheets)).get(sheet) if isinstance(sheet, int) else None
    title = by_number or find_name(str(sheet), sheets)
    if title is None:
        raise DataError(f"There is no sheet {sheet!r}. The sheets are {quoted(sheets)}.")
    return title


def _uncalculated(stream: IO[bytes], sheet: Any) -> list[tuple[int, int]]:
    """The row and column of each formula that was saved without its result."""
    archive = zipfile.ZipFile(stream)
    parts = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
    if not any(_FORMULA.search(archive.read(name)) for name in parts):
        return []
    written = _sheets(stream, formulas=True)[sheet.title]
    results = {
        (row, column): stored
        for row, pair in enumerate(zip(written.iter_rows(), sheet.iter_rows(), strict=True))
        for column, (cell, stored) in enumerate(zip(*pair, strict=True))
        if cell.data_type == "f"
    }
    # Some libraries store 0 for every result, and ask Excel to work them out on opening.
    postponed = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    if postponed and all(stored.value == 0 for stored in results.values()):
        return list(results)
    # A result that is the empty text has no value either, but has the type of text.
    return [
        place
        for place, stored in results.items()
        if stored.value is None and stored.data_type != "str"
    ]


def _has_numbers(sheet: Any) -> bool:
    rows = sheet.iter_rows(max_row=300, values_only=True)
    return sum(any(isinstance(cell, int | float) for cell in row) for row in rows) > 1


def _cell_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, float):
        sign, digits, exponent = Decimal(repr(cell)).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    if isinstance(cell, date | time):
        return cell.isoformat()
    return "" if cell is None else str(cell).strip(PADDING)
