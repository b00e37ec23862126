"""Each kind of question: how it is put to a fit, what it is called, and what it is set beside.

A new kind is a function here that returns its topics, called from ``Questions.topics``.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import combinations, islice
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import LEVEL, Estimate, format_number
from mvext_bayes.families._networks._graph import Graph
from mvext_bayes.families._networks._sites import Sites
from mvext_bayes.inference._answers._counting import Count, count_rows
from mvext_bayes.inference._answers._periods import TimeUnit, recurrence
from mvext_bayes.inference._law._exceedance import How, read_levels
from mvext_bayes.inference._law._specification import Specification
from mvext_bayes.inference._results import _classical as classical
from mvext_bayes.inference._results._described import ADJUSTED_NOTE
from mvext_bayes.inference._results._findings import without_sentences
from mvext_bayes.inference._results._result import Result
from mvext_bayes.inference._results._topics import Entry, Topic
from mvext_bayes.risk._layer import Layer

type Fits = Mapping[str, Result]
# By column, in the data's units and sign.
type NamedLevels = dict[str, float]

# More levels than this would not make a heading.
_MOST_LISTED = 6


@dataclass(frozen=True, eq=False)
class Setting:
    """What all the questions to one model share."""

    specification: Specification
    how: How
    unit: str | None
    covariates: Any
    on: Any
    definition: str | None = None

    @property
    def row_name(self) -> str:
        if self.specification.observations.event_note:
            return "event or quiet spell"
        return self.specification.margins.row_name

    @property
    def period_options(self) -> dict[str, Any]:
        return {"unit": self.unit, "covariates": self.covariates, "definition": self.definition}

    def time(self) -> tuple[TimeUnit, str]:
        """The unit of periods, and the reason if there is none."""
        try:
            return recurrence(self.specification, self.unit, self.definition).time, ""
        except DataError as error:
            return TimeUnit("years", np.nan), str(error)

    def fitted_scale(self, levels: NamedLevels) -> NamedLevels:
        cycle = self.specification.observations.cycle
        return levels if cycle is None or not levels else cycle.remove(levels, on=self.on)

    def dated(self, found: Estimate, levels: NamedLevels) -> Estimate:
        """For a deseasonalized fit, with a note on the levels that ``fitted_scale`` gave."""
        return replace(found, note=found.note.replace(ADJUSTED_NOTE, _converted(self, levels)))

    def event(self, levels: NamedLevels, how: How, *, in_words: bool = False) -> str:
        """To follow "Probability of"; or ``in_words``, to follow "The chance that"."""
        observations = self.specification.observations
        signs = dict(zip(observations.names, observations.signs, strict=True))
        listed = len(levels) <= _MOST_LISTED
        joined = listed and isinstance(how, str)
        above, below = ("is above", "is below") if in_words and joined else (">", "<")
        parts = [
            f"{name} {above if signs[name] > 0 else below} {level:,.10g}"
            for name, level in levels.items()
        ]
        if joined:
            return (" and " if how == "all" else " or ").join(parts)
        which = f"{_amount(how)} of the {len(levels)} levels"
        if listed:
            which += f" ({', '.join(parts)})"
        return f"{which} are exceeded" if in_words else f"exceeding {which}"


def exceedance(setting: Setting, typed: NamedLevels, typed_given: NamedLevels) -> list[Topic]:
    """The chance of passing levels, and how often that happens if time is known."""
    specification, how = setting.specification, setting.how
    observations = specification.observations
    levels, given = setting.fitted_scale(typed), setting.fitted_scale(typed_given)

    @cache
    def chance(fit: Result) -> Estimate:
        found = fit.joint_exceedance(
            levels, how, given=given or None, covariates=setting.covariates
        )
        return setting.dated(found, levels)

    def count() -> Count:
        known = read_levels(observations, given) if given else {}
        return count_rows(observations, read_levels(observations, levels), how, known)

    obstacle = classical.obstacle(specification, [*levels, *given])

    def others(fits: Fits) -> pd.DataFrame:
        calls: classical.Estimators = {name: partial(chance, fit) for name, fit in fits.items()}
        if not given:
            return classical.classical_exceedances(specification, calls, levels, how)
        return classical.tabulate(calls if obstacle else calls | {"empirical": count().frequency})

    title = f"Probability of {setting.event(typed, how)}"
    lead = f"The chance that {setting.event(typed, how, in_words=True)} in one {setting.row_name}"
    if setting.on is not None:
        title += f" on {setting.on}"
        lead += f" on {setting.on}"
    if given:
        title += f", given {setting.event(typed_given, 'all')}"
        lead += f", given that {setting.event(typed_given, 'all', in_words=True)},"
    topic = Topic(
        "exceedance",
        f"{title}, for one {setting.row_name}",
        [Entry(chance, row={"quantity": "exceedance"})],
        lead=f"{lead} is",
        is_probability=True,
        count=count,
        count_remark=", whatever the covariates" if specification.margins.designs else "",
        classical=others,
        no_classical=obstacle,
    )
    time, timeless = setting.time()
    if given or timeless or observations.cycle is not None:
        return [topic]

    def recurs(fit: Result) -> Estimate:
        if setting.definition is None:
            return recurrence(specification, setting.unit).period_of(chance(fit))
        return fit.return_period(levels, how, **setting.period_options)

    annual = setting.definition == "annual_chance"
    period = Topic(
        "return_period",
        f"Its return period, in {time.name}",
        [Entry(recurs)],
        lead=(
            "The chance of that in a year is 1 in" if annual else "On average that happens once in"
        ),
        unit="" if annual else f" {time.name}",
        incidental=True,
    )
    return [topic, period]


def return_levels(setting: Setting, periods: Sequence[float]) -> list[Topic]:
    """Each variable's levels, and the time between events that pass them together."""
    specification, names = setting.specification, setting.specification.names
    options = setting.period_options
    time, refusal = setting.time()
    longest = max(periods)

    @cache
    def level(name: str, period: float, fit: Result) -> Estimate:
        return fit.return_level(period, name, **options)

    def together(period: float, fit: Result) -> Estimate:
        levels = {name: level(name, period, fit).value for name in names}
        found = fit.return_period(levels, setting.how, **options)
        # The probability behind it is not shown, so a remark on its mean would only puzzle.
        return replace(found, note=without_sentences(found.note, "posterior mean"))

    def others(fits: Fits) -> pd.DataFrame:
        tables, chance = {}, 1 / (longest * time.rows)
        if setting.definition is not None:
            meaning = recurrence(specification, setting.unit, setting.definition)
            chance = float(meaning.chance_of(np.array(longest)))
        for name in names[: classical.most_shown(specification)]:
            calls = {method: partial(level, name, longest, fit) for method, fit in fits.items()}
            alone = classical.classical_levels(specification, name, chance)
            tables[name, f"{longest:,.10g}"] = classical.tabulate(calls | alone)
        return pd.concat(tables, names=["variable", "period"])

    record = format_number(len(specification.observations.table) / time.rows)
    often = "once in the period, on average"
    if setting.definition == "annual_chance":
        often = "with an annual chance of one over the period"
    each = Topic(
        "return_levels",
        f"Return levels, by variable and period in {time.name}",
        [
            Entry(
                partial(level, name, period),
                (name, period),
                {"quantity": f"return_level[{name}]", "period": period},
            )
            for period in periods
            for name in names
        ],
        ("variable", "period"),
        lead=(
            f"Each variable exceeds these levels {often}. The record is "
            f"{record} {time.name} long; levels for longer periods rest on extrapolation."
        ),
        refusal=refusal,
        classical=others,
        no_classical=classical.obstacle(specification, names),
    )
    if len(names) == 1:
        return [each]
    joint = Topic(
        "joint_return_periods",
        f"Joint return period, in {time.name}, of exceeding {_amount(setting.how)} "
        "of each period's levels",
        [Entry(partial(together, period), (period,)) for period in periods],
        ("period",),
        incidental=True,
    )
    return [each, joint]


