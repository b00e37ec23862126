"""A posterior's summary table, and what its sampler diagnostics mean in plain words."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from mvext_bayes._estimate import from_draws

MAX_RHAT, MIN_ESS = 1.01, 400
# Beyond this tail index, weights converge too slowly to trust (Vehtari and others, 2024).
MAX_PARETO_K = 0.7
_TAIL = 0.05


def summarise(entries: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """A row for each scalar, from its draws of shape (chain, draw)."""
    from arviz_stats.base import array_stats

    draws = np.stack(list(entries.values()))
    flat = draws.reshape(len(draws), -1).T
    table = from_draws(flat, "", index=pd.Index(list(entries), name="parameter")).to_frame()
    table["sd"] = flat.std(axis=0)
    with np.errstate(all="ignore"):
        tail = array_stats.ess(draws, method="tail", prob=(0.05, 0.95))
        table["ess"] = np.minimum(array_stats.ess(draws, method="bulk"), tail)
        table["rhat"] = array_stats.rhat(draws)
    return table


def lineage_ess(draws: np.ndarray, lineage: np.ndarray) -> np.ndarray:
    """For each column, the least of the bulk and the two tail effective sample sizes.

    Draws of one lineage lie side by side, and may depend on each other in any way. The variance of
    a mean is thus found from the lineages' sums, as for a cluster sample.
    """
    count = len(draws)
    firsts = np.flatnonzero(np.diff(lineage, prepend=lineage[0] - 1))
    shares = _shares_below(draws)
    least = np.full(draws.shape[1], float(count))
    for values in (ndtri(shares), shares < _TAIL, shares > 1 - _TAIL):
        centred = values - values.mean(axis=0)
        between = (np.add.reduceat(centred, firsts) ** 2).sum(axis=0)
        with np.errstate(invalid="ignore", divide="ignore"):
            least = np.fmin(least, (centred**2).sum(axis=0) / between * count)
    return least


def _shares_below(draws: np.ndarray) -> np.ndarray:
    """Each column's ranks, as shares strictly between 0 and 1."""
    shares = np.empty(draws.shape[::-1])
    ranks = (np.arange(len(draws)) + 0.5) / len(draws)
    np.put_along_axis(shares, np.argsort(draws.T, axis=1), ranks, axis=1)
    return shares.T


def diagnose(idata: xr.DataTree, summary: pd.DataFrame) -> dict[str, float]:
    """``ess`` is the smaller of the bulk and tail effective sample sizes."""
    return {
        "divergences": int(idata["sample_stats"]["diverging"].sum()),
        "max_rhat": float(summary["rhat"].max(skipna=False)),
        "min_ess": float(summary["ess"].min(skipna=False)),
    }


def sampler_doubts(idata: xr.DataTree, summary: pd.DataFrame) -> list[str]:
    figures, doubts = diagnose(idata, summary), []
    if figures["divergences"]:
        doubts.append(
            f"{figures['divergences']} of {idata['sample_stats']['diverging'].size:,} draws "
            "diverged, so the sampler may have missed part of the posterior. Raise target_accept "
            "to 0.99, or use a simpler family."
        )
    if np.isnan(figures["max_rhat"]):
        doubts.append("Convergence cannot be judged from these draws. Use more chains and draws.")
    elif figures["max_rhat"] > MAX_RHAT:
        doubts.append(
            f"The chains disagree about {summary['rhat'].idxmax()} (R-hat "
            f"{figures['max_rhat']:.3f}, above {MAX_RHAT}), so the intervals are not yet reliable. "
            "Take more draws, or use a simpler family."
        )
    if figures["min_ess"] < MIN_ESS:
        doubts.append(
            f"The draws of {summary['ess'].idxmin()} are worth only {figures['min_ess']:.0f} "
            f"independent ones; the ends of an interval need {MIN_ESS}. Take more draws."
        )
    return doubts
