"""Read a user's file into the table that its clean form would give."""

import lzma
import zipfile
import zlib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from mvext_bayes._errors import DataError
from mvext_bayes.data._bundled import CATALOGUE, read_bundled
from mvext_bayes.data._calendars import DAYS_IN_YEAR
from mvext_bayes.data._prepare._codes import code_message, likely_codes
from mvext_bayes.data._read import _files
from mvext_bayes.data._read._cells import Cells, sheet_cells, text_cells
from mvext_bayes.data._read._columns import convert
from mvext_bayes.data._read._date_index import date_candidates, take_dates
from mvext_bayes.data._read._files import FileLike
from mvext_bayes.data._read._joining import at_one_interval, join_on_dates
from mvext_bayes.data._read._lines import PADDING
from mvext_bayes.data._read._names import find_name, match_names
from mvext_bayes.data._read._options import Codes, ReadOptions
from mvext_bayes.data._read._workbooks import excel_rows
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._resampling import Aggregate, resampling_from

_DAMAGE = (EOFError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, pa.ArrowException)


@dataclass(frozen=True, eq=False)
class _Contents:
    """The columns that were read, of which some are ``chosen`` and others may give the dates."""

    columns: dict[str, Any]
    chosen: list[str]
    days_in_year: int | None = None


def read_table(
    source: FileLike | Sequence[FileLike],
    *,
    columns: Sequence[str] | None = None,
    missing: Codes | Mapping[str, Codes] | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip_rows: int | None = None,
    sheet: str | int | None = None,
    date_column: str | Sequence[str] | Literal[False] | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    names: Sequence[str] | Literal[False] | None = None,
    last_row: int | None = None,
    date_format: str | None = None,
    resample: str | None = None,
    aggregate: Aggregate | None = None,
    min_coverage: float | None = None,
) -> pd.DataFrame:
    """Read CSV, TSV, a whitespace table, Excel, Parquet or NetCDF, compressed or not.

    The layout is found from the content. Where a file can be read in two ways, a ``DataError``
    names the option that settles it; otherwise no option is needed.

    Parameters
    ----------
    source : str, Path, file or list
        A path, an open file, "-" for standard input, or a list of files to join on their dates. The
        name of a bundled data set will do too.
    columns : list of str, optional
        The columns to keep. Case, padding and a unit in brackets need not match. By default all are
        kept.
    missing : number, str, list or dict, optional
        Codes for a missing value, such as ``[-999, "Ice"]``, or a dict of them by column. "auto"
        stands for the codes that would otherwise be warned of. Empty cells, "NA" and the like are
        always missing.
    separator : str, optional
        The character between fields, or "tab" or "space". By default it is detected.
    decimal : str, optional
        The decimal mark, "." or ",". The other mark then separates thousands. By default it is
        detected.
    encoding : str, optional
        The code page of a text that is not Unicode or Western European, such as "cp1250".
    skip_rows : int, optional
        The number of lines above the one with the column names; with ``names``, above the rows. By
        default titles and metadata above the table are detected.
    sheet : str or int, optional
        The name of an Excel sheet, or its position from 0. It is needed only if several sheets hold
        numbers.
    date_column : str, list of str or False, optional
        The column that holds the dates; a list of those that do, as a date and its time or as year,
        month, day, hour and minute; or False to make no date index. By default the first dates
        found are used.
    date_order : str, optional
        The order of day, month and year: "dmy", "mdy" or "ymd". It is needed only where the dates
        allow two readings.
    timezone : str, optional
        A zone such as "Europe/Berlin", or an offset such as "+01:00", for times that state none.
        Times that state one are converted to it.
    names : list of str or False, optional
        A name for each column, instead of any in the file; or False for x0, x1, ...
    last_row : int, optional
        The line of the last row, counted from 1 at the top of the file. It is needed only if
        something else follows the table.
    date_format : str, optional
        A ``strptime`` pattern, such as "%d%m%Y %H", for the date columns joined by spaces.
    resample : str, optional
        Bring each file to this interval before joining: a duration such as "1D", or "week", "month"
        or "year". By default the rows are kept as they are.
    aggregate : str or dict, optional
        With ``resample``, what to take of each period: "max", "min", "sum" or "mean", or a dict of
        them by column.
    min_coverage : float, optional
        With ``resample``, the share of a period that a column must have observed for its value not
        to be missing. By default all of it.

    Returns
    -------
    pandas.DataFrame
        Numbers as floats, NaN where missing. Dates, if there are any, are the sorted index.

    Examples
    --------
    A gauge's export with a title, semicolons, decimal commas and a code for a missing value:

    >>> import mvext_bayes as mx
    >>> from io import StringIO
    >>> export = '''Station Au
    ... Date;Flow
    ... 13.05.2024;1.204,5
    ... 14.05.2024;-999'''
    >>> mx.read_table(StringIO(export), missing=-999)
                  Flow
    date
    2024-05-13  1204.5
    2024-05-14     NaN
    """
    options = ReadOptions(
        columns=[columns] if isinstance(columns, str) else columns,
        missing=missing,
        separator=separator,
        decimal=decimal,
        encoding=encoding,
        skip_rows=skip_rows,
        sheet=sheet,
        date_column=date_column,
        date_order=date_order,
        timezone=timezone,
        names=names,
        last_row=last_row,
        date_format=date_format,
        resampling=resampling_from(resample, aggregate, min_coverage),
    )
    sources: Any = source if isinstance(source, list | tuple) else [source]
    return read_sources(sources, options, Remarks())


