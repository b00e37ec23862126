"""How often the data themselves pass some levels, allowing for what caps leave unknown."""

from dataclasses import dataclass, replace

import numpy as np

from mvext_bayes._estimate import Estimate
from mvext_bayes._frequency import sample_frequency
from mvext_bayes.data._prepare._observations import Observations
from mvext_bayes.inference._law._exceedance import How, Levels, least_passed

# Rows that caps leave open may move a frequency by this share of it, and it still has a value.
_IMMATERIAL = 0.05


@dataclass(frozen=True)
class Count:
    """Of the ``rows`` that meet a condition, ``hits`` pass the levels, and ``open`` more may."""

    hits: int
    rows: int
    open: int

    @property
    def settled(self) -> bool:
        return self.open <= _IMMATERIAL * self.hits

    def frequency(self) -> Estimate:
        found = sample_frequency(self.hits, self.rows, self.open)
        if not self.open:
            return found
        return replace(
            found,
            value=found.value if self.settled else np.nan,
            note=(
                f"Censoring leaves {self.open:,} more rows undecided: they may exceed the levels "
                "too, and the interval allows for them."
            ),
        )


def count_rows(observations: Observations, levels: Levels, how: How, given: Levels) -> Count:
    """Among the rows that have all the columns asked about."""
    values = observations.signs * observations.table.to_numpy()
    complete = ~np.isnan(values[:, [*levels, *given]]).any(axis=1)

    def verdicts(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        meets = complete & (values[:, list(given)] > list(given.values())).all(axis=1)
        passed = values[:, list(levels)] > list(levels.values())
        return meets, meets & (passed.sum(axis=1) >= least_passed(how, len(levels)))

    meets, hits = verdicts(values)
    undecided = 0
    if observations.capped is not None:
        may_meet, may_hit = verdicts(np.where(observations.capped, np.inf, values))
        undecided = int(np.count_nonzero((may_meet != meets) | (may_hit != hits)))
    return Count(int(hits.sum()), int(meets.sum()), undecided)
