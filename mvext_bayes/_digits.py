"""Numbers as text, with no more digits than their intervals support."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

# Numbers between these are written out, and others with an exponent.
_SMALLEST_PLAIN, _LARGEST_PLAIN = 1e-4, 1e12
# An interval narrower than this share of its value is rounding error, and sets no digits.
_NEGLIGIBLE = 1e-9
_ENDS = ["value", "lower", "upper"]


def format_number(number: float) -> str:
    """Four significant digits, or all the whole ones with thousands separators."""
    if np.isnan(number):
        return "n/a"
    return f"{number:,.0f}" if 1e3 <= abs(number) < _LARGEST_PLAIN else f"{number:.4g}"


def format_interval(value: float, lower: float, upper: float) -> str:
    return "{} [{}, {}]".format(*supported_digits(value, lower, upper))


def supported_digits(value: float, lower: float, upper: float, *others: float) -> list[str]:
    """The numbers, each rounded at the second significant digit of the interval's width.

    1,977 in 979.5 to 4,780 becomes 2,000 in 1,000 to 4,800. An interval on one side of 0 may span
    powers of ten, so there a value keeps at least two digits, and an end at least one.
    """
    numbers = [value, lower, upper, *others]
    finite = [number for number in numbers[:3] if math.isfinite(number)]
    width = max(finite, default=0.0) - min(finite, default=0.0)
    if math.isnan(lower) or math.isnan(upper):
        width = 0.0
    if width <= _NEGLIGIBLE * max(map(abs, finite), default=0.0):
        return [format_number(number) for number in numbers]
    place = _leading_place(width) - 1
    fewest = [2, 1, 1, *[2] * len(others)]
    # A lower end just short of the plain numbers is written like its value.
    plain = _SMALLEST_PLAIN / 1000 if abs(value) >= _SMALLEST_PLAIN else _SMALLEST_PLAIN
    if lower < 0 < upper:
        return [_rounded(number, place, plain) for number in numbers]
    return [_rounded(x, place, plain, digits) for x, digits in zip(numbers, fewest, strict=True)]


def with_supported_digits(table: pd.DataFrame) -> pd.DataFrame:
    """For showing: ``value``, ``lower``, ``upper`` and ``mean`` as text, if a table has them."""
    if not set(_ENDS) <= set(table.columns):
        return table
    columns = [*_ENDS, "mean"] if "mean" in table.columns else _ENDS
    rows = [_cells(row) for row in table[columns].itertuples(index=False, name=None)]
    return table.assign(**{name: [row[i] for row in rows] for i, name in enumerate(columns)})


def _cells(row: Sequence[float | None]) -> list[str]:
    texts = supported_digits(*(math.nan if cell is None else cell for cell in row))
    return ["" if cell is None else text for cell, text in zip(row, texts, strict=True)]


def _leading_place(number: float) -> int:
    """The power of ten of the first significant digit."""
    return math.floor(math.log10(abs(number)))


def _rounded(number: float, place: int, plain: float, fewest: int | None = None) -> str:
    if not math.isfinite(number) or number == 0:
        return format_number(number)
    if fewest is not None:
        place = min(place, _leading_place(number) - fewest + 1)
    # Adding 0 turns -0 into 0.
    number = round(float(number), -place) + 0.0
    if number and not plain <= abs(number) < _LARGEST_PLAIN:
        return f"{number:.{max(_leading_place(number) - place, 0)}e}"
    return f"{number:,.{max(-place, 0)}f}"
