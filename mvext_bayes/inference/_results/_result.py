"""The questions that a posterior and a maximum likelihood fit both answer."""

from abc import abstractmethod
from html import escape
from typing import Any

import pandas as pd

from mvext_bayes._digits import format_number, with_supported_digits
from mvext_bayes._errors import DataError
from mvext_bayes._random import Seed
from mvext_bayes.inference._checks._predictive import check
from mvext_bayes.inference._law._ensemble import Ensemble
from mvext_bayes.inference._law._specification import Specification
from mvext_bayes.inference._results._described import Described
from mvext_bayes.inference._results._design_answers import DesignAnswers
from mvext_bayes.inference._results._exact_answers import ExactAnswers
from mvext_bayes.inference._results._simulated_answers import SimulatedAnswers

_TABLE_STYLE: dict[str, Any] = {
    "float_format": format_number,
    "formatters": {"rhat": "{:.3f}".format, "ess": "{:,.0f}".format},
    "max_rows": 60,
}


class Result(ExactAnswers, SimulatedAnswers, DesignAnswers):
    """Every answer is in the data's units, for one observation unless it says otherwise.

    With a lower tail, to exceed a level is to fall below it. A model with covariates needs
    ``covariates={"year": 2050}`` in each question; lists of values, such as the seasons of a
    year, give the answer for an observation taken at random among them.
    """

    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """A row for each parameter, with its ``value`` and 95% equal-tailed interval."""

    @property
    @abstractmethod
    def warnings(self) -> tuple[str, ...]:
        """Every reason found to doubt this fit, in plain words."""

    def check(self, *, n: int | None = None, random_seed: Seed = None) -> pd.DataFrame:
        """Predictive checks: compare the data's tails with those of data simulated from the fit.

        Warns if the variables look asymptotically independent.

        Parameters
        ----------
        n : int, optional
            The number of simulated data sets, at least 100. By default 1,000, or down to 200 if
            they are large.
        random_seed : int or Generator, optional
            The seed of the simulation. Without one, a fit gives the same result every time.

        Returns
        -------
        DataFrame
            A row for each check: the ``observed`` statistic; its median ``expected`` and its 95%
            range, ``lower`` to ``upper``, in the simulations; a ``p_value``, small for a misfit;
            and ``flagged``, which allows for the number of checks, so that a right model has a flag
            in at most about 5% of data sets. ``plots.check`` draws it.

        Examples
        --------
        >>> import mvext_bayes as mx
        >>> maxima = mx.datasets.load("port_pirie").set_index("year")
        >>> checks = mx.MaximaModel(maxima).mle().check(random_seed=1)
        >>> checks[["observed", "flagged"]].round(2)
                                   observed  flagged
        check
        quantile 0.51[sea_level]       3.96    False
        quantile 0.908[sea_level]      4.33    False
        maximum[sea_level]             4.69    False
        """
        return check(self._ensemble, n, random_seed)

    def _by_likelihood(self, most_parameters: int) -> "Result | None":
        """The same model by maximum likelihood, if this is a posterior and that is affordable."""
        return None

    def _heading(self) -> str:
        return f"{type(self).__name__}. {self._specification.describe()}."

    def _remarks(self) -> list[str]:
        doubts = [f"Warning: {warning}" for warning in self.warnings]
        return ["Intervals are 95%, equal-tailed.", *self.notes, *doubts]

    def __repr__(self) -> str:
        table = with_supported_digits(self.summary()).to_string(**_TABLE_STYLE)
        return "\n".join([self._heading(), table, *self._remarks()])

    def _repr_html_(self) -> str:
        table = with_supported_digits(self.summary()).to_html(**_TABLE_STYLE)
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
