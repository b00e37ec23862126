"""From the chance in one row to time: return periods, and the chance in a design life."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import Estimate
from mvext_bayes.inference._law._ensemble import noted
from mvext_bayes.inference._law._specification import Specification

DEFINITIONS = {
    "mean_interval": "the mean time between exceedances",
    "annual_chance": "one over the annual chance of an exceedance",
}
# Blocks are years if a year has one of them, to within this.
_ANNUAL = 0.01


@dataclass(frozen=True)
class TimeUnit:
    name: str
    # The rows in one unit.
    rows: float
    # What that number assumes about the record.
    note: str = ""

    def period_of(self, chance: Estimate) -> Estimate:
        """The mean time between rows that have this chance."""
        return noted(chance.map(lambda p: _reciprocal(self.rows * p)), self.note)


@dataclass(frozen=True)
class Span:
    """A stretch of time, which holds a number of independent rows."""

    rows: float
    # Storms come at random, so their number is Poisson. That of days or blocks is fixed.
    fixed: bool

    def at_least_once(self, chance: Any) -> Any:
        """From the chance in one row."""
        return -np.expm1(-self.rows * (_hazard(chance) if self.fixed else chance))

    def in_one_row(self, chance: Any) -> Any:
        """The inverse of :meth:`at_least_once`."""
        rate = _hazard(chance) / self.rows
        return -np.expm1(-rate) if self.fixed else rate


@dataclass(frozen=True)
class Recurrence:
    """One definition of a return period."""

    time: TimeUnit
    note: str
    # For the annual chance: a year.
    year: Span | None = None
    # For the mean interval of maxima: a block may hold several exceedances (Langbein, 1949).
    within_blocks: bool = False

    @property
    def compounds(self) -> bool:
        """Whether the chances of covariate rows combine as those of successive rows do."""
        return self.within_blocks or (self.year is not None and self.year.fixed)

    def period_of(self, chance: Estimate) -> Estimate:
        if self.year is not None:
            chance = chance.map(self.year.at_least_once).map(lambda p: p / self.time.rows)
        elif self.within_blocks:
            chance = chance.map(_hazard)
        return noted(self.time.period_of(chance), self.note)

    def chance_of(self, periods: np.ndarray) -> np.ndarray:
        """In one row."""
        shown = np.asarray(periods).tolist()
        if self.year is not None:
            if not np.all(periods > 1):
                raise DataError(
                    f"One over an annual chance is more than 1 year; got {shown}. For shorter "
                    "periods, ask with definition='mean_interval'."
                )
            chances = self.year.in_one_row(1 / periods)
        else:
            chances = _reciprocal(periods * self.time.rows)
        if self.within_blocks and np.all(periods > 0):
            return -np.expm1(-chances)
        if not np.all((chances > 0) & (chances < 1)):
            remedy = ""
            if np.all(periods > 0):
                remedy = " Of maxima, definition='mean_interval' gives shorter ones."
            raise DataError(
                f"A return period must be longer than one observation; got {shown}.{remedy}"
            )
        return chances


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


def recurrence(
    specification: Specification, unit: str | None, definition: str | None = None
) -> Recurrence:
    """By default a period is the mean time between rows with an exceedance."""
    check_definition(definition)
    time, of_maxima = time_unit(specification, unit), specification.observations.thresholds is None
    if definition is None and of_maxima:
        meaning = "the mean time between blocks with an exceedance"
        if time.name == "years" and abs(time.rows - 1) < _ANNUAL:
            meaning = DEFINITIONS["annual_chance"]
        return Recurrence(time, f"A return period is {meaning}.")
    note = f"A return period is {DEFINITIONS[definition or 'mean_interval']}."
    if definition != "annual_chance":
        return Recurrence(time, note, within_blocks=of_maxima)
    if unit == "observations":
        raise DataError("definition='annual_chance' counts in years. Leave unit= out.")
    return Recurrence(time, note, span(specification, 1))


def span(specification: Specification, years: float) -> Span:
    check_years(years)
    observations = specification.observations
    if observations.per_year is None:
        raise DataError(
            "The data have no dates, so years are unknown. Fit with per_year=, the number of rows "
            "in a year, which is 1 for annual maxima."
        )
    declustered = observations.thresholds is not None and bool(observations.event_note)
    return Span(years * observations.per_year, fixed=not declustered)


def check_definition(definition: str | None) -> None:
    if definition is not None and definition not in list(DEFINITIONS):
        raise DataError(f"definition={definition!r} must be 'mean_interval' or 'annual_chance'.")


def check_years(years: Any, name: str = "years") -> None:
    if isinstance(years, bool) or not isinstance(years, Real) or not 0 < float(years) < np.inf:
        raise DataError(f"{name}={years!r} must be one number above 0, such as 50.")


def default_unit(specification: Specification, unit: str | None = None) -> str:
    """For plots and reports, which fall back on observations without being asked."""
    return unit or ("observations" if specification.observations.per_year is None else "years")


def default_periods(specification: Specification, unit: TimeUnit) -> np.ndarray:
    """Three powers of ten around the record's length."""
    record = len(specification.observations.table) / unit.rows
    return 10 ** (np.round(np.log10(record)) + np.arange(-1, 2))


def _hazard(chance: Any) -> Any:
    """The mean of a Poisson count that is above 0 with this chance."""
    with np.errstate(divide="ignore"):
        return -np.log1p(-np.minimum(chance, 1))


def _reciprocal(number: Any) -> Any:
    with np.errstate(divide="ignore"):
        return np.divide(1, number)
