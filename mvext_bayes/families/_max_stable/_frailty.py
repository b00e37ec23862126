"""Logistic trees as mixtures over positive stable frailties: draws and joint tails.

Given a node's frailty S, its children are independent and a variable's unit Fréchet value is
(S / E)^alpha with E exponential. A frailty is carried as u = alpha log S, which stays moderate
however small alpha is. ``alpha`` has the nodes on its last axis.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import expit, log_expit

from mvext_bayes.families._arrays import ABSENT, Array, log1mexp, log_total, namespace
from mvext_bayes.families._subsets import all_subsets
from mvext_bayes.families._trees import Node

# So many values, and their temporary arrays, stay in the processor's cache.
_CHUNK_VALUES = 8192
_NARROW = 4


def node_norms(root: Node, alpha: Array, log_x: Array) -> dict[int, Array]:
    """log ℓ of the subtree under each node."""
    xp = namespace(alpha, log_x)
    norms: dict[int, Array] = {}
    for node in reversed(list(root.walk())):
        own = alpha[..., node.index]
        terms = [norms[branch.index] / own for branch in node.branches]
        if node.leaves:
            leaves = log_x[..., np.array(node.leaves)] / own[..., None]
            terms.append(log_total(leaves, len(node.leaves)))
        norms[node.index] = own * log_total(xp.stack(terms, axis=-1), len(terms))
    return norms


def max_stable(root: Node, alpha: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    """The arithmetic goes by chunks of rows, and takes the random numbers in one fixed order."""
    dim = len(root.variables)
    log_z = rng.standard_exponential((n, dim))

    def fill(node: Node, above: np.ndarray, parent: np.ndarray) -> None:
        own = alpha[..., node.index]
        u = _log_stable(own / parent, n, rng)
        if node is not root:
            u *= parent
            u += above
        # A column at a time is quicker for narrow rows, since NumPy loops along the last axis.
        together = len(node.leaves) == dim > _NARROW
        for rows in _chunks(n, dim if together else 1):
            scale, shift = _of_rows(own, rows), u[rows]
            if together:
                block = np.log(log_z[rows], out=log_z[rows])
                block *= -scale[..., None]
                block += shift[:, None]
            else:
                for j in node.leaves:
                    log_z[rows, j] = shift - scale * np.log(log_z[rows, j])
        for branch in node.branches:
            fill(branch, u, own)

    fill(root, np.zeros(()), np.ones(()))
    return log_z


def _log_stable(a: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    """a log S, for positive stable S of index ``a``."""
    u = rng.random(n)
    for rows in _chunks(n, 1):
        index, angle = _of_rows(a, rows), 1 - u[rows]
        gumbel = -np.log(rng.standard_exponential(len(angle)))
        u[rows] = _kanter(index, angle, angle) + (1 - index) * gumbel
    return u


def _chunks(n: int, width: int) -> Iterator[slice]:
    length = max(_CHUNK_VALUES // width, 1)
    return (slice(start, start + length) for start in range(0, n, length))


def _of_rows(parameter: np.ndarray, rows: slice) -> np.ndarray:
    return parameter[rows] if parameter.size > 1 else parameter


def log_gamma_draws(shape: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    """Logs of gamma draws for shapes down to 0, floored where their size no longer matters."""
    boost = rng.standard_exponential(n) / np.maximum(shape, 1e-300)
    return np.maximum(np.log(rng.standard_gamma(shape + 1, n)) - boost, -200.0)


def log_joint_tail(
    root: Node, alpha: np.ndarray, log_x: np.ndarray, members: tuple[int, ...]
) -> np.ndarray:
    """``Family._log_joint_tail`` for a logistic tree."""
    if len(members) == 1:
        return log_x[..., members[0]] + np.zeros(alpha.shape[:-1])
    root = root.ancestor(members)
    if len(members) <= 10:
        result = _by_increments(root, alpha, log_x, members)
    else:
        # So far out that two Poisson points never meet, the probability is the measure's mass.
        shift = log_x[..., list(members)].max(axis=-1) + 40
        result = log_all_exceed(root, alpha, log_x - shift[..., None], members) + shift
    return np.where(alpha[..., root.index] < 1, result, ABSENT)


def log_all_exceed(
    root: Node, alpha: np.ndarray, log_x: np.ndarray, members: tuple[int, ...]
) -> np.ndarray:
    """``Family._log_all_exceed`` by integrating over the frailties; cost is linear in dimension."""
    one = np.vectorize(lambda a, x: _integrate(root, a, x, members), signature="(k),(d)->()")
    return one(alpha, log_x)


def _kanter(a: np.ndarray | float, angle: np.ndarray, mirrored: np.ndarray) -> np.ndarray:
    """Kanter's function: a log S is this plus (1 − a) times a Gumbel, for a uniform ``angle``.

    ``mirrored`` is ``angle`` or ``1 - angle``, whichever the caller knows to more digits.
    """
    whole = _cosecant(np.pi / 2 * mirrored)
    near = _cosecant(np.pi / 2 * a * angle)
    # At a = 1 this factor has the power 0, and only needs to be finite.
    far = _cosecant(np.pi / 2 * np.where(a < 1, 1 - a, 1.0) * angle)
    return a * np.log(whole / near) + (1 - a) * np.log(whole / far)


def _cosecant(half_angle: np.ndarray) -> np.ndarray:
    """2 / sin of the whole angle. NumPy has vector code for the tangent, but not for the sine."""
    tangent = np.tan(half_angle)
    return tangent + 1 / tangent


def _by_increments(
    root: Node, alpha: np.ndarray, log_x: np.ndarray, members: tuple[int, ...]
) -> np.ndarray:
    """Inclusion–exclusion over what the rarest variable adds to ℓ of each subset of the others.

    No term exceeds the rarest variable's own mass, so unequal levels cost no digits.
    """
    shape = np.broadcast_shapes(alpha.shape[:-1], log_x.shape[:-1])
    chosen = np.broadcast_to(log_x[..., list(members)], (*shape, len(members)))
    rank = chosen.argsort(axis=-1).argsort(axis=-1)
    rarest = chosen.min(axis=-1)

    def rise(node: Node, present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """log ℓ under the node, and the share of it that the rarest variable adds."""
        own = alpha[..., node.index]
        parts = [
            (np.where(present[..., i], chosen[..., i], ABSENT), 1.0 * (rank[..., i] == 0))
            for i, j in enumerate(members)
            if j in node.leaves
        ]
        parts += [rise(b, present) for b in node.branches if set(b.variables) & set(members)]
        top = np.maximum.reduce([norm for norm, _ in parts])
        weights = [np.exp((norm - top) / own) for norm, _ in parts]
        added = sum(w * _lift(share, 1 / own) for w, (_, share) in zip(weights, parts, strict=True))
        return top + own * np.log(sum(weights)), _lift(np.divide(added, sum(weights)), own)

    mass = np.ones(shape)
    for others in all_subsets(len(members) - 1):
        norm, share = rise(root, np.append(True, others)[rank])
        with np.errstate(divide="ignore"):
            mass += (-1.0) ** others.sum() * np.exp(norm - rarest + np.log(share))
    return np.where(mass > 0, rarest + np.log(np.maximum(mass, 1e-300)), ABSENT)


def _lift(share: np.ndarray, power: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return -np.expm1(power * np.log1p(-np.minimum(share, 1)))


def _integrate(root: Node, alpha: np.ndarray, log_x: np.ndarray, members: tuple[int, ...]) -> float:
    from scipy.interpolate import CubicSpline

    # The product over many variables turns from 0 to 1 faster than each factor does.
    sharpness = 2 + np.log(len(members))
    start, end = -8.0, 6.0 - min(log_x[list(members)].min(), 0.0)

    def log_chance(node: Node) -> Callable[[np.ndarray], np.ndarray]:
        """The log-probability that the members under a node all exceed, given its frailty."""
        own = alpha[node.index]
        grid = np.arange(start, end + 1, own / (2 * sharpness))
        levels = log_x[[j for j in node.leaves if j in members]]
        exponent = (grid[:, None] + levels) / own
        # Where the hazard is tiny, the chance of exceeding equals it.
        bounded = np.clip(exponent, -40, 6)
        values = (log1mexp(-np.exp(bounded)) + np.minimum(exponent + 40, 0)).sum(axis=1)
        for branch in node.branches:
            if set(branch.variables) & set(members):
                values += mixed(branch, own, grid)
        return on_grid(grid, values)

    def on_grid(grid: np.ndarray, values: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        spline = CubicSpline(grid, values)
        return lambda u: spline(np.clip(u, grid[0], grid[-1]))

    def mixed(node: Node, parent: float, at: np.ndarray) -> np.ndarray:
        """The same, given the parent's frailty: a Gumbel integral, then one over the angle."""
        own, chance = alpha[node.index], log_chance(node)
        spread = parent - own
        if spread <= 0:
            return chance(at)
        step = min(0.4, own / (spread * sharpness))
        gumbel = np.arange(-4, 25 + min((end - start) / max(spread, 0.5), 60), step)
        grid = np.arange(start, end + 1, max(own / sharpness, spread / 3) / 2)
        terms = chance(grid[:, None] + spread * gumbel) - gumbel - np.exp(-gumbel)
        smoothed = on_grid(grid, log_total(terms, len(gumbel)) + np.log(step))

        step = min(0.5, max(own / sharpness, spread / 3) / parent)
        odds = np.arange(-20, min(25 + (end - start - np.log(spread)) / parent, 700), step)
        shift = parent * _kanter(own / parent, expit(odds), expit(-np.abs(odds)))
        terms = smoothed(at[:, None] + shift) + log_expit(odds) + log_expit(-odds)
        return log_total(terms, len(odds)) + np.log(step)

    return float(mixed(root, 1.0, np.zeros(1))[0])
