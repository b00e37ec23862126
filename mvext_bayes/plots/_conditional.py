"""A conditional model's own diagnostics."""

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.axes import Axes

from mvext_bayes._errors import DataError
from mvext_bayes._random import Seed
from mvext_bayes.inference._conditional._diagnostics import residual_table, stability_table
from mvext_bayes.inference._conditional._specification import Conditional
from mvext_bayes.inference._results._result import Result, ensemble_of
from mvext_bayes.plots._fit_parts import DATA, MODEL
from mvext_bayes.plots._labels import label_x, label_y

# Residuals are summarised in this many groups of equal size.
_GROUPS = 5
_MOST_OBSERVED = 5000


def conditional_residuals_data(
    fit: Result, variable: str, given: str | None = None
) -> pd.DataFrame:
    """The points that ``conditional_residuals`` draws.

    Parameters
    ----------
    fit : Fit or MaximumLikelihood
        The fit of a ``ConditionalModel``.
    variable : str
        The column whose regression on the conditioning column is shown.
    given : str, optional
        The conditioning column; by default the model's, or the other one of two.

    Returns
    -------
    DataFrame
        For each exceedance, under its label in the data: ``laplace``, the conditioning variable on
        Laplace margins, and the ``residual`` Z. Both are at the maximum likelihood estimate,
        whichever way the fit was made.
    """
    return residual_table(*_regression(fit, variable, given))


