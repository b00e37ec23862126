"""A fit's sites in the plane: the graph that joins them, and their return levels."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from mvext_bayes._errors import DataError
from mvext_bayes.families._networks._graph import Graph
from mvext_bayes.inference._answers._periods import time_unit
from mvext_bayes.inference._results._result import Result, ensemble_of, specification_of
from mvext_bayes.plots._fit_parts import DATA, spans_decades
from mvext_bayes.plots._positions import (
    frame_map,
    graph_layout,
    known_sites,
    name_sites,
    required_sites,
)

_CORRELATION = "edge_correlation"
# With more sites, names would hide a map's colours.
_MOST_NAMED = 30
# Dark is strong or high.
_COLOURS = "viridis_r"


def network_data(fit: Result) -> pd.DataFrame:
    """The numbers of ``network``.

    Parameters
    ----------
    fit : Fit or MaximumLikelihood
        Of a model with ``structure=mx.Graph(...)``.

    Returns
    -------
    DataFrame
        A row for each edge, with the ``value``, ``lower`` and ``upper`` of its strength. That is
        χ for a Hüsler–Reiss model, and the correlation for a Gaussian or Student t one.
    """
    ensemble = ensemble_of(fit)
    if not isinstance(fit.structure, Graph):
        raise DataError("This plot shows a fitted graph. Fit with structure=mx.Graph(...).")
    edges = list(fit.structure.edges or ())
    index = pd.MultiIndex.from_tuples(edges, names=["variable", "partner"])
    if _CORRELATION not in ensemble.draws:
        return pd.concat([fit.chi(list(edge)).to_frame() for edge in edges]).set_axis(index)
    best = None if ensemble.point is None else ensemble.point[_CORRELATION][0]
    return ensemble.summarise(ensemble.draws[_CORRELATION], best, True, index).to_frame()


def network(fit: Result, coordinates: Any = None, *, ax: Axes | None = None) -> Axes:
    """Draw a fit's graph. The stronger an edge's dependence, the darker and thicker it is.

    Parameters
    ----------
    fit : Fit or MaximumLikelihood
        Of a model with ``structure=mx.Graph(...)``.
    coordinates : DataFrame or Sites, optional
        As in ``return_level_map``. If there are none, the sites are spread out along the graph.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
        The plot.
    """
    table, sites = network_data(fit), known_sites(fit, coordinates)
    names, edges = specification_of(fit).names, list(table.index)
    points = graph_layout(names, edges) if sites is None else sites.coordinates
    size = (9, 6.5) if len(names) > _MOST_NAMED else None
    ax = ax or plt.subplots(figsize=size, layout="constrained")[1]
    strength = table["value"].to_numpy()
    lines = LineCollection(
        [points.loc[list(edge)].to_numpy() for edge in edges],
        array=strength,
        cmap=_COLOURS,
        linewidths=0.5 + 5 * np.abs(strength),
        capstyle="round",
    )
    ax.add_collection(lines)
    east, north = points.to_numpy().T
    ax.scatter(east, north, s=22, color="white", edgecolors=DATA, zorder=3)
    name_sites(ax, points)
    if sites is None:
        ax.margins(0.07)
        ax.set_aspect("equal", adjustable="datalim")
        ax.set_axis_off()
    else:
        frame_map(ax, sites)
    measure = "Correlation" if _CORRELATION in ensemble_of(fit).draws else "χ"
    ax.figure.colorbar(lines, ax=ax, label=f"{measure} along the edge", shrink=0.8)
    return ax


def return_level_map_data(
    fit: Result,
    period: float,
    coordinates: Any = None,
    *,
    unit: str | None = None,
    covariates: Any = None,
    definition: str | None = None,
) -> pd.DataFrame:
    """The numbers of ``return_level_map``.

    Parameters
    ----------
    fit : Fit or MaximumLikelihood
        With a column for each site.
    period : float
        The return period.
    coordinates : DataFrame or Sites, optional
        As in ``return_level_map``.
    unit, covariates, definition : optional
        As in ``Fit.return_level``.

    Returns
    -------
    DataFrame
        A row for each site: its two coordinates, and its level's ``value``, ``lower`` and
        ``upper``.
    """
    points = required_sites(fit, coordinates).coordinates
    if np.ndim(period):
        raise DataError(f"A map shows one return period, not period={period!r}. Draw one for each.")
    levels = fit.return_level(period, unit=unit, covariates=covariates, definition=definition)
    table = pd.concat([points, levels.to_frame().set_axis(points.index)], axis=1)
    return table.rename_axis("variable")


def return_level_map(
    fit: Result,
    period: float,
    coordinates: Any = None,
    *,
    unit: str | None = None,
    covariates: Any = None,
    definition: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each site at its position, coloured by its return level.

    Parameters
    ----------
    fit : Fit or MaximumLikelihood
        With a column for each site.
    period : float
        The return period.
    coordinates : DataFrame or Sites, optional
        A row for each site, as for ``Sites``. By default those of the fit's structure, or the
        columns lon and lat, or x and y, of its ``sites``.
    unit, covariates, definition : optional
        As in ``Fit.return_level``.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
        The plot.
    """
    sites = required_sites(fit, coordinates)
    table = return_level_map_data(
        fit, period, sites, unit=unit, covariates=covariates, definition=definition
    )
    ax = ax or plt.subplots(layout="constrained")[1]
    east, north = sites.coordinates.to_numpy().T
    dots = ax.scatter(
        east,
        north,
        c=table["value"],
        s=70,
        cmap=_COLOURS,
        # The floods of a river's gauges differ by orders of magnitude.
        norm="log" if spans_decades(table["value"]) else None,
        edgecolors=DATA,
        linewidths=0.4,
    )
    if len(table) <= _MOST_NAMED:
        name_sites(ax, sites.coordinates)
    frame_map(ax, sites)
    time = time_unit(specification_of(fit), unit).name
    ax.figure.colorbar(dots, ax=ax, label=f"Return level for {period:,.10g} {time}")
    return ax
