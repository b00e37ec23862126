"""A batch of parameter draws that belong to different families."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mvext_bayes.families._tail_copula import Members, TailCopula


@dataclass(frozen=True, eq=False)
class MixedCopula(TailCopula):
    """Draw i is the i-th draw of ``parts[which[i]]``; every part has as many draws as ``which``."""

    parts: Sequence[TailCopula]
    which: np.ndarray

    def __post_init__(self) -> None:
        used = [self.parts[k] for k in np.unique(self.which)] or self.parts
        vars(self).update(
            dim=self.parts[0].dim,
            quick=min(part.quick for part in used),
            one_by_one=any(part.one_by_one for part in used),
        )

    @property
    def size(self) -> int:
        return len(self.which)

    def take(self, draws: Any) -> TailCopula:
        which = self.which[draws]
        # Draws of one family need no sorting out, and keep all that its copula does its own way.
        if which.size and np.all(which == np.ravel(which)[0]):
            return self.parts[np.ravel(which)[0]].take(draws)
        return MixedCopula([part.take(draws) for part in self.parts], which)

    def log_any_beyond(self, log_p: np.ndarray) -> np.ndarray:
        return self._gather(lambda part, own: part.log_any_beyond(log_p[own]))

    def has_formula(self, size: int, how: str) -> bool:
        return all(part.has_formula(size, how) for part, _ in self._split)

    def log_exceed(self, log_p: np.ndarray, members: Members, how: str) -> np.ndarray:
        return self._gather(lambda part, own: part.log_exceed(log_p[own], members, how))

    def draw_beyond(
        self, log_p: np.ndarray, rng: np.random.Generator, log_any: np.ndarray | None = None
    ) -> np.ndarray:
        return self._gather(lambda part, own: part.draw_beyond(log_p[own], rng))

    def draw(self, n: int, rng: np.random.Generator) -> np.ndarray:
        return self._gather(lambda part, own: part.draw(len(own), rng))

    @property
    def thins(self) -> bool:
        return any(part.thins for part, _ in self._split)

    def log_candidate(self, log_p: np.ndarray) -> np.ndarray:
        return self._gather(lambda part, own: part.log_candidate(log_p[own]))

    def draw_candidates(self, log_p: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self._gather(lambda part, own: part.draw_candidates(log_p[own], rng))

    def chi(self, members: Members) -> np.ndarray:
        return self._gather(lambda part, own: part.chi(members))

    def eta(self, members: Members) -> np.ndarray:
        return self._gather(lambda part, own: part.eta(members))

    def extremal_coefficient(self, members: Members) -> np.ndarray:
        return self._gather(lambda part, own: part.extremal_coefficient(members))

    def log_stdf(self, log_x: np.ndarray, members: Members) -> np.ndarray:
        return self._gather(lambda part, own: part.log_stdf(log_x, members))

    def angular_density(self, w: np.ndarray, members: Members) -> np.ndarray:
        return self._gather(lambda part, own: part.angular_density(w, members))

    @cached_property
    def _split(self) -> list[tuple[TailCopula, np.ndarray]]:
        """Each family that has draws, as a batch of those alone, and their positions."""
        positions = {k: np.flatnonzero(self.which == k) for k in np.unique(self.which)}
        return [(self.parts[k].take(own), own) for k, own in positions.items()]

    def _gather(self, function: Callable[[TailCopula, np.ndarray], np.ndarray]) -> np.ndarray:
        if not self.size:
            return np.empty((0, self.dim))
        found = np.concatenate([function(part, own) for part, own in self._split])
        return found[np.argsort(np.concatenate([own for _, own in self._split]))]
