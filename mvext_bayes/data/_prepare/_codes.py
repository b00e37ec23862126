"""Recognise codes for a missing value by how they stand apart from the measurements.

Measurements thin out towards their extremes. A code is one number, repeated, beyond a gap that
the tail before it would hardly leave. A number that is spelled like a code needs less evidence.
"""

import re
from dataclasses import dataclass
from statistics import median

import numpy as np

_SPELLING = re.compile(r"-?(9{2,}(\.9+)?|9\.9{2,}|9{3,}[78]|7{3,}|8{3,})|-9(\.9)?|-?3276[78]|65535")
# Agencies use a few codes together, such as 997, 998 and 999.
_LARGEST_FAMILY = 6
# A column with fewer distinct values holds classes, which may lie anywhere.
_FEWEST_LEVELS = 5
# The distinct values next to a gap that show how a tail thins out.
_TAIL_LEVELS = 10
# A gap must be this many times the spacings next to it, or it may come from rounding.
_SPACINGS = 4
# Minus the logarithm of the chance that a tail leaves such a gap below such a heap.
_SURPRISE = 14.0
# A code is at least this many times as far from the centre as any measurement.
_LEAST_RATIO = 3
# No tail is taken to be lighter than this, since real records have outliers.
_LIGHTEST_TAIL = 0.3
# Of a longer column, only the ends are sorted in full.
_SORTED_ROWS = 200_000
_END_LEVELS = 100


@dataclass(frozen=True, eq=False)
class _Tally:
    """Distinct values in rising order, and how often each occurs."""

    levels: np.ndarray
    counts: np.ndarray

    def turned(self) -> "_Tally":
        return _Tally(-self.levels[::-1], self.counts[::-1])

    def without_top(self, size: int) -> "_Tally":
        return _Tally(self.levels[:-size], self.counts[:-size])

    def median(self) -> float:
        total = np.cumsum(self.counts)
        return self.levels[np.searchsorted(total, total[-1] / 2)]


def is_code(value: float) -> bool:
    """Whether a number is spelled like a missing-value code: -999, 99.9, 32767, 1e20."""
    return abs(value) >= 1e20 or _SPELLING.fullmatch(f"{value:.7g}") is not None


def likely_codes(values: np.ndarray) -> dict[float, int]:
    """The values that stand apart at either end of a column, with their counts."""
    found: dict[float, int] = {}
    tally = _tally(values[np.isfinite(values)])
    # The upper end is judged again last, when no code is left at the lower one to distort it.
    for end in (1.0, -1.0, 1.0):
        while size := _codes_on_top(tally, end):
            top = zip(tally.levels[-size:], tally.counts[-size:], strict=True)
            found |= {float(end * level) + 0.0: int(count) for level, count in top}
            tally = tally.without_top(size)
        tally = tally.turned()
    return found


def code_message(name: str, codes: dict[float, int]) -> str:
    listed = " and ".join(f"{code:g} in {count:,} row(s)" for code, count in codes.items())
    declared = f"{{{name!r}: {next(iter(codes)):.10g}}}" if len(codes) == 1 else "'auto'"
    message = (
        f"Column {name!r} holds {listed}, which looks like a code for a missing value. If it is, "
        f"declare it when reading (missing={declared}), or replace it with NaN."
    )
    if any(code > 0 and not is_code(code) for code in codes):
        message += " If it is a limit, fit with censored=."
    return message


def _tally(values: np.ndarray) -> _Tally:
    stride = len(values) // _SORTED_ROWS
    if stride > 1:
        levels, counts = np.unique(values[::stride], return_counts=True)
        if len(levels) > 2 * _END_LEVELS:
            middle = slice(_END_LEVELS, -_END_LEVELS)
            low = _tally_all(values[values < levels[middle][0]])
            high = _tally_all(values[values > levels[middle][-1]])
            return _Tally(
                np.concatenate([low.levels, levels[middle], high.levels]),
                np.concatenate([low.counts, stride * counts[middle], high.counts]),
            )
    return _tally_all(values)


def _tally_all(values: np.ndarray) -> _Tally:
    return _Tally(*np.unique(values, return_counts=True))


def _codes_on_top(tally: _Tally, end: float) -> int:
    """How many of the largest levels are codes. The column's own values are ``end`` times them."""
    if not len(tally.levels):
        return 0
    if is_code(end * tally.levels[-1]) and _spelled_code_stands_apart(tally, end):
        return 1
    sizes = range(min(_LARGEST_FAMILY, len(tally.levels) - _FEWEST_LEVELS), 0, -1)
    return next((size for size in sizes if _family_stands_apart(tally, size, end)), 0)


def _spelled_code_stands_apart(tally: _Tally, end: float) -> bool:
    if len(tally.levels) == 1:
        return True
    rest = tally.without_top(1)
    value, count = tally.levels[-1], tally.counts[-1]
    nearest = rest.levels[-1]
    if end < 0 and nearest <= 0 < value:
        return True  # The only negative value.
    if count >= 5 and count > 10 * rest.counts[-1]:
        return True
    reach = nearest - rest.median()
    return bool(value - nearest > (reach if count == 1 else reach / 4))


def _family_stands_apart(tally: _Tally, size: int, end: float) -> bool:
    family, counts = tally.levels[-size:], tally.counts[-size:]
    rest = tally.levels[:-size]
    nearest = rest[-1]
    gap = family[0] - nearest
    spread = nearest - rest[0]
    highest = rest[-_TAIL_LEVELS:]
    spacings = highest[1:] - highest[:-1]
    # This runs many times for every fit, and NumPy's median is slow on so few numbers.
    if gap <= _SPACINGS * median(spacings.tolist() or [np.nan]):
        return False
    if size > 1 and gap < 2 * np.diff(family).max() and gap < 3 * spread:
        return False  # The gap is one of several, as between values rounded to one digit.

    if end < 0 and nearest <= 0 < family[0]:
        # The only negative values of an amount that cannot be negative, such as a flow.
        is_round = all(float(f"{level:.2g}") == level for level in family)
        if counts.min() >= 3 and (is_round or gap > spread):
            return True
        if is_round and size == 1 and gap > spread:
            return True
    repeated = family[counts > 1]
    if not len(repeated) or gap <= _SPACINGS * spacings[-3:].max():
        return False
    # A value that occurs once is a code only as the next of kin of one that recurs.
    if np.abs(family[:, None] - repeated).min(axis=1).max() > gap / 50:
        return False
    if end < 0 and family[-1] <= 0:
        # Dry years, nil claims and detection limits lie below the rest, but not this far.
        return bool(gap > 3 * spread)

    # Under a Pareto tail of index xi, n values clear a ratio r with chance r ** (-n / xi).
    centre = np.median(rest)
    heights = rest[rest > centre][-_TAIL_LEVELS:] - centre
    xi = max(np.log(heights[1:] / heights[0]).mean(), _LIGHTEST_TAIL)
    ratio = 1 + gap / heights[-1]
    # Where every value recurs, as in rows that were copied, a repeat is no evidence.
    copies = tally.counts[:-size][-_TAIL_LEVELS:].min()
    return bool(ratio > _LEAST_RATIO and counts.sum() / copies * np.log(ratio) / xi > _SURPRISE)
