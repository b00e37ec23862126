"""The body of the distribution: what the data say below the thresholds, where no model holds."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes.data._kaplan_meier import kaplan_meier

# The rows that stand for the body at one set of covariate values: never fewer than this,
_FEWEST_NEIGHBOURS = 200
# unless this many have exactly those values, as the rows of a category do.
_ENOUGH_ALIKE = 50
# The most rows over all the covariate values of one question.
_MOST_POOLED = 100_000


@dataclass(frozen=True, eq=False)
class Sample:
    """Rows on the upper scale, and which of their values are capped; None if none is."""

    values: np.ndarray
    capped: np.ndarray | None


@dataclass(frozen=True, eq=False)
class Body:
    """The values of a sample that are at or below the thresholds, on the upper scale.

    Most questions never reach the body, so ``sample`` is called only when one does.
    """

    sample: Callable[[], Sample]
    thresholds: np.ndarray
    # What an answer that rests on the body has to say about it, and whether that is a warning.
    note: str = ""
    doubtful: bool = False
    # Whether the model gives a row without an exceedance no chance, as among storms.
    is_empty: bool = False

    @cached_property
    def columns(self) -> list[np.ndarray]:
        """Each variable's sorted values; its threshold alone if it has none."""
        columns = []
        for j, threshold in enumerate(self.thresholds):
            values = np.sort(self._below([j])[:, 0])
            columns.append(values if len(values) else np.array([threshold]))
        return columns

    @cached_property
    def rows(self) -> np.ndarray:
        """The complete rows without an exceedance; the thresholds stand in if there can be none."""
        if self.is_empty:
            return self.thresholds[None]
        rows = self._below(list(range(len(self.thresholds))))
        if not len(rows):
            raise DataError(
                "No complete row is below all thresholds, so ordinary events cannot be "
                "simulated. Raise the thresholds, or leave out the column with the most missing "
                "values."
            )
        return rows

    @cached_property
    def _sample(self) -> Sample:
        return self.sample()

    def _below(self, members: list[int]) -> np.ndarray:
        """Equally likely rows of these variables.

        A capped value is only a bound, so its row gives way to the rows that escaped their caps,
        each weighted by one over its chance of doing so.
        """
        values, capped = self._sample.values[:, members], self._sample.capped
        below = (values <= self.thresholds[members]).all(axis=1)
        if capped is None or not capped[below][:, members].any():
            return values[below]
        capped = capped[:, members]
        weights = 1.0 * (below & ~capped.any(axis=1))
        for column, marked in zip(values.T, capped.T, strict=True):
            seen = ~np.isnan(column)
            limits, higher = kaplan_meier(column[seen], marked[seen])
            escaping = np.append(1.0, higher)[np.searchsorted(limits, column)]
            weights = np.divide(weights, escaping, out=0 * weights, where=escaping > 0)
        if not weights.any():
            return values[below]
        order = np.argsort(values.sum(axis=1))
        count, running = np.count_nonzero(below), np.cumsum(weights[order])
        return values[
            order[np.searchsorted(running, (np.arange(count) + 0.5) / count * running[-1])]
        ]


def moved_neighbours(
    sample: Sample, own: np.ndarray, asked: np.ndarray, shifts: Callable[[np.ndarray], np.ndarray]
) -> Sample:
    """A sample for the covariate rows ``asked``, from one whose rows have the covariates ``own``.

    Each asked row takes the rows with the nearest covariates, and moves them by the fitted
    difference in location. ``shifts`` gives that location for rows of covariates.
    """
    spread = own.std(axis=0)
    count = min(max(_FEWEST_NEIGHBOURS, round(len(own) ** (2 / 3))), len(own))
    # Every asked row gives as many, since each is as likely.
    each = max(1, min(count, _MOST_POOLED // len(asked)))
    chosen, moved = [], []
    for row in asked:
        distance = (((own - row) / spread) ** 2).sum(axis=1)
        near = np.flatnonzero(distance < 1e-18)
        if len(near) < _ENOUGH_ALIKE:
            near = np.flatnonzero(distance <= np.partition(distance, count - 1)[count - 1])
        if len(asked) > 1:
            near = near[np.arange(each) * len(near) // each]
        chosen.append(near)
        moved.append(sample.values[near] + shifts(row[None] - own[near]))
    capped = None if sample.capped is None else sample.capped[np.concatenate(chosen)]
    return Sample(np.concatenate(moved), capped)
