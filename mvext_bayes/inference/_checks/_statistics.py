"""What the predictive checks measure, in the same way on the real data and on each replicate."""

from functools import cached_property

import numpy as np

from mvext_bayes.inference._checks._joint_ranks import JointRanks, extreme_orders, some_pairs
from mvext_bayes.inference._law._specification import Specification

# Beyond this many variables the pairs are pooled, so that the table stays short.
_EACH_PAIR = 3
_MOST_PAIRS = 30
# The checks look this many times further out than the thresholds.
_MARGIN_STEPS, _CHI_STEPS = np.array([2, 10]), np.array([1, 3, 10])
_SHAPES = ("eta", "follows", "asymmetry", "imbalance")


class Statistics:
    """Levels come first, measured from the origin into the tail, and then pure numbers."""

    def __init__(
        self, specification: Specification, observed: np.ndarray, rng: np.random.Generator
    ) -> None:
        self.specification, self.pairs = specification, some_pairs(specification.dim, _MOST_PAIRS)
        self.pooled = specification.dim > _EACH_PAIR
        units = specification.margins.units
        self._seen, self._counts = ~np.isnan(units.values), units.counts
        self._maxima = not units.thresholded
        self._lower = specification.observations.signs < 0
        self._gaps = not self._seen.all()
        orders = extreme_orders(observed, self._maxima, rng)
        # For maxima the orders hold the upper half, so these are the median and the 0.9 quantile.
        steps = _MARGIN_STEPS // 2 if self._maxima else _MARGIN_STEPS
        self._ranks = [np.unique([1, *np.maximum(len(rows) // steps, 1)])[::-1] for rows in orders]
        self._sizes = [JointRanks.of(orders, ~np.isnan(observed), pair).k for pair in self.pairs]
        self._steps = _CHI_STEPS[: 1 + np.sum(min(self._sizes, default=0) // _CHI_STEPS[1:] >= 5)]
        self._crowds = (
            sorted({1, (specification.dim + 1) // 2, specification.dim}) if self.pairs else []
        )

    @cached_property
    def level_variables(self) -> np.ndarray:
        """The variable of each statistic that is a level."""
        return np.repeat(np.arange(self.specification.dim), [len(ranks) for ranks in self._ranks])

    @cached_property
    def labels(self) -> list[str]:
        names, labels = self.specification.names, []
        columns = names, self._lower, self._ranks, self._counts @ self._seen
        for name, lower, ranks, rows in zip(*columns, strict=True):
            top = "minimum" if lower else "maximum"
            kinds = [f"quantile {_level(r / rows, lower)}" if r > 1 else top for r in ranks]
            labels += [f"{kind}[{name}]" for kind in kinds]
        rates = [
            size / max(float(self._counts @ (self._seen[:, i] & self._seen[:, j])), 1.0)
            for (i, j), size in zip(self.pairs, self._sizes, strict=True)
        ]
        if self.pooled:
            labels += [f"{kind}[mean of pairs]" for kind in self._kinds(np.mean(rates))]
            first = self._kinds(np.mean(rates))[0]
            labels += [f"{first}[lowest pair]", f"{first}[highest pair]", "asymmetry[highest pair]"]
        else:
            for (i, j), rate in zip(self.pairs, rates, strict=True):
                labels += [f"{kind}[{names[i]}, {names[j]}]" for kind in self._kinds(rate)]
        crowds = {1: "one alone", self.specification.dim: "all together"}
        return labels + [crowds.get(c, f"{c} or more together") for c in self._crowds]

    @cached_property
    def eta_rows(self) -> list[int]:
        """Where each pair's eta is, or the pairs' mean."""
        width, start = len(self._steps) + len(_SHAPES), len(self.level_variables)
        pairs = range(1 if self.pooled else len(self.pairs))
        return [start + width * place + len(self._steps) for place in pairs]

    def __call__(self, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        values = self.specification.margins.rounding.like_recorded(values)
        orders = extreme_orders(values, self._maxima, rng)
        # A replicate with too few exceedances has its quantile at or below the threshold.
        parts = [
            np.append(column[rows], 0.0)[np.minimum(ranks - 1, len(rows))]
            for column, rows, ranks in zip(values.T, orders, self._ranks, strict=True)
        ]
        if not self.pairs:
            return parts[0]
        seen = ~np.isnan(values) if self._gaps else None
        table = np.array(
            [
                _of_pair(JointRanks.of(orders, seen, pair), size // self._steps)
                for pair, size in zip(self.pairs, self._sizes, strict=True)
            ]
        )
        if self.pooled:
            table[:, -2] = np.abs(table[:, -2])
            ends = [table[:, 0].min(), table[:, 0].max(), table[:, -2].max()]
            table = np.append(table.mean(axis=0), ends)
        crowds = np.bincount(np.concatenate(orders))
        counts = [np.count_nonzero(crowds >= c if c > 1 else crowds == 1) for c in self._crowds]
        return np.concatenate([*parts, table.ravel(), counts])

    def _kinds(self, rate: float) -> list[str]:
        lower = bool(self._lower.all())
        return [*(f"chi {_level(rate / step, lower)}" for step in self._steps), *_SHAPES]


def _level(rate: float, lower: bool) -> str:
    rate = float(f"{rate:.2g}")
    return f"{rate if lower else 1 - rate:.10g}"


def _of_pair(ranks: JointRanks, sizes: np.ndarray) -> list[float]:
    """χ at each size, then the statistics that ``_SHAPES`` names."""
    count, top = max(len(ranks.first), 1), max(ranks.k // 4, 1)
    tilts = np.log((ranks.second - 0.5) / (ranks.first - 0.5))
    return [
        *ranks.chi(sizes),
        np.log(max(ranks.k, 1) / (ranks.depths - 0.5)).sum() / count,
        (np.count_nonzero(ranks.first <= top) + np.count_nonzero(ranks.second <= top)) / (2 * top),
        tilts.sum() / count,
        np.abs(tilts).sum() / count,
    ]
