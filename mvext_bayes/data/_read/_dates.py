"""Dates as files spell them. An order of day and month is never guessed."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mvext_bayes.data._read._numbers import matches

# English, German, French, Spanish, Italian, Dutch and Portuguese, by their first letters.
_MONTHS = (
    "jan|jän|ene|gen",
    "feb|f[eé]v",
    "mar|mär|mrz|maa|mrt",
    "apr|avr|abr",
    "ma[yig]|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ao[uû]|ago",
    "sep|set",
    "o[ckut]t",
    "nov",
    "d[eé][cz]|dic",
)
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-zà-ÿ]*"
_GAP = r"(?:st|nd|rd|th)?(?:[-/.,年月 ]+(?:de |of )?)"
TIME = (
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap]\.?m\.?)?"
)
_ZONE = r" ?(?P<zone>z|utc|gmt)? ?(?:(?P<sign>[+-])(?P<east>\d\d):?(?P<east_minutes>\d\d)?)?"
_DAY = (
    r"(?i)^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(?P<a>\d{{1,4}}|{_MONTH}){_GAP}(?P<b>\d{{1,4}}|{_MONTH})(?:{_GAP}(?P<c>\d{{1,4}}))?[.日]?"
)
_DATE = rf"{_DAY}(?:[t_, ]+{TIME}{_ZONE})?$"
_PLAIN = r"^\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?)?$"
_RESPELLINGS = (
    ("[\u00a0\u202f]", " "),
    (rf"(?i)^(\d{{1,2}})({_MONTH})(\d{{4}}|\d\d):?", r"\1 \2 \3 "),
    (r"(?i)^(\d{4})(\d\d)(\d\d)[t ](\d\d):?(\d\d):?(\d\d)", r"\1-\2-\3 \4:\5:\6"),
    (r"(?i)^(\d{4})(\d\d)(\d\d)[t ](\d\d):?(\d\d)", r"\1-\2-\3 \4:\5"),
    (r"(?i)^(\d{4})(\d\d)(\d\d)(\d\d):(\d\d)$", r"\1-\2-\3 \4:\5"),
    (r"(?i)^(\d{4}-\d\d-\d\d)[-_t](\d\d)(z?)$", r"\1 \2:00\3"),
    (r"(?i)^(\d{4}-\d\d-\d\d)[-_t](\d\d)[-:]?(\d\d)(z?)$", r"\1 \2:\3\4"),
    (r"(?i)^(\d{4}-\d\d-\d\d)[-_](\d\d)[-:](\d\d)[-:](\d\d)$", r"\1 \2:\3:\4"),
    (r"(?i)^(\d{4})m(\d\d?)$", r"\1-\2"),
    (" +$", ""),
)
# Ranges such as 1-5 and 1990-2000, and numbers in a row such as 1,234,2 and 1.5 2.
_NOT_DATES = r"^\d{1,3}[-/.]\d{1,3}\.?$|^\d{4}[-/.]\d{3,4}$|^\d+(?:[-/.]\d+)?[, ]+\d+(?:$|[^:\d])"
PARTIAL_DATES = "The first day, or January, is assumed; date_column=False reads no dates."
_NOT_A_TIME = np.datetime64("NaT", "us")


@dataclass(frozen=True, eq=False)
class Stamps:
    """Times on the local clock, NaT where unreadable, and their minutes east of UTC if stated.

    ``partial`` marks the dates that lack a day or a month which others have.
    """

    local: np.ndarray
    east: np.ndarray | None = None
    short_years: bool = False
    partial: np.ndarray | None = None


def looks_like_dates(cells: pa.Array) -> np.ndarray:
    """Which cells are spelled like a date, readable or not."""
    cells = _respelled(cells)
    time = r"\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[a-z.]+)*(?: ?[+-]\d\d:?\d*)?"
    return matches(cells, rf"{_DAY}(?:[t_, ]+{time}|t\d\S*)?$") & ~matches(cells, _NOT_DATES)


def to_stamps(cells: pa.Array, order: str) -> Stamps:
    """Read dates. ``order`` decides only what a four-digit year or a month's name leaves open."""
    try:
        return Stamps(pc.cast(cells, pa.timestamp("us")).to_numpy(zero_copy_only=False))
    except pa.ArrowInvalid:
        pass  # Not all are plain ISO dates, so they take the slow way.
    cells = pc.replace_substring_regex(_respelled(cells), r"^(\d{4})$", r"\1-00-00")
    parts = _extract(cells, _DATE)
    year, month, day, short = _calendar_fields(parts, order)
    without_day = ~matches(parts["c"], ".") & ~np.isnan(year)
    month, day, partial = completed(month, day)
    if (~without_day & ~partial & ~np.isnan(year)).any():
        partial |= without_day
    local = from_fields(year, month, day, _seconds(parts))
    east = 60 * _number(parts["east"]) + np.nan_to_num(_number(parts["east_minutes"]))
    east = np.where(matches(parts["sign"], "-"), -east, east)
    east[np.isnan(east) & matches(parts["zone"], ".")] = 0
    return Stamps(local, None if np.isnan(east).all() else east, bool(short.any()), partial)


