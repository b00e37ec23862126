"""Options that several commands share.

A command takes a whole group as one parameter, and lists it in ``_app.COMMANDS``::

    def fit(source: Source, timing: Timing, as_json: Json = False) -> None:
        loaded = source.load(timing)
        ThresholdModel(loaded.table, per_year=loaded.per_year, decluster=timing.decluster)
"""

import inspect
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mvext_bayes._errors import DataError

if TYPE_CHECKING:
    from mvext_bayes.cli._loading import Loaded


def text_option(help: str, metavar: str = "X") -> Any:
    return typer.Option(help=help, metavar=metavar, show_default=False)


Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on stdout.")]
Seed = Annotated[int | None, typer.Option(min=0, metavar="N", help="Seed, to repeat a result.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files that exist.")]
Tail = Annotated[str, typer.Option(metavar="upper|lower", help="Which extremes matter.")]
Quantile = Annotated[
    str, typer.Option(metavar="Q", help="The thresholds' quantile: 0.95, a=0.9,b=0.95 or auto.")
]


@dataclass(frozen=True)
class Timing:
    """How rows relate to time. ``decluster`` and ``block`` go to the models as they are."""

    decluster: Annotated[
        str | None,
        text_option(
            "Exceedances this close, in any column, are one event: 3D, 12h or rows.", "RUN"
        ),
    ] = None
    block: Annotated[
        str | None,
        text_option(
            "Take maxima by year, water_year, april (years from then), month or 30D.", "BLOCK"
        ),
    ] = None
    per_year: Annotated[
        float | None, text_option("Rows in a year, if there are no dates.", "N")
    ] = None
    deseasonalize: Annotated[
        bool, typer.Option("--deseasonalize", help="Remove the yearly cycle in mean and spread.")
    ] = False
    on: Annotated[
        str | None, text_option("With --deseasonalize, the date that levels refer to.", "DATE")
    ] = None


@dataclass(frozen=True)
class Source:
    """The data, and how to read it."""

    data: Annotated[
        list[str],
        typer.Argument(
            metavar="DATA",
            help="A file, several to join on their dates, a bundled data set, or - for stdin.",
            show_default=False,
        ),
    ]
    columns: Annotated[str | None, text_option("The columns to use.", "A,B")] = None
    missing: Annotated[
        list[str] | None,
        text_option("Codes for a missing value: -999,n/a or wave=99 or auto.", "CODES"),
    ] = None
    separator: Annotated[str | None, text_option("Between fields: , ; | tab or space.", "MARK")] = (
        None
    )
    decimal: Annotated[str | None, text_option("The decimal mark: . or ,", "MARK")] = None
    encoding: Annotated[str | None, text_option("The text encoding, such as cp1250.", "NAME")] = (
        None
    )
    skip_rows: Annotated[int | None, text_option("Lines above the column names.", "N")] = None
    sheet: Annotated[str | None, text_option("The sheet of an Excel workbook.", "NAME")] = None
    date_column: Annotated[
        str | None, text_option("The column with the dates, or none.", "NAME")
    ] = None
    date_order: Annotated[
        str | None, text_option("How to read 01/02/03: dmy, mdy or ymd.", "ORDER")
    ] = None
    timezone: Annotated[
        str | None, text_option("The zone of the times, such as Europe/Berlin.", "ZONE")
    ] = None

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


def refuse_to_overwrite(path: Path, overwrite: bool) -> None:
    """Call this before long work, so that the work is not lost."""
    if path.exists() and not overwrite:
        raise DataError(f"{path} exists. Choose another name, or give --overwrite.")
