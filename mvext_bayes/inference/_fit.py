"""A sampled posterior."""

from functools import cached_property
from os import PathLike
from typing import Any

import pandas as pd
import xarray as xr

from mvext_bayes.inference._diagnostics import diagnose, sampler_doubts, summarise
from mvext_bayes.inference._ensemble import Ensemble
from mvext_bayes.inference._problem import Problem
from mvext_bayes.inference._result import Result


class Fit(Result):
    """The posterior of a model, from its ``sample`` method or from :func:`load`.

    Attributes
    ----------
    idata : xarray.DataTree
        The draws, in the data's units, and the sampler's statistics, for ArviZ.
    """

    def __init__(self, problem: Problem, idata: xr.DataTree) -> None:
        self._problem = problem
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
        return (*self._problem.observations.doubts, *sampler_doubts(self.idata, self._summary))

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write one NetCDF file that holds the draws and the data, for :func:`load`."""
        from mvext_bayes.inference._storage import save

        save(self, path, overwrite)

    def _stored(self) -> tuple[dict[str, Any], dict[str, Any]]:
        from mvext_bayes.inference._storage import stored_problem

        return stored_problem(self._problem)

    @cached_property
    def _ensemble(self) -> Ensemble:
        draws = {name: self._draws(name) for name in self._problem.axes}
        flat = {name: value.reshape(-1, *value.shape[2:]) for name, value in draws.items()}
        return Ensemble(self._problem, flat, "posterior")

    @cached_property
    def _summary(self) -> pd.DataFrame:
        entries = {}
        for name in self._problem.axes:
            draws = self._draws(name)
            entries |= {
                label: draws[:, :, *at] for label, at in self._problem.entries(name).items()
            }
        return summarise(entries)

    def _draws(self, name: str) -> Any:
        variable = self.idata["posterior"][name]
        return variable.transpose("chain", "draw", *self._problem.axes[name]).to_numpy()
