"""The settings that settle what a file leaves open."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.data._read._names import find_name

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
    date_column: str | Literal[False] | None = None
    date_order: str | None = None
    timezone: str | None = None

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

    def coded_columns(self) -> list[str]:
        """The columns that ``missing`` names."""
        named = self.missing if isinstance(self.missing, Mapping) else ()
        return [str(name) for name in named if name is not None]
