"""What is known beside the table, as typed after a flag: fixed parameters and old floods."""

import re
from typing import Any

from mvext_bayes._errors import DataError
from mvext_bayes.cli._parsing import parse_levels, parse_list, parse_number
from mvext_bayes.data._prepare._history import History
from mvext_bayes.data._read._names import match_names

# As a summary labels it: xi, or xi[wave].
_PARAMETER = re.compile(r"(\w+)(?:\[(.+)\])?")
_TO = ".."


def parse_fixed(text: str, columns: list[str]) -> dict[str, dict[str, float]]:
    """A value for one column overrides one for all, in whichever order they come."""
    fixed: dict[str, dict[str, float]] = {}
    for label, value in parse_levels(text, "--fixed").items():
        if not (match := _PARAMETER.fullmatch(label)):
            raise DataError(f"--fixed has {label!r}. Write it as 'xi=0' or 'xi[{columns[0]}]=0'.")
        parameter, column = match.groups()
        own = fixed.get(parameter, {})
        if column is None:
            fixed[parameter] = dict.fromkeys(columns, value) | own
        else:
            fixed[parameter] = own | {match_names([column], columns)[0]: value}
    return fixed


def parse_history(
    values: list[str] | None, above: list[str] | None, years: list[str] | None, columns: list[str]
) -> dict[str, History]:
    """Each flag is given once for each column that has a history."""
    flags = {"--history": values, "--history-above": above, "--history-years": years}
    parts = [_by_column(texts or [], flag, columns) for flag, texts in flags.items()]
    if any(set(part) != set(parts[0]) for part in parts):
        raise DataError(
            "A column's history needs all of --history, --history-above and --history-years. If "
            "nothing exceeded that level, give --history none."
        )
    events, levels, periods = parts
    return {
        name: History(
            _events(events[name]),
            parse_number(levels[name], "--history-above"),
            _number_or_range(periods[name], "--history-years"),
        )
        for name in events
    }


def _by_column(texts: list[str], flag: str, columns: list[str]) -> dict[str, str]:
    found = {}
    for text in texts:
        name, _, value = text.rpartition("=")
        if not name and len(columns) > 1:
            raise DataError(f"Say which column {flag} is of, as in {flag} {columns[0]}={value}.")
        column = match_names([name.strip()], columns)[0] if name else columns[0]
        if column in found:
            raise DataError(f"{flag} is given twice for {column!r}.")
        found[column] = value
    return found


def _events(text: str) -> Any:
    items = [] if text.strip() == "none" else [item.rpartition(":") for item in parse_list(text)]
    values = [_number_or_range(value, "--history") for _, _, value in items]
    if not any(year for year, _, _ in items):
        return values
    years = [parse_number(year, "--history") for year, _, _ in items if year]
    if len(set(years)) < len(values):
        raise DataError("In --history, give each value a year of its own, as 1784:3300, or none.")
    return dict(zip(years, values, strict=True))


def _number_or_range(text: str, flag: str) -> Any:
    numbers = tuple(parse_number(end, flag) for end in text.split(_TO, 1))
    return numbers if len(numbers) > 1 else numbers[0]
