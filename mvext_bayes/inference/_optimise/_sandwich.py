"""Gives a pairwise posterior the spread that its estimates really have."""

from collections.abc import Callable, Collection

import numpy as np
import xarray as xr
from scipy import linalg, sparse

from mvext_bayes._differences import jacobian
from mvext_bayes.families._networks._families import Structured
from mvext_bayes.families._supports import REAL
from mvext_bayes.inference._margins._model import Parameters
from mvext_bayes.inference._optimise._common_levels import common_levels, common_moves
from mvext_bayes.inference._problem._coordinates import Coordinates
from mvext_bayes.inference._problem._problem import Problem

_STEP = 1e-4
# J comes from few rows, so a direction can seem to have no variance. It keeps at least this share.
_LEAST_VARIANCE = 0.1


def adjust(
    posterior: xr.Dataset, coordinates: Coordinates, believed: Collection[str] = ()
) -> xr.Dataset:
    """:func:`adjusted`, for draws by chain."""
    sampled = {str(k): v.to_numpy().reshape(-1, *v.shape[2:]) for k, v in posterior.items()}
    moved = adjusted(sampled, coordinates, believed)
    return posterior.drop_vars(set(sampled) - set(moved)).assign(
        {
            name: posterior[name].copy(data=moved[name].reshape(posterior[name].shape))
            for name in coordinates.problem.axes
        }
    )


def adjusted(
    sampled: Parameters, coordinates: Coordinates, believed: Collection[str] = ()
) -> dict[str, np.ndarray]:
    """An open-faced sandwich: the draws are stretched about their centre.

    Pairs overlap, so their product has curvature H where its scores have variance J. With a true
    likelihood the two are equal, and nothing moves. ``believed`` names the parameters of which
    the user has said something.
    """
    problem = coordinates.problem
    points, parameters = _chart(coordinates, sampled)
    curvature, variance = _information(problem, parameters, points.mean(axis=0))
    regional: dict[str, np.ndarray] = {}
    if problem.pooled or (problem.likelihood.packed.slot_weights < 0).any():
        moves, regional = _joint_moves(problem, sampled, points, variance - curvature)
    else:
        moves = _moves(points, curvature, variance)
    if isinstance(problem.template, Structured):
        entries = points.shape[1] - np.count_nonzero(~coordinates.dependence)
        if levels := common_levels(coordinates, points[:, :entries].std(axis=0), believed):
            stretched = points + moves
            moves += common_moves(
                levels,
                points,
                stretched,
                lambda at: problem.pointwise(parameters(at)),
                problem.margins.units.counts,
            )
            regional = _following(problem, regional, *map(parameters, (stretched, points + moves)))

    # A draw that would leave the valid parameters goes only part of the way.
    rows = np.arange(len(points))
    for share in (0.75, 2 / 3, 0.5, 0):
        with np.errstate(all="ignore"):
            valid = problem.family(parameters(points[rows] + moves[rows]))._each_valid(len(rows))
        rows = rows[~valid]
        moves[rows] *= share
    moved = {**parameters(points + moves), **regional}
    # The family's raw variables would no longer match what is built from them.
    raw = {block.name for block in coordinates.packing.blocks} - set(problem.axes)
    kept = {name: draws for name, draws in sampled.items() if name not in raw}
    return kept | {name: moved[name] for name in problem.axes if name in moved}


def _moves(points: np.ndarray, curvature: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Where J = λ H, the likelihood's share of the variance grows λ times; the prior's stays."""
    # Where the likelihood is flat, this sets λ to 1.
    ridge = np.diag(0.01 / np.maximum(points.var(axis=0), 1e-12))
    ratios, directions = linalg.eigh(variance + ridge, curvature + ridge)
    along = (points - points.mean(axis=0)) @ (curvature + ridge) @ directions
    stretch = np.sqrt(1 + np.minimum(along.var(axis=0), 1) * (np.maximum(ratios, 0) - 1))
    return (along * (stretch - 1)) @ directions.T


def _joint_moves(
    problem: Problem, sampled: Parameters, points: np.ndarray, excess: np.ndarray
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The sites' moves, and the regional coefficients that go with them. ``excess`` is J − H.

    A regional prior ties the sites together, so its share does not split by direction; and with
    negative weights, the estimate of H need not be positive. So here the draws' covariance V
    becomes V + V (J − H) V, which is that of their mean's error under the prior.
    """
    names = [each.regional for each in problem.pooled.values()]
    both = np.hstack([points, *(sampled[name] for name in names)])
    spread = both.std(axis=0)
    # These columns are the draws in uncorrelated units of variance 1.
    whitened, sizes, axes = np.linalg.svd(
        (both - both.mean(axis=0)) / np.where(spread > 0, spread, 1), full_matrices=False
    )
    root = spread[:, None] * axes.T * sizes / np.sqrt(len(both))
    own = root[: points.shape[1]]
    changes, directions = np.linalg.eigh(own.T @ excess @ own)
    stretch = np.sqrt(np.maximum(1 + changes, _LEAST_VARIANCE))
    steps = (whitened * np.sqrt(len(both))) @ directions * (stretch - 1)
    ends = np.cumsum([points.shape[1], *(sampled[name].shape[1] for name in names)])
    moves, *others = np.split(steps @ (root @ directions).T, ends[:-1], axis=1)
    return moves, {name: sampled[name] + move for name, move in zip(names, others, strict=True)}


def _following(
    problem: Problem, regional: Parameters, before: Parameters, after: Parameters
) -> dict[str, np.ndarray]:
    """The regional coefficients, once the sites have moved together."""
    moved = {}
    for name, pooled in problem.pooled.items():
        with np.errstate(invalid="ignore"):
            steps = np.nan_to_num(
                pooled.support.link(after[name]) - pooled.support.link(before[name])
            )
        moved[pooled.regional] = regional[pooled.regional] + steps @ np.linalg.pinv(pooled.matrix).T
    return moved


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
        by_row.append(scores @ likelihood.packed.slot_weights)
    pairs, rows = sparse.vstack(by_pair), np.array(by_row)
    weighted = pairs @ sparse.diags_array(np.tile(likelihood.packed.slot_weights, len(weights)))
    return (weighted @ pairs.T).toarray() / repeats, rows @ rows.T / repeats**2
