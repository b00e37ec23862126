"""A posterior for one joint exceedance that stays valid under asymptotic independence."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from mvext_bayes._errors import DataError, FitWarning, warn
from mvext_bayes._random import Seed
from mvext_bayes.data._prepare._joint_rows import joint_observations
from mvext_bayes.data._prepare._observations import Observations
from mvext_bayes.data._table import TableLike, to_frame
from mvext_bayes.data._time._tails import shared_sign, tail_name
from mvext_bayes.distributions import ExtendedPareto, GenPareto
from mvext_bayes.distributions._dependence_prior import check_prior_names, register
from mvext_bayes.distributions._safe_scale import (
    SpanTransform,
    anchored,
    scale_prior,
)
from mvext_bayes.estimators._joint._failure_set import FailureSet, Levels, named_levels
from mvext_bayes.estimators._joint._power_divergence import LEAST_K, TIED, check_tuning, sandwich
from mvext_bayes.estimators._joint._robust_tail import (
    TailPath,
    extrapolate,
    log_probability_gradient,
)
from mvext_bayes.estimators._univariate._upper_tail import checked_k
from mvext_bayes.families._arrays import Array
from mvext_bayes.families._extended_pareto import (
    least_delta,
    log_density,
    log_survival,
    power_integral,
    power_score,
)
from mvext_bayes.families._margins import cumulative_hazard
from mvext_bayes.inference._fits._joint_tail_fit import (
    JointTailEvent,
    JointTailFit,
    JointTailOptimum,
)
from mvext_bayes.inference._sampling._nuts import sample_model


class JointTailModel:
    """The probability that all variables exceed given levels, without a dependence family.

    It is the Bayesian form of ``estimators.failure_probability`` (Dutang, Goegebeur and Guillou,
    2016). On the unit Pareto scale, it takes each row's smallest ratio of value to level. The ``k``
    largest ratios follow an ``ExtendedPareto`` distribution, whose index ``eta`` is 1 under
    asymptotic dependence and below 1 otherwise.

    Parameters
    ----------
    data : DataFrame or array_like
        Two or more columns of independent rows, or of a series together with ``decluster``. Rows
        with a missing value are left out.
    levels : dict or sequence of float
        The level of each variable: a dict by column name, or one for each column in order. Columns
        that a dict leaves out are not used. The fit answers for these levels alone.
    k : int
        The number of most extreme rows to extrapolate from. It must be above the number of rows
        that exceed all the levels. ``plots.failure_probability`` helps to choose it.
    robustness : float
        The resistance to outliers, from 0 to 2. At 0 the posterior is an ordinary one. Above 0, the
        density power divergence takes the log-likelihood's place, with a weight that makes the
        intervals of eta and of the probability at least as wide as their estimators' errors.
    rho : float
        The second-order parameter, below 0: how fast the tail approaches an exact Pareto one. It is
        held fixed, and -1 is the usual choice.
    scale : {"data", "pareto"}
        Whether the levels are in the data's units, or each is one over its exceedance probability.
        In the data's units, those probabilities are parameters too.
    margin_k : int, optional
        The number of largest values in the generalized Pareto fit of a column whose level fewer
        than ten values exceed. By default ``n ** (2 / 3)``.
    priors : dict, optional
        Unnamed PyMC distributions for "eta", "bend" or the margins' "xi". The defaults are
        ``LogNormal(-log(dim) / 2, 0.75)``, ``LogNormal(0, 1)`` and ``Normal(0.1, 0.4)``. A bend of
        1 is an exact Pareto tail: ``delta = max(-1, eta / rho) * (1 - bend)``.
    tail : {"upper", "lower"}
        With "lower", the probability that all variables are below their levels.
    decluster : int or str, optional
        Exceedances at most this far apart, in any column, become one event: a duration such as
        "3D", or a number of rows. By default the rows are taken as independent.
    quantile : float or dict, optional
        Sets the thresholds whose exceedances ``decluster`` joins into events; by default 0.95. The
        levels must lie beyond them.
    per_year : float, optional
        The number of rows in a year, which gives return periods in years for data without dates.
    years : float or dict, optional
        The length of the record in years, or of each column's, instead of ``per_year``. It
        overrides what the dates suggest.

    Examples
    --------
    >>> import mvext_bayes as mx
    >>> sea = mx.datasets.load("wave_surge")
    >>> model = mx.JointTailModel(sea, {"wave": 9, "surge": 0.6}, k=200, robustness=0)
    >>> model.mle().joint_exceedance()
    0.00054 [0.0002, 0.0016]  (95% equal-tailed interval; extended Pareto, robustness 0)
    """

    def __init__(
        self,
        data: TableLike,
        levels: Levels,
        k: int = 100,
        robustness: float = 0.5,
        rho: float = -1,
        scale: str = "data",
        *,
        margin_k: int | None = None,
        priors: Mapping[str, Any] | None = None,
        tail: str = "upper",
        decluster: Any = None,
        quantile: Any = None,
        per_year: float | None = None,
        years: Any = None,
    ) -> None:
        check_tuning(robustness, rho)
        frame = to_frame(data)
        named = named_levels(levels, frame.columns)
        seen = joint_observations(frame[named.index], tail, decluster, quantile, per_year, years)
        upper = named if scale == "pareto" else seen.sign * named
        region = FailureSet.of(seen.sign * seen.table, upper, scale, margin_k, past_end=True)
        if decluster is not None:
            _require_levels_in_events(seen, region)
        size = checked_k(k, len(region.frame), least=LEAST_K)
        if size.ndim:
            raise DataError("A model takes a single k. See plots.failure_probability to choose it.")
        self._priors = dict(priors or {})
        check_prior_names(self._priors, ["eta", "bend", *(["xi"] if region.tails else [])])
        self._region, self._path = region, TailPath.of(region.ray.log_reach, size, robustness, rho)
        self._event = _event(named, seen, region, int(size))
        self._log_level = -region.ray.log_reach[size]
        if region.ray.failures > size:
            raise DataError(
                f"{region.ray.failures} rows exceed all the levels, so at k = {size} there is "
                f"nothing to extrapolate. Raise k above {region.ray.failures}, or use their "
                f"frequency, {region.ray.failures / len(region.frame):.3g}."
            )
        # A value on the threshold would let the divergence fall without bound.
        logs = region.ray.log_reach[: int(size)] + self._log_level
        self._log_z = logs[logs > TIED]
        if len(self._log_z) < LEAST_K:
            raise DataError(f"Nearly all of the {size} most extreme rows are tied. Raise k.")

    def __repr__(self) -> str:
        levels, path = self._event.levels, self._path
        return f"JointTailModel(levels={levels}, k={path.k}, robustness={path.robustness:g})"

    def __getstate__(self) -> dict[str, Any]:
        """Pickle cannot hold a ``pm.Model``, so a copy builds its own."""
        return {name: value for name, value in vars(self).items() if name != "pymc_model"}

    @cached_property
    def pymc_model(self) -> pm.Model:
        """The ``pm.Model``, to inspect or extend."""
        n, dim = self._region.frame.shape
        # The transforms keep every parameter valid, and checks would slow compilation.
        with pm.Model(model=None, check_bounds=False) as model:
            # Its median lies midway between independence and dependence. It reaches above 1,
            # because a bound at the truth would understate every asymptotically dependent risk.
            eta_prior = pm.LogNormal.dist(-np.log(dim) / 2, 0.75)
            eta = register("eta", self._priors.get("eta", eta_prior), (), ())
            bend = register("bend", self._priors.get("bend", pm.LogNormal.dist(0, 1)), (), ())
            rho = pm.Data("rho", float(self._path.rho))
            delta = pm.Deterministic("delta", least_delta(eta, rho) * (1 - bend))
            self._observe_tail(eta, delta, rho)
            rows = pm.Data("rows", n)
            rate = pm.Beta("joint_rate", 0.5, 0.5)
            pm.Binomial("joint_count", rows, rate, observed=pm.Data("k", len(self._log_z)))
            if self._region.scale == "data":
                self._observe_margins(rows)
        return model

    def sample(
        self, draws: int = 1000, *, random_seed: Seed = None, **options: Any
    ) -> JointTailFit:
        """Sample the posterior by NUTS, and warn if the draws cannot be trusted.

        Parameters
        ----------
        draws : int
            The number of draws in each chain.
        random_seed : int or Generator, optional
            Makes the random draws repeatable. By default they differ from call to call.
        **options
            Options of ``pm.sample``. By default ``target_accept`` is 0.9.

        Returns
        -------
        JointTailFit
            The posterior of η and of the probability that all the model's levels are exceeded.
        """
        if (sampler := options.pop("sampler", "nuts")) != "nuts":
            raise DataError(
                f"sampler={sampler!r} is not available for a JointTailModel, which is sampled by "
                "NUTS. Leave it out, or take the point estimate for a quick answer."
            )
        options = {"target_accept": 0.9} | options
        idata = sample_model(self.pymc_model, draws, random_seed=random_seed, **options)
        posterior = idata["posterior"].to_dataset()
        probability, capped = self._probability(posterior)
        idata["posterior"] = posterior.assign(probability=(("chain", "draw"), probability))
        notes = [self._path.ties()]
        if capped > 0.025:
            notes.append(
                f"{capped:.0%} of the draws were lowered to the chance of the rarest level alone, "
                "which is the most that a joint exceedance can have."
            )
        note = " ".join(notes).strip()
        fit = JointTailFit(self._event, self._path.method, idata, note)
        for doubt in fit._own_doubts:
            warn(doubt)
        return fit

    def mle(self) -> JointTailOptimum:
        """The minimum of the divergence, which is maximum likelihood at robustness 0.

        Returns
        -------
        JointTailOptimum
            The estimate of ``estimators.failure_probability``, with asymptotic intervals. It has
            the ``summary``, ``joint_exceedance``, ``return_period``, ``save`` and ``report`` of a
            ``JointTailFit``.
        """
        path = self._path
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", FitWarning)
            estimates = vars(path.parameters()) | {"probability": extrapolate(self._region, path)}
        doubts = tuple(dict.fromkeys(str(w.message) for w in caught if w.category is FitWarning))
        for doubt in doubts:
            warn(doubt)
        status = "boundary" if path.on_bound else "converged"
        return JointTailOptimum(self._event, estimates, status, doubts)

    def _observe_tail(self, eta: Array, delta: Array, rho: Array) -> None:
        if self._path.robustness == 0:
            ExtendedPareto(
                "z", eta, delta, rho, observed=pm.Data("excess_ratio", np.exp(self._log_z))
            )
            return
        log_z = pm.Data("log_excess_ratio", self._log_z)
        robustness = pm.Data("robustness", float(self._path.robustness))
        scores = power_score(log_density(log_z, eta, delta, rho), robustness).sum()
        penalty = log_z.size * power_integral(eta, delta, rho, robustness) / (1 + robustness)
        pm.Potential("divergence", pm.Data("weight", self._weight()) * (scores - penalty))

    def _weight(self) -> float:
        """With weight w, the posterior's covariance is the inverse of k w times the curvature.

        One number cannot match the estimator's covariance in every direction, so it is matched for
        eta or for the probability, whichever needs the wider posterior.
        """
        path = self._path
        # Outliers can push the fitted index above 1, where the weight would be too confident.
        eta = np.asarray(min(np.nan_to_num(path.eta, nan=self._log_z.mean()), 1.0))
        curvature, covariance = sandwich(eta, path.robustness, path.rho)
        log_beta = -np.maximum(self._log_level, 0.01) / eta
        directions = np.array([[1, 0], log_probability_gradient(log_beta, eta, path.rho)])
        unweighted = np.diag(directions @ np.linalg.solve(curvature, directions.T))
        return float(np.min(unweighted / np.diag(directions @ covariance @ directions.T)))

    def _observe_margins(self, rows: Array) -> None:
        region, model = self._region, pm.modelcontext(None)
        model.add_coord("variable", list(region.frame.columns))
        rate = pm.Beta("rate", 0.5, 0.5, shape=len(region.levels), dims="variable")
        pm.Binomial(
            "count", rows, rate, observed=pm.Data("exceedances", region.exceedances().sum(0))
        )
        if not region.tails:
            return
        model.add_coord("extrapolated", [tail.name for tail in region.tails.values()])
        excesses = [tail.excesses for tail in region.tails.values()]
        axis: dict[str, Any] = {"shape": (len(excesses),), "dims": ("extrapolated",)}
        xi = register("xi", self._priors.get("xi", pm.Normal.dist(0.1, 0.4)), **axis)
        prior = scale_prior(pm.Data("typical_excess", [np.median(each) for each in excesses]))
        largest = pm.Data("largest_excess", [each.max() for each in excesses])
        anchors = xi, pt.zeros_like(largest), largest
        sigma = anchored("sigma", prior, SpanTransform(), *anchors, **axis)
        column = pm.Data("column", np.repeat(np.arange(len(excesses)), list(map(len, excesses))))
        observed = pm.Data("marginal_excess", np.concatenate(excesses))
        GenPareto("excess", 0, sigma[column], xi[column], observed=observed)

    def _probability(self, posterior: xr.Dataset) -> tuple[np.ndarray, float]:
        """The failure probability of each draw, and the share of them that had to be capped."""
        draws = {str(name): values.to_numpy() for name, values in posterior.items()}
        survival = self._marginal_survival(draws)
        log_z = self._log_level + self._move_along_ray(survival)
        parameters = draws["eta"], draws["delta"], self._path.rho
        # A draw of the margins may put the levels just short of the threshold.
        log_beta = (
            log_survival(np.maximum(log_z, 0), *parameters) - np.minimum(log_z, 0) / draws["eta"]
        )
        probability, bound = draws["joint_rate"] * np.exp(log_beta), survival.min(axis=-1)
        return np.minimum(probability, bound), float(np.mean((probability > bound) & (bound > 0)))

    def _marginal_survival(self, draws: dict[str, np.ndarray]) -> np.ndarray:
        region = self._region
        if region.scale == "pareto":
            return region.survival
        survival = draws["rate"].copy()
        for place, (j, tail) in enumerate(region.tails.items()):
            excess = (region.levels[j] - tail.threshold) / draws["sigma"][..., place]
            survival[..., j] *= np.exp(-cumulative_hazard(excess, draws["xi"][..., place]))
        return survival

    def _move_along_ray(self, survival: np.ndarray) -> np.ndarray:
        """To first order, other marginal probabilities move the levels along the same ray."""
        region = self._region
        if region.scale == "pareto":
            return np.zeros(())
        shares = region.ray.shares(self._path.k, len(region.levels))
        moves = np.log(region.survival / np.maximum(survival, 1e-300)).reshape(-1, len(shares))
        # The margins are sampled independently, but their errors are correlated.
        low, high = np.quantile(moves, [0.1, 0.5], axis=0)
        spreads = shares * np.minimum(high - low, 10) + 1e-12
        widening = np.sqrt(
            max(spreads @ region.margin_correlation() @ spreads / (spreads @ spreads), 1)
        )
        move = (moves @ shares).reshape(survival.shape[:-1])
        return np.median(move) + widening * (move - np.median(move))


def require_unit(model: JointTailModel, unit: str) -> None:
    """Refuse, before any long work, a unit of time that the model's fits would refuse."""
    model._event.time_unit(unit)


