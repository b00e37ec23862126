"""Capped (censored) values: what they are known to exceed, and how many extremes they hide."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._time._record import Record


def lift_caps_at_thresholds(record: Record, thresholds: pd.Series) -> Record:
    """A value capped exactly at its threshold is known to pass it, so it is put just beyond.

    Policy limits are round numbers, and so are the quantiles that land on them.
    """
    if record.capped is None:
        return record
    table = record.table.copy(deep=False)
    for name, threshold in thresholds.items():
        lifted = record.capped[name].to_numpy() & (table[name].to_numpy() == threshold)
        if lifted.any():
            size = abs(threshold) or np.abs(record.observed(name)).mean()
            table[name] = np.where(
                lifted, threshold + record.signs[name] * 1e-12 * size, table[name]
            )
    return replace(record, table=table)


def visible_at_thresholds(
    record: Record, thresholds: pd.Series, remarks: Remarks
) -> pd.Series | None:
    """By column, the chance that a value's limit is not below the threshold. None if all are 1."""
    if record.capped is None:
        return None
    shares = {
        name: _limit_reaches(
            record.signs[name] * threshold, record.upper(name), record.capped[name]
        )
        for name, threshold in thresholds.items()
    }
    return _visible(shares, "its threshold", remarks)


def visible_in_blocks(
    record: Record, number: np.ndarray, extremes: Record, remarks: Remarks, only: str | None = None
) -> pd.Series | None:
    """By column, the share of a block's values whose limit lets them reach the median extreme.

    ``number`` is the block of each row. A block whose extreme is capped is left out of the
    count, as the likelihood already allows for all that its caps hide. ``only`` is the one
    column whose extremes were taken, if the others accompany it.
    """
    if record.capped is None:
        return None
    _, capped_extremes = record.extremes(number)
    assert capped_extremes is not None
    shares = dict.fromkeys(record.table, 1.0)
    for name in record.table if only is None else [only]:
        rows = ~capped_extremes[name].loc[number].to_numpy()
        if len(maxima := extremes.observed(name)):
            values, capped = record.upper(name)[rows], record.capped[name][rows]
            shares[name] = _limit_reaches(np.median(maxima), values, capped)
    return _visible(shares, "its typical block extreme", remarks)


def note_caps(record: Record, thresholds: pd.Series | None, remarks: Remarks) -> None:
    if record.capped is None:
        return
    for name, marked in record.capped.items():
        if marked.any():
            message = f"{marked.sum():,} values of column {name!r} are censored (capped)"
            if thresholds is not None:
                beyond = record.upper(name) > record.signs[name] * thresholds[name]
                message += (
                    f", {np.count_nonzero(beyond & marked):,} of them at or beyond its threshold"
                )
            remarks.note(f"{message}.")


def _limit_reaches(level: float, upper: np.ndarray, capped: pd.Series) -> float:
    """The reverse Kaplan-Meier estimate of the chance that a value's limit is at least ``level``.

    A capped value shows its limit, and any other shows that its limit lies further out.
    """
    short = capped.to_numpy() & (upper < level)
    if not short.any():
        return 1.0
    # Imported here, as it is slow to load and few records need it.
    from scipy import stats

    limits = upper[short]
    # A value below every limit is never at risk, and can be left out of the sorting.
    others = np.minimum(upper[~short & (upper >= limits.min())], level)
    survival = stats.ecdf(stats.CensoredData(uncensored=limits, right=others)).sf
    return float(survival.evaluate(level))


def _visible(shares: dict[str, float], level: str, remarks: Remarks) -> pd.Series | None:
    hidden = {name: 1 - share for name, share in shares.items() if share < 1}
    for name, share in hidden.items():
        remarks.note(
            f"About {100 * share:.2g}% of the values of column {name!r} have a censoring limit "
            f"less extreme than {level} (reverse Kaplan-Meier). The fit allows for the extremes "
            "that this hides, assuming that the limits are independent of the values."
        )
    return pd.Series(shares, name="visible") if hidden else None
