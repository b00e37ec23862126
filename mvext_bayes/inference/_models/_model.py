"""How a threshold or maxima model is fitted. PyMC is imported only for a posterior."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import format_number
from mvext_bayes._random import Seed
from mvext_bayes.inference._fits._mle import MaximumLikelihood
from mvext_bayes.inference._problem._average import Average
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
        """The model in PyMC. Variables and potentials added to it take part in ``sample``."""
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
            The number of draws in each chain.
        random_seed : int or Generator, optional
            Makes the random draws repeatable. By default they differ from call to call.
        sampler : str, optional
            "nuts" or "importance". Importance sampling compiles nothing, so it is quicker for small
            models, and hands over to NUTS where it does poorly. The default is NUTS for one family,
            and importance sampling for an average of several.
        **options
            Options of ``pm.sample``; by default 4 chains, after 500 tuning steps each. With only
            ``tune``, ``chains``, ``cores``, ``target_accept``, ``initvals`` and ``progressbar``, a
            model of a structure that was sampled before is not compiled again.

        Returns
        -------
        Fit
            The posterior. Its methods, such as ``summary``, ``check``, ``joint_exceedance`` and
            ``return_level``, give the answers. An average of families also has ``family_weights``.

        Examples
        --------
        The 100-year sea level at Port Pirie, in metres:

        >>> import mvext_bayes as mx
        >>> maxima = mx.datasets.load("port_pirie").set_index("year")
        >>> fit = mx.MaximaModel(maxima).sample(sampler="importance", random_seed=1)
        >>> round(fit.return_level(100).value, 1)
        4.7
        >>> fit.warnings
        ()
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
        """Turn the posterior of your own PyMC model of these data into a ``Fit``.

        Parameters
        ----------
        idata : xarray.DataTree or Dataset
            What ``pm.sample`` returns, or its posterior. Its variables are named as in a fit's
            summary, in the data's units and sign. Its dimensions may have any names.

        Returns
        -------
        Fit
            Your draws, with every answer, check and plot of this model's own fits.
        """
        from mvext_bayes.inference._models._adoption import adopt

        return adopt(self._problem, idata)

    def sample_prior_predictive(
        self, draws: int = 1000, *, random_seed: Seed = None
    ) -> "xr.DataTree":
        """Draw parameters from the priors, and data from them, to see what the priors expect.

        Parameters
        ----------
        draws : int
            The number of draws.
        random_seed : int or Generator, optional
            Makes the random draws repeatable. By default they differ from call to call.

        Returns
        -------
        xarray.DataTree
            The groups ``prior``, ``prior_predictive`` and ``observed_data``, for ArviZ. A maxima
            model predicts ``maxima``, and a threshold model ``exceeding_rows`` and ``excess``.
        """
        from mvext_bayes.inference._graph._prediction import prior_predictive

        return prior_predictive(self._coordinates, self._priors, self._extended, draws, random_seed)

    def mle(self) -> MaximumLikelihood:
        """Fit by maximum likelihood, without priors. Warns if the maximum is not regular.

        Nothing is compiled, so it is quick. Its intervals come from a normal approximation, and
        hold less well far in the tail than a posterior's.

        Returns
        -------
        MaximumLikelihood
            The estimates and their standard errors. It answers the same questions as a ``Fit``.

        Examples
        --------
        >>> import mvext_bayes as mx
        >>> maxima = mx.datasets.load("port_pirie").set_index("year")
        >>> fit = mx.MaximaModel(maxima).mle()
        >>> fit.status
        'converged'
        >>> fit.summary().round(2)
                          value  lower  upper    sd
        parameter
        mu[sea_level]      3.87   3.82   3.93  0.03
        sigma[sea_level]   0.20   0.16   0.24  0.02
        xi[sea_level]     -0.05  -0.24   0.14  0.10
        """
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
