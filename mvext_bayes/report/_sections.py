"""A report's answers, in plain words and in tables, beside the classical ones."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mvext_bayes._digits import format_interval, supported_digits
from mvext_bayes._estimate import Estimate, percent
from mvext_bayes.inference._answers._periods import default_periods, default_unit, time_unit
from mvext_bayes.inference._results._findings import Averaging, Unsaid, mean_of
from mvext_bayes.inference._results._questions import Questions
from mvext_bayes.inference._results._result import Result, ensemble_of, specification_of
from mvext_bayes.inference._results._topics import Answer, Labels, Topic, answer, label_text


@dataclass(frozen=True, eq=False)
class Section:
    """``sentence`` or ``table`` leads the page; ``others`` compares the estimators further down."""

    title: str
    sentence: str
    table: pd.DataFrame | None
    note: str
    others: pd.DataFrame | None
    # Why estimators are missing from ``others``.
    absent: str
    is_probability: bool


def with_defaults(asked: Questions, fit: Result) -> Questions:
    """A report says something even if nothing is asked."""
    specification = specification_of(fit)
    observations = specification.observations
    asked = replace(asked, unit=default_unit(specification, asked.unit))
    if asked.periods is None and observations.cycle is None:
        time = time_unit(specification, asked.unit)
        periods = default_periods(specification, time)
        rate = min(ensemble_of(fit).extreme_rates().min(), 0.5)
        extreme = periods * time.rows * rate > 1
        asked = replace(asked, periods=periods[extreme | (periods == periods[-1])])
    if asked.covariates is None and observations.covariates is not None:
        asked = replace(asked, covariates=observations.covariates.tail(1).to_dict("records")[0])
    return asked


def section(found: Answer, fits: Mapping[str, Result], unsaid: Unsaid) -> Section:
    topic = found.topic
    sentence, table = topic.lead, None
    if not found.estimates:
        sentence = ""
    elif topic.axes:
        table = found.crosswise()
        table = _table(found) if table is None else table
    else:
        sentence = _sentence(topic, found.estimates[()])
    others = None if topic.classical is None else topic.classical(fits)
    note = unsaid.of(found.notes)
    return Section(
        topic.title, sentence, table, note, others, topic.no_classical, topic.is_probability
    )


def by_family(topic: Topic, averaging: Averaging) -> pd.DataFrame:
    """A row for each family, and a column for each of the topic's entries."""
    rows = {}
    for name, fit in averaging.fits.items():
        found = answer(topic, fit, strict=False).estimates
        rows[name] = {"weight": f"{averaging.weights[name]:.1%}"} | {
            ", ".join(_texts(labels)) or "answer": format_interval(e.value, e.lower, e.upper)
            for labels, e in found.items()
        }
    return pd.DataFrame.from_dict(rows, "index").rename_axis("family")


def _table(found: Answer) -> pd.DataFrame:
    """The rows of one first label stand together."""
    firsts = list(dict.fromkeys(labels[0] for labels in found.estimates))
    ordered = sorted(found.estimates, key=lambda labels: firsts.index(labels[0]))
    table = pd.concat([found.estimates[labels].to_frame() for labels in ordered])
    index = pd.DataFrame(map(_texts, ordered), columns=list(found.topic.axes))
    return table.set_axis(index.set_index(list(index)).index)


def _texts(labels: Labels) -> list[str]:
    return list(map(label_text, labels))


def _sentence(topic: Topic, estimate: Estimate) -> str:
    mean = mean_of(estimate) if topic.is_probability else None
    texts = supported_digits(estimate.value, estimate.lower, estimate.upper, mean or 0.0)
    value, lower, upper, mean_text = ("infinity" if text == "inf" else text for text in texts)
    spread = f"{percent(estimate.level)} interval {lower} to {upper}"
    if np.isnan(estimate.lower):
        spread = "no interval"
    if mean is not None:
        spread += f"; posterior mean {mean_text}"
    return f"{topic.lead} {value}{topic.unit} ({spread})."
