"""Find the column that a user means, whatever its case or padding."""

import re
import unicodedata
from collections.abc import Iterable

from mvext_bayes._errors import DataError
from mvext_bayes.data._table import quoted


def find_name(name: str, known: Iterable[str]) -> str | None:
    """The known name spelled the same; failing that in another case, or with a unit added."""
    known = list(known)
    if name in known:
        return name
    for key in (_folded, _without_unit):
        alike = [other for other in known if key(other) == _folded(name)]
        if len(alike) == 1:
            return alike[0]
    return None


def match_names(names: Iterable[str], known: Iterable[str]) -> list[str]:
    known, matched = list(known), []
    for name in names:
        found = find_name(str(name), known)
        if found is None:
            raise DataError(f"There is no column {name!r}. The columns are {quoted(known)}.")
        if found in matched:
            raise DataError(f"Column {found!r} is named twice.")
        matched.append(found)
    return matched


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def _without_unit(name: str) -> str:
    return _folded(re.sub(r"\s*(\[[^\]]*\]|\([^)]*\))$", "", name))
