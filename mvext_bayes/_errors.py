"""The library's one error and one warning."""

import warnings
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)


class DataError(ValueError):
    """Data or settings that cannot be used. The message names the cause and the remedy."""


class FitWarning(UserWarning):
    """A result was produced, but there is a reason to doubt it."""


def warn(message: str) -> None:
    """Raise a :class:`FitWarning` that points at the user's own line."""
    warnings.warn(message, FitWarning, skip_file_prefixes=(_PACKAGE,))
