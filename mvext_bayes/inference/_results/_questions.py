"""What the commands, the report and batches ask of a fit. They only present the answers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import LEVEL, check_level
from mvext_bayes.data._table import require_columns
from mvext_bayes.inference._answers._exact import Variables
from mvext_bayes.inference._answers._periods import check_definition, check_years, time_unit
from mvext_bayes.inference._contours._methods import check_method
from mvext_bayes.inference._law._exceedance import How, least_passed, read_levels
from mvext_bayes.inference._law._specification import Specification
from mvext_bayes.inference._results import _design_kinds as design
from mvext_bayes.inference._results import _question_kinds as kinds
from mvext_bayes.inference._results import _site_kinds as sites
from mvext_bayes.inference._results._topics import Topic
from mvext_bayes.risk import Net
from mvext_bayes.risk._distortions import as_distortion
from mvext_bayes.risk._layer import Layer

# All that a fit saved without its cycle says of the adjustment.
_CYCLE_NOT_KEPT = "The yearly cycle in each column's mean and spread was removed."


@dataclass(frozen=True, eq=False, kw_only=True)
class Questions:
    """The fields are those of ``Fit.report``. Levels are in the data's own units, unadjusted."""

    levels: Any = None
    how: How = "all"
    count: bool = False
    given: Any = None
    on: Any = None
    periods: Any = None
    unit: str | None = None
    covariates: Any = None
    site: Any = None
    distortion: Any = None
    variables: Variables = None
    retention: float | None = None
    limit: float = np.inf
    life: float | None = None
    chance: float | None = None
    definition: str | None = None
    along: str | None = None
    contour: str | None = None
    pair: Sequence[str] | None = None
    response: Any = None
    level: float = LEVEL

    @property
    def priced(self) -> bool:
        terms = (self.distortion, self.variables, self.retention)
        return any(term is not None for term in terms) or self.limit != np.inf

    def topics(self, specification: Specification) -> list[Topic]:
        """The questions, ready for ``answer``. One that this model cannot answer has a refusal."""
        self.check_alone(deseasonalized=specification.observations.cycle is not None)
        setting = kinds.Setting(
            specification, self.how, self.unit, self.covariates, self.on, self.definition
        )
        topics = []
        if self.levels is not None:
            levels, given = (_named(each, specification) for each in (self.levels, self.given))
            topics += kinds.exceedance(setting, levels, given)
            if self.count:
                topics.append(sites.count_of_levels(setting, levels))
            if self.life is not None:
                topics.append(design.life_exceedance(setting, levels, self.life))
        if self.life is not None and self.chance is not None:
            topics.append(design.life_levels(setting, self.chance, self.life))
        if self.along is not None:
            topics.append(design.levels_along(setting, self.listed_periods(), self.along))
        elif self.periods is not None:
            topics += kinds.return_levels(setting, self.listed_periods())
        if self.count and self.levels is None:
            topics.append(sites.count_of_return_levels(setting, self.listed_periods()))
        if self.site is not None:
            topics.append(sites.ungauged_levels(setting, self.listed_periods(), self.site))
        if self.contour is not None:
            pair = design.contour_pair(specification.names, self.pair, self.response)
            topics.append(
                design.contours(setting, self.listed_periods(), self.contour, pair, self.response)
            )
        if self.priced:
            distortion = Net() if self.distortion is None else self.distortion
            names = _columns(self.variables, specification.names)
            topics += kinds.premium(setting, distortion, names, Layer(self.retention, self.limit))
        return [replace(topic, level=self.level) for topic in topics]

    def checked(self, specification: Specification) -> list[Topic]:
        """The topics, after refusing whatever can be refused before a fit is made."""
        topics = self.topics(specification)
        least_passed(self.how, len(_named(self.levels, specification)) or specification.dim)
        for topic in topics:
            if topic.refusal:
                raise DataError(topic.refusal)
        if self.unit is not None:
            time_unit(specification, self.unit)
        # Levels along a covariate bring their own values of it.
        if topics[1:] or (self.along is None and (topics or self.covariates is not None)):
            specification.margins.asked_rows(self.covariates)
        if topics and _CYCLE_NOT_KEPT in specification.observations.notes:
            warn(
                "This fit is of seasonally adjusted values, and was saved without its cycle. Its "
                "levels and answers are for an average season, not for a real year. Fit it again."
            )
        return topics

    def check_alone(self, *, deseasonalized: bool) -> None:
        """Refuse what is wrong whatever the data are."""
        is_number = isinstance(self.how, int | np.integer) and not isinstance(self.how, bool)
        if self.how not in ("all", "any") and not (is_number and int(self.how) >= 1):
            raise DataError(
                f"how={self.how!r} must be 'all' or 'any', or the least number of levels to exceed."
            )
        if self.unit not in (None, "years", "observations"):
            raise DataError(f"unit={self.unit!r} must be 'years' or 'observations'.")
        if self.given is not None and self.levels is None:
            raise DataError("given= is the condition for levels=, which is not set.")
        if self.periods is not None:
            self.listed_periods()
        if self.distortion is not None:
            as_distortion(self.distortion)
        Layer(self.retention, self.limit)
        check_level(self.level)
        self._check_count()
        self._check_life()
        self._check_periods()
        if deseasonalized:
            self._check_seasonal()
        elif self.on is not None:
            raise DataError(
                "on= gives the date of the levels for a deseasonalized fit, and this is not one. "
                "Leave it out."
            )

    def listed_periods(self) -> list[float]:
        problem = f"period={self.periods!r} must be a finite number above 0, or a list of them."
        try:
            periods = np.atleast_1d(np.asarray(self.periods, dtype=float))
        except (TypeError, ValueError) as error:
            raise DataError(problem) from error
        if periods.ndim > 1 or not periods.size or not np.all((periods > 0) & (periods < np.inf)):
            raise DataError(problem)
        return list(dict.fromkeys(periods.tolist()))

    def _check_count(self) -> None:
        if not self.count:
            return
        if self.levels is None and self.periods is None:
            raise DataError("count= needs the levels to count: levels=, or those of period=.")
        if self.given is not None:
            raise DataError("count= has no condition, so it does not go with given=.")

    def _check_life(self) -> None:
        if self.life is None:
            if self.chance is not None:
                raise DataError("chance= is for a design life. Give its years, as in life=50.")
            return
        check_years(self.life, "life")
        if self.levels is None and self.chance is None:
            raise DataError("life= needs levels= for their chance, or chance= for its levels.")
        if self.given is not None:
            raise DataError(
                "given= is a condition on one observation, so it does not go with life=."
            )
        if self.chance is not None and not (isinstance(self.chance, float) and 0 < self.chance < 1):
            raise DataError(f"chance={self.chance!r} must be between 0 and 1, such as 0.1.")

    def _check_periods(self) -> None:
        check_definition(self.definition)
        for name in ("along", "contour", "site"):
            if getattr(self, name) is not None and self.periods is None:
                raise DataError(f"{name}= needs a return period, as in period=50.")
        if self.contour is None:
            if self.pair is not None or self.response is not None:
                raise DataError("pair= and response= are for contour=, which is not set.")
            return
        check_method(self.contour)
        if self.definition is not None:
            raise DataError(
                "A contour's period has the model's own definition. Leave definition= out."
            )
        if not (
            self.response is None or callable(self.response) or isinstance(self.response, Mapping)
        ):
            raise DataError("response= must be a function of events, or weights by column.")

    def _check_seasonal(self) -> None:
        if self.life is not None:
            raise DataError(
                "A deseasonalized fit gives the chance of levels on one date, and so has no design "
                "life. Model the seasons as covariates."
            )
        if self.periods is not None or self.priced:
            raise DataError(
                "A deseasonalized fit gives the chance of levels on one date, but no return level "
                "or premium, which depend on the whole year. Model the seasons as covariates."
            )
        if self.levels is not None and self.on is None:
            raise DataError(
                "The fit is deseasonalized, so how extreme a level is depends on the time of year. "
                "Give the date, as in on='2030-04-01'."
            )


def _named(levels: Any, specification: Specification) -> kinds.NamedLevels:
    if levels is None:
        return {}
    observations = specification.observations
    upper = read_levels(observations, levels)
    if any(np.ndim(level) for level in upper.values()):
        raise DataError("Give one level for each column, not lists of them.")
    return {observations.names[j]: float(observations.signs[j] * x) for j, x in upper.items()}


def _columns(variables: str | Sequence[str] | None, names: list[str]) -> list[str]:
    if variables is None:
        return names
    wanted = [variables] if isinstance(variables, str) else list(variables)
    require_columns(wanted, names)
    return wanted
