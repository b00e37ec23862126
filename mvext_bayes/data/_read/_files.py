"""Open files by what they contain, whatever their names say."""

import bz2
import codecs
import gzip
import io
import lzma
import sys
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import IO, Any

import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.data._bundled import CATALOGUE
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._table import quoted
from mvext_bayes.data._xarray_tables import xarray_frame

type FileLike = str | PathLike[str] | IO[Any]

_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_FORMATS = {
    b"PAR1": "parquet",
    b"PK\x03\x04": "excel",
    b"\x89HDF": "netcdf",
    b"CDF\x01": "netcdf",
    b"CDF\x02": "netcdf",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def open_bytes(source: FileLike, stack: ExitStack) -> IO[bytes]:
    """A stream of the uncompressed bytes that can be read more than once."""
    if source == "-":
        source = getattr(sys.stdin, "buffer", sys.stdin)
    if isinstance(source, str | PathLike):
        stream: Any = stack.enter_context(_existing(source).open("rb"))
        if not stream.seekable():
            stream = io.BytesIO(stream.read())
    elif hasattr(source, "read"):
        content = source.read()
        stream = io.BytesIO(content.encode("utf-8-sig") if isinstance(content, str) else content)
    else:
        raise DataError(f"Expected a path or an open file, got a {type(source).__name__}.")
    head = _head(stream)
    for magic, opener in _COMPRESSIONS.items():
        if head.startswith(magic):
            return stack.enter_context(opener(stream))
    if head.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(stream)
        names = [name for name in archive.namelist() if not name.endswith("/")]
        names = [name for name in names if not name.startswith("__MACOSX")]
        if len(names) == 1:
            return stack.enter_context(archive.open(names[0]))
        if "xl/workbook.xml" not in names:
            raise DataError(f"It is an archive of {quoted(names)}. Unpack it, or save it as .xlsx.")
        stream.seek(0)
    return stream


def format_of(stream: IO[bytes]) -> str:
    head = _head(stream)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError("It is an old or a protected Excel workbook. Save it as .xlsx or CSV.")
    return next((name for magic, name in _FORMATS.items() if head.startswith(magic)), "text")


def open_text(stream: IO[bytes], encoding: str | None, remarks: Remarks) -> io.TextIOWrapper:
    try:
        return io.TextIOWrapper(stream, _encoding(stream, encoding, remarks))
    except LookupError as error:
        raise DataError(f"encoding is {encoding!r}; give a name such as 'cp1252'.") from error


def parquet_frame(stream: IO[bytes]) -> pd.DataFrame:
    import pyarrow.parquet as pq

    # Freeing each column as it is converted halves the peak memory.
    table = pq.read_table(stream, pre_buffer=False, use_threads=False)
    return table.to_pandas(self_destruct=True, split_blocks=True, date_as_object=False)


def netcdf_frame(stream: IO[bytes]) -> pd.DataFrame:
    """Variables along time, or the longest dimension. A second dimension spreads over columns."""
    import xarray as xr

    engine = "scipy" if _head(stream).startswith(b"CDF") else "h5netcdf"
    with xr.open_dataset(stream, engine=engine, decode_timedelta=False) as opened:
        if not opened.data_vars or not opened.sizes:
            raise DataError("It holds no series. A saved fit is opened with load, not read_table.")
        frame = xarray_frame(opened)
    # Any other coordinate only labels the rows.
    return frame if isinstance(frame.index, pd.DatetimeIndex) else frame.reset_index(drop=True)


def _existing(source: str | PathLike[str]) -> Path:
    path = Path(source).expanduser()
    if path.is_dir():
        raise DataError("It is a folder. Name the files in it.")
    if not path.exists():
        raise DataError(f"There is no such file. The bundled data sets are {quoted(CATALOGUE)}.")
    return path


def _head(stream: IO[bytes]) -> bytes:
    head = stream.read(4096)
    stream.seek(0)
    return head


def _encoding(stream: IO[bytes], given: str | None, remarks: Remarks) -> str:
    head = _head(stream)
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    if given is not None:
        return given
    if b"\0" in head:
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) < len(head) / 4 or min(even, odd) > len(head) / 20:
            raise DataError("It is not text, Excel, Parquet or NetCDF. Save it as one of these.")
        return "utf-16-be" if even > odd else "utf-16-le"
    if _decodes(stream, "utf-8"):
        return "utf-8"
    name = "cp1252" if _decodes(stream, "cp1252") else "latin-1"
    remarks.note(
        f"The text is not UTF-8 and is read as {name}; if names look wrong, set encoding=."
    )
    return name


def _decodes(stream: IO[bytes], encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        while block := stream.read(1 << 20):
            decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    finally:
        stream.seek(0)
    return True
