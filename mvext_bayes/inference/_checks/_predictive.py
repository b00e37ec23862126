"""Predictive checks: is the real data set like those that the fit would produce?"""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import from_draws, from_standard_error
from mvext_bayes._random import Seed
from mvext_bayes.inference._checks._independence import independence_doubt, lasting_pairs
from mvext_bayes.inference._checks._persistence import SIZE, independence_message
from mvext_bayes.inference._checks._statistics import Statistics
from mvext_bayes.inference._law._draws import spread_draws
from mvext_bayes.inference._law._ensemble import Ensemble
from mvext_bayes.inference._law._replicates import Replicator
from mvext_bayes.inference._law._specification import Specification

# The chance that a right model has any row flagged is at most this.
_FALSE_ALARM = 0.05
# The numbers that the default count of replicates may take to draw.
_WORK = 10_000_000
_MOST_OWN = 8


def check(ensemble: Ensemble, n: int | None, random_seed: Seed) -> pd.DataFrame:
    specification, rng = ensemble.specification, ensemble.generator(random_seed)
    replicator = Replicator(specification, ensemble.draws)
    if n is None:
        n = int(np.clip(_WORK // replicator.size, 200, 1000))
    if not isinstance(n, int | np.integer) or n < 100:
        raise DataError(f"n={n!r} must be a whole number of replicates, at least 100.")
    own = _own_rows(specification)
    if len(replicator.copula.leaders) < specification.dim:
        # A model of some rows alone cannot replicate the table.
        own.attrs.update(replicates=0, warning="")
        return own
    statistics = Statistics(specification, replicator.observed, rng)
    replicates = replicator.data_sets(spread_draws(ensemble.draws, n), rng)
    found = np.array(
        [statistics(replicator.observed, rng), *(statistics(r, rng) for r in replicates)]
    )

    variables = statistics.level_variables
    p_values, adjusted = _p_values(found, len(variables))
    levels = found[:, : len(variables)]
    levels[:] = (
        specification.margins.origin[variables]
        + specification.observations.signs[variables] * levels
    )
    table = from_draws(found[1:], "", index=pd.Index(statistics.labels)).to_frame()
    table = table.rename(columns={"value": "expected"})
    table.insert(0, "observed", found[0])
    table = table.assign(p_value=p_values, flagged=adjusted <= _FALSE_ALARM - SIZE)

    etas = table.iloc[statistics.eta_rows]
    # The test on raw ranks leaves out models with covariates, so for them eta takes its place.
    size = 2 * SIZE / max(len(etas), 1) if specification.margins.formulas else 0
    fading = (etas["observed"] < etas["expected"]) & (etas["flagged"] | (etas["p_value"] <= size))
    pairs = [pair for pair, fades in zip(statistics.pairs, fading, strict=False) if fades]
    pairs = list(filter(specification.assumes_lasting, pairs))
    doubt = independence_doubt(specification) or independence_message(
        specification.names, None if pairs and statistics.pooled else pairs
    )
    if doubt:
        warn(doubt)
    if rows := _persistence_rows(specification, statistics.pooled):
        table = pd.concat([table, pd.DataFrame.from_dict(rows, "index", columns=table.columns)])
    if len(own):
        table = pd.concat([table, own])
    table = table.rename_axis("check")
    table.attrs.update(replicates=n, warning=doubt)
    return table


def _own_rows(specification: Specification) -> pd.DataFrame:
    """The model's own checks, or the worst. They take the persistence test's false alarms."""
    checks = specification.own_checks()
    observed, error = np.reshape(list(checks.values()), (-1, 2)).T
    index = pd.Index(list(checks), name="check")
    table = from_standard_error(0 * error, error, "", index=index).to_frame()
    table = table.rename(columns={"value": "expected"})
    table.insert(0, "observed", observed)
    p_values = 2 * ndtr(-np.abs(observed) / error)
    table = table.assign(p_value=p_values, flagged=p_values * len(checks) <= SIZE)
    return table if len(table) <= _MOST_OWN else table.nsmallest(_MOST_OWN, "p_value")


def _persistence_rows(specification: Specification, pooled: bool) -> dict[str, tuple[float, ...]]:
    """The test of asymptotic independence, for each pair or for the worst. It is one-sided."""
    tested = {
        pair: t for pair, t in lasting_pairs(specification).items() if not np.isnan(t.p_value)
    }
    p_values = {pair: test.p_value for pair, test in tested.items()}
    if pooled and tested:
        worst = min(tested, key=lambda pair: (not tested[pair].falls, p_values[pair]))
        p_values = {worst: min(p_values[worst] * len(tested), 1.0)}
    rows: dict[str, tuple[float, ...]] = {}
    for (i, j), p_value in p_values.items():
        test, names = tested[i, j], specification.names
        label = f"persistence[{names[i]}, {names[j]}]"
        rows[label] = test.observed, test.expected, test.lower, test.upper, p_value, test.falls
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
