"""A fit's dependence against the data: χ(u), the Pickands function and the angular density."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import from_draws
from mvext_bayes.estimators import pickands_function
from mvext_bayes.families._arrays import ABSENT
from mvext_bayes.families._tail_copula import TailCopula
from mvext_bayes.inference._checks._joint_ranks import JointRanks, extreme_orders
from mvext_bayes.inference._law._draws import spread_draws
from mvext_bayes.inference._law._replicates import Replicator
from mvext_bayes.inference._results._result import Result, ensemble_of, specification_of
from mvext_bayes.plots._fit_parts import DATA, MODEL, chosen, draw_band, residuals
from mvext_bayes.plots._labels import label_x, label_y
from mvext_bayes.plots._simplex import draw_triangle, shade_triangle, to_plane

type Names = Sequence[str] | None

_BINS = 10


def fitted_chi_data(fit: Result, variables: Names = None) -> pd.DataFrame:
    """The numbers that ``fitted_chi`` draws.

    Parameters
    ----------
    fit : Fit or MaximumLikelihood
        What a model's ``sample`` or ``mle`` returns.
    variables : list of str, optional
        The two columns to show; needed if the fit has more.

    Returns
    -------
    DataFrame
        Indexed by quantile: the ``observed`` χ(u); and its mean ``value`` and 95% range, ``lower``
        to ``upper``, in data sets simulated from the fit.
    """
    i, j = chosen(fit, variables, [2])
    ensemble = ensemble_of(fit)
    replicator = Replicator(ensemble.specification, ensemble.draws)
    rng, units = ensemble.generator(None), replicator.units

    def ranks(values: np.ndarray) -> JointRanks:
        pair = values[:, [i, j]]
        orders = extreme_orders(pair, not units.thresholded, rng)
        return JointRanks.of(orders, ~np.isnan(pair), (0, 1))

    real = ranks(replicator.observed)
    if real.k < 5:
        raise DataError(
            f"These variables share only {real.k} extreme rows in which neither is missing; the "
            "plot needs 5. Choose another pair."
        )
    sizes = np.unique(np.geomspace(3, real.k, 30).round().astype(int))[::-1]
    count = int(np.clip(4_000_000 // replicator.size, 100, 400))
    replicates = replicator.data_sets(spread_draws(ensemble.draws, count), rng)
    rate = sizes / (units.counts @ ~np.isnan(units.values[:, [i, j]]).any(axis=1))
    index = pd.Index(_quantile(fit, variables, rate), name="quantile")
    draws = [ranks(values).chi(sizes) for values in replicates]
    # The median of a small count is jagged.
    table = from_draws(draws, "", value=np.mean(draws, axis=0), index=index)
    return table.to_frame().assign(observed=real.chi(sizes))


def fitted_chi(fit: Result, variables: Names = None, *, ax: Axes | None = None) -> Axes:
    """Draw χ(u), the chance that one variable exceeds its quantile u given that the other does.

    The band is where 95% of data sets simulated from the fit lie. Data that sink below it as u
    grows more extreme are less dependent far out than the model.

    Parameters
    ----------
    fit : Fit or MaximumLikelihood
        What a model's ``sample`` or ``mle`` returns.
    variables : list of str, optional
        The two columns to show; needed if the fit has more.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.
    """
    table = fitted_chi_data(fit, variables)
    ax = ax or plt.subplots(layout="constrained")[1]
    draw_band(ax, table.index, table, "Simulated, with 95% range")
    ax.plot(table.index, table["observed"], ".-", color=DATA, linewidth=0.8, label="Data")
    ax.set_xscale("logit", one_half="0.5")
    rates = np.outer(10.0 ** -np.arange(1, 9), [5, 2, 1]).ravel()
    ticks = _quantile(fit, variables, rates)
    ticks = ticks[(ticks >= table.index.min()) & (ticks <= table.index.max())]
    ticks = ticks[:: 1 + len(ticks) // 7]
    ax.set_xticks(ticks, [f"{tick:.8g}" for tick in ticks])
    ax.minorticks_off()
    ax.set(ylim=(-0.02, 1.02), xlabel="Quantile u")
    label_y(ax, f"χ(u) of {' and '.join(_names(fit, variables))}")
    ax.legend(frameon=False)
    return ax


def _quantile(fit: Result, variables: Names, rate: np.ndarray) -> np.ndarray:
    """That of an upper tail, unless both tails are lower ones."""
    signs = specification_of(fit).observations.signs[chosen(fit, variables, [2])]
    return rate if (signs < 0).all() else 1 - rate


def fitted_pickands_data(fit: Result, variables: Names = None) -> pd.DataFrame:
    """The numbers that ``fitted_pickands`` draws.

    Parameters
    ----------
    fit : Fit or MaximumLikelihood
        What a model's ``sample`` or ``mle`` returns.
    variables : list of str, optional
        The two or three columns to show; needed if the fit has more.

    Returns
    -------
    DataFrame
        Indexed by the weights w: the fitted A(w) as ``value``, its 95% interval ``lower`` to
        ``upper``, and ``observed``, the estimate from the data's ranks.
    """
    members = chosen(fit, variables, [2, 3])
    w, rows = (
        _grid(len(members), 40 if len(members) == 2 else 15),
        residuals(ensemble_of(fit), members),
    )
    log_w = np.where(w > 0, np.log(np.where(w > 0, w, 1)), ABSENT)
    table = _curve(fit, members, w, lambda copula: np.exp(copula.log_stdf(log_w, tuple(members))))
    if not specification_of(fit).margins.units.thresholded:
        return table.assign(observed=pickands_function(rows, w, resamples=0).value)
    # An extreme value copula stays below the levels exp(-t w) with probability exp(-t A(w)).
    rate, depths = _rate(fit, members), _intensities(rows)
    reach = -np.log1p(-rate) / w.max(axis=1)
    depths = depths[depths.min(axis=1) <= -np.log1p(-rate)]
    counts = [(depths <= t * point).any(axis=1).sum() for t, point in zip(reach, w, strict=True)]
    return table.assign(observed=-np.log1p(-np.divide(counts, len(rows) + 1)) / reach)


def fitted_pickands(fit: Result, variables: Names = None, *, ax: Axes | None = None) -> Axes:
    """Draw the fitted Pickands function against the data's; for three variables, on a triangle.

    It is 1 for independence and ``max(w)`` for total dependence.

    Parameters
    ----------
    fit : Fit or MaximumLikelihood
        What a model's ``sample`` or ``mle`` returns.
    variables : list of str, optional
        The two or three columns to show; needed if the fit has more.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.
    """
    table, names = fitted_pickands_data(fit, variables), _names(fit, variables)
    w = np.array(table.index.to_list())
    ax = ax or plt.subplots(layout="constrained")[1]
    if len(names) == 2:
        ax.plot([0, 0.5, 1, 0], [1, 0.5, 1, 1], color="0.6", linestyle=":", linewidth=1)
        draw_band(ax, w[:, 0], table, "Model, 95%")
        ax.plot(w[:, 0], table["observed"], "--", color=DATA, label="Data")
        label_x(ax, f"w, the weight of {names[0]} against {names[1]}")
        ax.set_ylabel("Pickands function A(w)")
        ax.legend(frameon=False, loc="lower left", fontsize="small")
        return ax
    draw_triangle(ax, names)
    levels = np.unique(np.linspace(table["value"].min(), 1, 7)[1:-1].round(2))
    x, y = to_plane(w)
    ax.clabel(ax.tricontour(x, y, table["value"], levels, colors=MODEL), fontsize="small")
    ax.tricontour(x, y, table["observed"], levels, colors=DATA, linestyles="--", linewidths=0.8)
    handles = [Line2D([], [], color=MODEL), Line2D([], [], color=DATA, linestyle="--", lw=0.8)]
    ax.legend(handles, ["Model", "Data"], title="A(w)", frameon=False, loc="upper left")
    return ax


def fitted_angular_density_data(fit: Result, variables: Names = None) -> pd.DataFrame:
    """The numbers that ``fitted_angular_density`` draws.

    Parameters
    ----------
    fit : Fit or MaximumLikelihood
        What a model's ``sample`` or ``mle`` returns.
    variables : list of str, optional
        The two or three columns to show; needed if the fit has more.

    Returns
    -------
    DataFrame
        Indexed by the variables' shares. Where ``extreme_row`` is False, the fitted density
        ``value`` and its 95% interval, ``lower`` to ``upper``. Where it is True, the shares are
        those of one of the data's most extreme rows.
    """
    members = chosen(fit, variables, [2, 3])
    size = len(members)
    steps = 60 if size == 2 else 24
    w = (steps * _grid(size, steps) + 0.5) / (steps + size / 2)
    table = _curve(fit, members, w, lambda copula: copula.angular_density(w, tuple(members)))
    table = table.assign(extreme_row=False)
    rows = residuals(ensemble_of(fit), members)
    frechet = 1 / _intensities(rows)
    count = int(np.clip(_rate(fit, members) * len(rows), 10, 2000))
    top = frechet[np.argsort(-frechet.sum(axis=1))[:count]]
    shares = pd.MultiIndex.from_arrays((top.T / top.sum(axis=1)), names=table.index.names)
    return pd.concat([table, pd.DataFrame({"extreme_row": True}, shares)])


def fitted_angular_density(fit: Result, variables: Names = None, *, ax: Axes | None = None) -> Axes:
    """Draw the fitted angular density against the most extreme rows' shares.

    Two variables give a histogram of total mass 2, and three give points on a shaded triangle. Mass
    on the boundary, which the asymmetric logistic has, shows in the data but not the density.

    Parameters
    ----------
    fit : Fit or MaximumLikelihood
        What a model's ``sample`` or ``mle`` returns.
    variables : list of str, optional
        The two or three columns to show; needed if the fit has more.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their ``figure.savefig(path)`` saves the picture.
    """
    table, names = fitted_angular_density_data(fit, variables), _names(fit, variables)
    w, real = np.array(table.index.to_list()), table["extreme_row"].to_numpy()
    label = f"{real.sum():,} most extreme rows"
    ax = ax or plt.subplots(layout="constrained")[1]
    if len(names) == 2:
        heights, edges = np.histogram(w[real, 0], _BINS, (0, 1), density=True)
        ax.stairs(2 * heights, edges, color=DATA, label=label)
        draw_band(ax, w[~real, 0], table[~real], "Model, with 95% interval")
        top = 1.4 * max(2 * heights.max(), table["value"].quantile(0.9))
        ax.set(xlim=(0, 1), ylim=(0, top), ylabel="Angular density")
        label_x(ax, f"Share of {names[0]} against {names[1]}")
        ax.legend(frameon=False, loc="upper center")
        return ax
    draw_triangle(ax, names)
    if table["value"].quantile(0.9) > 0:
        shade_triangle(ax, w[~real], table["value"][~real], "Fitted angular density")
    x, y = to_plane(w[real])
    ax.scatter(x, y, s=8, color="orangered", linewidths=0, zorder=4)
    ax.text(0, 1, label.replace(" ex", "\nex"), color="orangered", va="top", transform=ax.transAxes)
    return ax


def _names(fit: Result, variables: Names) -> list[str]:
    return [specification_of(fit).names[j] for j in ensemble_of(fit).positions(variables)]


def _grid(size: int, steps: int) -> np.ndarray:
    heads = [head for head in product(range(steps + 1), repeat=size - 1) if sum(head) <= steps]
    return np.array([(*head, steps - sum(head)) for head in heads]) / steps


def _rate(fit: Result, members: list[int]) -> float:
    """The share of rows that count as extreme in each variable."""
    return min(float(ensemble_of(fit).extreme_rates()[members].min()), 0.5)


def _intensities(rows: pd.DataFrame) -> np.ndarray:
    return -np.log(rows.rank().to_numpy() / (len(rows) + 1))


def _curve(
    fit: Result, members: list[int], w: np.ndarray, function: Callable[[TailCopula], np.ndarray]
) -> pd.DataFrame:
    """Summarise a function that gives each draw's values at the points ``w``."""
    ensemble = ensemble_of(fit)
    specification = ensemble.specification
    draws = function(specification.copula(spread_draws(ensemble.draws, 200)))
    best = None if ensemble.point is None else function(specification.copula(ensemble.point))[0]
    index = pd.MultiIndex.from_arrays(w.T, names=[specification.names[j] for j in members])
    return ensemble.summarise(draws, best, True, index).to_frame()
