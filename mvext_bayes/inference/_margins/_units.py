"""The rows of a table as a model sees them: each extreme row alone, and the others as counts."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mvext_bayes.data._prepare._observations import Observations


@dataclass(frozen=True, eq=False)
class Units:
    """A unit is one row with an extreme value, or all the other rows that look alike.

    Attributes
    ----------
    values : (units, variables)
        Measured from the origin into the tail: 0 at or below a threshold, and NaN if missing.
    extreme : (units, variables)
        Whether a value is beyond its threshold. Every maximum is.
    capped : (units, variables)
        Whether an extreme value is only a bound on a more extreme one.
    counts : (units,)
        How many rows of the table a unit stands for.
    rows : (units,)
        One of those rows.
    groups : (units,)
        Units with the same gaps and covariates share a group, and so a chance of exceeding.
    of_row : (rows,)
        The unit of each row of the table.
    events
        The units with an extreme value come first, and there are this many.
    thresholded
        Whether values short of a threshold are censored, and stand as 0.
    """

    values: np.ndarray
    extreme: np.ndarray
    capped: np.ndarray
    counts: np.ndarray
    rows: np.ndarray
    groups: np.ndarray
    of_row: np.ndarray
    events: int
    thresholded: bool

    @property
    def seen(self) -> np.ndarray:
        return ~np.isnan(self.values)

    def by_group(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A unit of each group, each unit's group as counted from 0, and each group's rows."""
        _, first, group = np.unique(self.groups, return_index=True, return_inverse=True)
        return first, group, np.bincount(group, self.counts).astype(int)


def gather_units(observations: Observations, designs: Iterable[np.ndarray]) -> Units:
    """``designs`` are matrices of covariates, with a row for each row of the table."""
    table, signs = observations.table.to_numpy(), observations.signs
    missing = np.isnan(table)
    if observations.thresholds is None:
        origin, extreme = 0.0, ~missing
    else:
        origin = observations.thresholds.to_numpy(float)
        extreme = np.where(signs > 0, table > origin, table < origin)
    capped = (
        np.zeros_like(missing) if observations.capped is None else observations.capped.to_numpy()
    )
    if observations.visible is None:
        # Without the share of extremes that low caps hide, a value so capped says nothing.
        missing = missing | (capped & ~extreme)

    groups = _alike(missing, designs)
    is_event = extreme.any(axis=1)
    events, quiet = np.flatnonzero(is_event), np.flatnonzero(~is_event)
    quiet_counts = np.bincount(groups[quiet])
    used = quiet_counts > 0
    example = np.zeros(len(quiet_counts), dtype=np.int64)
    example[groups[quiet]] = quiet
    rows = np.concatenate([events, example[used]])

    of_row = np.empty(len(table), dtype=np.int32)
    of_row[events] = np.arange(len(events))
    of_row[quiet] = (len(events) + np.cumsum(used) - 1)[groups[quiet]]
    values = np.where(extreme[rows], signs * (table[rows] - origin), 0.0)
    return Units(
        values=np.where(missing[rows], np.nan, values),
        extreme=extreme[rows],
        capped=capped[rows] & extreme[rows],
        counts=np.concatenate([np.ones(len(events)), quiet_counts[used]]),
        rows=rows,
        groups=groups[rows],
        of_row=of_row,
        events=len(events),
        thresholded=observations.thresholds is not None,
    )


def _alike(missing: np.ndarray, designs: Iterable[np.ndarray]) -> np.ndarray:
    """A number for each row, shared by the rows with the same gaps and covariates."""
    keys = [np.packbits(missing, axis=1)] if missing.any() else []
    keys += [np.ascontiguousarray(matrix).view(np.uint8) for matrix in designs]
    if not keys:
        return np.zeros(len(missing), dtype=np.int64)
    # Rows compared as strings of bytes sort many times faster than rows of numbers.
    joined = np.ascontiguousarray(np.hstack(keys))
    return np.unique(joined.view(f"V{joined.shape[1]}").ravel(), return_inverse=True)[1]
