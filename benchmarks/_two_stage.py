"""What a competent user of a frequentist package would do when the family is not known.

Margins are fitted one at a time, and then each of four one-parameter families to the censored
ranks, pair by pair; the likeliest is kept. The bootstrap repeats all of that, the choice included.
"""

from itertools import combinations

import numpy as np
from scipy import stats

from mvext_bayes.data._marginal_fits import fit_gpd
from mvext_bayes.families import Frank, Gaussian, Inverted, Logistic
from mvext_bayes.families._registry import copula_of

GRID = np.linspace(0.04, 0.96, 12)


def families(share, dim):
    """Each candidate, from a position between 0 and 1 in its range."""
    least = -0.9 if dim == 2 else -0.45
    rho = (least + (0.98 - least) * share)[:, None, None]
    theta = (np.sinh(7 * share - 3.5) if dim == 2 else np.sinh(3.5 * share)) + 1e-3
    alpha = 1.02 - 0.95 * share
    logistic = Logistic(np.minimum(alpha, 1), dim)
    return [
        logistic,
        Inverted(logistic),
        Gaussian(rho + (1 - rho) * np.eye(dim)),
        Frank(theta, dim),
    ]


def estimate(data, levels, quantile):
    """The joint probability of each row of ``levels``."""
    n, dim = data.shape
    thresholds = np.quantile(data, quantile, axis=0)
    above = data > thresholds
    log_p = np.empty((len(levels), dim))
    for j, column in enumerate(data.T):
        fit = fit_gpd(column[above[:, j]] - thresholds[j])
        tail = stats.genpareto.logsf(levels[:, j], fit.xi, thresholds[j], fit.sigma)
        below = np.log((column > levels[:, j, None]).mean(axis=1) + 1e-300)
        log_p[:, j] = np.where(
            levels[:, j] > thresholds[j], np.log(above[:, j].mean()) + tail, below
        )

    ranks = np.log(np.minimum(stats.rankdata(-data, axis=0), above.sum(axis=0) + 1) / (n + 1))
    pairs = [list(pair) for pair in combinations(range(dim), 2)]
    cells = np.concatenate([ranks[:, pair] for pair in pairs])
    exact = np.concatenate([above[:, pair] for pair in pairs])
    quiet = ~exact.any(axis=1)
    kept = np.append(np.flatnonzero(~quiet), quiet.argmax())
    cells, exact, counts = cells[kept], exact[kept], np.append(np.ones(len(kept) - 1), quiet.sum())

    def heights(family):
        copula = copula_of(family)
        scores, slopes = copula.scores(cells.ravel())
        scores = np.broadcast_to(scores, (len(GRID), cells.size)).reshape(len(GRID), -1, 1, 2)
        terms = copula.log_pair_terms(np.array([[0, 1]]), scores, exact[:, None])[..., 0]
        return terms @ counts + (slopes * exact.ravel()).sum(axis=-1)

    summits = [summit(heights(family)) for family in families(GRID, dim)]
    best = int(np.argmax([height for _, height in summits]))
    copula = copula_of(families(np.array([summits[best][0]]), dim)[best])
    reached = log_p.min(axis=1) > -700
    found = copula.log_exceed(np.maximum(log_p, -700)[None], tuple(range(dim)), "all")[0]
    return np.exp(found) * reached


def summit(heights):
    """The place and height of the maximum, from a parabola through the best three points."""
    middle = np.clip(np.nanargmax(heights), 1, len(GRID) - 2)
    near = slice(middle - 1, middle + 2)
    parabola = np.polynomial.Polynomial.fit(GRID[near], heights[near], 2)
    places = np.linspace(GRID[middle - 1], GRID[middle + 1], 101)
    return places[parabola(places).argmax()], parabola(places).max()


def bootstrapped(data, levels, quantile, resamples, rng):
    """For each row of ``levels``: the estimate, and the ends of its 95% percentile interval."""
    with np.errstate(all="ignore"):
        rows = rng.integers(len(data), size=(resamples, len(data)))
        again = [estimate(data[each], levels, quantile) for each in rows]
        ends = np.quantile(again, [0.025, 0.975], axis=0, method="weibull")
        return np.column_stack([estimate(data, levels, quantile), *ends])
