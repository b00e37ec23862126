"""Which of several fits to the same data predicts best."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError, warn
from mvext_bayes.inference._checks._loo import leave_one_out
from mvext_bayes.inference._fits._fit import Fit
from mvext_bayes.inference._law._specification import Specification

_LEAST_DRAWS = 100


def compare(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Rank posteriors by how well they predict each row when it is left out (PSIS-LOO).

    Every row counts, those with no exceedance too. The fits may differ in family, structure,
    priors, covariates, fixed parameters and history, but not in data, thresholds, tail, censoring
    or rounding. A history informs a fit, but is not among the rows that it predicts.

    Parameters
    ----------
    fits : dict of Fit
        Two or more posteriors, from ``sample`` or ``load``, under names of your choice.

    Returns
    -------
    DataFrame
        The best fit first. ``elpd`` is the expected log predictive density, with its standard error
        ``se``, and ``p_loo`` the effective number of parameters. ``elpd_diff`` is the difference
        from the best, with standard error ``diff_se``; under about two of these, the data do not
        tell the fits apart. ``max_pareto_k`` above 0.7 marks an unreliable estimate, and
        ``unreliable_rows`` counts the rows that cause it.

    Examples
    --------
    Here the difference is well within its standard error, so the data do not choose:

    >>> import mvext_bayes as mx
    >>> claims = mx.datasets.load("loss_alae")[["loss", "alae"]]
    >>> fits = {
    ...     family: mx.ThresholdModel(claims, family, quantile=0.9).sample(
    ...         sampler="importance", random_seed=1
    ...     )
    ...     for family in ("logistic", "frank")
    ... }
    >>> mx.compare(fits)[["elpd_diff", "diff_se"]].round()
              elpd_diff  diff_se
    fit
    logistic        0.0      0.0
    frank          -1.0      4.0
    """
    _require_comparable(fits)
    table, by_row = {}, {}
    for name, fit in fits.items():
        loo, units = leave_one_out(fit._ensemble), fit._specification.margins.units
        limit = min(1 - 1 / np.log10(loo.draws), 0.7)
        by_row[name], unreliable = (loo.elpd, units.of_row), units.counts @ (loo.pareto_k > limit)
        total, error = _total(loo.elpd, units.counts)
        table[name] = {
            "elpd": total,
            "se": error,
            "p_loo": units.counts @ (loo.within - loo.elpd),
            "max_pareto_k": np.fmax.reduce(loo.pareto_k),
            "unreliable_rows": int(unreliable),
        }
        if unreliable:
            warn(
                f"{unreliable:.0f} row(s) influence the fit {name!r} too much for the "
                f"leave-one-out approximation (Pareto k up to {table[name]['max_pareto_k']:.2f}, "
                f"above {limit:.2g}). Its elpd is probably too high; do not rely on a small "
                "difference."
            )
    ranked = pd.DataFrame.from_dict(table, "index").sort_values("elpd", ascending=False)
    differences = np.array([_difference(by_row[k], by_row[ranked.index[0]]) for k in ranked.index])
    ranked.insert(3, "elpd_diff", differences[:, 0])
    ranked.insert(4, "diff_se", differences[:, 1])
    return ranked.rename_axis("fit")


def _total(values: np.ndarray, counts: np.ndarray) -> tuple[float, float]:
    """The sum over rows, and its standard error."""
    total, rows = counts @ values, counts.sum()
    with np.errstate(invalid="ignore"):
        return total, np.sqrt(counts @ (values - total / rows) ** 2 * rows / (rows - 1))


def _difference(
    own: tuple[np.ndarray, np.ndarray], best: tuple[np.ndarray, np.ndarray]
) -> tuple[float, float]:
    """Fits with different covariates have different units, so rows are counted by pair of units."""
    keys, counts = np.unique(own[1].astype(np.int64) * len(best[0]) + best[1], return_counts=True)
    mine, theirs = np.divmod(keys, len(best[0]))
    return _total(own[0][mine] - best[0][theirs], counts)


def _require_comparable(fits: Mapping[str, Fit]) -> None:
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise DataError("Give two or more fits by name, as in {'logistic': a, 'asymmetric': b}.")
    for name, fit in fits.items():
        if not isinstance(fit, Fit):
            raise DataError(
                f"{name!r} is a {type(fit).__name__}. Comparison needs the posterior of a "
                "ThresholdModel or a MaximaModel; pass what its sample() returns."
            )
        if len(fit._ensemble) < _LEAST_DRAWS:
            raise DataError(f"{name!r} has fewer than {_LEAST_DRAWS} draws. Sample more.")
    (first, reference), *others = fits.items()
    for name, fit in others:
        if reason := mismatch(reference._specification, fit._specification):
            raise DataError(f"{first!r} and {name!r} cannot be compared: {reason}")


def mismatch(a: Specification, b: Specification) -> str:
    """Why two models' likelihoods are not densities of the same thing; "" if they are."""
    one, other = a.observations, b.observations
    if a.margins.kind != b.margins.kind:
        return "one is of maxima, and the other of exceedances. Fit the same kind of model."
    if set(a.names) != set(b.names):
        return f"their columns differ, {a.names} and {b.names}. Fit the same columns."
    if set(zip(a.names, one.tails, strict=True)) != set(zip(b.names, other.tails, strict=True)):
        return "they are of different tails. Fit the same tail."
    origin = b.margins.origin[[b.names.index(name) for name in a.names]]
    same_data = np.array_equal(one.table, other.table[a.names], equal_nan=True)
    if same_data and not np.array_equal(a.margins.origin, origin):
        return (
            f"their thresholds differ, {a.margins.origin.tolist()} and {origin.tolist()}, so they "
            "predict different things. Fit the same thresholds, and judge each by its checks."
        )
    if not same_data:
        return (
            f"their data differ ({len(one.table):,} and {len(other.table):,} rows). Fit the same "
            "rows, in the same order and units."
        )
    caps = [np.False_ if o.capped is None else o.capped[a.names].to_numpy() for o in (one, other)]
    if np.any(caps[0] != caps[1]):
        return "different values are marked as censored. Give both the same censored=."
    if one.rounded != other.rounded:
        return "they take different values as intervals. Give both the same rounded=."
    if a.is_adjusted and b.is_adjusted and _terms(a) != _terms(b):
        return (
            "their pairwise likelihoods are of different pairs, as each structure chooses its own. "
            "Compare families under one structure, and structures by their checks."
        )
    if a.is_adjusted != b.is_adjusted:
        return (
            "one has a pairwise likelihood and the other a full one, which are on different "
            "scales. Fit both with likelihood='pairwise'."
        )
    return ""


def _terms(specification: Specification) -> tuple[set[frozenset[str]], float]:
    """A pairwise likelihood's pairs by name, and how often it counts a value."""
    pairs = np.array(specification.names)[specification.likelihood_pairs]
    return set(map(frozenset, pairs)), round(specification.repeats, 6)
