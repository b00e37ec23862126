"""What the terminal, the report and batches all say about a fit, beside the answers."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mvext_bayes._estimate import LEVEL, Estimate, format_interval, format_number, from_draws
from mvext_bayes.inference._results._result import Result, ensemble_of
from mvext_bayes.inference._results._topics import MANY

_MOST_NAMED = 6
_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z0-9])")


@dataclass(frozen=True, eq=False)
class Averaging:
    """The parts of an average of families, the heaviest first."""

    weights: pd.Series
    fits: dict[str, Result]
    # By "a, b", the posterior probability that the pair's dependence lasts.
    lasting: pd.Series


def averaging_of(fit: Result) -> Averaging | None:
    fits = getattr(fit, "family_fits", None)
    if fits is None:
        return None
    weights = fit.family_weights  # type: ignore[attr-defined]
    lasting = fit.lasting_dependence  # type: ignore[attr-defined]
    pairs = pd.Index([", ".join(pair) for pair in lasting.index], name="pair")
    return Averaging(weights, fits, lasting.set_axis(pairs))


def diagnostics_of(fit: Result) -> dict[str, float] | None:
    """None for a fit that was not sampled."""
    return getattr(fit, "diagnostics", None)


def describe_sampling(fit: Result) -> str:
    """The figures by which this kind of sampler is judged, each with its bound; "" without one."""
    diagnostics = diagnostics_of(fit)
    if diagnostics is None:
        return ""
    if _has_independent_draws(fit):
        return f"{len(ensemble_of(fit)):,} independent draws"
    if "pareto_k" in diagnostics:
        parts = [f"Pareto k {diagnostics['pareto_k']:.2f} (at most 0.7)"]
    else:
        parts = [
            f"{diagnostics['divergences']} divergences",
            f"largest R-hat {diagnostics['max_rhat']:.3f} (at most 1.01)",
        ]
    parts.append(f"smallest effective sample size {diagnostics['min_ess']:,.0f} (400 or more)")
    if math.isfinite(diagnostics.get("log_evidence", math.nan)):
        parts.append(f"log evidence {diagnostics['log_evidence']:,.2f}")
    return ", ".join(parts)


def summary_at(fit: Result, level: float) -> pd.DataFrame:
    """The summary, with intervals of this level."""
    summary = fit.summary()
    if level == LEVEL:
        return summary
    ensemble, ends = ensemble_of(fit), {}
    specification = ensemble.specification
    stretch = ndtri((1 + level) / 2) / ndtri((1 + LEVEL) / 2)
    for name, support in specification.supports.items():
        for label, at in specification.entries(name).items():
            if label not in summary.index or np.isnan(summary.loc[label, "lower"]):
                continue
            if ensemble.method == "maximum likelihood":
                # The interval is normal on the scale where the parameter is unbounded.
                with np.errstate(all="ignore"):
                    linked = support.link(
                        summary.loc[label, ["value", "lower", "upper"]].to_numpy(float)
                    )
                    ends[label] = support.inverse(linked[0] + stretch * (linked[1:] - linked[0]))
            else:
                found = from_draws(ensemble.draws[name][:, *at], "").at_level(level)
                ends[label] = np.array([found.lower, found.upper])
    table = pd.DataFrame.from_dict(ends, "index", float, ["lower", "upper"])
    return summary.assign(lower=table["lower"], upper=table["upper"])


def parameter_table(fit: Result, level: float = LEVEL) -> pd.DataFrame:
    """The summary, with only the sampler's columns that say something of this fit."""
    summary, diagnostics = summary_at(fit, level).drop(columns="sd"), diagnostics_of(fit)
    if diagnostics is not None and ("pareto_k" in diagnostics or _has_independent_draws(fit)):
        return summary[["value", "lower", "upper"]]
    return summary


def by_variable(fit: Result, table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Of many variables' parameter table: the rows that they share, and a row for each of them."""
    specification = ensemble_of(fit).specification
    if specification.dim <= MANY:
        return table, None
    names = specification.names
    columns = {}
    moved: list[str] = []
    if fit.thresholds is not None:
        columns["threshold"] = fit.thresholds.map(format_number)
    for parameter, axes in specification.margins.axes.items():
        own = {name: f"{parameter}[{name}]" for name in names}
        own = {name: label for name, label in own.items() if label in table.index}
        if len(axes) == 1 and own:
            ends = table.loc[list(own.values()), ["value", "lower", "upper"]].to_numpy(float)
            columns[parameter] = pd.Series([format_interval(*row) for row in ends], list(own))
            moved += own.values()
    return table.drop(index=moved), pd.DataFrame(columns, names).fillna("").rename_axis("variable")


def mean_of(estimate: Estimate) -> float | None:
    """The posterior mean. Draws from a normal approximation are not a posterior."""
    if estimate.draws is None or not estimate.method.startswith("posterior"):
        return None
    return float(estimate.mean)


def misfit(checks: pd.DataFrame) -> str:
    """The doubt that flagged predictive checks raise; "" if there are none."""
    flagged = list(checks.index[checks["flagged"]])
    if not flagged:
        return ""
    more = f", and {len(flagged) - _MOST_NAMED} more" if flagged[_MOST_NAMED:] else ""
    return (
        f"The model does not reproduce the data in {len(flagged)} of {len(checks)} checks: "
        f"{'; '.join(flagged[:_MOST_NAMED])}{more}. The intervals do not allow for this. Try "
        "another family, or other thresholds."
    )


class Unsaid:
    """Keeps a reader from meeting one sentence twice, though many answers carry it."""

    def __init__(self, said: Iterable[str] = ()) -> None:
        self._said = set(_sentences(said))

    def of(self, notes: Iterable[str]) -> str:
        """The sentences of these notes that are new. From now on they count as said."""
        new = [each for each in dict.fromkeys(_sentences(notes)) if each not in self._said]
        self._said.update(new)
        return " ".join(new)


def without_sentences(note: str, phrase: str) -> str:
    """The note, less its sentences that hold the phrase."""
    return " ".join(sentence for sentence in _sentences([note]) if phrase not in sentence)


def _has_independent_draws(fit: Result) -> bool:
    """Those of a conditional model come from no chain, so R-hat would only show their noise."""
    return fit.idata["sample_stats"].attrs.get("sampler") == "bagging"  # type: ignore[attr-defined]


def _sentences(texts: Iterable[str]) -> list[str]:
    return [sentence for text in texts for sentence in _SENTENCE_END.split(text) if sentence]
