"""Predictive checks: is the real data set like those that the fit would produce?"""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import from_draws, from_standard_error
from mvext_bayes._random import Seed
from mvext_bayes.inference._checks._independence import (
    SIZE,
    independence_doubt,
    independence_message,
    trends,
)
from mvext_bayes.inference._checks._statistics import Statistics
from mvext_bayes.inference._law._ensemble import Ensemble
from mvext_bayes.inference._law._replicates import Replicator, spread_draws
from mvext_bayes.inference._problem._problem import Problem

# The chance that a right model has any row flagged is at most this.
_FALSE_ALARM = 0.05
# The numbers that the default count of replicates may take to draw.
_WORK = 10_000_000


def check(ensemble: Ensemble, n: int | None, random_seed: Seed) -> pd.DataFrame:
    problem, rng = ensemble.problem, ensemble.generator(random_seed)
    replicator = Replicator(problem)
    if n is None:
        n = int(np.clip(_WORK // replicator.size, 200, 1000))
    if not isinstance(n, int | np.integer) or n < 100:
        raise DataError(f"n={n!r} must be a whole number of replicates, at least 100.")
    statistics = Statistics(problem, replicator.observed, rng)
    replicates = replicator.data_sets(spread_draws(ensemble.draws, n), rng)
    found = np.array(
        [statistics(replicator.observed, rng), *(statistics(r, rng) for r in replicates)]
    )

    variables = statistics.level_variables
    p_values, adjusted = _p_values(found, len(variables))
    levels = found[:, : len(variables)]
    levels[:] = problem.origin[variables] + problem.observations.sign * levels
    table = from_draws(found[1:], "", index=pd.Index(statistics.labels)).to_frame()
    table = table.rename(columns={"value": "expected"})
    table.insert(0, "observed", found[0])
    table = table.assign(p_value=p_values, flagged=adjusted <= _FALSE_ALARM - SIZE)

    etas = table.iloc[statistics.eta_rows]
    # The test on raw ranks leaves out models with covariates, so for them eta takes its place.
    size = 2 * SIZE / max(len(etas), 1) if problem.formulas else 0
    fading = (etas["observed"] < etas["expected"]) & (etas["flagged"] | (etas["p_value"] <= size))
    pairs = [pair for pair, fades in zip(statistics.pairs, fading, strict=False) if fades]
    doubt = independence_doubt(problem) or independence_message(
        problem, None if pairs and statistics.pooled else pairs
    )
    if doubt:
        warn(doubt)
    if rows := _trend_rows(problem, statistics.pooled):
        table = pd.concat([table, pd.DataFrame.from_dict(rows, "index", columns=table.columns)])
    table = table.rename_axis("check")
    table.attrs.update(replicates=n, warning=doubt)
    return table


def _trend_rows(problem: Problem, pooled: bool) -> dict[str, tuple[float, ...]]:
    """The test of asymptotic independence, for each pair or for the worst. It is one-sided."""
    tested = {pair: trend for pair, trend in trends(problem).items() if trend.error > 0}
    p_values = {pair: ndtr((t.observed - t.expected) / t.error) for pair, t in tested.items()}
    if pooled and tested:
        worst = min(tested, key=lambda pair: (not tested[pair].falls, p_values[pair]))
        p_values = {worst: min(p_values[worst] * len(tested), 1.0)}
    rows: dict[str, tuple[float, ...]] = {}
    for (i, j), p_value in p_values.items():
        trend, label = tested[i, j], f"persistence[{problem.names[i]}, {problem.names[j]}]"
        law = from_standard_error(trend.expected, trend.error, "")
        rows[label] = trend.observed, law.value, law.lower, law.upper, p_value, trend.falls
    return rows


def _p_values(found: np.ndarray, levels: int) -> tuple[np.ndarray, np.ndarray]:
    """Two-sided for the first row, and adjusted for the number of columns (Westfall and Young).

    Each replicate is given p-values as if it were the data. A check's adjusted p-value is the share
    of replicates whose worst check is as bad, which allows for checks that say the same thing.
    """
    ranks = pd.DataFrame(found)
    tails = np.minimum(ranks.rank(method="max"), ranks.rank(method="max", ascending=False))
    tails = tails.to_numpy()
    # With many checks, most replicates are outermost in one. Distance settles such ties, and
    # levels are drawn in first, or their heavy tails would always win.
    scaled = np.nan_to_num(found, posinf=1e300) - np.median(found, axis=0)
    width = np.median(np.abs(scaled[:, :levels]), axis=0)
    scaled[:, :levels] = np.arcsinh(scaled[:, :levels] / np.where(width > 0, width, np.inf))
    distance = np.abs(scaled) / np.maximum(scaled.std(axis=0), 1e-300)
    surprise = distance / (1 + distance) - tails
    adjusted = (surprise.max(axis=1)[:, None] >= surprise[0]).mean(axis=0)
    return np.minimum(2 * tails[0] / len(found), 1), adjusted
