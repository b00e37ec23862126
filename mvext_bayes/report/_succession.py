"""The report's check that successive events, or block extremes, are independent."""

import numpy as np
import pandas as pd

from mvext_bayes.data._time._autocorrelation import autocorrelation
from mvext_bayes.data._time._clock import whole_years
from mvext_bayes.inference._results._result import Result, ensemble_of


def succession(fit: Result) -> tuple[pd.DataFrame | None, list[str]]:
    """A row for each column, less the covariates' effects; and the doubts. None without events."""
    ensemble = ensemble_of(fit)
    margins, seen = ensemble.specification.margins, ensemble.specification.observations
    index, units = seen.table.index, margins.units
    # Blocks of an undated series are labelled by their first row.
    in_order = isinstance(index, pd.DatetimeIndex) or whole_years(index) is not None
    if not (seen.event_note if units.thresholded else in_order or index.name == "row"):
        return None, []
    residuals = margins.residuals(ensemble.central(), list(range(margins.dim))).to_numpy()
    rows, doubts = {}, []
    for j, name in enumerate(margins.names):
        found = autocorrelation(residuals[np.sort(units.rows[units.extreme[:, j]]), j])
        if found is None:
            continue
        flagged = found.is_flagged(margins.dim)
        rows[name] = {
            "peaks": found.events,
            **{f"lag {lag}": round(value, 2) for lag, value in enumerate(found.by_lag[:3], 1)},
            "95% of independent ones within": f"±{1.96 / np.sqrt(found.events):.2f}",
            "p_value": found.p_value,
            "flagged": flagged,
        }
        if flagged:
            doubts.append(found.doubt(name))
    return pd.DataFrame.from_dict(rows, "index").rename_axis("variable") if rows else None, doubts
