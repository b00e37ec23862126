"""The Hüsler–Reiss, Gaussian and Student t families, with their matrices built by a pattern."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from mvext_bayes.families._arrays import Array
from mvext_bayes.families._blocks import Block
from mvext_bayes.families._dependence import Dependence
from mvext_bayes.families._fading._elliptical import Elliptical
from mvext_bayes.families._fading._gaussian import Gaussian
from mvext_bayes.families._fading._student_t import StudentT
from mvext_bayes.families._max_stable._husler_reiss import HuslerReiss
from mvext_bayes.families._networks import _unions
from mvext_bayes.families._networks._pattern import Pattern
from mvext_bayes.families._tail_copula import Members

# Among more sites than this, the chance of any or all comes from simulated events.
_BY_INTEGRALS = 4
_ANY_PAIR = HuslerReiss._template(2)


class Structured(Dependence):
    """The whole matrix is built only where it is needed, since it is large for many draws."""

    pattern: Pattern
    # What the matrix holds, and the family's parameters other than the matrix.
    _measure: ClassVar[str]
    _others: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def of(cls, pattern: Pattern) -> Self:
        family = cls.__new__(cls)
        ranks = {name: len(axes) for name, axes in pattern.axes([""] * pattern.dim).items()}
        vars(family).update(
            dim=pattern.dim,
            pattern=pattern,
            _core_ndim=ranks | {name: cls._core_ndim[name] for name in cls._others},
            _supports=pattern.supports | {name: cls._supports[name] for name in cls._others},
            _together=_BY_INTEGRALS,
            _requirement=f"its parameters must be in range, and give a valid {pattern.measure}",
        )
        start = {block.name: block.start for block in family._blocks(0.4)}
        return family._with(**{k: np.asarray(v) for k, v in family._assemble(start).items()})

    def _structure(self) -> dict[str, Any]:
        return {"pattern": self.pattern}

    def _valid(self) -> Array:
        return self.pattern.valid(self._parameters)

    def _blocks(self, chi: float) -> tuple[Block, ...]:
        return self.pattern.blocks(chi)

    def _assemble(self, raw: dict[str, Array]) -> dict[str, Array]:
        return self.pattern.assemble(raw)

    def _log_jacobian(self, name: str, raw: dict[str, Array]) -> Array:
        return 0.0 if name in self._others else self.pattern.log_jacobian(raw)

    def _axes(self, names: Sequence[str]) -> dict[str, dict[str, list[str]]]:
        return Dependence._axes(self, names) | self.pattern.axes(names)

    def _entries(self, name: str) -> list[tuple[int, ...]]:
        return Dependence._entries(self, name)

    def _chosen_pairs(self) -> np.ndarray:
        return self.pattern.pairs

    def _pair_weights(self) -> np.ndarray | None:
        return self.pattern.pair_weights

    def _between(self, pairs: np.ndarray) -> Array:
        return self.pattern.between(self._parameters, pairs)

    def _among(self, members: Members) -> Array:
        first, second = np.triu_indices(len(members))
        places = np.empty((len(members), len(members)), dtype=int)
        places[first, second] = places[second, first] = np.arange(len(first))
        return self._between(np.array(members)[np.column_stack([first, second])])[..., places]

    def _point_by_point(
        self,
        function: Callable[[Self, np.ndarray, np.ndarray], float],
        points: np.ndarray,
        members: Members,
    ) -> np.ndarray:
        """``function(family, matrix, point)`` of the members, over the batch and the points."""
        batch, found = self._batch_shape(), []
        shape = np.broadcast_shapes(batch, points.shape[:-1])
        owners = np.broadcast_to(np.arange(int(np.prod(batch))).reshape(batch), shape).ravel()
        rows = np.broadcast_to(points[..., members], (*shape, len(members)))
        flat, last = self._flattened(batch), None
        for owner, point in zip(owners, rows.reshape(-1, len(members)), strict=True):
            if owner != last:
                family, last = flat._take(owner), owner
                matrix = family._among(members)
            found.append(function(family, matrix, point))
        return np.reshape(found, shape)


class StructuredHuslerReiss(Structured, HuslerReiss):
    _measure = "variogram"
    _reach: ClassVar = {"evd": 3, "gpd": 5}

    @property
    def variogram(self) -> Array:
        return self._among(tuple(range(self.dim)))

    def _margin(self, members: Members) -> HuslerReiss:
        return _ANY_PAIR._with(dim=len(members), variogram=self._among(members))

    def _pairs(self, pairs: np.ndarray) -> HuslerReiss:
        return _ANY_PAIR._with(variogram=self._between(pairs)[..., None, None] * (1 - np.eye(2)))

    def _log_stdf(self, log_x: Array) -> Array:
        # A full likelihood needs the smooth integral.
        if self.dim <= self._on_request["evd"]:
            return self._whole._log_stdf(log_x)
        return self._log_joint_union(log_x, tuple(range(self.dim)))

    def _log_joint_union(self, log_x: Array, members: Members) -> Array:
        if len(members) <= _BY_INTEGRALS:
            return super()._log_joint_union(log_x, members)
        return self._point_by_point(lambda _, *at: _unions.log_stdf(*at), log_x, members)

    def _log_sum_over_leaders(self, log_x: Array, members: Members, side: float) -> Array:
        own = log_x[..., np.array(members)]
        return self._margin(members)._log_sum_over_leaders(own, tuple(range(len(members))), side)

    def _max_stable(self, n: int, rng: np.random.Generator) -> np.ndarray:
        return self._whole._max_stable(n, rng)

    def _pareto(self, log_p: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self._whole._pareto(log_p, rng)

    @property
    def _whole(self) -> HuslerReiss:
        return self._margin(tuple(range(self.dim)))


class StructuredElliptical(Structured, Elliptical):
    _measure = "correlation"

    @property
    def correlation(self) -> Array:
        return self._among(tuple(range(self.dim)))

    def _log_any(self, log_p: Array, members: Members) -> Array:
        if len(members) <= _BY_INTEGRALS:
            return super()._log_any(log_p, members)
        return self._point_by_point(
            lambda family, *at: _unions.log_any(family._law, *at), log_p, members
        )


class StructuredGaussian(Gaussian, StructuredElliptical):
    pass


class StructuredStudentT(StudentT, StructuredElliptical):
    _others = ("df",)


# By the name of the family without a structure.
STRUCTURED: dict[str, type[Structured]] = {
    kind._name: kind for kind in (StructuredHuslerReiss, StructuredGaussian, StructuredStudentT)
}
