"""Lists, pairs and numbers as they are typed after a flag."""

import math
from typing import Any

from mvext_bayes._errors import DataError


def parse_list(text: str) -> list[str]:
    """``a, b`` as a list."""
    return [item.strip() for item in text.split(",") if item.strip()]


def parse_pairs(text: str, option: str) -> dict[str, str]:
    """``a=x,b=y`` as a dict. A name may itself hold ``=`` or a comma."""
    pairs: dict[str, str] = {}
    pending = ""
    for item in text.strip(", ").split(","):
        name, _, value = (part.strip() for part in (pending + item).rpartition("="))
        if not name and not (pairs and item.strip().replace(".", "").isdecimal()):
            pending += f"{item},"
            continue
        if not name or not value:
            pending = item or name
            break
        if name in pairs:
            raise DataError(f"{option} names {name!r} twice.")
        pairs[name], pending = value, ""
    if pending or not pairs:
        raise DataError(
            f"{option} is {text!r}. Write it as name=value,name=value, with a decimal point and "
            "no thousands separators."
        )
    return pairs


def parse_number(text: str, option: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if math.isnan(number):
        raise DataError(f"{option} has {text!r} where a number is needed.")
    return number


def parse_levels(text: str, option: str) -> dict[str, float]:
    """``a=1,b=2`` as a dict of numbers."""
    return {name: parse_number(value, option) for name, value in parse_pairs(text, option).items()}


def parse_by_column(text: str, option: str) -> Any:
    """A number, ``auto``, or ``a=1,b=2``: what ``quantile=`` and ``threshold=`` take."""
    if "=" in text:
        return {
            name: parse_by_column(value, option)
            for name, value in parse_pairs(text, option).items()
        }
    return "auto" if text == "auto" else parse_number(text, option)
