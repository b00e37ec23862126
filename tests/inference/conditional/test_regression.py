"""The regressions and margins, against general-purpose optimisers and plain formulas."""

import numpy as np
import pytest
from scipy import optimize, stats

import mvext_bayes as mx
from mvext_bayes.families._conditional import from_laplace, slope_bounds, to_laplace
from mvext_bayes.inference._conditional._keys import _mixed, new_keys, row_weights
from mvext_bayes.inference._conditional._regression import Bounds, Regressions
from mvext_bayes.inference._conditional._tails import refitted_margins


def regression_data(n=200, a=0.7, b=0.35):
    rng = np.random.default_rng(3)
    x = 1 + rng.standard_exponential(n)
    return x, a * x + x**b * rng.normal(0.1, 0.8, n)


def log_likelihood(x, y, weights, a, b):
    z = (y - a * x) / x**b
    mean = np.average(z, weights=weights)
    sd = np.sqrt(np.average((z - mean) ** 2, weights=weights))
    return weights @ stats.norm.logpdf(y, a * x + mean * x**b, sd * x**b)


def keef_holds(x, y, a, b, v=10):
    """The published conditions for the upper bound, at both extreme residuals."""
    for end in (np.min, np.max):
        z, plus = end((y - a * x) / x**b), end(y - x)
        turn = 1 - b * z * v ** (b - 1)
        first = a <= min(1, turn, 1 - z * v ** (b - 1) + plus / v)
        second = turn < a < 1 and (
            (1 - 1 / b) * (b * z) ** (1 / (1 - b)) * (1 - a) ** (-b / (1 - b)) + plus > 0
        )
        if not (first or second):
            return False
    return True


def test_laplace_values_are_scipys():
    y = np.linspace(-20, 40, 61)
    np.testing.assert_allclose(from_laplace(y), stats.laplace.logsf(y), rtol=1e-7)
    np.testing.assert_allclose(to_laplace(from_laplace(y)), y, atol=1e-9)


@pytest.mark.parametrize("b", [-0.6, -0.1, 0.1, 0.3, 0.5])
def test_the_greatest_slope_is_where_the_published_conditions_end(b):
    x, y = regression_data()
    greatest = slope_bounds(x, y[None], np.array([b]))[1].item()
    assert keef_holds(x, y, greatest - 0.01, b)
    assert not keef_holds(x, y, greatest + 0.01, b)


def test_a_weighted_fit_with_gaps_is_the_optimisers():
    x, y = regression_data()
    weights = np.random.default_rng(1).standard_exponential(len(x))
    gappy = np.where(np.arange(len(x)) % 5, y, np.nan)
    bounds = Bounds.of(x, gappy[None], False)
    found = Regressions(x[None, None], gappy[None, None], weights[None], bounds).estimate()
    seen = ~np.isnan(gappy)
    best = optimize.minimize(
        lambda p: -log_likelihood(x[seen], y[seen], weights[seen], *p), [0.5, 0.0]
    )
    np.testing.assert_allclose(np.ravel(found), best.x, atol=1e-4)


def test_posterior_draws_follow_the_posterior_on_a_plain_grid():
    x, y = regression_data()
    bounds, count = Bounds.of(x, y[None], True), 4000
    one = Regressions(x[None, None], y[None, None], np.ones((1, len(x))), bounds)
    many = Regressions(*(np.repeat(v, count, 0) for v in (one.x, one.y, one.weights)), bounds)
    a, b = many.posterior_draws(one.plausible_grid(), np.random.default_rng(2))
    low, high = bounds.at(b[..., None])
    assert ((low[..., 0] <= a) & (a <= high[..., 0])).all()

    powers, shares = np.linspace(-0.3, 0.7, 41), (np.arange(150) + 0.5) / 150
    low, high = (end[0][:, None] for end in slope_bounds(x, y[None], powers))
    slopes = (low + shares * (high - low))[..., None]
    z = (y - slopes * x) / x ** powers[:, None, None]
    heights = -len(x) * np.log(z.std(axis=2)) - powers[:, None] * np.log(x).sum()
    weights = np.exp(heights - heights.max()) * stats.norm.pdf(powers, 0, 0.5)[:, None]
    for drawn, values in ((a, slopes[..., 0]), (b, powers[:, None] + 0 * shares)):
        mean = np.average(values, weights=weights)
        sd = np.sqrt(np.average((values - mean) ** 2, weights=weights))
        assert drawn.mean() == pytest.approx(mean, abs=0.1 * sd)
        assert drawn.std() == pytest.approx(sd, rel=0.08)


def test_row_weights_are_independent_exponentials_that_a_key_fixes():
    keys = new_keys(300, np.random.default_rng(1))
    weights = row_weights(keys, np.arange(200))
    assert stats.kstest(weights.ravel(), "expon").pvalue > 0.01
    assert abs(np.corrcoef(weights[:, 1:].ravel(), weights[:, :-1].ravel())[0, 1]) < 0.015
    np.testing.assert_array_equal(row_weights(keys[7:8], np.array([150])), weights[7:8, 150:151])
    # SplitMix64's first output from the state 0, which saved fits rely on for good.
    assert _mixed(np.array([0x9E3779B97F4A7C15], np.uint64))[0] == 0xE220A8397B1DCDAF


@pytest.fixture(scope="module")
def dependent():
    uniform = mx.simulate.copula("gaussian", 3000, correlation=0.97, random_seed=1)
    return mx.ConditionalModel(stats.genpareto.ppf(uniform, 0.2), quantile=0.9)


def test_refitted_margins_are_weighted_maxima(dependent):
    margins, keys = dependent._specification.margins, np.array([12345.0])
    found = refitted_margins(margins, keys, np.random.default_rng(1))
    excess = dependent.data.iloc[:, 0].to_numpy() - margins.origin[0]
    rows = np.flatnonzero(excess > 0)
    weights = row_weights(keys, rows)[0]
    best = optimize.minimize(
        lambda p: -weights @ stats.genpareto.logpdf(excess[rows], p[1], scale=p[0]),
        [1.5, 0.2],
        method="Nelder-Mead",
    )
    np.testing.assert_allclose([found["sigma"][0, 0], found["xi"][0, 0]], best.x, atol=1e-3)


def test_margins_keep_their_posterior_and_move_together(dependent):
    drawn = dependent.sample(random_seed=1).idata["posterior"]
    column = dependent.data.iloc[:, 0]
    alone = mx.ThresholdModel(column, quantile=0.9).sample(sampler="importance", random_seed=2)
    for name in ("xi", "sigma", "rate"):
        both, own = drawn[name].to_numpy().reshape(-1, 2), alone.idata["posterior"][name].to_numpy()
        assert both[:, 0].mean() == pytest.approx(own.mean(), abs=0.15 * own.std())
        assert both[:, 0].std() == pytest.approx(own.std(), rel=0.1)
        # Nearly the same rows are extreme in both, so their errors are alike.
        assert np.corrcoef(both.T)[0, 1] > 0.4


def test_dependence_may_last_only_where_the_data_allow_it():
    rng = np.random.default_rng(1)
    z = mx.simulate.max_stable(mx.families.Logistic(0.5), 5000, random_seed=rng)
    data = np.column_stack([np.log(z), rng.normal(size=5000) - np.log(z[:, 0])])
    model = mx.ConditionalModel(data)
    fit = mx.ConditionalModel(data, model.data.columns[0]).sample(random_seed=1)
    lasting = (fit.idata["posterior"]["a"] == 1).mean(["chain", "draw"]).to_numpy()
    assert lasting[0] == pytest.approx(0.2, abs=0.04)
    assert lasting[1] == 0
