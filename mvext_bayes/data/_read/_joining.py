"""Join the tables of several files on their dates."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.data._read._names import find_name, match_names
from mvext_bayes.data._read._options import ReadOptions
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._resampling import resampled
from mvext_bayes.data._table import quoted, shared_calendar
from mvext_bayes.data._time._clock import DAY, describe_interval, elapsed_seconds, stamp


def join_on_dates(
    tables: dict[str, pd.DataFrame],
    columns: Sequence[str] | None,
    optional: Sequence[str],
    remarks: Remarks,
) -> pd.DataFrame:
    """All dates of all files. A name that several files use gives way to the files' names."""
    calendar = shared_calendar(tables.values())
    tables = _on_one_clock(tables, remarks)
    uses = Counter(name for table in tables.values() for name in table)
    stems = [PurePath(label).name.split(".")[0] for label in tables]
    if len(set(stems)) < len(stems):
        stems = [str(PurePath(label).with_suffix("")) for label in tables]
    series, origins = {}, {}
    for stem, table in zip(stems, tables.values(), strict=True):
        for name, column in table.items():
            new = name if uses[name] == 1 else stem if table.shape[1] == 1 else f"{stem}_{name}"
            if new in series:
                raise DataError(f"Two files would both give a column {new!r}. Rename one of them.")
            series[new], origins[new] = column, name
    joined = pd.concat(series, axis=1, sort=True)
    joined.attrs = calendar
    shared = np.all([joined.index.isin(table.index) for table in tables.values()], axis=0).sum()
    if len(joined) == sum(map(len, tables.values())):
        raise DataError(
            "The files have no date in common. They are joined side by side, one for each site; "
            "put the periods of one site into one file."
        )
    remarks.note(
        f"{len(tables)} files are joined: {shared:,} of {len(joined):,} dates are in all of them."
    )
    if columns is None:
        return joined
    chosen: list[str] = []
    for name in columns:
        alike = [new for new, origin in origins.items() if find_name(name, [origin])]
        chosen += alike or match_names([name], joined.columns)
    chosen += [found for name in optional if (found := find_name(name, joined.columns))]
    return joined[list(dict.fromkeys(chosen))]


def at_one_interval(
    tables: dict[str, pd.DataFrame], options: ReadOptions, remarks: Remarks
) -> dict[str, pd.DataFrame]:
    """Each file's table, resampled if the options ask for it."""
    if options.resampling is None:
        return tables
    aggregate = options.resampling.aggregate
    if isinstance(aggregate, Mapping):
        known = dict.fromkeys(name for table in tables.values() for name in table)
        aggregate = dict(zip(match_names(aggregate, known), aggregate.values(), strict=True))
    resampling = replace(options.resampling, aggregate=aggregate)
    results = {}
    for label, table in tables.items():
        own = Remarks(doubts=remarks.doubts)
        _refuse_markers(table[[name for name in table if find_name(name, options.optional)]])
        # Flags and a station's name have no maximum or sum, and stand in most agencies' files.
        text = [name for name in table if table[name].dtype.kind not in "iuf"]
        if text and options.columns is None and len(text) < table.shape[1]:
            own.note(f"Column(s) {quoted(text)} hold no numbers, and are left out of resampling.")
            table = table.drop(columns=text)
        results[label] = resampled(table, resampling, own)
        remarks.notes += [f"{label}: {note}" if label else note for note in own.notes]
    return results


def _refuse_markers(beside: pd.DataFrame) -> None:
    """A period's maximum is not capped just because one of its values is."""
    for name, column in beside.items():
        if column.dtype.kind not in "iuf" or column.dropna().isin([0, 1]).all():
            raise DataError(
                f"Column {name!r} marks or groups the rows, which resample= would merge. Use "
                "block= for maxima, or resample each group by itself."
            )


def _on_one_clock(tables: dict[str, pd.DataFrame], remarks: Remarks) -> dict[str, pd.DataFrame]:
    steps = {}
    for label, table in tables.items():
        if not isinstance(table.index, pd.DatetimeIndex):
            raise DataError(f"{label} has no dates to join on. Name them with date_column=.")
        if table.index.has_duplicates:
            twice = stamp(table.index[table.index.duplicated()][0])
            raise DataError(f"{label} has several rows for {twice}, so it cannot be joined.")
        if len(table) > 1:
            intervals = np.diff(elapsed_seconds(table.index))
            step = np.quantile(intervals, 0.5, method="lower")
            if np.mean(intervals == step) > 0.8:
                steps[label] = step
    if steps and max(steps.values()) > 1.12 * min(steps.values()):
        listed = ", ".join(f"{describe_interval(step)} in {label}" for label, step in steps.items())
        raise DataError(
            f"The time between rows differs: {listed}. Bring them to one interval, such as with "
            "resample='1D' and aggregate='max'."
        )
    zones = [table.index.tz for table in tables.values()]
    hours = {(table.index[0].time(), table.index.tz) for table in tables.values()}
    days = {label: table.index.tz_localize(None).normalize() for label, table in tables.items()}
    daily = len(steps) == len(tables) and min(steps.values()) == DAY
    if daily and len(hours) > 1 and all(index.is_unique for index in days.values()):
        remarks.note("The daily files are stamped at different hours, and are joined by day.")
        return {label: table.set_axis(days[label]) for label, table in tables.items()}
    if None not in zones:
        return {label: table.tz_convert(zones[0]) for label, table in tables.items()}
    if any(zones):
        raise DataError(
            "Only some of the files state a time zone. Give the others' with timezone=."
        )
    return tables
