"""What commands print and write. Users' text is never read as markup or as a formula."""

import inspect
import io
import json
import math
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from mvext_bayes._errors import DataError, FitWarning
from mvext_bayes._writing import new_file
from mvext_bayes.cli._data_options import Reading
from mvext_bayes.cli._options import refuse_to_overwrite

if TYPE_CHECKING:
    import pandas as pd

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet")
_READING = (*(field.name for field in fields(Reading)), "quantile", "threshold")
_EXCEL_ROWS = 1_048_575
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
# An argument as the library's messages spell it: name=, name=0.9, name='3D', name={'a': 1}.
_ARGUMENT = re.compile(
    r"(?<![\w'\"=-])([a-z_]+)=(\{[^}]*\}|\[[^\]]*\]|'[^']*'|\"[^\"]*\"|-?\d[\w.]*\b|False|)"
)


def with_plain_messages(command: Callable[..., None]) -> Callable[..., None]:
    """Print the library's warnings and errors as short lines on standard error."""
    options = set(inspect.signature(command).parameters)

    @wraps(command)
    def plain(**arguments: Any) -> None:
        shown: set[str] = set()
        show_others = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *place: Any) -> None:
            if not issubclass(category, FitWarning):
                show_others(message, category, *place)
            elif str(message) not in shown:
                shown.add(str(message))
                print_note(f"Warning: {as_command_line(str(message), options)}")

        with warnings.catch_warnings():
            warnings.simplefilter("always", FitWarning)
            warnings.showwarning = show  # type: ignore[assignment]
            try:
                command(**arguments)
            except BrokenPipeError:
                raise
            except (DataError, OSError, MemoryError) as error:
                print_note(f"Error: {as_command_line(_reason(error), options)}")
                raise typer.Exit(1) from None

    return plain


def as_command_line(message: str, options: Iterable[str]) -> str:
    """Respell the Python arguments in a message as the command's own options."""

    def respell(match: re.Match[str]) -> str:
        name, value = match.groups()
        if name not in options or (value == "False" and name not in ("date_column", "names")):
            return match[0]
        if value == "False":
            value = "none"
        value = value.strip("{}[]").replace(": ", "=").replace(", ", ",")
        value = re.sub("['\"]", "", value)
        return f"--{name.replace('_', '-')} {value}".rstrip()

    return _ARGUMENT.sub(respell, message)


def spelled_note(note: str) -> str:
    """A remark on how data were read, with the options that every reading command has."""
    return as_command_line(note, _READING)


def print_text(text: str = "") -> None:
    """Print a result on standard output."""
    print(_printable(text, sys.stdout.encoding))


def print_note(text: str) -> None:
    """Print anything that is not a result on standard error."""
    print(_printable(text, sys.stderr.encoding), file=sys.stderr)


