"""The ``mvext fit`` command that ``explore`` suggests."""

import shlex
import warnings
from dataclasses import fields
from typing import Any

from mvext_bayes._errors import DataError, FitWarning
from mvext_bayes.cli._options import Source, Timing
from mvext_bayes.data._prepare._pipeline import threshold_observations
from mvext_bayes.data._time._clock import DAY
from mvext_bayes.data._time._record import Record


def workable_run(
    record: Record, names: list[str], thresholds: dict[str, float], tail: str
) -> str | None:
    """The longest of a few usual runs that leaves enough events."""
    step = None if record.clock is None else record.clock.step
    fixed = {name: thresholds[name] for name in names}
    for run in ("3D", "1D", "6h", "1h", "1") if step is None or step <= DAY else ("1",):
        try:
            with warnings.catch_warnings(action="ignore", category=FitWarning):
                table = record.table[names]
                threshold_observations(table, threshold=fixed, tail=tail, decluster=run)
        except DataError:
            continue
        return run
    return None


def fit_command(source: Source, timing: Timing, options: dict[str, Any]) -> str:
    words = ["mvext", "fit", *source.data]
    given = {
        field.name: getattr(group, field.name)
        for group in (source, timing)
        for field in fields(group)
    }
    del given["data"]
    for name, value in (given | options).items():
        flag = f"--{name.replace('_', '-')}"
        if value is True:
            words.append(flag)
        elif value is not None and value is not False:
            for each in value if isinstance(value, list) else [value]:
                words += [flag, str(each)]
    return shlex.join(words)
