import tracemalloc
from itertools import combinations
from math import comb, factorial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mvext_bayes import DataError, FitWarning
from mvext_bayes.estimators import association
from mvext_bayes.simulate import copula

SIGNED = [
    "spearman",
    "spearman_lower",
    "spearman_upper",
    "footrule",
    "kendall",
    "blomqvist",
    "gini",
]
DISTANCES = ["hoeffding", "schweizer_wolff", "sup_distance"]


def values(data, measures=None):
    return association(data, measures=measures, resamples=0).to_frame()["value"]


@pytest.mark.parametrize("dim", [2, 3, 7])
@pytest.mark.parametrize("decimals", [12, 1])
def test_every_measure_is_one_for_comonotonic_columns(dim, decimals):
    x = np.random.default_rng(1).normal(size=301).round(decimals)
    data = np.column_stack([np.exp((j + 1) * x) for j in range(dim)])
    assert values(data).to_numpy() == pytest.approx(1)


def test_countermonotonic_columns_reach_the_lower_bounds():
    found = values(copula("countermonotonic", 2000, random_seed=1))
    assert found[SIGNED].to_numpy() == pytest.approx([-1, -1, -1, -0.5, -1, -1, -1], abs=1e-5)
    assert found[DISTANCES].to_numpy() == pytest.approx(1, abs=5e-3)


@pytest.mark.parametrize("dim", [2, 4])
def test_every_measure_vanishes_under_independence(dim):
    n = 10_000
    found = values(copula("independence", n, dim=dim, random_seed=2))
    assert found[SIGNED + DISTANCES].abs().max() < 4 / np.sqrt(n)
    # With k = √n, one joint exceedance is expected, and six would be a surprise.
    assert found.drop(SIGNED + DISTANCES).abs().max() < 6 / np.sqrt(n)


def test_signed_measures_are_exactly_zero_on_a_product_of_tied_margins():
    margins = [0, 0, 0, 1, 2], [1, 2, 2, 3], [0, 1, 1]
    data = np.stack(np.meshgrid(*margins), axis=-1).reshape(-1, 3)
    names = [name for name in SIGNED if name != "kendall"]
    assert values(data, names).to_numpy() == pytest.approx(0, abs=1e-12)


def test_fgm_copula_gives_its_known_values():
    # C - uv = θ u(1-u) v(1-v), so every measure is an integral of a polynomial.
    n, theta = 100_000, -0.9
    found = values(copula("fgm", n, theta=theta, random_seed=3), SIGNED + DISTANCES)
    found["hoeffding"] **= 0.5
    signed = theta * np.array([1 / 3, 1 / 3, 1 / 3, 1 / 5, 2 / 9, 1 / 4, 4 / 15])
    distances = abs(theta) * np.array([0.1**0.5, 1 / 3, 1 / 4])
    assert found.to_numpy() == pytest.approx([*signed, *distances], abs=3.5 / np.sqrt(n))


def test_three_variable_clayton_matches_integrals_of_its_copula():
    n, theta = 20_000, 2.0
    found = values(copula("clayton", n, theta=theta, dim=3, random_seed=4))
    u = np.stack(np.meshgrid(*[(np.arange(80) + 0.5) / 80] * 3))
    gap = (np.sum(u**-theta, axis=0) - 2) ** (-1 / theta) - u.prod(axis=0)
    expected = {
        # In three dimensions tau and beta equal their averages over the pairs.
        "kendall": theta / (theta + 2),
        "blomqvist": 4 * (2 ** (theta + 1) - 1) ** (-1 / theta) - 1,
        "spearman_lower": gap.mean() * 8,
        "schweizer_wolff": gap.mean() * 8,
        "hoeffding": np.mean(gap**2) / (1 / 10 - 6 / 8 / (0.5 * 1.5 * 2.5 * 3.5) + 1 / 27),
        "sup_distance": gap.max() / (3**-0.5 * 2 / 3),
    }
    assert dict(found[list(expected)]) == pytest.approx(expected, abs=3 / np.sqrt(n))
    assert found["spearman_lower"] > found["spearman_upper"]


def test_two_tied_columns_give_scipys_rho_and_tau_b():
    data = np.floor(copula("clayton", 500, theta=1, random_seed=5) ** 3 * [4, 30])
    expected = stats.spearmanr(*data.T).statistic, stats.kendalltau(*data.T).statistic
    assert values(data, ["spearman", "kendall"]).to_numpy() == pytest.approx(expected)


