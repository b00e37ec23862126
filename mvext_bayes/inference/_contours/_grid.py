"""A pair's joint distribution as a table, from which every kind of contour is read.

The table covers the whole plane, on the upper scale. Where a variable is beyond its threshold it is
the model's; where neither is, it is the data's.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from mvext_bayes.families._arrays import ABSENT
from mvext_bayes.families._tail_copula import TailCopula
from mvext_bayes.inference._law._tail_law import TailLaw
from mvext_bayes.inference._margins._fitted import Margins

type Pair = tuple[int, int]

# A table reaches levels this many times rarer than its contour.
_BEYOND = 300
# The data's lowest values stand together in cells of at least this many.
_FEWEST_IN_CELL = 10
# The share of storms that is told apart at the low end of their main variable.
_LEAST_STORMS = 1e-4
# Chances worked out at once.
_BATCH = 100_000
# Below this log-chance, a level is past the end of its tail.
_NEVER = -700.0


class Mesh(NamedTuple):
    """The number of a variable's levels in its tail, and below it."""

    tail: int
    body: int


_FINE, _COARSE = Mesh(36, 20), Mesh(24, 10)


@dataclass(frozen=True, eq=False)
class Grid:
    """For one parameter draw, ``survival[i, k]`` is P(X > x[i], Y > y[k]).

    Nothing that matters lies below the first level of either variable, so the first row and the
    first column are the margins.
    """

    x: np.ndarray
    y: np.ndarray
    survival: np.ndarray

    @cached_property
    def transposed(self) -> "Grid":
        return Grid(self.y, self.x, self.survival.T)

    @cached_property
    def either(self) -> np.ndarray:
        """P(X > x[i] or Y > y[k])."""
        return self.survival[:, :1] + self.survival[:1] - self.survival

    @cached_property
    def cells(self) -> np.ndarray:
        """The chance of lying above x[i] and y[k], and not above the next level of either."""
        closed = np.pad(self.survival, (0, 1))
        return np.maximum(np.diff(np.diff(closed, axis=0), axis=1), 0)

    @cached_property
    def above(self) -> np.ndarray:
        """The chance that X is in its i-th strip, and Y > y[k]."""
        return self.cells[:, ::-1].cumsum(axis=1)[:, ::-1]

    @cached_property
    def below(self) -> np.ndarray:
        """The chance that X is in its i-th strip, and Y ≤ y[k]."""
        return np.pad(self.cells[:, :-1].cumsum(axis=1), ((0, 0), (1, 0)))

    @cached_property
    def middles(self) -> np.ndarray:
        """Of the strips of X. The last has no upper end, and stands at its lower one."""
        return np.append((self.x[:-1] + self.x[1:]) / 2, self.x[-1])

    def level(self, chance: np.ndarray | float) -> np.ndarray:
        """The level that X passes with this chance."""
        return np.interp(-normal_score(chance), -normal_score(self.survival[:, 0]), self.x)


def normal_score(chance: np.ndarray | float) -> np.ndarray:
    """Φ⁻¹, kept finite."""
    return ndtri(np.clip(chance, 1e-300, 1 - 1e-16))


def is_slow(law: TailLaw) -> bool:
    return law.copula.one_by_one or law.margins.rows > 1


def grids(law: TailLaw, pair: Pair, rarest: float, coarse: bool) -> list[Grid]:
    """One for each draw, fit for contours whose chance is ``rarest`` or more."""
    margins, body = law.margins, law.margins.body
    mesh = _COARSE if coarse else _FINE
    x, y = (_nodes(margins, j, rarest / _BEYOND, mesh) for j in pair)
    # The last level of each body is its threshold; maxima have none.
    first = [0, 0] if body is None else [nodes.shape[1] - mesh.tail for nodes in (x, y)]
    i, k = np.indices((x.shape[1], y.shape[1]))
    modelled = (i >= first[0]) | (k >= first[1])
    log_x, log_y = (log_survivals(margins, j, nodes) for j, nodes in zip(pair, (x, y), strict=True))
    log_x[:, 0] = log_y[:, 0] = 0.0
    survival = np.empty((len(law), *modelled.shape))
    survival[:, modelled] = both_exceed(law, pair, log_x[:, i[modelled]], log_y[:, k[modelled]])
    if body is not None:
        quiet = body._below(list(pair))
        # Among storms there are none, and the model gives them no chance.
        quiet = quiet if len(quiet) else body.rows[:, pair]
        _fill_body(survival, quiet, x[0, : first[0] + 1], y[0, : first[1] + 1])
    return [Grid(*each) for each in zip(x, y, survival, strict=True)]


