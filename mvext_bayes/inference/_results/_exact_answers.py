"""A fit's methods for the answers that need no simulation."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import Estimate
from mvext_bayes.inference._answers import _exact as exact
from mvext_bayes.inference._answers import _levels
from mvext_bayes.inference._answers._at_least import exceedance_count
from mvext_bayes.inference._answers._shared import Variables
from mvext_bayes.inference._answers._ungauged import ungauged_level
from mvext_bayes.inference._results._described import Answering


class ExactAnswers(Answering):
    def joint_exceedance(
        self,
        levels: Any,
        how: str | int = "all",
        *,
        given: Any = None,
        covariates: Any = None,
        years: float | None = None,
    ) -> Estimate:
        """The probability that one observation exceeds all, any or some of the levels.

        Parameters
        ----------
        levels : dict
            By column; columns left out can be anything. Lists of levels give a vector. A level
            below its threshold takes its margin from the data. An event that needs no exceedance
            of a threshold at all gets its sample frequency. Both come with a warning.
        how : {"all", "any"} or int
            How many of the levels must be exceeded. A number means at least so many.
        given : dict, optional
            Levels that are known to be exceeded, for a conditional probability.
        covariates : dict, optional
            The covariate values that the answer is for.
        years : float, optional
            A design life. The answer is then the chance of at least one such observation in that
            time. Lists of covariate values, such as ``{"year": range(2030, 2080)}``, share the
            time equally.

        Returns
        -------
        Estimate
        """
        found = exact.joint_exceedance(self._ensemble, levels, how, given, covariates, years)
        return self._noted(found, over_time=years is not None)

    def exceedance_count(self, levels: Any, *, covariates: Any = None) -> Estimate:
        """The distribution of the number of levels that one observation exceeds.

        Parameters
        ----------
        levels : dict
            One level for each of some columns, such as every site's flood defence. None may be
            below its threshold.
        covariates : dict, optional
            The covariate values that the answer is for.

        Returns
        -------
        Estimate
            The probability of exactly 0, 1, 2 and so on, up to all of the levels.
        """
        return self._noted(exceedance_count(self._ensemble, levels, covariates))

    def return_period(
        self,
        levels: Any,
        how: str | int = "all",
        *,
        unit: str | None = None,
        covariates: Any = None,
        definition: str | None = None,
    ) -> Estimate:
        """The mean time between observations that exceed all, any or some of the levels.

        Parameters
        ----------
        levels, how, covariates
            As in :meth:`joint_exceedance`.
        unit : {"years", "observations"}, optional
            Years by default, which needs dates or ``per_year``; maxima without either are counted
            in blocks.
        definition : {"mean_interval", "annual_chance"}, optional
            The mean time between exceedances, or one over the chance of any in a year. By default
            a threshold model gives the first, and annual maxima the second. The note says which.

        Returns
        -------
        Estimate
        """
        period = exact.return_period(self._ensemble, levels, how, unit, covariates, definition)
        return self._noted(period, over_time=True)

    def return_level(
        self,
        period: ArrayLike,
        variables: Variables = None,
        *,
        unit: str | None = None,
        covariates: Any = None,
        definition: str | None = None,
        along: str | None = None,
        site: Any = None,
    ) -> Estimate:
        """Each variable's level that is exceeded once in ``period``, on average.

        Parameters
        ----------
        period : float or list
        variables : str or list of str, optional
        unit, covariates, definition
            As in :meth:`return_period`.
        along : str, optional
            A covariate, for a level at each of its values: those in ``covariates``, or else up to
            25 of the data's. Without it, lists of covariate values give one pooled level.
        site : dict or DataFrame, optional
            The covariates of an ungauged site, or a row for each of several, for a model whose
            margins are all pooled. If the gauges' thresholds differ, it also needs "threshold".

        Returns
        -------
        Estimate
        """
        if site is not None:
            if not (variables is None and covariates is None and along is None):
                raise DataError("site= takes no variables=, covariates= or along=. Leave them out.")
            level = ungauged_level(self._ensemble, period, site, unit, definition)
            return self._noted(level, over_time=True)
        level = _levels.return_level(
            self._ensemble, period, variables, unit, covariates, definition, along
        )
        return self._noted(level, over_time=True)

    def quantile(
        self,
        probability: ArrayLike,
        variables: Variables = None,
        *,
        covariates: Any = None,
        years: float | None = None,
    ) -> Estimate:
        """Each variable's level that one observation stays below with this probability.

        Parameters
        ----------
        probability : float or list
        variables : str or list of str, optional
        covariates : dict, optional
        years : float, optional
            A design life, as in :meth:`joint_exceedance`. The quantile is then that of the most
            extreme value in that time: ``quantile(0.9, years=50)`` is exceeded with a chance of
            10% in 50 years, the design life level of Rootzén and Katz (2013). For a lower tail
            that is ``quantile(0.1, years=50)``.

        Returns
        -------
        Estimate
        """
        level = _levels.quantile(self._ensemble, probability, variables, covariates, years)
        return self._noted(level, over_time=years is not None)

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
