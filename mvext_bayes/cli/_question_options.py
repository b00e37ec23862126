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
# Every value of a run costs as much as an answer of its own.
_LONGEST_RUN = 1000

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
        str | None,
        text_option(
            "The covariate values that answers are for; or a run, 2030..2079.", "year=2050"
        ),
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
    life: Annotated[
        float | None, text_option("A design life, for --exceed or --chance.", "YEARS")
    ] = None
    chance: Annotated[
        float | None, text_option("The levels that are passed with this chance in --life.", "P")
    ] = None
    definition: Annotated[
        str | None, text_option("Of return periods: mean_interval or annual_chance.", "NAME")
    ] = None
    along: Annotated[
        str | None, text_option("Return levels at each value of this covariate.", "NAME")
    ] = None
    contour: Annotated[
        str | None,
        text_option("For each --period: direct_sampling, iform, all, any or kendall.", "METHOD"),
    ] = None
    pair: Annotated[str | None, text_option("The two columns of --contour.", "A,B")] = None
    response: Annotated[
        str | None, text_option("The contour's worst point for this weighted sum.", "A=0.3,B=1")
    ] = None
    level: Annotated[float, text_option("Of the intervals; by default 0.95.", "P")] = 0.95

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
            life=self.life,
            chance=self.chance,
            definition=self.definition,
            along=self.along,
            contour=self.contour,
            pair=None if self.pair is None else match_names(parse_list(self.pair), columns),
            response=levels(self.response, "--response"),
            level=self.level,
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


def _covariates(text: str) -> dict[str, Any]:
    return {
        name: _run(value) or _number_or_text(value)
        for name, value in parse_pairs(text, "--at").items()
    }


def _run(text: str) -> list[float]:
    """FIRST..LAST or FIRST..LAST..STEP, with both ends; empty for any other text."""
    parts = [_number_or_text(part) for part in text.split("..")]
    numbers = [part for part in parts if isinstance(part, float)]
    if len(parts) not in (2, 3) or len(numbers) < len(parts):
        return []
    first, last, step = [*numbers, 1.0][:3]
    if not (step > 0 and 0 <= (last - first) / step < _LONGEST_RUN):
        raise DataError(
            f"The run {text!r} must rise from its first value to its last in fewer than "
            f"{_LONGEST_RUN:,} steps, as 2030..2079 and 2030..2080..10 do."
        )
    return [first + i * step for i in range(int((last - first) / step + 1e-9) + 1)]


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
