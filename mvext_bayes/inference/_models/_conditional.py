"""The ready model of conditional extremes. Only its ``pymc_model`` imports PyMC."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import format_number
from mvext_bayes._limits import check_limit
from mvext_bayes._random import Seed
from mvext_bayes.data._prepare._pipeline import threshold_observations
from mvext_bayes.data._table import TableLike
from mvext_bayes.data._time._tails import Tail
from mvext_bayes.inference._conditional._fitting import posterior
from mvext_bayes.inference._conditional._specification import Conditional, refuse_unsupported
from mvext_bayes.inference._fits._bootstrap_fit import BootstrapFit
from mvext_bayes.inference._fits._fit import Fit
from mvext_bayes.inference._fits._mle import MaximumLikelihood
from mvext_bayes.inference._margins._threshold_model import ThresholdMarginModel
from mvext_bayes.inference._results._described import Described

if TYPE_CHECKING:
    import pymc as pm

# Options of other models' samplers that change no draws, and so do no harm here.
_HARMLESS = ("cores", "progressbar")
_FEWEST_DRAWS = 20


class ConditionalModel(Described):
    """What the other variables do when one is extreme (Heffernan and Tawn, 2004).

    On Laplace margins, given a high X = x, each other variable is ``a * x + x**b * Z``. Every pair
    has its own ``a`` and ``b``, so some variables may rise with X, some lag, and some fall. The
    residuals Z keep their joint law, smoothed. Margins are as in ``ThresholdModel``.

    Parameters
    ----------
    data : DataFrame or array
        A row for each observation, and 2 to 60 columns. Values may be missing.
    given : str, optional
        The conditioning column. The fit then answers only for events in which that column is
        beyond its threshold. By default each column in turn, which answers every question.
    quantile : float, dict or "auto"
        Sets each threshold: of the column's tail, and of the regressions on it.
    constrained : bool
        Whether ``a`` and ``b`` keep to the constraints of Keef, Papastathopoulos and Tawn (2013),
        under which no variable outruns one that is perfectly dependent.
    threshold : float, sequence or dict, optional
        Thresholds in the data's units, instead of ``quantile``.
    tail : {"upper", "lower"} or dict
        Which end is extreme. A dict gives columns their own.
    per_year : float, optional
        Rows in a year, for data without dates.
    decluster : int or duration, optional
        Exceedances this close, in any column, become one event: "3D", or a number of rows.
    years : float or dict, optional
        The time for which the record, or each column, was observed, where dates do not settle it.
    deseasonalize : bool
        Whether to fit the values less their yearly cycle.
    fixed : dict, optional
        Values at which to hold "xi" or "rate", each a number or a dict by column.
    covariates, censored, peaks_of, lag, rounded, history : None
        Options of ``ThresholdModel`` that are refused here, with what to do instead.

    Examples
    --------
    >>> import mvext_bayes as mx
    >>> air = mx.datasets.load("leeds_winter")
    >>> fit = mx.ConditionalModel(air, given="NO", quantile=0.7).sample(random_seed=1)
    >>> ozone = fit.expectation(lambda x: x["O3"], given={"NO": 400}, n=100_000)
    >>> round(ozone.value, 1)  # Mean ozone, in ppb, on days when NO exceeds 400
    9.0
    """

    _specification: Conditional

    def __init__(
        self,
        data: TableLike,
        given: str | None = None,
        quantile: Any = 0.95,
        *,
        threshold: Any = None,
        constrained: bool = True,
        tail: Tail = "upper",
        per_year: float | None = None,
        decluster: Any = None,
        years: Any = None,
        deseasonalize: bool = False,
        covariates: Mapping[str, str] | None = None,
        censored: Mapping[str, Any] | None = None,
        fixed: Mapping[str, Any] | None = None,
        peaks_of: str | None = None,
        lag: Any = None,
        rounded: Any = None,
        history: Any = None,
    ) -> None:
        refuse_unsupported(
            covariates=covariates,
            censored=censored,
            peaks_of=peaks_of,
            lag=lag,
            rounded=rounded,
            history=history,
        )
        observations = threshold_observations(
            data,
            quantile=quantile,
            threshold=threshold,
            tail=tail,
            per_year=per_year,
            years=years,
            deseasonalize=deseasonalize,
            decluster=decluster,
        )
        margins = ThresholdMarginModel(observations).holding(fixed)
        self._specification = Conditional(margins, given, constrained)

    def sample(
        self, draws: int = 500, *, random_seed: Seed = None, chains: int = 2, **options: Any
    ) -> Fit:
        """Draw margins, regressions and residuals together. Nothing is compiled.

        The normal likelihood is only a working one, so the posterior is bagged: each draw is from
        the posterior under its own random weighting of the rows (Huggins and Miller, 2019).
        Where the data leave it open, some draws let a pair's dependence last: a = 1 and b = 0.

        Parameters
        ----------
        draws : int
            For each chain. They are independent, so 1,000 in all are enough.
        random_seed : int or Generator, optional
            Makes the draws repeatable.
        chains : int
            How many groups the draws are dealt into, for ArviZ.
        **options
            ``cores`` and ``progressbar`` are accepted, and change nothing.

        Returns
        -------
        Fit
            The posterior, with its answers, checks and report.
        """
        if refused := [name for name in options if name not in _HARMLESS]:
            raise DataError(
                f"A conditional model has its own sampler, which takes none of {refused}. Leave "
                "them out, or sample model.pymc_model with PyMC."
            )
        if self._extended:
            raise DataError(
                "Variables were added to pymc_model, and this model's sampler cannot use them. "
                "Call pm.sample(model=model.pymc_model)."
            )
        _require_count("chains", chains, 1)
        _require_count("draws", draws, _FEWEST_DRAWS)
        model = self._specification
        check_limit("number of posterior values", 2 * draws * chains * len(model.regressed_pairs))
        found, unreliable = posterior(model, draws * chains, np.random.default_rng(random_seed))
        idata = _as_idata(model, found, (chains, draws))
        if unreliable:
            idata["posterior"].attrs["mvext_doubt"] = (
                f"The tails of {unreliable} could not be sampled well, so intervals that involve "
                "them are rough. Check their thresholds."
            )
        fit = Fit(model, idata)
        for doubt in fit._own_doubts:
            warn(doubt)
        return fit

    def mle(self, *, resamples: int = 1000, random_seed: Seed = 0) -> MaximumLikelihood:
        """The classical fit: the margins by maximum likelihood, and then each regression.

        Parameters
        ----------
        resamples : int
            Bootstrap refits of both stages, each with the rows weighted at random.
        random_seed : int or Generator
            Fixed by default, so that the same data give the same intervals.

        Returns
        -------
        MaximumLikelihood
            The estimates. Every answer's interval comes from the refits.
        """
        _require_count("resamples", resamples, _FEWEST_DRAWS)
        model = self._specification
        check_limit("number of posterior values", 2 * resamples * len(model.regressed_pairs))
        fit = BootstrapFit(model, resamples, np.random.default_rng(random_seed))
        for doubt in fit._own_doubts:
            warn(doubt)
        return fit

    @cached_property
    def pymc_model(self) -> "pm.Model":
        """The regressions in PyMC, with their priors and constraints, to sample or build on.

        The margins are held at their estimates, and the working likelihood is not adjusted, so
        its intervals are narrower than those of ``sample``.
        """
        from mvext_bayes.inference._conditional._pymc_model import build_regressions

        model = build_regressions(self._specification)
        self._own_variables = set(model.named_vars)
        return model

    def __repr__(self) -> str:
        margins = self._specification.margins
        counts = margins.units.extreme.sum(axis=0)
        lines = [
            f"  {name}: {count:,} values beyond {format_number(level)}"
            for name, level, count in zip(margins.names, margins.origin, counts, strict=True)
        ]
        heading = f"{type(self).__name__}. {self._specification.describe()}."
        return "\n".join([heading, *lines, *self.notes])

    @property
    def _extended(self) -> bool:
        return "pymc_model" in vars(self) and set(self.pymc_model.named_vars) != self._own_variables


def _require_count(name: str, count: Any, least: int) -> None:
    if not isinstance(count, int | np.integer) or count < least:
        raise DataError(f"{name}={count!r} must be a whole number, at least {least}.")


def _as_idata(
    model: Conditional, draws: Mapping[str, np.ndarray], shape: tuple[int, int]
) -> xr.DataTree:
    lead = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}
    labels = {dim: names for axes in model.axes.values() for dim, names in axes.items()}
    variables = {
        name: ([*lead, *axes], draws[name].reshape(*shape, *draws[name].shape[1:]))
        for name, axes in model.axes.items()
    }
    statistics = {
        "diverging": (list(lead), np.zeros(shape, dtype=bool)),
        "lineage": (list(lead), np.arange(np.prod(shape)).reshape(shape)),
    }
    groups = {
        "posterior": xr.Dataset(variables, lead | labels),
        "sample_stats": xr.Dataset(statistics, lead, {"sampler": "bagging"}),
    }
    return xr.DataTree.from_dict(groups)
