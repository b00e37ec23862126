"""The simplex of three variables, drawn as an equilateral triangle."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from mvext_bayes.plots._labels import share_of_width

_VERTICES = np.array([[0.0, 0.0], [1.0, 0.0], [0.5, np.sqrt(3) / 2]])
_SHADES = 8


def to_plane(w: ArrayLike) -> np.ndarray:
    """The x and the y, along the first axis, of rows of three coordinates that add up to 1."""
    return (np.asarray(w, dtype=float) @ _VERTICES).T


def draw_triangle(ax: Axes, names: Sequence[str]) -> None:
    """The outline, with each name at the vertex where that variable is extreme alone."""
    ax.fill(*_VERTICES.T, facecolor="none", edgecolor="0.2", linewidth=1, zorder=3)
    for name, vertex, side in zip(names, _VERTICES, ("left", "right", "center"), strict=True):
        at_top = side == "center"
        ax.annotate(
            share_of_width(ax, name, 0.6 if at_top else 0.3),
            vertex,
            (0, 4 if at_top else -4),
            textcoords="offset points",
            ha=side,
            va="bottom" if at_top else "top",
            parse_math=False,
        )
    ax.set(aspect="equal", xlim=(-0.08, 1.08), ylim=(-0.07, 0.94))
    ax.set_axis_off()


def shade_triangle(ax: Axes, w: ArrayLike, values: ArrayLike, label: str) -> np.ndarray:
    """Filled contours of a density at the points ``w``, with a colour bar. Returns the levels."""
    values = np.asarray(values, dtype=float)
    # A density may be unbounded at the vertices; those few points must not use up the scale.
    top = np.quantile(values, 0.98)
    levels = np.asarray(MaxNLocator(_SHADES).tick_values(0, top))
    x, y = to_plane(w)
    shades = ax.tricontourf(x, y, values, levels=levels, cmap="Blues", extend="max")
    ax.figure.colorbar(shades, ax=ax, label=label, shrink=0.75)
    return levels
