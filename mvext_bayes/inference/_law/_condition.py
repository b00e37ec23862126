"""What ``given=`` says of an event: that some variables pass their levels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes.families._arrays import ABSENT
from mvext_bayes.inference._law._exceedance import Levels, below_threshold, read_levels
from mvext_bayes.inference._law._tail_law import TailLaw

# Stands for the log-chance of a level past the end of a tail, and is still a number to climb from.
LOG_IMPOSSIBLE = -600.0


@dataclass(frozen=True, eq=False)
class Condition:
    """``leader`` is the variable with the rarest level, unless no level is beyond its threshold.

    Events are then drawn beyond that level alone, so it costs nothing however rare it is.
    """

    levels: Levels
    leader: int | None

    @classmethod
    def of(cls, law: TailLaw, given: Any) -> "Condition":
        levels = read_levels(law.observations, given)
        if any(level.ndim for level in levels.values()):
            raise DataError("given takes one level for each of its columns.")
        chances = {
            j: np.median(np.exp(law.margins.log_survival(j, level)).mean(axis=1))
            for j, level in levels.items()
        }
        if not min(chances.values()) > np.exp(LOG_IMPOSSIBLE):
            raise DataError("The levels in given lie past the fitted end of a tail. Lower them.")
        low, names = below_threshold(law.observations, levels), law.observations.names
        extreme = [j for j in levels if names[j] not in low and j in law.copula.leaders]
        return cls(levels, min(extreme, key=chances.__getitem__, default=None))

    @property
    def by_construction(self) -> bool:
        """Whether every event that is drawn meets it."""
        return list(self.levels) == [self.leader]

    def holds(self, values: np.ndarray) -> np.ndarray:
        """For each row of values on the upper scale."""
        return (values[:, list(self.levels)] > list(self.levels.values())).all(axis=1)

    def first_rung(self, law: TailLaw) -> np.ndarray:
        """For one draw, the ``log_p`` that events must pass, by covariate row."""
        if self.leader is None:
            return law.margins.log_extreme[0]
        return log_chances(law, {self.leader: self.levels[self.leader]})


def log_chances(law: TailLaw, levels: Levels) -> np.ndarray:
    """For one draw, the levels' ``log_p``: (covariate rows, variables)."""
    log_p = np.full((law.margins.rows, law.margins.dim), ABSENT)
    for j, level in levels.items():
        log_p[:, j] = np.clip(law.margins.log_survival(j, level)[0], LOG_IMPOSSIBLE, 0)
    return log_p


ALWAYS = Condition({}, None)
