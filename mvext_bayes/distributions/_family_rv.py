"""The random variable behind every distribution that takes a dependence family."""

import warnings
from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous, _support_point
from pymc.logprob.abstract import _logprob
from pytensor.tensor.random.op import RandomVariable

from mvext_bayes._errors import DataError
from mvext_bayes.families._arrays import Array, as_array, is_symbolic
from mvext_bayes.families._dependence import Dependence, Form
from mvext_bayes.families._max_stable._family import Family

# The samplers are vectorised NumPy, so calling them from compiled code loses nothing.
warnings.filterwarnings("ignore", message="Numba will use object mode to run mvext_")


class FamilyRV(RandomVariable):
    """Takes a vector for each name in ``margins``, and then the family's parameters."""

    __props__ = ("name", "signature", "dtype", "inplace", "form")
    dtype = "floatX"
    margins: ClassVar[tuple[str, ...]] = ()

    def __init__(self, form: Form, **props: Any) -> None:
        self.form = form
        cores = ["d"] * len(self.margins) + [
            ",".join(f"{name}{axis}" for axis in range(ndim))
            for name, ndim in form.kind._core_ndim.items()
        ]
        signature = ",".join(f"({core})" for core in cores) + "->(d)"
        super().__init__(**{"signature": signature} | props)

    def __str__(self) -> str:
        return f"{self.name}_rv"

    @abstractmethod
    def row_logp(self, value: Array, family: Any, *margins: Array) -> Array: ...

    @abstractmethod
    def row_draws(
        self, n: int, rng: np.random.Generator, family: Any, *margins: np.ndarray
    ) -> np.ndarray:
        """``n`` rows, for margins of shape (n, d) and a family batched likewise or not at all."""

    @abstractmethod
    def central_row(self, *margins: Array) -> Array: ...

    def conditions(self, *margins: Array) -> dict[str, Array]:
        """What the margins must satisfy, by its description."""
        return {}

    def split(self, parameters: tuple[Array, ...]) -> tuple[Dependence, tuple[Array, ...]]:
        count = len(self.margins)
        return self.form.family(parameters[count:]), parameters[:count]

    def _supp_shape_from_params(self, dist_params: Any, param_shapes: Any = None) -> tuple[int]:
        return (self.form.dim,)

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> np.ndarray:
        family, margins = self.split(tuple(map(np.asarray, arguments[:-1])))
        for rule, met in (
            {family._requirement: family._valid()} | self.conditions(*margins)
        ).items():
            if not np.all(met):
                raise DataError(f"Cannot draw from {self._print_name[0]}: {rule}.")
        size, dim = arguments[-1], self.form.dim
        batch = np.broadcast_shapes(family._batch_shape(), *(m.shape[:-1] for m in margins))
        shape = batch if size is None else tuple(size)
        rows = [np.broadcast_to(m, (*shape, dim)).reshape(-1, dim) for m in margins]
        draws = self.row_draws(int(np.prod(shape)), rng, family._flattened(shape), *rows)
        return draws.reshape(*shape, dim)


@_logprob.register(FamilyRV)
def _family_logp(op: FamilyRV, values: Any, rng: Any, size: Any, *params: Array, **_: Any) -> Array:
    family, margins = op.split(params)
    value = pt.specify_shape(values[0], (*[None] * (values[0].ndim - 1), family.dim))
    rules = {family._requirement: family._valid()} | op.conditions(*margins)
    logp = op.row_logp(value.astype("float64"), family, *margins)
    return check_parameters(logp, *rules.values(), msg="; ".join(rules))


@_support_point.register(FamilyRV)
def _family_support_point(op: FamilyRV, rv: Array, rng: Any, size: Any, *params: Array) -> Array:
    return pt.full_like(rv, op.central_row(*op.split(params)[1]))


class FamilyDistribution(Continuous):
    """Builds its ``rv_type`` for a family, and marginalises gaps instead of imputing them."""

    def __new__(cls, name: str, *args: Any, observed: Any = None, **kwargs: Any) -> Array:
        if observed is not None and not is_symbolic(observed):
            rows = np.ma.filled(np.ma.asarray(observed, dtype=float), np.nan)
            # A named dimension's length is open. If folding a constant then shows that it is 1,
            # PyTensor is left with stale shapes, and logs the failure of a rewrite.
            single = kwargs.get("dims") is not None and 1 in rows.shape[:-1]
            observed = pytensor.shared(rows) if single else pt.as_tensor(rows)
        return super().__new__(cls, name, *args, observed=observed, **kwargs)

    @classmethod
    def _family_dist(cls, family: Dependence, margins: list[Array], **kwargs: Any) -> Array:
        if not isinstance(family, Dependence):
            raise DataError(f"family={family!r} must be a family, such as Logistic(alpha, dim=2).")
        vectors = []
        for name, margin in zip(cls.rv_type.margins, margins, strict=True):
            tensor = pt.as_tensor(as_array(margin))
            if tensor.ndim and tensor.type.shape[-1] not in (None, 1, family.dim):
                raise DataError(
                    f"{name} has {tensor.type.shape[-1]} entries on its last axis, but the family "
                    f"has {family.dim} variables. Set the family's dim to match."
                )
            vectors.append(tensor + np.zeros(family.dim))
        parameters = [*vectors, *map(pt.as_tensor, family._parameters.values())]
        return super().dist(parameters, op=cls.rv_type(family._form), **kwargs)


def require_max_stable(family: Any, distribution: str) -> None:
    if isinstance(family, Dependence) and not isinstance(family, Family):
        raise DataError(
            f"{distribution} needs a max-stable family, and the {family._name} family is not one. "
            "Use MvGenExtremeTail."
        )


def call_op(*parameters: Array, op: FamilyRV, rng: Any = None, **kwargs: Any) -> Array:
    """The ``rv_op`` of every family distribution: the operator itself depends on the family."""
    rng = pt.random.shared_rng(seed=None) if rng is None else rng
    return op(*parameters, rng=rng, return_next_rng=True, **kwargs)[1]
