"""The form that all questions and their answers take, so that any presenter can show any kind."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import LEVEL, Estimate, format_interval
from mvext_bayes.inference._answers._counting import Count
from mvext_bayes.inference._results._result import Result

type Labels = tuple[str | float, ...]

# With more variables than this, tables have a row for each, and plots show them all at once.
MANY = 10


@dataclass(frozen=True, eq=False)
class Entry:
    """One number to estimate."""

    ask: Callable[[Result], Estimate]
    # Its place along the topic's axes.
    labels: Labels = ()
    # What names it in a batch's table. None if it follows from other rows, and so is left out.
    row: Mapping[str, Any] | None = None


@dataclass(frozen=True, eq=False)
class Topic:
    """A question, put for one specification. Any fit of those margins can answer it."""

    # Its name in JSON, and its full heading.
    key: str
    title: str
    entries: list[Entry]
    # What the entries' labels are; none for a single number.
    axes: tuple[str, ...] = ()
    # The words before and after a single number; or a paragraph that introduces the table.
    lead: str = ""
    unit: str = ""
    is_probability: bool = False
    # Why the question cannot be answered.
    refusal: str = ""
    # Whether it came with another question, so that failing to answer it is no error.
    incidental: bool = False
    # How often the data themselves do it, and how that differs from the question.
    count: Callable[[], Count] | None = None
    count_remark: str = ""
    # From fits by method, their answers beside the classical ones; and why some are left out.
    classical: Callable[[Mapping[str, Result]], pd.DataFrame] | None = None
    no_classical: str = ""
    # From a fit and a level, the contours that the entries lie on, by period.
    contours: Callable[[Result, float], dict[float, pd.DataFrame]] | None = None
    # Of the entries' intervals.
    level: float = LEVEL

    def at_level(self, estimate: Estimate) -> Estimate:
        return estimate if estimate.level == self.level else estimate.at_level(self.level)


@dataclass(frozen=True, eq=False)
class Answer:
    """Each of a topic's entries has either an estimate, or the reason that it has none."""

    topic: Topic
    estimates: dict[Labels, Estimate] = field(default_factory=dict)
    failures: dict[Labels, str] = field(default_factory=dict)

    def crosswise(self) -> pd.DataFrame | None:
        """A long answer as text, with a column for each period; None for any other answer."""
        if self.topic.axes[1:] != ("period",) or len({row for row, _ in self.estimates}) <= MANY:
            return None
        down, across = self.topic.axes
        cells: dict[str, dict[str, str]] = {}
        for (row, column), each in self.estimates.items():
            interval = format_interval(each.value, each.lower, each.upper)
            cells.setdefault(f"{across} {label_text(column)}", {})[label_text(row)] = interval
        return pd.DataFrame(cells).fillna("n/a").rename_axis(down)

    @property
    def notes(self) -> list[str]:
        notes = [estimate.note for estimate in self.estimates.values()]
        return list(dict.fromkeys(filter(None, [*notes, *self.failures.values()])))


@dataclass(frozen=True, eq=False)
class Answered:
    """What a command has found out already, which its report need not simulate again."""

    # By their topics' keys.
    answers: Mapping[str, Answer] = field(default_factory=dict)
    checks: pd.DataFrame | None = None
    doubts: Sequence[str] = ()


def label_text(label: str | float) -> str:
    return label if isinstance(label, str) else f"{label:,.10g}"


def entry_of(vector: Estimate, place: int) -> Estimate:
    """One number of several that were estimated together."""
    ends = {name: getattr(vector, name)[place] for name in ("value", "lower", "upper")}
    draws = None if vector.draws is None else vector.draws[:, place]
    return replace(vector, draws=draws, index=None, **ends)


def contour_tables(topics: list[Topic], fit: Result) -> dict[float, pd.DataFrame]:
    """By period; empty if no contour was asked for."""
    return next((each.contours(fit, each.level) for each in topics if each.contours), {})


def answer(topic: Topic, fit: Result, *, strict: bool = True) -> Answer:
    """Unless ``strict``, an entry that cannot be answered does not cost the others."""
    found = Answer(topic)
    for entry in topic.entries:
        try:
            if topic.refusal:
                raise DataError(topic.refusal)
            found.estimates[entry.labels] = topic.at_level(entry.ask(fit))
        except DataError as error:
            if strict and not topic.incidental:
                raise
            found.failures[entry.labels] = str(error)
    return found
