"""The names of the kinds of contour, which questions check without loading their code."""

from mvext_bayes._errors import DataError

CLOSED = ("direct_sampling", "iform")
METHODS = (*CLOSED, "all", "any", "kendall")


def check_method(method: str) -> None:
    if method not in METHODS:
        raise DataError(f"There is no contour {method!r}. Choose from {list(METHODS)}.")
