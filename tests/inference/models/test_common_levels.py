import numpy as np
import pandas as pd
import pymc as pm
import pytest

import mvext_bayes as mx
from mvext_bayes.inference._optimise._common_levels import common_moves, unmoved_doubt
from mvext_bayes.inference._optimise._sandwich import adjusted
from mvext_bayes.inference._optimise._surface import Surface
from mvext_bayes.inference._problem._scale import scale_coordinate

NAMES = list("abcdef")
PLACES = np.arange(6)
CHAIN = mx.Graph(map(tuple, ["ab", "bc", "cd", "de", "ef"]))
LINE = mx.Sites(pd.DataFrame({"x": PLACES, "y": 0.0}, NAMES))


def test_a_mean_gets_its_estimate_and_the_jackknifes_error_while_xi_stays():
    rng = np.random.default_rng(0)
    values, counts = rng.exponential(size=(12, 2)), rng.integers(1, 3, 12)
    rows = np.repeat(values, counts, axis=0)
    n = len(rows)

    def by_row(points):
        # As if each value had been seen at eight sites.
        return -4 * ((points[:, None] - values) ** 2).sum(axis=-1)

    noise = rng.normal(size=(4000, 2))
    points = 1.3 + (noise - noise.mean(axis=0)) / np.sqrt(8 * n)
    levels = {"sigma": np.array([1.0, 0.0]), "xi": np.array([0.0, 1.0])}
    moved = points + common_moves(levels, points, points, by_row, counts)
    np.testing.assert_allclose(moved.mean(axis=0), [rows[:, 0].mean(), 1.3], rtol=1e-6)
    # Each row, left out, moves the maximum by its distance from it over n − 1.
    steps = (rows - moved.mean(axis=0)) / (n - 1)
    np.testing.assert_allclose(np.cov(moved.T, bias=True), steps.T @ steps, rtol=1e-4)


@pytest.mark.parametrize(
    "height",
    [
        lambda x: 0 * x,
        lambda x: np.nan * x,
        lambda x: x + x**2,
        # Newton's step would land beyond the top, and lower.
        lambda x: 3 * x - np.exp(2 * x - 4),
    ],
    ids=["flat", "broken", "curving up", "overshot"],
)
def test_draws_stay_where_a_quadratic_does_not_describe_the_likelihood(height):
    points = 5 * np.random.default_rng(1).normal(size=(100, 1))
    points -= points.mean()

    def by_row(at):
        return height(at / 5) * np.ones(100) / 100

    moves = common_moves({"sigma": np.ones(1)}, points, points, by_row, np.ones(100))
    np.testing.assert_allclose(moves, 0, atol=1e-12)


@pytest.fixture(scope="module")
def flows():
    family = mx.families.HuslerReiss(0.5 * np.abs(PLACES[:, None] - PLACES))
    z = mx.simulate.max_stable(family, 1200, random_seed=3)
    return pd.DataFrame(np.log(z), pd.date_range("2000-01-01", periods=1200), NAMES)


def untidy(flows):
    data = -flows.clip(upper=5.5).mask(np.random.default_rng(0).random(flows.shape) < 0.1)
    options = {"tail": "lower", "censored": dict.fromkeys(NAMES, -5.5), "fixed": {"xi": {"a": 0}}}
    return mx.ThresholdModel(data, "husler_reiss", structure=CHAIN, quantile=0.9, **options)


def seasonal(flows):
    data = flows.assign(odd=np.arange(len(flows)) // 50 % 2)
    options = {"covariates": {"sigma": "odd"}, "decluster": "1D", "fixed": {"xi": 0}}
    return mx.ThresholdModel(data, "gaussian", structure=CHAIN, **options)


def maxima(flows):
    return mx.MaximaModel(flows[:150].reset_index(drop=True), "husler_reiss", structure=LINE)


def displaced(model):
    """The maximum, and a posterior's normal limit with every scale's coordinate two errors off."""
    coordinates, best = model._coordinates, model.mle()._optimum.free
    covariance = model._problem.repeats * np.linalg.inv(Surface(coordinates).information(best))
    noise = np.random.default_rng(2).multivariate_normal(0 * best, covariance, 500)
    scales = coordinates.packing.slices["sigma"]
    noise = np.vstack([noise, -noise])
    noise[:, scales] += 2 * noise[:, scales].mean(axis=1).std()
    return best, coordinates.parameters(best + noise)


def scales_gap(model, best, draws):
    scales = best[model._coordinates.packing.slices["sigma"]]
    return np.mean(scale_coordinate(model._problem.likelihood, draws) - scales)


@pytest.mark.filterwarnings("ignore::mvext_bayes.FitWarning")
@pytest.mark.parametrize("build", [untidy, seasonal, maxima])
def test_displaced_scales_return_to_the_maximum_unless_the_user_has_a_prior(flows, build):
    model = build(flows)
    best, draws = displaced(model)
    before = scales_gap(model, best, draws)
    free, kept = (
        scales_gap(model, best, adjusted(draws, model._coordinates, believed))
        for believed in ((), ["sigma"])
    )
    assert abs(free) < 0.05 * abs(before)
    assert kept == pytest.approx(before, rel=0.2)


def test_regional_means_follow_their_sites(flows):
    options = {"structure": CHAIN, "quantile": 0.9}
    _, draws = displaced(mx.ThresholdModel(flows, "husler_reiss", **options))
    pooled = mx.ThresholdModel(flows, "husler_reiss", pool=["sigma"], **options)
    draws["sigma_regional"] = np.log(draws["sigma"]).mean(axis=1, keepdims=True)
    moved = adjusted(draws | {"sigma_spread": np.full(1000, 0.1)}, pooled._coordinates)
    shift = np.log(moved["sigma"]).mean() - draws["sigma_regional"].mean()
    assert abs(shift) > 0.05
    assert (moved["sigma_regional"] - draws["sigma_regional"]).mean() == pytest.approx(
        shift, rel=0.1
    )


def test_own_priors_on_a_large_network_with_short_records_are_warned_of():
    z = mx.simulate.max_stable(mx.families.Logistic(0.6, 15), 400, random_seed=2)
    problem = mx.ThresholdModel(np.log(z), "husler_reiss", structure=mx.Graph())._problem
    prior = pm.LogNormal.dist(0, 1)
    assert "default priors for ['sigma']" in unmoved_doubt(problem, {"sigma": prior})
    assert not unmoved_doubt(problem, {"xi": prior})
