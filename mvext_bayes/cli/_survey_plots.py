"""The plots of ``mvext explore -o``."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mvext_bayes import estimators, plots
from mvext_bayes._errors import DataError, FitWarning, warn
from mvext_bayes.cli._options import refuse_to_overwrite
from mvext_bayes.cli._survey import Survey

_PANEL_ROWS = 10
_POINTS = 20_000


def save_plots(survey: Survey, folder: Path, overwrite: bool) -> list[Path]:
    """Write thresholds.png, and dependence.png if there are pairs."""
    names = list(survey.table.columns)
    pairs = [pair for pair in survey.pairs if pair["chi"] is not None]
    pairs.sort(key=lambda pair: -pair["chi"].value)
    pages = {
        folder / "thresholds.png": [partial(_margin, survey, name) for name in names],
        folder / "dependence.png": [partial(_pair, survey, pair["columns"]) for pair in pairs],
    }
    pages = {path: rows for path, rows in pages.items() if rows}
    for path in pages:
        refuse_to_overwrite(path, overwrite)
    folder.mkdir(parents=True, exist_ok=True)
    for path, rows in pages.items():
        if len(rows) > _PANEL_ROWS:
            warn(f"{path.name} shows {_PANEL_ROWS} of {len(rows)}. Choose others with --columns.")
        rows = rows[:_PANEL_ROWS]
        figure = Figure(figsize=(12, 2.8 * len(rows)), layout="constrained")
        # The survey has already warned of whatever is wrong with these columns.
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            for draw, axes in zip(rows, figure.subplots(len(rows), 3, squeeze=False), strict=True):
                draw(axes)
        figure.savefig(path, dpi=110)
    return list(pages)


def _margin(survey: Survey, name: str, axes: np.ndarray) -> None:
    column = survey.table[name].dropna()
    shown = _thinned(survey.table[[name]].dropna())
    axes[0].plot(shown.index, shown[name], ".", markersize=2)
    axes[0].set_ylabel(name, parse_math=False)
    axes[0].tick_params(axis="x", labelrotation=30)
    options: dict[str, Any] = {"tail": survey.tail, "decluster": survey.decluster}
    _panel(axes[1], plots.mean_excess, partial(estimators.mean_excess, column, **options))
    stability = partial(estimators.parameter_stability, column, **options)
    _panel(axes[2], plots.parameter_stability, stability)
    if (threshold := survey.columns[name].get("threshold")) is not None:
        for line in (axes[0].axhline, axes[1].axvline, axes[2].axvline):
            line(threshold, color="0.3", linestyle="--", linewidth=0.8)


def _pair(survey: Survey, names: tuple[str, str], axes: np.ndarray) -> None:
    both = survey.table[list(names)].dropna()
    axes[0].plot(*_thinned(both).to_numpy().T, ".", markersize=3, alpha=0.5)
    axes[0].set_xlabel(names[0], parse_math=False)
    axes[0].set_ylabel(names[1], parse_math=False)
    _panel(axes[1], plots.chi, partial(estimators.chi, both, tail=survey.tail))
    _panel(axes[2], plots.chi_bar, partial(estimators.chi_bar, both, tail=survey.tail))


def _panel(ax: Axes, draw: Callable[..., Axes], estimate: Callable[[], Any]) -> None:
    try:
        draw(estimate(), ax=ax)
    except DataError:
        ax.set_axis_off()
        ax.text(0.5, 0.5, "Too few extremes", ha="center", transform=ax.transAxes)
    else:
        if ax.get_xscale() == "linear":
            ax.locator_params(axis="x", nbins=5)


def _thinned(table: pd.DataFrame) -> pd.DataFrame:
    """Every row at either end of a column, and an even share of the crowded middle."""
    if len(table) <= 2 * _POINTS:
        return table
    share = _POINTS / 4 / len(table)
    keep = ((table < table.quantile(share)) | (table > table.quantile(1 - share))).any(axis=1)
    return table[keep.to_numpy() | (np.arange(len(table)) % (len(table) // _POINTS) == 0)]
