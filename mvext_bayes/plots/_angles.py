"""The angles of extreme rows, and kernel estimates of their density."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import Estimate
from mvext_bayes.estimators._angles._polar import Coordinates
from mvext_bayes.plots._labels import label_x, share_of_width
from mvext_bayes.plots._simplex import draw_triangle, shade_triangle, to_plane

_MODEL_COLOUR = "orangered"


def angles(coordinates: Coordinates, *, ax: Axes | None = None) -> Axes:
    """Draw in which variables the extreme rows are extreme.

    Two columns give the radius against the first column's share, three give points in a triangle,
    and more give a line for each row through its shares.

    Parameters
    ----------
    coordinates : Coordinates
        What ``estimators.pickands_coordinates`` returns.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.
    """
    radius, shares = coordinates
    if not np.allclose(shares.sum(axis=1), 1):
        raise DataError("These angles do not add up to 1. Pass those of pickands_coordinates.")
    ax = ax or plt.subplots(layout="constrained")[1]
    names = list(shares.columns)
    if len(names) == 2:
        ax.scatter(shares.iloc[:, 0], radius, s=12, alpha=0.7)
        ax.set(xlim=(0, 1), yscale="log", ylabel="Radius")
        label_x(ax, f"Share of {names[0]}")
    elif len(names) == 3:
        draw_triangle(ax, names)
        x, y = to_plane(shares)
        ax.scatter(x, y, s=12, alpha=0.7, zorder=4)
    else:
        ax.plot(shares.to_numpy().T, color="C0", alpha=0.25, linewidth=0.8)
        labels = [share_of_width(ax, name, 1 / len(names)) for name in names]
        ax.set_xticks(range(len(names)), labels, parse_math=False)
        ax.set(ylim=(0, 1), ylabel="Share")
    return ax


def angular_density(estimate: Estimate, *, family: Any = None, ax: Axes | None = None) -> Axes:
    """Draw a kernel estimate of the angular density.

    Mass near the centre means that the variables are extreme together. Two columns give a curve and
    its band for each ``k``, three a shaded triangle, and more the curves from the centre of the
    simplex to each vertex.

    Parameters
    ----------
    estimate : Estimate
        What ``estimators.angular_density`` returns; beyond two columns, for one ``k``.
    family : Family, optional
        A family with numbers for its parameters, whose own density is added as a dashed line.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.
    """
    return _density(estimate, "Angular density", family and family.angular_density, ax)


def pickands_density(estimate: Estimate, *, family: Any = None, ax: Axes | None = None) -> Axes:
    """Draw a kernel estimate of the Pickands density.

    Two columns give a curve and its band for each ``k``, three a shaded triangle, and more the
    curves from the centre of the simplex to each vertex.

    Parameters
    ----------
    estimate : Estimate
        What ``estimators.pickands_density`` returns; beyond two columns, for one ``k``.
    family : Family, optional
        A family with numbers for its parameters, whose own density is added as a dashed line.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.
    """
    return _density(estimate, "Pickands density", family and family.pickands_density, ax)


def _density(
    estimate: Estimate, label: str, model: Callable[[np.ndarray], Any] | None, ax: Axes | None
) -> Axes:
    if estimate.index is None or estimate.method.lower() != f"kernel {label.lower()}":
        function = label.lower().replace(" ", "_")
        raise DataError(f"This plot draws what estimators.{function} returns.")
    points = estimate.index.to_frame(index=False, allow_duplicates=True)
    k = None
    if points.dtypes.iloc[0].kind == "i":
        k, points = points.iloc[:, 0].to_numpy(), points.iloc[:, 1:]
    names, w = list(points.columns), points.to_numpy()
    if len(names) > 2 and k is not None and len(set(k)) > 1:
        raise DataError(f"With {len(names)} columns the plot shows one k. Estimate for one k.")
    table = estimate.to_frame().reset_index(drop=True)
    if model is not None:
        table["model"] = model(w)

    ax = ax or plt.subplots(layout="constrained")[1]
    if len(names) == 3:
        _triangle(ax, table, w, names, label)
    elif len(names) == 2:
        groups = {f"k = {c}": k == c for c in np.unique(k)} if k is not None else {}
        _curves(ax, table.assign(x=w[:, 0]), groups or {"Estimate": np.ones(len(w), bool)}, label)
        label_x(ax, f"Share of {names[0]}")
    else:
        groups = {name: _towards_vertex(w, j) for j, name in enumerate(names)}
        if not np.any(list(groups.values()), axis=0).all():
            raise DataError(f"With {len(names)} columns the plot needs the default at=.")
        _curves(ax, table.assign(x=1 - len(names) * w.min(axis=1)), groups, label)
        ax.set_xlabel("From the centre (0) to a variable's vertex (1)")
    return ax


def _towards_vertex(w: np.ndarray, j: int) -> np.ndarray:
    return np.isclose(np.delete(w, j, axis=1).max(axis=1), w.min(axis=1))


def _triangle(ax: Axes, table: pd.DataFrame, w: np.ndarray, names: list[str], label: str) -> None:
    if np.linalg.matrix_rank(w) < 3:
        raise DataError(
            "The points lie on one line, so they fill no triangle. Use the default at=."
        )
    draw_triangle(ax, names)
    levels = shade_triangle(ax, w, table["value"], label)
    if "model" in table:
        x, y = to_plane(w)
        lines = ax.tricontour(
            x,
            y,
            table["model"],
            levels[1::2],
            colors=_MODEL_COLOUR,
            linestyles="--",
            linewidths=0.8,
        )
        ax.clabel(lines, fontsize="small")
        ax.legend([Line2D([], [], color=_MODEL_COLOUR, linestyle="--")], ["Family"], frameon=False)


def _curves(ax: Axes, table: pd.DataFrame, groups: dict[str, np.ndarray], label: str) -> None:
    handles, labels = [], list(groups)
    for chosen in groups.values():
        part = table[chosen].sort_values("x")
        (line,) = ax.plot(part["x"], part["value"])
        handles.append(line)
        ax.fill_between(part["x"], part["lower"], part["upper"], color=line.get_color(), alpha=0.15)
        if "model" in part:
            ax.plot(part["x"], part["model"], "--", color="0.2", linewidth=1)
    if "model" in table:
        handles.append(ax.lines[-1])
        labels.append("Family")
    for text in ax.legend(handles, labels, frameon=False).get_texts():
        text.set_parse_math(False)
    ax.set(xlim=(0, 1), ylim=(0, 1.1 * table["upper"].max()), ylabel=label)
