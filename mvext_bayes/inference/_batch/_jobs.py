"""One fit of a batch: what it is given, and the rows that it gives back."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes._parallel._store import fingerprint
from mvext_bayes.inference._batch._site_settings import structure_key
from mvext_bayes.inference._models._conditional import ConditionalModel
from mvext_bayes.inference._models._ready import MaximaModel, ThresholdModel
from mvext_bayes.inference._results._findings import averaging_of, summary_at
from mvext_bayes.inference._results._question_kinds import dependence
from mvext_bayes.inference._results._questions import Questions
from mvext_bayes.inference._results._result import Result, specification_of
from mvext_bayes.inference._results._topics import answer

type Row = dict[str, Any]

MODELS: dict[str, Any] = {
    "threshold": ThresholdModel,
    "maxima": MaximaModel,
    "conditional": ConditionalModel,
}


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs for one fit.

    ``sampling`` is None for maximum likelihood. ``cell`` names the fit's place in a grid.
    """

    labels: Row
    data: pd.DataFrame
    model: str
    options: Mapping[str, Any]
    sampling: Mapping[str, Any] | None
    questions: Questions
    seed: int | None
    cell: str = ""

    def key(self) -> str:
        """A digest of everything that the rows depend on."""
        priors = {name: _prior_key(p) for name, p in (self.options.get("priors") or {}).items()}
        structure = structure_key(self.options.get("structure"))
        options = {**self.options, "priors": priors, "structure": structure}
        return fingerprint(vars(self) | {"options": options, "questions": vars(self.questions)})

    def generator(self) -> np.random.Generator:
        # Tied to the labels and not to a position, so that other fits can come and go.
        labels = [str(label) for label in self.labels.values()]
        own = int(fingerprint([*labels, self.cell] if self.cell else labels), 16)
        return np.random.default_rng(None if self.seed is None else [self.seed, own])


def run_job(job: Job) -> list[Row]:
    """A row for each quantity, of plain values that JSON can hold."""
    model = MODELS[job.model](job.data, **job.options)
    if job.sampling is None:
        fit = model.mle()
        if fit.status == "failed":
            raise DataError(fit.message)
        figures = {"log_likelihood": fit.log_likelihood}
    else:
        fit = model.sample(random_seed=job.generator(), **job.sampling)
        figures = fit.diagnostics

    summary = summary_at(fit, job.questions.level)[["value", "lower", "upper"]]
    rows: list[Row] = summary.rename_axis("quantity").reset_index().to_dict("records")
    if fit.thresholds is not None:
        rows += [
            {"quantity": f"threshold[{name}]", "value": u} for name, u in fit.thresholds.items()
        ]
    shared = {"rows": len(fit.data), "likelihood": fit.likelihood, **figures}
    return [row | shared for row in rows + _weights(fit) + _answers(fit, job.questions)]


def _weights(fit: Result) -> list[Row]:
    averaging = averaging_of(fit)
    if averaging is None:
        return []
    parts = {"family_weight": averaging.weights, "lasting_dependence": averaging.lasting}
    return [
        {"quantity": f"{name}[{label}]", "value": float(value)}
        for name, values in parts.items()
        for label, value in values.items()
    ]


def _answers(fit: Result, asked: Questions) -> list[Row]:
    """A question that the fit cannot answer must not cost the rest of the fit."""
    specification = specification_of(fit)
    coefficients = dependence(specification, asked.level) if specification.dim == 2 else []
    rows = []
    for topic in [*coefficients, *asked.topics(specification)]:
        named = {entry.labels: dict(entry.row) for entry in topic.entries if entry.row is not None}
        if not named:
            continue
        found = answer(topic, fit, strict=False)
        for labels, row in named.items():
            if labels in found.failures:
                rows.append(row | {"error": found.failures[labels]})
            else:
                estimate = found.estimates[labels]
                numbers = estimate.to_frame().to_dict("records")[0]
                rows.append(row | numbers | {"answer_note": estimate.note})
    return rows


def _prior_key(prior: Any) -> Any:
    """A distribution's graph without its random state, which is new in every session."""
    from pytensor.graph.basic import Variable
    from pytensor.graph.traversal import graph_inputs
    from pytensor.tensor.random.type import RandomType

    from mvext_bayes.inference._sampling import _fingerprint as graphs

    if not isinstance(prior, Variable):
        return prior
    states = [root for root in graph_inputs([prior]) if isinstance(root.type, RandomType)]
    try:
        return graphs.fingerprint(states, [prior], "prior")
    except (graphs.ForeignOperatorError, KeyError):
        return prior
