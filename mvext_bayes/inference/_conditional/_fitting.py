"""Joint draws of a conditional model's margins, regressions and residuals.

Each draw weighs the table's rows at random, and everything in it sees the same weights. The
bootstrap maximises the weighted likelihoods. The posterior draws from the weighted posteriors
instead (bagging; Huggins and Miller, 2019), which adds the estimates' actual spread to what the
working normal likelihood believes.
"""

from collections.abc import Callable

import numpy as np

from mvext_bayes.families._conditional import residual, working_log_density
from mvext_bayes.inference._conditional._keys import KEY_LIMIT, new_keys, row_weights
from mvext_bayes.inference._conditional._regression import Coefficients, Regressions, joined
from mvext_bayes.inference._conditional._specification import KEY, Conditional
from mvext_bayes.inference._conditional._tails import Draws, posterior_margins, refitted_margins
from mvext_bayes.inference._law._draws import some_draws

# Laplace values worked on at once: few enough to stay in the processor's cache.
_BATCH = 100_000
# The powers of the leader take as much room as this many columns.
_NODE_COLUMNS = 8
# Lasting dependence, a = 1 and b = 0, is a corner of the constraints, to which a density gives no
# weight. It gets this share of the draws under which the data allow it. The share and the test were
# chosen on the tuning laws of benchmarks/unknown_dependence.py.
_LASTING = 0.2


def log_likelihood(model: Conditional) -> float:
    """The regressions' working log-likelihoods at the estimate, summed."""
    total = 0.0
    for leader, each in model.regressions.items():
        places = model.places(leader, model.rows[leader].others)
        a, b = (model.estimate[name][:, places, None] for name in "ab")
        z = residual(each.y, each.x, a, b)
        mu, sigma = np.nanmean(z, 2, keepdims=True), np.nanstd(z, 2, keepdims=True)
        total += np.nansum(working_log_density(each.y, each.x, a, b, mu, sigma + 1e-12))
    return float(total)


def bootstrap(model: Conditional, count: int, rng: np.random.Generator) -> Draws:
    keys = new_keys(count, rng)
    margins = refitted_margins(model.margins, keys, rng) | {KEY: keys}
    return margins | _coefficients(model, margins, lambda each, grid, _: each.maxima(grid))


def posterior(model: Conditional, count: int, rng: np.random.Generator) -> tuple[Draws, list[str]]:
    """Independent draws, and the columns whose margins could not be sampled well."""
    keys = new_keys(count, rng)
    margins, unreliable = posterior_margins(model.margins, keys, rng)
    margins[KEY] = keys

    def draw(each: Regressions, grid: np.ndarray, own_keys: np.ndarray) -> Coefficients:
        a, b = each.posterior_draws(grid, rng)
        # By key, so that all the pairs that may last do so in the same draws.
        lasting = (own_keys[:, None] < _LASTING * KEY_LIMIT) & each.may_last()
        return np.where(lasting, 1.0, a), np.where(lasting, 0.0, b)

    return margins | _coefficients(model, margins, draw), unreliable


def _coefficients(
    model: Conditional,
    margins: Draws,
    solve: Callable[[Regressions, np.ndarray, np.ndarray], Coefficients],
) -> Draws:
    found = []
    for leader, rows in model.rows.items():
        central, parts = model.regressions[leader], []
        grid = central.plausible_grid()
        step = max(_BATCH // (len(rows.rows) * max(model.dim, _NODE_COLUMNS)), 1)
        for start in range(0, len(margins[KEY]), step):
            some = some_draws(margins, slice(start, start + step))
            x, y = rows.laplace(some, rows.others)
            weights = row_weights(some[KEY], rows.rows)
            parts.append(solve(Regressions(x, y, weights, central.bounds), grid, some[KEY]))
        a, b = np.concatenate(parts, axis=1)
        found.append((a, b))
    return joined(found)
