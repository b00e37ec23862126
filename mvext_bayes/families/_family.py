"""What every dependence family is, and all that follows from ℓ and its partial derivatives."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from mvext_bayes._errors import DataError
from mvext_bayes._limits import check_limit
from mvext_bayes.families._arrays import (
    ABSENT,
    Array,
    as_array,
    is_symbolic,
    log_total,
    namespace,
    total,
)
from mvext_bayes.families._blocks import Block
from mvext_bayes.families._coverage import log_coverage
from mvext_bayes.families._pairs import Pairs, bivariate_cdf_partial
from mvext_bayes.families._subsets import all_subsets, indicator, partition_incidence


class Family(ABC):
    """A family of extreme value dependence structures.

    Parameters are numbers, arrays or PyMC variables. Their leading axes are a batch, which
    broadcasts against the leading axes of a method's argument; variables are the last axis.

    Attributes
    ----------
    dim : int
        The number of variables.
    """

    dim: int

    # What models and the command line call the family.
    _name: ClassVar[str]
    # The number of axes that one value of each parameter has.
    _core_ndim: ClassVar[dict[str, int]]
    # What makes the parameters valid, for messages.
    _requirement: ClassVar[str]
    # The largest dimension in which each full likelihood is tractable.
    _reach: ClassVar[dict[str, int]] = {"evd": 6, "gpd": 1000}
    # The most variables whose joint tail is quick enough to work out for thousands of draws.
    _quick: ClassVar[int] = 6

    def stdf(self, x: ArrayLike) -> Array:
        """The stable tail dependence function ℓ at ``x >= 0``."""
        return self._exp(self._log_stdf(self._log_point(x)))

    def partial(self, x: ArrayLike, variables: Sequence[int]) -> Array:
        """The size of ℓ's mixed derivative in ``variables``: (−1)^(|S|+1) ∂_S ℓ(x)."""
        subset = indicator([self._members(variables)], self.dim)[0]
        return self._exp(self._log_partial(self._log_point(x), subset))

    def pickands(self, w: ArrayLike) -> Array:
        """The Pickands dependence function: ℓ on the unit simplex. ``w`` has all coordinates."""
        return self._exp(self._log_stdf(self._log_angle(w)))

    def pickands_density(self, w: ArrayLike) -> Array:
        """The density of the Pickands coordinate of generalized Pareto vectors, not normalised."""
        return self._exp(self._log_partial(self._log_angle(w), np.ones(self.dim, dtype=bool)))

    def angular_density(self, w: ArrayLike) -> Array:
        """The density of the angular measure inside the unit simplex.

        The measure has total mass ``dim``. Mass on the simplex's boundary, which the asymmetric
        logistic has, is not part of this density.
        """
        return self._exp(self._log_angular_density(self._log_angle(w)))

    def chi(self, variables: Sequence[int] | None = None) -> Array:
        """The limiting chance that ``variables`` (default: all) are extreme, given that one is."""
        members = self._members(variables)
        return self._exp(self._log_joint_tail(np.zeros(self.dim), members))

    def extremal_coefficient(self, variables: Sequence[int] | None = None) -> Array:
        """The number of independent variables that ``variables`` (default: all) amount to."""
        return self._exp(self._log_joint_union(np.zeros(self.dim), self._members(variables)))

    def __repr__(self) -> str:
        shown = {
            name: value if is_symbolic(value) else np.round(value, 4).tolist()
            for name, value in self._parameters.items()
        }
        arguments = ", ".join(f"{k}={v}" for k, v in (shown | self._structure()).items())
        return f"{type(self).__name__}({arguments})"

    # What a family has to supply. Points come as logarithms, with ABSENT for log 0, and a
    # subset of the variables as a boolean array that broadcasts against them.

    @abstractmethod
    def _log_stdf(self, log_x: Array) -> Array: ...

    @abstractmethod
    def _log_partial(self, log_x: Array, subset: Array) -> Array:
        """log D_S, and any finite number for the empty subset."""

    @abstractmethod
    def _valid(self) -> Array:
        """Whether all parameters meet the requirement."""

    @abstractmethod
    def _max_stable(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """Logarithms of ``n`` draws with unit Fréchet margins, for a batch of one or of ``n``."""

    @abstractmethod
    def _pareto(self, log_p: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """For each row, the logarithm of a point z of the exponent measure with max(p z) > 1."""

    @classmethod
    @abstractmethod
    def _template(cls, dim: int, structure: Any = None) -> Self:
        """Any member of the family with this dimension and this tree or these subsets."""

    @abstractmethod
    def _blocks(self, chi: float) -> tuple[Block, ...]:
        """The raw parameters with their default priors, starting near a pairwise χ of ``chi``."""

    # What a family may replace.

    def _structure(self) -> dict[str, Any]:
        """The constructor's arguments other than the parameters; hashable values."""
        return {"dim": self.dim}

    @classmethod
    def _suggest(cls, chi: np.ndarray) -> Any:
        """A structure for data with these pairwise χ, or None if the family has none."""
        return None

    def _assemble(self, raw: dict[str, Array]) -> dict[str, Array]:
        """Valid parameters from raw ones."""
        return raw

    def _log_jacobian(self, name: str, raw: dict[str, Array]) -> Array:
        """Up to a constant, of the map from raw values to the entries of the parameter ``name``."""
        return 0.0

    def _axes(self, names: Sequence[str]) -> dict[str, dict[str, list[str]]]:
        """For each parameter, its dimensions and their labels."""
        return {name: {} for name in self._core_ndim}

    def _entries(self, name: str) -> list[tuple[int, ...]]:
        """The positions of the parameter ``name`` that are free to vary."""
        return list(np.ndindex(self._parameters[name].shape))

    def _pairs(self, pairs: np.ndarray) -> "Family | Pairs":
        """The bivariate margins of the rows of ``pairs``, along a new last batch axis."""
        return Pairs(self, pairs)

    def _log_cdf_partial(self, log_x: Array, subset: Array) -> Array:
        """log(exp(−ℓ) P_I): the size of the derivative of exp(−ℓ) in the variables of ``subset``.

        P_I sums over the partitions of I. Partitions of all variables serve every I at once, if
        a variable outside I counts 1 on its own and 0 in any larger block.
        """
        check_limit("partition dimension", self.dim)
        xp = namespace(log_x, subset, *self._parameters.values())
        if self.dim == 2:
            return bivariate_cdf_partial(self, log_x, subset)
        blocks, incidence = all_subsets(self.dim), partition_incidence(self.dim)
        strays = xp.asarray(~subset) @ blocks.T.astype(float)
        filler = np.where(blocks.sum(axis=1) == 1, 0.0, ABSENT)
        partials = self._widened()._log_partial(log_x[..., None, :], blocks)
        products = xp.where(strays > 0, filler, partials) @ incidence
        return log_total(products, incidence.shape[1]) - xp.exp(self._log_stdf(log_x))

    def _log_joint_union(self, log_x: Array, members: tuple[int, ...]) -> Array:
        """log ℓ of ``members`` alone."""
        inside = indicator([members], self.dim)[0]
        return self._log_stdf(namespace(log_x).where(inside, log_x, ABSENT))

    def _log_joint_tail(self, log_x: Array, members: tuple[int, ...]) -> Array:
        """The log of the exponent measure's mass on points that exceed in all of ``members``.

        This is inclusion–exclusion, which cancels; a family with a better way replaces it.
        """
        check_limit("inclusion-exclusion dimension", len(members))
        xp = namespace(log_x, *self._parameters.values())
        subsets = all_subsets(len(members)) @ indicator([[j] for j in members], self.dim)
        terms = self._widened()._log_stdf(xp.where(subsets, log_x[..., None, :], ABSENT))
        mass = (xp.exp(terms) * -((-1.0) ** subsets.sum(axis=1))).sum(axis=-1)
        return xp.where(mass > 0, xp.log(xp.where(mass > 0, mass, 1.0)), ABSENT)

    def _log_all_exceed(self, log_x: np.ndarray, members: tuple[int, ...]) -> np.ndarray:
        """The log-probability that a max-stable vector exceeds ``1 / x`` in all of ``members``."""
        return log_coverage(self, log_x, members)

    # Shared machinery.

    @property
    def _parameters(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in self._core_ndim}

    @property
    def _layout(self) -> "Layout":
        nesting = [value for name, value in self._structure().items() if name != "dim"]
        return Layout(type(self), self.dim, nesting[0] if nesting else None)

    def _with(self, **parameters: Array) -> Self:
        """The same structure with other parameters, unchecked."""
        twin = copy(self)
        vars(twin).update(parameters)
        return twin

    def _widened(self) -> Self:
        """With a new last batch axis, to broadcast against several points for each member."""
        return self._with(
            **{
                name: value[(..., None, *[slice(None)] * self._core_ndim[name])]
                for name, value in self._parameters.items()
                if value.ndim > self._core_ndim[name]
            }
        )

    def _take(self, rows: Any) -> Self:
        """Some members of a batch along one axis."""
        batched = {k: v for k, v in self._parameters.items() if v.ndim > self._core_ndim[k]}
        return self._with(**{name: value[rows] for name, value in batched.items()})

    def _each_valid(self, size: int) -> np.ndarray:
        """Which of the ``size`` members of a batch along one axis meet the requirement."""
        if self._valid():
            return np.ones(size, dtype=bool)
        return np.array([bool(self._take(i)._valid()) for i in range(size)])

    def _batch_shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(
            *(v.shape[: v.ndim - self._core_ndim[k]] for k, v in self._parameters.items())
        )

    def _flattened(self, shape: tuple[int, ...]) -> Self:
        """With the batch broadcast to ``shape`` and laid along one axis, or none if it is one."""
        flat = {}
        for name, value in self._parameters.items():
            core = value.shape[value.ndim - self._core_ndim[name] :]
            if value.size == np.prod(core):
                flat[name] = value.reshape(core)
            else:
                flat[name] = np.broadcast_to(value, shape + core).reshape(-1, *core)
        return self._with(**flat)

    def _check(self, **core_shapes: tuple[int, ...]) -> None:
        """Refuse wrong shapes, and invalid numbers; a distribution checks symbolic ones."""
        check_limit("dimension", self.dim)
        for name, wanted in core_shapes.items():
            value = self._parameters[name]
            shape = value.type.shape if is_symbolic(value) else value.shape
            core = shape[len(shape) - len(wanted) :]
            if len(shape) < len(wanted) or any(
                size not in (None, want) for size, want in zip(core, wanted, strict=True)
            ):
                raise DataError(f"{name} has shape {shape}; its last axes must be {wanted}.")
        if not is_symbolic(*self._parameters.values()) and not self._valid():
            raise DataError(f"{self!r} is not valid: {self._requirement}.")

    def _log_angular_density(self, log_w: Array) -> Array:
        everything = np.ones(self.dim, dtype=bool)
        return self._log_partial(-log_w, everything) - 2 * total(log_w, self.dim)

    def _members(self, variables: Sequence[int] | None) -> tuple[int, ...]:
        if variables is None:
            return tuple(range(self.dim))
        members = tuple(variables)
        if not members or len(set(members)) < len(members) or set(members) - set(range(self.dim)):
            raise DataError(
                f"variables={list(members)} must be distinct positions from 0 to {self.dim - 1}."
            )
        return members

    def _log_point(self, x: ArrayLike) -> Array:
        point = as_array(x)
        if not is_symbolic(point):
            if point.shape[-1:] != (self.dim,):
                raise DataError(
                    f"A point needs all {self.dim} coordinates on its last axis; "
                    f"got shape {point.shape}."
                )
            if not np.all((point >= 0) & (point < np.inf)):
                raise DataError("Coordinates must be finite and at least 0.")
        xp = namespace(point)
        return xp.where(point > 0, xp.log(xp.where(point > 0, point, 1.0)), ABSENT)

    def _log_angle(self, w: ArrayLike) -> Array:
        log_w = self._log_point(w)
        if not is_symbolic(log_w) and not np.allclose(np.exp(log_w).sum(axis=-1), 1, atol=1e-6):
            raise DataError("The coordinates of w must sum to 1. Divide each row by its sum.")
        return log_w

    @staticmethod
    def _exp(x: Array) -> Array:
        with np.errstate(over="ignore"):
            return namespace(x).exp(x)


class Layout(NamedTuple):
    """All of a family but its parameters, in a form that can be hashed and pickled."""

    kind: type[Family]
    dim: int
    structure: Any

    def template(self) -> Family:
        return self.kind._template(self.dim, self.structure)

    def family(self, parameters: Sequence[Array]) -> Family:
        return self.template()._with(**dict(zip(self.kind._core_ndim, parameters, strict=True)))


def checked_dim(dim: Any) -> int:
    if not isinstance(dim, int | np.integer) or dim < 1:
        raise DataError(f"dim={dim!r} must be a whole number of variables, at least 1.")
    return int(dim)
