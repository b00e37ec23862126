"""Options that several commands share.

A command takes a whole group as one parameter, and lists it in ``_app.COMMANDS``::

    def fit(source: Source, timing: Timing, as_json: Json = False) -> None:
        loaded = source.load(timing)
        ThresholdModel(loaded.table, per_year=loaded.per_year, decluster=timing.decluster)
"""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mvext_bayes._errors import DataError
from mvext_bayes.cli._data_options import Reading, Timing, text_option
from mvext_bayes.cli._parsing import (
    parse_by_column,
    parse_levels,
    parse_list,
    parse_number,
    parse_pairs,
)

if TYPE_CHECKING:
    from mvext_bayes.cli._loading import Loaded

__all__ = [
    "Json",
    "Overwrite",
    "Quantile",
    "Seed",
    "Source",
    "Tail",
    "Timing",
    "parse_by_column",
    "parse_levels",
    "parse_list",
    "parse_number",
    "parse_pairs",
    "refuse_to_overwrite",
    "text_option",
    "with_option_groups",
]

Json = Annotated[bool, typer.Option("--json", help="Print the results as JSON.")]
Seed = Annotated[
    int | None, typer.Option(min=0, metavar="N", help="The random seed, to reproduce a result.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files that exist.")]
Tail = Annotated[
    str,
    typer.Option(
        metavar="upper|lower", help="Whether the highest or the lowest values are extreme."
    ),
]
Quantile = Annotated[
    str,
    typer.Option(
        metavar="Q",
        help="Put each threshold at this quantile: 0.95, by column a=0.9,b=0.95, or auto.",
    ),
]


@dataclass(frozen=True)
class Source(Reading):
    """The data, and how to read it."""

    def load(
        self, timing: Timing | None = None, *, extra: Iterable[str] = (), strict: bool = True
    ) -> "Loaded":
        """Read the value columns, and those of the ``extra`` ones (covariates, groups) that exist.

        Without ``--columns``, a column of text is an error, unless ``strict`` is False.
        """
        from mvext_bayes.cli._loading import load

        return load(self, timing or Timing(), list(extra), strict=strict)


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass parameter as parameters of their own."""
    own = inspect.signature(command, eval_str=True).parameters
    groups: dict[str, Any] = {
        name: parameter.annotation
        for name, parameter in own.items()
        if is_dataclass(parameter.annotation)
    }
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}
    listed = [parameter for name, parameter in own.items() if name not in groups]
    listed += [parameter for fields in members.values() for parameter in fields.values()]

    @wraps(command)
    def grouped(**options: Any) -> None:
        for name, group in groups.items():
            options[name] = group(**{field: options.pop(field) for field in members[name]})
        command(**options)

    flat = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in listed]
    grouped.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    grouped.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return grouped


def refuse_to_overwrite(path: Path, overwrite: bool) -> None:
    """Call this before long work, so that the work is not lost."""
    if path.exists() and not overwrite:
        raise DataError(f"{path} exists. Choose another name, or give --overwrite.")
