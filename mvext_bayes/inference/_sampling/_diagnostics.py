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
# The attribute of a posterior that says why NUTS made it, though the importance sampler was asked.
HANDED_OVER = "mvext_handed_over"
_IMPORTANCE_FIGURES = ("pareto_k", "log_evidence", "log_evidence_error")


def summarise(entries: Mapping[str, np.ndarray], idata: xr.DataTree | None = None) -> pd.DataFrame:
    """A row for each scalar, from its draws of shape (chain, draw).

    ``idata`` tells which draws are copies of one another, if the importance sampler made them.
    """
    draws = np.stack(list(entries.values()))
    flat = draws.reshape(len(draws), -1).T
    table = from_draws(flat, "", index=pd.Index(list(entries), name="parameter")).to_frame()
    table["sd"] = flat.std(axis=0)
    if idata is not None and _by_importance(idata):
        table["ess"] = lineage_ess(flat, idata["sample_stats"]["lineage"].to_numpy().ravel())
        table["rhat"] = _between_batches(flat, draws.shape[1])
        return table

    from arviz_stats.base import array_stats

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


def _between_batches(draws: np.ndarray, chains: int) -> np.ndarray:
    """R-hat of the normal scores. These chains share one proposal, so it shows only noise."""
    length = len(draws) // chains
    if chains < 2 or length < 2:
        return np.full(draws.shape[1], np.nan)
    scores = ndtri(_shares_below(draws)).reshape(chains, length, -1)
    within = scores.var(axis=1, ddof=1).mean(axis=0)
    return np.sqrt(1 - 1 / length + scores.mean(axis=1).var(axis=0, ddof=1) / within)


def _by_importance(idata: xr.DataTree) -> bool:
    return "sample_stats" in idata.children and "lineage" in idata["sample_stats"]


def diagnose(idata: xr.DataTree, summary: pd.DataFrame) -> dict[str, float]:
    """``ess`` is the smaller of the bulk and tail effective sample sizes."""
    figures = {
        "divergences": int(idata["sample_stats"]["diverging"].sum()),
        "max_rhat": float(summary["rhat"].max(skipna=False)),
        "min_ess": float(summary["ess"].min(skipna=False)),
    }
    stated = idata["sample_stats"].attrs
    return figures | {name: float(stated[name]) for name in _IMPORTANCE_FIGURES if name in stated}


def sampler_doubts(idata: xr.DataTree, summary: pd.DataFrame) -> list[str]:
    figures, doubts = diagnose(idata, summary), []
    if HANDED_OVER in idata["posterior"].attrs:
        doubts.append(idata["posterior"].attrs[HANDED_OVER])
    if figures["divergences"]:
        doubts.append(
            f"{figures['divergences']} of {idata['sample_stats']['diverging'].size:,} draws "
            "diverged, so the sampler may have missed part of the posterior. Raise target_accept "
            "to 0.99, or use a simpler family."
        )
    # The importance sampler has judged its own draws, and R-hat adds nothing to that.
    by_chains = not _by_importance(idata)
    if by_chains and np.isnan(figures["max_rhat"]):
        doubts.append("Convergence cannot be judged from these draws. Use more chains and draws.")
    elif by_chains and figures["max_rhat"] > MAX_RHAT:
        doubts.append(
            f"The chains disagree about {summary['rhat'].idxmax()} (R-hat "
            f"{figures['max_rhat']:.3f}, above {MAX_RHAT}), so the intervals are not yet reliable. "
            "Take more draws, or use a simpler family."
        )
    if np.round(figures["min_ess"]) < MIN_ESS:
        doubts.append(
            f"The draws of {summary['ess'].idxmin()} are worth only {figures['min_ess']:.0f} "
            f"independent ones (effective sample size); the ends of an interval need {MIN_ESS}. "
            "Take more draws."
        )
    return doubts
