"""The asymmetric mixed family."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from mvext_bayes.families._arrays import Array, as_array, log_add, namespace, safe_log, softplus
from mvext_bayes.families._blocks import Block
from mvext_bayes.families._max_stable._bivariate import Bivariate, Derivatives
from mvext_bayes.families._supports import Support

# Parameters typed on an edge of their region may miss it by rounding.
_SLACK = 1e-12


def _between(low: float, high: float) -> Support:
    width = high - low
    return Support(
        low,
        high,
        link=lambda value: logit((value - low) / width),
        inverse=lambda free: low + width * expit(free),
        slope=lambda value: width / ((value - low) * (high - value)),
    )


class AsymmetricMixed(Bivariate):
    """The asymmetric mixed family of Tawn (1988), R's ``amix``, for two variables.

    ℓ(x) = (x_0 + x_1) (1 − (alpha + beta) w + alpha w² + beta w³), with w = x_0 / (x_0 + x_1).
    Its χ is at most 1/2, so it cannot describe strong dependence.

    Parameters
    ----------
    alpha, beta : float, array or tensor
        ``alpha`` and ``alpha + 3 beta`` are at least 0; ``alpha + beta`` and ``alpha + 2 beta`` are
        at most 1. ``beta = 0`` is symmetry, and both at 0 are independence.
    """

    _name = "asymmetric_mixed"
    _core_ndim: ClassVar = {"alpha": 0, "beta": 0}
    _supports: ClassVar = {"alpha": _between(0.0, 1.5), "beta": _between(-0.5, 0.5)}
    _requirement = (
        "alpha and alpha + 3 beta must be at least 0, and alpha + beta and alpha + 2 beta at most 1"
    )

    def __init__(self, alpha: ArrayLike, beta: ArrayLike) -> None:
        self.alpha = as_array(alpha)
        self.beta = as_array(beta)
        self._check()

    def _valid(self) -> Array:
        convex = (self.alpha >= 0) & (self._mirrored_alpha >= -_SLACK)
        return convex.all() & (self._accompanied() <= 1 + _SLACK).all()

    @property
    def _mirrored_alpha(self) -> Array:
        """What alpha becomes when the variables change places."""
        return self.alpha + 3 * self.beta

    def _accompanied(self) -> Array:
        shares = [self.alpha + self.beta, self.alpha + 2 * self.beta]
        return namespace(*shares).stack(shares, axis=-1)

    def _log_both(self, log_x: Array) -> Array:
        log_w, log_v = _log_shares(log_x)
        strength = self.alpha + self.beta * (1 + namespace(log_w).exp(log_w))
        return log_x[..., 0] + log_v + safe_log(strength)

    def _derivatives(self, log_x: Array) -> Derivatives:
        xp = namespace(log_x)
        log_w, log_v = _log_shares(log_x)
        w, v = xp.exp(log_w), xp.exp(log_v)

        def slope(log_own: Array, own: Array, other: Array, alpha: Array, mirrored: Array) -> Array:
            """A cubic in the two shares, whose terms are all positive."""
            alone = (1 - (2 * alpha + mirrored) / 3) * other**3
            shared = (3 - mirrored) * other**2 + own * (3 * other + own)
            return log_add(safe_log(alone), log_own + safe_log(shared))

        curvature = 2 * (self.alpha * v + self._mirrored_alpha * w)
        return Derivatives(
            slope(log_w, w, v, self.alpha, self._mirrored_alpha),
            slope(log_v, v, w, self._mirrored_alpha, self.alpha),
            safe_log(curvature) + log_w + 2 * log_v - log_x[..., 1],
        )

    def _log_ratio(self, index: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        # The other variable's share of a point is Beta(1, 3) or Beta(2, 2).
        uneven = 2 * np.where(index == 0, self.alpha, self._mirrored_alpha)
        even = np.where(index == 0, self._mirrored_alpha, self.alpha)
        shape = np.where(rng.random(len(index)) * (uneven + even) < uneven, 1.0, 2.0)
        return np.log(rng.standard_gamma(shape) / rng.standard_gamma(4 - shape))

    @classmethod
    def _template(cls, dim: int, structure: Any = None) -> Self:
        cls._require_pair(dim)
        return cls(0.5, 0.0)

    # The valid parameters fill a quadrilateral. The raw ones fill the unit square, which a bilinear
    # map lays over it side to side.

    def _blocks(self, chi: float) -> tuple[Block, ...]:
        # On the square's diagonal, χ = s (3 − s) / 4.
        start = (3 - np.sqrt(9 - 16 * np.clip(chi, 0.1, 0.45))) / 2
        return (Block("mixed_square", np.full(2, start), "Beta", (1.0, 1.0)),)

    def _assemble(self, raw: dict[str, Array]) -> dict[str, Array]:
        s, t = raw["mixed_square"][..., 0], raw["mixed_square"][..., 1]
        return {"alpha": s * (3 - t) / 2, "beta": (t - s) / 2}

    def _log_jacobian(self, name: str, raw: dict[str, Array]) -> Array:
        """Of the map to both parameters together."""
        return safe_log(3 - raw["mixed_square"].sum(axis=-1))


def _log_shares(log_x: Array) -> tuple[Array, Array]:
    """The logs of w and v = 1 − w."""
    lead = log_x[..., 0] - log_x[..., 1]
    return -softplus(-lead), -softplus(lead)
