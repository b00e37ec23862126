"""Numbers as files spell them, with either decimal mark and any thousands separator."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

# What means "no value" in a column of numbers without having to be declared.
BLANKS = ("", "na", "n/a", "n.a.", "nan", "null", "none", "#n/a", "-", "--", "---", "–", "—", ".")
# Stands in a sheet's cell for a formula whose result was not saved.
UNCALCULATED = "=\0"
CURRENCY = r"(?:[A-Z]{1,2}\$|\p{Sc})"
# A footnote's mark, as on an estimated value.
FOOTNOTE = r"(\d) ?[*#†]+$"

_CLEANING = (
    ("[\u2212\u2013]", "-"),
    ("[\u00a0\u2009\u202f'\u2019]", " "),
    (FOOTNOTE, r"\1"),
    (r"(\d) ?%(\)?)$", r"\1\2"),
    (r"^\((.*)\)$", r"-\1"),
    (rf" ?{CURRENCY} ?", ""),
    (r"^([\d., ]*\d)-$", r"-\1"),
)


def _pattern(decimal: str, thousands: str) -> str:
    western = rf"[1-9]\d{{0,2}}(?:[{thousands} ]\d{{3}})+"
    indian = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    digits = rf"(?:{western}|{indian}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return rf"(?i)^[+-]?(?:(?:{digits})(?:e[+-]?\d+)?|inf|infinity)$"


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(cells, pattern).fill_null(False).to_numpy(zero_copy_only=False)


def is_one_of(cells: pa.Array, words: tuple[str, ...] | list[str]) -> np.ndarray:
    """Whether each cell is one of the words, in any case."""
    listed = pa.array([word.lower() for word in words], cells.type)
    return pc.is_in(pc.utf8_lower(cells), listed).to_numpy(zero_copy_only=False)


def readable(cells: pa.Array) -> dict[str, np.ndarray]:
    """For each decimal mark, which cells are numbers."""
    cleaned = _cleaned(cells)
    return {mark: matches(cleaned, pattern) for mark, pattern in _PATTERNS.items()}


def plain_numbers(cells: pa.Array) -> np.ndarray | None:
    """The cells' values, quickly, if all are spelled as a program would write them."""
    try:
        return _floats(cells)
    except pa.ArrowInvalid:
        return None


def to_numbers(cells: pa.Array, decimal: str) -> tuple[np.ndarray, np.ndarray]:
    """The cells' values, and which cells are not numbers. Nulls become NaN."""
    cleaned = _cleaned(cells)
    valid = matches(cleaned, _PATTERNS[decimal])
    plain = pc.replace_substring_regex(cleaned, "[, ]" if decimal == "." else "[. ]", "")
    plain = pc.if_else(valid, pc.replace_substring(plain, ",", "."), None)
    return _floats(plain), ~valid & cells.is_valid().to_numpy(zero_copy_only=False)


def _floats(cells: pa.Array) -> np.ndarray:
    return pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False, writable=True)


def _cleaned(cells: pa.Array) -> pa.Array:
    if matches(cells, r"[^\d.,eE+-]|-$").any():
        for pattern, replacement in _CLEANING:
            cells = pc.replace_substring_regex(cells, pattern, replacement)
    return cells
