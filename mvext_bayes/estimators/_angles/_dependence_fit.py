"""Fit a logistic family to the angles of extreme rows, by any of Michel's methods."""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mvext_bayes._differences import batched, jacobian
from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import Estimate, format_number, from_standard_error
from mvext_bayes._random import Seed
from mvext_bayes.data._empirical_chi import pairwise_chi
from mvext_bayes.data._table import TableLike, quoted
from mvext_bayes.estimators._angles._angle_likelihood import maximise
from mvext_bayes.estimators._angles._frequencies import NoMatch, check_identified, match
from mvext_bayes.estimators._angles._polar import Extremes, extremes, tail_probabilities
from mvext_bayes.estimators._angles._rank_error import with_rank_error
from mvext_bayes.estimators._angles._unit_box import HIGHEST, LOWEST, STEP, Solution, UnitBox
from mvext_bayes.estimators._bootstrap import check_resamples
from mvext_bayes.estimators._univariate._upper_tail import k_index
from mvext_bayes.families import AsymmetricLogistic, Family, Logistic, NestedLogistic
from mvext_bayes.families._registry import family_class
from mvext_bayes.families._structure import named_template

_METHODS = {
    "conditional": "conditional maximum likelihood",
    "asymptotic": "asymptotic maximum likelihood",
    "pickands": "Pickands maximum likelihood",
    "frequency": "relative frequencies",
    "iterated_frequency": "iterated relative frequencies",
}
_LEAST_K = 10
_LARGEST_INTEGRATED_DIM = 10
_TOLERATED_QUADRATURE_ERROR = 0.1
# Above this estimate of alpha, the asymptotic likelihood's bias is as large as its error.
_BIASED_ALPHA = 0.5
# Shares of coincidences that bias the estimates by about their error. The asymmetric logistic
# bears far fewer, since it takes them for its tails near the faces.
_TOLERATED_CHANCE, _TOLERATED_CHANCE_IF_ASYMMETRIC = 0.2, 0.02
_RANKS = (
    "With resamples=0 the intervals treat the ranks as known margins, and may be far too narrow."
)


@dataclass(frozen=True, eq=False, repr=False)
class DependenceFit:
    """A family fitted by ``fit_dependence``. ``fit["alpha"]`` is one parameter's estimate.

    Attributes
    ----------
    parameters : dict of Estimate
        Each dependence parameter, by a name such as "alpha".
    family : Family
        The family at the estimates; for several ``k``, a batch with one member for each.
    v : ndarray or None
        The openings of the cones that a frequency method ended with, with a row for each ``k``.
        None for the likelihood methods.
    """

    parameters: dict[str, Estimate]
    family: Family
    v: np.ndarray | None = None

    def __getitem__(self, name: str) -> Estimate:
        if name not in self.parameters:
            raise KeyError(f"There is no {name!r}. The parameters are {quoted(self.parameters)}.")
        return self.parameters[name]

    def summary(self) -> pd.DataFrame:
        """The estimated parameters as a table.

        Returns
        -------
        DataFrame
            A row for each parameter and each ``k``, with its ``value`` and the ends ``lower`` and
            ``upper`` of its 95% interval.
        """
        frames = {name: estimate.to_frame() for name, estimate in self.parameters.items()}
        table = pd.concat(frames, names=["parameter"])
        return table if "k" in table.index.names else table.droplevel(1)

    def __repr__(self) -> str:
        first = next(iter(self.parameters.values()))
        table = self.summary().to_string(float_format=format_number, max_rows=30)
        return f"{table}\n{first._caption()}\n{first.note}".rstrip()


