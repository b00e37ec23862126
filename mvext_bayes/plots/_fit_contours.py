"""Pairs of levels with the same joint return period."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import LEVEL, check_level
from mvext_bayes.inference._answers._periods import default_periods, default_unit, time_unit
from mvext_bayes.inference._contours._contour import RESTS_ON, contours
from mvext_bayes.inference._results._result import Result, ensemble_of, specification_of
from mvext_bayes.plots._fit_parts import chosen, spans_decades
from mvext_bayes.plots._labels import label_x, label_y

_POINTS = 5000
_TITLES = {
    "all": "Both exceeded once in this many {}",
    "any": "Either exceeded once in this many {}",
    "kendall": "Kendall return period, in {}",
    "direct_sampling": "Direct sampling contours, in {}",
    "iform": "IFORM contours, in {}",
}
# A period's lower end belongs to the outer edge of the band.
_SUFFIXES = {"value": "", "lower": "_outer", "upper": "_inner"}


def return_period_contours_data(
    fit: Result,
    period: ArrayLike | None = None,
    variables: Sequence[str] | None = None,
    *,
    how: str = "all",
    unit: str | None = None,
    covariates: Any = None,
    method: str | None = None,
    level: float = LEVEL,
) -> pd.DataFrame:
    """The points that ``return_period_contours`` draws.

    Parameters
    ----------
    fit : Fit or MaximumLikelihood
        What a model's ``sample`` or ``mle`` returns.
    period : float or sequence of float, optional
        The return period of each curve. By default three powers of ten around the record's length.
    variables : list of str, optional
        The two columns to show; needed if the fit has more.
    how : {"all", "any"}
        Whether both levels are exceeded once in the period, or at least one of them.
    unit : str, optional
        The unit of ``period``: "years" or "observations". By default years, if they are known.
    covariates : dict, optional
        For a model with covariates, the values to draw for, such as ``{"year": 2050}``.
    method : str, optional
        Another kind of contour of ``fit.contour``, instead of ``how``: "direct_sampling", "iform"
        or "kendall".
    level : float
        The probability of the pointwise interval around each curve.

    Returns
    -------
    DataFrame
        A column for each variable, in the data's units. The index has the period, and the
        ``curve``: "value" for the estimated contour, and "lower" and "upper" for the outer and
        inner edges of its interval.
    """
    time, tables = _tables(fit, period, variables, _method(how, method), unit, covariates, level)
    curves = {
        (each, name): _curve(table, suffix).dropna()
        for each, table in tables.items()
        for name, suffix in _SUFFIXES.items()
    }
    return pd.concat(curves, names=[time, "curve", None]).droplevel(2)


def return_period_contours(
    fit: Result,
    period: ArrayLike | None = None,
    variables: Sequence[str] | None = None,
    *,
    how: str = "all",
    unit: str | None = None,
    covariates: Any = None,
    method: str | None = None,
    level: float = LEVEL,
    ax: Axes | None = None,
) -> Axes:
    """Draw, over the data, the pairs of levels that have each joint return period.

    A curve is dashed where a variable is below its threshold, so that its margin is the data's own
    and not the fitted tail. Dotted lines bound the interval.

    Parameters
    ----------
    fit : Fit or MaximumLikelihood
        What a model's ``sample`` or ``mle`` returns.
    period : float or sequence of float, optional
        The return period of each curve. By default three powers of ten around the record's length.
    variables : list of str, optional
        The two columns to show; needed if the fit has more.
    how : {"all", "any"}
        Whether both levels are exceeded once in the period, or at least one of them.
    unit : str, optional
        The unit of ``period``: "years" or "observations". By default years, if they are known.
    covariates : dict, optional
        For a model with covariates, the values to draw for, such as ``{"year": 2050}``.
    method : str, optional
        Another kind of contour of ``fit.contour``, instead of ``how``: "direct_sampling", "iform"
        or "kendall".
    level : float
        The probability of the pointwise interval around each curve.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.

    Examples
    --------
    >>> import mvext_bayes as mx
    >>> sea = mx.datasets.load("wave_surge")
    >>> fit = mx.ThresholdModel(sea).mle()
    >>> ax = mx.plots.return_period_contours(fit, period=1000)
    >>> ax.get_legend().get_title().get_text()
    'Both exceeded once in this many observations'
    """
    method = _method(how, method)
    time, tables = _tables(fit, period, variables, method, unit, covariates, level)
    specification, curves = specification_of(fit), pd.concat(tables.values())
    names, units = list(curves.columns[:2]), specification.margins.units
    table = specification.observations.table
    # Quiet rows only give the picture its body, so a few thousand do.
    quiet = np.arange(0, len(table), -(-len(table) // _POINTS))
    points = table.iloc[np.union1d(quiet, units.rows[: units.events])][names].dropna()
    ax = ax or plt.subplots(layout="constrained")[1]
    ax.scatter(points[names[0]], points[names[1]], s=7, color="0.55", linewidths=0, rasterized=True)
    for i, (each, contour) in enumerate(tables.items()):
        _draw_contour(ax, contour, f"C{i}", f"{each:,.10g}")
    label_x(ax, names[0])
    label_y(ax, names[1])
    for name, axis in zip(names, "xy", strict=True):
        sign = specification.observations.signs[specification.names.index(name)]
        _set_scale(ax, axis, points[name], curves[name], sign, method)
    title = _TITLES[method].format(time)
    ax.legend(title=title, ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    return ax


def _method(how: str, method: str | None) -> str:
    if how not in ("all", "any"):
        raise DataError(f"how={how!r} must be 'all' or 'any'.")
    if how == "any" and method not in (None, "any"):
        raise DataError(f"how='any' and method={method!r} are different contours. Give one.")
    return how if method is None else method


def _tables(
    fit: Result,
    period: ArrayLike | None,
    variables: Sequence[str] | None,
    method: str,
    unit: str | None,
    covariates: Any,
    level: float,
) -> tuple[str, dict[float, pd.DataFrame]]:
    """The unit's name, and each period's contour."""
    check_level(level)
    chosen(fit, variables, [2])
    specification = specification_of(fit)
    unit = default_unit(specification, unit)
    time = time_unit(specification, unit)
    if period is None:
        periods = default_periods(specification, time)
        # A closed contour needs a few rows to its period.
        period = periods[periods * time.rows >= 4]
    found = contours(ensemble_of(fit), period, variables, method, unit, covariates)
    labels = np.ravel(period).astype(float).tolist()
    return time.name, {each: one.table(level) for each, one in zip(labels, found, strict=True)}


def _curve(table: pd.DataFrame, suffix: str) -> pd.DataFrame:
    names = table.columns[:2]
    return table[[f"{name}{suffix}" for name in names]].set_axis(names, axis=1)


def _draw_contour(ax: Axes, table: pd.DataFrame, colour: str, label: str) -> None:
    curve, solid = _curve(table, "").to_numpy(), (table[RESTS_ON] == "model").to_numpy()
    # The dashes take in the solid points next to them, so that the line has no gap.
    dashed = np.convolve(~solid, np.ones(3), "same") > 0
    ax.plot(*np.where(solid[:, None], curve, np.nan).T, color=colour, label=label)
    if dashed.any():
        ax.plot(*np.where(dashed[:, None], curve, np.nan).T, color=colour, ls="--")
    for suffix in ("_inner", "_outer"):
        ax.plot(*_curve(table, suffix).to_numpy().T, color=colour, ls=":", lw=1)


def _set_scale(
    ax: Axes, axis: str, data: pd.Series, curves: pd.Series, sign: float, method: str
) -> None:
    # With a lower tail the small values matter, and a log axis must not cut them off.
    least = data.quantile(0.05)
    if (
        sign > 0
        and data.min() >= 0
        and least > 0
        and spans_decades(np.array([data.median(), curves.max()]))
    ):
        ax.set(**{f"{axis}scale": "log"})
        ax.set(**{f"{axis}lim": (least, None)})
    elif method == "all" and getattr(ax, f"get_{axis}scale")() == "linear":
        # The curves run out to the mildest value, which is then the plot's edge.
        edge = sign * min((sign * curves).min(), (sign * data).min())
        ax.set(**{f"{axis}lim": (edge, None) if sign > 0 else (None, edge)})
