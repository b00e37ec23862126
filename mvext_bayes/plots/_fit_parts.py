"""What the plots of a fit share."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mvext_bayes._errors import DataError
from mvext_bayes.inference._law._ensemble import Ensemble
from mvext_bayes.inference._law._replicates import effects
from mvext_bayes.inference._problem._problem import Parameters, Problem
from mvext_bayes.inference._results._result import Result

MODEL, DATA = "C0", "0.15"


def ensemble_of(fit: Result) -> Ensemble:
    if not isinstance(fit, Result):
        raise DataError(
            f"This plot needs the fit of a ThresholdModel or a MaximaModel, not a "
            f"{type(fit).__name__}. Pass what model.sample() or model.mle() returns."
        )
    return fit._ensemble


def chosen(fit: Result, variables: str | Sequence[str] | None, sizes: Sequence[int]) -> list[int]:
    """The variables' positions. They may be left out if the fit has just as many."""
    ensemble = ensemble_of(fit)
    members = ensemble.positions(variables)
    if len(members) not in sizes:
        wanted, names = " or ".join(map(str, sizes)), ensemble.problem.names
        remedy = f"Choose among {names}." if len(names) >= min(sizes) else "Fit more columns."
        raise DataError(f"This plot shows {wanted} variable(s), not {len(members)}. {remedy}")
    return members


def central(ensemble: Ensemble) -> Parameters:
    """The estimate or the posterior median, as a batch of one. Only its margins are valid."""
    medians = {k: np.median(v, axis=0, keepdims=True) for k, v in ensemble.draws.items()}
    return ensemble.point or medians


def residuals(ensemble: Ensemble, members: list[int]) -> pd.DataFrame:
    """Some variables' complete rows, as an upper tail, less the covariates' effects."""
    problem = ensemble.problem
    table = problem.observations.table.iloc[:, members]
    table = problem.observations.sign * (table - problem.origin[members])
    if problem.designs:
        shift, stretch = effects(problem, central(ensemble), np.arange(len(table)))
        table = (table - shift[0][:, members]) / stretch[0][:, members]
    table = table.dropna()
    if len(table) < 10:
        raise DataError(f"Only {len(table)} rows have all of {list(table)}. Choose others.")
    return table


def default_unit(problem: Problem, unit: str | None) -> str:
    return unit or ("observations" if problem.observations.per_year is None else "years")


def default_periods(problem: Problem, per_unit: float) -> np.ndarray:
    """Three powers of ten around the record's length."""
    record = len(problem.observations.table) / per_unit
    return 10 ** (np.round(np.log10(record)) + np.arange(-1, 2))


def draw_band(ax: Axes, x: pd.Series | pd.Index, table: pd.DataFrame, label: str) -> None:
    """The line ``value``, within ``lower`` to ``upper``."""
    ax.plot(x, table["value"], color=MODEL, label=label)
    ax.fill_between(x, table["lower"], table["upper"], color=MODEL, alpha=0.2, lw=0)


def spans_decades(values: np.ndarray | pd.Series, ratio: float = 30) -> bool:
    return bool(np.nanmin(values) > 0 and np.nanmax(values) > ratio * np.nanmin(values))