def print_table(table: "pd.DataFrame", title: str = "") -> None:
    """Print a table with its index. No number is cut short, however narrow the terminal."""
    from rich.cells import cell_len

    from mvext_bayes._digits import format_number, with_supported_digits

    def cell(value: Any) -> str:
        text = format_number(value) if isinstance(value, float) else str(value)
        return "" if value is None else " ".join(text.split())

    table = with_supported_digits(table)
    rows = [[cell(table.index.name), *map(cell, table.columns)]]
    rows += [list(map(cell, row)) for row in table.itertuples(name=None)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    if title:
        print_text(title)
    for row in rows:
        pads = [" " * (width - cell_len(text)) for text, width in zip(row, widths, strict=True)]
        cells = [pad + text for pad, text in zip(pads[1:], row[1:], strict=True)]
        print_text("  ".join(["", row[0] + pads[0], *cells]).rstrip())


def print_json(result: Any) -> None:
    """Print strict JSON: NaN and infinities become null, an Estimate its value and ends."""
    print(json.dumps(to_jsonable(result), indent=2, allow_nan=False))


def to_jsonable(value: Any) -> Any:
    """Plain lists, dicts and finite numbers. A DataFrame becomes a dict by row label."""
    import numpy as np
    import pandas as pd

    from mvext_bayes._estimate import Estimate

    if isinstance(value, Estimate):
        value = {"value": value.value, "lower": value.lower, "upper": value.upper}
    elif isinstance(value, pd.DataFrame):
        value = value.to_dict("index")
    elif isinstance(value, pd.Series):
        value = value.to_dict()
    elif isinstance(value, np.ndarray | np.generic | pd.Index):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): to_jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_jsonable(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    return value if isinstance(value, int | str) else str(value)


def check_table_path(path: Path, overwrite: bool) -> None:
    """Refuse a path that :func:`write_table` would refuse. Call it before long work."""
    if path.suffix.lower() not in TABLE_SUFFIXES:
        raise DataError(f"Cannot write {path}: end its name in {', '.join(TABLE_SUFFIXES)}.")
    refuse_to_overwrite(path, overwrite)


def write_table(table: "pd.DataFrame", path: Path | None, *, overwrite: bool = False) -> None:
    """Write CSV, TSV, Excel or Parquet by the path's suffix, or CSV to standard output.

    A named index is written as the first column. Text that a spreadsheet would run as a formula
    is stored as text in Excel, and follows an apostrophe in CSV.
    """
    if any(name is not None for name in table.index.names):
        table = table.reset_index()
    if path is None:
        _print_csv(_defused(table))
        return
    check_table_path(path, overwrite)
    suffix = path.suffix.lower()
    with new_file(path, overwrite) as partial:
        if suffix == ".parquet":
            table.to_parquet(partial, index=False)
        elif suffix == ".xlsx":
            _write_excel(table, partial)
        else:
            _defused(table).to_csv(partial, index=False, sep="," if suffix == ".csv" else "\t")


def escape_what_the_console_lacks() -> None:
    """Make every writer, Typer's help included, escape a character rather than fail on it."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _print_csv(table: "pd.DataFrame") -> None:
    """Escapes would change the data, so a table that the console cannot spell goes as UTF-8."""
    words = [*table.columns, *table.select_dtypes(exclude="number").to_numpy().ravel()]
    text = "".join(word for word in words if isinstance(word, str))
    try:
        text.encode(sys.stdout.encoding or "utf-8")
    except UnicodeEncodeError:
        sys.stdout.flush()
        table.to_csv(sys.stdout.buffer, index=False, lineterminator="\n", encoding="utf-8")
    else:
        table.to_csv(sys.stdout, index=False, lineterminator="\n")


def _reason(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return str(error) or "There is not enough memory."


def _printable(text: str, encoding: str | None) -> str:
    # A name in a file must not be able to steer the terminal, or to crash a narrow code page.
    text = _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)
    return text.encode(encoding or "utf-8", "backslashreplace").decode(encoding or "utf-8")


def _map_text(table: "pd.DataFrame", change: Callable[[str], str]) -> "pd.DataFrame":
    def changed(value: Any) -> Any:
        return change(value) if isinstance(value, str) else value

    table = table.rename(columns=changed)
    for place, dtype in enumerate(table.dtypes):
        if dtype.kind in "OU":
            table.isetitem(place, table.iloc[:, place].map(changed))
    return table


def _defused(table: "pd.DataFrame") -> "pd.DataFrame":
    return _map_text(table, lambda text: re.sub(r"^(?=\s*[=+\-@])", "'", text))


def _write_excel(table: "pd.DataFrame", path: Path) -> None:
    import pandas as pd

    if len(table) > _EXCEL_ROWS:
        raise DataError(f"Excel holds {_EXCEL_ROWS:,} rows, not {len(table):,}. Write .parquet.")
    table = _map_text(table, lambda text: _printable(text, "utf-8"))
    for name in table.select_dtypes("datetimetz"):
        table[name] = table[name].astype(str)  # Excel's dates have no zone.
    with pd.ExcelWriter(path, engine="openpyxl") as writer:
        table.to_excel(writer, index=False)
        for row in writer.book.active.iter_rows():
            for cell in row:
                if cell.data_type == "f":
                    cell.data_type = "s"
