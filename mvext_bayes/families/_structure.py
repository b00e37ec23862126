"""A family's tree, subsets, graph or sites, between column names, positions and JSON."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes._limits import check_limit
from mvext_bayes.families._dependence import Dependence
from mvext_bayes.families._networks._families import STRUCTURED
from mvext_bayes.families._networks._graph import Graph
from mvext_bayes.families._networks._pattern import Pattern
from mvext_bayes.families._networks._sites import Sites
from mvext_bayes.families._registry import family_class


def named_template(
    family: str, names: Sequence[str], structure: Any = None, chi: np.ndarray | None = None
) -> Dependence:
    """A member of the named family. Without a structure, pairwise ``chi`` suggests one."""
    kind, dim = family_class(family), len(names)
    if isinstance(structure, Graph | Sites):
        return _structured(kind._name, names, structure)
    if structure is not None:
        positions = _positions(structure, list(names))
    else:
        positions = None if chi is None else kind._suggest(chi)
    template = kind._template(dim, positions)
    if structure is not None and template._form.structure is None:
        remedy = ", or give a Graph or Sites" if kind._name in STRUCTURED else ""
        raise DataError(
            f"The {kind._name} family has no tree or subsets. Leave structure out{remedy}."
        )
    if template.dim != dim:
        raise DataError(f"The tree {structure!r} must hold each of {list(names)} exactly once.")
    return template


def by_name(structure: Any, names: Sequence[str]) -> Any:
    """A tree or subsets as nested lists of column names; a pattern as a Graph or Sites."""
    if isinstance(structure, Pattern):
        return structure.named(names)
    if isinstance(structure, tuple | list):
        return [by_name(item, names) for item in structure]
    return None if structure is None else names[structure]


def stored_structure(template: Dependence) -> Any:
    structure = template._form.structure
    return structure.stored() if isinstance(structure, Pattern) else structure


def restored_template(family: str, names: Sequence[str], stored: Any) -> Dependence:
    """A pattern is built again as a user's would be, and so meets the same checks."""
    if not isinstance(stored, dict):
        return family_class(family)._template(len(names), stored)
    if "edges" in stored:
        graph = Graph([(names[i], names[j]) for i, j in stored["edges"]])
        return named_template(family, names, graph)
    table = pd.DataFrame(stored["points"], list(names), stored["labels"])
    sites = Sites(table, degrees=bool(stored["degrees"]), anisotropic=stored["anisotropic"])
    return named_template(family, names, sites)


def _structured(family: str, names: Sequence[str], structure: Graph | Sites) -> Dependence:
    if family not in STRUCTURED:
        raise DataError(
            f"The {family} family takes no {type(structure).__name__}. Use one of "
            f"{list(STRUCTURED)}."
        )
    check_limit("number of sites in a Graph or Sites", len(names))
    kind = STRUCTURED[family]
    return kind.of(structure._pattern(names, kind._measure))


def _positions(structure: Any, names: list[str]) -> Any:
    if isinstance(structure, tuple | list):
        return [_positions(item, names) for item in structure]
    if isinstance(structure, int | np.integer):
        return structure
    if structure not in names:
        raise DataError(f"The structure names {structure!r}, but the columns are {names}.")
    return names.index(structure)
