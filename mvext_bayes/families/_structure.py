"""A family's tree or subsets, between column names and positions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes.families._dependence import Dependence
from mvext_bayes.families._registry import family_class


def named_template(
    family: str, names: Sequence[str], structure: Any = None, chi: np.ndarray | None = None
) -> Dependence:
    """A member of the named family. Without a structure, pairwise ``chi`` suggests one."""
    kind, dim = family_class(family), len(names)
    if structure is not None:
        positions = _positions(structure, list(names))
    else:
        positions = None if chi is None else kind._suggest(chi)
    template = kind._template(dim, positions)
    if structure is not None and template._form.structure is None:
        raise DataError(f"The {kind._name} family has no tree or subsets. Leave structure out.")
    if template.dim != dim:
        raise DataError(f"The tree {structure!r} must hold each of {list(names)} exactly once.")
    return template


def by_name(structure: Any, names: Sequence[str]) -> Any:
    """A tree or subsets as nested lists of column names."""
    if isinstance(structure, tuple | list):
        return [by_name(item, names) for item in structure]
    return None if structure is None else names[structure]


def _positions(structure: Any, names: list[str]) -> Any:
    if isinstance(structure, tuple | list):
        return [_positions(item, names) for item in structure]
    if isinstance(structure, int | np.integer):
        return structure
    if structure not in names:
        raise DataError(f"The structure names {structure!r}, but the columns are {names}.")
    return names.index(structure)
