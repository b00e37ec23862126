import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import brentq, minimize

import mvext_bayes as mx
from mvext_bayes.estimators import eta, extended_pareto, failure_probability
from mvext_bayes.estimators._joint._power_divergence import sandwich


def fgm(n, seed, theta=1.0):
    return mx.simulate.copula("fgm", n, theta=theta, random_seed=seed)


def fgm_joint(p, q, theta=1.0):
    return p * q * (1 + theta * (1 - p) * (1 - q))


def density(z, eta, delta, rho):
    bend = 1 + delta * (1 - z ** (rho / eta))
    slope = 1 + delta * (1 - (1 + rho / eta) * z ** (rho / eta))
    return (z * bend) ** (-1 / eta - 1) * slope / eta


def divergence(parameters, z, alpha, rho):
    if parameters[0] <= 0 or parameters[1] <= max(-1, parameters[0] / rho):
        return np.inf
    h = density(z, *parameters, rho)
    if alpha == 0:
        return -np.log(h).mean()
    integral = quad(lambda x: density(x, *parameters, rho) ** (1 + alpha), 1, np.inf)[0]
    return integral - (1 + 1 / alpha) * np.mean(h**alpha)


@pytest.mark.parametrize(("alpha", "rho"), [(0, -1), (0.1, -1), (0.5, -1), (1, -0.5)])
def test_estimate_is_the_papers_formula_at_a_direct_minimum(alpha, rho):
    data, k, levels = fgm(600, 1), 150, np.array([30, 45])
    pareto = 601 / (601 - stats.rankdata(data, axis=0))
    reach = np.sort(np.minimum(pareto[:, 0], levels[0] / levels[1] * pareto[:, 1]))[::-1]
    options = {"xatol": 1e-7, "fatol": 1e-13}
    arguments = (reach[:k] / reach[k], alpha, rho)
    index, delta = minimize(divergence, [0.5, 0.1], arguments, "Nelder-Mead", options=options).x
    z = levels[0] / reach[k]
    expected = k / 600 * (z * (1 + delta - delta * z ** (rho / index))) ** (-1 / index)
    found = failure_probability(data, levels, k, alpha, rho, "pareto")
    assert found.value == pytest.approx(expected, rel=1e-4)
    assert eta(data, k, alpha, rho, ray=levels).value == pytest.approx(index, rel=1e-5)


@pytest.mark.parametrize(("e", "a", "r"), [(0.5, 0.0, -1.0), (0.3, 0.5, -1.0), (0.9, 1.0, -0.5)])
def test_covariance_is_the_printed_theorem_2(e, a, r):
    s = a * (1 + e)
    b = np.array([[-1, 0, 1 / e], [-1, 1 - r, 0]]) * e ** (-a - 1)
    c22 = (1 + s**2) / (1 + s) ** 3
    c23 = (r * (1 - r) * (1 + s + s**2) + r * s**3) / ((1 + s) * (1 - r + s)) ** 2
    c33 = r**2 * (1 - r + s * (s - r)) / ((1 + s) * (1 - r + s) * (1 - 2 * r + s))
    d22 = s**2 / ((1 + s) ** 2 * (1 + 2 * s))
    d23 = s * (s - r) / ((1 + s) * (1 - r + s) * (1 - r + 2 * s))
    d33 = (s - r) ** 2 / ((1 - r + s) ** 2 * (1 - 2 * r + 2 * s))
    d24 = e * (1 / (1 + 2 * s) ** 2 - 1 / (1 + s) ** 3)
    d34 = e * (1 / (1 - r + 2 * s) ** 2 - 1 / ((1 + s) ** 2 * (1 - r + s)))
    d44 = e**2 * (2 / (1 + 2 * s) ** 3 - 1 / (1 + s) ** 4)
    d = np.array([[d22, d23, d24], [d23, d33, d34], [d24, d34, d44]])
    inverse = np.linalg.inv(np.array([[c22, c23], [c23, c33]]) * e ** (-a - 2))
    np.testing.assert_allclose(sandwich(e, a, r)[1], inverse @ b @ d @ b.T @ inverse, rtol=1e-9)