def fit_dependence(
    data: TableLike,
    k: ArrayLike,
    *,
    family: str = "logistic",
    structure: Any = None,
    method: str = "conditional",
    quantile: float = 0.7,
    v: ArrayLike | None = None,
    margins: str = "ranks",
    resamples: int = 100,
    random_seed: Seed = None,
) -> DependenceFit:
    """Estimate dependence from the rows in which all columns are extreme (Michel 2006, ch. 6).

    The methods assume that those rows are exactly generalized Pareto. Under weak dependence many
    are together by chance, and the estimates are biased; ``ThresholdModel`` allows for that.

    Parameters
    ----------
    data : DataFrame or array_like
        Two or more columns, with one independent observation in each row. Rows with a missing value
        are left out, with a warning.
    k : int or sequence of int
        The number of most extreme rows to use, at least 10. A list gives a fit for each.
    family : {"logistic", "nested_logistic", "asymmetric_logistic"}
        The family to fit. The asymmetric logistic has one subset, of all columns: no other shows in
        these rows. The common size of its weights comes from the number of rows, so pass the whole
        sample.
    structure : nested lists, optional
        The nested logistic's tree by column name, such as ``[["a", "b"], "c"]``. By default it
        comes from clustering the pairwise χ.
    method : str
        The estimator:

        - "conditional" (the default): the likelihood of the Fréchet angles, given their radii.
        - "asymptotic": its limit for large radii; quick in any dimension, but biased.
        - "pickands": the likelihood of the angles of the tail probabilities.
        - "frequency": match the shares of rows in cones about the diagonal, by default the best
          cones for the asymptotic estimate (Michel's simple iteration).
        - "iterated_frequency": choose the cones again until the estimate moves by under 1%.
    quantile : float
        The ``k`` rows come from those above this quantile in every column; Michel's s is
        ``1 - quantile``. The "pickands" method does not need it.
    v : float or sequence of float, optional
        For "frequency", fixed openings of the cones, one for each alpha. See ``optimal_v``.
    margins : {"ranks", "pareto"}
        "ranks" takes each value's exceedance probability ``p`` from its rank in its column.
        "pareto" is for data that you have already put on the standard Pareto scale, ``1 / p``.
    resamples : int
        With ranks, the standard errors come from this many ranked samples of the fitted family.
        With 0, or with ``margins="pareto"``, they are Michel's, which take the margins as known.
    random_seed : int or Generator, optional
        Makes those samples, and so the intervals, repeatable. The estimates are not random.

    Returns
    -------
    DependenceFit
        An Estimate of each parameter, and the fitted family. The intervals are normal on the log
        scale, and end at 1.
    """
    p = tail_probabilities(data, margins)
    check_resamples(resamples)
    if method not in _METHODS:
        raise DataError(f"method is {method!r}. Choose from {quoted(_METHODS)}.")
    if v is not None and method != "frequency":
        raise DataError(f"v is for method='frequency'; {method!r} has no use for it.")
    if method == "pickands":
        samples = extremes(p, k, "uniform", 0.0, least=_LEAST_K)
    else:
        samples = extremes(p, k, "frechet", quantile, least=_LEAST_K)
    counts = np.asarray(k, dtype=int)
    box = UnitBox(_template(family, structure, p, counts.max()), samples[counts.argmax()].angles)
    integrated = method != "asymptotic" or isinstance(box.template, AsymmetricLogistic)
    if integrated and p.shape[1] > _LARGEST_INTEGRATED_DIM:
        raise DataError(
            f"This fit integrates over the simplex, which stops at {_LARGEST_INTEGRATED_DIM} "
            f"columns; there are {p.shape[1]}. Use method='asymptotic' with a symmetric or nested "
            "family, or a ThresholdModel."
        )

    rng, simulated = np.random.default_rng(random_seed), margins == "ranks" and resamples > 0
    solutions, doubts = [], dict[str, list[int]]()
    for count, rows in zip(counts.flat, samples, strict=True):
        try:
            solution = _solve(box, rows, method, v)
            if simulated:
                solution = with_rank_error(box, rows, solution, method, resamples, rng)
            found = _doubts(box, rows, solution, method, integrated)
        except NoMatch:
            if not counts.ndim:
                raise
            unknown = np.full_like(box.start, np.nan)
            solution = Solution(unknown, np.diag(unknown), unknown)
            found = ["no parameter matches the frequencies, so there is no estimate"]
        solutions.append(solution)
        for doubt in found:
            doubts.setdefault(doubt, []).append(int(count))
    note = " ".join(f"At k = {quoted(where)}, {doubt}." for doubt, where in doubts.items())
    if note:
        warn(note)
    if margins == "ranks" and not resamples:
        note = f"{note} {_RANKS}".strip()
    label = _METHODS[method] + (", parametric bootstrap" if simulated else "")
    return _collect(box, solutions, list(p.columns), counts, label, note)


