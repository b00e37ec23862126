"""Whether the regressions hold: their residuals, and their coefficients over higher thresholds."""

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import from_draws
from mvext_bayes.inference._conditional._keys import new_keys, row_weights
from mvext_bayes.inference._conditional._regression import Bounds, Regressions
from mvext_bayes.inference._conditional._specification import Conditional
from mvext_bayes.inference._conditional._tails import refitted_margins

# The thresholds that are tried, the fewest rows that the highest leaves, and the refits at each.
_STEPS, _FEWEST_ROWS, _REFITS = 8, 25, 200


def residual_table(model: Conditional, leader: int, other: int) -> pd.DataFrame:
    """At the classical estimate, for the rows that have both variables."""
    x, z = model.residuals(model.estimate, leader, (other,))
    index = model.observations.table.index[model.rows[leader].rows]
    table = pd.DataFrame({"laplace": x[0, 0], "residual": z[0, 0]}, index)
    return table.dropna().sort_values("laplace", kind="stable")


def stability_table(
    model: Conditional, leader: int, other: int, rng: np.random.Generator
) -> pd.DataFrame:
    """The classical a and b above ever higher levels of the leader. The margins stay as fitted."""
    rows, keys = model.rows[leader], new_keys(_REFITS, rng)
    x, y = rows.laplace(model.estimate, (other,))
    refitted_x, refitted_y = rows.laplace(refitted_margins(model.margins, keys, rng), (other,))
    weights, excess = row_weights(keys, rows.rows), rows.excess[leader]
    ordered = np.sort(excess[~np.isnan(y[0, 0])])[::-1]
    if len(ordered) <= _FEWEST_ROWS:
        raise DataError(f"{len(ordered)} rows are too few to try higher thresholds.")
    counts = np.geomspace(len(ordered), _FEWEST_ROWS, _STEPS).round().astype(int)

    tables = {}
    for step in np.unique(np.append(ordered, 0)[counts]):
        kept = excess > step
        own_x, own_y = x[..., kept], y[..., kept]
        if (count := np.count_nonzero(~np.isnan(own_y))) < _FEWEST_ROWS / 2:
            continue
        bounds = Bounds.of(own_x[0, 0], own_y[0], model.constrained)
        central = Regressions(own_x, own_y, np.ones(own_x.shape[::2]), bounds)
        refits = Regressions(refitted_x[..., kept], refitted_y[..., kept], weights[:, kept], bounds)
        draws = np.hstack(refits.maxima(central.plausible_grid()))
        index = pd.Index(["a", "b"], name="parameter")
        found = from_draws(draws, "", value=np.ravel(central.estimate()), index=index)
        level = model.margins.origin[leader] + model.observations.signs[leader] * step
        tables[level] = found.to_frame().assign(rows=count)
    return pd.concat(tables, names=["threshold"]).swaplevel().sort_index()
