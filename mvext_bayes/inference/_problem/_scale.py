"""The coordinate of each scale, under which the data never leave the support.

With one xi, it is the span of :func:`anchored_scale`. Where xi follows covariates, the value that
binds changes from point to point, and a span would bend sharply wherever it does. There the
coordinate is the scale's logarithm, bent only near the least scale that the data allow.
"""

from mvext_bayes.families._arrays import Array, namespace
from mvext_bayes.families._margins import anchored_scale, log_span
from mvext_bayes.inference._margins._model import Parameters
from mvext_bayes.inference._problem._likelihood import Likelihood

# At twice the least scale, this leaves the logarithm bent by under 0.02.
_POWER = 4
# An exponential's scale is 1.44 of its median, and a Gumbel's 1.27 of half its quartiles' range.
FLOORED_START = 0.3


def floored_scale(free: Array, least: Array, unit: Array) -> tuple[Array, Array]:
    """A scale above ``least``, and the logarithm of its slope in ``free``."""
    xp = namespace(free, least, unit)
    log_ratio = xp.log((least / unit) ** _POWER + xp.exp(_POWER * free)) / _POWER
    return unit * xp.exp(log_ratio), xp.log(unit) + log_ratio + _POWER * (free - log_ratio)


def floored_coordinate(scale: Array, least: Array, unit: Array) -> Array:
    """The inverse of :func:`floored_scale`."""
    xp = namespace(scale, least, unit)
    return xp.log(scale / unit) + xp.log1p(-((least / scale) ** _POWER)) / _POWER


def scale_at(likelihood: Likelihood, free: Array, others: Parameters) -> tuple[Array, Array]:
    """The scales at these coordinates, and the logarithms of their slopes."""
    margins = likelihood.margins
    if "xi" in margins.designs:
        return floored_scale(free, likelihood.least_scale(others), margins.spread.typical)
    return anchored_scale(free, others["xi"], *likelihood.residual_range(others))


def scale_coordinate(likelihood: Likelihood, parameters: Parameters) -> Array:
    margins, scale = likelihood.margins, parameters["sigma"]
    if "xi" in margins.designs:
        return floored_coordinate(scale, likelihood.least_scale(parameters), margins.spread.typical)
    return log_span(scale, parameters["xi"], *likelihood.residual_range(parameters))
