"""Whether the estimated tail allows a premium that was computed from the sample alone.

A sample's own premium is always finite, even where the true one is not.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import Estimate, format_number, from_standard_error
from mvext_bayes.data._marginal_fits import fit_gpd
from mvext_bayes.estimators._univariate._upper_tail import checked_k

_FEWEST_EXCESSES = 20


@dataclass(frozen=True)
class Demand:
    """What a premium asks of a tail.

    Attributes
    ----------
    index, regular_index
        The premium exists for ``xi < index``; its estimate has a variance for
        ``xi < regular_index``.
    rate
        If positive, the premium needs a finite ``E[exp(rate * X)]`` instead.
    """

    index: float = 0.0
    regular_index: float = 0.0
    rate: float = 0.0

    @classmethod
    def moment(cls, power: float) -> "Demand":
        return cls(1 / power, 1 / (2 * power)) if power > 0 else cls(np.inf, np.inf)


def absent(xi: str, index: float) -> str:
    """The reason for an infinite premium."""
    return (
        f"The premium is infinite: it exists only for xi below {index:.3g}, and the estimate is "
        f"{xi}. A layer with limit= has a finite one."
    )


def judged(estimate: Estimate, values: np.ndarray, k: ArrayLike | None, demand: Demand) -> Estimate:
    """Make an estimate, or its upper end, infinite if a GPD fit to the top values requires it."""
    if k is not None and np.ndim(k):
        raise DataError("This estimator takes a single k, which sets the tail that is checked.")
    count = len(values) // 5 if k is None else int(checked_k(k, len(values)))
    excesses = values[values > values[count]] - values[count]
    if len(excesses) < _FEWEST_EXCESSES or len(np.unique(excesses)) < 3:
        return _noted(estimate, "There are too few large values to tell if the premium exists.")
    fit = fit_gpd(excesses)
    xi = from_standard_error(fit.xi, np.nan_to_num(fit.standard_errors[-1]), "")
    found = f"{xi.value:.3g} (GPD, {len(excesses)} largest values)"
    if demand.rate:
        # No estimate can show that xi is exactly 0, so it is taken to be unless the data refuse.
        steepness = demand.rate * excesses.mean()
        infinite = xi.lower > 0 or (xi.upper > 0 and steepness >= 1)
        unbounded, irregular = xi.upper > 0, xi.upper > 0 and 2 * steepness >= 1
        reason = (
            f"The premium is infinite: it needs E[exp({demand.rate:.3g} X)], which the tail does "
            f"not have. xi is {found}, and the mean excess is {format_number(excesses.mean())}. "
            "A layer with limit= has a finite premium."
        )
    else:
        infinite, unbounded = xi.value >= demand.index, xi.upper >= demand.index
        irregular = xi.value >= demand.regular_index and xi.lower > 0
        reason = absent(found, demand.index)
    if infinite:
        note = f"{reason} The sample alone gives {format_number(estimate.value)}."
        warn(note)
        return replace(estimate, value=np.inf, upper=np.inf, draws=None, note=note)
    if irregular:
        note = (
            f"With xi estimated as {found}, this estimate has infinite variance and is usually "
            "too low, so its interval has no upper end. Set limit=, or extrapolate the tail with "
            "distortion_premium's method='hill'."
        )
        warn(note)
        return _noted(replace(estimate, upper=np.inf), note)
    if unbounded:
        note = f"The premium may not exist: the interval of xi reaches {xi.upper:.3g}."
        return _noted(replace(estimate, upper=np.inf), note)
    return estimate


def _noted(estimate: Estimate, note: str) -> Estimate:
    return replace(estimate, note=f"{estimate.note} {note}".strip())


def doubt_empty_layer(payments: np.ndarray, estimate: Estimate) -> Estimate:
    """Withhold the interval of an empirical premium for a layer that no loss has reached."""
    if np.any(payments):
        return estimate
    note = (
        "No loss in the sample reaches this layer, so the sample gives a premium of 0, which "
        "understates it. Extrapolate the tail with distortion_premium's method='hill'."
    )
    warn(note)
    return replace(estimate, upper=np.nan, note=note)
