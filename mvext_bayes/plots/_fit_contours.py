"""Pairs of levels with the same joint return period."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from contourpy import contour_generator
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator

from mvext_bayes._errors import DataError
from mvext_bayes.inference._answers._periods import default_periods, default_unit, time_unit
from mvext_bayes.inference._law._exceedance import chance, level_exceeded
from mvext_bayes.inference._results._result import Result, ensemble_of, specification_of
from mvext_bayes.plots._fit_parts import chosen, spans_decades

_GRID, _POINTS = 22, 5000
# Where every value is extreme, curves start at the level that is passed this often.
_COMMONEST = 0.9


def return_period_contours_data(
    fit: Result,
    period: ArrayLike | None = None,
    variables: Sequence[str] | None = None,
    *,
    how: str = "all",
    unit: str | None = None,
    covariates: Any = None,
) -> pd.DataFrame:
    """The points of :func:`return_period_contours`: a column a variable.

    The index has the period, and the ``curve``: where the period's ``value`` is that long, or the
    ``lower`` or ``upper`` end of its interval. Points are interpolated on a grid of exact answers.
    """
    members, specification = chosen(fit, variables, [2]), specification_of(fit)
    if how not in ("all", "any"):
        raise DataError(f"how={how!r} must be 'all' or 'any'.")
    time = time_unit(specification, default_unit(specification, unit))
    periods = np.ravel(default_periods(specification, time) if period is None else period).astype(
        float
    )
    if not (periods.size and np.all((periods * time.rows > 1) & (periods < np.inf))):
        raise DataError(f"A return period must be longer than one observation; got {period!r}.")

    ensemble = ensemble_of(fit)
    law, best = ensemble.law(covariates), ensemble.best(covariates)
    quick = ensemble.most_draws(specification.dim) is None
    law = law.thinned(max(1000 // law.margins.rows, 200) if quick else 200)
    axes = []
    for j in members:
        start = np.exp(np.median(law.margins.log_extreme[..., j], axis=0)).mean()
        start = _COMMONEST if start == 1 else start
        rarities = np.geomspace(0.99 * start, min(1 / periods.max() / time.rows, start) / 50, _GRID)
        levels = [np.median(level_exceeded((best or law).margins, j, p)) for p in rarities]
        axes.append(np.array(levels))
    points = [dict(zip(members, levels, strict=True)) for levels in product(*axes)]
    draws = np.column_stack([chance(law, levels, how) for levels in points])
    value = None if best is None else [chance(best, levels, how)[0] for levels in points]
    found = ensemble.summarise(draws, value, True)

    scales, curves = [PchipInterpolator(np.arange(_GRID), axis) for axis in axes], {}
    surfaces = {"value": found.value, "lower": found.upper, "upper": found.lower}
    for each, (name, surface) in product(periods.tolist(), surfaces.items()):
        heights = np.log(np.maximum(surface, 1e-3 / periods.max() / time.rows)).reshape(_GRID, -1)
        lines: Any = contour_generator(z=heights.T).lines(-np.log(each * time.rows))
        if lines:
            line = max(lines, key=len)
            curves[each, name] = pd.DataFrame(
                {
                    specification.names[j]: specification.observations.signs[j] * scale(place)
                    for j, scale, place in zip(members, scales, line.T, strict=True)
                }
            )
    if not curves:
        raise DataError(f"No levels beyond the thresholds have period={period!r}. Choose longer.")
    return pd.concat(curves, names=[time.name, "curve", None]).droplevel(2)


def return_period_contours(
    fit: Result,
    period: ArrayLike | None = None,
    variables: Sequence[str] | None = None,
    *,
    how: str = "all",
    unit: str | None = None,
    covariates: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw, over the data, the levels of which all, or any, are exceeded once in each ``period``.

    Dotted lines bound the 95% interval. By default the periods are three powers of ten around the
    record's length, in years if these are known. Curves end at the thresholds.
    """
    options: dict[str, Any] = {"how": how, "unit": unit, "covariates": covariates}
    curves = return_period_contours_data(fit, period, variables, **options)
    names, units = list(curves.columns), specification_of(fit).margins.units
    table = specification_of(fit).observations.table
    # Quiet rows only give the picture its body, so a few thousand do.
    quiet = np.arange(0, len(table), -(-len(table) // _POINTS))
    points = table.iloc[np.union1d(quiet, units.rows[: units.events])][names].dropna()
    ax = ax or plt.subplots(layout="constrained")[1]
    ax.scatter(points[names[0]], points[names[1]], s=7, color="0.55", linewidths=0, rasterized=True)
    colours = {each: f"C{i}" for i, each in enumerate(curves.index.unique(0))}
    for (each, name), curve in curves.groupby(level=[0, 1], sort=False):
        style = {"label": f"{each:,.10g}"} if name == "value" else {"ls": ":", "lw": 1}
        ax.plot(*curve.to_numpy().T, color=colours[each], **style)
    ax.set_xlabel(names[0], parse_math=False)
    ax.set_ylabel(names[1], parse_math=False)
    for name, axis in zip(names, "xy", strict=True):
        middle = points[name].median()
        # With a lower tail the small values matter, and a log axis must not cut them off.
        if specification_of(fit).observations.sign < 0:
            continue
        if points[name].min() >= 0 and spans_decades(np.append(curves[name], middle)):
            ax.set(**{f"{axis}scale": "log", f"{axis}lim": (min(middle, curves[name].min()), None)})
    which = "Both" if how == "all" else "Either"
    title = f"{which} exceeded once in this many {curves.index.names[0]}"
    ax.legend(title=title, ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    return ax
