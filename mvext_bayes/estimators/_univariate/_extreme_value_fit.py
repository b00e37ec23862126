"""Generalized Pareto and extreme value fits to one variable."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mvext_bayes._differences import batched, jacobian
from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import Estimate, format_number, from_standard_error
from mvext_bayes.data import _marginal_fits
from mvext_bayes.data._marginal_fits import MarginalFit
from mvext_bayes.estimators._univariate._high_quantile import checked_probability
from mvext_bayes.estimators._univariate._select_k import tail_at
from mvext_bayes.estimators._univariate._upper_tail import descending
from mvext_bayes.families._margins import growth

_FEWEST = 10
# Design levels have return periods of five blocks or more. A larger p more likely means a quartile.
_COMMONEST_DESIGN = 0.2


@dataclass(frozen=True, eq=False, repr=False)
class ExtremeValueFit:
    """A fitted generalized Pareto (GPD) or generalized extreme value (GEV) distribution.

    ``fit_gpd`` and ``fit_gev`` return it.

    Attributes
    ----------
    count : int
        The number of excesses or maxima fitted.
    threshold : float or None
        For a GPD, the threshold, in the data's units.
    rate : float or None
        For a GPD, the share of the values that exceed the threshold.
    """

    _fit: MarginalFit
    count: int
    threshold: float | None = None
    rate: float | None = None

    @property
    def status(self) -> str:
        """``"converged"``, or ``"boundary"`` if the likelihood is greatest at ``xi = -1``."""
        return self._fit.status

    @property
    def note(self) -> str:
        """Why standard errors are unavailable, or another doubt. Empty if there is none."""
        return self._fit.note

    @property
    def log_likelihood(self) -> float:
        """The log-likelihood of the excesses or maxima, in the data's units."""
        return self._fit.log_likelihood

    @property
    def mu(self) -> Estimate:
        """The location. That of a GPD is its threshold, which is fixed."""
        if self.threshold is None:
            return self._parameter(0)
        return Estimate(self.threshold, self.threshold, self.threshold, method="fixed threshold")

    @property
    def sigma(self) -> Estimate:
        """The scale. Its interval is normal on the log scale."""
        relative = self._fit.standard_errors[-2] / self._fit.sigma
        ratio = from_standard_error(0.0, relative, self._fit.method, note=self.note)
        return ratio.map(lambda log_ratio: self._fit.sigma * np.exp(log_ratio))

    @property
    def xi(self) -> Estimate:
        """The shape, or tail index: above 0 for a heavy tail, and below 0 for a bounded one."""
        return self._parameter(-1)

    def summary(self) -> pd.DataFrame:
        """The fitted parameters as a table.

        Returns
        -------
        DataFrame
            A row for each of ``mu`` (GEV only), ``sigma`` and ``xi``, with its ``value``, the ends
            ``lower`` and ``upper`` of its 95% interval, and its ``standard_error``.
        """
        names = ["mu", "sigma", "xi"][-len(self._fit.parameters) :]
        table = pd.concat([getattr(self, name).to_frame() for name in names]).set_axis(names)
        return table.assign(standard_error=self._fit.standard_errors)

    def quantile(self, p: ArrayLike) -> Estimate:
        """The level exceeded with probability ``p``: **the quantile** ``1 - p``.

        This is ``level_exceeded`` by another name, and the opposite convention to ``Fit.quantile``
        and NumPy. So ``p`` above 0.5 is refused, and one between 0.2 and 0.5, such as a lower
        quartile's, gives a warning.

        Parameters
        ----------
        p : float or sequence of float
            The exceedance probability of one observation or block maximum, at most 0.5.

        Returns
        -------
        Estimate
            The level in the data's units, with an interval by the delta method.
        """
        level = self.level_exceeded(p)
        for chance in np.ravel(p):
            if _COMMONEST_DESIGN < chance < 0.5:
                warn(
                    f"quantile({chance:g}) is the level exceeded with that probability, which "
                    f"Fit.quantile and NumPy call the {1 - chance:g} quantile. If that is what you "
                    f"mean, write level_exceeded({chance:g})."
                )
                break
        return level

    def level_exceeded(self, p: ArrayLike) -> Estimate:
        """The level that one observation, or one block maximum, exceeds with probability ``p``.

        Parameters
        ----------
        p : float or sequence of float
            The exceedance probability, at most 0.5, and for a GPD below ``rate``. For annual
            maxima, 0.01 gives the 100-year return level.

        Returns
        -------
        Estimate
            The level in the data's units. Its interval is by the delta method, on the log of the
            excess for a GPD. Far beyond the data its upper end tends to be too low; a posterior's
            is better there.
        """
        probability, index = checked_probability(p)
        sigma, xi = self._fit.sigma, self._fit.xi
        if self.rate is None:
            hazard = -np.log(-np.log1p(-probability))
        elif probability.max() >= self.rate:
            raise DataError(
                f"The level exceeded with probability p = {probability.max():g} is not above the "
                f"threshold, whose exceedance probability is {self.rate:.3g}. Lower p or the "
                "threshold."
            )
        else:
            hazard = np.log(self.rate / probability)
        rise = growth(hazard, xi)
        by_xi = (
            sigma
            * jacobian(batched(lambda at: growth(hazard, at[0])), np.array([xi]), 1e-6)[..., 0]
        )
        gradient = np.stack([np.ones_like(rise), rise, by_xi])[-len(self._fit.parameters) :]
        variance = (gradient * np.tensordot(self._fit.covariance, gradient, axes=1)).sum(axis=0)
        method = f"{self._fit.method}, delta method"
        if self.rate is None:
            level = self._fit.mu + sigma * rise
            return from_standard_error(level, variance**0.5, method, index=index, note=self.note)
        variance += (sigma * np.exp(xi * hazard)) ** 2 * (1 - self.rate) / self.count
        relative = variance**0.5 / (sigma * rise)
        logs = from_standard_error(np.log(rise), relative, method, index=index, note=self.note)
        return logs.map(lambda log_rise: self.threshold + sigma * np.exp(log_rise))

    def _parameter(self, position: int) -> Estimate:
        value, error = self._fit.parameters[position], self._fit.standard_errors[position]
        return from_standard_error(value, error, self._fit.method, note=self.note)

    def __repr__(self) -> str:
        subject = (
            f"GEV fit to {self.count} maxima"
            if self.threshold is None
            else f"GPD fit to {self.count} excesses over {format_number(self.threshold)}"
        )
        table = self.summary().to_string(float_format=format_number, na_rep="n/a")
        return f"{subject} by {self._fit.method}: {self.status}\n{table}\n{self.note}".rstrip()


