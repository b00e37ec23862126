"""A model's likelihood, in a form whose cost follows the exceedances.

All that depends on the data sits in the packed arrays, and none in the formulas, so one compiled
graph serves every data set.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mvext_bayes.families._arrays import ABSENT, Array, namespace, total
from mvext_bayes.families._tail_copula import CensoredCopula
from mvext_bayes.inference._margins._covariates import DEPENDENCE
from mvext_bayes.inference._margins._model import MarginModel, Parameters
from mvext_bayes.inference._problem._cells import Values
from mvext_bayes.inference._problem._packing import Packed
from mvext_bayes.inference._problem._varying import COEFFICIENTS


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Takes parameters with any leading axes. The sampler's copy has tensors for its arrays."""

    margins: MarginModel
    # From the parameters, and any steps by which covariates move the dependence at each place.
    copula: Callable[..., CensoredCopula]
    packed: Packed
    # Whether to keep to shapes that the data's sizes fix, as JAX and vectorised graphs need.
    portable: bool = False

    def total(self, parameters: Parameters) -> Array:
        terms, slopes = self._parts(parameters)
        slopes = (slopes * self.packed.cells.weight).sum(axis=-1)
        of_rows = slopes + (terms * self.packed.terms.weight).sum(axis=-1)
        if self.packed.history is None:
            return of_rows
        return of_rows + self.packed.history.log_likelihood(self.margins, parameters)

    def pointwise(self, parameters: Parameters) -> np.ndarray:
        """The log-likelihood of one row of each unit, along a last axis. A history has no rows."""
        terms, slopes = self._by_unit(parameters)
        terms = (terms * self.packed.slot_weights).sum(axis=-1)
        return terms + total(slopes * self.packed.appearances, self.margins.dim)

    def by_pair(self, parameters: Parameters) -> np.ndarray:
        """A pairwise likelihood's :meth:`pointwise`, by slot along a further axis, unweighted."""
        assert self.packed.composite is not None
        terms, slopes = self._by_unit(parameters)
        slopes = np.append(slopes, np.zeros_like(slopes[..., :1]), axis=-1)
        return terms + total(slopes[..., self.packed.composite.columns], 2)

    def residual_range(self, parameters: Parameters) -> tuple[Array, Array]:
        """The lowest and highest residual that each variable's support must hold, around 0."""
        cells = self.packed.cells
        xp = namespace(*parameters.values(), cells.value)
        if cells.ends is None:
            lows, highs = self._at_anchors(self._residuals(parameters, cells))
            low, high = xp.min(lows, axis=-1), xp.max(highs, axis=-1)
        else:
            shift = self.margins.observations.signs * parameters.get("mu", 0.0)
            low, high = cells.ends[0] - shift, cells.ends[1] - shift
        if self.packed.history is not None:
            lows, highs = self._in_history(self._residuals(parameters, self.packed.history))
            low = xp.minimum(low, xp.min(lows, axis=-1))
            high = xp.maximum(high, xp.max(highs, axis=-1))
        # A threshold is the lower end of its excesses, wherever covariates move the tail.
        low = np.zeros(1) if self.margins.units.thresholded else xp.minimum(low, 0.0)
        return low, xp.maximum(high, 0.0)

    def least_scale(self, parameters: Parameters) -> Array:
        """For each variable, the scale that must be passed for the support to hold the data."""
        margins, history = self.margins, self.packed.history
        xp = namespace(*parameters.values(), self.packed.cells.value)
        if "xi" not in margins.designs:
            low, high = self.residual_range(parameters)
            return xp.maximum(-parameters["xi"] * low, -parameters["xi"] * high)
        least: Array = 0.0
        for values, select in ((self.packed.cells, self._at_anchors), (history, self._in_history)):
            if values is None:
                continue
            residuals = self._residuals(parameters, values)
            xi = margins.tail_index(parameters, values)
            least = xp.maximum(least, xp.max(select(-xi * xp.maximum(residuals, 0.0))[1], axis=-1))
            if not margins.units.thresholded:
                below = select(-xi * xp.minimum(residuals, 0.0))[0]
                least = xp.maximum(least, xp.max(below, axis=-1))
        return least

    def _residuals(self, parameters: Parameters, values: Values) -> Array:
        shift, log_stretch = self.margins.effects(parameters, values)
        xp = namespace(*parameters.values(), values.value)
        return (values.value - shift) * xp.exp(-log_stretch)

    def _at_anchors(self, by_cell: Array) -> tuple[Array, Array]:
        """(..., variables, some), at the cells that bound the supports from below and above."""
        cells = self.packed.cells
        highs = by_cell[..., cells.anchors]
        return highs if cells.upper_anchors is None else by_cell[..., cells.upper_anchors], highs

    def _in_history(self, by_entry: Array) -> tuple[Array, Array]:
        """As :meth:`_at_anchors`, with 0 where an entry sets no bound."""
        history = self.packed.history
        assert history is not None
        return by_entry[..., None, :] * history.not_passed, by_entry[..., None, :] * history.reached

    def _by_unit(self, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
        terms, slopes = self._parts(parameters)
        slopes = np.where(self.packed.cells.weight > 0, slopes, 0.0)
        slopes = np.append(slopes, np.zeros_like(slopes[..., :1]), axis=-1)
        return terms[..., self.packed.unit_terms], slopes[..., self.packed.unit_cells]

    def _parts(self, parameters: Parameters) -> tuple[Array, Array]:
        """The logarithms of the terms and mixtures, and of the cells' slopes."""
        packed, cells, steps = self.packed, self.packed.cells, None
        if packed.terms.like_cell is not None:
            steps = (parameters[COEFFICIENTS][..., None] * cells.designs[DEPENDENCE]).sum(axis=-2)
        copula = self.copula(parameters, steps)
        local = self.margins.local(parameters, cells)
        scores, slopes = self.margins.scores(cells.value, cells.at_zero, cells, local, copula)
        xp = namespace(scores)
        if self.margins.has_intervals:
            slopes = xp.where(cells.weight > 0, slopes, 0.0)
        if steps is not None:
            copula = self.copula(parameters, steps[..., packed.terms.like_cell])
        if packed.has_gaps:
            scores = xp.concatenate([scores, 0.0 * scores[..., :1] + ABSENT], axis=-1)
        if packed.composite is None and self.portable:
            terms = copula.log_term(scores[..., packed.terms.cells], packed.terms.exact)
        elif packed.composite is None:
            terms = copula.log_terms(scores, packed.terms.cells, packed.terms.exact)
        else:
            by_pair = scores[..., packed.terms.cells]
            terms = copula.log_pair_terms(packed.composite.pairs, by_pair, packed.terms.exact)
            terms = terms.reshape((*[terms.shape[i] for i in range(terms.ndim - 2)], -1))
        if packed.mixtures is None:
            return terms, slopes
        variants = terms[..., packed.mixtures.terms]
        ratio = (xp.exp(variants - variants[..., :1]) * packed.mixtures.weights).sum(axis=-1)
        mixtures = variants[..., 0] + xp.log(xp.maximum(ratio, 1e-300))
        return xp.concatenate([terms, mixtures], axis=-1), slopes
