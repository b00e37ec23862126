"""Finds each fitted column's row in a table of sites."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from mvext_bayes._errors import DataError


def as_site_table(table: Any, what: str) -> pd.DataFrame:
    """From a DataFrame, or from a dict of each site's values."""
    if isinstance(table, Mapping):
        table = pd.DataFrame.from_dict(dict(table), orient="index")
    if isinstance(table, pd.Series):
        table = table.to_frame()
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise DataError(
            f"{what} must be a DataFrame with a row for each site, indexed by the names of the "
            "data's columns."
        )
    return table.rename(index=str, columns=str)


def rows_of_sites(table: pd.DataFrame, names: Sequence[str], what: str) -> pd.DataFrame:
    """In the order of ``names``. Rows are never matched by position, which could go unnoticed."""
    if absent := [name for name in names if name not in table.index]:
        holders = [column for column in table if set(names) <= set(table[column].map(str))]
        remedy = "Index it by the names of the data's columns."
        if holders:
            remedy = f"Use its column {holders[0]!r} as the index, with set_index."
        raise DataError(f"{what} has no row for {absent[:5]}. {remedy}")
    rows = table.loc[list(names)]
    if len(rows) > len(names):
        raise DataError(f"{what} has several rows for {rows.index[rows.index.duplicated()][0]!r}.")
    for column in rows.columns[rows.isna().any()]:
        lacking = list(rows.index[rows[column].isna()][:5])
        raise DataError(f"{what} has no {column!r} for {lacking}. Add it, or leave them out.")
    return rows
