"""Storms as rows: one column's peaks over its threshold, with the other columns' concomitants.

The time between storms has no peak to take concomitants at, so it gives no rows. The main column
thus exceeds in every row, and the record's length enters through the number of storms in a year.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.data._prepare._thresholds import MIN_EXCEEDANCES
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._time._event_gaps import share_observed
from mvext_bayes.data._time._events import Runs, decluster_record
from mvext_bayes.data._time._peaks import Peaks
from mvext_bayes.data._time._record import Record
from mvext_bayes.data._time._stated import Stated


@dataclass(frozen=True, eq=False)
class Storms:
    """``share`` is that of the record's time in which a storm would have been seen."""

    record: Record
    share: float
    note: str


def check_storms(main: str, covariates: list[str], visible: pd.Series | None) -> None:
    """Refuse what would change how often storms come, which their rows cannot show."""
    if covariates:
        raise DataError(
            "With decluster=, peaks_of= takes storms to come at one steady rate, which "
            "covariates= would contradict. Use MaximaModel with block= and peaks_of=, or "
            "deseasonalize=True for seasons."
        )
    if visible is not None and visible[main] < 1:
        raise DataError(
            f"Column {main!r} has caps short of its threshold, which hide some of the storms that "
            "peaks_of= counts. Move its threshold inside all its caps."
        )


def find_storms(
    record: Record,
    thresholds: pd.Series,
    runs: Runs,
    peaks: Peaks,
    stated: Stated,
    remarks: Remarks,
) -> Storms:
    main = peaks.column
    events = decluster_record(record, thresholds[[main]], runs, remarks)
    rows = peaks.rows(record, events.of_row).loc[np.flatnonzero(events.is_event)]
    table, capped = peaks.values(record, rows)
    index = record.table.index[rows.to_numpy()]
    storms = Record(
        table.set_axis(index), record.signs, None if capped is None else capped.set_axis(index)
    )
    for name in storms.table:
        if name != main:
            _note_concomitants(storms, name, thresholds[name], main, remarks)
    remarks.note(
        f"Every storm passes the threshold of {main!r}, so its rate is 1. Intervals leave out the "
        f"uncertainty of how often storms come, about {len(index) ** -0.5:.0%} from their count."
    )
    note = (
        f"Probabilities are per storm of {main!r}, not per row of the data. "
        f"{peaks.describe(record)} {events.lengths}"
    )
    return Storms(storms, share_observed(record, main, thresholds[main], stated, remarks), note)


def _note_concomitants(
    storms: Record, name: str, threshold: float, main: str, remarks: Remarks
) -> None:
    upper, sign = storms.observed(name), storms.signs[name]
    count = np.count_nonzero(upper > sign * threshold)
    found = (
        f"Column {name!r} has a value at {len(upper):,} of the {len(storms.table):,} peaks of "
        f"{main!r}, and passes its threshold {threshold:g} at {count:,}"
    )
    if count >= MIN_EXCEEDANCES:
        remarks.note(
            f"{found}. Its rate is that share of storms, and its tail that of those values."
        )
        return
    remedy = "Use a longer record or a longer lag=, or a less extreme threshold for the storms."
    if len(upper) >= 2 * MIN_EXCEEDANCES:
        middle = sign * np.median(upper)
        remedy = f"Give threshold={{{name!r}: {middle:.4g}}}, which half of them pass, or a lag=."
    raise DataError(f"{found}; a fit needs {MIN_EXCEEDANCES}. {remedy}")
