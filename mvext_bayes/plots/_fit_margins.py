"""A fit's margins against the data: quantile plots and return levels."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.axes import Axes

from mvext_bayes._errors import FitWarning
from mvext_bayes._estimate import from_draws
from mvext_bayes.data._kaplan_meier import kaplan_meier
from mvext_bayes.inference._answers._periods import default_unit, time_unit
from mvext_bayes.inference._law._draws import spread_draws
from mvext_bayes.inference._margins._model import MarginModel, Parameters
from mvext_bayes.inference._results._result import Result, ensemble_of, specification_of
from mvext_bayes.plots._fit_parts import (
    DATA,
    MODEL,
    chosen,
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
    ensemble = ensemble_of(fit)
    model = ensemble.specification.margins
    values, exact, rows = _extremes(model, j)
    if model.designs:
        margins = model.of_rows(ensemble.central(), rows)
        values = (margins.log_extreme[..., j] - margins.log_survival(j, values))[0]
    observed, beyond = _positions(values, exact)

    # The chance beyond an order statistic is beta distributed.
    size, rng = len(values) + 1, ensemble.generator(None)
    chances = np.vstack([beyond, rng.beta(size * beyond, size * (1 - beyond), (2000, len(beyond)))])
    hazards = -np.log(np.maximum(chances, 1e-300))
    if model.designs:
        value, draws = hazards[0], hazards[1:]
    else:
        sign = model.observations.signs[j]

        def levels(draws: Parameters, hazards: np.ndarray) -> np.ndarray:
            margins = model.at(draws, None)
            return sign * margins.level(j, margins.log_extreme[..., j] - hazards)

        value = levels(ensemble.central(), hazards[:1])[0]
        draws = levels(spread_draws(ensemble.draws, 2000), hazards[1:])
        observed = sign * observed
    table = from_draws(draws, "", value=value, index=pd.Index(beyond, name="probability"))
    return table.to_frame().assign(observed=observed)


def qq(fit: Result, variable: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw one variable's exceedances, or maxima, against the fitted quantiles.

    With covariates both are on the standard exponential scale. Capped values are not drawn, but
    count in the others' positions. Of more than 500 values, the less extreme are thinned.
    """
    table, name = qq_data(fit, variable), specification_of(fit).names[chosen(fit, variable, [1])[0]]
    ax = ax or plt.subplots(layout="constrained")[1]
    draw_band(ax, table["value"], table, "Model, with 95% range")
    ax.scatter(table["value"], table["observed"], s=12, color=DATA, zorder=3, label="Data")
    scale = ", on the exponential scale" if specification_of(fit).margins.designs else ""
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
    specification = specification_of(fit)
    model, unit = specification.margins, default_unit(specification, unit)
    time = time_unit(specification, unit)
    values, exact, _ = _extremes(model, j)
    record = model.units.counts @ model.units.seen[:, j]
    if model.units.thresholded:
        # The exceedances come from the rows whose limits let them show.
        record = record * model.visible[j]
    log_rate = ensemble_of(fit).law(covariates).margins.log_extreme[..., j]
    rate = np.exp(np.median(log_rate, axis=0)).min()
    periods = np.geomspace(min(1.1 / rate, record), 20 * record, 40) / time.rows
    with warnings.catch_warnings():
        # The shortest periods only meet the threshold.
        warnings.filterwarnings("ignore", "Some levels", FitWarning)
        curve = fit.return_level(periods, model.names[j], unit=unit, covariates=covariates)
    table = curve.to_frame().assign(observed=np.nan)
    if not model.designs:
        observed, beyond = _positions(values, exact)
        index = record / (len(values) * beyond * time.rows)
        observed = model.observations.signs[j] * observed
        table = pd.concat([table, pd.DataFrame({"observed": observed}, index)]).sort_index()
    return table.rename_axis(time.name)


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
    ax.set_ylabel(specification_of(fit).names[chosen(fit, variable, [1])[0]], parse_math=False)
    ax.grid(color=MODEL, alpha=0.1)
    ax.legend(frameon=False)
    return ax


def _extremes(model: MarginModel, j: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One variable's extreme values on the upper scale, whether each is exact, and their rows."""
    kept = model.units.extreme[:, j]
    rows, observations = model.units.rows[kept], model.observations
    values = observations.signs[j] * observations.table.iloc[rows, j].to_numpy()
    return values, ~model.units.capped[kept, j], rows


def _positions(values: np.ndarray, exact: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rising values and the chance beyond each, which without caps is rank / (size + 1)."""
    levels, beyond = kaplan_meier(np.append(values, np.inf), np.append(exact, False))
    if len(levels) <= _POINTS:
        return levels, beyond
    kept = len(levels) - np.unique(np.geomspace(1, len(levels), _POINTS).round().astype(int))[::-1]
    return levels[kept], beyond[kept]