def read_sources(
    sources: Sequence[FileLike], options: ReadOptions, remarks: Remarks
) -> pd.DataFrame:
    if not sources:
        raise DataError("The list of files is empty.")
    if len(sources) == 1:
        table = _read(sources[0], options, remarks, alone=True)
        return at_one_interval({"": table}, options, remarks)[""]
    # A column may be in any of the files, so none of them has to have it.
    each = replace(options, columns=None, optional=[*(options.columns or ()), *options.optional])
    tables = {}
    for number, source in enumerate(sources):
        label = _label(source, f"file{number}")
        if label in tables:
            raise DataError(f"{label} is given twice.")
        own = Remarks(doubts=remarks.doubts)
        tables[label] = _read(source, each if options.columns else options, own, alone=False)
        remarks.notes += [f"{label}: {note}" for note in own.notes]
    tables = at_one_interval(tables, options, remarks)
    return join_on_dates(tables, options.columns, options.optional, remarks)


def _label(source: FileLike, otherwise: str) -> str:
    if source == "-":
        return "standard input"
    name = fspath(source) if isinstance(source, str | PathLike) else getattr(source, "name", None)
    return name if isinstance(name, str) else otherwise


def _read(source: FileLike, options: ReadOptions, remarks: Remarks, *, alone: bool) -> pd.DataFrame:
    label = _label(source, "the file")
    try:
        with ExitStack() as stack:
            if isinstance(source, str) and source in CATALOGUE and not Path(source).is_file():
                found = _from_frame(read_bundled(source), options, remarks, alone)
            else:
                found = _from_file(source, stack, options, remarks, alone)
        return _assemble(found, options, remarks)
    except DataError as error:
        raise DataError(f"Cannot read {label}. {error}") from error.__cause__
    except UnicodeError as error:
        raise DataError(f"Cannot decode {label} ({error}). Give its encoding=.") from error
    except (*_DAMAGE, OSError) as error:
        if isinstance(error, OSError) and error.errno is not None:
            raise
        raise DataError(f"Cannot read {label}: it is damaged or cut short ({error}).") from error


def _from_file(
    source: FileLike, stack: ExitStack, options: ReadOptions, remarks: Remarks, alone: bool
) -> _Contents:
    stream = _files.open_bytes(source, stack)
    kind = _files.format_of(stream)
    if kind == "text":
        text = stack.enter_context(_files.open_text(stream, options.encoding, remarks))
        layout, chunks = text_cells(text, options, remarks)
    else:
        try:
            if kind == "excel":
                rows = excel_rows(stream, options.sheet, remarks)
            else:
                frame = (_files.parquet_frame if kind == "parquet" else _files.netcdf_frame)(stream)
        except DataError:
            raise
        except (ValueError, KeyError, IndexError, TypeError, SyntaxError) as error:
            raise DataError(f"It is damaged, or not a table: {error}") from error
        if kind != "excel":
            return _from_frame(frame, options, remarks, alone)
        layout, chunks = sheet_cells(rows, options, remarks)
    names = _distinct(layout.names)
    chosen = _chosen(names, options, alone)
    dating = date_candidates(names, options)
    columns = convert(names, chunks, {*chosen, *dating}, dating, layout.separator, options, remarks)
    unnamed = [name for name, given in zip(names, layout.names, strict=True) if not given]
    for name in unnamed:
        if name in chosen and not options.columns and _is_filler(columns[name], name == "x0"):
            chosen.remove(name)
    if layout.header is None and options.names is None:
        _check_first_row(columns, remarks)
    return _Contents(columns, chosen)


