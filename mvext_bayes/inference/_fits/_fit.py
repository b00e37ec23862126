"""A sampled posterior."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from mvext_bayes._errors import DataError
from mvext_bayes._random import Seed
from mvext_bayes.inference._checks._independence import independence_doubt
from mvext_bayes.inference._fits._arviz import complete_tree
from mvext_bayes.inference._fits._base import Sampled
from mvext_bayes.inference._fits._file_format import Contents
from mvext_bayes.inference._fits._mle import MaximumLikelihood
from mvext_bayes.inference._fits._model_fit import ModelFit
from mvext_bayes.inference._graph import _prediction as prediction
from mvext_bayes.inference._law._ensemble import Ensemble
from mvext_bayes.inference._law._specification import Specification, flat_draws
from mvext_bayes.inference._problem._coordinates import Coordinates
from mvext_bayes.inference._problem._problem import Problem
from mvext_bayes.inference._results._result import Result


class Fit(Sampled, ModelFit):
    """The posterior of a model, from its ``sample`` or ``adopt`` method or from ``load``.

    Its methods answer questions in the data's units, each as an ``Estimate`` with a 95% credible
    interval. Read ``warnings`` and run ``check`` before relying on them.

    Attributes
    ----------
    idata : xarray.DataTree
        The draws, in the data's units, and the sampler's statistics. See ``to_arviz``.
    """

    def __init__(self, specification: Specification, idata: xr.DataTree) -> None:
        self._specification = specification
        self.idata = idata
        self._own_log_prior = None
        if prediction.OWN_LOG_PRIOR in idata.children:
            self._own_log_prior = idata[prediction.OWN_LOG_PRIOR].to_dataset()
            self.idata = idata.drop_nodes(prediction.OWN_LOG_PRIOR)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every reason found to doubt this fit, in plain words."""
        return (*self._specification.observations.doubts, *self._own_doubts)

    def sample_posterior_predictive(self, *, random_seed: Seed = None) -> xr.DataTree:
        """Simulate data from the posterior, and add them to ``idata`` for ArviZ.

        A maxima model predicts ``maxima``. A threshold model predicts ``exceeding_rows``, the
        number of rows with an exceedance, and the ``excess`` in each real such row: the distance
        past the threshold, or 0. Large data sets get predictions for only some of the draws.

        Parameters
        ----------
        random_seed : int or Generator, optional
            The seed of the simulation. Without one, a fit gives the same result every time.

        Returns
        -------
        xarray.DataTree
            ``idata`` itself, now with the groups ``posterior_predictive`` and ``observed_data``.
        """
        rng = self._ensemble.generator(random_seed)
        prediction.add_predictive(self._specification, self.idata, "posterior", rng)
        return self.idata

    def sample_prior_predictive(self, *, random_seed: Seed = None) -> xr.DataTree:
        """Simulate parameters and data from the priors, and add them to ``idata`` for ArviZ.

        There are 1,000 draws, of the variables of ``sample_posterior_predictive``.

        Parameters
        ----------
        random_seed : int or Generator, optional
            The seed of the simulation. Without one, a fit gives the same result every time.

        Returns
        -------
        xarray.DataTree
            ``idata`` itself, now with the groups ``prior``, ``prior_predictive`` and
            ``observed_data``.
        """
        if not isinstance(self._specification, Problem):
            raise DataError("Prior predictions need a model with one family. Fit that alone.")
        prediction.add_prior(self._specification, self.idata, self._ensemble.generator(random_seed))
        return self.idata

    def compute_log_likelihood(self) -> xr.DataTree:
        """Add the pointwise log-likelihood to ``idata``, for ArviZ's ``loo``.

        It has an entry for each row, with an exceedance or not. More than 5,000 rows are dealt into
        at most 5,000 folds, with an entry each. ``compare`` does not need this group.

        Returns
        -------
        xarray.DataTree
            ``idata`` itself, now with the group ``log_likelihood``.
        """
        prediction.add_log_likelihood(self._ensemble, self.idata)
        return self.idata

    def to_arviz(self, *, random_seed: Seed = None) -> xr.DataTree:
        """A copy of ``idata`` on which all of ArviZ works. ``idata`` itself is not changed.

        Parameters
        ----------
        random_seed : int or Generator, optional
            The seed of the simulation. Without one, a fit gives the same result every time.

        Returns
        -------
        DataTree
            With the dimension "variable" named "margin", only the free entries of a matrix, and the
            groups of predictions, the prior, ``log_likelihood`` and ``log_prior``. What this fit
            cannot give is left out, and an attribute such as ``no_log_prior`` says why.
        """
        rng = self._ensemble.generator(random_seed)
        return complete_tree(self._ensemble, self.idata, self._own_log_prior, rng)

    def _contents(self) -> Contents:
        idata = self.idata.copy()
        if self._own_log_prior is not None:
            idata[prediction.OWN_LOG_PRIOR] = self._own_log_prior
        settings, arrays = self._stored_model()
        return Contents(settings | {"fit": "posterior"}, xr.Dataset(arrays), idata)

    def _by_likelihood(self, most_parameters: int) -> Result | None:
        if not isinstance(self._specification, Problem) or self._specification.pooled:
            return None
        coordinates = Coordinates(self._specification)
        return (
            MaximumLikelihood(coordinates) if coordinates.packing.size <= most_parameters else None
        )

    @property
    def _own_doubts(self) -> tuple[str, ...]:
        specification = self._specification
        strain = self.idata["posterior"].attrs.get("mvext_doubt")
        model = (
            independence_doubt(specification),
            strain,
            *specification.doubts(self._ensemble.draws),
        )
        return (*filter(None, model), *self._sampler_doubts)

    @cached_property
    def _ensemble(self) -> Ensemble:
        draws = flat_draws(self._specification, self.idata["posterior"])
        return Ensemble(self._specification, draws, "posterior")

    def _entries(self) -> dict[str, np.ndarray]:
        entries: dict[str, np.ndarray] = {}
        for name in self._specification.axes:
            draws = self._draws(name)
            entries |= {
                label: draws[:, :, *at] for label, at in self._specification.entries(name).items()
            }
        return entries

    def _draws(self, name: str) -> Any:
        variable = self.idata["posterior"][name]
        return variable.transpose("chain", "draw", *self._specification.axes[name]).to_numpy()