def fit_gpd(
    x: ArrayLike, k: int | None = None, *, threshold: float | None = None, method: str = "mle"
) -> ExtremeValueFit:
    """Fit a generalized Pareto distribution (GPD) to the peaks over a threshold.

    Parameters
    ----------
    x : Series or array_like
        One column with all the observations, not only the exceedances. Missing values are left out,
        with a warning.
    k : int, optional
        Put the threshold at the (k + 1)-th largest value. With neither ``k`` nor ``threshold``,
        ``select_k`` chooses, which suits only a heavy tail.
    threshold : float, optional
        The threshold in the data's units, instead of ``k``. At least 10 values must exceed it, and
        values equal to it do not count.
    method : {"mle", "pwm"}
        Maximum likelihood, or probability-weighted moments, which suit only ``xi < 0.5``.

    Returns
    -------
    ExtremeValueFit
        The scale ``sigma`` and shape ``xi``, with ``level_exceeded(p)`` for high quantiles.

    Examples
    --------
    >>> import mvext_bayes as mx
    >>> losses = mx.datasets.load("danish_fire")["loss"]
    >>> mx.estimators.fit_gpd(losses, threshold=10)
    GPD fit to 109 excesses over 10 by maximum likelihood: converged
           value  lower  upper  standard_error
    sigma  6.975  5.101  9.538           1.113
    xi     0.497 0.2299 0.7641          0.1363
    """
    values = descending(x)
    if threshold is None:
        if k is not None and np.ndim(k):
            raise DataError("fit_gpd takes a single k. For a path over k, use tail_index.")
        threshold = tail_at(values, k).threshold
    elif k is not None:
        raise DataError("Give k or threshold=, not both.")
    excesses = values[values > threshold] - threshold
    if len(excesses) < _FEWEST:
        raise DataError(
            f"{_subject(x)} has {len(excesses)} values above the threshold {threshold:g}, and its "
            f"maximum is {values[0]:g}; a fit needs {_FEWEST}. Lower the threshold, or raise k."
        )
    fit = _reported(_marginal_fits.fit_gpd(excesses, method=method))
    return ExtremeValueFit(fit, len(excesses), float(threshold), len(excesses) / len(values))


def fit_gev(maxima: ArrayLike, *, method: str = "mle") -> ExtremeValueFit:
    """Fit a generalized extreme value (GEV) distribution to block maxima.

    A heavy tail has ``xi > 0``; SciPy's ``genextreme`` has the other sign.

    Parameters
    ----------
    maxima : Series or array_like
        One column of at least 10 maxima, such as annual peak flows. Missing values are left out,
        with a warning.
    method : {"mle", "pwm"}
        Maximum likelihood, or probability-weighted moments, which suit only ``xi < 0.5``.

    Returns
    -------
    ExtremeValueFit
        The location ``mu``, scale ``sigma`` and shape ``xi``, with ``level_exceeded(p)`` for return
        levels.

    Examples
    --------
    The 100-year sea level at Port Pirie, in metres:

    >>> import mvext_bayes as mx
    >>> maxima = mx.datasets.load("port_pirie")["sea_level"]
    >>> mx.estimators.fit_gev(maxima).level_exceeded(1 / 100)
    4.69 [4.38, 5.00]  (95% equal-tailed interval; maximum likelihood, delta method)
    """
    values = descending(maxima)
    if len(values) < _FEWEST:
        raise DataError(f"{_subject(maxima)} has {len(values)} maxima; a fit needs {_FEWEST}.")
    return ExtremeValueFit(_reported(_marginal_fits.fit_gev(values, method=method)), len(values))


def _subject(x: ArrayLike) -> str:
    name = x.columns[0] if isinstance(x, pd.DataFrame) else getattr(x, "name", None)
    return "The sample" if name is None else f"Column {name!r}"


def _reported(fit: MarginalFit) -> MarginalFit:
    if fit.status == "failed":
        raise DataError(fit.note)
    if fit.note:
        warn(fit.note)
    return fit
