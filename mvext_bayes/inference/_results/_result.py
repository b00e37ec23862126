"""The questions that a posterior and a maximum likelihood fit both answer."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import Estimate, format_number
from mvext_bayes._random import Seed
from mvext_bayes.data._time._seasons import SeasonalCycle
from mvext_bayes.inference._answers import _exact as exact
from mvext_bayes.inference._answers import _simulated as simulated
from mvext_bayes.inference._answers._exact import Variables
from mvext_bayes.inference._checks._predictive import check
from mvext_bayes.inference._law._ensemble import Ensemble, noted
from mvext_bayes.inference._law._integration import EventFunction
from mvext_bayes.inference._law._specification import Specification
from mvext_bayes.risk._layer import Layer

EVENTS = 1_000_000

_ADJUSTED = (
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
    def structure(self) -> list[Any] | None:
        """The tree or subsets, by column name; None for a family without them."""
        return self._specification.structure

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


class Result(Described, ABC):
    """Every answer is in the data's units, for one observation unless it says otherwise.

    With a lower tail, to exceed a level is to fall below it. A model with covariates needs
    ``covariates={"year": 2050}`` in each question; lists of values, such as the seasons of a
    year, give the answer for an observation taken at random among them.
    """

    @property
    @abstractmethod
    def _ensemble(self) -> Ensemble: ...

    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """A row for each parameter, with its ``value`` and 95% equal-tailed interval."""

    @property
    @abstractmethod
    def warnings(self) -> tuple[str, ...]:
        """Every reason found to doubt this fit, in plain words."""

    def joint_exceedance(
        self, levels: Any, how: str = "all", *, given: Any = None, covariates: Any = None
    ) -> Estimate:
        """The probability that one observation exceeds all, or any, of the levels.

        Parameters
        ----------
        levels : dict
            By column; columns left out can be anything. Lists of levels give a vector. A level
            below its threshold takes its margin from the data. An event that needs no exceedance
            of a threshold at all gets its sample frequency. Both come with a warning.
        how : {"all", "any"}
        given : dict, optional
            Levels that are known to be exceeded, for a conditional probability.
        covariates : dict, optional
            The covariate values that the answer is for.
        """
        return self._noted(exact.joint_exceedance(self._ensemble, levels, how, given, covariates))

    def return_period(
        self, levels: Any, how: str = "all", *, unit: str | None = None, covariates: Any = None
    ) -> Estimate:
        """The mean time between observations that exceed all, or any, of the levels.

        ``unit`` is "years" or "observations". It is years by default, which needs dates or
        ``per_year``; maxima without either are counted in blocks.
        """
        period = exact.return_period(self._ensemble, levels, how, unit, covariates)
        return self._noted(period, over_time=True)

    def return_level(
        self,
        period: ArrayLike,
        variables: Variables = None,
        *,
        unit: str | None = None,
        covariates: Any = None,
    ) -> Estimate:
        """Each variable's level that is exceeded once in ``period``, on average.

        ``unit`` is as in :meth:`return_period`.
        """
        level = exact.return_level(self._ensemble, period, variables, unit, covariates)
        return self._noted(level, over_time=True)

    def quantile(
        self, probability: ArrayLike, variables: Variables = None, *, covariates: Any = None
    ) -> Estimate:
        """Each variable's level that one observation stays below with this probability."""
        return self._noted(exact.quantile(self._ensemble, probability, variables, covariates))

    def chi(self, variables: Sequence[str] | None = None) -> Estimate:
        """The limiting chance that all ``variables`` are extreme, given that one of them is.

        Without ``variables``, χ of every pair.
        """
        return exact.chi(self._ensemble, variables)

    def eta(self, variables: Sequence[str] | None = None) -> Estimate:
        """How fast the chance that all ``variables`` are extreme falls (Ledford and Tawn's η).

        Levels that each variable passes with chance p are all passed about p^(1/η) of the time:
        η is 1 if dependence lasts, and 1/2 for an independent pair. Without ``variables``, η of
        every pair.
        """
        return exact.eta(self._ensemble, variables)

    def extremal_coefficient(self, variables: Sequence[str] | None = None) -> Estimate:
        """The number of independent variables that ``variables`` (default: all) amount to."""
        return exact.extremal_coefficient(self._ensemble, variables)

    def probability(
        self,
        region: EventFunction,
        *,
        n: int = EVENTS,
        covariates: Any = None,
        random_seed: Seed = None,
    ) -> Estimate:
        """The probability that one observation falls in a region, however far out it lies.

        Parameters
        ----------
        region : function
            From a DataFrame of events to True or False for each, such as
            ``lambda x: x["loss"] + x["alae"] > 5e6``.
        n : int
            The number of simulated events. A warning says when it is too small.
        covariates : dict, optional
            The covariate values that the answer is for.
        random_seed : int or Generator, optional
            Without one, a fit gives the same answer every time.
        """
        return self._noted(
            simulated.probability(self._ensemble, region, n, covariates, random_seed)
        )

    def expectation(
        self,
        payoff: EventFunction,
        *,
        n: int = EVENTS,
        covariates: Any = None,
        random_seed: Seed = None,
    ) -> Estimate:
        """The expected payoff of one observation; arguments are as in :meth:`probability`.

        It is infinite under draws whose tail is too heavy for the payoff, and the note says under
        how many. The value is a median, so it does not average over them.
        """
        found = simulated.expectation(self._ensemble, payoff, n, covariates, random_seed)
        return self._noted(found, over_time=True)

    def premium(
        self,
        distortion: Any,
        variables: Variables = None,
        *,
        retention: float | None = None,
        limit: float = np.inf,
        n: int = EVENTS,
        covariates: Any = None,
        random_seed: Seed = None,
    ) -> Estimate:
        """The distortion premium for one observation of a variable, or of a sum of variables.

        Parameters
        ----------
        distortion : Distortion or function
            Such as ``mx.risk.Net()`` or ``mx.risk.TailValueAtRisk(0.01)``.
        variables : str or list of str, optional
            By default the sum of all.
        retention, limit : float, optional
            The layer pays ``min(max(X - retention, 0), limit)``.
        n, covariates, random_seed
            As in :meth:`probability`. One variable needs no simulation.
        """
        layer = Layer(retention, limit)
        found = simulated.premium(
            self._ensemble, distortion, variables, layer, n, covariates, random_seed
        )
        return self._noted(found, over_time=True)

    def diversification_benefit(
        self,
        distortion: Any,
        variables: Sequence[str] | None = None,
        *,
        n: int = EVENTS,
        covariates: Any = None,
        random_seed: Seed = None,
    ) -> Estimate:
        """The sum of the variables' own premiums, less the premium of their sum."""
        found = simulated.diversification_benefit(
            self._ensemble, distortion, variables, n, covariates, random_seed
        )
        return self._noted(found, over_time=True)

    def simulate(self, n: int, *, covariates: Any = None, random_seed: Seed = None) -> pd.DataFrame:
        """A synthetic set of ``n`` observations.

        A posterior's events carry its uncertainty; a maximum likelihood fit's come from its
        estimate. Values below a threshold are drawn from the data's own.
        """
        return simulated.simulate(self._ensemble, n, covariates, random_seed)

    def check(self, *, n: int | None = None, random_seed: Seed = None) -> pd.DataFrame:
        """Compare the data's tails with those of data sets simulated from the fit.

        Warns if the variables look asymptotically independent.

        Parameters
        ----------
        n : int, optional
            The number of simulated data sets: 1,000, or down to 200 if they are large.
        random_seed : int or Generator, optional
            Without one, a fit gives the same table every time.

        Returns
        -------
        DataFrame
            A row for each check: the ``observed`` statistic; its median ``expected`` and its 95%
            range, ``lower`` to ``upper``, in the simulations; a ``p_value``, small for a misfit;
            and ``flagged``, which a right model has in any row at most 5% of the time.
        """
        return check(self._ensemble, n, random_seed)

    def _by_likelihood(self, most_parameters: int) -> "Result | None":
        """The same model by maximum likelihood, if this is a posterior and that is affordable."""
        return None

    def _noted(self, estimate: Estimate, over_time: bool = False) -> Estimate:
        """With what a row is. An answer ``over_time`` needs the seasons that adjusting removes."""
        observations = self._specification.observations
        if observations.cycle is None:
            return noted(estimate, observations.event_note)
        if over_time:
            warn(_ADJUSTED)
        return noted(estimate, observations.event_note, _ADJUSTED)

    def _heading(self) -> str:
        return f"{type(self).__name__}. {self._specification.describe()}."

    def _remarks(self) -> list[str]:
        doubts = [f"Warning: {warning}" for warning in self.warnings]
        return ["Intervals are 95%, equal-tailed.", *self.notes, *doubts]

    def __repr__(self) -> str:
        table = self.summary().to_string(float_format=format_number, max_rows=60)
        return "\n".join([self._heading(), table, *self._remarks()])

    def _repr_html_(self) -> str:
        table = self.summary().to_html(float_format=format_number, max_rows=60)
        remarks = "<br>".join(map(escape, self._remarks()))
        return f"<p>{escape(self._heading())}</p>{table}<p>{remarks}</p>"


# Plots, reports and commands know a fit through these alone.


def specification_of(described: Described) -> Specification:
    return described._specification


def ensemble_of(fit: Result) -> Ensemble:
    if not isinstance(fit, Result):
        raise DataError(
            f"This needs the fit of a ThresholdModel or a MaximaModel, not a "
            f"{type(fit).__name__}. Pass what model.sample() or model.mle() returns."
        )
    return fit._ensemble


def by_method(fit: Result, most_parameters: int = 60) -> dict[str, Result]:
    """The fit under its method's name, and for a posterior the same model by maximum likelihood.

    With more parameters than this, maximising would take longer than sampling did.
    """
    fits = (fit, fit._by_likelihood(most_parameters))
    return {each._ensemble.method: each for each in fits if each is not None}