def test_two_untied_columns_give_the_textbook_formulas():
    n = 101
    p, q = stats.rankdata(copula("frank", n, theta=-2, random_seed=6), axis=0).T
    grid = np.arange(1, n + 1)
    gap = np.abs((p <= grid[:, None]) * 1 @ (q <= grid[:, None]).T - np.outer(grid, grid) / n)
    ceiling = np.minimum.outer(grid, grid) - np.outer(grid, grid) / n
    expected = {
        "footrule": 1 - 3 * np.abs(p - q).sum() / (n**2 - 1),
        "gini": np.sum(np.abs(p + q - n - 1) - np.abs(p - q)) / (n**2 // 2),
        "hoeffding": np.sum(gap**2) / np.sum(ceiling**2),
        "schweizer_wolff": 12 * gap.sum() / n / (n**2 - 1),
        "sup_distance": gap.max() / ceiling.max(),
    }
    assert dict(values(np.column_stack([p, q]), list(expected))) == pytest.approx(expected)


def test_many_columns_match_the_definitions_by_brute_force():
    n, d = 600, 5
    u = (stats.rankdata(copula("gumbel", n, theta=1.6, dim=d, random_seed=7), axis=0) - 0.5) / n
    subsets = [list(s) for size in range(d + 1) for s in combinations(range(d), size)]
    ramps = [(-1) ** len(s) * np.maximum(1 - (1 - u[:, s]).sum(axis=1), 0) for s in subsets]
    both = (u.min(axis=1) + 1 - u.max(axis=1) + abs(ramps[-1]) + sum(ramps)) / 2
    a = 1 / (d + 1) + 1 / (2 * factorial(d + 1))
    a += sum((-1) ** i * comb(d, i) / (2 * factorial(i + 1)) for i in range(d + 1))
    b = 1 - sum(1 / (4 * i) for i in range(1, d))
    ordered = np.all(u[:, None] < u, axis=2).sum() / (n * (n - 1))
    expected = {
        "gini": (both.mean() - a) / (b - a),
        "kendall": (2**d * ordered - 1) / (2 ** (d - 1) - 1),
        "footrule": 1 - (d + 1) / (d - 1) * np.ptp(u, axis=1).mean(),
        "spearman_upper": (d + 1) / (2**d - d - 1) * (2**d * u.prod(axis=1).mean() - 1),
    }
    # The constants here are those of continuous margins, which differ by O(1 / n²).
    assert dict(values(u, list(expected))) == pytest.approx(expected, abs=10 / n**2)


def test_distances_see_dependence_that_is_not_monotone():
    x = np.random.default_rng(8).normal(size=1000)
    table = association(np.column_stack([x, x**2]), resamples=50, random_seed=1).to_frame()
    assert table.loc["spearman", "lower"] < 0 < table.loc["spearman", "upper"]
    assert (table.loc[DISTANCES, "lower"] > 0.15).all()


def test_distance_intervals_reach_zero_under_independence():
    data = copula("independence", 300, random_seed=9)
    assert not association(data, measures=DISTANCES, random_seed=1).lower.any()


@pytest.mark.parametrize("n", [500, 40_000])
def test_bootstrap_spread_is_the_asymptotic_one(n):
    data = copula("independence", n, dim=3, random_seed=10)
    estimate = association(data, measures=["spearman_lower"], resamples=400, random_seed=1)
    variance = 16 * (3 * (4 / 3) ** 3 - 6) / (3 * 4**2)
    width = 2 * 1.96 * np.sqrt(variance / n)
    # The width between two quantiles of 400 draws has a relative error of 5%.
    assert estimate.upper - estimate.lower == pytest.approx(width, rel=0.17)


def test_results_depend_only_on_ranks_and_not_on_what_else_is_asked():
    data = np.ceil(copula("gumbel", 200, theta=2, dim=3, random_seed=11) * 50)
    assert values(1e6 * np.exp(data[::-1])).to_numpy() == pytest.approx(values(data).to_numpy())
    table = association(data, resamples=20, random_seed=1).to_frame()
    one = association(data, measures="kendall", resamples=20, random_seed=1)
    assert (one.value, one.lower, one.upper) == tuple(table.loc["kendall"])


def test_memory_stays_far_below_an_n_by_n_array():
    n = 20_000
    data = copula("gumbel", n, theta=2, dim=3, random_seed=12)
    association(data[:50], resamples=0)
    tracemalloc.start()
    association(data, resamples=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < n * n / 16


def test_gini_is_withheld_in_many_dimensions_and_the_rest_are_given():
    estimate = association(copula("gumbel", 100, theta=2, dim=30, random_seed=13), resamples=5)
    assert list(estimate.index[np.isnan(estimate.value)]) == ["gini"]
    assert "16 columns" in estimate.note


def test_gaps_are_reported():
    data = pd.DataFrame({"a": [1, 2, 3, 4, 5, np.nan], "b": [2, 1, 4, 3, 5, 6]})
    with pytest.warns(FitWarning, match="1 of 6 rows"):
        assert association(data, measures="kendall", resamples=0).value == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (np.arange(10), {}, "two or more columns"),
        ({"a": range(10), "b": [3] * 10}, {}, "'b' is always 3"),
        (np.eye(10), {"measures": "pearson"}, "Choose from spearman"),
        (np.eye(10), {"k": 10}, "from 1 to 9"),
        (np.eye(10), {"resamples": -1}, "resamples is -1"),
    ],
)
def test_unusable_input_is_refused(data, options, message):
    with pytest.raises(DataError, match=message):
        association(data, **options)
