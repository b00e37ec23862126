"""The definitions of a contour, each of which reads a curve from one :class:`Grid`.

A curve is an array (points, 2) on the upper scale, in the order in which it is drawn.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.spatial import ConvexHull
from scipy.special import ndtr, ndtri

from mvext_bayes.inference._contours._grid import Grid, normal_score

# Every three degrees, anticlockwise from the first variable's axis.
_ANGLES = np.linspace(0, 2 * np.pi, 120, endpoint=False)
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]).round(15)
# They find a half-plane's edge to 2%, which leaves little to interpolate.
_BISECTIONS = 10
# An any-of curve runs to infinity. It is cut where one variable has this share of its chance.
_LEAST_SHARE = 0.02
# Straight steps across whole cells would cut a curve's corner, so each cell is split in three.
_THIRDS = np.arange(3) / 3


def all_of(grid: Grid, chance: float) -> np.ndarray:
    """The levels that are both passed with this chance."""
    return _level_curve(grid, grid.survival, chance)


def any_of(grid: Grid, chance: float) -> np.ndarray:
    """The levels of which either is passed with this chance."""
    curve = _level_curve(grid, grid.either, chance)
    ends = [side.level(_LEAST_SHARE * chance) for side in (grid, grid.transposed)]
    return curve[(curve <= ends).all(axis=1)]


def kendall(grid: Grid, chance: float) -> np.ndarray:
    """The any-of curve beyond which events lie with this chance (Salvadori et al., 2011)."""
    return any_of(grid, _kendall_level(grid, chance))


def _kendall_level(grid: Grid, chance: float) -> float:
    """The any-of chance along the Kendall curve."""
    # An event's own any-of chance is taken to be uniform between those of its cell's corners.
    high, low = grid.either, np.pad(grid.either[1:, 1:], (0, 1))
    low[:-1, -1], low[-1, :-1] = grid.survival[1:, 0], grid.survival[0, 1:]
    widths = np.maximum(high - low, 1e-300)

    def surplus(log_level: float) -> float:
        shares = np.clip(np.exp(log_level) - low, 0, widths) / widths
        return float((grid.cells * shares).sum()) / chance - 1

    return float(np.exp(brentq(surplus, np.log(chance / 10), 0.0, xtol=1e-6)))


def iform(grid: Grid, chance: float) -> np.ndarray:
    """A circle of normal scores, mapped to X, and to Y given X (Winterstein et al., 1993)."""
    first, second = -ndtri(chance) * _DIRECTIONS.T
    x = grid.level(ndtr(-first))
    masses = grid.above[:, 0]
    strips = np.flatnonzero(masses > 0)
    above, below = (side[strips] / masses[strips, None] for side in (grid.above, grid.below))
    # Each from its own end, where its digits are.
    scores = np.where(above < 0.5, -normal_score(above), normal_score(below))
    y = np.array([_quantiles(own, grid.y, second) for own in scores])
    place = np.interp(x, grid.middles[strips], np.arange(len(strips)))
    weights = np.maximum(1 - np.abs(place - np.arange(len(strips))[:, None]), 0)
    return _closed(np.column_stack([x, (weights * y).sum(axis=0)]))


def direct_sampling(grid: Grid, chance: float) -> np.ndarray:
    """What is left when every half-plane of this chance is cut away (Huseby et al., 2013).

    The half-planes' chances are sums over the table, so no sampling error enters.
    """
    sides = (grid, grid.transposed)
    middle = centre(grid)
    reach = np.array([side.level(chance) for side in sides]) - middle
    scale = np.where(reach > 0, reach, [np.ptp(side.x) for side in sides])
    normals = _DIRECTIONS / scale
    # A half-plane is summed over the strips that its edge cuts across, not along.
    steep = np.abs(_DIRECTIONS[:, 1]) >= np.abs(_DIRECTIONS[:, 0])
    offsets = np.empty(len(normals))
    offsets[steep] = _offsets(grid, normals[steep], middle, chance)
    offsets[~steep] = _offsets(grid.transposed, normals[~steep, ::-1], middle[::-1], chance)
    # The corners of an intersection of half-planes are the edges of their poles' convex hull.
    edges = ConvexHull(_DIRECTIONS / offsets[:, None], qhull_options="QJ").equations
    corners = -edges[:, :2] / edges[:, 2:]
    order = np.argsort(np.arctan2(corners[:, 1], corners[:, 0]) % (2 * np.pi))
    return _closed(middle + scale * corners[order])


def centre(grid: Grid) -> np.ndarray:
    """The medians, which lie inside every closed contour."""
    return np.array([grid.level(0.5), grid.transposed.level(0.5)])


CURVES: dict[str, Callable[[Grid, float], np.ndarray]] = {
    "direct_sampling": direct_sampling,
    "iform": iform,
    "all": all_of,
    "any": any_of,
    "kendall": kendall,
}


def _level_curve(grid: Grid, table: np.ndarray, chance: float) -> np.ndarray:
    """From the end where X is most extreme."""
    heights = _finer(_finer(np.log(np.maximum(table / chance, 1e-6))).T).T
    x, y = _finer(grid.x), _finer(grid.y)
    # The table falls along both axes, so the curve crosses each row and column at most once.
    rows, across = _crossings(heights)
    columns, down = _crossings(heights.T)
    i, k = np.append(rows, down), np.append(across, columns)
    order = np.argsort(k - i)
    return np.column_stack(
        [np.interp(i[order], np.arange(len(x)), x), np.interp(k[order], np.arange(len(y)), y)]
    )


def _crossings(heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows that fall through 0, and the fractional column at which each does."""
    first_below = (heights <= 0).argmax(axis=1)
    rows = np.flatnonzero(first_below)
    before, after = heights[rows, first_below[rows] - 1], heights[rows, first_below[rows]]
    return rows, first_below[rows] - after / (after - before)


