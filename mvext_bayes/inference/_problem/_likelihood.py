"""A model's likelihood, in a form whose cost follows the exceedances.

All that depends on the data sits in the arrays that ``_layout`` prepares, none in the formulas,
so one compiled graph serves every data set.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mvext_bayes.families._arrays import ABSENT, Array, log1mexp, namespace, total
from mvext_bayes.families._densities import Margins, excess_margins, maxima_margins
from mvext_bayes.families._margins import hazard_inside
from mvext_bayes.inference._problem._packing import Layout

if TYPE_CHECKING:
    from mvext_bayes.inference._problem._problem import Parameters, Problem


def at_threshold(sigma: Array, xi: Array, log_rate: Array, shift: Array) -> tuple[Array, Array]:
    """The scale and log-rate of exceedances once a tail has moved outwards by ``shift``."""
    xp = namespace(sigma, xi, log_rate, shift)
    hazard, inside = hazard_inside(-shift / sigma, xi)
    # Moved in, a bounded tail can end below the threshold; moved out, a rate can pass 1.
    beyond = xp.where(shift < 0, ABSENT, np.inf)
    return xp.where(inside, sigma - xi * shift, sigma), xp.where(inside, log_rate - hazard, beyond)


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Takes parameters with any leading axes. ``arrays`` are tensors in the sampler's copy."""

    problem: "Problem"
    layout: Layout
    arrays: dict[str, Array]

    def total(self, parameters: "Parameters") -> Array:
        margins = self._margins(parameters)
        slopes = (margins.log_slope * self.arrays["cell_weight"]).sum(axis=-1)
        terms = self._terms(parameters, margins)
        return slopes + (terms * self.arrays["term_weight"]).sum(axis=-1)

    def pointwise(self, parameters: "Parameters") -> np.ndarray:
        """The log-likelihood of one row of each unit, along a last axis."""
        terms, slopes = self._by_unit(parameters)
        return terms.sum(axis=-1) + self.layout.repeats * total(slopes, self.problem.dim)

    def by_pair(self, parameters: "Parameters") -> np.ndarray:
        """A pairwise likelihood's :meth:`pointwise`, split along a further axis of pairs."""
        terms, slopes = self._by_unit(parameters)
        return terms + total(slopes[..., self.layout.pairs], 2)

    def residual_range(self, parameters: "Parameters") -> tuple[Array, Array]:
        """The lowest and highest residual that each variable's support must hold, around 0."""
        arrays, maxima = self.arrays, self.problem.maxima
        xp = namespace(*parameters.values(), *arrays.values())
        if self.problem.designs:
            shift, log_stretch = self._effects(parameters)
            residuals = (arrays["value"] - shift) * xp.exp(-log_stretch)
            residuals = residuals[..., arrays["anchors"]]
            low, high = xp.min(residuals, axis=-1), xp.max(residuals, axis=-1)
        else:
            shift = self.problem.observations.sign * parameters["mu"] if maxima else 0.0
            low, high = arrays["lowest"] - shift, arrays["highest"] - shift
        return xp.minimum(low, 0.0) if maxima else np.zeros(1), xp.maximum(high, 0.0)

    def _by_unit(self, parameters: "Parameters") -> tuple[np.ndarray, np.ndarray]:
        margins, layout = self._margins(parameters), self.layout
        slopes = np.where(self.arrays["cell_weight"] > 0, margins.log_slope, 0.0)
        slopes = np.append(slopes, np.zeros_like(slopes[..., :1]), axis=-1)[..., layout.cells]
        return self._terms(parameters, margins)[..., layout.terms], slopes

    def _each_cell(self, parameter: Array) -> Array:
        return parameter if self.problem.dim == 1 else parameter[..., self.arrays["column"]]

    def _effects(self, parameters: "Parameters") -> tuple[Array, Array]:
        """Each cell's location, measured into the tail, and the log of its factor on the scale."""
        effects: dict[str, Any] = {"mu": 0.0, "sigma": 0.0}
        for target in self.problem.designs:
            coefficients = self._each_cell(parameters[f"{target}_coef"])
            effects[target] = (coefficients * self.arrays[f"{target}_design"]).sum(axis=-2)
        if self.problem.maxima:
            effects["mu"] = effects["mu"] + self._each_cell(parameters["mu"])
        return self.problem.observations.sign * effects["mu"], effects["sigma"]

    def _margins(self, parameters: "Parameters") -> Margins:
        problem, value, xp = self.problem, self.arrays["value"], namespace(*parameters.values())
        shift, log_stretch = self._effects(parameters)
        xi, sigma = self._each_cell(parameters["xi"]), self._each_cell(parameters["sigma"])
        log_sigma = self._each_cell(xp.log(parameters["sigma"])) + log_stretch
        if "sigma" in problem.designs:
            sigma = xp.exp(log_sigma)
        if problem.maxima:
            return maxima_margins((value - shift) / sigma, log_sigma, xi)
        log_rate = self._each_cell(xp.log(parameters["rate"]))
        if "mu" in problem.designs:
            sigma, log_rate = at_threshold(sigma, xi, log_rate, shift)
            log_sigma = xp.log(sigma)
        return excess_margins(value / sigma, log_sigma, xi, log_rate, problem.evd)

    def _terms(self, parameters: "Parameters", margins: Margins) -> Array:
        arrays, log_x, xp = self.arrays, margins.log_x, namespace(margins.log_x)
        family: Any = self.problem.family(parameters)._widened()
        if self.layout.pairs is not None:
            family = family._pairs(self.layout.pairs)
        if self.layout.gaps:
            log_x = xp.concatenate([log_x, 0.0 * log_x[..., :1] + ABSENT], axis=-1)
        log_x, exact = log_x[..., arrays["term_cells"]], arrays["term_exact"]
        if self.problem.evd:
            terms = family._log_cdf_partial(log_x, exact)
        else:
            quiet = arrays["term_quiet"]
            none = log1mexp(xp.where(quiet, family._log_stdf(log_x), -1.0))
            terms = xp.where(quiet, none, family._log_partial(log_x, exact))
        if self.layout.pairs is not None:
            terms = terms.reshape((*[terms.shape[i] for i in range(terms.ndim - 2)], -1))
        if "cap_terms" not in arrays:
            return terms
        # Beyond a cap is "anywhere" less "at or below the cap", for each capped variable in turn.
        variants = terms[..., arrays["cap_terms"]]
        ratio = (xp.exp(variants - variants[..., :1]) * arrays["cap_signs"]).sum(axis=-1)
        return xp.concatenate(
            [terms, variants[..., 0] + xp.log(xp.maximum(ratio, 1e-300))], axis=-1
        )
