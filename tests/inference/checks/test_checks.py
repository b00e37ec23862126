import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mvext_bayes as mx
from mvext_bayes.families import AsymmetricLogistic, HuslerReiss, Logistic, NestedLogistic
from mvext_bayes.inference._checks._independence import independence_doubt
from mvext_bayes.inference._checks._predictive import _p_values
from mvext_bayes.inference._law._draws import spread_draws
from mvext_bayes.inference._law._replicates import Replicator


def gumbel(family, n, seed=1):
    values = np.log(mx.simulate.max_stable(family, n, random_seed=seed))
    return pd.DataFrame(values, columns=list("abcde")[: family.dim])


def gaussian(rho, n, seed=1):
    covariance = [[1, rho], [rho, 1]]
    values = np.random.default_rng(seed).multivariate_normal([0, 0], covariance, n)
    return pd.DataFrame(values, columns=["a", "b"])


def replicates(fit, count):
    parameters = spread_draws(fit._ensemble.point, count)
    return list(
        Replicator(fit._problem, parameters).data_sets(parameters, np.random.default_rng(1))
    )


def test_a_right_model_passes_and_observed_values_are_the_datas():
    data = gumbel(Logistic(0.6), 3000)
    table = mx.ThresholdModel(data, quantile=0.9).mle().check()
    assert not table["flagged"].any()
    assert table["p_value"].between(0, 1).all()
    assert table.loc["maximum[a]", "observed"] == pytest.approx(data["a"].max())
    both = (data > data.quantile(0.9)).all(axis=1).sum()
    assert table.loc["all together", "observed"] == both
    assert table.loc["chi 0.9[a, b]", "observed"] == pytest.approx(both / 300)


def test_strong_asymmetry_is_flagged_for_the_logistic_family_only():
    data = gumbel(AsymmetricLogistic([0.3], [[0.9, 0.35]], [[0, 1]]), 4000)
    assert mx.ThresholdModel(data, quantile=0.9).mle().check().loc["asymmetry[a, b]", "flagged"]
    right = mx.ThresholdModel(data, "asymmetric_logistic", quantile=0.9)
    assert not mx.MaximumLikelihood(right._coordinates).check(n=400)["flagged"].any()


def test_pooled_pairs_show_a_missing_nest():
    data = gumbel(NestedLogistic([0.8, 0.3], [[0, 1], 2, 3]), 2000)
    table = mx.ThresholdModel(data, quantile=0.9).mle().check(n=400)
    assert table.loc["chi 0.9[highest pair]", "flagged"]


def test_gaussian_data_are_flagged_and_warned_of():
    with pytest.warns(mx.FitWarning, match="asymptotically independent"):
        fit = mx.ThresholdModel(gaussian(0.6, 20_000), quantile=0.9).mle()
    with pytest.warns(mx.FitWarning, match="overstate the joint risk"):
        table = fit.check(n=400)
    assert table.loc["persistence[a, b]", "flagged"]
    assert fit.warnings == (table.attrs["warning"],)


def test_with_covariates_the_warning_comes_from_the_simulations():
    data = gaussian(0.5, 20_000).assign(t=np.arange(20_000) % 2)
    fit = mx.ThresholdModel(data, quantile=0.85, covariates={"sigma": "t"}).mle()
    with pytest.warns(mx.FitWarning, match="'a' and 'b' look asymptotically independent"):
        fit.check(n=300)


def test_independent_data_are_warned_of():
    assert independence_doubt(mx.ThresholdModel(gaussian(0, 6000))._problem)


@pytest.mark.parametrize("name", ["wave_surge", "loss_alae"])
def test_the_bundled_dependent_data_raise_no_doubt(name):
    data = mx.datasets.load(name)[list(mx.datasets.describe(name).columns)]
    assert not independence_doubt(mx.ThresholdModel(data)._problem)


def test_a_lower_tail_in_other_units_gets_the_same_p_values(normal_fit):
    data = gumbel(Logistic(0.5), 1500)
    fit = normal_fit(mx.ThresholdModel(data))
    # The same draws in the other units, so that both checks follow one stream of random numbers.
    posterior = fit.idata["posterior"].to_dataset()
    posterior["sigma"] = 1024 * posterior["sigma"]
    mirrored = mx.ThresholdModel(5 - 1024 * data, tail="lower").adopt(posterior)
    upper, lower = (each.check(n=200, random_seed=1) for each in (fit, mirrored))
    np.testing.assert_allclose(lower["p_value"], upper["p_value"], atol=1e-12)
    assert lower.loc["minimum[a]", "observed"] == pytest.approx(5 - 1024 * data["a"].max())


def test_heavy_caps_raise_no_false_alarm():
    data = gumbel(Logistic(0.4), 4000).clip(upper=3.5)
    fit = mx.ThresholdModel(data, quantile=0.9, censored={"a": 3.5, "b": 3.5}).mle()
    table = fit.check(n=400)
    assert not table["flagged"].any()
    assert table.loc["maximum[a]", "upper"] == pytest.approx(3.5)


@pytest.mark.parametrize(
    ("family", "name", "likelihood"),
    [
        (Logistic(0.6, 3), "logistic", "evd"),
        (Logistic(0.6, 3), "logistic", "gpd"),
        (HuslerReiss(2 - 2 * np.eye(3)), "husler_reiss", "pairwise"),
    ],
)
def test_replicates_pass_levels_as_often_as_the_exact_answer_says(family, name, likelihood):
    data = gumbel(family, 2000)
    data.loc[:499, "b"] = np.nan
    fit = mx.ThresholdModel(data, name, likelihood=likelihood).mle()
    rows = np.concatenate(replicates(fit, 200)) + fit.thresholds.to_numpy()
    for levels, seen in [({"a": 3.3}, 2000), ({"b": 4.0}, 1500), ({"a": 3.3, "b": 4.0}, 1500)]:
        passed = (pd.DataFrame(rows, columns=data.columns)[list(levels)] > pd.Series(levels)).all(
            axis=1
        )
        expected = 200 * seen * fit.joint_exceedance(levels).value
        assert abs(passed.sum() - expected) < 4 * np.sqrt(expected)


def test_replicates_of_minima_follow_their_covariates():
    t = np.arange(400) % 2
    data = pd.DataFrame({"a": -gumbel(Logistic(0.5), 400)["a"] - 3 * t, "t": t})
    fit = mx.MaximaModel(data, tail="lower", covariates={"mu": "t"}).mle()
    values = -np.concatenate(replicates(fit, 100))
    expected = fit.joint_exceedance({"a": -4}, covariates={"t": [0, 1]}).value
    assert stats.binomtest(int((values < -4).sum()), len(values), expected).pvalue > 1e-4


@pytest.mark.parametrize("checks", [5, 300])
def test_flags_hold_their_rate_however_many_checks_there_are(checks):
    rng = np.random.default_rng(1)
    found = rng.normal(size=(100, checks)) + rng.normal(size=(100, 1))
    # Each row in turn stands for the data, so the rate is exact.
    flags = [_p_values(np.roll(found, i, axis=0), 2)[1].min() <= 0.05 for i in range(100)]
    assert sum(flags) == 5


def test_too_few_replicates_are_refused():
    with pytest.raises(mx.DataError, match="at least 100"):
        mx.ThresholdModel(gumbel(Logistic(0.5), 1000)).mle().check(n=10)
