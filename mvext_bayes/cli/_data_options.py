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
            "Runs declustering: exceedances this close together, in any column, are one event. "
            "Give a time, such as 3D or 12h, or a number of rows.",
            "RUN",
        ),
    ] = None
    block: Annotated[
        str | None,
        text_option(
            "Fit block maxima. A block is a year, a water_year, a year that starts in a named "
            "month such as april, a month, or a time such as 30D.",
            "BLOCK",
        ),
    ] = None
    per_year: Annotated[
        float | None, text_option("The number of rows in a year, for data without dates.", "N")
    ] = None
    deseasonalize: Annotated[
        bool, typer.Option("--deseasonalize", help="Remove the seasonal cycle in mean and spread.")
    ] = False
    on: Annotated[
        str | None, text_option("With --deseasonalize, the date that the levels refer to.", "DATE")
    ] = None
    years: Annotated[
        str | None,
        text_option("The length of the record in years: 30, or by column a=30,b=12.", "YEARS"),
    ] = None


@dataclass(frozen=True)
class Reading:
    """The files, their layout, and what is made of their rows."""

    data: Annotated[
        list[str],
        typer.Argument(
            metavar="DATA",
            help="A CSV, text, Excel, Parquet or NetCDF file; several, to join on their dates; a "
            "bundled data set, such as wave_surge; or - for standard input.",
            show_default=False,
        ),
    ]
    columns: Annotated[str | None, text_option("The columns to use. Default: all.", "A,B")] = None
    missing: Annotated[
        list[str] | None,
        text_option(
            "Codes for missing values: -999,n/a; for one column wave=99; or auto, for those "
            "that look like codes.",
            "CODES",
        ),
    ] = None
    separator: Annotated[
        str | None, text_option("The field separator: , ; | tab or space.", "MARK")
    ] = None
    decimal: Annotated[str | None, text_option("The decimal mark: . or ,", "MARK")] = None
    encoding: Annotated[str | None, text_option("The text encoding, such as cp1250.", "NAME")] = (
        None
    )
    skip_rows: Annotated[
        int | None, text_option("The number of lines above the column names.", "N")
    ] = None
    sheet: Annotated[str | None, text_option("The sheet of an Excel workbook.", "NAME")] = None
    date_column: Annotated[
        str | None,
        text_option("The column of dates; several, such as year,month,day; or none.", "NAME"),
    ] = None
    date_order: Annotated[
        str | None, text_option("How to read 01/02/03: dmy, mdy or ymd.", "ORDER")
    ] = None
    timezone: Annotated[
        str | None, text_option("The time zone, such as Europe/Berlin.", "ZONE")
    ] = None
    names: Annotated[
        str | None,
        text_option("Column names to replace the file's, or none if it has no header.", "A,B"),
    ] = None
    last_row: Annotated[
        int | None, text_option("The line number of the last row of data.", "N")
    ] = None
    date_format: Annotated[
        str | None, text_option("How the dates are written, such as %d%m%Y.", "PATTERN")
    ] = None
    resample: Annotated[
        str | None, text_option("Resample to one time step: 1h, 1D, week or month.", "EVERY")
    ] = None
    aggregate: Annotated[
        str | None,
        text_option("How --resample combines values: max, min, sum, mean, or a=max,b=sum.", "HOW"),
    ] = None
    min_coverage: Annotated[
        float | None,
        text_option(
            "The share of a time step that --resample needs to have data. Default: 1.", "P"
        ),
    ] = None
    returns: Annotated[
        str | None,
        text_option("Convert prices to returns. Losses are then the lower tail.", "log|simple"),
    ] = None
