"""Observations as the JSON settings and the arrays of a saved fit, and back.

Anyone may have written a file, so all that is read from one is checked.
"""

import sys
from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mvext_bayes._errors import DataError
from mvext_bayes.data._prepare._history import History, restored_history, stored_history
from mvext_bayes.data._prepare._observations import (
    Observations,
    describe_years,
    tail_of,
    years_observed,
)
from mvext_bayes.data._prepare._old_floods import check_histories
from mvext_bayes.data._prepare._zones import named_zone, zone_name
from mvext_bayes.data._time._events import what_a_row_means
from mvext_bayes.data._time._seasons import MOST_HARMONICS, SeasonalCycle
from mvext_bayes.data._time._tails import tail_sign

# How files without an event note show that they were declustered.
_DECLUSTERING_NOTE = "Exceedances at most "


def store_observations(seen: Observations) -> tuple[dict[str, Any], dict[str, Any]]:
    cells = ("record", "column")
    arrays: dict[str, Any] = {"values": (cells, seen.table.to_numpy())}
    if seen.capped is not None:
        arrays["capped"] = (cells, seen.capped.to_numpy())
    columns = [] if seen.covariates is None else list(seen.covariates.items())
    settings = {
        "variables": seen.names,
        "tail": seen.tail,
        "thresholds": _listed(seen.thresholds),
        "per_year": seen.per_year,
        "notes": list(seen.notes),
        "doubts": list(seen.doubts),
        "index": _store_column(seen.table.index.to_series(), "index", arrays),
        "covariates": [
            _store_column(c, f"covariate_{i}", arrays) for i, (_, c) in enumerate(columns)
        ],
        "years": _listed(seen.years),
        "time_note": seen.time_note,
        "event_note": seen.event_note,
        "visible": _listed(seen.visible),
        "cycle": None if seen.cycle is None else _store_cycle(seen.cycle, seen.names),
        "peaks_of": seen.peaks_of,
        "rounded": dict(seen.rounded),
        "history": {
            name: stored_history(history, seen.signs[seen.names.index(name)])
            for name, history in seen.history.items()
        },
    }
    return settings, arrays


def restore_observations(settings: dict[str, Any], arrays: xr.Dataset) -> Observations:
    _require(isinstance(settings, dict), "settings", "a dict")
    names = _texts(settings, "variables")
    _require(0 < len(names) == len(set(names)), "variables", "distinct names")
    signs = _restore_signs(settings.get("tail"), len(names))
    _require(settings.get("peaks_of") in (None, *names), "peaks_of", "one of the variables")
    notes = _texts(settings, "notes")
    index = pd.Index(_restore_column(settings.get("index"), arrays, None, notes))

    def cells(key: str, kinds: str) -> pd.DataFrame:
        return pd.DataFrame(_array(arrays, key, kinds, (len(index), len(names))), index, names)

    table = cells("values", "f")
    usable = table.notna().any().all() and not np.isinf(table.to_numpy()).any()
    _require(usable, "values", "finite or missing, with a value in every column")
    per_year = settings.get("per_year")
    positive = per_year is None or (_is_number(per_year) and per_year > 0)
    _require(positive, "per_year", "a number above 0")
    years = _by_column(settings, "years", names, "years")
    _require(years is None or (years > 0).all(), "years", "above 0")
    if "years" not in settings:
        years = years_observed(table, per_year)
    visible = _by_column(settings, "visible", names, "visible")
    _require(visible is None or visible.between(0, 1, "right").all(), "visible", "chances above 0")
    declustered = any(note.startswith(_DECLUSTERING_NOTE) for note in notes)
    restored = Observations(
        table=table,
        tail=tail_of(signs),
        thresholds=_by_column(settings, "thresholds", names, "threshold"),
        capped=cells("capped", "b") if "capped" in arrays else None,
        covariates=_restore_covariates(settings.get("covariates"), arrays, index, notes),
        per_year=per_year,
        notes=tuple(notes),
        doubts=tuple(_texts(settings, "doubts")),
        years=years,
        time_note=_text(settings, "time_note", describe_years(years, per_year, "rows", "as saved")),
        event_note=_text(
            settings, "event_note", what_a_row_means(len(names)) if declustered else ""
        ),
        visible=visible,
        cycle=_restore_cycle(settings.get("cycle"), names),
        peaks_of=settings.get("peaks_of"),
        rounded=_restore_steps(settings.get("rounded", {}), names),
        history=_restore_histories(settings.get("history", {}), names, signs),
    )
    if restored.history:
        check_histories(restored)
    return restored


def _restore_signs(tail: Any, count: int) -> np.ndarray:
    tails = tail if isinstance(tail, list | tuple) else [tail] * count
    named = len(tails) == count and all(own in ("upper", "lower") for own in tails)
    _require(named, "tail", "'upper' or 'lower'")
    return np.array([tail_sign(own) for own in tails])


def _restore_steps(steps: Any, names: list[str]) -> dict[str, float]:
    by_column = isinstance(steps, dict) and set(steps) <= set(names)
    positive = by_column and all(_is_number(step) and step > 0 for step in steps.values())
    _require(positive, "rounded", "steps above 0, by variable")
    return dict(steps)


def _restore_histories(entries: Any, names: list[str], signs: np.ndarray) -> dict[str, History]:
    try:
        return {
            name: restored_history(entry, signs[names.index(name)])
            for name, entry in entries.items()
        }
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        raise _damage("history", "events, a level and years, by variable") from error


def _listed(by_column: pd.Series | None) -> list[float] | None:
    return None if by_column is None else by_column.tolist()


def _store_cycle(cycle: SeasonalCycle, names: list[str]) -> dict[str, Any]:
    return {
        "mean": cycle.mean[names].to_numpy().tolist(),
        "log_spread": cycle.log_spread[names].to_numpy().tolist(),
    }


