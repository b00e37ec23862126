"""The density that the importance sampler draws from, and its NumPy form for default priors."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from math import prod

import numpy as np
import xarray as xr
from scipy.special import betaln, expit, gammaln, log_expit

from mvext_bayes._errors import DataError
from mvext_bayes.families._arrays import Array
from mvext_bayes.inference._graph._default_priors import margin_priors
from mvext_bayes.inference._optimise._surface import batch_size
from mvext_bayes.inference._problem._coordinates import Coordinates
from mvext_bayes.inference._problem._scale import scale_at

type Variables = dict[str, np.ndarray]

_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2
# Priors are cheap, so they are worked out for more points at once than a likelihood is.
_PRIOR_BATCH = 500


class UnsuitableError(DataError):
    """The importance sampler cannot give this posterior. The message says why, as a clause."""


class Target(ABC):
    """A posterior over the PyMC model's unconstrained coordinates, for points in rows."""

    def __init__(self, coordinates: Coordinates) -> None:
        self.coordinates, self.problem = coordinates, coordinates.problem
        # The parameters of which the user has said something.
        self.believed: Collection[str] = ()
        self.evaluations = 0
        self._batch = batch_size(self.problem.likelihood)

    @abstractmethod
    def starts(self) -> list[np.ndarray]:
        """Points from which to look for the mode."""

    @abstractmethod
    def prior(self, points: np.ndarray) -> tuple[Variables, np.ndarray]:
        """The parameters, and the points' log-density before the data are seen."""

    def variables(self, points: np.ndarray) -> Variables:
        """All that the PyMC model would record."""
        return self.prior(points)[0]

    def log_prior_mass(self, rng: np.random.Generator) -> tuple[float, float]:
        """The log of the prior's integral, and its standard error. NaN where that is unknown."""
        return 0.0, 0.0

    def labelled(self, variables: Variables) -> xr.Dataset:
        """Variables of the shape (chain, draw, ...), with the PyMC model's dimensions."""
        axes, named = self.problem.axes, {}
        for name, value in variables.items():
            unnamed = [f"{name}_dim_{i}" for i in range(value.ndim - 2)]
            named[name] = (["chain", "draw", *axes.get(name, unnamed)], value)
        return xr.Dataset(named, {dim: v for own in axes.values() for dim, v in own.items()})

    def other_groups(self) -> dict[str, xr.Dataset]:
        """What an ``idata`` has beside the draws and their statistics."""
        return {}

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """Of the prior times the likelihood; −inf where that cannot be worked out."""
        self.evaluations += len(points)
        with np.errstate(all="ignore"):
            parts = [
                self._log_density(points[start : start + _PRIOR_BATCH])
                for start in range(0, len(points), _PRIOR_BATCH)
            ]
        values = np.concatenate(parts)
        return np.where(np.isfinite(values), values, -np.inf)

    def _log_density(self, points: np.ndarray) -> np.ndarray:
        parameters, values = self.prior(points)
        possible = np.flatnonzero(np.isfinite(values))
        for start in range(0, len(possible), self._batch):
            rows = possible[start : start + self._batch]
            some = {name: parameters[name][rows] for name in self.problem.axes}
            values[rows] += self.problem.likelihood.total(some) / self.problem.repeats
        return values


class DefaultTarget(Target):
    """The ready model with its default priors. It needs no PyMC."""

    def __init__(self, coordinates: Coordinates) -> None:
        super().__init__(coordinates)
        problem = self.problem
        self._blocks = problem.template._blocks(coordinates.chi) if problem.dim > 1 else ()
        self._margins = margin_priors(coordinates)
        self._shapes = {block.name: block.start.shape for block in self._blocks}
        for prior in self._margins:
            if prior.common is not None:
                self._shapes[f"{prior.name}_common"] = prior.common
            self._shapes[prior.name] = prior.shape
        ends = np.cumsum([0, *map(prod, self._shapes.values())]).tolist()
        self._slices = {name: slice(ends[i], ends[i + 1]) for i, name in enumerate(self._shapes)}
        self._size = ends[-1]

    def starts(self) -> list[np.ndarray]:
        points = []
        for free in self.coordinates.starts():
            point = np.zeros(self._size)
            for name, place in self.coordinates.packing.slices.items():
                point[self._slices[name]] = free[place]
            # A likelihood's coordinate keeps xi above −1, but the prior reaches beyond.
            if xi := self.problem.margins.held.raw_name("xi"):
                point[self._slices[xi]] = np.expm1(point[self._slices[xi]])
            points.append(point)
        return points

    def prior(self, points: np.ndarray) -> tuple[Variables, np.ndarray]:
        count = len(points)
        free = {
            name: points[:, place].reshape(count, *self._shapes[name])
            for name, place in self._slices.items()
        }
        values = {block.name: block.constrain(free[block.name]) for block in self._blocks}
        terms = [_linked(block.prior, free[block.name], *block.arguments) for block in self._blocks]
        derived = self.problem.template._assemble(dict(values)) if self._blocks else {}

        for prior in self._margins:
            name, own = prior.name, free[prior.name]
            move: Array = 0.0
            if prior.common is not None:
                values[f"{name}_common"] = common = free[f"{name}_common"]
                terms.append(_linked("Normal", common, 0.0, 1.0))
                move = common if prior.common else common[:, None]
            log_slope: Array = 0.0
            if name == "sigma":
                values |= self.problem.margins.held.completed(values, (count,))
                values[name], log_slope = scale_at(self.problem.likelihood, own, values)
                own = np.log(values[name])
                log_slope = log_slope - own
            elif prior.standard is not None:
                origin, unit = prior.standard
                values[name] = own = origin + unit * own
                log_slope = np.log(unit)
            else:
                values[name] = expit(own) if prior.law == "Beta" else own
            terms.append(_linked(prior.law, own, *prior.arguments(move)) + log_slope)
        total = np.concatenate([term.reshape(count, -1) for term in terms], axis=1).sum(axis=1)
        return values | derived, total


def _linked(law: str, free: np.ndarray, first: Array, second: Array) -> np.ndarray:
    """The log-density of a law's logit, logarithm or value: whichever can be any real number."""
    if law == "Beta":
        return (first + second) * log_expit(free) - second * free - betaln(first, second)
    if law == "Gamma":
        return first * (free + np.log(second)) - second * np.exp(free) - gammaln(first)
    return -(((free - first) / second) ** 2) / 2 - np.log(second) - _LOG_ROOT_TWO_PI
