"""Where a fit's sites are drawn: at their coordinates, or spread out along a graph."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from mvext_bayes._errors import DataError
from mvext_bayes.families._networks._site_table import rows_of_sites
from mvext_bayes.families._networks._sites import Sites
from mvext_bayes.inference._results._result import Result, ensemble_of
from mvext_bayes.plots._labels import label_x, label_y

# The names under which a table of site covariates may also hold their coordinates.
_COORDINATES = (("lon", "lat"), ("longitude", "latitude"), ("x", "y"), ("east", "north"))
_LAYOUT_STEPS = 300
# With more sites, names get smaller type.
_FEW_SITES = 20


def known_sites(fit: Result, coordinates: Any) -> Sites | None:
    """The coordinates given, or else the fit's own, in the order of its columns."""
    names = ensemble_of(fit).specification.names
    if coordinates is None:
        coordinates = fit.structure if isinstance(fit.structure, Sites) else _among(fit.sites)
    if coordinates is None:
        return None
    sites = coordinates if isinstance(coordinates, Sites) else Sites(coordinates)
    return Sites(rows_of_sites(sites.coordinates, names, "coordinates="), degrees=sites.degrees)


def required_sites(fit: Result, coordinates: Any) -> Sites:
    sites = known_sites(fit, coordinates)
    if sites is None:
        raise DataError(
            "This plot needs the sites' positions. Give coordinates=, a table with a row for each "
            "site and two columns, or fit with structure=mx.Sites(...)."
        )
    return sites


def graph_layout(names: Sequence[str], edges: Sequence[tuple[str, str]]) -> pd.DataFrame:
    """Positions whose distances follow the number of edges between sites (stress majorization)."""
    from scipy.sparse.csgraph import shortest_path

    joined = np.zeros((len(names), len(names)))
    for first, second in edges:
        joined[names.index(first), names.index(second)] = 1
    steps = shortest_path(joined, directed=False)
    weights = np.divide(1, steps**2, out=np.zeros_like(steps), where=steps > 0)
    solver = np.linalg.pinv(_laplacian(weights))
    points = _fanned_out(steps)
    for _ in range(_LAYOUT_STEPS):
        apart = np.linalg.norm(points[:, None] - points, axis=-1)
        pull = np.divide(weights * steps, apart, out=np.zeros_like(apart), where=apart > 0)
        points = solver @ _laplacian(pull) @ points
    # Lengthwise, since a figure is wider than it is high.
    lengthwise = np.linalg.svd(points, full_matrices=False).Vh
    return pd.DataFrame(points @ lengthwise.T, list(names), ["x", "y"])


def frame_map(ax: Axes, sites: Sites) -> None:
    """Label the axes, and make a kilometre as long along one as along the other."""
    east, north = sites.coordinates.columns
    latitude = np.radians(sites.coordinates[north].mean()) if sites.degrees else 0.0
    ax.set_aspect(1 / np.cos(latitude), adjustable="datalim")
    ax.margins(0.07)
    label_x(ax, east)
    label_y(ax, north)


def name_sites(ax: Axes, points: pd.DataFrame) -> None:
    for name, east, north in points.itertuples():
        ax.annotate(
            name,
            (east, north),
            (0, 5),
            textcoords="offset points",
            ha="center",
            size="small" if len(points) <= _FEW_SITES else 6,
            parse_math=False,
            path_effects=[withStroke(linewidth=2, foreground="white")],
        )


def _among(table: pd.DataFrame | None) -> pd.DataFrame | None:
    if table is None:
        return None
    columns = {str(name).lower(): name for name in table}
    for east, north in _COORDINATES:
        if east in columns and north in columns:
            return table[[columns[east], columns[north]]]
    return None


def _fanned_out(steps: np.ndarray) -> np.ndarray:
    """Rings around the most central site, each branch in its own sector, so that none cross."""
    from scipy.sparse.csgraph import depth_first_order

    centre = int(steps.sum(axis=1).argmin())
    order = depth_first_order(steps == 1, centre, return_predecessors=False)
    angles = 2 * np.pi * np.argsort(order) / len(order)
    return steps[centre, :, None] * np.column_stack([np.cos(angles), np.sin(angles)])


def _laplacian(weights: np.ndarray) -> np.ndarray:
    return np.diag(weights.sum(axis=1)) - weights
