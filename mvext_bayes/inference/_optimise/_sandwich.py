"""Gives a pairwise posterior the spread that its estimates really have."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy import linalg, sparse

from mvext_bayes.inference._problem._coordinates import Coordinates
from mvext_bayes.inference._problem._problem import Parameters, Problem

_STEP = 1e-4
# Parameters that lie between 0 and 1. The family's others are positive, and skewed.
_BOUNDED = ("alpha", "weights")


def adjust(posterior: xr.Dataset, coordinates: Coordinates) -> xr.Dataset:
    """An open-faced sandwich: the draws are stretched about their centre.

    Pairs overlap, so their product has curvature H where its scores have variance J. Along each
    direction in which J = λ H, the likelihood's share of the draws' variance is multiplied by λ.
    The prior's share stays as it is. With a true likelihood λ is 1, and nothing moves.
    """
    problem, shape = coordinates.problem, posterior["xi"].shape[:2]
    sampled = {str(k): v.to_numpy().reshape(-1, *v.shape[2:]) for k, v in posterior.items()}
    points, parameters = _chart(coordinates, sampled)
    centre = points.mean(axis=0)
    curvature, variance = _information(problem, parameters, centre)
    # Where the likelihood is flat, this sets λ to 1.
    ridge = np.diag(0.01 / np.maximum(points.var(axis=0), 1e-12))
    ratios, directions = linalg.eigh(variance + ridge, curvature + ridge)
    along = (points - centre) @ (curvature + ridge) @ directions
    stretch = np.sqrt(1 + np.minimum(along.var(axis=0), 1) * (np.maximum(ratios, 0) - 1))
    moves = (along * (stretch - 1)) @ directions.T

    # A draw that would leave the valid parameters goes only part of the way.
    rows = np.arange(len(points))
    for share in (0.75, 2 / 3, 0.5, 0):
        rows = rows[~problem.family(parameters(points[rows] + moves[rows]))._each_valid(len(rows))]
        moves[rows] *= share
    moved = parameters(points + moves)
    # The family's raw variables would no longer match what is built from them.
    raw = {block.name for block in coordinates.packing.blocks} - set(problem.axes)
    return posterior.drop_vars(raw).assign(
        {
            name: posterior[name].copy(data=moved[name].reshape(*shape, *moved[name].shape[1:]))
            for name in problem.axes
        }
    )


def _chart(
    coordinates: Coordinates, sampled: Parameters
) -> tuple[np.ndarray, Callable[[np.ndarray], Parameters]]:
    """The draws as points where the likelihood is nearly normal, and the way back.

    The sampler's coordinates suit the margins. Those of the dependence keep it valid, but bend it
    too much for a linear map, so its reported entries are used.
    """
    problem, own = coordinates.problem, coordinates.dependence
    pieces = {}
    for name in problem.template._core_ndim:
        entries = np.column_stack([sampled[name][:, *at] for at in problem.template._entries(name)])
        pieces[name] = entries if name in _BOUNDED else np.log(entries)
    ends = np.cumsum([piece.shape[1] for piece in pieces.values()])

    def parameters(points: np.ndarray) -> Parameters:
        *dependence, margins = np.split(points, ends, axis=1)
        free = np.zeros((len(points), len(own)))
        free[:, ~own] = margins
        return coordinates.parameters(free) | {
            name: problem.filled(name, entries if name in _BOUNDED else np.exp(entries))
            for name, entries in zip(pieces, dependence, strict=True)
        }

    return np.hstack([*pieces.values(), coordinates.free(sampled)[:, ~own]]), parameters


def _information(
    problem: Problem, parameters: Callable[[np.ndarray], Parameters], centre: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """H and J. Each pair has a true likelihood, so the variance of its score is its curvature."""
    likelihood = problem.likelihood
    weights, repeats = np.sqrt(likelihood.layout.units.counts)[:, None], likelihood.layout.repeats
    by_pair, by_row = [], []
    for step in _STEP * np.eye(len(centre)):
        with np.errstate(all="ignore"):
            up, down = likelihood.by_pair(parameters(np.array([centre + step, centre - step])))
            scores = np.nan_to_num(weights * (up - down) / (2 * _STEP), False, 0, 0, 0)
        # Most parameters touch few pairs.
        by_pair.append(sparse.csr_array(scores.reshape(1, -1)))
        by_row.append(scores.sum(axis=1))
    pairs, rows = sparse.vstack(by_pair), np.array(by_row)
    return (pairs @ pairs.T).toarray() / repeats, rows @ rows.T / repeats**2
