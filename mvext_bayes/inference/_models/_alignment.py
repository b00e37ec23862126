"""Lays the variables of someone else's posterior along a model's own dimensions."""

import re
from dataclasses import dataclass
from itertools import permutations

import numpy as np
import xarray as xr

from mvext_bayes._errors import DataError
from mvext_bayes.data._table import quoted
from mvext_bayes.families._max_stable._family import Family
from mvext_bayes.inference._problem._problem import Problem

SAMPLE_DIMS = ("chain", "draw")
# What PyMC calls a dimension that was given no name.
_AUTOMATIC = re.compile(r".*_dim_?\d+")


@dataclass(frozen=True, eq=False)
class Alignment:
    """Labels decide where they exist. A dimension without them follows those that have them."""

    problem: Problem
    posterior: xr.Dataset

    def draws(self) -> dict[str, np.ndarray]:
        """Those of the model's parameters that the posterior has, with the chains end to end."""
        draws = {name: self._parameter(name) for name in self._present()}
        self._require_order_not_to_matter(draws)
        return draws

    def columns(self) -> list[str]:
        """The variables in the posterior's order, with any that the model does not have."""
        orders = self._orders()
        return orders[0] if orders else self.problem.names

    def _present(self) -> list[str]:
        return [name for name in self.problem.axes if name in self.posterior.data_vars]

    def _orders(self) -> list[list[str]]:
        dims = (dim for name in self._present() for dim in self._own_dims(name))
        found = (self._labels(dim, self.problem.names) for dim in dims)
        return [labels for labels in found if labels and set(self.problem.names) <= set(labels)]

    def _own_dims(self, name: str) -> list[str]:
        return [str(dim) for dim in self.posterior[name].dims if dim not in SAMPLE_DIMS]

    def _labels(self, dim: str, wanted: list[str]) -> list[str] | None:
        """None if the dimension is only numbered."""
        labels = [str(label) for label in self.posterior[dim].to_numpy()]
        if labels != [str(place) for place in range(len(labels))]:
            return labels
        named = dim in self.posterior.coords and not _AUTOMATIC.fullmatch(dim)
        return labels if named and set(wanted) <= set(labels) else None

    def _parameter(self, name: str) -> np.ndarray:
        variable, axes = self.posterior[name], self.problem.axes[name]
        if variable.dtype.kind not in "iuf":
            raise DataError(f"The posterior's {name} holds {variable.dtype}, not real numbers.")
        sizes = {dim: self.posterior.sizes[dim] for dim in SAMPLE_DIMS}
        variable = variable.expand_dims({k: n for k, n in sizes.items() if k not in variable.dims})
        values = variable.transpose(*SAMPLE_DIMS, ...).to_numpy().astype(float)
        values = values.reshape(-1, *values.shape[2:])
        dims, labels = self._own_dims(name), list(axes.values())

        single = [i for i, dim in enumerate(dims) if self._is_placeholder(dim)]
        values = values.squeeze(tuple(1 + i for i in single))
        dims = [dim for i, dim in enumerate(dims) if i not in single]
        if not dims and name in self.problem.dependence:
            entries = len(self.problem.template._entries(name))
            return self.problem.template._filled(name, np.tile(values[:, None], entries))
        for places in permutations(range(len(axes)), len(dims)):
            laid = self._laid(values, dims, places, labels)
            if laid is not None:
                return np.broadcast_to(laid, (len(values), *map(len, labels))).copy()
        raise self._mismatch(name, dims)

    def _is_placeholder(self, dim: str) -> bool:
        return self.posterior.sizes[dim] == 1 and self._labels(dim, [""]) is None

    def _laid(
        self, values: np.ndarray, dims: list[str], places: tuple[int, ...], labels: list[list[str]]
    ) -> np.ndarray | None:
        """With each of ``dims`` as the model's axis in that place; None if they do not fit."""
        absent = [place for place in range(len(labels)) if place not in places]
        # Variables may share a value, but one number does not stand for several terms.
        if any(len(labels[place]) > 1 and labels[place] != self.problem.names for place in absent):
            return None
        for axis, (dim, place) in enumerate(zip(dims, places, strict=True), start=1):
            positions = self._positions(dim, labels[place])
            if positions is None:
                return None
            values = values.take(positions, axis)
        values = values.transpose(0, *(1 + np.argsort(places).astype(int)))
        return np.expand_dims(values, tuple(1 + place for place in absent))

    def _positions(self, dim: str, wanted: list[str]) -> list[int] | None:
        labels, size = self._labels(dim, wanted), self.posterior.sizes[dim]
        if labels is None:
            labels = self._assumed_labels(dim, wanted)
        if len(labels) != size or len(set(labels)) < size:
            return None
        if set(wanted) <= set(labels) and (wanted == self.problem.names or size == len(wanted)):
            return [labels.index(label) for label in wanted]
        # A subset or a node is labelled by its members, in whichever order they were given.
        groups, asked = ([sorted(text.split("+")) for text in each] for each in (labels, wanted))
        if sorted(groups) == sorted(asked):
            return [groups.index(group) for group in asked]
        return None

    def _assumed_labels(self, dim: str, wanted: list[str]) -> list[str]:
        names, columns = self.problem.names, self.columns()
        if wanted == names and all(order == columns for order in self._orders()):
            return columns
        if self.posterior.sizes[dim] == len(wanted) and any(o != names for o in self._orders()):
            raise DataError(
                f"The posterior's dimension {dim!r} has no labels, and its variables are not in "
                f"the model's order, so its entries cannot be told apart. Label them {wanted}."
            )
        return wanted

    def _mismatch(self, name: str, dims: list[str]) -> DataError:
        def described(dim: str) -> str:
            labels = self._labels(dim, [""])
            return f"{dim} ({quoted(labels[:8]) if labels else self.posterior.sizes[dim]})"

        axes = self.problem.axes[name]
        needed = " by ".join(f"{dim} ({quoted(labels[:8])})" for dim, labels in axes.items())
        return DataError(
            f"The posterior's {name} runs over {' by '.join(map(described, dims))}, but the model "
            f"needs {needed or 'one number'}. Relabel it with assign_coords, or choose one season, "
            "site or row with sel. If it is another family's, build the model with that family."
        )

    def _require_order_not_to_matter(self, draws: dict[str, np.ndarray]) -> None:
        """Some families tell their variables apart by two scalars, which no label can put right."""
        problem = self.problem
        order = [problem.names.index(name) for name in self.columns() if name in problem.names]
        if order == sorted(order) or any(problem.axes[name] for name in problem.dependence):
            return
        family = problem.family({name: draws[name][0] for name in problem.dependence})
        upright = getattr(family, "_upright", family)
        point = np.arange(1.0, problem.dim + 1)
        if isinstance(upright, Family) and not np.isclose(
            upright.stdf(point), upright.stdf(point[order]), rtol=1e-10
        ):
            raise DataError(
                f"The parameters of the {problem.family_name} family depend on the order of the "
                f"variables. Build the model with the posterior's order, {self.columns()}."
            )
