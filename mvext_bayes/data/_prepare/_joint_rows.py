"""Independent rows for a model that has no thresholds of its own, such as that of a joint tail."""

from typing import Any

import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.data._prepare._observations import Observations
from mvext_bayes.data._prepare._pipeline import threshold_observations
from mvext_bayes.data._prepare._thresholds import MIN_EXCEEDANCES
from mvext_bayes.data._table import numeric_frame
from mvext_bayes.data._time._clock import dates_of, whole_years
from mvext_bayes.data._time._record import tail_sign

_USUAL_QUANTILE = 0.95


def joint_observations(
    frame: pd.DataFrame, tail: str, decluster: Any, quantile: Any, per_year: Any, years: Any
) -> Observations:
    """A record in time is prepared as for a threshold model, whose thresholds define its events."""
    tail_sign(tail)
    if quantile is not None and decluster is None:
        raise DataError(
            "quantile= sets the thresholds of decluster=, which is not given. Give decluster=, "
            "or leave quantile= out."
        )
    dated = dates_of(frame.index) is not None or whole_years(frame.index) is not None
    if not dated and decluster is None and per_year is None and years is None:
        return Observations(numeric_frame(frame), tail)
    if quantile is None:
        # A short record still needs some exceedances, to be screened for clusters and trends.
        affordable = 1 - 2 * MIN_EXCEEDANCES / max(int(frame.count().min()), 1)
        quantile = max(min(_USUAL_QUANTILE, affordable), 0.5)
    return threshold_observations(
        frame, quantile=quantile, tail=tail, per_year=per_year, years=years, decluster=decluster
    )
