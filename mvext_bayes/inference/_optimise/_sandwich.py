"""Gives a pairwise posterior the spread that its estimates really have."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy import linalg, sparse

from mvext_bayes._differences import jacobian
from mvext_bayes.families._supports import REAL
from mvext_bayes.inference._margins._model import Parameters
from mvext_bayes.inference._problem._coordinates import Coordinates
from mvext_bayes.inference._problem._problem import Problem

_STEP = 1e-4


def adjust(posterior: xr.Dataset, coordinates: Coordinates) -> xr.Dataset:
    """:func:`adjusted`, for draws by chain."""
    sampled = {str(k): v.to_numpy().reshape(-1, *v.shape[2:]) for k, v in posterior.items()}
    moved = adjusted(sampled, coordinates)
    return posterior.drop_vars(set(sampled) - set(moved)).assign(
        {
            name: posterior[name].copy(data=moved[name].reshape(posterior[name].shape))
            for name in coordinates.problem.axes
        }
    )


def adjusted(sampled: Parameters, coordinates: Coordinates) -> dict[str, np.ndarray]:
    """An open-faced sandwich: the draws are stretched about their centre.

    Pairs overlap, so their product has curvature H where its scores have variance J. Along each
    direction in which J = λ H, the likelihood's share of the draws' variance is multiplied by λ.
    The prior's share stays as it is. With a true likelihood λ is 1, and nothing moves.
    """
    problem = coordinates.problem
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
    kept = {name: draws for name, draws in sampled.items() if name not in raw}
    return kept | {name: moved[name] for name in problem.axes}


def _chart(
    coordinates: Coordinates, sampled: Parameters
) -> tuple[np.ndarray, Callable[[np.ndarray], Parameters]]:
    """The draws as points where the likelihood is nearly normal, and the way back.

    The sampler's coordinates suit the margins. Those of the dependence keep it valid, but bend it
    too much for a linear map, so its reported entries are used.
    """
    problem, own = coordinates.problem, coordinates.dependence
    # A parameter without an upper bound is skewed, and needs its link.
    supports = {k: REAL if v.bounded else v for k, v in problem.template._supports.items()}
    pieces = {}
    for name in problem.template._core_ndim:
        entries = np.column_stack([sampled[name][:, *at] for at in problem.template._entries(name)])
        pieces[name] = supports[name].link(entries)
    ends = np.cumsum([piece.shape[1] for piece in pieces.values()])

    def parameters(points: np.ndarray) -> Parameters:
        *dependence, margins = np.split(points, ends, axis=1)
        free = np.zeros((len(points), len(own)))
        free[:, ~own] = margins
        return coordinates.parameters(free) | {
            name: problem.template._filled(name, supports[name].inverse(entries))
            for name, entries in zip(pieces, dependence, strict=True)
        }

    return np.hstack([*pieces.values(), coordinates.free(sampled)[:, ~own]]), parameters


def _information(
    problem: Problem, parameters: Callable[[np.ndarray], Parameters], centre: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """H and J. Each pair has a true likelihood, so the variance of its score is its curvature."""
    likelihood = problem.likelihood
    weights, repeats = np.sqrt(problem.margins.units.counts)[:, None], problem.repeats
    by_pair, by_row = [], []
    for axis in np.eye(len(centre)):
        # One parameter at a time, since the scores of all pairs would not fit in memory.
        def along(steps: np.ndarray, axis: np.ndarray = axis) -> np.ndarray:
            return likelihood.by_pair(parameters(centre + steps * axis))

        with np.errstate(all="ignore"):
            scores = np.nan_to_num(
                weights * jacobian(along, np.zeros(1), _STEP)[..., 0], False, 0, 0, 0
            )
        # Most parameters touch few pairs.
        by_pair.append(sparse.csr_array(scores.reshape(1, -1)))
        by_row.append(scores.sum(axis=1))
    pairs, rows = sparse.vstack(by_pair), np.array(by_row)
    return (pairs @ pairs.T).toarray() / repeats, rows @ rows.T / repeats**2
