"""The ready models. PyMC is imported only once a posterior is asked for."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import format_number
from mvext_bayes._random import Seed
from mvext_bayes.data._prepare._history import History
from mvext_bayes.data._prepare._pipeline import maxima_observations, threshold_observations
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._table import TableLike
from mvext_bayes.data._time._tails import Tail
from mvext_bayes.inference._fits._mle import MaximumLikelihood
from mvext_bayes.inference._margins._covariates import covariate_names
from mvext_bayes.inference._margins._maxima_model import MaximaMarginModel
from mvext_bayes.inference._margins._threshold_model import ThresholdMarginModel
from mvext_bayes.inference._problem._average import Average
from mvext_bayes.inference._problem._candidates import specify
from mvext_bayes.inference._problem._coordinates import Coordinates
from mvext_bayes.inference._problem._problem import Problem
from mvext_bayes.inference._results._described import Described

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from mvext_bayes.inference._fits._fit import Fit


class Model(Described):
    _specification: Problem | Average

    def __init__(self, specification: Problem | Average, priors: Mapping[str, Any] | None) -> None:
        self._specification, self._priors = specification, dict(priors or {})
        known = specification.margins.axes
        if isinstance(specification, Problem):
            # At once, so that data that the likelihood cannot take are refused here.
            known = self._coordinates.problem.axes
        if self._priors:
            from mvext_bayes.distributions._dependence_prior import check_prior_names

            check_prior_names(self._priors, list(known))
        if held := [name for name in self._priors if name in specification.margins.held.values]:
            raise DataError(
                f"{held[0]} is held at a value for some column, by fixed= or peaks_of=, so it "
                "takes no prior. Leave it out of priors=."
            )
        for name in specification.region.parameters if specification.region else ():
            if name in self._priors:
                raise DataError(
                    f"{name} is pooled, so the region is its prior. Give priors for "
                    f"{name}_regional and {name}_spread instead."
                )

    @cached_property
    def pymc_model(self) -> "pm.Model":
        """The model in PyMC. Variables and potentials added to it take part in :meth:`sample`."""
        from mvext_bayes.inference._graph._pymc_model import build_model

        model = build_model(self._coordinates, self._priors, observed=True)
        self._own_variables = set(model.named_vars)
        return model

    def sample(
        self,
        draws: int = 1000,
        *,
        random_seed: Seed = None,
        sampler: str | None = None,
        **options: Any,
    ) -> "Fit":
        """Sample the posterior, and warn if the draws cannot be trusted.

        Parameters
        ----------
        draws : int
            For each chain.
        random_seed : int or Generator, optional
        sampler : {"nuts", "importance"}, optional
            Importance sampling compiles nothing, and hands over to NUTS where it does poorly. The
            default is NUTS for one family, and importance sampling for an average of several.
        **options
            Those of ``pm.sample``; by default 4 chains, after 500 tuning steps each. With only
            ``tune``, ``chains``, ``cores``, ``target_accept``, ``initvals`` and ``progressbar``,
            a model of a structure that was sampled before is not compiled again.

        Returns
        -------
        Fit
        """
        from mvext_bayes.inference._models._averaging import sample_average
        from mvext_bayes.inference._models._posterior import sample_posterior

        if sampler is not None:
            options["sampler"] = sampler
        if isinstance(self._specification, Average):
            fit: Fit = sample_average(
                self._specification, self._priors, draws, random_seed, options
            )
        else:
            own = self.pymc_model if self._extended else None
            fit = sample_posterior(
                self._coordinates, self._priors, own, draws, random_seed, options
            )
        for doubt in fit._own_doubts:
            warn(doubt)
        return fit

    def adopt(self, idata: "xr.DataTree") -> "Fit":
        """Give the posterior of your own PyMC model of these data all that a :class:`Fit` has.

        Parameters
        ----------
        idata : xarray.DataTree or Dataset
            What ``pm.sample`` returns, or its posterior. Its variables are named as in a fit's
            summary, in the data's units and sign. Its dimensions may have any names.

        Returns
        -------
        Fit
        """
        from mvext_bayes.inference._models._adoption import adopt

        return adopt(self._problem, idata)

    def sample_prior_predictive(
        self, draws: int = 1000, *, random_seed: Seed = None
    ) -> "xr.DataTree":
        """What the priors alone expect, in the groups of :meth:`Fit.sample_prior_predictive`."""
        from mvext_bayes.inference._graph._prediction import prior_predictive

        return prior_predictive(self._coordinates, self._priors, self._extended, draws, random_seed)

    def mle(self) -> MaximumLikelihood:
        """Maximise the same likelihood, without priors. Warns if the maximum is not regular."""
        if self._specification.region:
            raise DataError("pool= is a prior, which maximum likelihood lacks. Call sample().")
        fit = MaximumLikelihood(self._coordinates)
        for doubt in fit._own_doubts:
            warn(doubt)
        return fit

    def __repr__(self) -> str:
        lines = [f"{type(self).__name__}. {self._specification.describe()}."]
        if self.thresholds is not None:
            counts = self._specification.margins.units.extreme.sum(axis=0)
            lines += [
                f"  {name}: {count:,} values beyond {format_number(level)}"
                for (name, level), count in zip(self.thresholds.items(), counts, strict=True)
            ]
        return "\n".join([*lines, *self.notes])

    @property
    def _problem(self) -> Problem:
        if not isinstance(self._specification, Problem):
            raise DataError(
                "An average of families has no single likelihood or PyMC model. Call sample(), or "
                "build the model with one family."
            )
        return self._specification

    @cached_property
    def _coordinates(self) -> Coordinates:
        return Coordinates(self._problem)

    @property
    def _extended(self) -> bool:
        return "pymc_model" in vars(self) and set(self.pymc_model.named_vars) != self._own_variables


def add_remarks(model: Model, notes: Sequence[str], doubts: Sequence[str]) -> None:
    """Let a model's fits say how its table was read, too."""
    margins = model._specification.margins.remarked(Remarks(list(notes), list(doubts)))
    model._specification = model._specification.with_margins(margins)
    vars(model).pop("_coordinates", None)


