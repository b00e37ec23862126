"""The likelihood of histories: the remembered events, and the rows in which none happened.

With S the chance that a row is more extreme than a level, an exact event contributes its density,
an interval S(low) − S(high), and every other row of the period 1 − S(above).
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from mvext_bayes.data._prepare._history import event_bounds
from mvext_bayes.families._arrays import Array, log1mexp, namespace
from mvext_bayes.inference._margins._model import MarginModel, Parameters
from mvext_bayes.inference._problem._cells import Values

# Keeps the logarithm of a complement finite.
_LOG_NEARLY_SURE = -1e-15


@dataclass(frozen=True, eq=False)
class HistoryTerms(Values):
    """An entry is an event, whose ``value`` is its lower end, or rows that stayed below that."""

    # (entries,): the upper end of an interval, where ``bounded``.
    high: Array
    bounded: Array
    is_event: Array
    exact: Array
    # (entries,): how many rows stayed below; 0 for an event.
    quiet_rows: Array
    # (variables, entries): the values that a support must not end below, and not begin above.
    reached: Array
    not_passed: Array

    growing: ClassVar = {"designs": 1, "reached": 1, "not_passed": 1}

    def log_likelihood(self, margins: MarginModel, parameters: Parameters) -> Array:
        local = margins.local(parameters, self)
        log_beyond, log_density = margins.log_tail(self.value, local)
        xp = namespace(log_beyond)
        log_ratio = xp.where(self.bounded, margins.log_tail(self.high, local)[0] - log_beyond, -1.0)
        within = xp.where(self.bounded, log1mexp(xp.minimum(log_ratio, _LOG_NEARLY_SURE)), 0.0)
        events = xp.where(self.exact, log_density, log_beyond + within)
        quiet = self.quiet_rows * log1mexp(xp.minimum(log_beyond, _LOG_NEARLY_SURE))
        return xp.where(self.is_event, events, quiet).sum(axis=-1)


def pack_history(margins: MarginModel) -> HistoryTerms | None:
    if not margins.observations.history:
        return None
    entries = pd.concat([_entries(margins, name) for name in margins.observations.history])
    low, high, column, quiet_rows = (
        entries[key].to_numpy() for key in ("low", "high", "column", "quiet_rows")
    )
    is_event, exact = quiet_rows == 0, low == high
    bounded = np.isfinite(high) & ~exact
    own = column == np.arange(margins.dim)[:, None]
    designs = {}
    if margins.designs:
        assert margins.observations.covariates is not None
        years = margins.observations.covariates["year"].to_numpy(float)
        # Where the record's years have fractions, a whole year stands at its middle.
        middle = 0.0 if (years == np.rint(years)).all() else 0.5
        rows = pd.DataFrame({"year": entries["year"].to_numpy() + middle})
        designs = {
            target: np.ascontiguousarray(design.at(rows).T)
            for target, design in margins.own_designs.items()
        }
    return HistoryTerms(
        value=low,
        column=column if margins.dim > 1 else None,
        designs=designs,
        high=np.where(bounded, high, low),
        bounded=bounded,
        is_event=is_event,
        exact=exact,
        quiet_rows=quiet_rows,
        reached=own & is_event,
        not_passed=own & (exact | ~is_event),
    )


def _entries(margins: MarginModel, name: str) -> pd.DataFrame:
    """One column's events, and its quiet rows: by year under a trend, and otherwise all at once."""
    seen, j = margins.observations, margins.names.index(name)
    history, sign, per_year = seen.history[name], seen.signs[j], seen.per_year or 1.0
    origin = sign * margins.origin[j]
    events = pd.DataFrame(event_bounds(history, sign) - origin, columns=["low", "high"])
    quiet = pd.DataFrame({"quiet_rows": [history.length * per_year - len(events)]})
    if margins.designs:
        assert history.period is not None
        years, dates = np.arange(history.period[0], history.period[1] + 1), history.dates or []
        events["year"] = np.array(dates, dtype=float)
        quiet = pd.DataFrame({"year": years, "quiet_rows": per_year - np.isin(years, dates)})
    quiet = quiet[quiet["quiet_rows"] > 0].assign(low=sign * history.above - origin, high=np.inf)
    parts = [part for part in (events.assign(quiet_rows=0.0), quiet) if len(part)]
    return pd.concat(parts).assign(column=j)
