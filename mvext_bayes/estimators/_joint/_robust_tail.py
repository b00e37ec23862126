"""Robust, bias-corrected joint tails (Dutang, Goegebeur and Guillou, 2016)."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from mvext_bayes._differences import jacobian
from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import Estimate, from_standard_error
from mvext_bayes._frequency import sample_frequency
from mvext_bayes.data._table import TableLike
from mvext_bayes.estimators._joint._failure_set import (
    FailureSet,
    Levels,
    Ray,
    check_choice,
    rows_and_levels,
    varying_rows,
)
from mvext_bayes.estimators._joint._power_divergence import (
    LEAST_K,
    TIED,
    check_tuning,
    fit_excesses,
    sandwich,
)
from mvext_bayes.estimators._univariate._upper_tail import UpperTail, checked_k, descending, k_index
from mvext_bayes.families._extended_pareto import least_delta, log_survival


@dataclass(frozen=True, eq=False)
class ExtendedParetoFit:
    """A fitted extended Pareto tail, which ``extended_pareto`` returns.

    Attributes
    ----------
    eta : Estimate
        The tail index. Its interval is normal on the log scale.
    delta : Estimate
        The departure from an exact Pareto tail at the threshold.
    """

    eta: Estimate
    delta: Estimate


@dataclass(frozen=True, eq=False)
class TailPath:
    """Fits to the ``k`` largest of some descending logarithms. Arrays have k's shape.

    Attributes
    ----------
    size
        The values fitted: ``k``, or fewer where those tied with the threshold had to be left out.
    tied
        How many of the ``k`` are in groups of three or more equal values. Pairs arise from ranks.
    """

    k: np.ndarray
    size: np.ndarray
    tied: np.ndarray
    robustness: float
    rho: float
    eta: np.ndarray
    delta: np.ndarray
    covariance: np.ndarray

    @classmethod
    def of(cls, logs: np.ndarray, k: np.ndarray, robustness: float, rho: float) -> "TailPath":
        check_tuning(robustness, rho)
        samples = [logs[:size] - logs[size] for size in k.flat]
        eta, delta, size = (x.reshape(k.shape) for x in fit_excesses(samples, robustness, rho))
        tied = _tied_counts(logs, k)
        with np.errstate(invalid="ignore"):
            covariance = sandwich(eta, robustness, rho)[1] / size[..., None, None]
        return cls(k, size, tied, robustness, rho, eta, delta, covariance)

    @property
    def method(self) -> str:
        return f"extended Pareto, robustness {self.robustness:g}"

    @property
    def on_bound(self) -> np.ndarray:
        return self.delta < least_delta(self.eta, self.rho) * (1 - 1e-6)

    def ties(self, used: np.ndarray | bool = True) -> str:
        """What ties do to the fits that are used. It is a warning where they are the majority."""
        text = "most of the largest values are tied, but the model is for continuous data"
        if coarse := remark(self.k, (self.tied > 0.75 * self.k) & used, text):
            warn(coarse)
            return coarse
        text = "many values are tied, which makes a robust estimate jump with k: plot it against k"
        return remark(self.k, (self.tied > self.k / 10) & used & (self.robustness > 0), text)

    def note(self, used: np.ndarray | bool = True) -> str:
        """The doubts about the fits that are used. If all of them failed, there is no result."""
        failed = np.isnan(self.eta) & used
        text = (
            "the fit failed: its divergence has no minimum, as happens when the values are few "
            "or tied. Raise k"
        )
        no_minimum = remark(self.k, failed, text)
        if failed.all():
            raise DataError(no_minimum)
        text = "delta is near -1, where the data hardly determine eta. Lower k or rho"
        mimicry = remark(self.k, (self.delta < -0.9) & used, text)
        for doubt in filter(None, (no_minimum, mimicry)):
            warn(doubt)
        return joined(
            no_minimum,
            mimicry,
            self.ties(~failed & used),
            remark(
                self.k, (self.size < self.k) & used, "ties with the threshold count as below it"
            ),
            remark(
                self.k,
                self.on_bound & used,
                "delta is on its lower bound, so the interval is only approximate",
            ),
        )

    def parameters(self) -> ExtendedParetoFit:
        errors = np.sqrt(np.diagonal(self.covariance, axis1=-2, axis2=-1))
        index, note = k_index(self.k), self.note()
        relative = errors[..., 0] / self.eta
        log_ratio = from_standard_error(0.0, relative, self.method, index=index, note=note)
        return ExtendedParetoFit(
            log_ratio.map(lambda x: self.eta * np.exp(x)),
            from_standard_error(self.delta, errors[..., 1], self.method, index=index, note=note),
        )


def extended_pareto(
    x: ArrayLike, k: ArrayLike, robustness: float = 0.5, rho: float = -1
) -> ExtendedParetoFit:
    """Fit the extended Pareto distribution to the ``k`` largest values, relative to the next one.

    The fit minimises the density power divergence (Dutang, Goegebeur and Guillou, 2016). Its
    ``eta`` estimates the tail index with less bias than Hill's estimator and, for
    ``robustness > 0``, resists outliers.

    Parameters
    ----------
    x : Series or array_like
        One column, whose ``k + 1`` largest values are positive.
    k : int or sequence of int
        The number of largest values to fit, at least 5. A list gives an estimate for each.
    robustness : float
        The power of the density power divergence, from 0 to 2. At 0 the fit is by maximum
        likelihood. Larger values resist outliers more, and are less precise.
    rho : float
        The second-order parameter, below 0: how fast the tail approaches an exact Pareto one. It is
        held fixed, and -1 is the usual choice.

    Returns
    -------
    ExtendedParetoFit
        The tail index ``eta``, and ``delta``, the departure from an exact Pareto tail.
    """
    tail = UpperTail.of(descending(x), k, least=LEAST_K)
    top = tail.values[: len(tail.spacings) + 1]
    return TailPath.of(np.log(top), tail.k, robustness, rho).parameters()


def eta(
    data: TableLike,
    k: ArrayLike,
    robustness: float = 0.5,
    rho: float = -1,
    *,
    method: str = "extended_pareto",
    ray: Levels | None = None,
) -> Estimate:
    """Ledford and Tawn's coefficient of tail dependence η, from the ranks of the columns.

    The chance that all variables exceed their ``1 - p`` quantiles falls as ``p ** (1 / eta)``. So
    eta is 1 under asymptotic dependence, and ``1 / dim`` under independence.

    Parameters
    ----------
    data : DataFrame or array_like
        Two or more columns, with one independent observation in each row. Rows with a missing value
        are left out, with a warning.
    k : int or sequence of int
        The number of jointly most extreme rows to use: those whose smallest rank is largest. A list
        gives an estimate for each.
    robustness : float
        The power of the density power divergence, from 0 to 2. At 0 the fit is by maximum
        likelihood. Larger values resist outliers more, and are less precise.
    rho : float
        The second-order parameter, below 0: how fast the tail approaches an exact Pareto one. It is
        held fixed, and -1 is the usual choice.
    method : {"extended_pareto", "hill"}
        The robust, bias-corrected estimator of Dutang, Goegebeur and Guillou (2016); or Hill's,
        which ignores ``robustness`` and ``rho``.
    ray : dict or sequence of float, optional
        The direction in which to look, as a positive number for each column on the unit Pareto
        scale. By default the diagonal, on which all variables are equally extreme.

    Returns
    -------
    Estimate
        η, indexed by ``k`` if there are several. The estimate is not bounded by 1.

    Examples
    --------
    >>> import mvext_bayes as mx
    >>> sea = mx.datasets.load("wave_surge")
    >>> mx.estimators.eta(sea, k=200, method="hill")
    0.92 [0.81, 1.07]  (95% equal-tailed interval; Hill)
    """
    check_choice("method", method, ("extended_pareto", "hill"))
    frame, direction = (
        (varying_rows(data), np.ones(1)) if ray is None else rows_and_levels(data, ray)
    )
    if direction.min() <= 0:
        raise DataError(f"Every coordinate of the ray must be positive, not {direction.min():g}.")
    logs = Ray.through(frame, direction).log_reach
    if method == "hill":
        return UpperTail.of(np.exp(logs), k).hill()
    return (
        TailPath.of(logs, checked_k(k, len(logs), least=LEAST_K), robustness, rho).parameters().eta
    )


def failure_probability(
    data: TableLike,
    levels: Levels,
    k: ArrayLike,
    robustness: float = 0.5,
    rho: float = -1,
    scale: str = "data",
    *,
    interval: str = "full",
    margin_k: int | None = None,
) -> Estimate:
    """The probability that every variable exceeds its level, robust to outliers.

    This is the estimator of Dutang, Goegebeur and Guillou (2016). On the unit Pareto scale it takes
    each row's smallest ratio of value to level, which is above 1 just when all levels are exceeded,
    and fits an extended Pareto tail to these ratios. It therefore holds under asymptotic
    independence too, in any dimension.

    Parameters
    ----------
    data : DataFrame or array_like
        Two or more columns, with one independent observation in each row. Rows with a missing value
        are left out, with a warning.
    levels : dict or sequence of float
        The level of each variable: a dict by column name, or one for each column in order. Columns
        that a dict leaves out are not used.
    k : int or sequence of int
        The number of rows to extrapolate from. Where more than ``k`` rows exceed the levels there
        is nothing to extrapolate, and the result is their frequency.
    robustness : float
        The power of the density power divergence, from 0 to 2. At 0 the fit is by maximum
        likelihood. Larger values resist outliers more, and are less precise.
    rho : float
        The second-order parameter, below 0: how fast the tail approaches an exact Pareto one. It is
        held fixed, and -1 is the usual choice.
    scale : {"data", "pareto"}
        The scale of ``levels``. On the Pareto scale, a level z is the quantile that is exceeded
        with probability 1 / z. In the data's units, a level's probability is its sample frequency
        if at least ten values exceed it, and otherwise comes from a generalized Pareto fit to its
        column. That fit is not robust.
    interval : {"full", "leading"}
        "full" is the paper's Theorem 3, which counts the errors of the threshold, eta and delta.
        "leading" is its limit far beyond the data, Theorem 4, which counts only eta's. Both are
        formed for the logarithm, and in data units both add the errors of the margins. The upper
        end goes no higher than that for the rarest level alone.
    margin_k : int, optional
        The number of largest values in each column's generalized Pareto fit. By default
        ``n ** (2 / 3)``.

    Returns
    -------
    Estimate
        The probability for one observation; indexed by ``k`` if there are several.

    Examples
    --------
    >>> import mvext_bayes as mx
    >>> sea = mx.datasets.load("wave_surge")
    >>> mx.estimators.failure_probability(sea, {"wave": 9, "surge": 0.6}, k=200, robustness=0)
    0.00054 [0.0002, 0.0016]  (95% equal-tailed interval; extended Pareto, robustness 0)
    """
    check_choice("interval", interval, ("full", "leading"))
    region = FailureSet.of(data, levels, scale, margin_k)
    counts = checked_k(k, len(region.frame), least=LEAST_K)
    return extrapolate(region, TailPath.of(region.ray.log_reach, counts, robustness, rho), interval)


def extrapolate(region: FailureSet, path: TailPath, interval: str = "full") -> Estimate:
    """The paper's estimator (12), from fits along the region's ray."""
    k, n = path.k, len(region.frame)
    inside = k < region.ray.failures
    log_z = np.maximum(-region.ray.log_reach[k], 0)
    log_beta = log_survival(log_z, path.eta, path.delta, path.rho)
    variance = _tail_variance(path, log_beta, interval) + _margin_variance(region, path, log_z)
    logarithm = from_standard_error(
        np.log(path.size / n) + log_beta, np.sqrt(variance), path.method
    )
    fitted = logarithm.map(lambda x: np.exp(np.minimum(x, 0)))
    fitted = replace(fitted, upper=_sharpened_upper(fitted, region))
    fields = {name: getattr(fitted, name) for name in ("value", "lower", "upper")}
    if inside.any():
        observed = sample_frequency(region.ray.failures, n)
        fields = {name: np.where(inside, getattr(observed, name), x) for name, x in fields.items()}
    note = joined(path.note(~inside), _doubts(region, k, inside, fields["value"]))
    return replace(fitted, **fields, index=k_index(k), note=note)


def log_probability_gradient(log_beta: np.ndarray, eta: np.ndarray, rho: float) -> np.ndarray:
    """With respect to (eta, delta) at delta = 0, where the fitted survival function is beta."""
    return np.stack([-log_beta, np.expm1(-rho * log_beta)], axis=-1) / eta[..., None]


def remark(k: np.ndarray, where: np.ndarray, text: str) -> str:
    """A sentence about the entries of a path that ``where`` picks; empty if it picks none."""
    picked = k[where].tolist()
    if len(picked) > 4:
        return f"At {len(picked)} values of k from {min(picked)} to {max(picked)}, {text}."
    return f"At k = {', '.join(map(str, picked))}, {text}." if picked else ""


def joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def _tied_counts(logs: np.ndarray, k: np.ndarray) -> np.ndarray:
    groups = np.cumsum(np.diff(logs, prepend=logs[0]) < -TIED)
    return np.cumsum(np.bincount(groups)[groups] > 2)[k - 1]


def _tail_variance(path: TailPath, log_beta: np.ndarray, interval: str) -> np.ndarray:
    if interval == "leading":
        return (log_beta / path.eta) ** 2 * path.covariance[..., 0, 0]
    gradient = log_probability_gradient(log_beta, path.eta, path.rho)
    return 1 / path.size + np.einsum("...i,...ij,...j", gradient, path.covariance, gradient)


def _margin_variance(region: FailureSet, path: TailPath, log_z: np.ndarray) -> np.ndarray:
    """Raising every Pareto level by one factor is a move along the ray, at the tail's slope."""
    survival = partial(log_survival, eta=path.eta, delta=path.delta, rho=path.rho)
    slope = jacobian(lambda at: survival(at[..., 0]), log_z[..., None], 1e-6)[..., 0]
    shares = region.ray.shares(path.k, len(region.levels))
    spread = np.einsum("...i,ij,...j", shares, region.margin_covariance(), shares)
    return slope**2 * spread


