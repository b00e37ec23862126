"""From ``quantile=`` and ``threshold=`` to a threshold for each column."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.data._prepare._screening import screen_column, screen_tail
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._table import quoted, require_columns
from mvext_bayes.data._time._events import Runs
from mvext_bayes.data._time._record import Record

MIN_EXCEEDANCES = 10

type Quantile = float | str | Mapping[str, float | str]
type Threshold = float | Sequence[float] | np.ndarray | pd.Series | Mapping[str, float]


def choose_thresholds(
    record: Record,
    quantile: Quantile,
    threshold: Threshold | None,
    runs: Runs | None,
    remarks: Remarks,
    *,
    for_fit: bool = True,
    rounded: Collection[str] = (),
) -> pd.Series:
    """A checked threshold for each column, in the data's units and sign."""
    names = list(record.table.columns)
    fixed = _given_thresholds(threshold, names)
    quantiles = _given_quantiles(quantile, names, fixed, record.signs)
    chosen = []
    for name in names:
        sign = record.signs[name]
        codes = screen_column(record, name, remarks)
        upper, level = record.observed(name), quantiles.get(name)
        if name not in fixed and level is None:
            level = _automatic_quantile(record, name, runs, remarks)
        cut = sign * fixed[name] if level is None else float(np.quantile(upper, level))
        if for_fit or upper.max() <= cut:
            require_exceedances(name, upper, cut, sign, level)
            screen_tail(name, upper, cut, sign, codes | record.caps(name), remarks, name in rounded)
        chosen.append(sign * cut + 0.0)
    return pd.Series(chosen, index=record.table.columns, name="threshold")


def _given_thresholds(threshold: Threshold | None, names: list[str]) -> dict[str, float]:
    """The thresholds that the user fixed. A dict may leave columns to ``quantile``."""
    if threshold is None:
        return {}
    given = {}
    for name, value in _by_column(threshold, names, "threshold").items():
        given[name] = _number(value)
        if not np.isfinite(given[name]):
            raise DataError(f"The threshold of column {name!r} is {value!r}; give a number.")
    return given


def _given_quantiles(
    quantile: Quantile, names: list[str], fixed: Mapping[str, float], signs: Mapping[str, float]
) -> dict[str, float | None]:
    """The quantile of each column without a fixed threshold; None where it is to be chosen."""
    given = _by_column(quantile, names, "quantile")
    absent = [name for name in names if name not in given and name not in fixed]
    if absent:
        raise DataError(f"quantile has no entry for {quoted(absent)}. Give one for each column.")
    return {
        name: None if given[name] == "auto" else checked_quantile(given[name], signs[name])
        for name in names
        if name not in fixed
    }


def checked_quantile(quantile: Any, sign: float) -> float:
    number = _number(quantile)
    if not 0 <= number < 1:
        raise DataError(
            f"quantile is {quantile!r}; it must be between 0 and 1, such as 0.95, or 'auto'."
        )
    if sign < 0 and number < 0.5:
        raise DataError(
            f"With tail='lower', quantile={number:g} would fit the {1 - number:.0%} smallest "
            f"values. For the {100 * number:g}% smallest, give quantile={1 - number:g}."
        )
    return number


def require_exceedances(
    name: str, upper: np.ndarray, threshold: float, sign: float, quantile: float | None
) -> None:
    """Refuse a threshold that leaves too little to fit."""
    count = np.count_nonzero(upper > threshold)
    if count >= MIN_EXCEEDANCES:
        return
    side, end, move = ("above", "maximum", "Lower") if sign > 0 else ("below", "minimum", "Raise")
    extreme = sign * upper.max() + 0.0
    remedy = f"{move} threshold=." if quantile is None else f"Lower quantile= from {quantile:g}."
    if len(upper) <= MIN_EXCEEDANCES:
        remedy = f"It has only {len(upper)} values in all."
    ties = np.count_nonzero(upper == upper.max())
    if count == 0 and ties > 1 and quantile is not None:
        remedy += (
            f" {ties:,} values equal the {end}: if it is a code for a missing value, declare it "
            "with missing= when reading."
        )
    values = "1 value" if count == 1 else f"{count} values"
    found = f"{values} {side} its threshold {sign * threshold + 0:g}"
    if count == 0:
        found += f" (its {end} is {extreme:g})"
    raise DataError(f"Column {name!r} has {found}; a fit needs {MIN_EXCEEDANCES}. {remedy}")


def _automatic_quantile(record: Record, name: str, runs: Runs | None, remarks: Remarks) -> float:
    # Imported here, as it brings SciPy's optimisers, which a fixed quantile does not need.
    from mvext_bayes.data._prepare._selection import discrepancies

    # The seed is fixed so that the same data always give the same model.
    level = float(discrepancies(record, name, runs, random_seed=0).idxmin())
    remarks.note(
        f"The quantile of column {name!r}, {level:.6g}, has the least expected quantile "
        "discrepancy. Intervals leave out the uncertainty of that choice."
    )
    return level


def _by_column(setting: Any, names: list[str], option: str) -> dict[str, Any]:
    if isinstance(setting, pd.Series) and not isinstance(setting.index, pd.RangeIndex):
        setting = setting.to_dict()
    if isinstance(setting, Mapping):
        setting = {str(name): value for name, value in setting.items()}
        require_columns(setting, names)
        return setting
    if np.ndim(setting) == 0:
        return dict.fromkeys(names, setting)
    if np.shape(setting) != (len(names),):
        raise DataError(
            f"{option} has {np.size(setting)} entries for the {len(names)} columns "
            f"{quoted(names)}. Give one for each, or a dict by column."
        )
    return dict(zip(names, setting, strict=True))


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return np.nan