def premium(setting: Setting, distortion: Any, names: list[str], layer: Layer) -> list[Topic]:
    """The price of a layer of the sum of some columns."""
    specification = setting.specification
    terms: dict[str, Any] = {"retention": layer.retention, "limit": layer.limit}

    @cache
    def price(fit: Result) -> Estimate:
        return fit.premium(distortion, names, covariates=setting.covariates, **terms)

    def others(fits: Fits) -> pd.DataFrame:
        calls = {method: partial(price, fit) for method, fit in fits.items()}
        alone = classical.classical_premiums(specification, names, distortion, terms)
        return classical.tabulate(calls | alone)

    total = " + ".join(names)
    rule = getattr(distortion, "__name__", distortion)
    title, cover = f"Premium for one {setting.row_name} of {total}: {rule}", total
    if layer.retention is not None:
        title += f", retention {layer.retention:,.10g}"
        cover = f"the part of {total} above {layer.retention:,.10g}"
    if not layer.unlimited:
        title += f", limit {layer.limit:,.10g}"
        cover += f", up to a payment of {layer.limit:,.10g},"
    topic = Topic(
        "premium",
        title,
        [Entry(price, row={"quantity": f"premium[{total}]"})],
        lead=f"Under the distortion {rule}, the premium for {cover} is",
        unit=f" for each {setting.row_name}",
        classical=others,
        no_classical=classical.obstacle(specification, names),
    )
    return [topic]


