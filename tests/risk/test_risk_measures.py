import numpy as np
import pytest
from scipy import stats

import mvext_bayes as mx
from mvext_bayes.estimators import hill, weissman_quantile
from mvext_bayes.risk import expected_shortfall, value_at_risk

DANISH = mx.datasets.load("danish_fire")["loss"]


def test_value_at_risk_is_weissmans_in_the_tail_and_the_samples_below_it():
    found = value_at_risk(DANISH, [0.001, 0.2], 109)
    sample = np.quantile(DANISH, 0.8, method="inverted_cdf")
    assert found.value == pytest.approx([weissman_quantile(DANISH, 0.001, 109).value, sample])
    assert value_at_risk(DANISH, 0.2, [50, 109]).value == pytest.approx([sample, sample])


def test_sample_quantile_interval_matches_scipy():
    expected = stats.quantile_test(DANISH.to_numpy(), p=0.99).confidence_interval()
    found = value_at_risk(DANISH, 0.01, method="empirical")
    assert (found.lower, found.upper) == pytest.approx(tuple(expected))


def test_sample_quantile_beyond_the_data_is_doubted():
    with pytest.warns(mx.FitWarning, match="only their maximum"):
        assert value_at_risk(DANISH, 1e-5, method="empirical").upper == np.inf


def test_shortfall_of_a_pareto_tail_is_a_multiple_of_value_at_risk():
    expected = value_at_risk(DANISH, 0.001, 109).value / (1 - hill(DANISH, 109).value)
    assert expected_shortfall(DANISH, 0.001, 109).value == pytest.approx(expected)


def test_empirical_shortfall_is_the_mean_of_the_worst_values():
    x = np.random.default_rng(0).normal(size=1000)
    found = expected_shortfall(x, 0.05, method="empirical")
    assert found.value == pytest.approx(np.sort(x)[-50:].mean())


def test_shortfall_without_a_mean_is_infinite():
    with pytest.warns(mx.FitWarning, match="infinite"):
        assert expected_shortfall(DANISH**2, 0.01, 109).value == np.inf
