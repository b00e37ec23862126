"""A fit's margins against the data: quantile plots and return levels."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.axes import Axes

from mvext_bayes._errors import FitWarning
from mvext_bayes._estimate import from_draws
from mvext_bayes.families._margins import cumulative_hazard, growth
from mvext_bayes.families._scales import log_intensity, log_survival
from mvext_bayes.inference._answers._exact import rows_per_unit
from mvext_bayes.inference._law._replicates import kaplan_meier, row_margins, spread_draws
from mvext_bayes.inference._problem._problem import Problem
from mvext_bayes.inference._results._result import Result
from mvext_bayes.plots._fit_parts import (
    DATA,
    MODEL,
    central,
    chosen,
    default_unit,
    draw_band,
    spans_decades,
)

_POINTS = 500


def qq_data(fit: Result, variable: str | None = None) -> pd.DataFrame:
    """The numbers of :func:`qq`, indexed by the ``probability`` of a more extreme value.

    The columns are ``observed``, the model's quantile ``value``, and the range ``lower`` to
    ``upper`` that holds 95% of such order statistics.
    """
    (j,) = chosen(fit, variable, [1])
    ensemble, problem = fit._ensemble, fit._problem
    values, exact, rows = _extremes(problem, j)
    sigma, xi, other = (m[0, :, j] for m in row_margins(problem, central(ensemble), rows))
    if problem.designs:
        values = cumulative_hazard((values - other * problem.maxima) / sigma, xi)
        values = -log_survival(values) if problem.maxima else values
    observed, beyond = _positions(values, exact)

    # The chance beyond an order statistic is beta distributed.
    size, rng = len(values) + 1, ensemble.generator(None)
    chances = np.vstack([beyond, rng.beta(size * beyond, size * (1 - beyond), (2000, len(beyond)))])
    hazards = -np.log(np.maximum(chances, 1e-300))
    if problem.designs:
        value, draws = hazards[0], hazards[1:]
    else:
        hazards = -log_intensity(np.minimum(-hazards, -1e-15)) if problem.maxima else hazards
        sign, origin = problem.observations.sign, problem.origin[j]

        def levels(parameters: Any, hazards: np.ndarray) -> np.ndarray:
            scale, shape, shift = (m[..., j] for m in row_margins(problem, parameters, rows[:1]))
            return origin + sign * (shift * problem.maxima + scale * growth(hazards, shape))

        value = levels(central(ensemble), hazards[:1])[0]
        draws = levels(spread_draws(ensemble.draws, 2000), hazards[1:])
        observed = origin + sign * observed
    table = from_draws(draws, "", value=value, index=pd.Index(beyond, name="probability"))
    return table.to_frame().assign(observed=observed)


def qq(fit: Result, variable: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw one variable's exceedances, or maxima, against the fitted quantiles.

    With covariates both are on the standard exponential scale. Capped values are not drawn, but
    count in the others' positions. Of more than 500 values, the less extreme are thinned.
    """
    table, name = qq_data(fit, variable), fit._problem.names[chosen(fit, variable, [1])[0]]
    ax = ax or plt.subplots(layout="constrained")[1]
    draw_band(ax, table["value"], table, "Model, with 95% range")
    ax.scatter(table["value"], table["observed"], s=12, color=DATA, zorder=3, label="Data")
    scale = ", on the exponential scale" if fit._problem.designs else ""
    if not scale and spans_decades(table["value"], 10):
        ax.set(xscale="log", yscale="log")
        ax.tick_params(axis="x", which="minor", labelbottom=False)
    ax.set_xlabel(f"Fitted quantile{scale}")
    ax.set_ylabel(f"{name}{scale}", parse_math=False)
    ax.legend(frameon=False, loc="upper left")
    return ax


def return_level_data(
    fit: Result, variable: str | None = None, *, unit: str | None = None, covariates: Any = None
) -> pd.DataFrame:
    """The numbers of :func:`return_level`, indexed by period.

    The rows of the curve have ``value``, ``lower`` and ``upper``; those of the data ``observed``.
    """
    (j,) = chosen(fit, variable, [1])
    problem, unit = fit._problem, default_unit(fit._problem, unit)
    per_unit, unit_name = rows_per_unit(problem, unit)
    values, exact, _ = _extremes(problem, j)
    units = problem.likelihood.layout.units
    record = units.counts @ ~np.isnan(units.values[:, j])
    rate = np.exp(np.median(fit._ensemble.tails(covariates).log_rate[..., j], axis=0)).min()
    periods = np.geomspace(min(1.1 / rate, record), 20 * record, 40) / per_unit
    with warnings.catch_warnings():
        # The shortest periods only meet the threshold.
        warnings.filterwarnings("ignore", "Some levels", FitWarning)
        curve = fit.return_level(periods, problem.names[j], unit=unit, covariates=covariates)
    table = curve.to_frame().assign(observed=np.nan)
    if not problem.designs:
        observed, beyond = _positions(values, exact)
        index = record / (len(values) * beyond * per_unit)
        observed = problem.origin[j] + problem.observations.sign * observed
        table = pd.concat([table, pd.DataFrame({"observed": observed}, index)]).sort_index()
    return table.rename_axis(unit_name)


def return_level(
    fit: Result,
    variable: str | None = None,
    *,
    unit: str | None = None,
    covariates: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one variable's return levels with their 95% band, out to 20 times the record.

    Periods are in years if these are known. A model with covariates needs their values, and
    its data, which were observed under other values, are not drawn.
    """
    table = return_level_data(fit, variable, unit=unit, covariates=covariates)
    curve, points = table.dropna(subset="value"), table["observed"].dropna()
    ax = ax or plt.subplots(layout="constrained")[1]
    draw_band(ax, curve.index, curve, "Model, with 95% interval")
    if len(points):
        ax.scatter(points.index, points, s=12, color=DATA, zorder=3, label="Data")
    ax.set(xscale="log", xlabel=f"Return period, in {table.index.name}")
    ax.set_yscale("log" if spans_decades(table.to_numpy()) else "linear")
    ax.set_ylabel(fit._problem.names[chosen(fit, variable, [1])[0]], parse_math=False)
    ax.grid(color=MODEL, alpha=0.1)
    ax.legend(frameon=False)
    return ax


def _extremes(problem: Problem, j: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One variable's excesses or maxima, whether each is exact, and its row of the table."""
    units = problem.likelihood.layout.units
    column = units.values[:, j]
    kept = ~np.isnan(column) if problem.maxima else column > 0
    return column[kept], ~units.capped[kept, j], units.rows[kept]


def _positions(values: np.ndarray, exact: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rising values and the chance beyond each, which without caps is rank / (size + 1)."""
    levels, beyond = kaplan_meier(np.append(values, np.inf), np.append(exact, False))
    if len(levels) <= _POINTS:
        return levels, beyond
    kept = len(levels) - np.unique(np.geomspace(1, len(levels), _POINTS).round().astype(int))[::-1]
    return levels[kept], beyond[kept]
