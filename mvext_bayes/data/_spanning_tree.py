"""Learns a tree of neighbouring sites from their extremes (Engelke and Volgushev, 2022)."""

import numpy as np
import pandas as pd


def learn_tree(values: np.ndarray, high: np.ndarray) -> list[tuple[int, int]]:
    """The edges of the tree that has the least extremal variogram. ``high`` marks the extremes.

    Along a true tree the variogram adds up, so every other pair has more than the edges between.
    """
    from scipy.sparse.csgraph import minimum_spanning_tree

    variogram = extremal_variogram(values, high)
    # A pair that is never seen together is the last resort; and a weight of 0 would mean no edge.
    weights = np.nan_to_num(variogram, nan=np.nanmax(variogram, initial=0) + 1) + 1
    edges = np.argwhere(minimum_spanning_tree(np.triu(weights, 1))).tolist()
    return sorted((first, second) for first, second in edges)


def extremal_variogram(values: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Var(log Y_i − log Y_j) on the Pareto scale, averaged over which column is taken as high."""
    table = pd.DataFrame(values)
    scores = -np.log1p(-table.rank() / (table.count() + 1)).to_numpy()
    squares, degrees = np.zeros((2, table.shape[1], table.shape[1]))
    for rows in high.T:
        seen, own = 1.0 * ~np.isnan(scores[rows]), np.nan_to_num(scores[rows])
        counts, sums, second = seen.T @ seen, own.T @ seen, (own**2).T @ seen
        shift = (sums - sums.T) ** 2 / np.maximum(counts, 1)
        squares += second + second.T - 2 * own.T @ own - shift
        degrees += np.maximum(counts - 1, 0)
    return squares / np.where(degrees > 0, degrees, np.nan)
