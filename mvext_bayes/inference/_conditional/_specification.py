"""The specification of conditional extremes, and the copula that its draws give."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes._limits import LIMITS
from mvext_bayes.data._prepare._observations import Observations
from mvext_bayes.data._prepare._thresholds import MIN_EXCEEDANCES
from mvext_bayes.data._table import require_columns
from mvext_bayes.families._conditional import residual
from mvext_bayes.families._conditional_copula import ConditionalCopula
from mvext_bayes.families._residual_law import ResidualSample
from mvext_bayes.families._supports import CORRELATION, REAL, Support
from mvext_bayes.families._tail_copula import Members
from mvext_bayes.inference._conditional._keys import ESTIMATE, KEY_LIMIT, row_weights, uniforms
from mvext_bayes.inference._conditional._regression import (
    LEAST_B,
    MOST_B,
    Bounds,
    Regressions,
    joined,
)
from mvext_bayes.inference._conditional._rows import LeadingRows, leading_rows
from mvext_bayes.inference._conditional._tails import Draws, exceedance_rates, refitted_margins
from mvext_bayes.inference._law._draws import count_draws, some_draws
from mvext_bayes.inference._law._specification import Specification
from mvext_bayes.inference._margins._kinds import restore_margins
from mvext_bayes.inference._margins._model import Axes, MarginModel, Parameters

# The number from which a draw's weights for the rows follow, and so its residuals' law.
KEY = "resample"
# A few hundred residuals cannot settle how their law goes on beyond them, so each draw takes its
# own bandwidth and its own tails, uniformly from these ranges. An estimate takes the middles.
BANDWIDTHS = 0.1, 0.8
TAIL_GROWTHS = -0.6, 0.3
# Beyond this share of a column, exceedances come too near the median, whose Laplace value is 0.
_HIGHEST_RATE = 0.4
# Intervals were tried on samples with 50 rows to a regression, and not on far fewer.
_FEW_ROWS = 40
_STORMS = (
    "needs storms below its threshold too, and peaks_of= gives none. Find them first, as in storms "
    "= ThresholdModel(data, decluster=..., peaks_of=...), and then fit ConditionalModel("
    "storms.data, quantile=0.7, per_year=storms.per_year)."
)
_REFUSALS = {
    "covariates": (
        "takes no covariates. Use ThresholdModel, or take a yearly cycle out with "
        "deseasonalize=True."
    ),
    "censored": (
        "cannot use capped (censored) values, which have no residual. Use ThresholdModel with "
        'family="auto".'
    ),
    "rounded": (
        "cannot use rounded= values as intervals, which have no residual. Leave it out if the "
        'steps are fine, or use ThresholdModel with family="auto".'
    ),
    "history": (
        "cannot use a history=, since it weighs the record's own rows. Use ThresholdModel with "
        'family="auto".'
    ),
    "peaks_of": _STORMS,
    "lag": _STORMS,
}


@dataclass(frozen=True, eq=False)
class Conditional(Specification):
    """A regression of every other variable on ``given``; or on each variable, if that is None."""

    margins: MarginModel
    given: str | None = None
    constrained: bool = True

    def __post_init__(self) -> None:
        most = LIMITS["pairwise dimension"][0]
        if not 2 <= self.dim <= most:
            raise DataError(
                f"A conditional model takes 2 to {most} columns, and there are {self.dim}. Use "
                "ThresholdModel for one column, or fit groups of columns."
            )
        if not isinstance(self.given, str | None):
            raise DataError(
                f"given={self.given!r} must be one column's name, or None for each in turn. Levels "
                "belong in the questions, as in fit.expectation(payoff, given={...})."
            )
        if not isinstance(self.constrained, bool):
            raise DataError(f"constrained={self.constrained!r} must be True or False.")
        require_columns([] if self.given is None else [self.given], self.names)
        seen = self.observations
        refuse_unsupported(
            covariates=self.margins.formulas,
            censored=seen.capped is not None,
            peaks_of=seen.peaks_of,
            rounded=seen.rounded,
            history=seen.history,
        )
        for leader in self.leaders:
            self._require_rows(leader)

    @cached_property
    def leaders(self) -> Members:
        return tuple(j for j, name in enumerate(self.names) if self.given in (None, name))

    @cached_property
    def rows(self) -> dict[int, LeadingRows]:
        return leading_rows(self.margins, self.leaders)

    @cached_property
    def regressed_pairs(self) -> list[tuple[int, int]]:
        """The leader and the other variable of each regression."""
        return [(j, k) for j in self.leaders for k in range(self.dim) if k != j]

    @cached_property
    def estimate(self) -> Draws:
        """The classical one, as a batch of one: the margins first, and then each regression."""
        found = [each.estimate() for each in self.regressions.values()]
        return self._estimated_margins | joined(found)

    @cached_property
    def regressions(self) -> dict[int, Regressions]:
        """At the margins' estimates, which also fix the constraints for every draw."""
        found = {}
        for leader, rows in self.rows.items():
            x, y = rows.laplace(self._estimated_margins, rows.others)
            bounds = Bounds.of(x[0, 0], y[0], self.constrained)
            found[leader] = Regressions(x, y, np.ones(x.shape[::2]), bounds)
        return found

    @cached_property
    def _estimated_margins(self) -> Draws:
        keys = np.array([float(ESTIMATE)])
        return refitted_margins(self.margins, keys, np.random.default_rng(0)) | {KEY: keys}

    def places(self, leader: int, others: Members) -> list[int]:
        """Where some of one leader's regressions are among the pairs."""
        start = self.leaders.index(leader) * (self.dim - 1)
        return [start + k - (k > leader) for k in others]

    def residuals(
        self, draws: Parameters, leader: int, others: Members
    ) -> tuple[np.ndarray, np.ndarray]:
        """The leader's Laplace values (draws, 1, rows), and residuals (draws, others, rows)."""
        x, y = self.rows[leader].laplace(draws, others)
        a, b = (draws[name][:, self.places(leader, others), None] for name in "ab")
        return x, residual(y, x, a, b)

    def copula(self, draws: Parameters) -> ConditionalCopula:
        return _FittedCopula(self, draws)

    def with_margins(self, margins: MarginModel) -> Self:
        return replace(self, margins=margins)

    @cached_property
    def axes(self) -> Axes:
        pairs = {"pair": [f"{self.names[k]} | {self.names[j]}" for j, k in self.regressed_pairs]}
        return {"a": pairs, "b": pairs} | self.margins.axes | {KEY: {}}

    @property
    def supports(self) -> dict[str, Support]:
        return {"a": CORRELATION, "b": REAL} | self.margins.supports | {KEY: REAL}

    def entries(self, name: str) -> dict[str, tuple[int, ...]]:
        return {} if name == KEY else super().entries(name)

    @property
    def family_name(self) -> str:
        return "conditional"

    def describe(self) -> str:
        given = "each variable in turn" if self.given is None else self.given
        return f"{super().describe()}: conditional extremes, given {given}"

    def doubts(self, draws: Parameters) -> list[str]:
        count, other, leader = min((*self._fewest_rows(j), j) for j in self.leaders)
        if count >= _FEW_ROWS:
            return []
        return [
            f"The regression of {self.names[other]!r} on {self.names[leader]!r} rests on {count} "
            f"rows. With fewer than {_FEW_ROWS}, intervals can be too narrow. Lower the "
            "thresholds, or use ThresholdModel."
        ]

    def own_checks(self) -> dict[str, tuple[float, float]]:
        """The rank correlation of the leader with the residuals, and with their spread."""
        found = {}
        for leader, rows in self.rows.items():
            x, residuals = self.residuals(self.estimate, leader, rows.others)
            for other, z in zip(rows.others, residuals[0], strict=True):
                table = pd.DataFrame({"x": x[0, 0], "trend": z}).dropna()
                table["spread"] = (table["trend"] - table["trend"].median()).abs()
                correlations = table.corr("spearman")["x"].fillna(0)
                for kind in ("trend", "spread"):
                    label = f"residual {kind}[{self.names[other]} | {self.names[leader]}]"
                    found[label] = correlations[kind], (len(table) - 1) ** -0.5
        return found

    def require_valid(self, draws: Parameters) -> None:
        for name, low, high in (("a", -1, 1), ("b", LEAST_B, MOST_B), (KEY, 0, KEY_LIMIT)):
            if not ((draws[name] >= low - 1e-9) & (draws[name] <= high + 1e-9)).all():
                raise DataError(f"Every draw of {name} must lie between {low:g} and {high:g}.")

    def stored(self) -> dict[str, Any]:
        own = {"kind": "conditional", "given": self.given, "constrained": self.constrained}
        return self.margins.stored() | own

    @classmethod
    def restore(cls, observations: Observations, settings: Mapping[str, Any]) -> Self:
        if observations.thresholds is None:
            raise DataError("A conditional model needs thresholds.")
        margins = restore_margins(observations, settings)
        return cls(margins, settings["given"], settings["constrained"])

    def _fewest_rows(self, leader: int) -> tuple[int, int]:
        """The fewest rows that any regression on this leader has, and its other variable."""
        units = self.margins.units
        counts = units.seen[units.extreme[:, leader]].sum(axis=0)
        return min((int(counts[k]), k) for k in range(self.dim) if k != leader)

    def _require_rows(self, leader: int) -> None:
        name = self.names[leader]
        rates = exceedance_rates(self.margins, self.margins.units.counts)
        if rates.max() > _HIGHEST_RATE:
            raise DataError(
                f"{rates.max():.0%} of the values of {self.names[rates.argmax()]!r} are beyond its "
                f"threshold, and a conditional model allows {_HIGHEST_RATE:.0%}. Choose a more "
                "extreme threshold."
            )
        count, other = self._fewest_rows(leader)
        if count < MIN_EXCEEDANCES:
            raise DataError(
                f"{self.names[other]!r} has a value in only {count} of the rows where {name!r} is "
                f"beyond its threshold; a regression needs {MIN_EXCEEDANCES}. Lower the "
                "thresholds, or leave one of the two out."
            )


