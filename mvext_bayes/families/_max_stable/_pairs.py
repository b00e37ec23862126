"""The bivariate margins of any family, for the pairwise likelihood."""

from typing import Any, Protocol

import numpy as np

from mvext_bayes.families._arrays import ABSENT, Array, log_add, namespace


class Differentiable(Protocol):
    """ℓ and its partial derivatives, as ``Family`` defines them."""

    def _log_stdf(self, log_x: Array) -> Array: ...

    def _log_partial(self, log_x: Array, subset: Array) -> Array: ...


def bivariate_cdf_partial(family: Differentiable, log_x: Array, subset: Array) -> Array:
    """``Family._log_cdf_partial`` written out for two variables."""
    first, second, mixed = (
        family._log_partial(log_x, np.array(block, dtype=bool))
        for block in ([1, 0], [0, 1], [1, 1])
    )
    xp = namespace(first, subset)
    apart = xp.where(subset[..., 0], first, 0.0) + xp.where(subset[..., 1], second, 0.0)
    together = xp.where(subset[..., 0] & subset[..., 1], mixed, ABSENT)
    return log_add(apart, together) - xp.exp(family._log_stdf(log_x))


class Pairs:
    """Takes each pair's margin by setting the other variables to 0 in ℓ."""

    def __init__(self, whole: Differentiable, dim: int, pairs: np.ndarray) -> None:
        """``whole`` has a last batch axis to spare, along which the pairs go."""
        self._whole = whole
        self._first, self._second = (pairs[:, [side]] == np.arange(dim) for side in (0, 1))

    def _log_stdf(self, log_x: Array) -> Array:
        return self._whole._log_stdf(self._embed(log_x, ABSENT))

    def _log_partial(self, log_x: Array, subset: Array) -> Array:
        return self._whole._log_partial(self._embed(log_x, ABSENT), self._embed(subset, False))

    def _log_cdf_partial(self, log_x: Array, subset: Array) -> Array:
        return bivariate_cdf_partial(self, log_x, subset)

    def _embed(self, pair: Array, other: Any) -> Array:
        xp = namespace(pair)
        return xp.where(self._first, pair[..., :1], xp.where(self._second, pair[..., 1:], other))
