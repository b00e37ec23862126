"""A fit's tail dependence against the data's, for all pairs at once and by distance."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import from_draws
from mvext_bayes.data._empirical_chi import pairwise_chi
from mvext_bayes.inference._law._draws import spread_draws
from mvext_bayes.inference._law._replicates import Replicator
from mvext_bayes.inference._results._result import Result, ensemble_of, specification_of
from mvext_bayes.plots._fit_parts import DATA, MODEL
from mvext_bayes.plots._positions import required_sites

# The numbers that the simulated data sets may take to draw, and the bounds on their count.
_WORK, _REPLICATES = 500_000, (100, 200)
# A pair with fewer extreme rows in common says nothing about its χ.
_FEWEST_ROWS = 5
# With more pairs, points are faint and have no bars.
_FEW_PAIRS = 45
_MOST_BINS, _PAIRS_A_BIN = 12, 15


def chi_pairs_data(fit: Result) -> pd.DataFrame:
    """The numbers of ``chi_pairs``.

    Parameters
    ----------
    fit : Fit or MaximumLikelihood
        Of two or more variables.

    Returns
    -------
    DataFrame
        A row for each pair that was observed together. ``observed`` is the data's χ. ``value`` is
        the mean of that same statistic in data sets simulated from the fit, and ``lower`` to
        ``upper`` its 95% range.
    """
    ensemble = ensemble_of(fit)
    specification = ensemble.specification
    if specification.dim < 2:
        raise DataError(
            "This plot shows pairs of variables, and the fit has one. Fit more columns."
        )
    replicator = Replicator(specification, ensemble.draws)
    if len(replicator.copula.leaders) < specification.dim:
        raise DataError(
            "A model that conditions on one column does not describe all pairs. Leave given= out."
        )
    observed, thresholded = replicator.observed, replicator.units.thresholded
    statistic: Callable[[np.ndarray], np.ndarray] = _at_thresholds if thresholded else _by_madogram
    seen = ~np.isnan(observed)
    shared = (observed > 0 if thresholded else seen).T.astype(float) @ seen
    first, second = np.nonzero(np.triu(np.minimum(shared, shared.T) >= _FEWEST_ROWS, 1))
    if not len(first):
        raise DataError(f"No two variables were observed together in {_FEWEST_ROWS} extreme rows.")

    count = int(np.clip(_WORK // replicator.size, *_REPLICATES))
    replicates = replicator.data_sets(spread_draws(ensemble.draws, count), ensemble.generator(None))
    recorded = specification.margins.rounding.like_recorded
    draws = [statistic(recorded(values))[first, second] for values in replicates]
    names = np.array(specification.names, dtype=object)
    index = pd.MultiIndex.from_arrays([names[first], names[second]], names=["variable", "partner"])
    table = from_draws(draws, "", value=np.mean(draws, axis=0), index=index).to_frame()
    return table.assign(observed=statistic(recorded(observed))[first, second])


def chi_pairs(fit: Result, *, ax: Axes | None = None) -> Axes:
    """Draw every pair's empirical χ against the fitted one.

    For a threshold model, χ is the share of one variable's exceedances in which the other exceeds
    too. For maxima it is 2 less the extremal coefficient of the F-madogram. The fitted value is
    the same statistic's mean in data simulated from the fit, so the two have the same bias.

    If the model fits, the points scatter about the diagonal, and about 5% lie outside their range.
    Pairs share their events, so that share varies widely.

    Parameters
    ----------
    fit : Fit or MaximumLikelihood
        Of two or more variables.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
        The plot.
    """
    return draw_pairs(chi_pairs_data(fit), fit, ax)


def chi_distance_data(fit: Result, coordinates: Any = None) -> pd.DataFrame:
    """The numbers of ``chi_distance``.

    Parameters
    ----------
    fit : Fit or MaximumLikelihood
        Of two or more sites.
    coordinates : DataFrame or Sites, optional
        As in ``chi_distance``.

    Returns
    -------
    DataFrame
        That of ``chi_pairs_data``, with each pair's ``distance``, the nearest first.
    """
    distances = required_sites(fit, coordinates).distances()
    return with_distances(chi_pairs_data(fit), distances)


def chi_distance(fit: Result, coordinates: Any = None, *, ax: Axes | None = None) -> Axes:
    """Draw the empirical and the fitted χ of every pair of sites against their distance.

    χ is as in ``chi_pairs``. With many pairs, the data and the model are also averaged over pairs
    at similar distances. The two averages should fall alike.

    Parameters
    ----------
    fit : Fit or MaximumLikelihood
        Of two or more sites.
    coordinates : DataFrame or Sites, optional
        A row for each site, as for ``Sites``. By default those of the fit's structure, or the
        columns lon and lat, or x and y, of its ``sites``.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
        The plot.
    """
    degrees = required_sites(fit, coordinates).degrees
    return draw_distances(chi_distance_data(fit, coordinates), fit, degrees, ax)


def with_distances(table: pd.DataFrame, distances: pd.DataFrame) -> pd.DataFrame:
    apart = distances.stack().reindex(table.index).to_numpy()
    return table.assign(distance=apart).sort_values("distance", kind="stable")


def draw_pairs(table: pd.DataFrame, fit: Result, ax: Axes | None) -> Axes:
    ax = ax or plt.subplots(layout="constrained")[1]
    outside = ~table["observed"].between(table["lower"], table["upper"])
    ax.axline((0, 0), slope=1, color=MODEL, linewidth=1)
    if len(table) <= _FEW_PAIRS:
        bars = table["value"], table["lower"], table["upper"]
        ax.vlines(*bars, color=MODEL, alpha=0.25, linewidth=2, label="95% range in simulations")
    groups = {"within": (table[~outside], DATA), "outside": (table[outside], "C3")}
    for where, (pairs, colour) in groups.items():
        label = f"{len(pairs):,} of {len(table):,} pairs {where} their range"
        ax.scatter(pairs["value"], pairs["observed"], color=colour, label=label, **_dots(table))
    shown = table[["value", "observed", *(["lower", "upper"] if len(table) <= _FEW_PAIRS else [])]]
    limits = shown.min(axis=None) - 0.03, shown.max(axis=None) + 0.03
    ax.set(xlim=limits, ylim=limits, xlabel="Fitted χ", ylabel=f"Empirical {_measure(fit)}")
    _legend(ax, "lower right")
    return ax


def draw_distances(table: pd.DataFrame, fit: Result, degrees: bool, ax: Axes | None) -> Axes:
    ax = ax or plt.subplots(layout="constrained")[1]
    distance = table["distance"]
    if len(table) <= _FEW_PAIRS:
        ax.vlines(distance, table["lower"], table["upper"], color=MODEL, alpha=0.25, linewidth=2)
        ax.plot(distance, table["value"], "_", color=MODEL, mew=2, label="Model, with 95% range")
        ax.scatter(distance, table["observed"], color=DATA, label="Data", **_dots(table))
    else:
        bins = min(len(table) // _PAIRS_A_BIN, _MOST_BINS)
        # Narrower at short distances, where χ changes fastest.
        means = table.groupby(pd.cut(np.sqrt(distance), bins), observed=True).mean()
        ax.scatter(distance, table["observed"], color="0.45", label="Data, by pair", **_dots(table))
        band = means["distance"], means["lower"], means["upper"]
        ax.fill_between(*band, color=MODEL, alpha=0.2, lw=0, label="Model, 95% range of a pair")
        ax.plot(means["distance"], means["value"], color=MODEL, linewidth=2, label="Model, mean")
        ax.plot(means["distance"], means["observed"], "o", color=DATA, ms=4, label="Data, mean")
    ax.set_xlim(left=0)
    ax.set(xlabel="Distance (km)" if degrees else "Distance", ylabel=_measure(fit))
    _legend(ax, "upper right")
    return ax


def _at_thresholds(values: np.ndarray) -> np.ndarray:
    return pairwise_chi(values > 0, ~np.isnan(values))


def _by_madogram(values: np.ndarray) -> np.ndarray:
    """2 − θ, where θ = (1 + 2ν) / (1 − 2ν), and ν is half the mean gap between two ranks."""
    table = pd.DataFrame(values)
    ranks = (table.rank() / (table.count() + 1)).to_numpy()
    chi = np.empty((ranks.shape[1], ranks.shape[1]))
    for j, column in enumerate(ranks.T):
        gaps = np.abs(ranks - column[:, None])
        twice_nu = np.nansum(gaps, axis=0) / np.maximum(np.isfinite(gaps).sum(axis=0), 1)
        chi[j] = 2 - (1 + twice_nu) / (1 - twice_nu)
    return chi


def _measure(fit: Result) -> str:
    thresholded = specification_of(fit).margins.units.thresholded
    return "χ at the thresholds" if thresholded else "χ of the maxima"


def _dots(table: pd.DataFrame) -> dict[str, Any]:
    crowding = np.sqrt(max(len(table) / _FEW_PAIRS, 1))
    return {"s": max(18 / crowding, 5), "alpha": max(1 / crowding, 0.3), "linewidths": 0}


def _legend(ax: Axes, place: Literal["lower right", "upper right"]) -> None:
    legend = ax.legend(loc=place, fontsize="small", edgecolor="none")
    for handle in legend.legend_handles:
        if isinstance(handle, PathCollection):
            handle.set(alpha=1, sizes=[18])
