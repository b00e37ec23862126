"""A fit's methods for the answers that need no simulation."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from mvext_bayes._estimate import Estimate
from mvext_bayes.inference._answers import _exact as exact
from mvext_bayes.inference._answers._exact import Variables
from mvext_bayes.inference._results._described import Answering


class ExactAnswers(Answering):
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
