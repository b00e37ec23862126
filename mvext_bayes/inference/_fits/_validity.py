"""Refuses draws that came from outside, and are not parameters of their model."""

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes.inference._law._draws import count_draws
from mvext_bayes.inference._law._specification import Specification
from mvext_bayes.inference._margins._model import Parameters
from mvext_bayes.inference._problem._problem import Problem


def require_valid(specification: Specification, draws: Parameters) -> None:
    """A family judges its own parameters, since some may lie on an edge of their range."""
    count = count_draws(draws)
    for name, support in specification.margins.supports.items():
        values = draws[name].reshape(count, -1)
        # A chance can round to 1.
        valid = support.holds(values) | (support.bounded & (values == support.high))
        if not valid.all():
            raise DataError(
                f"{name} must lie between {support.low:g} and {support.high:g}, but does not in "
                f"{(~valid).any(axis=1).sum():,} of {count:,} draws; one has {values[~valid][0]:g}."
            )
    specification.require_valid(draws)
    if not isinstance(specification, Problem) or not specification.dependence:
        return
    family = specification.family(draws)
    with np.errstate(all="ignore"):
        if family._valid():
            return
        first = next(each for each in map(family._take, range(count)) if not each._valid())
    raise DataError(
        f"Some draws of {' and '.join(specification.dependence)} are not a valid "
        f"{specification.family_name} family: {family._requirement}. One is {first!r:.300}."
    )
