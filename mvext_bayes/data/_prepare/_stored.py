"""Observations as the JSON settings and the arrays of a saved fit, and back."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mvext_bayes.data._prepare._observations import Observations


def store_observations(seen: Observations) -> tuple[dict[str, Any], dict[str, Any]]:
    cells = ("record", "column")
    arrays: dict[str, Any] = {"values": (cells, seen.table.to_numpy())}
    if seen.capped is not None:
        arrays["capped"] = (cells, seen.capped.to_numpy())
    columns = [] if seen.covariates is None else list(seen.covariates.items())
    settings = {
        "variables": seen.names,
        "tail": seen.tail,
        "thresholds": None if seen.thresholds is None else seen.thresholds.tolist(),
        "per_year": seen.per_year,
        "notes": seen.notes,
        "doubts": seen.doubts,
        "index": _store_column(seen.table.index.to_series(), "index", arrays),
        "covariates": [
            _store_column(c, f"covariate_{i}", arrays) for i, (_, c) in enumerate(columns)
        ],
    }
    return settings, arrays


def restore_observations(settings: dict[str, Any], arrays: xr.Dataset) -> Observations:
    names, levels = settings["variables"], settings["thresholds"]
    index = pd.Index(_restore_column(settings["index"], arrays))

    def table(key: str) -> pd.DataFrame:
        return pd.DataFrame(arrays[key].to_numpy(), index, names)

    columns = [_restore_column(entry, arrays) for entry in settings["covariates"]]
    return Observations(
        table=table("values"),
        tail=settings["tail"],
        thresholds=None if levels is None else pd.Series(levels, names, name="threshold"),
        capped=table("capped") if "capped" in arrays else None,
        covariates=pd.concat(columns, axis=1).set_axis(index) if columns else None,
        per_year=settings["per_year"],
        notes=tuple(settings["notes"]),
        doubts=tuple(settings["doubts"]),
    )


def _store_column(column: pd.Series, key: str, arrays: dict[str, Any]) -> dict[str, Any]:
    """Numbers as they are, dates as integers, and anything else as codes into a list of labels."""
    entry: dict[str, Any] = {"key": key, "name": None if column.name is None else str(column.name)}
    if column.dtype.kind == "M":
        dates = pd.DatetimeIndex(column)
        entry |= {"unit": dates.unit, "zone": None if dates.tz is None else str(dates.tz)}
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


def _restore_column(entry: dict[str, Any], arrays: xr.Dataset) -> pd.Series:
    values: Any = arrays[entry["key"]].to_numpy()
    if "unit" in entry:
        values = pd.DatetimeIndex(values.view(f"M8[{entry['unit']}]"))
        if entry["zone"] is not None:
            values = values.tz_localize("UTC").tz_convert(entry["zone"])
    elif "labels" in entry:
        values = pd.Categorical.from_codes(values, entry["labels"])
        values = values if entry["categorical"] else np.asarray(values)
    return pd.Series(values, name=entry["name"])