def _restore_cycle(entry: Any, names: list[str]) -> SeasonalCycle | None:
    if entry is None:
        return None
    _require(isinstance(entry, dict), "cycle", "a dict")
    parts = []
    for key in ("mean", "log_spread"):
        rows = entry.get(key)
        tabular = isinstance(rows, list) and all(_are_numbers(row, len(names)) for row in rows)
        _require(tabular, "cycle", "rows with a number for each variable")
        parts.append(pd.DataFrame(rows, columns=names, dtype=float))
    mean, log_spread = parts
    waves = len(mean) == len(log_spread) and len(mean) in range(3, 2 * MOST_HARMONICS + 2, 2)
    _require(waves, "cycle", "a constant and pairs of waves")
    return SeasonalCycle(mean, log_spread)


def _store_column(column: pd.Series, key: str, arrays: dict[str, Any]) -> dict[str, Any]:
    """Numbers as they are, dates as integers, and anything else as codes into a list of labels."""
    entry: dict[str, Any] = {"key": key, "name": None if column.name is None else str(column.name)}
    if column.dtype.kind == "M":
        dates = pd.DatetimeIndex(column)
        entry |= {"unit": dates.unit, "zone": zone_name(dates)}
        values = dates.asi8
    elif column.dtype.kind in "biuf":
        values = column.to_numpy()
    else:
        categories = pd.Categorical(column)
        labels = categories.categories.tolist()
        entry["labels"] = [v if isinstance(v, int | float | str) else str(v) for v in labels]
        entry["categorical"] = isinstance(column.dtype, pd.CategoricalDtype)
        values = categories.codes
    arrays[key] = ("record", values)
    return entry


def _restore_covariates(
    entries: Any, arrays: xr.Dataset, index: pd.Index, notes: list[str]
) -> pd.DataFrame | None:
    _require(isinstance(entries, list), "covariates", "a list")
    columns = [_restore_column(entry, arrays, len(index), notes) for entry in entries]
    names = {column.name for column in columns} - {None}
    _require(len(names) == len(columns), "covariates", "columns with distinct names")
    return pd.concat(columns, axis=1).set_axis(index) if columns else None


def _restore_column(
    entry: Any, arrays: xr.Dataset, rows: int | None, notes: list[str]
) -> pd.Series:
    described = isinstance(entry, dict) and isinstance(entry.get("key"), str)
    _require(described and isinstance(entry.get("name"), str | None), "columns", "named by text")
    key = entry["key"]
    values: Any = _array(arrays, key, "biuf", (rows,))
    if "unit" in entry:
        values = _restore_dates(entry, values, notes)
    elif "labels" in entry:
        labels = entry["labels"]
        plain = isinstance(labels, list) and all(isinstance(v, int | float | str) for v in labels)
        _require(plain and values.dtype.kind == "i", key, "codes into a list of labels")
        try:
            values = pd.Categorical.from_codes(values, labels)
        except (ValueError, TypeError, OverflowError) as error:
            raise _damage(key, "codes into a list of distinct labels") from error
        values = values if entry.get("categorical") else np.asarray(values)
    return pd.Series(values, name=entry.get("name"))


def _restore_dates(entry: dict[str, Any], ticks: np.ndarray, notes: list[str]) -> pd.DatetimeIndex:
    unit, name = entry["unit"], entry.get("zone")
    timed = unit in ("s", "ms", "us", "ns") and ticks.dtype == np.int64
    _require(timed and isinstance(name, str | None), entry["key"], "dates with a unit and a zone")
    dates = pd.DatetimeIndex(ticks.view(f"M8[{unit}]"))
    if name is None:
        return dates
    zone = named_zone(name)
    if zone is None:
        notes.append(f"The saved time zone {name[:80]!r} is unknown, so dates are shown in UTC.")
    return dates.tz_localize(UTC).tz_convert(zone or UTC)


def _array(arrays: xr.Dataset, key: str, kinds: str, shape: tuple[int | None, ...]) -> np.ndarray:
    """An array of one of NumPy's ``kinds``. None in ``shape`` admits any length."""
    _require(key in arrays, key, "present")
    values = arrays[key].to_numpy()
    fits = values.ndim == len(shape) and all(
        wanted in (None, length) for wanted, length in zip(shape, values.shape, strict=True)
    )
    _require(fits and values.dtype.kind in kinds, key, "of the table's type and shape")
    return values


def _by_column(settings: dict[str, Any], key: str, names: list[str], name: str) -> pd.Series | None:
    numbers = settings.get(key)
    if numbers is None:
        return None
    _require(_are_numbers(numbers, len(names)), key, "a number for each variable")
    return pd.Series(numbers, names, float, name)


def _texts(settings: dict[str, Any], key: str) -> list[str]:
    texts: Any = settings.get(key)
    listed = isinstance(texts, list) and all(isinstance(text, str) for text in texts)
    _require(listed, key, "a list of texts")
    return list(texts)


def _text(settings: dict[str, Any], key: str, default: str) -> str:
    text = settings.get(key, default)
    _require(isinstance(text, str), key, "text")
    return str(text)


def _are_numbers(numbers: Any, count: int) -> bool:
    return isinstance(numbers, list) and len(numbers) == count and all(map(_is_number, numbers))


def _is_number(value: Any) -> bool:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return is_number and abs(value) <= sys.float_info.max


def _require(holds: object, key: str, expected: str) -> None:
    if not holds:
        raise _damage(key, expected)


def _damage(key: str, expected: str) -> DataError:
    return DataError(
        f"The saved fit is damaged: its {key[:80]!r} should be {expected}. Fit and save it again."
    )
