import numpy as np
import pytest
from scipy import integrate, stats

import mvext_bayes as mx
from mvext_bayes import risk
from mvext_bayes.estimators import hill, tail_index, weissman_quantile
from mvext_bayes.risk import distortion_premium

Z = stats.norm.ppf(0.975)
DANISH = mx.datasets.load("danish_fire")["loss"]
DUAL = risk.DualPower(1.366)


def expected_order(n):
    """Pareto values of index 1 whose scaled log-spacings are all exactly 1."""
    return np.exp(np.cumsum(1 / np.arange(n, 0, -1)))


def standard_error(estimate):
    return (estimate.upper - estimate.lower) / (2 * Z)


def test_hill_premium_matches_the_published_formula():
    top, k, n, r = np.sort(DANISH)[::-1], 109, len(DANISH), 1.1
    g, xi = risk.ProportionalHazard(r), hill(DANISH, k).value
    body = np.diff(g(np.arange(k, n + 1) / n)) @ top[k:]
    whole = distortion_premium(DANISH, g, k)
    assert whole.value == pytest.approx(body + g(k / n) * top[k] / (1 - r * xi))
    for retention in ("threshold", top[k]):
        ceded = distortion_premium(DANISH, g, k, retention=retention)
        assert ceded.value == pytest.approx(g(k / n) * top[k] * r / (1 / xi - r))


def test_bias_reduced_premium_matches_the_published_formula():
    k, r = 300, 1.1
    g, threshold = risk.ProportionalHazard(r), np.sort(DANISH)[-k - 1]
    xi = tail_index(DANISH, k, method="least_squares").value
    bias = 2 * (hill(DANISH, k).value - xi)
    factor = r / (1 / xi - r) - bias * r / ((1 - r * xi) * (r * xi - r - 1))
    found = distortion_premium(DANISH, g, k, retention="threshold", bias_reduced=True)
    assert found.value == pytest.approx(g(k / len(DANISH)) * threshold * factor)


@pytest.mark.parametrize(("xi", "truth"), [(2 / 3, 3.2981), (3 / 4, 4.5811)])
def test_estimates_approach_the_true_premiums(xi, truth):
    frechet = (-np.log1p(-1 / expected_order(100_000))) ** -xi
    plain, reduced = (
        distortion_premium(frechet, DUAL, [10_000], bias_reduced=flag).value[0] - truth
        for flag in (False, True)
    )
    assert abs(reduced) < plain / 5
    assert distortion_premium(frechet, DUAL, 300).value == pytest.approx(truth, rel=2e-3)


@pytest.mark.parametrize("at_threshold", [False, True])
@pytest.mark.parametrize("bias_reduced", [False, True])
@pytest.mark.parametrize("method", ["hill", "kernel"])
def test_variance_is_the_published_asymptotic_one(method, bias_reduced, at_threshold):
    xi, r, rho, n, k = 0.75, 1.2, -1, 200_000, 1000
    square, moment = (1, 1 / 2) if method == "hill" else (10 / 7, 5 / 16)
    gap = 1 - r * xi
    of_sample = (
        (r * xi**2 / gap) ** 2 if at_threshold else xi**2 * r / (2 * xi * r + r - 2) / gap**2
    )
    variance = of_sample + (r * xi) ** 2 / gap**4 * square
    if bias_reduced:
        bias = r / gap * (1 / (r * xi + r * rho - 1) + moment / gap)
        scale = xi**2 * (1 - 2 * rho) * (1 - rho) / rho**2
        variance += scale * bias * ((1 - rho) * bias + 2 * r / gap**2 * (1 - (1 - rho) * moment))
    x, g = expected_order(n) ** xi, risk.ProportionalHazard(r)
    found = distortion_premium(
        x,
        g,
        k,
        method=method,
        bias_reduced=bias_reduced,
        retention="threshold" if at_threshold else None,
        interval="normal",
    )
    expected = g(k / n) * x[-k - 1] * np.sqrt(variance / k)
    assert standard_error(found) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "kernel", "bias_reduced": True},
        {"retention": "threshold"},
        {"retention": "threshold", "limit": 2.0},
        {"retention": 2.0, "limit": 3.0},
        {"retention": 8.0, "limit": 20.0},
        {"method": "empirical", "limit": 5.0},
    ],
    ids=str,
)
def test_stated_variance_agrees_with_simulation(options):
    samples = np.random.default_rng(0).random((200, 6000)) ** -0.55
    k = None if options.get("method") == "empirical" else [900]
    found = [distortion_premium(x, DUAL, k, interval="normal", **options) for x in samples]
    spread = np.std([one.value for one in found])
    stated = np.sqrt(np.mean([standard_error(one) ** 2 for one in found]))
    assert spread / stated == pytest.approx(1, abs=4 / np.sqrt(400))