def completed(month: np.ndarray, day: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Months and days with 1 for the 0 that stands for an unknown one, and where that was."""
    partial = day == 0
    return np.where(partial & (month == 0), 1, month), np.where(partial, 1, day), partial


def month_numbers(cells: pa.Array) -> np.ndarray:
    """1 to 12 for the names of months; NaN for anything else."""
    numbers = np.full(len(cells), np.nan)
    for number, pattern in enumerate(_MONTHS, start=1):
        numbers[matches(cells, rf"(?i)^(?:{pattern})")] = number
    return numbers


def time_of_day(cells: pa.Array) -> np.ndarray:
    """Seconds since midnight; NaN where a cell is not a time."""
    parts = _extract(cells, rf"(?i)^{TIME}$")
    return np.where(matches(parts["hour"], "."), _seconds(parts), np.nan)


def from_fields(
    year: np.ndarray, month: np.ndarray, day: np.ndarray, seconds: np.ndarray | float
) -> np.ndarray:
    """Dates from their parts; NaT where there is no such date."""
    valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    valid &= (seconds >= 0) & (seconds <= 86_400)
    for field in (year, month, day):
        valid &= field == np.floor(field)

    def whole(values: np.ndarray | float, unit: str) -> np.ndarray:
        return np.rint(np.where(valid, values, 0)).astype(np.int64).astype(unit)

    months = whole(12 * (year - 1970) + month - 1, "datetime64[M]")
    days = months + whole(day - 1, "timedelta64[D]")
    valid &= days.astype("datetime64[M]") == months
    return np.where(valid, days + whole(seconds * 1e6, "timedelta64[us]"), _NOT_A_TIME)


def with_century(year: np.ndarray) -> np.ndarray:
    """Two-digit years as the latest that are not in the future."""
    now = date.today().year
    return np.where(year < 100, now - (now - year) % 100, year)


def _respelled(cells: pa.Array) -> pa.Array:
    if matches(cells, _PLAIN).all():
        return cells  # Most long columns are, and are spared a pass for each spelling.
    for pattern, replacement in _RESPELLINGS:
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    return cells


def _extract(cells: pa.Array, pattern: str) -> dict[str, pa.Array]:
    found = pc.extract_regex(cells, pattern)
    return {field.name: part for field, part in zip(found.type, found.flatten(), strict=True)}


def _number(cells: pa.Array) -> np.ndarray:
    digits = pc.if_else(matches(cells, r"^\d"), pc.replace_substring(cells, ",", "."), None)
    return pc.cast(digits, pa.float64()).to_numpy(zero_copy_only=False, writable=True)


def _calendar_fields(parts: dict[str, pa.Array], order: str) -> tuple[np.ndarray, ...]:
    a, b, c = (_number(parts[name]) for name in "abc")
    named = {name: matches(parts[name], r"^\D") for name in "ab"}
    for name, field in (("a", a), ("b", b)):
        if named[name].any():
            field[named[name]] = month_numbers(parts[name].filter(named[name]))
    long = {name: matches(parts[name], r"^\d{4}$") for name in "abc"}
    no_day = np.isnan(c)
    # Without a day, only a full year shows that "Jan 20" is not the 20th of January.
    b[no_day & ~long["a"] & ~long["b"]] = np.nan
    year_first = long["a"] | (~long["c"] & ~named["a"] & ~no_day & (order == "ymd"))
    month_first = named["a"] | (~named["b"] & (order == "mdy"))
    year = np.where(year_first, a, np.where(no_day, b, c))
    month = np.where(~year_first & (month_first | no_day), a, b)
    day = np.where(no_day, 1, np.where(year_first, c, np.where(month_first, b, a)))
    short = (year < 100) & ~long["a"] & ~long["b"] & ~long["c"]
    return np.where(short, with_century(year), year), month, day, short


def _seconds(parts: dict[str, pa.Array]) -> np.ndarray:
    hour, minute, second = (np.nan_to_num(_number(parts[n])) for n in ("hour", "minute", "second"))
    twelve_hour = matches(parts["half"], ".")
    valid = (minute < 60) & (second < 61) & ~(twelve_hour & (hour > 12))
    hour = np.where(twelve_hour, hour % 12 + 12 * matches(parts["half"], "[pP]"), hour)
    return np.where(valid, 3600 * hour + 60 * minute + second, np.nan)
