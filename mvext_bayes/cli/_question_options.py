"""The options of ``mvext fit``, ``risk`` and ``batch`` that parse into ``Questions``."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mvext_bayes._errors import DataError
from mvext_bayes.cli._options import (
    parse_levels,
    parse_list,
    parse_number,
    parse_pairs,
    text_option,
)

if TYPE_CHECKING:
    from mvext_bayes.inference._results._questions import Questions

_DISTORTIONS = {
    "net": "Net",
    "tvar": "TailValueAtRisk",
    "proportional_hazard": "ProportionalHazard",
    "gini": "Gini",
    "dual_power": "DualPower",
    "beta": "Beta",
    "minmaxvar2": "MinMaxVar2",
}
# The arguments of a question that have another name here.
_SPELLINGS = {"levels=": "exceed=", "covariates=": "at="}

Check = Annotated[
    bool, typer.Option("--check", help="Compare the data with the fit's simulations, as -o does.")
]


@dataclass(frozen=True)
class QuestionOptions:
    exceed: Annotated[
        str | None, text_option("The chance that one observation passes levels.", "A=1,B=2")
    ] = None
    how: Annotated[str, text_option("Pass all the levels (default), or any.", "all|any")] = "all"
    given: Annotated[
        str | None, text_option("Levels known to be passed, for a conditional chance.", "A=1")
    ] = None
    period: Annotated[str | None, text_option("Return levels for these periods.", "10,100")] = None
    unit: Annotated[str | None, text_option("Of return periods.", "years|observations")] = None
    at: Annotated[
        str | None, text_option("The covariate values that answers are for.", "year=2050")
    ] = None
    price: Annotated[str | None, text_option("Price a column, or the sum of several.", "A,B")] = (
        None
    )
    distortion: Annotated[
        str | None,
        text_option(f"For --price, as in tvar:0.01. One of {', '.join(_DISTORTIONS)}.", "NAME:X"),
    ] = None
    retention: Annotated[float | None, text_option("Where the priced layer starts.", "X")] = None
    limit: Annotated[float | None, text_option("The most that the layer pays.", "X")] = None

    def parse(self, columns: list[str], on: str | None) -> "Questions":
        """With the columns spelled as the table spells them."""
        from mvext_bayes.data._read._names import match_names
        from mvext_bayes.inference._results._questions import Questions

        def levels(text: str | None, option: str) -> dict[str, float] | None:
            if text is None:
                return None
            typed = parse_levels(text, option)
            return dict(zip(match_names(typed, columns), typed.values(), strict=True))

        periods = [parse_number(text, "--period") for text in parse_list(self.period or "")]
        priced = None
        if self.price is not None:
            priced = match_names(parse_list(self.price), columns) or columns
        return Questions(
            levels=levels(self.exceed, "--exceed"),
            how=self.how,
            given=levels(self.given, "--given"),
            on=on,
            periods=periods or None,
            unit=self.unit,
            covariates=None if self.at is None else _covariates(self.at),
            distortion=None if self.distortion is None else _distortion(self.distortion),
            variables=priced,
            retention=self.retention,
            limit=math.inf if self.limit is None else self.limit,
        )


@contextmanager
def spelled_as_options() -> Iterator[None]:
    """Around a check of questions, whose refusals name Python's arguments."""
    try:
        yield
    except DataError as error:
        message = str(error)
        for argument, option in _SPELLINGS.items():
            message = message.replace(argument, option)
        raise DataError(message) from error


def _covariates(text: str) -> dict[str, float | str]:
    return {name: _number_or_text(value) for name, value in parse_pairs(text, "--at").items()}


def _distortion(text: str) -> Any:
    from mvext_bayes import risk

    name, _, numbers = text.partition(":")
    if name not in _DISTORTIONS:
        raise DataError(f"There is no distortion {name!r}. Choose from {list(_DISTORTIONS)}.")
    kind = getattr(risk, _DISTORTIONS[name])
    arguments = [parse_number(number, "--distortion") for number in parse_list(numbers)]
    if len(arguments) != len(kind.__match_args__):
        wanted = f"{name}:{','.join(kind.__match_args__).upper()}".rstrip(":")
        raise DataError(f"Write the distortion as --distortion {wanted}.")
    return kind(*arguments)


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
