import numpy as np
import pytest
from scipy import stats

import mvext_bayes as mx
from mvext_bayes.estimators import hill, tail_index
from mvext_bayes.estimators._univariate._pareto_tail import second_order_index

Z = stats.norm.ppf(0.975)
METHODS = ["hill", "kernel", "least_squares", "pickands", "moment", "general_kernel"]
DANISH = mx.datasets.load("danish_fire")["loss"]


def survival_grid(n):
    return np.arange(1, n + 1) / (n + 1)


def exact_tail(xi, s):
    """A tail with no second-order term, on the log scale too."""
    return s**-xi if xi > 0 else np.exp(-(s**-xi))


def test_hill_matches_the_danish_reference():
    assert hill(DANISH, 109).value == pytest.approx(0.631218, abs=1e-6)


def test_estimators_match_their_definitions():
    top, k = np.sort(DANISH)[::-1], 120
    excess = np.log(top[:k] / top[k])
    spacings = np.arange(1, k + 1) * np.log(top[:k] / top[1 : k + 1])
    u = np.arange(1, k + 1) / (k + 1)
    biweight = 15 / 8 * (1 - u**2) ** 2
    slope = 2 * u * biweight - 7.5 * u**3 * (1 - u**2)
    gaps = spacings / np.arange(1, k + 1)
    expected = {
        "hill": excess.mean(),
        "kernel": np.mean(biweight * spacings),
        "least_squares": excess.mean() - 6 * np.mean((u - 0.5) * spacings),
        "pickands": np.log2((top[29] - top[59]) / (top[59] - top[119])),
        "moment": excess.mean() + 1 - 0.5 / (1 - excess.mean() ** 2 / np.mean(excess**2)),
        "general_kernel": np.mean(biweight * spacings) - 1 + slope @ gaps / (u * biweight @ gaps),
    }
    for method, value in expected.items():
        assert tail_index(DANISH, k, method=method).value == pytest.approx(value, rel=1e-10)


@pytest.mark.parametrize(
    ("xi", "options"),
    [
        *[(0.6, {"method": method}) for method in METHODS],
        *[(-0.4, {"method": method}) for method in METHODS[3:]],
        (0.6, {"method": "kernel", "kernel": "triweight"}),
        (0.6, {"method": "least_squares", "rho": -2}),
        (0.6, {"method": "pickands", "ratio": 3}),
    ],
    ids=str,
)
def test_stated_variance_agrees_with_simulation(xi, options):
    rng, count = np.random.default_rng(0), 300
    # The top of a sample of 10^12, at which every method's bias is negligible.
    tops = np.cumsum(rng.exponential(size=(count, 1801)), axis=1) / 1e12
    found = [tail_index(exact_tail(xi, top), 1800, **options) for top in tops]
    scores = np.array([(one.value - xi) / ((one.upper - one.lower) / (2 * Z)) for one in found])
    assert abs(scores.mean()) < 4 / np.sqrt(count)
    assert scores.std() == pytest.approx(1, abs=4 / np.sqrt(2 * count))


def test_hill_interval_is_exact_at_a_small_k():
    estimate = hill(DANISH, 5)
    ends = 5 * estimate.value / np.array([estimate.lower, estimate.upper])
    assert stats.gamma(5).cdf(ends) == pytest.approx([0.975, 0.025])


@pytest.mark.parametrize("method", METHODS)
def test_a_path_equals_single_calls_in_any_units(method):
    path = tail_index(DANISH * 1e6, [300, 20, 109], method=method).to_frame()
    assert path.index.name == "k"
    for k, row in path.iterrows():
        one = tail_index(DANISH, k, method=method)
        assert list(row) == pytest.approx([one.value, one.lower, one.upper], rel=1e-8)


def test_least_squares_removes_most_of_the_bias():
    frechet = (-np.log1p(-survival_grid(20_000))) ** -0.75
    plain = hill(frechet, 6000).value - 0.75
    for rho in (-1, "estimate"):
        reduced = tail_index(frechet, 6000, method="least_squares", rho=rho).value - 0.75
        assert abs(reduced) < plain / 4


@pytest.mark.parametrize("rho", [-0.5, -1, -2])
def test_rho_is_recovered_from_a_small_second_order_term(rho):
    s = (np.arange(1_000_000) + 0.5) / 1_000_000
    # What remains is of the order of the term itself, a tenth of the index at most.
    assert second_order_index(s**-0.5 * np.exp(0.05 * s**-rho / rho)) == pytest.approx(rho, rel=0.1)


@pytest.mark.parametrize("xi", [-0.3, 0.5])
def test_bootstrap_bandwidth_recovers_an_index_of_either_sign(xi):
    x = stats.genpareto(xi).rvs(3000, random_state=np.random.default_rng(0))
    estimate = tail_index(x, method="general_kernel")
    # The kernel works on logarithms, which bend a GPD, so it is biased at the k chosen. The same
    # k on exact quantiles shows that bias alone, which the manual states.
    k = int(estimate.method.rpartition("k = ")[2])
    exact = tail_index(
        stats.genpareto(xi).ppf(np.arange(1, 3001) / 3001), k, method="general_kernel"
    )
    error = (exact.upper - exact.lower) / (2 * Z)
    assert error < 0.04
    assert abs(exact.value - xi) < 0.12
    assert estimate.value == pytest.approx(exact.value, abs=3 * error)


def test_pickands_allows_any_sign():
    shifted = tail_index(DANISH - 1000, 200, method="pickands")
    assert shifted.value == pytest.approx(tail_index(DANISH, 200, method="pickands").value)


@pytest.mark.parametrize(
    ("x", "k", "options", "message"),
    [
        (np.arange(-5.0, 5), 6, {}, "only 4 values are positive. Lower k to at most 3"),
        ([1, 2, 9, 9, 9, 9], 3, {}, "4 largest values are tied at 9"),
        ([1, 2, 3, 4], 4, {}, "k = 4 is out of range"),
        ([1, 2, 3, 4], [1, 0], {}, "k = 0 is out of range"),
        ([1, 2, 3, 4], 0.5, {}, "must be whole"),
        ([1, 2, 3, 4], "auto", {}, "whole number"),
        ([1, 2, 3, 4], None, {}, "Give k yourself"),
        (np.ones((9, 2)), 2, {}, "needs 1 column"),
        ([1, 2, 2, 2, 2, 3], 3, {"method": "pickands"}, "tied"),
        ([1, 2, 3, 4], 2, {"rho": -1}, "does not apply"),
        ([1, 2, 3, 4], 2, {"method": "least_squares", "rho": 1}, "must be negative"),
    ],
)
def test_bad_input_is_refused(x, k, options, message):
    with pytest.raises(mx.DataError, match=message):
        tail_index(x, k, **options)


def test_a_capped_tail_and_gaps_are_reported():
    with pytest.warns(mx.FitWarning, match="policy limit"):
        hill(np.minimum(DANISH, 30), 109)
    with pytest.warns(mx.FitWarning, match="1 of 2168 rows"):
        assert hill([*DANISH, np.nan], 109).value == hill(DANISH, 109).value