def log_survivals(margins: Margins, j: int, levels: np.ndarray) -> np.ndarray:
    """Of levels (draws, points), with shape (draws, points, covariate rows)."""
    each = [margins.log_survival(j, column[:, None]) for column in levels.T]
    return np.clip(np.stack(each, axis=1), ABSENT, 0)


def both_exceed(law: TailLaw, pair: Pair, log_x: np.ndarray, log_y: np.ndarray) -> np.ndarray:
    """The model's chance of passing two levels, from their :func:`log_survivals`."""
    # The copula may differ by covariate row, so rows keep an axis to themselves.
    step = 1 if law.margins.rows > 1 else max(1, _BATCH // len(law))
    parts = [slice(start, start + step) for start in range(0, log_x.shape[1], step)]
    found = [_both(law.copula, pair, log_x[:, part], log_y[:, part]) for part in parts]
    return np.concatenate(found, axis=1).mean(axis=2)


def _both(copula: TailCopula, pair: Pair, log_x: np.ndarray, log_y: np.ndarray) -> np.ndarray:
    rarer = np.minimum(log_x, log_y)
    # A level that is always passed, or never, leaves nothing for the copula to say.
    plain = (np.maximum(log_x, log_y) == 0) | (rarer < _NEVER)
    log_p = np.full((len(rarer), rarer[0].size, copula.dim), ABSENT)
    for j, own in zip(pair, (log_x, log_y), strict=True):
        log_p[..., j] = np.where(plain, -10.0, own).reshape(len(rarer), -1)
    members = tuple(sorted(pair))
    with np.errstate(over="ignore"):
        if type(copula).log_exceed is TailCopula.log_exceed:
            # That would simulate, and a table's differences cannot bear the noise.
            found = np.exp(log_p[..., members]).sum(axis=-1) - np.exp(copula.log_any_beyond(log_p))
        else:
            found = np.exp(copula.log_exceed(log_p, members, "all"))
    return np.where(plain, np.exp(rarer), np.clip(found.reshape(rarer.shape), 0, np.exp(rarer)))


def _nodes(margins: Margins, j: int, rarest: float, mesh: Mesh) -> np.ndarray:
    """Rising levels of one variable, (draws, levels), at even steps of their normal scores."""
    if margins.body is None:
        reach = -ndtri(rarest)
        scores = np.linspace(-reach, reach, mesh.tail + mesh.body)
        each = np.stack([margins.level(j, log_ndtr(-score)) for score in scores], axis=1)
        # Between them, the levels cover the range of every covariate row.
        nodes = np.where(scores < 0, each.min(axis=2), each.max(axis=2))
        return np.column_stack([np.nextafter(nodes[:, 0], -np.inf), nodes[:, 1:]])
    rate = np.exp(margins.log_extreme[..., j].max(axis=1, keepdims=True))
    # Every storm passes its main variable's threshold, which then has no finite score.
    start = -normal_score(np.minimum(rate, 1 - _LEAST_STORMS))
    stop = -normal_score(np.minimum(rarest, rate / _BEYOND))
    scores = np.linspace(start, stop, mesh.tail)[1:]
    tail = [margins.level(j, log_ndtr(-score)).max(axis=1) for score in scores]
    body = _body_nodes(margins.body.columns[j], margins.body.thresholds[j], mesh.body)
    return np.column_stack([np.tile(body, (margins.draws, 1)), *tail])


def _body_nodes(values: np.ndarray, threshold: float, count: int) -> np.ndarray:
    """From just below the least of these sorted values up to the threshold."""
    fewest = min(_FEWEST_IN_CELL / len(values), 0.5)
    # Closer at both ends, where the contours are.
    shares = ndtr(np.linspace(ndtri(fewest), ndtri(0.95), count - 2))
    inner = values[(shares * len(values)).astype(int)]
    return np.unique([np.nextafter(values[0], -np.inf), values[0], *inner, threshold])


def _fill_body(survival: np.ndarray, quiet: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
    """Below both thresholds: the model's events with an exceedance, and the ``quiet`` rows."""
    i, k = len(x) - 1, len(y) - 1
    loud = survival[:, : i + 1, k, None] + survival[:, None, i, : k + 1] - survival[:, [[i]], [[k]]]
    counts = np.zeros((i + 1, k + 1))
    np.add.at(counts, (np.searchsorted(x, quiet[:, 0]) - 1, np.searchsorted(y, quiet[:, 1]) - 1), 1)
    shares = counts[::-1, ::-1].cumsum(axis=0).cumsum(axis=1)[::-1, ::-1] / len(quiet)
    survival[:, :i, :k] = (loud + (1 - loud[:, :1, :1]) * shares)[:, :i, :k]
