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
    bool, typer.Option("--check", help="Run posterior predictive checks, as -o does.")
]


@dataclass(frozen=True)
class QuestionOptions:
    exceed: Annotated[
        str | None,
        text_option(
            "Give the probability that one observation exceeds these levels, and its return "
            "period.",
            "A=1,B=2",
        ),
    ] = None
    how: Annotated[
        str,
        text_option(
            "How many of the levels must be exceeded: all (the default), any, or at least K. It "
            "applies to the joint return period of the levels of --period too.",
            "all|any|K",
        ),
    ] = "all"
    count: Annotated[
        bool,
        typer.Option(
            "--count",
            help="Give the distribution of the number of levels exceeded: those of --exceed, or "
            "else the return levels of --period.",
        ),
    ] = False
    given: Annotated[
        str | None,
        text_option("Make the probability conditional on these levels being exceeded.", "A=1"),
    ] = None
    period: Annotated[
        str | None, text_option("Give the return levels for these return periods.", "10,100")
    ] = None
    unit: Annotated[
        str | None, text_option("The unit of return periods. Default: years.", "years|observations")
    ] = None
    at: Annotated[
        str | None,
        text_option(
            "The covariate values that the answers are for; a range is year=2030..2079.",
            "year=2050",
        ),
    ] = None
    site: Annotated[
        str | None,
        text_option(
            "With --pool and --period, give return levels at an ungauged site. Give its "
            "covariates, none if there are none, or a file with a row for each of several sites.",
            "height=700",
        ),
    ] = None
    price: Annotated[
        str | None, text_option("Give the premium for a column, or for the sum of several.", "A,B")
    ] = None
    distortion: Annotated[
        str | None,
        text_option(
            "The premium principle, such as tvar:0.01. Default: net, the expected payment. One "
            f"of {', '.join(_DISTORTIONS)}.",
            "NAME:X",
        ),
    ] = None
    retention: Annotated[
        float | None, text_option("The layer's retention, or attachment point.", "X")
    ] = None
    limit: Annotated[
        float | None, text_option("The layer's limit: the most that it pays.", "X")
    ] = None
    life: Annotated[
        float | None,
        text_option(
            "A design life. Give the probability that --exceed happens at least once in it.",
            "YEARS",
        ),
    ] = None
    chance: Annotated[
        float | None,
        text_option(
            "Give the design life levels: those exceeded with this probability in --life.", "P"
        ),
    ] = None
    definition: Annotated[
        str | None,
        text_option(
            "A return period is the mean time between exceedances (mean_interval), or one over "
            "the annual exceedance probability (annual_chance).",
            "NAME",
        ),
    ] = None
    along: Annotated[
        str | None, text_option("Give return levels at each value of this covariate.", "NAME")
    ] = None
    contour: Annotated[
        str | None,
        text_option(
            "Give the environmental contour and design point of each --period: direct_sampling, "
            "iform, all, any or kendall.",
            "METHOD",
        ),
    ] = None
    pair: Annotated[str | None, text_option("The two columns of --contour.", "A,B")] = None
    response: Annotated[
        str | None,
        text_option(
            "Take as the design point the one with the largest weighted sum, and not the most "
            "likely one.",
            "A=0.3,B=1",
        ),
    ] = None
    level: Annotated[
        float, text_option("The probability of the intervals. Default: 0.95.", "P")
    ] = 0.95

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
            how=int(self.how) if self.how.isdecimal() else self.how,
            count=self.count,
            given=levels(self.given, "--given"),
            on=on,
            periods=periods or None,
            unit=self.unit,
            covariates=None if self.at is None else _covariates(self.at),
            site=None if self.site is None else _site(self.site),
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


def _site(text: str) -> Any:
    from mvext_bayes.cli._site_options import read_ungauged

    if text == "none":
        return {}
    if "=" not in text:
        return read_ungauged(text)
    return {name: _number_or_text(value) for name, value in parse_pairs(text, "--site").items()}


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