def refuse_unsupported(**options: Any) -> None:
    """Each is an option of a threshold model, which counts as given unless it is empty."""
    for name, value in options.items():
        if value:
            raise DataError(f"A conditional model {_REFUSALS[name]}")


class _FittedCopula(ConditionalCopula):
    def __init__(self, model: Conditional, draws: Parameters) -> None:
        self._model, self._draws = model, draws
        self.dim, self.names = model.dim, model.names

    @property
    def size(self) -> int:
        return count_draws(self._draws)

    @property
    def leaders(self) -> Members:
        return self._model.leaders

    @property
    def keys(self) -> np.ndarray:
        return self._draws[KEY]

    @property
    def log_rates(self) -> np.ndarray:
        return np.log(self._draws["rate"])

    def take(self, draws: Any) -> ConditionalCopula:
        positions = np.atleast_1d(np.arange(self.size)[draws])
        if np.array_equal(positions, np.arange(self.size)):
            # The same object, whose residuals may be smoothed already.
            return self
        return _FittedCopula(self._model, some_draws(self._draws, positions))

    def coefficients(self, leader: int, others: Members) -> tuple[np.ndarray, np.ndarray]:
        places = self._model.places(leader, others)
        return self._draws["a"][:, places], self._draws["b"][:, places]

    def rows(self, leader: int) -> int:
        return len(self._model.rows[leader].rows)

    def residuals(self, leader: int, others: Members) -> ResidualSample:
        rows = self._model.rows[leader]
        # The places after the table's rows: one for the bandwidth, and one for each side's tails.
        shares = uniforms(self.keys, rows.table_rows + np.arange(3))
        growth = np.interp(shares[:, None, 1:], (0, 1), TAIL_GROWTHS)
        return ResidualSample(
            values=self._model.residuals(self._draws, leader, others)[1],
            weights=row_weights(self.keys, rows.rows),
            stand_ins=rows.stand_ins[list(others)],
            bandwidth=np.interp(shares[:, 0], (0, 1), BANDWIDTHS),
            tail_growth=growth,
        )
