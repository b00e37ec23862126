"""The threshold and maxima models: from a user's table and options to what is fitted."""

from collections.abc import Mapping, Sequence
from typing import Any

from mvext_bayes.data._prepare._history import History
from mvext_bayes.data._prepare._pipeline import maxima_observations, threshold_observations
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._table import TableLike
from mvext_bayes.data._time._tails import Tail
from mvext_bayes.inference._margins._covariates import covariate_names
from mvext_bayes.inference._margins._maxima_model import MaximaMarginModel
from mvext_bayes.inference._margins._threshold_model import ThresholdMarginModel
from mvext_bayes.inference._models._model import Model
from mvext_bayes.inference._problem._candidates import specify


def add_remarks(model: Model, notes: Sequence[str], doubts: Sequence[str]) -> None:
    """Let a model's fits say how its table was read, too."""
    margins = model._specification.margins.remarked(Remarks(list(notes), list(doubts)))
    model._specification = model._specification.with_margins(margins)
    vars(model).pop("_coordinates", None)


class ThresholdModel(Model):
    """A peaks-over-threshold model of one or more variables.

    Generalized Pareto tails, their exceedance rates and their dependence are fitted together. A
    value below its threshold enters the likelihood as censored. Call ``sample`` for the posterior,
    or ``mle`` for maximum likelihood.

    Parameters
    ----------
    data : DataFrame, Series or array
        A row for each observation, and a column for each variable. One column gives the univariate
        model. Missing values are marginalised. Dates as the index give answers in years.
    family : str or list of str
        The dependence between the columns, "logistic" by default.

        - Dependence that lasts however rare the event: "logistic", "nested_logistic",
          "asymmetric_logistic", "husler_reiss", "negative_logistic" and "dirichlet"; for two
          columns also "asymmetric_negative_logistic", "bilogistic", "negative_bilogistic" and
          "asymmetric_mixed".
        - Dependence that can weaken: "gaussian", "student_t", "frank", "logistic_mixture", and
          "inverted_" before any name above.
        - "auto" averages over a set of families, for when the right one is not known. A list
          averages over those given.
    quantile : float, dict or str
        Each threshold, as a quantile of its column: one number, a dict by column, or "auto" to
        choose as ``estimators.select_threshold`` does. With a lower tail, 0.95 keeps the smallest
        5%.
    threshold : float, sequence or dict, optional
        Thresholds in the data's units, instead of ``quantile``.
    structure : nested lists, Graph or Sites, optional
        By column name, the nested logistic's tree, such as ``[["a", "b"], "c"]``, or the asymmetric
        logistic's subsets; left out, these are chosen from the data. For many sites, a ``Graph`` or
        ``Sites``.
    likelihood : {"auto", "evd", "gpd", "pairwise"}
        "evd" is the censored extreme value likelihood. "gpd" is the multivariate generalized Pareto
        one, for many variables whose exceedances are rare. "pairwise" is the composite likelihood
        of all pairs. "auto" takes the first that is tractable.
    tail : str or dict
        Whether large ("upper", the default) or small ("lower") values are the extremes. A dict
        gives columns their own; those that it leaves out have an upper tail.
    priors : dict, optional
        Unnamed PyMC distributions by parameter, in the data's units, such as
        ``{"xi": pm.Normal.dist(0, 0.1)}``. They replace the defaults, which are weakly informative
        and scaled to the data.
    covariates : dict, optional
        Formulas for "mu", which shifts the tail, "sigma", which acts on its log-scale, "xi" and
        "dependence", such as ``{"mu": "year"}``. The columns that they name are not fitted.
    censored : dict, optional
        By column, the values that are only a lower bound, as at a policy limit: the limit itself, a
        mask, or the name of a column that marks them. Answers are then about the uncensored
        variable.
    per_year : float, optional
        The number of rows in a year, which gives return periods in years for data without dates.
    decluster : int or str, optional
        Exceedances at most this far apart, in any column, become one event: a duration such as
        "3D", or a number of rows. By default the rows are taken as independent.
    years : float or dict, optional
        The length of the record in years, or of each column's, instead of ``per_year``. It
        overrides what the dates suggest.
    deseasonalize : bool
        Whether to remove the yearly cycle in each column's mean and spread first. Answers are then
        for an average season, and the fit keeps the cycle as ``cycle``.
    peaks_of : str, optional
        With ``decluster``, the rows become this column's storms, with the other columns' values at
        each peak. Answers about those columns are then of their values in such storms only.
    lag : int or str, optional
        With ``peaks_of``, the other columns give their extremes within this time of the peak: a
        duration such as "6h", or a number of rows.
    fixed : dict, optional
        Values at which to hold "xi" or "rate", each a number or a dict by column. ``{"xi": 0}``
        gives exponential tails.
    rounded : float or dict, optional
        The step to which values were rounded, in the data's units. Each then stands for the
        interval around it. By default values are taken as exact.
    history : History or dict, optional
        Historical floods from outside the record; a dict by column, if there are several.
    pool : list or dict, optional
        The parameters that come from a regional distribution, among "xi", "sigma" and "rate", so
        that short records borrow strength. A dict gives each a formula in the columns of ``sites``,
        or "" for none: ``{"sigma": "log(area)", "xi": ""}``.
    sites : DataFrame, optional
        The sites' covariates, indexed by the names of the data's columns.

    Examples
    --------
    The probability that one observation has both waves above 9 m and a surge above 0.7 m:

    >>> import mvext_bayes as mx
    >>> sea = mx.datasets.load("wave_surge")
    >>> model = mx.ThresholdModel(sea, family="logistic", quantile=0.95)
    >>> model
    ThresholdModel. Upper tail of wave, surge (2,894 rows): logistic family, evd likelihood.
      wave: 144 values beyond 6.08
      surge: 144 values beyond 0.322
    >>> model.mle().joint_exceedance({"wave": 9, "surge": 0.7})
    0.00044 [0.00020, 0.00096]  (95% equal-tailed interval; maximum likelihood)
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
    """A block maxima model of one or more variables.

    Generalized extreme value margins and their dependence are fitted together. Call ``sample`` for
    the posterior, or ``mle`` for maximum likelihood.

    Parameters
    ----------
    data : DataFrame, Series or array
        A row of maxima for each block, and a column for each variable; or a dated series together
        with ``block``. Missing values are marginalised. An index named "year" makes the maxima
        annual.
    family : str or list of str
        The dependence between the columns, "logistic" by default.

        - Dependence that lasts however rare the event: "logistic", "nested_logistic",
          "asymmetric_logistic", "husler_reiss", "negative_logistic" and "dirichlet"; for two
          columns also "asymmetric_negative_logistic", "bilogistic", "negative_bilogistic" and
          "asymmetric_mixed".
        - Dependence that can weaken: "gaussian", "student_t", "frank", "logistic_mixture", and
          "inverted_" before any name above.
        - "auto" averages over a set of families, for when the right one is not known. A list
          averages over those given.
    block : str or int, optional
        Take the maxima by "year", "water_year", "month", a duration such as "30D", or a number of
        rows. By default the rows are the maxima already.
    structure : nested lists, Graph or Sites, optional
        By column name, the nested logistic's tree, such as ``[["a", "b"], "c"]``, or the asymmetric
        logistic's subsets; left out, these are chosen from the data. For many sites, a ``Graph`` or
        ``Sites``.
    likelihood : {"auto", "evd", "pairwise"}
        "evd" is the full likelihood, and "pairwise" the composite likelihood of all pairs. "auto"
        takes the first that is tractable.
    tail : str or dict
        "upper", the default, fits maxima, and "lower" minima. A dict gives columns their own.
    priors : dict, optional
        Unnamed PyMC distributions by parameter, in the data's units, such as
        ``{"xi": pm.Normal.dist(0, 0.1)}``. They replace the defaults, which are weakly informative
        and scaled to the data.
    covariates : dict, optional
        Formulas for the location "mu", the logarithm of the scale "sigma", "xi" and "dependence",
        such as ``{"mu": "year"}`` for a trend. The columns that they name are not fitted.
    censored : dict, optional
        By column, the values that are only a lower bound, as at a policy limit: the limit itself, a
        mask, or the name of a column that marks them. Answers are then about the uncensored
        variable.
    per_year : float, optional
        The number of rows in a year, which gives return periods in years for data without dates.
    years : float or dict, optional
        The length of the record in years, or of each column's, instead of ``per_year``. It
        overrides what the dates suggest.
    deseasonalize : bool
        Whether to remove the yearly cycle in each column's mean and spread first. Answers are then
        for an average season, and the fit keeps the cycle as ``cycle``.
    peaks_of : str, optional
        With ``block``, the other columns are taken at this column's extreme in each block.
    lag : int or str, optional
        With ``peaks_of``, the other columns give their extremes within this time of the peak: a
        duration such as "6h", or a number of rows.
    fixed : dict, optional
        Values at which to hold "xi" or "mu". ``{"xi": 0}`` gives Gumbel margins.
    rounded : float or dict, optional
        The step to which values were rounded, in the data's units. Each then stands for the
        interval around it. By default values are taken as exact.
    history : History or dict, optional
        Historical floods from outside the record; a dict by column, if there are several.
    pool : list or dict, optional
        The parameters that come from a regional distribution, among "xi", "sigma", and "mu" or
        "log(mu)", so that short records borrow strength. A dict gives each a formula in the columns
        of ``sites``, or "" for none: ``{"mu": "height", "xi": ""}``.
    sites : DataFrame, optional
        The sites' covariates, indexed by the names of the data's columns.

    Examples
    --------
    The 100-year floods at two gauges, in m³/s, from the maxima of their water years:

    >>> import mvext_bayes as mx
    >>> flows = mx.datasets.load("delaware")["1945-10":"2024-09"]
    >>> model = mx.MaximaModel(flows[["montague", "trenton"]], block="water_year")
    >>> model.mle().return_level(100).to_frame().round(-2)
               value   lower    upper
    variable
    montague  5900.0  4300.0   9900.0
    trenton   8100.0  6100.0  12600.0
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