@pytest.mark.parametrize(
    ("omega", "theta", "probability", "printed"),
    [
        (0.45, 1, 0.02, 10.486),
        (0.5, 1, 0.02, 9.488),
        (0.55, 1, 0.02, 8.579),
        (0.5, -1, 0.02, 4.461),
        (0.5, 1, 0.001, 44.219),
        (0.5, 1, 0.0001, 140.92),
    ],
)
def test_levels_of_table_1_have_their_probabilities(omega, theta, probability, printed):
    # The table's rows for 0.45 and 0.55 are each other's, by the paper's definition of omega.
    ray = np.array([1, omega / (1 - omega)])
    level = brentq(lambda z: fgm_joint(*(1 / (z * ray)), theta) - probability, 2, 1000)
    assert level == pytest.approx(printed, rel=2e-3)


@pytest.mark.parametrize(
    ("name", "options", "levels", "truth", "true_eta"),
    [
        ("fgm", {"theta": 1}, [300, 150], fgm_joint(1 / 300, 1 / 150), 1 / 2),
        ("independence", {"dim": 3}, [40, 50, 60], 1 / 120_000, 1 / 3),
        ("survival_clayton", {"theta": 1}, [1e5, 1e5], 1 / (2e5 - 1), 1),
    ],
)
def test_a_simulated_truth_is_recovered_beyond_the_data(name, options, levels, truth, true_eta):
    data = mx.simulate.copula(name, 50_000, random_seed=2, **options)
    found, index = failure_probability(data, levels, 3000, scale="pareto"), eta(data, 3000)
    # The whole width of a 95% interval is 3.9 standard errors.
    assert abs(np.log(found.value / truth)) < np.log(found.upper / found.lower) < 3.5
    # Hill's error is eta / sqrt(k). The second-order term doubles it; robustness adds a tenth.
    assert index.value == pytest.approx(true_eta, abs=3 * 2.2 * true_eta / np.sqrt(3000))


@pytest.mark.parametrize("robustness", [0, 0.5])
def test_interval_holds_its_level_in_data_units(robustness):
    level, hits = stats.pareto(2).isf(1 / 1000), 0
    for seed in range(100):
        data = stats.pareto(2).ppf(fgm(2000, seed))
        found = failure_probability(data, [level, level], 200, robustness)
        hits += found.lower < fgm_joint(1e-3, 1e-3) < found.upper
    assert stats.binom.cdf(hits, 100, 0.95) > 0.001


def test_leading_interval_is_theorem_4():
    found = failure_probability(
        fgm(1000, 3), [140, 140], 200, 0, scale="pareto", interval="leading"
    )
    # For maximum likelihood at rho = -1, eta's standard error is 2 eta / sqrt(k).
    expected = stats.norm.ppf(0.975) * 2 * np.log(200 / (1000 * found.value)) / np.sqrt(200)
    assert np.log(found.value / found.lower) == pytest.approx(expected)


def test_robustness_resists_outliers_that_mislead_maximum_likelihood():
    data = mx.simulate.contaminate(fgm(5000, 4, theta=-1), 0.01, random_seed=4)
    plain, robust = (eta(data, 2000, robustness).value for robustness in (0, 0.5))
    assert abs(robust - 1 / 3) < 0.1 < abs(plain - 1 / 3)


def test_extended_pareto_removes_the_bias_of_a_burr_tail():
    burr = (1 / stats.uniform.ppf((np.arange(5000) + 0.5) / 5000) - 1) ** 0.5
    fit = extended_pareto(burr, 1500)
    assert abs(fit.eta.value - 0.5) < abs(mx.estimators.hill(burr, 1500).value - 0.5) / 2
    assert fit.delta.value < 0


