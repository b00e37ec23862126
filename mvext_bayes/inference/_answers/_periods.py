"""The unit of time that return periods are counted in."""

from dataclasses import dataclass

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import Estimate
from mvext_bayes.inference._law._ensemble import noted
from mvext_bayes.inference._law._specification import Specification


@dataclass(frozen=True)
class TimeUnit:
    name: str
    # The rows in one unit.
    rows: float
    # What that number assumes about the record.
    note: str = ""

    def period_of(self, chance: Estimate) -> Estimate:
        """The mean time between rows that have this chance."""
        with np.errstate(divide="ignore"):
            return noted(chance.map(lambda p: np.divide(1, self.rows * p)), self.note)


def time_unit(specification: Specification, unit: str | None) -> TimeUnit:
    """Years by default; maxima without dates are counted in blocks."""
    observations, natural = specification.observations, specification.margins.natural_unit
    if unit not in (None, "years", "observations"):
        raise DataError(f"unit={unit!r} must be 'years' or 'observations'.")
    if unit == "observations" or (unit is None and observations.per_year is None and natural):
        return TimeUnit(natural or "observations", 1.0)
    if observations.per_year is None:
        raise DataError(
            "The data have no dates, so years are unknown. Fit with per_year=, the number of rows "
            "in a year, or ask with unit='observations'."
        )
    return TimeUnit("years", observations.per_year, observations.time_note)


def default_unit(specification: Specification, unit: str | None = None) -> str:
    """For plots and reports, which fall back on observations without being asked."""
    return unit or ("observations" if specification.observations.per_year is None else "years")


def default_periods(specification: Specification, unit: TimeUnit) -> np.ndarray:
    """Three powers of ten around the record's length."""
    record = len(specification.observations.table) / unit.rows
    return 10 ** (np.round(np.log10(record)) + np.arange(-1, 2))