def _from_frame(
    frame: pd.DataFrame, options: ReadOptions, remarks: Remarks, alone: bool
) -> _Contents:
    if frame.empty:
        raise DataError("There is nothing in it.")
    if options.names is not None or options.last_row is not None:
        raise DataError(
            "Its format records its own columns and rows, so names= and last_row= do not apply."
        )
    days_in_year = frame.attrs.get(DAYS_IN_YEAR)
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp()
    if isinstance(frame.index, pd.DatetimeIndex) or any(frame.index.names):
        frame = frame.reset_index()
    names = _distinct([str(name).strip(PADDING) for name in frame.columns])
    frame = frame.set_axis(names, axis=1)
    chosen = _chosen(names, options, alone)
    columns: dict[str, Any] = {}
    for name, column in frame.items():
        numeric = column.dtype.kind in "iuf"
        columns[name] = column.to_numpy(float, na_value=np.nan) if numeric else column
    text = [name for name in names if columns[name].dtype.kind in "OSU"]
    if text:
        strings = [frame[name].astype("string").fillna("").str.strip() for name in text]
        arrays = [pa.array(column.to_numpy(object), pa.string()) for column in strings]
        cells = Cells(arrays, np.arange(len(frame)) + 1)
        dating = date_candidates(names, options)
        columns |= convert(text, [cells], {*chosen, *dating}, dating, ",", options, remarks)
    return _Contents(columns, chosen, days_in_year)


def _distinct(given: Iterable[str]) -> list[str]:
    names = [name or f"x{place}" for place, name in enumerate(given)]
    for place, name in enumerate(names):
        if name in names[:place]:
            raise DataError(
                f"Two columns are named {name!r}. Rename one; or, if the names are on another "
                "line, give the number of lines above it with skip_rows=; or give names=."
            )
    return names


def _chosen(names: list[str], options: ReadOptions, alone: bool) -> list[str]:
    if alone:
        match_names(options.coded_columns(), names)
    present = [found for name in options.optional if (found := find_name(name, names))]
    if options.columns is not None:
        return list(dict.fromkeys([*match_names(options.columns, names), *present]))
    return list(names) if alone else present or list(names)


def _is_filler(values: Any, first: bool) -> bool:
    """Whether a column without a name is empty, or only numbers the rows."""
    if pd.isna(values).all():
        return True
    counts = first and values.dtype.kind == "f" and len(values) > 2 and values[0] in (0, 1)
    return counts and bool((np.diff(values) == 1).all())


def _check_first_row(columns: dict[str, Any], remarks: Remarks) -> None:
    numeric = [values for values in columns.values() if values.dtype.kind == "f"]
    dated = any(values.dtype.kind == "M" for values in columns.values())
    if dated or not numeric or len(numeric[0]) <= 5:
        return
    fractional = [values[:1000] != np.floor(values[:1000]) for values in numeric]
    if all(not rows[0] and rows[1:].mean() > 0.9 for rows in fractional):
        remarks.doubt(
            "The first row holds whole numbers, unlike the others, but is read as values. If it "
            "holds the column names, give skip_rows=0."
        )


def _assemble(contents: _Contents, options: ReadOptions, remarks: Remarks) -> pd.DataFrame:
    columns = contents.columns
    dates = take_dates(columns, options, remarks)
    kept = {name: columns[name] for name in contents.chosen if name in columns}
    if not kept:
        raise DataError("It has dates, but no column of values.")
    for name, values in kept.items():
        if values.dtype.kind == "f":
            kept[name] = _without_codes(name, values, options.codes(name), remarks)
    table = pd.DataFrame(kept, copy=False)
    if dates is None:
        return table.reset_index(drop=True)
    table.index = dates
    if contents.days_in_year is not None:
        table.attrs[DAYS_IN_YEAR] = contents.days_in_year
        remarks.note(
            f"The dates follow a climate model's calendar, with {contents.days_in_year} days in a "
            "year."
        )
    if not dates.is_monotonic_increasing:
        remarks.note("The rows were put in date order.")
        table = table.sort_index(kind="stable")
    return table


def _without_codes(name: str, values: np.ndarray, codes: list[str], remarks: Remarks) -> np.ndarray:
    numbers = []
    for code in codes:
        with suppress(ValueError):
            numbers.append(float(code.replace("\u2212", "-")))
    # A code that was stored in single precision is no longer the number that the user types.
    coded = np.isin(values, [*numbers, *np.clip(numbers, -3e38, 3e38).astype(np.float32).tolist()])
    suspects = likely_codes(values[np.isfinite(values) & ~coded])
    if suspects and "auto" in codes:
        coded |= np.isin(values, list(suspects))
    elif suspects:
        remarks.doubt(code_message(name, suspects))
    if not coded.any():
        return values
    found = ", ".join(f"{code:g}" for code in np.unique(values[coded]))
    remarks.note(f"In column {name!r}, {found} marks {coded.sum():,} missing values.")
    return np.where(coded, np.nan, values)