def _sharpened_upper(fitted: Estimate, region: FailureSet) -> np.ndarray:
    """No joint exceedance is likelier than one of its levels alone."""
    errors = np.sqrt(np.diag(region.margin_covariance()))
    bound = np.exp(from_standard_error(np.log(region.survival), errors, "").upper.min())
    return np.where(fitted.value < bound, np.minimum(fitted.upper, bound), fitted.upper)


def _doubts(region: FailureSet, k: np.ndarray, inside: np.ndarray, value: np.ndarray) -> str:
    """A path is expected to pass through poor k, so it warns only if all of them are."""
    bound = region.survival.min()
    doubts = {
        f"the result is the sample frequency: {region.ray.failures} rows exceed the levels, so "
        "there is nothing to extrapolate": inside,
        f"the estimate is impossible: it is above {bound:.3g}, the chance of the rarest level "
        "alone. If the variables are asymptotically dependent, use a ThresholdModel": (
            ~inside & (value > bound)
        ),
    }
    sentences = [remark(k, where, text) for text, where in doubts.items()]
    for sentence, where in zip(sentences, doubts.values(), strict=True):
        if where.all():
            warn(sentence)
    for tail in region.tails.values():
        if tail.fit.note:
            sentences.append(
                f"There is no interval, because of column {tail.name!r}. {tail.fit.note}"
            )
            warn(sentences[-1])
    return joined(*sentences)
