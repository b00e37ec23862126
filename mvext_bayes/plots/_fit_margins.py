"""A fit's margins against the data: quantile plots and return levels."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from mvext_bayes._errors import DataError, FitWarning
from mvext_bayes._estimate import LEVEL, from_draws, percent
from mvext_bayes.data._kaplan_meier import kaplan_meier
from mvext_bayes.inference._answers._periods import default_periods, default_unit, time_unit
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
from mvext_bayes.plots._labels import label_x, label_y

_POINTS = 500


def qq_data(fit: Result, variable: str | None = None) -> pd.DataFrame:
    """The numbers that ``qq`` draws.

    Parameters
    ----------
    fit : Fit or MaximumLikelihood
        What a model's ``sample`` or ``mle`` returns.
    variable : str, optional
        The column to show; needed if the fit has several.

    Returns
    -------
    DataFrame
        Indexed by the ``probability`` of a more extreme value: the ``observed`` value, the model's
        quantile ``value``, and the range ``lower`` to ``upper`` that holds 95% of such order
        statistics.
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
    """Draw a quantile-quantile plot of one variable's exceedances, or maxima, against the fit.

    With covariates both axes are on the standard exponential scale. Censored values are not drawn,
    but count in the others' plotting positions. Of more than 500 values, the less extreme are
    thinned.

    Parameters
    ----------
    fit : Fit or MaximumLikelihood
        What a model's ``sample`` or ``mle`` returns.
    variable : str, optional
        The column to show; needed if the fit has several.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.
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
    label_y(ax, f"{name}{scale}")
    ax.legend(frameon=False, loc="upper left")
    return ax


def return_level_data(
    fit: Result,
    variable: str | None = None,
    *,
    unit: str | None = None,
    covariates: Any = None,
    along: str | None = None,
    period: ArrayLike | None = None,
    level: float = LEVEL,
) -> pd.DataFrame:
    """The numbers that ``return_level`` draws.

    Parameters
    ----------
    fit : Fit or MaximumLikelihood
        What a model's ``sample`` or ``mle`` returns.
    variable : str, optional
        The column to show; needed if the fit has several.
    unit : str, optional
        The unit of the periods: "years" or "observations". By default years, if they are known.
    covariates : dict, optional
        For a model with covariates, the values to draw for, such as ``{"year": 2050}``. The data,
        which were observed under other values, are then left out.
    along : str, optional
        A covariate against which to show the return level, instead of against the period.
    period : float or sequence of float, optional
        With ``along``, the return period of each curve. By default the power of ten nearest the
        record's length.
    level : float
        The probability of the interval.

    Returns
    -------
    DataFrame
        Indexed by return period. The rows of the curve have ``value``, ``lower`` and ``upper``, and
        those of the data have ``observed``. With ``along``, the index has that covariate and the
        period, and there are no data.
    """
    (j,) = chosen(fit, variable, [1])
    specification = specification_of(fit)
    model, unit = specification.margins, default_unit(specification, unit)
    time = time_unit(specification, unit)
    if along is not None:
        periods = np.ravel(default_periods(specification, time)[1] if period is None else period)
        curves = fit.return_level(
            periods, model.names[j], unit=unit, covariates=covariates, along=along
        )
        return curves.at_level(level).to_frame()
    if period is not None:
        raise DataError(
            "period= applies only with along=, where it chooses the curves. Name a covariate "
            "with along=, or leave period= out."
        )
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
    table = curve.at_level(level).to_frame().assign(observed=np.nan)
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
    along: str | None = None,
    period: ArrayLike | None = None,
    level: float = LEVEL,
    ax: Axes | None = None,
) -> Axes:
    """Draw one variable's return levels and their interval, out to 20 times the record's length.

    Parameters
    ----------
    fit : Fit or MaximumLikelihood
        What a model's ``sample`` or ``mle`` returns.
    variable : str, optional
        The column to show; needed if the fit has several.
    unit : str, optional
        The unit of the periods: "years" or "observations". By default years, if they are known.
    covariates : dict, optional
        For a model with covariates, the values to draw for, such as ``{"year": 2050}``. The data,
        which were observed under other values, are then left out.
    along : str, optional
        A covariate against which to show the return level, instead of against the period.
    period : float or sequence of float, optional
        With ``along``, the return period of each curve. By default the power of ten nearest the
        record's length.
    level : float
        The probability of the interval.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.

    Examples
    --------
    >>> import mvext_bayes as mx
    >>> maxima = mx.datasets.load("port_pirie").set_index("year")
    >>> ax = mx.plots.return_level(mx.MaximaModel(maxima).mle())
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('Return period, in years', 'sea_level')
    """
    options = {"unit": unit, "covariates": covariates, "along": along, "period": period}
    table = return_level_data(fit, variable, level=level, **options)
    ax = ax or plt.subplots(layout="constrained")[1]
    label_y(ax, specification_of(fit).names[chosen(fit, variable, [1])[0]])
    if along is not None:
        return _draw_along(ax, table, level)
    curve, points = table.dropna(subset="value"), table["observed"].dropna()
    draw_band(ax, curve.index, curve, f"Model, with {percent(level)} interval")
    if len(points):
        ax.scatter(points.index, points, s=12, color=DATA, zorder=3, label="Data")
    ax.set(xscale="log", xlabel=f"Return period, in {table.index.name}")
    ax.set_yscale("log" if spans_decades(table.to_numpy()) else "linear")
    ax.grid(color=MODEL, alpha=0.1)
    ax.legend(frameon=False)
    return ax


def _draw_along(ax: Axes, table: pd.DataFrame, level: float) -> Axes:
    along, unit = table.index.names
    for i, (period, rows) in enumerate(table.groupby(level=1)):
        curve, colour = rows.droplevel(1), f"C{i}"
        label = f"{period:,.10g} {unit}"
        if pd.api.types.is_numeric_dtype(curve.index) and len(curve) > 2:
            curve = curve.sort_index()
            ax.plot(curve.index, curve["value"], label=label, color=colour)
            ax.fill_between(
                curve.index, curve["lower"], curve["upper"], alpha=0.2, lw=0, color=colour
            )
        else:
            # Categories have nothing between them. Periods stand side by side.
            places = np.arange(len(curve)) + 0.05 * i
            ax.plot(places, curve["value"], "o", label=label, color=colour)
            ax.vlines(places, curve["lower"], curve["upper"], color=colour)
            ax.set_xticks(range(len(curve)), map(str, curve.index), parse_math=False)
    label_x(ax, along)
    # Below the axes, since the bands may fill them.
    title = f"Return level, with {percent(level)} interval"
    ax.legend(title=title, frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=3)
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
