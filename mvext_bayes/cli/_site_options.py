"""The options of a model of many sites, as they are typed and as the models take them."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.cli._parsing import parse_list
from mvext_bayes.data._read._names import find_name, match_names
from mvext_bayes.data._read._reading import read_table
from mvext_bayes.data._table import quoted
from mvext_bayes.families._networks._graph import Graph
from mvext_bayes.families._networks._sites import Sites


def parse_pool(texts: list[str]) -> dict[str, str]:
    """``xi,sigma`` or ``mu,sigma=height``, as each parameter's formula."""
    pool: dict[str, str] = {}
    for text in texts:
        names, _, formula = text.partition("=")
        if not parse_list(names):
            raise DataError(f"--pool is {text!r}. Write it as --pool xi, or --pool mu=height.")
        for name in parse_list(names):
            if name in pool:
                raise DataError(f"--pool names {name!r} twice.")
            pool[name] = "" if formula.strip() == "1" else formula.strip()
    return pool


def read_sites(path: Path, columns: Sequence[str]) -> pd.DataFrame:
    """The file's rows for the data's columns, indexed by the column that holds their names."""
    table = read_table(path, date_column=False)
    spelled = {name: [_column(value, columns) for value in table[name]] for name in table}
    best = max(spelled, key=lambda name: len(set(spelled[name]) - {None}))
    if absent := [name for name in columns if name not in spelled[best]]:
        raise DataError(
            f"{path} has no row for {quoted(absent)}. One of its columns must hold the names of "
            "the data's columns; choose among those with --columns."
        )
    table = table.drop(columns=best).set_axis(pd.Index(spelled[best], name=best))
    return table[table.index.notna()]


def site_structure(
    sites: pd.DataFrame, coordinates: str, degrees: bool | None, anisotropic: bool
) -> Sites:
    names = parse_list(coordinates)
    if len(names) != 2:
        raise DataError(f"--coordinates takes two of the columns of --sites: {quoted(sites)}.")
    return Sites(sites[match_names(names, sites)], degrees=degrees, anisotropic=anisotropic)


def parse_graph(text: str, columns: Sequence[str]) -> Graph:
    """``learn``, edges as ``a:b,b:c``, or a file whose first two columns hold them."""
    if text == "learn":
        return Graph()
    if ":" not in text or os.path.isfile(text):
        edges = read_table(text, date_column=False).iloc[:, :2].to_numpy().tolist()
    else:
        edges = [[end.strip() for end in edge.split(":")] for edge in parse_list(text)]
    if not edges or any(len(edge) != 2 for edge in edges):
        raise DataError(
            f"--graph is {text!r}. Give learn, edges as a:b,b:c, or a file of two columns."
        )
    if unknown := [end for edge in edges for end in edge if _column(end, columns) is None]:
        raise DataError(f"--graph names {unknown[0]!r}, but the columns are {quoted(columns)}.")
    return Graph([[str(_column(end, columns)) for end in edge] for edge in edges])


def read_ungauged(path: str) -> pd.DataFrame:
    """Sites' covariates, named by the first column if that holds distinct words, else by row."""
    table = read_table(path, date_column=False)
    first = table.iloc[:, 0]
    if first.dtype.kind not in "iuf" and first.is_unique:
        return table.set_axis(pd.Index(first.to_numpy(), name="site"))
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="site"))


def structure_as_json(structure: Any) -> Any:
    if isinstance(structure, Graph | Sites):
        return vars(structure)
    return structure


def _column(value: Any, columns: Sequence[str]) -> str | None:
    """The column that a cell names. A station's number, such as 01434000, is read as a number."""
    if not isinstance(value, float):
        return find_name(str(value), columns)
    alike = [name for name in columns if pd.to_numeric(name, errors="coerce") == value]
    return alike[0] if len(alike) == 1 else None