def dependence(specification: Specification, level: float = LEVEL) -> list[Topic]:
    """χ of some pairs, and their η too if the model lets dependence fade."""
    pairs = _telling_pairs(specification)

    def coefficient(key: str, pair: list[str], fit: Result) -> Estimate:
        return fit.chi(pair) if key == "chi" else fit.eta(pair)

    def topic(key: str, title: str) -> Topic:
        named = [[specification.names[j] for j in pair] for pair in pairs]
        entries = [
            Entry(partial(coefficient, key, pair), tuple(pair), {"quantity": key}) for pair in named
        ]
        return Topic(key, title, entries, ("variable", "partner"), incidental=True, level=level)

    if not pairs:
        return []
    chi = topic("chi", "chi: the limiting probability that one is extreme, given the other is")
    if all(map(specification.assumes_lasting, pairs)):
        return [chi]
    eta = "eta: 1 for asymptotic dependence, less if dependence fades, and 0.5 for independence"
    return [chi, topic("eta", eta)]


def _telling_pairs(specification: Specification) -> list[tuple[int, int]]:
    """A graph's edges; pairs of sites from the nearest to the farthest; or else the first."""
    structure, names = specification.structure, specification.names
    pairs = combinations(range(specification.dim), 2)
    if isinstance(structure, Graph):
        return [(names.index(a), names.index(b)) for a, b in structure.edges or ()]
    if not isinstance(structure, Sites):
        return list(islice(pairs, classical.MOST_SHOWN))
    distances = structure.distances().to_numpy()
    ordered = sorted(pairs, key=lambda pair: distances[pair])
    places = np.linspace(0, len(ordered) - 1, classical.MOST_SHOWN).round().astype(int)
    return [ordered[place] for place in np.unique(places)]


def _amount(how: How) -> str:
    return how if isinstance(how, str) else f"at least {how}"


def _converted(setting: Setting, levels: NamedLevels) -> str:
    listed = ", ".join(f"{name} = {format_number(level)}" for name, level in levels.items())
    return (
        f"In an average season, the levels on {setting.on} amount to {listed}. The answer is for "
        f"one {setting.row_name} that lies wholly at that time of year."
    )