def conditional_residuals(
    fit: Result, variable: str, given: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw a regression's residuals against the conditioning value, with their running quartiles.

    The model takes them to be independent of it. A trend, a fan, or two bands that part, speak
    against extrapolating: raise the threshold.

    Parameters
    ----------
    fit : Fit or MaximumLikelihood
        The fit of a ``ConditionalModel``.
    variable : str
        The column whose regression on the conditioning column is shown.
    given : str, optional
        The conditioning column; by default the model's, or the other one of two.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.
    """
    model, leader, other = _regression(fit, variable, given)
    table = residual_table(model, leader, other)
    groups = table.groupby(np.arange(len(table)) * _GROUPS // len(table))
    ax = ax or plt.subplots(layout="constrained")[1]
    ax.scatter(table["laplace"], table["residual"], s=8, color="0.55", linewidths=0)
    for share, style in ((0.25, ":"), (0.5, "-"), (0.75, ":")):
        ax.plot(groups["laplace"].median(), groups["residual"].quantile(share), style, color=MODEL)
    label_x(ax, f"{model.names[leader]}, on Laplace margins")
    label_y(ax, f"Residual of {variable}")
    return ax


def conditional_stability_data(
    fit: Result, variable: str, given: str | None = None
) -> pd.DataFrame:
    """The numbers that ``conditional_stability`` draws.

    Parameters
    ----------
    fit : Fit or MaximumLikelihood
        The fit of a ``ConditionalModel``.
    variable : str
        The column whose regression on the conditioning column is shown.
    given : str, optional
        The conditioning column; by default the model's, or the other one of two.

    Returns
    -------
    DataFrame
        By parameter ("a" or "b") and threshold: the estimate ``value``, its 95% bootstrap interval
        ``lower`` to ``upper``, and the number of ``rows`` fitted.
    """
    return stability_table(*_regression(fit, variable, given), ensemble_of(fit).generator(None))


def conditional_stability(
    fit: Result, variable: str, given: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw a regression's ``a`` and ``b`` as its threshold rises, with 95% bootstrap intervals.

    Above a threshold that is high enough, both are constant.

    Parameters
    ----------
    fit : Fit or MaximumLikelihood
        The fit of a ``ConditionalModel``.
    variable : str
        The column whose regression on the conditioning column is shown.
    given : str, optional
        The conditioning column; by default the model's, or the other one of two.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.
    """
    model, leader, _ = _regression(fit, variable, given)
    table = conditional_stability_data(fit, variable, given)
    ax = ax or plt.subplots(layout="constrained")[1]
    for name, colour in (("a", MODEL), ("b", "C1")):
        own = table.loc[name]
        ax.plot(own.index, own["value"], ".-", color=colour, label=name)
        ax.fill_between(own.index, own["lower"], own["upper"], color=colour, alpha=0.2, lw=0)
    label_x(ax, f"Threshold of {model.names[leader]}")
    label_y(ax, f"Regression of {variable}")
    ax.legend(frameon=False)
    return ax


def conditional_sample_data(
    fit: Result,
    variable: str,
    given: str | None = None,
    *,
    level: float | None = None,
    n: int = 1000,
    random_seed: Seed = 0,
) -> pd.DataFrame:
    """The points that ``conditional_sample`` draws.

    Parameters
    ----------
    fit : Fit or MaximumLikelihood
        The fit of a ``ConditionalModel``.
    variable : str
        The column whose regression on the conditioning column is shown.
    given : str, optional
        The conditioning column; by default the model's, or the other one of two.
    level : float, optional
        The level that ``given`` exceeds in the simulated events, in the data's units. By default
        its threshold.
    n : int
        The number of simulated events.
    random_seed : int or Generator
        The seed of the events. It is fixed by default, so that the picture is repeatable.

    Returns
    -------
    DataFrame
        The columns ``given`` and ``variable``, in the data's units. The index says whether a row is
        "observed" or "simulated". Of a long record, the non-exceedances are thinned.
    """
    model, leader, other = _regression(fit, variable, given)
    names = [model.names[leader], model.names[other]]
    level = model.margins.origin[leader] if level is None else level
    simulated = fit.simulate(n, given={names[0]: level}, random_seed=random_seed)
    table = model.observations.table
    # Other rows only give the picture its body, so a few thousand do.
    body = np.arange(0, len(table), -(-len(table) // _MOST_OBSERVED))
    observed = table.iloc[np.union1d(body, model.rows[leader].rows)]
    parts = {"observed": observed[names].dropna(), "simulated": simulated[names]}
    return pd.concat(
        {source: part.reset_index(drop=True) for source, part in parts.items()}, names=["source"]
    ).droplevel(1)


def conditional_sample(
    fit: Result,
    variable: str,
    given: str | None = None,
    *,
    level: float | None = None,
    n: int = 1000,
    random_seed: Seed = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw, over the data, simulated events in which ``given`` exceeds ``level``.

    At the default level, the events should look like the observed exceedances.

    Parameters
    ----------
    fit : Fit or MaximumLikelihood
        The fit of a ``ConditionalModel``.
    variable : str
        The column whose regression on the conditioning column is shown.
    given : str, optional
        The conditioning column; by default the model's, or the other one of two.
    level : float, optional
        The level that ``given`` exceeds in the simulated events, in the data's units. By default
        its threshold.
    n : int
        The number of simulated events.
    random_seed : int or Generator
        The seed of the events. It is fixed by default, so that the picture is repeatable.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.
    """
    table = conditional_sample_data(fit, variable, given, level=level, n=n, random_seed=random_seed)
    ax = ax or plt.subplots(layout="constrained")[1]
    for source, colour, alpha in (("simulated", MODEL, 0.35), ("observed", DATA, 0.8)):
        x, y = table[table.index == source].to_numpy().T
        ax.scatter(x, y, s=8, color=colour, alpha=alpha, linewidths=0, label=source.title())
    label_x(ax, table.columns[0])
    label_y(ax, table.columns[1])
    ax.legend(frameon=False)
    return ax


def _regression(fit: Result, variable: str, given: str | None) -> tuple[Conditional, int, int]:
    """The model, and the positions of the conditioning variable and of the other."""
    ensemble = ensemble_of(fit)
    model = ensemble.specification
    if not isinstance(model, Conditional):
        raise DataError("This plot needs the fit of a ConditionalModel.")
    other = ensemble.positions([variable])[0]
    choices = [model.names[j] for j in model.leaders if j != other]
    if given is None and len(choices) == 1:
        given = choices[0]
    if given not in choices:
        raise DataError(
            f"The fit has no regression of {variable!r} on given={given!r}. "
            + (f"Choose given among {choices}." if choices else "Choose another variable.")
        )
    return model, model.names.index(given), other
