"""What the plots of a fit share."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mvext_bayes._errors import DataError
from mvext_bayes.inference._law._ensemble import Ensemble
from mvext_bayes.inference._results._result import Result, ensemble_of

MODEL, DATA = "C0", "0.15"


def chosen(fit: Result, variables: str | Sequence[str] | None, sizes: Sequence[int]) -> list[int]:
    """The variables' positions. They may be left out if the fit has just as many."""
    ensemble = ensemble_of(fit)
    members = ensemble.positions(variables)
    if len(members) not in sizes:
        wanted, names = " or ".join(map(str, sizes)), ensemble.specification.names
        remedy = f"Choose among {names}." if len(names) >= min(sizes) else "Fit more columns."
        raise DataError(f"This plot shows {wanted} variable(s), not {len(members)}. {remedy}")
    return members


def residuals(ensemble: Ensemble, members: list[int]) -> pd.DataFrame:
    """Some variables' complete rows, as an upper tail, less the covariates' effects."""
    table = ensemble.specification.margins.residuals(ensemble.central(), members).dropna()
    if len(table) < 10:
        raise DataError(
            f"Only {len(table)} rows have a value in all of {list(table)}. Choose other variables."
        )
    return table


def draw_band(ax: Axes, x: pd.Series | pd.Index, table: pd.DataFrame, label: str) -> None:
    """The line ``value``, within ``lower`` to ``upper``."""
    ax.plot(x, table["value"], color=MODEL, label=label)
    ax.fill_between(x, table["lower"], table["upper"], color=MODEL, alpha=0.2, lw=0)


def spans_decades(values: np.ndarray | pd.Series, ratio: float = 30) -> bool:
    return bool(np.nanmin(values) > 0 and np.nanmax(values) > ratio * np.nanmin(values))