def _template(name: str, structure: Any, p: pd.DataFrame, k: int) -> Family:
    kind = family_class(name)
    if kind not in (Logistic, NestedLogistic, AsymmetricLogistic):
        raise DataError(
            f"These methods fit the logistic families. Use ThresholdModel for {name!r}."
        )
    chi = None
    if kind is NestedLogistic:
        chi = pairwise_chi((p.rank() <= k).to_numpy(), p.notna().to_numpy())
    elif structure is not None:
        raise DataError(f"structure is the nested logistic's tree. Leave it out for {name!r}.")
    return cast(Family, named_template(name, list(p.columns), structure, chi))


def _solve(box: UnitBox, rows: Extremes, method: str, v: ArrayLike | None) -> Solution:
    if method == "pickands" and rows.threshold > 1:
        raise DataError(
            f"The tail probabilities of the {len(rows.radius)} most extreme rows add up to as "
            f"much as {rows.threshold:.3g}, and must stay below 1. Lower k."
        )
    if "frequency" not in method:
        return maximise(box, rows, method)
    check_identified(box.template)
    return match(box, rows, v, iterate=method == "iterated_frequency")


def _doubts(
    box: UnitBox, rows: Extremes, solution: Solution, method: str, integrated: bool
) -> list[str]:
    x = solution.x
    error = box.mass(x).error if integrated else 0.0
    asymmetric = isinstance(box.template, AsymmetricLogistic)
    chance = _TOLERATED_CHANCE_IF_ASYMMETRIC if asymmetric else _TOLERATED_CHANCE
    checks = {
        f"over {chance:.0%} of the rows may be extreme together by chance, which biases the "
        "estimate: use fewer and more extreme rows, or a ThresholdModel": (
            rows.chance_share() > chance
        ),
        "the fitted family gives far fewer jointly extreme rows than the data have, so there is "
        "no interval": np.isnan(solution.covariance).any(),
        "the optimiser did not converge, and this is its last value": not solution.converged,
        "the estimate is on the edge of the parameters' range, where its interval is only "
        "approximate": (x.min() < LOWEST + 1e-6 or x.max() > HIGHEST - 1e-6),
        "dependence is weak, and the asymptotic likelihood tends to overstate it: "
        "use method='conditional'": method == "asymptotic" and x[0] > _BIASED_ALPHA,
        "the density is too sharp to integrate accurately: compare with method='asymptotic'": (
            error > _TOLERATED_QUADRATURE_ERROR
        ),
    }
    return [doubt for doubt, holds in checks.items() if holds]


def _collect(
    box: UnitBox, solutions: list[Solution], names: list[str], k: np.ndarray, method: str, note: str
) -> DependenceFit:
    def shaped(entries: list[Any]) -> np.ndarray:
        return np.reshape(entries, (*k.shape, -1))

    def log_error(solution: Solution) -> np.ndarray:
        slopes = jacobian(batched(lambda x: np.log(box.values(x))), solution.x, STEP)
        return np.sqrt(np.diag(slopes @ solution.covariance @ slopes.T))

    values = shaped([box.values(solution.x) for solution in solutions])
    errors = shaped([log_error(solution) for solution in solutions])
    parameters = {}
    for i, label in enumerate(_labels(box.template, names)):
        logged = from_standard_error(np.log(values[..., i]), errors[..., i], method, note=note)
        estimate = logged.map(lambda x: np.exp(np.minimum(x, 0)))
        parameters[label] = replace(estimate, index=k_index(k))
    v = shaped([solution.v for solution in solutions]) if "frequenc" in method else None
    return DependenceFit(parameters, box.family(shaped([s.x for s in solutions])), v)


def _labels(template: Family, names: list[str]) -> list[str]:
    labels = []
    for name, axes in template._axes(names).items():
        for entry in template._entries(name):
            where = ", ".join(axis[i] for axis, i in zip(axes.values(), entry, strict=True))
            alone = len(template._entries(name)) == 1
            labels.append(name if alone else f"{name}[{where}]")
    return labels
