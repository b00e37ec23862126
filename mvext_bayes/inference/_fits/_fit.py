"""A sampled posterior."""

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from mvext_bayes._errors import DataError
from mvext_bayes._random import Seed
from mvext_bayes.data._prepare._stored import store_observations
from mvext_bayes.inference._answers._exact import Variables
from mvext_bayes.inference._checks._independence import independence_doubt
from mvext_bayes.inference._fits._file_format import write_fit
from mvext_bayes.inference._fits._mle import MaximumLikelihood
from mvext_bayes.inference._graph import _prediction as prediction
from mvext_bayes.inference._law._ensemble import Ensemble
from mvext_bayes.inference._law._specification import Specification, flat_draws
from mvext_bayes.inference._problem._coordinates import Coordinates
from mvext_bayes.inference._problem._problem import Problem
from mvext_bayes.inference._results._result import Result
from mvext_bayes.inference._sampling._diagnostics import diagnose, sampler_doubts, summarise


class Fit(Result):
    """The posterior of a model, from its ``sample`` method or from :func:`load`.

    Attributes
    ----------
    idata : xarray.DataTree
        The draws, in the data's units, and the sampler's statistics, for ArviZ.
    """

    def __init__(self, specification: Specification, idata: xr.DataTree) -> None:
        self._specification = specification
        self.idata = idata

    def summary(self) -> pd.DataFrame:
        """A row for each parameter.

        ``value`` is the median, and ``lower`` and ``upper`` end the 95% equal-tailed interval.
        ``ess`` is the smaller of the bulk and tail effective sample sizes.
        """
        return self._summary.copy()

    @property
    def diagnostics(self) -> dict[str, float]:
        """``divergences``, ``max_rhat`` and ``min_ess``."""
        return diagnose(self.idata, self._summary)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every reason found to doubt this fit, in plain words."""
        return (*self._specification.observations.doubts, *self._own_doubts)

    def sample_posterior_predictive(self, *, random_seed: Seed = None) -> xr.DataTree:
        """Add the groups ``posterior_predictive`` and ``observed_data`` to ``idata``; return it.

        A maxima model predicts ``maxima``. A threshold model predicts ``exceeding_rows``, the
        number of rows with an exceedance, and the ``excess`` in each real such row: the distance
        past the threshold, or 0. Large data sets get predictions for only some of the draws.
        """
        rng = self._ensemble.generator(random_seed)
        prediction.add_predictive(self._specification, self.idata, "posterior", rng)
        return self.idata

    def sample_prior_predictive(self, *, random_seed: Seed = None) -> xr.DataTree:
        """Add ``prior``, ``prior_predictive`` and ``observed_data`` to ``idata``; return it.

        There are 1,000 draws, of the variables of :meth:`sample_posterior_predictive`.
        """
        if not isinstance(self._specification, Problem):
            raise DataError("Prior predictions need a model with one family. Fit that alone.")
        prediction.add_prior(self._specification, self.idata, self._ensemble.generator(random_seed))
        return self.idata

    def compute_log_likelihood(self) -> xr.DataTree:
        """Add the group ``log_likelihood`` to ``idata``, for ArviZ's ``loo``; return it.

        It has an entry for each row, with an exceedance or not. More than 5,000 rows are dealt
        into at most 5,000 folds, with an entry each. :func:`compare` does not need this group.
        """
        prediction.add_log_likelihood(self._ensemble, self.idata)
        return self.idata

    def report(
        self,
        path: str | PathLike[str],
        *,
        levels: Any = None,
        how: str = "all",
        period: ArrayLike | None = None,
        covariates: Any = None,
        distortion: Any = None,
        variables: Variables = None,
        retention: float | None = None,
        limit: float = np.inf,
        overwrite: bool = False,
    ) -> Path:
        """Write one self-contained HTML page: answers, warnings, checks, plots and other estimates.

        Parameters
        ----------
        path : str or Path
        levels, how
            One level for each of some columns, as in :meth:`joint_exceedance`.
        period : float or list, optional
            Of the return levels, in years if these are known. By default three powers of ten
            around the record's length.
        covariates : dict, optional
            The values that the answers are for. By default, those of the data's last row.
        distortion, variables, retention, limit
            Any of these adds a premium, as in :meth:`premium`; by default the net premium.
        overwrite : bool
            Whether to replace a file that exists.
        """
        # Only now, since it brings Matplotlib.
        from mvext_bayes.report._page import write_report
        from mvext_bayes.report._questions import Questions

        questions = Questions(
            levels, how, period, covariates, distortion, variables, retention, limit
        )
        return write_report(self, Path(path), questions, overwrite)

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write one NetCDF file that holds the draws and the data, for :func:`load`."""
        settings, arrays = store_observations(self._specification.observations)
        write_fit(
            Path(path), self.idata, settings | self._specification.stored(), arrays, overwrite
        )

    def _by_likelihood(self, most_parameters: int) -> Result | None:
        if not isinstance(self._specification, Problem):
            return None
        coordinates = Coordinates(self._specification)
        return (
            MaximumLikelihood(coordinates) if coordinates.packing.size <= most_parameters else None
        )

    @property
    def _own_doubts(self) -> tuple[str, ...]:
        specification, strain = (
            self._specification,
            self.idata["posterior"].attrs.get("mvext_doubt"),
        )
        model = (
            independence_doubt(specification),
            strain,
            *specification.doubts(self._ensemble.draws),
        )
        return (*filter(None, model), *sampler_doubts(self.idata, self._summary))

    @cached_property
    def _ensemble(self) -> Ensemble:
        draws = flat_draws(self._specification, self.idata["posterior"])
        return Ensemble(self._specification, draws, "posterior")

    @cached_property
    def _summary(self) -> pd.DataFrame:
        entries: dict[str, np.ndarray] = {}
        for name in self._specification.axes:
            draws = self._draws(name)
            entries |= {
                label: draws[:, :, *at] for label, at in self._specification.entries(name).items()
            }
        return summarise(entries)

    def _draws(self, name: str) -> Any:
        variable = self.idata["posterior"][name]
        return variable.transpose("chain", "draw", *self._specification.axes[name]).to_numpy()
