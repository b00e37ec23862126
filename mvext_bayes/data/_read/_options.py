"""The settings that settle what a file leaves open."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.data._read._names import find_name
from mvext_bayes.data._resampling import Resampling

SPACES = " "
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": SPACES, "whitespace": SPACES}

type Codes = float | str | Iterable[float | str]


@dataclass(frozen=True)
class ReadOptions:
    """The options of ``read_table``. ``optional`` columns are read too, if they exist."""

    columns: Sequence[str] | None = None
    optional: Sequence[str] = ()
    missing: Codes | Mapping[Any, Codes] | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_rows: int | None = None
    sheet: str | int | None = None
    date_column: str | Sequence[str] | Literal[False] | None = None
    date_order: str | None = None
    timezone: str | None = None
    names: Sequence[str] | Literal[False] | None = None
    last_row: int | None = None
    date_format: str | None = None
    resampling: Resampling | None = None

    def __post_init__(self) -> None:
        if self.separator is not None:
            separator = _SEPARATOR_NAMES.get(self.separator, self.separator)
            if len(separator) != 1 or separator in '"\r\n':
                raise DataError(f"separator is {separator!r}; give one mark, 'tab' or 'space'.")
            object.__setattr__(self, "separator", separator)
        if self.decimal not in (None, ".", ","):
            raise DataError(f"decimal is {self.decimal!r}; it must be '.' or ','.")
        if self.date_order not in (None, "dmy", "mdy", "ymd"):
            raise DataError(f"date_order is {self.date_order!r}; give 'dmy', 'mdy' or 'ymd'.")
        if self.skip_rows is not None and self.skip_rows < 0:
            raise DataError(f"skip_rows is {self.skip_rows}; it cannot be negative.")
        if self.last_row is not None and self.last_row <= (self.skip_rows or 0):
            raise DataError(
                f"last_row is {self.last_row}; give the line of the last row, counted from 1 at "
                "the top of the file."
            )
        if self.names is not None and self.names is not False:
            if isinstance(self.names, str | bool) or not len(self.names):
                raise DataError(f"names is {self.names!r}; give a list of names, or False.")
            object.__setattr__(self, "names", [str(name) for name in self.names])
        if self.date_format is not None and not re.search("%[YyGcx]", self.date_format):
            raise DataError(
                f"date_format is {self.date_format!r}; give a pattern with a year in it, such as "
                "'%d.%m.%Y %H:%M'."
            )
        if self.timezone is not None:
            try:
                pd.Timestamp(0, tz=self.timezone)
            except (KeyError, ValueError, TypeError, OSError) as error:
                raise DataError(
                    f"timezone is {self.timezone!r}; give a name such as 'Europe/Berlin' or 'UTC', "
                    "or an offset such as '+01:00'."
                ) from error

    def codes(self, name: str | None = None) -> list[str]:
        """A column's codes for a missing value, as text. Without a name, those of any column."""
        by_column = self.missing if isinstance(self.missing, Mapping) else {None: self.missing}
        return [
            str(code).strip()
            for column, codes in by_column.items()
            if column is None or name is None or find_name(str(column), [name])
            if codes is not None
            for code in ([codes] if np.isscalar(codes) else codes)
        ]

    def date_columns(self) -> list[str]:
        """The columns that ``date_column`` names."""
        if self.date_column is None or self.date_column is False:
            return []
        return [self.date_column] if isinstance(self.date_column, str) else list(self.date_column)

    def coded_columns(self) -> list[str]:
        """The columns that ``missing`` names."""
        named = self.missing if isinstance(self.missing, Mapping) else ()
        return [str(name) for name in named if name is not None]
