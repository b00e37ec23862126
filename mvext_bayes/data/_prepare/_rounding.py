"""Records that are rounded to steps: each value stands for an interval."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._table import require_columns
from mvext_bayes.data._time._record import Record

# In steps. Values that were converted from other units, and rounded again, are a little off.
_OFF_THE_STEPS = 0.1


def read_steps(record: Record, rounded: Any, deseasonalize: bool) -> dict[str, float]:
    """The step of each rounded column, checked against its values."""
    if rounded is None:
        return {}
    if deseasonalize:
        raise DataError(
            "deseasonalize= moves the values off their steps, so rounded= cannot go with it. Use "
            "the covariate 'season' instead."
        )
    names = list(record.table.columns)
    given = rounded if isinstance(rounded, Mapping) else dict.fromkeys(names, rounded)
    require_columns(map(str, given), names)
    for name, step in given.items():
        if isinstance(step, bool) or not isinstance(step, Real) or not 0 < float(step) < np.inf:
            raise DataError(
                f"rounded is {step!r} for column {name!r}. Give the step between recorded values, "
                "such as 0.5."
            )
        _require_steps(record, str(name), float(step))
    return {str(name): float(step) for name, step in given.items()}


def between_steps(
    record: Record, thresholds: pd.Series, steps: Mapping[str, float], remarks: Remarks
) -> pd.Series:
    """The thresholds that the true values pass just when the recorded ones pass those given."""
    if not steps:
        return thresholds
    moved = thresholds.copy()
    for name, step in steps.items():
        sign, upper = record.signs[name], _uncapped(record, name)
        given = sign * thresholds[name]
        beyond = upper[upper > given]
        if not len(beyond):
            continue
        empty_steps = np.ceil((beyond.min() - given) / step - 1e-9) - 1
        edge = beyond.min() - (max(empty_steps, 0) + 0.5) * step
        if abs(edge - given) > 1e-9 * step:
            moved[name] = sign * edge + 0.0
            remarks.note(
                f"The threshold of column {name!r} was moved from {thresholds[name]:g} to "
                f"{moved[name]:g}, halfway between two steps. The same values pass it."
            )
    return moved


def _uncapped(record: Record, name: str) -> np.ndarray:
    upper = record.upper(name)
    if record.capped is not None:
        upper = upper[~record.capped[name].to_numpy()]
    return upper[~np.isnan(upper)]


def _require_steps(record: Record, name: str, step: float) -> None:
    levels, counts = np.unique(_uncapped(record, name), return_counts=True)
    if not len(levels):
        return
    commonest = levels[counts.argmax()]
    places = (levels - commonest) / step
    off = np.abs(places - np.rint(places)) > _OFF_THE_STEPS
    if off.any():
        sign = record.signs[name]
        raise DataError(
            f"Column {name!r} is not rounded to steps of {step:g}: {counts[off].sum():,} values "
            f"lie between them, such as {sign * levels[off][0]:g} beside {sign * commonest:g}. "
            "Correct rounded=, or round the whole column to its coarsest step."
        )
