"""What all dependence families share: named parameters, their priors, and batches of them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes._limits import LIMITS, check_limit
from mvext_bayes.families._arrays import Array, is_symbolic
from mvext_bayes.families._blocks import Block, Packing
from mvext_bayes.families._supports import Support


class Dependence(ABC):
    """A parametric family of dependence, whether or not it lasts into the tail."""

    dim: int

    # What models and the command line call the family.
    _name: ClassVar[str]
    # The number of axes that one value of each parameter has.
    _core_ndim: ClassVar[dict[str, int]]
    # The range of each parameter's entries.
    _supports: ClassVar[dict[str, Support]]
    # What makes the parameters valid, for messages.
    _requirement: ClassVar[str]
    # The family's full likelihoods, and the largest dimension in which each is tractable.
    _reach: ClassVar[dict[str, int]]
    # Where a likelihood is slow, but can be asked for in more than one further dimension.
    _on_request: ClassVar[dict[str, int]] = {}
    # The most variables whose joint chance has a formula that can be afforded.
    _together: ClassVar[int] = LIMITS["joint exceedance dimension"][0]
    # The most variables whose joint tail is quick enough to work out for thousands of draws.
    _quick: ClassVar[int] = 6
    # Whether parameters trade off along a curved ridge. NUTS then needs shorter steps, and the
    # likelihood may have several maxima.
    _ridged: ClassVar[bool] = False
    # Parameters that a summary names without a label when they have a single entry.
    _unlabelled: ClassVar[tuple[str, ...]] = ()

    def __repr__(self) -> str:
        shown = {
            name: value if is_symbolic(value) else np.round(value, 4).tolist()
            for name, value in self._parameters.items()
        }
        arguments = ", ".join(f"{k}={v}" for k, v in (shown | self._structure()).items())
        return f"{type(self).__name__}({arguments})"

    # What a family has to supply.

    @abstractmethod
    def _valid(self) -> Array:
        """Whether all parameters meet the requirement."""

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

    def _chosen_pairs(self) -> np.ndarray:
        """Those of the pairwise likelihood, in rows."""
        return np.transpose(np.triu_indices(self.dim, 1))

    def _pair_weights(self) -> np.ndarray | None:
        """The power of each chosen pair's copula, beside margins that count once; or None, for
        the plain product of the pairs' likelihoods."""
        return None

    def _harmless_edges(self, free: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """By raw block, the entries whose nearest edge is just a smaller regular model.

        ``free`` has the blocks' unconstrained values. At any other edge, such as independence, an
        estimate has no standard error.
        """
        return {}

    # Shared machinery.

    @property
    def _parameters(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in self._core_ndim}

    @property
    def _form(self) -> "Form":
        nesting = [value for name, value in self._structure().items() if name != "dim"]
        return Form(type(self), self.dim, nesting[0] if nesting else None)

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

    def _filled(self, name: str, entries: np.ndarray) -> np.ndarray:
        """A batch of one parameter, from rows of its free entries.

        A matrix over pairs of variables is symmetric. What is not free keeps this member's value.
        """
        value = np.repeat(self._parameters[name][None], len(entries), axis=0)
        by_entry = np.moveaxis(value, 0, -1)
        symmetric = "partner" in self._axes([str(j) for j in range(self.dim)])[name]
        for at, entry in zip(self._entries(name), entries.T, strict=True):
            by_entry[at] = entry
            if symmetric:
                by_entry[at[::-1]] = entry
        return value

    def _members(self, variables: Sequence[int] | None) -> tuple[int, ...]:
        if variables is None:
            return tuple(range(self.dim))
        members = tuple(variables)
        if not members or len(set(members)) < len(members) or set(members) - set(range(self.dim)):
            raise DataError(
                f"variables={list(members)} must be distinct positions from 0 to {self.dim - 1}."
            )
        return members


class Form(NamedTuple):
    """All of a family but its parameters, in a form that can be hashed and pickled."""

    kind: type[Dependence]
    dim: int
    structure: Any

    def template(self) -> Dependence:
        return self.kind._template(self.dim, self.structure)

    def family(self, parameters: Sequence[Array]) -> Dependence:
        return self.template()._with(**dict(zip(self.kind._core_ndim, parameters, strict=True)))


def checked_dim(dim: Any) -> int:
    if not isinstance(dim, int | np.integer) or dim < 1:
        raise DataError(f"dim={dim!r} must be a whole number of variables, at least 1.")
    return int(dim)


class Parameterisation(Packing):
    """Maps any ``size`` real numbers, batched on leading axes, to a member of a family."""

    def __init__(self, template: Dependence, chi: float = 0.4) -> None:
        super().__init__(template._blocks(chi))
        self.template = template

    def family(self, free: np.ndarray) -> Any:
        return self.template._with(**self.template._assemble(self.unpack(free)))
