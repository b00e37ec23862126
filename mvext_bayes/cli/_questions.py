"""The questions that ``mvext fit`` and ``mvext risk`` both take."""

from dataclasses import dataclass
from typing import Annotated, Any

from mvext_bayes._errors import DataError
from mvext_bayes.cli._options import parse_list, parse_number, parse_pairs, text_option

_DISTORTIONS = {
    "net": "Net",
    "tvar": "TailValueAtRisk",
    "proportional_hazard": "ProportionalHazard",
    "gini": "Gini",
    "dual_power": "DualPower",
    "beta": "Beta",
    "minmaxvar2": "MinMaxVar2",
}


@dataclass(frozen=True)
class Questions:
    exceed: Annotated[
        str | None, text_option("The chance that one observation passes levels.", "A=1,B=2")
    ] = None
    how: Annotated[str, text_option("Pass all the levels (default), or any.", "all|any")] = "all"
    given: Annotated[
        str | None, text_option("Levels known to be passed, for a conditional chance.", "A=1")
    ] = None
    period: Annotated[
        str | None, text_option("Return levels, and how often they are passed together.", "10,100")
    ] = None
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

    def check(self) -> None:
        """Refuse what can be refused before any long work."""
        if self.how not in ("all", "any"):
            raise DataError(f"--how is {self.how!r}; it must be all or any.")
        if self.given and not self.exceed:
            raise DataError("--given is the condition for --exceed, which is not set.")
        self.periods(), self.covariates(), self.pricing()

    def periods(self) -> list[float]:
        return [parse_number(text, "--period") for text in parse_list(self.period or "")]

    def covariates(self) -> dict[str, Any] | None:
        if self.at is None:
            return None
        return {name: _number_or_text(text) for name, text in parse_pairs(self.at, "--at").items()}

    def pricing(self) -> dict[str, Any] | None:
        """``fit.premium``'s distortion and layer, if a price is asked for."""
        if (self.price, self.distortion, self.retention, self.limit) == (None,) * 4:
            return None
        from mvext_bayes import risk

        name, _, numbers = (self.distortion or "net").partition(":")
        if name not in _DISTORTIONS:
            raise DataError(f"There is no distortion {name!r}. Choose from {list(_DISTORTIONS)}.")
        kind = getattr(risk, _DISTORTIONS[name])
        arguments = [parse_number(text, "--distortion") for text in parse_list(numbers)]
        if len(arguments) != len(kind.__match_args__):
            wanted = f"{name}:{','.join(kind.__match_args__).upper()}".rstrip(":")
            raise DataError(f"Write the distortion as --distortion {wanted}.")
        limit = float("inf") if self.limit is None else self.limit
        return {"distortion": kind(*arguments), "retention": self.retention, "limit": limit}


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