@pytest.mark.filterwarnings("ignore:The premium is infinite")
def test_skewed_interval_misses_as_seldom_on_either_side():
    samples = np.random.default_rng(0).random((400, 1000)) ** -0.75
    found = [distortion_premium(x, risk.Net(), [100]) for x in samples]
    misses = np.mean([[one.lower[0] > 4, one.upper[0] < 4] for one in found], axis=0)
    assert misses.max() < 0.025 + 3 * np.sqrt(0.025 * 0.975 / 400)


@pytest.mark.parametrize("options", [{}, {"bias_reduced": True}, {"method": "kernel"}], ids=str)
def test_layers_add_up_across_the_threshold(options):
    layers = [(0, 3), (3, 17), (20, 480), (500, np.inf)]
    parts = [
        distortion_premium(DANISH, DUAL, 300, retention=start, limit=width, **options).value
        for start, width in layers
    ]
    assert sum(parts) == pytest.approx(distortion_premium(DANISH, DUAL, 300, **options).value)


def test_a_bias_reduced_layer_integrates_the_bias_reduced_quantile():
    p = np.geomspace(1e-4, 1e-2, 2001)
    levels = weissman_quantile(DANISH, p, 300, bias_reduced=True).value
    layer = {"retention": levels[-1], "limit": levels[0] - levels[-1]}
    found = distortion_premium(DANISH, DUAL, 300, bias_reduced=True, **layer)
    assert found.value == pytest.approx(-integrate.trapezoid(DUAL(p), levels), rel=1e-5)


def test_a_path_equals_single_calls_in_any_units():
    options = {"bias_reduced": True}
    path = distortion_premium(1e6 * DANISH, DUAL, [500, 200], retention=2e7, limit=5e7, **options)
    for k, row in path.to_frame().iterrows():
        one = distortion_premium(DANISH, DUAL, k, retention=20, limit=50, **options)
        assert list(row / 1e6) == pytest.approx([one.value, one.lower, one.upper], rel=1e-5)


def test_empirical_net_premium_is_the_mean_with_its_error_for_any_sign():
    x = np.random.default_rng(0).normal(-3, 1, 500)
    found = distortion_premium(x, risk.Net(), method="empirical", interval="normal")
    assert (found.value, standard_error(found)) == pytest.approx((x.mean(), x.std() / 500**0.5))


@pytest.mark.parametrize(
    "options", [{}, {"bias_reduced": True}, {"method": "kernel"}, {"method": "empirical"}], ids=str
)
def test_a_premium_that_does_not_exist_is_infinite_but_its_layers_are_not(options):
    g = risk.ProportionalHazard(2.5)
    with pytest.warns(mx.FitWarning, match="only for xi below 0.4"):
        whole = distortion_premium(DANISH, g, 300, **options)
    assert whole.value == whole.upper == np.inf
    assert "infinite" in whole.note
    assert np.isfinite(distortion_premium(DANISH, g, 300, limit=100, **options).upper)


def test_only_the_upper_end_is_infinite_if_the_premium_may_not_exist():
    found = distortion_premium(DANISH, risk.ProportionalHazard(1.45), 109)
    assert found.lower < found.value < found.upper == np.inf
    assert "may not exist" in found.note


def test_empirical_premium_warns_where_the_sample_cannot_speak():
    with pytest.warns(mx.FitWarning, match="infinite variance"):
        distortion_premium(DANISH, risk.Net(), method="empirical")
    with pytest.warns(mx.FitWarning, match="No loss in the sample reaches"):
        distortion_premium(DANISH, risk.Net(), method="empirical", retention=500, limit=100)


def test_a_bias_reduced_fit_that_is_no_distribution_is_withheld():
    with pytest.warns(mx.FitWarning, match="not a heavy-tailed"):
        found = distortion_premium(np.arange(1.0, 200), DUAL, 150, bias_reduced=True)
    assert np.isnan(found.value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limit": 0}, "must be positive"),
        ({"retention": "optimal"}, "finite number"),
        ({"rho": -2}, "Set bias_reduced=True"),
        ({"method": "bayes"}, "method must be"),
        ({"kernel": "triweight"}, "does not apply"),
        ({"method": "empirical", "bias_reduced": True}, "fits none"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(mx.DataError, match=message):
        distortion_premium(DANISH, DUAL, 109, **options)
