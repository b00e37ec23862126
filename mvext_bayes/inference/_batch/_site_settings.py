"""A batch's graph, coordinates and site covariates, as far as they concern one fit's columns."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

from mvext_bayes._errors import DataError
from mvext_bayes.data._table import quoted, require_columns
from mvext_bayes.families._networks._families import STRUCTURED
from mvext_bayes.families._networks._graph import Graph
from mvext_bayes.families._networks._site_table import as_site_table, rows_of_sites
from mvext_bayes.families._networks._sites import Sites
from mvext_bayes.families._registry import family_class
from mvext_bayes.families._traits import AVERAGE, has_structure


def takes(family: str, structure: Any) -> bool:
    """Whether a family can have this kind of structure. An unknown name is refused."""
    if not isinstance(structure, Graph | Sites):
        return has_structure(family)
    return str(family).strip().lower() != AVERAGE and family_class(family)._name in STRUCTURED


def check_sites(
    options: Mapping[str, Any], sets: Sequence[Sequence[str]], names: list[str], *, sampled: bool
) -> None:
    """Refuse what would fail in every fit."""
    structure = options.get("structure")
    if isinstance(structure, Graph):
        require_columns((end for edge in structure.edges or () for end in edge), names)
    if not options.get("pool"):
        return
    if not sampled:
        raise DataError("pool= is a prior, which maximum likelihood lacks. Use method='sample'.")
    if few := [columns for columns in sets if len(columns) <= 2]:
        raise DataError(
            f"pool= needs three or more columns in one fit, and one has only {quoted(few[0])}. "
            "Use variables='all'; for a grid, leave the sites' dimension out of over=."
        )


def own_structure(structure: Any, columns: Sequence[str]) -> Any:
    """A pair has one parameter of dependence whatever its graph or distance, and so needs none."""
    if not isinstance(structure, Graph | Sites):
        return structure
    if len(columns) <= 2:
        return None
    if isinstance(structure, Sites):
        rows = rows_of_sites(structure.coordinates, columns, "The table of coordinates")
        return Sites(rows, degrees=structure.degrees, anisotropic=structure.anisotropic)
    return structure if structure.edges is None else _among(structure.edges, columns)


def own_sites(sites: Any, columns: Sequence[str]) -> Any:
    table = as_site_table(sites, "sites=")
    return table[table.index.isin(columns)]


def structure_key(structure: Any) -> Any:
    """Its content, for the digest under which a finished fit is kept."""
    return vars(structure) if isinstance(structure, Graph | Sites) else structure


def _among(edges: list[tuple[str, str]], columns: Sequence[str]) -> Graph:
    """The graph of some sites' own joint law: a site that is left out joins all its neighbours.

    Only dropping its edges would cut the graph apart, or make sites independent given too few.
    """
    for site in dict.fromkeys(end for edge in edges for end in edge if end not in columns):
        neighbours = [b if a == site else a for a, b in edges if site in (a, b)]
        edges = [edge for edge in edges if site not in edge]
        present = set(map(frozenset, edges))
        edges += [pair for pair in combinations(neighbours, 2) if frozenset(pair) not in present]
    if not edges:
        raise DataError(f"The graph does not join {quoted(columns)}. Add their edges.")
    return Graph(edges)