def add_remarks(model: JointTailModel, notes: tuple[str, ...], doubts: tuple[str, ...]) -> None:
    """Let a model's fits say how its table was read, too."""
    event = model._event
    model._event = replace(event, notes=(*event.notes, *notes), doubts=(*event.doubts, *doubts))


def _event(levels: pd.Series, seen: Observations, region: FailureSet, k: int) -> JointTailEvent:
    rows, doubts = len(region.frame), seen.doubts
    used = f"The fit extrapolates from the k = {k:,} most extreme of {rows:,} rows."
    time_note = seen.time_note
    if rows < len(seen.table):
        doubts += (
            f"{len(seen.table) - rows} of {len(seen.table)} rows have a missing value and are "
            "left out.",
        )
        if seen.per_year is not None:
            time_note += (
                f" All columns were observed together for {rows / seen.per_year:.3g} years."
            )
    return JointTailEvent(
        levels=levels.to_dict(),
        scale=region.scale,
        tail=tail_name(shared_sign(seen.signs)),
        per_year=seen.per_year,
        time_note=time_note,
        event_note=seen.event_note,
        notes=(*seen.notes, used),
        doubts=doubts,
    )


def _require_levels_in_events(seen: Observations, region: FailureSet) -> None:
    """A lower level would be passed in quiet spells too, whose number is only a convention."""
    assert seen.thresholds is not None
    thresholds = seen.sign * seen.thresholds.to_numpy()
    if region.scale == "pareto":
        short = region.survival > (region.frame.to_numpy() > thresholds).mean(axis=0)
    else:
        short = region.levels < thresholds
    for name, threshold in seen.thresholds[short].items():
        raise DataError(
            f"The level of {name!r} is less extreme than {threshold:g}, the threshold that "
            "defines its events. Lower quantile=, or ask about a more extreme level."
        )
