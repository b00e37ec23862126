"""One fit of a batch: what it is given, and the rows that it gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import Estimate
from mvext_bayes._parallel._store import fingerprint
from mvext_bayes.inference._models._ready import MaximaModel, ThresholdModel
from mvext_bayes.inference._results._result import Result

type Row = dict[str, Any]

MODELS: dict[str, Any] = {"threshold": ThresholdModel, "maxima": MaximaModel}


@dataclass(frozen=True)
class Questions:
    """What is asked of every fit besides its parameters."""

    levels: Mapping[str, float]
    periods: list[float]
    unit: str | None
    at: Mapping[str, Any] | None


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs for one fit. ``sampling`` is None for maximum likelihood."""

    labels: Row
    data: pd.DataFrame
    model: str
    options: Mapping[str, Any]
    sampling: Mapping[str, Any] | None
    questions: Questions
    seed: int | None

    def key(self) -> str:
        """A digest of everything that the rows depend on."""
        priors = {name: _prior_key(p) for name, p in (self.options.get("priors") or {}).items()}
        plain = {"options": {**self.options, "priors": priors}, "questions": vars(self.questions)}
        return fingerprint(vars(self) | plain)

    def generator(self) -> np.random.Generator:
        # Tied to the labels and not to a position, so that other fits can come and go.
        own = int(fingerprint([str(label) for label in self.labels.values()]), 16)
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

    summary = fit.summary()[["value", "lower", "upper"]]
    rows: list[Row] = summary.rename_axis("quantity").reset_index().to_dict("records")
    if fit.thresholds is not None:
        rows += [
            {"quantity": f"threshold[{name}]", "value": u} for name, u in fit.thresholds.items()
        ]
    shared = {"rows": len(fit.data), "likelihood": fit.likelihood, **figures}
    return [row | shared for row in rows + _answers(fit, job.questions)]


def _answers(fit: Result, asked: Questions) -> list[Row]:
    names, rows = list(fit.data.columns), []
    if len(names) == 2:
        rows.append(_answer("chi", fit.chi, names))
    if asked.levels:
        rows.append(_answer("exceedance", fit.joint_exceedance, asked.levels, covariates=asked.at))
    options = {"unit": asked.unit, "covariates": asked.at}
    return rows + [
        _answer(f"return_level[{name}]", fit.return_level, period, name, **options)
        | {"period": period}
        for period in asked.periods
        for name in names
    ]


def _answer(quantity: str, question: Callable[..., Estimate], *about: Any, **options: Any) -> Row:
    """A question that the fit cannot answer must not cost the rest of the fit."""
    try:
        estimate = question(*about, **options)
    except DataError as error:
        return {"quantity": quantity, "error": str(error)}
    return {"quantity": quantity, **estimate.to_frame().to_dict("records")[0]}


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
