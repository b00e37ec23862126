"""Generalized extreme value margins of block maxima, with a mass at zero if the data have one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes.data._prepare._observations import Observations
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.families._arrays import ABSENT, Array, log1mexp, log_add, namespace
from mvext_bayes.families._blocks import Block
from mvext_bayes.families._margins import hazard_inside
from mvext_bayes.families._scales import log_intensity, log_survival
from mvext_bayes.families._supports import POSITIVE, REAL, SHARE, Support
from mvext_bayes.families._tail_copula import CensoredCopula, Scores
from mvext_bayes.inference._margins._fitted import MaximaMargins
from mvext_bayes.inference._margins._model import (
    Axes,
    Local,
    MarginModel,
    Parameters,
    Places,
    Rows,
    Spread,
)

_EULER = 0.58
_FEWEST_ABOVE_ZERO = 10
# A chance of zero that is none to rounding, for the variables that have no such mass.
_NO_ZERO = 1e-300
# log t below the lower end of the support, where exp(−t) is 0 to rounding.
_LOG_SURE = np.log(100.0)


@dataclass(frozen=True, eq=False)
class MaximaMarginModel(MarginModel):
    """A variable in ``zeros`` is 0 with the chance "zero", and follows the GEV otherwise.

    That is the conditional probability adjustment of flood frequency analysis.
    """

    zeros: tuple[str, ...] = ()

    kind = "maxima"
    row_name = "block"
    natural_unit = "blocks"
    likelihoods = ("evd", "pairwise")
    own_supports: ClassVar = {"mu": REAL, "sigma": POSITIVE, "xi": REAL}

    @classmethod
    def of(cls, observations: Observations, formulas: Mapping[str, str]) -> Self:
        """With a mass at zero for each variable that is never negative, and 0 repeatedly."""
        zeros, remarks = [], Remarks()
        for j, (name, column) in enumerate(observations.table.items()):
            count, others = int((column == 0).sum()), int((column > 0).sum())
            # One 0 among rounded values may be an ordinary one.
            if column.min() < 0 or count < 2:
                continue
            if others < _FEWEST_ABOVE_ZERO:
                raise DataError(
                    f"Column {name!r} is 0 in {count} blocks and above 0 in only {others}; a fit "
                    f"needs {_FEWEST_ABOVE_ZERO} above 0. Use a longer record, or longer blocks."
                )
            if name in observations.history and observations.signs[j] < 0:
                raise DataError(
                    f"The minima of column {name!r} have a mass at zero, which history= cannot "
                    "allow for. Leave the history out."
                )
            zeros.append(str(name))
            remarks.note(
                f"Column {name!r} is 0 in {count} of {count + others} blocks. The probability of "
                "that is the parameter named 'zero', and the GEV describes the other blocks."
            )
        return cls(observations, formulas, tuple(zeros)).remarked(remarks)

    def describe(self) -> str:
        return self._by_tail("Block maxima", "Block minima", "Block extremes")

    @cached_property
    def has_zero(self) -> np.ndarray:
        return np.isin(self.names, self.zeros)

    @cached_property
    def at_zero(self) -> np.ndarray:
        return self.has_zero & (self.units.values == 0)

    @property
    def axes(self) -> Axes:
        return super().axes | ({"zero": {"zero_variable": list(self.zeros)}} if self.zeros else {})

    @property
    def supports(self) -> dict[str, Support]:
        return super().supports | ({"zero": SHARE} if self.zeros else {})

    @property
    def plain(self) -> bool:
        return super().plain and not self.zeros

    @cached_property
    def spread(self) -> Spread:
        values = np.where(self.at_zero, np.nan, self.units.values)
        low, centre, high = np.nanquantile(values, [0.25, 0.4, 0.75], axis=0)
        # With heavily rounded maxima the quartiles can coincide.
        typical = np.where(high > low, (high - low) / 2, np.nanstd(values, axis=0))
        return Spread(typical, self.observations.signs * centre, self.units.values > high)

    def blocks(self) -> tuple[Block, ...]:
        seen, zeros = self.units.seen.sum(axis=0), self.at_zero.sum(axis=0)
        # The expected distance between the Gumbel hazards of the largest and the smallest maximum.
        span = np.log(seen - zeros) + _EULER + np.log(np.log(seen - zeros) + _EULER)
        blocks = [
            Block("mu", np.zeros(self.dim), "Normal", ()),
            Block("xi", np.ones(self.dim), "LogNormal", ()),
            Block("sigma", np.log(span), "Normal", ()),
        ]
        if self.zeros:
            blocks.append(Block("zero", (zeros / seen)[self.has_zero], "Beta", ()))
        return tuple(blocks)

    def scores(
        self,
        values: Array,
        at_zero: Array | None,
        places: Places,
        local: Local,
        copula: CensoredCopula,
    ) -> Scores:
        z = (values - local.location) / local.sigma
        xp = namespace(z)
        hazard, inside = hazard_inside(
            z if at_zero is None else xp.where(at_zero, 0.0, z), local.xi
        )
        log_t, log_slope = -hazard, -(1 + local.xi) * hazard - local.log_sigma
        if self.has_intervals:
            log_t = xp.where(inside, log_t, xp.where(z > 0, ABSENT, _LOG_SURE))
        if (self.visible < 1).any():
            # The maximum of a share G of the values has the distribution function F^G.
            log_share = places.pick(xp.asarray(np.log(self.visible)))
            log_t, log_slope = log_t + log_share, log_slope + log_share
        if at_zero is not None:
            log_t, change = self._with_zeros(log_t, at_zero, places, local.log_rate)
            log_slope = log_slope + change
        score, own_slope = copula.scores_of_maxima(log_t)
        return Scores(score, xp.where(inside, log_slope + own_slope, -np.inf))

    def log_tail(self, values: Array, local: Local) -> tuple[Array, Array]:
        z = (values - local.location) / local.sigma
        hazard, inside = hazard_inside(z, local.xi)
        xp = namespace(hazard)
        log_p = xp.where(inside, log_survival(hazard), xp.where(z > 0, ABSENT, 0.0))
        log_density = -(1 + local.xi) * hazard - xp.exp(-hazard) - local.log_sigma
        return local.log_rate + log_p, xp.where(inside, local.log_rate + log_density, -np.inf)

    def as_recorded(self, log_p: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if (self.visible == 1).all():
            return log_p
        return log_survival(np.log(self.visible) - log_intensity(np.minimum(log_p, -1e-15)))

    def alone(self, j: int) -> Self:
        return replace(super().alone(j), zeros=tuple({self.names[j]} & set(self.zeros)))

    def stored(self) -> dict[str, Any]:
        return super().stored() | {"zeros": self.zeros}

    @classmethod
    def restore(cls, observations: Observations, settings: Mapping[str, Any]) -> Self:
        return replace(super().restore(observations, settings), zeros=tuple(settings["zeros"]))

    def _with_zeros(
        self, log_t: Array, at_zero: Array, places: Places, log_rate: Array
    ) -> tuple[Array, Array]:
        """log t of the distribution that includes the zeros, and the log of its slope in the old t.

        A zero stands at the end of the GEV's range that it lies beyond.
        """
        xp, signs = namespace(log_t, log_rate), self.observations.signs
        if (signs[self.has_zero] > 0).all():
            return self._with_zeros_below(log_t, at_zero, log_rate)
        of_minima = xp.log(xp.where(at_zero, 0.0, xp.exp(log_t)) - log_rate)
        if (signs[self.has_zero] < 0).all():
            return of_minima, 0.0
        of_maxima, change = self._with_zeros_below(log_t, at_zero, log_rate)
        upper = places.pick(xp.asarray(signs)) > 0
        return xp.where(upper, of_maxima, of_minima), xp.where(upper, change, 0.0)

    @staticmethod
    def _with_zeros_below(log_t: Array, at_zero: Array, log_rate: Array) -> tuple[Array, Array]:
        xp = namespace(log_t, log_rate)
        t, log_zero = xp.exp(log_t), log1mexp(log_rate)
        log_below = xp.where(at_zero, log_zero, log_add(log_zero, log_rate - t))
        # Far out, the sum of the two parts rounds to 1, so t comes from the chance of exceeding.
        far = ~at_zero & (log_t < -1)
        from_above = log_intensity(xp.where(far, log_rate + log_survival(-log_t), -1.0))
        mixed = xp.where(far, from_above, xp.log(-xp.where(far, -1.0, log_below)))
        return mixed, log_rate - t - log_below

    def _with_rate(self, local: Local, parameters: Parameters, places: Places) -> Local:
        if not self.zeros:
            return local
        zero = parameters["zero"][..., np.maximum(self.has_zero.cumsum() - 1, 0)]
        xp = namespace(zero)
        return local._replace(
            log_rate=places.pick(xp.log1p(-xp.where(self.has_zero, zero, _NO_ZERO)))
        )

    def _fitted(self, draws: Parameters, rows: Rows, count: int | None = None) -> MaximaMargins:
        location, sigma, xi, log_rate = self._broadcast(self.local(draws, rows), rows, count)
        upper = self.observations.signs > 0
        least, most = self.has_zero & upper, self.has_zero & ~upper
        return MaximaMargins(location, sigma, xi, log_rate, None, least, most)