def test_a_small_rho_does_not_turn_total_dependence_into_a_light_tail():
    x = np.arange(3000.0)
    found = eta(np.column_stack([x, x]), 600, rho=-0.25)
    # The standard error is at least (1 - rho) / |rho| / sqrt(k); the spurious fit is at 0.5.
    assert found.value == pytest.approx(1, abs=5 / np.sqrt(600))


def test_the_upper_end_is_at_most_one_levels_probability():
    x = np.arange(300.0)
    found = failure_probability(np.column_stack([x, x]), [1e4, 1e4], 60, scale="pareto")
    assert found.upper == pytest.approx(1e-4)


def test_a_path_equals_its_single_fits():
    data, k = fgm(500, 5), [40, 300, 90]
    path = failure_probability(data, [30, 30], k, scale="pareto")
    singles = [failure_probability(data, [30, 30], each, scale="pareto").upper for each in k]
    np.testing.assert_allclose(path.upper, singles)
    assert path.index.equals(pd.Index(k, name="k"))


def test_levels_inside_the_data_depend_on_ranks_alone():
    data = pd.DataFrame(fgm(1000, 6), columns=["a", "b"]).assign(unused="text")
    found = failure_probability(data, {"b": 0.98, "a": 0.95}, 200)
    pareto = [1 / np.mean(data["a"] > 0.95), 1 / np.mean(data["b"] > 0.98)]
    on_pareto = failure_probability(data[["a", "b"]], pareto, 200, scale="pareto")
    assert found.value == pytest.approx(on_pareto.value)
    assert found.upper > on_pareto.upper


def test_units_and_the_order_of_rows_and_columns_do_not_matter():
    claims = mx.datasets.load("loss_alae")[["loss", "alae"]]
    first = failure_probability(claims, [2e6, 1e6], 150)
    second = failure_probability(claims.iloc[::-1, ::-1] / 1000 + 7, [1007, 2007], 150)
    assert second.value == pytest.approx(first.value, rel=1e-4)
    assert second.upper == pytest.approx(first.upper, rel=0.02)


def test_levels_below_the_threshold_give_the_frequency():
    data = fgm(500, 7)
    with pytest.warns(mx.FitWarning, match="nothing to extrapolate"):
        found = failure_probability(data, [0.5, 0.5], 20)
    exact = stats.binomtest(int((data > 0.5).all(axis=1).sum()), 500)
    assert (found.value, found.lower) == pytest.approx((exact.statistic, exact.proportion_ci().low))


def test_an_estimate_above_a_marginal_probability_is_called_impossible():
    data = mx.simulate.contaminate(fgm(300, 8), 0.05, random_seed=8)
    with pytest.warns(mx.FitWarning, match="impossible"):
        failure_probability(data, [1e8, 1e8], 100, 0, scale="pareto")


def test_coarsely_rounded_data_are_reported():
    with pytest.warns(mx.FitWarning, match="tied"):
        eta(np.round(fgm(2000, 9), 1), 600, 0)


def test_a_level_past_the_end_of_a_margin_is_refused():
    with pytest.raises(mx.DataError, match="'x0' ends at"):
        failure_probability(fgm(1000, 10), [5, 0.9], 100)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"k": 200}, "out of range"),
        ({"robustness": -1}, "robustness"),
        ({"rho": 0}, "rho"),
        ({"scale": "frechet"}, "scale"),
        ({"levels": [0.5, 3]}, "Pareto scale"),
        ({"levels": [3, np.nan]}, "finite level"),
        ({"levels": {"x0": 3, "y": 3}}, "no column 'y'"),
        ({"levels": {"x0": 3}}, "two or more"),
        (
            {"data": stats.pareto(2).ppf(fgm(200, 1)), "levels": [1e300] * 2, "scale": "data"},
            "units",
        ),
        ({"data": np.ones((200, 2))}, "every row"),
    ],
)
def test_bad_input_is_named(changes, message):
    arguments = {"data": fgm(200, 11), "levels": [20, 20], "k": 50, "scale": "pareto"}
    with pytest.raises(mx.DataError, match=message):
        failure_probability(**arguments | changes)
