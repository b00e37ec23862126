"""An average of families holds the doubt about the family, and does all that other fits do."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import softmax

import mvext_bayes as mx

THREE = ["logistic", "gaussian", "frank"]
QUICK = {"draws": 300, "random_seed": 1}


def gaussian(n, dim, seed):
    rows = mx.simulate.copula(
        "gaussian", n, correlation=0.6, dim=dim, margins=stats.expon(), random_seed=seed
    )
    return pd.DataFrame(rows, columns=list("abc")[:dim])


@pytest.fixture(scope="module")
def fit():
    return mx.ThresholdModel(gaussian(3000, 2, 1), THREE, per_year=100).sample(**QUICK)


@pytest.mark.filterwarnings("ignore:.*asymptotically independent")
def test_the_weights_are_the_tempered_evidence_of_each_family_alone(fit):
    models = [mx.ThresholdModel(fit.data, family) for family in THREE]
    alone = [model.sample(sampler="importance", random_seed=2).diagnostics for model in models]
    wanted = softmax([0.5 * figures["log_evidence"] for figures in alone])
    # Each log evidence has a Monte Carlo error of about 0.03.
    np.testing.assert_allclose(fit.family_weights[THREE], wanted, rtol=0.08)
    assert fit.lasting_dependence["a", "b"] == pytest.approx(
        fit.family_weights["logistic"], abs=1e-3
    )


def test_its_posterior_is_the_weighted_mixture_of_the_families_own(fit):
    found = fit.joint_exceedance([7, 8])
    each = {name: own.joint_exceedance([7, 8]).draws for name, own in fit.family_fits.items()}
    for end, share in ((found.lower, 0.025), (found.value, 0.5), (found.upper, 0.975)):
        below = sum(
            fit.family_weights[name] * np.mean(draws <= end) for name, draws in each.items()
        )
        assert below == pytest.approx(share, abs=3.5 * np.sqrt(share * (1 - share) / 1200))
    assert found.mean > found.value
    assert "long-run count" in found.note


def test_simulated_and_exact_answers_agree(fit):
    exact = fit.joint_exceedance([4, 4])
    region = fit.probability(lambda events: (events > 4).all(axis=1), n=100_000)
    assert region.mean == pytest.approx(exact.mean, rel=0.04)
    events = fit.simulate(100_000, random_seed=1)
    assert (events > 4).all(axis=1).mean() == pytest.approx(exact.mean, rel=0.15)
    assert not fit.check(n=200)["flagged"].any()


def test_it_is_saved_whole(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = mx.load(tmp_path / "fit.nc")
    pd.testing.assert_series_equal(loaded.family_weights, fit.family_weights)
    assert loaded.return_period([7, 8]).upper == fit.return_period([7, 8]).upper
    pd.testing.assert_frame_equal(
        loaded.family_fits["frank"].summary(), fit.family_fits["frank"].summary()
    )


def test_it_sees_that_dependence_fades_where_the_logistic_overstates_the_risk():
    data, level = gaussian(40_000, 2, 2), 8.0
    z = stats.norm.isf(np.exp(-level))
    truth = stats.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], abseps=1e-10).cdf([-z, -z])
    averaged = mx.ThresholdModel(data, [*THREE, "inverted_logistic"], quantile=0.97).sample(**QUICK)
    found = averaged.joint_exceedance([level, level])
    assert found.at_level(0.99).lower < truth < found.at_level(0.99).upper
    assert averaged.family_fits["logistic"].joint_exceedance([level, level]).lower > truth
    assert averaged.family_weights["logistic"] < 0.05


def test_three_minima_with_gaps_caps_and_a_trend_share_the_pairwise_likelihood():
    rng, years = np.random.default_rng(3), np.linspace(0, 1, 200)
    minima = np.log(gaussian(200, 3, 3)).add(years, axis=0).clip(lower=-3.5)
    table = minima.assign(b=minima["b"].mask(rng.random(200) < 0.1), t=years)
    options = {"tail": "lower", "covariates": {"mu": "t"}, "censored": dict.fromkeys("abc", -3.5)}
    fit = mx.MaximaModel(table, ["logistic", "gaussian"], **options).sample(**QUICK)
    assert fit.likelihood == "pairwise"
    slopes = fit.summary().filter(like="mu_coef", axis=0)
    assert (abs(slopes["value"] - 1) < 3.5 * np.minimum(slopes["sd"], 0.3)).all()


def test_a_fit_to_a_fifth_of_a_river_record_predicts_the_joint_floods_of_the_rest():
    gauges = mx.datasets.load("delaware")[["flat_brook", "port_jervis"]]
    early, late = gauges[: len(gauges) // 5], gauges[len(gauges) // 5 :]
    fit = mx.ThresholdModel(early, "auto", quantile=0.98, decluster="3D").sample(500, random_seed=1)
    later = mx.ThresholdModel(late, threshold=fit.thresholds, decluster="3D")
    levels = dict(zip(gauges, fit.return_level(5).value, strict=True))
    expected = len(later.data) / later.per_year / fit.return_period(levels).draws
    observed = (later.data > pd.Series(levels)).all(axis=1).sum()
    assert stats.poisson.cdf(observed, expected).mean() > 0.005
    assert stats.poisson.sf(observed - 1, expected).mean() > 0.005


@pytest.mark.parametrize(
    ("use", "cause"),
    [
        (lambda data: mx.ThresholdModel(data, "auto").mle(), "no single likelihood"),
        (lambda data: mx.ThresholdModel(data, "auto").pymc_model, "one family"),
        (lambda data: mx.ThresholdModel(data, ["logistic", "clayton"]), "no family 'clayton'"),
        (lambda data: mx.ThresholdModel(data, []), "a list of names"),
        (lambda data: mx.ThresholdModel(data, THREE, structure=["a", "b"]), "tree or subsets"),
        (lambda data: mx.ThresholdModel(data, THREE, likelihood="gpd"), "no gpd likelihood"),
        (lambda data: mx.ThresholdModel(np.tile(data, 6), "auto"), "the limit is 10"),
    ],
)
def test_what_an_average_cannot_do_is_refused_by_name(use, cause):
    with pytest.raises(mx.DataError, match=cause):
        use(gaussian(500, 2, 4))
