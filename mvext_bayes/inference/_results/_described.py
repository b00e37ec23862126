"""What models and fits tell about their data, and what every answer starts from."""

from abc import ABC, abstractmethod
from typing import Any

import pandas as pd

from mvext_bayes._errors import warn
from mvext_bayes._estimate import Estimate
from mvext_bayes.data._time._seasons import SeasonalCycle
from mvext_bayes.inference._law._ensemble import Ensemble, noted
from mvext_bayes.inference._law._specification import Specification

ADJUSTED_NOTE = (
    "The fit is of seasonally adjusted values, so this holds for an average season, and not over "
    "a real year. Convert levels for a date with fit.cycle, or model the seasons as covariates."
)


class Described:
    """What a model and its fits tell about the data and the choices made."""

    _specification: Specification

    @property
    def data(self) -> pd.DataFrame:
        """The observations that are fitted: the rows given, their events, or block maxima."""
        return self._specification.observations.table.copy()

    @property
    def thresholds(self) -> pd.Series | None:
        """Each column's threshold; None for maxima."""
        thresholds = self._specification.observations.thresholds
        return None if thresholds is None else thresholds.copy()

    @property
    def structure(self) -> Any:
        """The tree or subsets by column name, or the Graph or Sites; None if there is none."""
        return self._specification.structure

    @property
    def sites(self) -> pd.DataFrame | None:
        """The site covariates that ``pool`` uses; None if it uses none."""
        region = self._specification.region
        return None if region is None or region.sites.empty else region.sites.copy()

    @property
    def likelihood(self) -> str | None:
        """The likelihood that is used: "evd", "gpd" or "pairwise"."""
        return self._specification.likelihood_name

    @property
    def per_year(self) -> float | None:
        """Observations in a year; None if unknown."""
        return self._specification.observations.per_year

    @property
    def years(self) -> pd.Series | None:
        """The time for which each column is taken to have been observed; None if unknown."""
        years = self._specification.observations.years
        return None if years is None else years.copy()

    @property
    def cycle(self) -> SeasonalCycle | None:
        """The yearly cycle that ``deseasonalize`` took out of the data; None if none was."""
        return self._specification.observations.cycle

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done to the data, and what was chosen automatically."""
        return self._specification.observations.notes


class Answering(Described, ABC):
    """A fit, as the methods that answer questions see it."""

    @property
    @abstractmethod
    def _ensemble(self) -> Ensemble: ...

    def _noted(self, estimate: Estimate, over_time: bool = False) -> Estimate:
        """With what a row is. An answer ``over_time`` needs the seasons that adjusting removes."""
        observations = self._specification.observations
        if observations.cycle is None:
            return noted(estimate, observations.event_note)
        if over_time:
            warn(ADJUSTED_NOTE)
        return noted(estimate, observations.event_note, ADJUSTED_NOTE)