class ThresholdModel(Model):
    """Generalized Pareto tails above thresholds, their rates and their dependence, fitted as one.

    Parameters
    ----------
    data : DataFrame, Series or array
        A row for each observation, a column for each variable. One column gives the univariate
        model. Missing values are marginalised. Dates as the index give answers in years.
    family : str or list of str
        The dependence, such as "logistic", "husler_reiss" or "gaussian". "auto" averages over a
        set of families, for when the right one is not known; a list averages over those given.
    quantile : float, dict or "auto"
        Sets each threshold. With a lower tail, 0.95 keeps the smallest 5%.
    threshold : float, sequence or dict, optional
        Thresholds in the data's units, instead of ``quantile``.
    structure : nested lists, Graph or Sites, optional
        The tree, or the subsets, by column name. Left out, it is chosen from the data. A
        :class:`Graph` or :class:`Sites` gives many sites' dependence few parameters.
    likelihood : {"auto", "evd", "gpd", "pairwise"}
        "auto" takes the first of the others that is tractable.
    tail : {"upper", "lower"} or dict
        A dict gives columns their own; those that it leaves out have an upper tail.
    priors : dict, optional
        Unnamed PyMC distributions by parameter, in the data's units, such as
        ``{"xi": pm.Normal.dist(0, 0.1)}``.
    covariates : dict, optional
        Formulas for "mu", which shifts the tail, "sigma", which acts on its log-scale, "xi" and
        "dependence", such as ``{"mu": "year"}``. The columns that they name are not fitted.
    censored : dict, optional
        By column, a limit at which its values are capped, or a mask or column marking them.
    per_year : float, optional
        Rows in a year, for data without dates.
    decluster : int or duration, optional
        Exceedances this close, in any column, become one event: "3D", or a number of rows.
    years : float or dict, optional
        The time for which the record, or each column, was observed, where dates do not settle it.
    deseasonalize : bool
        Whether to fit the values less their yearly cycle, which the fit keeps as ``cycle``.
    peaks_of : str, optional
        With ``decluster``, the rows become this column's storms, with the other columns' values at
        each peak. Answers about those columns are then of their values in such storms only.
    lag : int or duration, optional
        With ``peaks_of``, the other columns give their extremes within this time of the peak.
    fixed : dict, optional
        Values at which to hold "xi" or "rate", each a number or a dict by column. ``{"xi": 0}``
        gives exponential tails.
    rounded : float or dict, optional
        The step to which values were rounded. Each then stands for the interval around it.
    history : History or dict, optional
        The great events from outside the record; by column, if there are several.
    pool : list or dict, optional
        The parameters that come from a regional distribution, among "xi", "sigma" and "rate", so
        that short records borrow strength. A dict gives each a formula in the columns of
        ``sites``, or "" for none: ``{"sigma": "log(area)", "xi": ""}``.
    sites : DataFrame, optional
        The sites' covariates, indexed by the names of the data's columns.
    """

    def __init__(
        self,
        data: TableLike,
        family: str | Sequence[str] = "logistic",
        *,
        quantile: Any = 0.95,
        threshold: Any = None,
        structure: Any = None,
        likelihood: str = "auto",
        tail: Tail = "upper",
        priors: Mapping[str, Any] | None = None,
        covariates: Mapping[str, str] | None = None,
        censored: Mapping[str, Any] | None = None,
        per_year: float | None = None,
        decluster: Any = None,
        years: Any = None,
        deseasonalize: bool = False,
        peaks_of: str | None = None,
        lag: Any = None,
        fixed: Mapping[str, Any] | None = None,
        rounded: float | Mapping[str, float] | None = None,
        history: History | Mapping[str, History] | None = None,
        pool: Sequence[str] | Mapping[str, str] | None = None,
        sites: Any = None,
    ) -> None:
        observations = threshold_observations(
            data,
            quantile=quantile,
            threshold=threshold,
            tail=tail,
            censored=censored,
            per_year=per_year,
            years=years,
            deseasonalize=deseasonalize,
            decluster=decluster,
            covariates=covariate_names(covariates),
            peaks_of=peaks_of,
            lag=lag,
            rounded=rounded,
            history=history,
        )
        margins = ThresholdMarginModel(observations, dict(covariates or {})).holding(fixed)
        super().__init__(specify(margins, family, structure, likelihood, pool, sites), priors)


