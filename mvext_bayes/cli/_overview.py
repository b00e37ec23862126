"""What ``mvext explore`` prints."""

from pathlib import Path
from typing import Any

import pandas as pd

from mvext_bayes._estimate import Estimate, format_interval
from mvext_bayes.cli._output import print_table, print_text, spelled_note
from mvext_bayes.cli._survey import Survey
from mvext_bayes.data._time._clock import describe_interval, stamp

_PAIRS_SHOWN = 15


def as_json(survey: Survey, plots: list[Path]) -> dict[str, Any]:
    return {
        "rows": len(survey.loaded.table),
        "columns": survey.columns,
        "time": _time(survey),
        "tail": survey.tail,
        "quantile": survey.level,
        "pairs": survey.pairs,
        "notes": survey.notes,
        "warnings": survey.doubts,
        "command": survey.command,
        "plots": plots,
    }


def show(survey: Survey, plots: list[Path]) -> None:
    rows, width = survey.loaded.table.shape
    print_text(f"{rows:,} rows, {width} column{'s' if width > 1 else ''}")
    if time := _time(survey):
        spacing = f"every {time['interval']}" if time["interval"] else "at uneven intervals"
        print_text(f"From {time['start']} to {time['end']}, {spacing}")
    for note in survey.notes:
        print_text(f"  {spelled_note(note)}")

    values = ("values", "missing", "minimum", "median", "maximum")
    print_table(_table(survey.columns, values), "\nColumns")
    tails = {name: each for name, each in survey.columns.items() if "xi" in each}
    if tails:
        title = f"\n{survey.tail.capitalize()} tails (xi > 0 is heavy; 95% intervals)"
        figures = ("threshold", "exceedances", "xi", "extremal_index", "autocorrelation")
        print_table(_table(tails, figures), title)
    for name, each in survey.columns.items():
        if "skipped" in each:
            print_text(f"  Not used: {name}. {spelled_note(each['skipped'])}")
    _show_pairs(survey)
    if plots:
        print_text(f"\nPlots: {', '.join(map(str, plots))}")
    if survey.command:
        print_text(f"\nTry:\n  {survey.command}")


def _time(survey: Survey) -> dict[str, Any] | None:
    dates, clock = survey.loaded.table.index, survey.clock
    if not isinstance(dates, pd.DatetimeIndex):
        return None
    return {
        "start": stamp(dates[0]),
        "end": stamp(dates[-1]),
        "interval": describe_interval(clock.step) if clock and clock.step else None,
        "per_year": clock and clock.per_year,
        "years_observed": clock and len(clock.seconds) / clock.per_year,
    }


def _show_pairs(survey: Survey) -> None:
    known = [pair for pair in survey.pairs if pair["chi"] is not None]
    if not known:
        return
    known.sort(key=lambda pair: -pair["chi"].value)
    rows = {" & ".join(pair["columns"]): pair for pair in known[:_PAIRS_SHOWN]}
    title = f"\nTail dependence at quantile {survey.level:g} (chi: 0 is none, 1 is complete)"
    print_table(_table(rows, ("rows", "chi", "chi_bar")), title)
    if len(survey.pairs) > len(rows):
        print_text(f"  The strongest {len(rows)} of {len(survey.pairs)} pairs; --json has all.")
    if weak := sum(pair["chi"].lower <= 0 for pair in known):
        print_text(f"  {weak} of {len(known)} pair(s) show no clear tail dependence.")


def _table(rows: dict[str, dict[str, Any]], keys: tuple[str, ...]) -> pd.DataFrame:
    def cell(value: Any) -> Any:
        if isinstance(value, Estimate):
            ends = (round(end, 2) + 0.0 for end in (value.value, value.lower, value.upper))
            return format_interval(*ends)
        return f"{value:,}" if isinstance(value, int) else value

    shown = [key for key in keys if any(key in row for row in rows.values())]
    cells = [[cell(row.get(key)) for key in shown] for row in rows.values()]
    return pd.DataFrame(cells, list(rows), [key.replace("_", " ") for key in shown], dtype=object)
