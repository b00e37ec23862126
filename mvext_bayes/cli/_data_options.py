"""The options that say what the data are. Every command that reads data has them."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer


def text_option(help: str, metavar: str = "X") -> Any:
    return typer.Option(help=help, metavar=metavar, show_default=False)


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
    years: Annotated[
        str | None, text_option("The years observed: 30, or a=30,b=12 by column.", "YEARS")
    ] = None


@dataclass(frozen=True)
class Reading:
    """The files, their layout, and what is made of their rows."""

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
        str | None, text_option("The column with the dates; several, as Y,M,D; or none.", "NAME")
    ] = None
    date_order: Annotated[
        str | None, text_option("How to read 01/02/03: dmy, mdy or ymd.", "ORDER")
    ] = None
    timezone: Annotated[
        str | None, text_option("The zone of the times, such as Europe/Berlin.", "ZONE")
    ] = None
    names: Annotated[
        str | None, text_option("Names for the columns, instead of the file's; or none.", "A,B")
    ] = None
    last_row: Annotated[int | None, text_option("The line of the last row.", "N")] = None
    date_format: Annotated[
        str | None, text_option("How the dates are written, such as %d%m%Y.", "PATTERN")
    ] = None
    resample: Annotated[
        str | None, text_option("Bring the rows to one interval: 1h, 1D, week or month.", "EVERY")
    ] = None
    aggregate: Annotated[
        str | None, text_option("With --resample: max, min, sum, mean, or a=max,b=sum.", "HOW")
    ] = None
    min_coverage: Annotated[
        float | None,
        text_option("With --resample, the share of a period that is needed; by default 1.", "P"),
    ] = None
    returns: Annotated[
        str | None,
        text_option("Turn prices into returns. Losses are the lower tail.", "log|simple"),
    ] = None