class MaximaModel(Model):
    """Generalized extreme value margins of block maxima and their dependence, fitted as one.

    Parameters
    ----------
    data : DataFrame, Series or array
        A row of maxima for each block, or a dated series together with ``block``.
    family : str
        As for :class:`ThresholdModel`.
    block : str or int, optional
        Takes the maxima by "year", "water_year", "month", a duration such as "30D", or rows.
    likelihood : {"auto", "evd", "pairwise"}
        "evd" is the full likelihood.
    covariates : dict, optional
        Formulas for the location "mu", the logarithm of the scale "sigma", "xi" and "dependence".
    peaks_of : str, optional
        With ``block``, the other columns are taken at this column's extreme in each block.
    fixed : dict, optional
        Values at which to hold "xi" or "mu". ``{"xi": 0}`` gives Gumbel margins.
    pool : list or dict, optional
        As for :class:`ThresholdModel`, among "xi", "sigma", and "mu" or "log(mu)".
    structure, tail, priors, censored, per_year, years, deseasonalize, lag, rounded, history, sites
        As for :class:`ThresholdModel`. A lower tail fits minima.
    """

    def __init__(
        self,
        data: TableLike,
        family: str | Sequence[str] = "logistic",
        *,
        block: Any = None,
        structure: Any = None,
        likelihood: str = "auto",
        tail: Tail = "upper",
        priors: Mapping[str, Any] | None = None,
        covariates: Mapping[str, str] | None = None,
        censored: Mapping[str, Any] | None = None,
        per_year: float | None = None,
        years: Any = None,
        deseasonalize: bool = False,
        peaks_of: str | None = None,
        lag: Any = None,
        fixed: Mapping[str, Any] | None = None,
        rounded: float | Mapping[str, float] | None = None,
        history: History | Mapping[str, History] | None = None,
        pool: Sequence[str] | Mapping[str, str] | None = None,
        sites: Any = None,
    ) -> None:
        observations = maxima_observations(
            data,
            block=block,
            tail=tail,
            censored=censored,
            per_year=per_year,
            years=years,
            deseasonalize=deseasonalize,
            covariates=covariate_names(covariates),
            peaks_of=peaks_of,
            lag=lag,
            rounded=rounded,
            history=history,
        )
        margins = MaximaMarginModel.of(observations, dict(covariates or {})).holding(fixed)
        super().__init__(specify(margins, family, structure, likelihood, pool, sites), priors)
