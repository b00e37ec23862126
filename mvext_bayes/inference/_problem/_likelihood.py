"""A model's likelihood, in a form whose cost follows the exceedances.

All that depends on the data sits in the packed arrays, and none in the formulas, so one compiled
graph serves every data set.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mvext_bayes.families._arrays import ABSENT, Array, namespace, total
from mvext_bayes.families._tail_copula import CensoredCopula
from mvext_bayes.inference._margins._model import MarginModel, Parameters
from mvext_bayes.inference._problem._packing import Packed


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Takes parameters with any leading axes. The sampler's copy has tensors for its arrays."""

    margins: MarginModel
    copula: Callable[[Parameters], CensoredCopula]
    packed: Packed
    # Whether to keep to shapes that the data's sizes fix, as JAX and vectorised graphs need.
    portable: bool = False

    def total(self, parameters: Parameters) -> Array:
        terms, slopes = self._parts(parameters)
        slopes = (slopes * self.packed.cells.weight).sum(axis=-1)
        return slopes + (terms * self.packed.terms.weight).sum(axis=-1)

    def pointwise(self, parameters: Parameters) -> np.ndarray:
        """The log-likelihood of one row of each unit, along a last axis."""
        terms, slopes = self._by_unit(parameters)
        return terms.sum(axis=-1) + self.packed.repeats * total(slopes, self.margins.dim)

    def by_pair(self, parameters: Parameters) -> np.ndarray:
        """A pairwise likelihood's :meth:`pointwise`, split along a further axis of pairs."""
        terms, slopes = self._by_unit(parameters)
        return terms + total(slopes[..., self.packed.pairs], 2)

    def residual_range(self, parameters: Parameters) -> tuple[Array, Array]:
        """The lowest and highest residual that each variable's support must hold, around 0."""
        cells = self.packed.cells
        xp = namespace(*parameters.values(), cells.value)
        if cells.ends is None:
            shift, log_stretch = self.margins.effects(parameters, cells)
            residuals = ((cells.value - shift) * xp.exp(-log_stretch))[..., cells.anchors]
            low, high = xp.min(residuals, axis=-1), xp.max(residuals, axis=-1)
        else:
            shift = self.margins.observations.signs * parameters.get("mu", 0.0)
            low, high = cells.ends[0] - shift, cells.ends[1] - shift
        # A threshold is the lower end of its excesses, wherever covariates move the tail.
        low = np.zeros(1) if self.margins.units.thresholded else xp.minimum(low, 0.0)
        return low, xp.maximum(high, 0.0)

    def _by_unit(self, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
        terms, slopes = self._parts(parameters)
        slopes = np.where(self.packed.cells.weight > 0, slopes, 0.0)
        slopes = np.append(slopes, np.zeros_like(slopes[..., :1]), axis=-1)
        return terms[..., self.packed.unit_terms], slopes[..., self.packed.unit_cells]

    def _parts(self, parameters: Parameters) -> tuple[Array, Array]:
        """The logarithms of the terms and mixtures, and of the cells' slopes."""
        packed, cells, copula = self.packed, self.packed.cells, self.copula(parameters)
        local = self.margins.local(parameters, cells)
        scores, slopes = self.margins.scores(cells.value, cells.at_zero, cells, local, copula)
        xp = namespace(scores)
        if packed.has_gaps:
            scores = xp.concatenate([scores, 0.0 * scores[..., :1] + ABSENT], axis=-1)
        if packed.pairs is None and self.portable:
            terms = copula.log_term(scores[..., packed.terms.cells], packed.terms.exact)
        elif packed.pairs is None:
            terms = copula.log_terms(scores, packed.terms.cells, packed.terms.exact)
        else:
            by_pair = scores[..., packed.terms.cells]
            terms = copula.log_pair_terms(packed.pairs, by_pair, packed.terms.exact)
            terms = terms.reshape((*[terms.shape[i] for i in range(terms.ndim - 2)], -1))
        if packed.mixtures is None:
            return terms, slopes
        variants = terms[..., packed.mixtures.terms]
        ratio = (xp.exp(variants - variants[..., :1]) * packed.mixtures.weights).sum(axis=-1)
        mixtures = variants[..., 0] + xp.log(xp.maximum(ratio, 1e-300))
        return xp.concatenate([terms, mixtures], axis=-1), slopes
