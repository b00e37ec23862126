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

        With a lower tail, to exceed a level is to fall below it.

        Parameters
        ----------
        levels : dict
            Levels in the data's units, by column; columns left out can be anything. Lists of levels
            give a vector. A level below its threshold takes its margin from the data. An event that
            needs no exceedance of a threshold at all gets its sample frequency. Both come with a
            warning.
        how : str or int
            How many of the levels are exceeded: "all" (the default), "any", or a number for at
            least so many.
        given : dict, optional
            Levels by column that are all known to be exceeded, such as ``{"NO": 400}``, for a
            conditional answer.
        covariates : dict, optional
            For a model with covariates, the values that the answer is for, such as
            ``{"year": 2050}``. Lists of values give the answer for an observation taken at random
            among them.
        years : float, optional
            A design life. The answer is then the chance of at least one such observation in that
            time. Lists of covariate values, such as ``{"year": range(2030, 2080)}``, share the time
            equally.

        Returns
        -------
        Estimate
            The probability for one observation (a row, a declustered event or a block), or for the
            design life.

        Examples
        --------
        >>> import mvext_bayes as mx
        >>> sea = mx.datasets.load("wave_surge")
        >>> fit = mx.ThresholdModel(sea).mle()
        >>> fit.joint_exceedance({"wave": 9, "surge": 0.7})
        0.00044 [0.00020, 0.00096]  (95% equal-tailed interval; maximum likelihood)
        >>> fit.joint_exceedance({"wave": 9, "surge": 0.7}, how="any")
        0.0035 [0.0023, 0.0059]  (95% equal-tailed interval; maximum likelihood)
        >>> fit.joint_exceedance({"surge": 0.7}, given={"wave": 9})
        0.14 [0.07, 0.26]  (95% equal-tailed interval; maximum likelihood)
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
        levels : dict
            Levels in the data's units, by column; columns left out can be anything. Lists of levels
            give a vector. With a lower tail, to exceed a level is to fall below it.
        how : str or int
            How many of the levels are exceeded: "all" (the default), "any", or a number for at
            least so many.
        unit : str, optional
            The unit of the period: "years" or "observations". By default years, which needs dates
            or the model's ``per_year``; maxima without either are counted in blocks.
        covariates : dict, optional
            For a model with covariates, the values that the answer is for, such as
            ``{"year": 2050}``. Lists of values give the answer for an observation taken at random
            among them.
        definition : str, optional
            "mean_interval" is the mean time between exceedances, and "annual_chance" one over the
            annual exceedance probability. By default a threshold model uses the first, and annual
            maxima the second. The result's note says which.

        Returns
        -------
        Estimate
            The return period, in ``unit``. It is infinite for levels beyond the end of a bounded
            tail. Its note gives the length of record that it assumes.

        Examples
        --------
        The years between claims that are large in both loss and expenses, at 300 claims a year:

        >>> import mvext_bayes as mx
        >>> claims = mx.datasets.load("loss_alae")[["loss", "alae"]]
        >>> fit = mx.ThresholdModel(claims, quantile=0.9, per_year=300).mle()
        >>> period = fit.return_period({"loss": 1_000_000, "alae": 200_000})
        >>> print(f"{period.value:.1f} years, from {period.lower:.1f} to {period.upper:.1f}")
        2.8 years, from 1.4 to 5.7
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
        period : float or list of float
            The return period, such as 100 for the 100-year level.
        variables : str or list of str, optional
            The columns to answer for; by default all.
        unit : str, optional
            The unit of the period: "years" or "observations". By default years, which needs dates
            or the model's ``per_year``; maxima without either are counted in blocks.
        covariates : dict, optional
            For a model with covariates, the values that the answer is for, such as
            ``{"year": 2050}``. Lists of values give the answer for an observation taken at random
            among them.
        definition : str, optional
            "mean_interval" is the mean time between exceedances, and "annual_chance" one over the
            annual exceedance probability. By default a threshold model uses the first, and annual
            maxima the second. The result's note says which.
        along : str, optional
            A covariate, for a level at each of its values: those in ``covariates``, or else up to
            25 of the data's. Without it, lists of covariate values give one pooled level.
        site : dict or DataFrame, optional
            The covariates of an ungauged site, or a row for each of several, for a model whose
            margins are all pooled. If the gauges' thresholds differ, it also needs "threshold".

        Returns
        -------
        Estimate
            The return level in the data's units, indexed by variable and period where there are
            several.

        Examples
        --------
        >>> import mvext_bayes as mx
        >>> maxima = mx.datasets.load("port_pirie").set_index("year")
        >>> mx.MaximaModel(maxima).mle().return_level([10, 100]).to_frame().round(2)
               value  lower  upper
        years
        10      4.30   4.21   4.45
        100     4.69   4.51   5.28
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
        probability : float or list of float
            The non-exceedance probability, such as 0.999. For a lower tail, the extremes are near
            0.
        variables : str or list of str, optional
            The columns to answer for; by default all.
        covariates : dict, optional
            For a model with covariates, the values that the answer is for, such as
            ``{"year": 2050}``. Lists of values give the answer for an observation taken at random
            among them.
        years : float, optional
            A design life, as in ``joint_exceedance``. The quantile is then that of the most extreme
            value in that time: ``quantile(0.9, years=50)`` is exceeded with a chance of 10% in 50
            years, the design life level of Rootzén and Katz (2013). For a lower tail that is
            ``quantile(0.1, years=50)``.

        Returns
        -------
        Estimate
            The quantile in the data's units, indexed by variable and probability where there are
            several.
        """
        level = _levels.quantile(self._ensemble, probability, variables, covariates, years)
        return self._noted(level, over_time=years is not None)

    def chi(self, variables: Sequence[str] | None = None) -> Estimate:
        """The tail dependence χ: the limiting chance that all are extreme, given that one is.

        Parameters
        ----------
        variables : list of str, optional
            Two or more columns. By default every pair of columns in turn.

        Returns
        -------
        Estimate
            χ, from 0 (asymptotic independence) to 1 (total dependence); indexed by pair if there
            are several.

        Examples
        --------
        >>> import mvext_bayes as mx
        >>> sea = mx.datasets.load("wave_surge")
        >>> fit = mx.ThresholdModel(sea).mle()
        >>> fit.chi()
        0.31 [0.24, 0.38]  (95% equal-tailed interval; maximum likelihood)
        """
        return exact.chi(self._ensemble, variables)

    def eta(self, variables: Sequence[str] | None = None) -> Estimate:
        """Ledford and Tawn's coefficient of tail dependence η: how fast joint extremes grow rare.

        Levels that each variable exceeds with probability p are all exceeded with a probability of
        the order of p^(1/η).

        Parameters
        ----------
        variables : list of str, optional
            Two or more columns. By default every pair of columns in turn.

        Returns
        -------
        Estimate
            η, which is 1 under asymptotic dependence and 1/2 for an independent pair; indexed by
            pair if there are several.
        """
        return exact.eta(self._ensemble, variables)

    def extremal_coefficient(self, variables: Sequence[str] | None = None) -> Estimate:
        """The extremal coefficient: how many independent variables the extremes amount to.

        Parameters
        ----------
        variables : list of str, optional
            Two or more columns; by default all.

        Returns
        -------
        Estimate
            From 1, for total dependence, to the number of variables, for independent extremes.
        """
        return exact.extremal_coefficient(self._ensemble, variables)
