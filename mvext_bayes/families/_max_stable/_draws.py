"""Exact draws that work for any family. All are logarithms on the unit Fréchet scale."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from mvext_bayes.families._max_stable._family import Family


def choose(log_weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each row, a column drawn in proportion to its weight."""
    running = np.exp(log_weights - log_weights.max(axis=1, keepdims=True)).cumsum(axis=1)
    return (running <= rng.random((len(running), 1)) * running[:, -1:]).sum(axis=1)


def until_accepted(
    out: np.ndarray,
    rows: np.ndarray,
    propose: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
) -> None:
    """Fill ``out[rows]`` by rejection; ``propose(rows)`` gives draws and which to keep."""
    while len(rows):
        draws, accepted = propose(rows)
        out[rows[accepted]] = draws[accepted]
        rows = rows[~accepted]


def max_stable_beyond(
    family: Family, log_t: np.ndarray, rng: np.random.Generator, mass: np.ndarray | None = None
) -> np.ndarray:
    """Max-stable draws given that some variable exceeds ``1 / t``, however rare that is.

    Where it is common, rejection does. Otherwise the Poisson points beyond the levels, of which
    there is at least one, are laid over a draw that stays below them. ``mass`` is
    ℓ(t), if the caller has it.
    """
    mass = np.exp(family._log_stdf(log_t)) if mass is None else mass
    common = mass > 1

    def propose(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        draws = family._take(rows)._max_stable(len(rows), rng)
        return draws, (draws + log_t[rows] > 0).any(axis=1) == common[rows]

    log_z = np.empty_like(log_t)
    until_accepted(log_z, np.arange(len(log_t)), propose)
    rows = np.flatnonzero(~common)
    left = mass[rows] + np.log1p(rng.random(len(rows)) * np.expm1(-mass[rows]))
    while len(rows):
        log_z[rows] = np.maximum(log_z[rows], family._take(rows)._pareto(log_t[rows], rng))
        left = left - rng.standard_exponential(len(rows))
        rows, left = rows[left > 0], left[left > 0]
    return log_z


class SpectralFamily(Family):
    """A family whose draws all come from its extremal functions (Dombry, Engelke and Oesting)."""

    @abstractmethod
    def _extremal(self, index: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """For each entry of ``index``, the log of a point scaled to 1 in that variable."""

    def _max_stable(self, n: int, rng: np.random.Generator) -> np.ndarray:
        log_z = np.full((n, self.dim), -np.inf)
        for j in range(self.dim):
            rows, arrival = np.arange(n), np.zeros(n)
            while True:
                arrival = arrival + rng.standard_exponential(len(rows))
                higher = -np.log(arrival) > log_z[rows, j]
                rows, arrival = rows[higher], arrival[higher]
                if not len(rows):
                    break
                points = self._take(rows)._extremal(np.full(len(rows), j), rng)
                points -= np.log(arrival)[:, None]
                # A point that tops an earlier variable was counted with that variable.
                new = (points[:, :j] < log_z[rows, :j]).all(axis=1)
                log_z[rows[new]] = np.maximum(log_z[rows[new]], points[new])
        return log_z

    def _pareto(self, log_p: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        def propose(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            index = choose(log_p[rows], rng)
            radius = rng.standard_exponential(len(rows)) - log_p[rows, index]
            points = self._take(rows)._extremal(index, rng) + radius[:, None]
            return points, (points + log_p[rows]).argmax(axis=1) == index

        log_z = np.empty_like(log_p)
        until_accepted(log_z, np.arange(len(log_p)), propose)
        return log_z


def thinned_points(
    family: SpectralFamily,
    log_t: np.ndarray,
    rng: np.random.Generator,
    short_of: np.ndarray | None = None,
) -> np.ndarray:
    """Max-stable draws where they pass ``1 / t``, for rows that have a candidate point.

    Each variable brings candidates at its own intensity, and one is kept only if that variable
    leads it. Those kept are the Poisson points beyond the levels; a row may be left with none.
    With the levels ``short_of``, rows need no candidate, and points beyond those are left out.
    """
    log_z, rows = np.full(log_t.shape, -np.inf), np.arange(len(log_t))
    mass = np.exp(log_t).sum(axis=1)
    if short_of is None:
        left = mass + np.log1p(rng.random(len(rows)) * np.expm1(-mass))
    else:
        left = mass - rng.standard_exponential(len(rows))
        rows, left = rows[left > 0], left[left > 0]
    while len(rows):
        index = choose(log_t[rows], rng)
        radius = rng.standard_exponential(len(rows)) - log_t[rows, index]
        points = family._extremal(index, rng) + radius[:, None]
        kept = (points + log_t[rows]).argmax(axis=1) == index
        if short_of is not None:
            kept &= (points + short_of[rows] <= 0).all(axis=1)
        log_z[rows[kept]] = np.maximum(log_z[rows[kept]], points[kept])
        left = left - rng.standard_exponential(len(rows))
        rows, left = rows[left > 0], left[left > 0]
    return log_z
