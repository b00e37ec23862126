import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import minimize

import mvext_bayes as mx
from mvext_bayes.estimators import expectation, fold, folded_hill, spectral_measure
from mvext_bayes.estimators._folding._spectral_measure import Polar
from mvext_bayes.risk import ExcessOfLoss


@pytest.fixture(scope="module")
def claims():
    return mx.datasets.load("loss_alae")[["loss", "alae"]]


def pareto_grid(xi, n=2000):
    return ((np.arange(n) + 0.5) / n) ** -xi


def test_a_folded_sample_has_the_law_of_its_tail():
    x = np.random.default_rng(1).permutation(pareto_grid(0.5))
    folded, threshold = fold(x, 200).iloc[:, 0].to_numpy(), np.sort(x)[-201]
    # Hill's estimate on this grid is within 0.5 / k of the truth.
    assert stats.kstest(folded / threshold, stats.pareto(2).cdf).statistic < 1 / 200
    np.testing.assert_array_equal(folded[x > threshold], x[x > threshold])
    assert stats.spearmanr(folded[x <= threshold], x[x <= threshold]).statistic > 0.999999


def test_folded_rows_take_the_directions_of_the_extremes():
    data = mx.simulate.max_stable(mx.families.Logistic(alpha=0.5, dim=3), 400, random_seed=2)
    radii = np.linalg.norm(data, axis=1)
    threshold = np.sort(radii)[-41]
    folded = fold(data, 40, random_seed=2).to_numpy()
    lengths = np.linalg.norm(folded, axis=1)
    cosines = (folded / lengths[:, None]) @ (data / radii[:, None])[radii > threshold].T
    assert lengths.min() > threshold
    np.testing.assert_allclose(cosines.max(axis=1), 1)


def test_folded_hill_is_hills_estimator_on_the_folded_sample():
    x = stats.t(3).rvs(1000, random_state=3)
    expected = [np.log(fold(x, k) / np.sort(x)[-k - 1]).to_numpy().mean() for k in (30, 100)]
    np.testing.assert_allclose(folded_hill(x, [30, 100]).value, expected, rtol=1e-9)


@pytest.mark.parametrize("method", ["empirical", "folded", "mele"])
def test_spectral_measure_recovers_the_logistic(method):
    """At alpha = 1/2 the angle from the Euclidean norm is uniform."""
    data = mx.simulate.max_stable(mx.families.Logistic(alpha=0.5), 50_000, random_seed=4)
    angles = np.array([0.3, 0.8, 1.2])
    found = spectral_measure(data, 500, angles=angles, method=method, resamples=0, random_seed=4)
    np.testing.assert_allclose(found.value, angles / (np.pi / 2), atol=3 * 0.5 / np.sqrt(500))


def test_spectral_measure_recovers_arch_round_the_whole_circle():
    process = mx.simulate.Arch(0.9)
    path = process.sample(200_001, random_seed=5)
    found = spectral_measure(
        np.column_stack([path[:-1], path[1:]]), 2000, margins="raw", resamples=0
    )
    truth = process.spectral_cdf(found.index.to_numpy())
    # Kolmogorov's 1% point, for extremes that come in clusters of about three.
    np.testing.assert_allclose(found.value, truth, atol=1.63 / np.sqrt(2000 / 3))


def test_mele_weights_solve_the_constrained_likelihood(claims):
    polar = Polar.of(claims.to_numpy(dtype=float), "ranks")
    gaps = np.diff(polar.directions(25)).ravel()
    constraint = {"type": "eq", "fun": lambda w: [w.mean() - 1, w @ gaps]}
    best = minimize(lambda w: -np.log(w).sum(), np.ones(25), constraints=constraint, tol=1e-14)
    np.testing.assert_allclose(25 * polar.weights(25, "mele", None), best.x, atol=1e-5)


def test_mele_says_when_no_weights_exist():
    x = pareto_grid(1, 200)
    with pytest.raises(mx.DataError, match="no weights"):
        spectral_measure(np.column_stack([x, x / 2]), 20, method="mele", margins="raw")


def test_the_published_recipe_prices_the_six_layers(claims):
    layers = {5e4: 9730, 7.5e4: 4210, 9.5e4: 785, 5e5: 3110, 7.5e5: 1170, 9.5e5: 199}
    for retention, premium in layers.items():
        treaty = ExcessOfLoss(retention, (1e5 if retention < 1e5 else 1e6) - retention)
        options = {"margins": "raw", "xi": 1 / 1.65, "resamples": 0, "random_seed": 6}
        assert expectation(claims, treaty, 100, **options).value == pytest.approx(premium, rel=0.01)


@pytest.mark.parametrize("xi", [0.5, 0.95])
def test_an_unlimited_layer_of_a_pareto_tail_has_its_closed_form(xi):
    x = pareto_grid(xi)
    treaty = ExcessOfLoss(1e4, loss="x0", expenses=None)
    found = expectation(x, treaty, 100, margins="raw", xi=xi, resamples=0, random_seed=7)
    expected = 100 / 2000 * (1e4 / x[100]) ** (-1 / xi) * 1e4 * xi / (1 - xi)
    assert found.value == pytest.approx(expected, rel=0.005)


def test_unequal_tails_recover_a_joint_payoff():
    margins = [stats.pareto(1.5), stats.expon()]
    data = mx.simulate.copula("survival_clayton", 20_000, theta=1, margins=margins, random_seed=8)

    def payoff(events):
        return (events["x0"] > 100) * np.maximum(events["x1"] - 6, 0)

    truth = quad(lambda y: 1 / (100**1.5 + np.exp(y) - 1), 6, 60)[0]
    found = expectation(data, payoff, 1000, resamples=20, random_seed=8)
    assert abs(np.log(found.value / truth)) < 4 * np.log(found.draws).std() < 1.5


def test_simulated_margins_are_the_fitted_ones_even_without_dependence():
    data = mx.simulate.copula("independence", 2000, margins=stats.pareto(2), random_seed=9)
    threshold = np.sort(data[:, 0])[-201]
    fit = stats.genpareto.fit(data[data[:, 0] > threshold, 0] - threshold, 0.5, floc=0)
    found = expectation(
        data, lambda rows: rows["x0"] > 50, 200, n=100_000, resamples=0, random_seed=9
    )
    assert found.value == pytest.approx(0.1 * stats.genpareto.sf(50 - threshold, *fit), rel=0.02)


def test_a_payoff_without_a_mean_is_infinite():
    with pytest.warns(mx.FitWarning, match="finite mean"):
        found = expectation(pareto_grid(1.2), lambda rows: rows["x0"], 100, resamples=0)
    assert found.value == np.inf


def test_premium_follows_the_units_and_not_the_workers(claims):
    options = {"resamples": 4, "random_seed": 10}
    dollars = expectation(claims, ExcessOfLoss(5e5, 5e5), 100, **options)
    thousands = expectation(claims / 1000, ExcessOfLoss(500, 500), 100, workers=2, **options)
    np.testing.assert_allclose(dollars.draws, 1000 * thousands.draws, rtol=1e-5)


@pytest.mark.parametrize(
    ("payoff", "message"),
    [(lambda rows: rows, "one number a row"), (lambda rows: rows["loss"] * np.nan, "not a finite")],
)
def test_a_bad_payoff_is_named(claims, payoff, message):
    with pytest.raises(mx.DataError, match=message):
        expectation(claims, payoff, 100)