def _finer(values: np.ndarray) -> np.ndarray:
    """Along the first axis, by Catmull and Rom's cubic, held between its neighbours."""
    start, rise, slopes = values[:-1], np.diff(values, axis=0), np.gradient(values, axis=0)
    low, high = np.minimum(rise, 0), np.maximum(rise, 0)
    finer = np.empty((len(_THIRDS) * len(rise) + 1, *values.shape[1:]))
    for i, t in enumerate(_THIRDS):
        bend = t * (1 - t) * ((1 - t) * (slopes[:-1] - rise) - t * (slopes[1:] - rise))
        finer[i : -1 : len(_THIRDS)] = start + np.clip(t * rise + bend, low, high)
    finer[-1] = values[-1]
    return finer


def _closed(points: np.ndarray) -> np.ndarray:
    return np.vstack([points, points[:1]])


def _quantiles(scores: np.ndarray, levels: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Of Y in one strip, from the normal scores of its levels.

    Where the strip's values end, as the data's do, the quantiles end with the last cell.
    """
    inside = np.flatnonzero((scores > scores[0]) & (scores < -normal_score(0.0)))
    start = np.count_nonzero(scores <= scores[0]) - 1
    stop = inside[-1] + 2 if len(inside) else start + 2
    bound = np.abs(wanted).max()
    scores = scores[start:stop].copy()
    scores[0] = min(-bound, scores[min(1, len(scores) - 1)])
    if scores[-1] >= -normal_score(0.0):
        scores[-1] = max(bound, scores[-2])
    return np.interp(wanted, scores, levels[start:stop])


def _offsets(grid: Grid, normals: np.ndarray, middle: np.ndarray, chance: float) -> np.ndarray:
    """For each normal n, the c for which P(n·(point − middle) > c) is ``chance``."""
    x, y = grid.middles - middle[0], grid.y - middle[1]
    along, across = normals.T[..., None]
    tables = np.stack([grid.below, grid.above])
    side, strips = (across > 0).astype(int), np.arange(len(x))

    def beyond(offsets: np.ndarray) -> np.ndarray:
        place = np.interp((offsets[:, None] - along * x) / across, y, np.arange(len(y)))
        cell = np.minimum(place.astype(int), len(y) - 2)
        near, far, part = tables[side, strips, cell], tables[side, strips, cell + 1], place - cell
        # A tail falls geometrically, but the data's last cell falls to 0.
        smooth = near * far > 0
        ratio = np.divide(far, near, out=np.ones(part.shape), where=smooth)
        return np.where(smooth, near * ratio**part, near + part * (far - near)).sum(axis=1)

    # Offsets are in units of the contour's size, and are halved on a logarithmic scale.
    ends = np.array([[1e-6], [1e3]]).repeat(len(normals), axis=1)
    surpluses = np.array([[1.0], [-1.0]]).repeat(len(normals), axis=1)
    for _ in range(_BISECTIONS):
        trial = np.sqrt(ends[0] * ends[1])
        surplus = np.log(np.maximum(beyond(trial) / chance, 1e-3))
        replaced = (surplus <= 0).astype(int), np.arange(len(normals))
        ends[replaced], surpluses[replaced] = trial, surplus
    return ends[0] + (ends[1] - ends[0]) * surpluses[0] / (surpluses[0] - surpluses[1])
