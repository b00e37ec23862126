import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mvext_bayes as mx
from mvext_bayes.estimators import fit_gev, fit_gpd


def test_gpd_by_threshold_or_by_k():
    losses = mx.datasets.load("danish_fire")["loss"]
    fit = fit_gpd(losses, threshold=10)
    assert list(fit.summary()["value"]) == pytest.approx([6.9755, 0.4970], abs=1e-4)
    assert fit.count == fit_gpd(losses, 109).count == 109
    tail = stats.genpareto(fit.xi.value, 10, fit.sigma.value)
    assert fit.quantile([1e-3]).value == pytest.approx(tail.isf([1e-3 / fit.rate]))
    assert "109 excesses over 10" in repr(fit)


def test_port_pirie_hundred_year_level_matches_evd():
    level = fit_gev(mx.datasets.load("port_pirie")["sea_level"]).quantile(0.01)
    assert level.value == pytest.approx(4.6884, abs=1e-4)
    assert (level.upper - level.value) / 1.96 == pytest.approx(0.159, abs=1e-3)


def test_a_quantile_that_may_be_meant_the_other_way_round_does_not_pass_silently():
    fit = fit_gev(mx.datasets.load("port_pirie")["sea_level"])
    upper_quartile = stats.genextreme(-fit.xi.value, fit.mu.value, fit.sigma.value).ppf(0.75)
    assert fit.level_exceeded(0.25).value == pytest.approx(upper_quartile)
    with pytest.warns(mx.FitWarning, match=r"the 0\.75 quantile.*level_exceeded\(0\.25\)"):
        assert fit.quantile([0.01, 0.25]).value[1] == pytest.approx(upper_quartile)
    with pytest.raises(mx.DataError, match=r"pass p=0\.01"):
        fit.quantile(0.99)


def test_gpd_quantile_variance_agrees_with_simulation():
    samples = stats.genpareto(0.2).rvs((200, 3000), random_state=np.random.default_rng(0))
    found = [fit_gpd(x, threshold=2, method="pwm").quantile(0.05) for x in samples]
    stated = np.mean([one.upper - one.lower for one in found]) / (2 * 1.96)
    assert np.std([one.value for one in found]) / stated == pytest.approx(1, abs=4 / np.sqrt(400))


def test_gaps_are_reported_and_left_out():
    maxima = stats.gumbel_r.ppf((np.arange(40) + 0.5) / 40)
    with pytest.warns(mx.FitWarning, match="5 of 45"):
        assert fit_gev([*maxima, *[np.nan] * 5]).xi.value == fit_gev(maxima).xi.value


def test_a_boundary_fit_warns_and_has_no_interval():
    with pytest.warns(mx.FitWarning, match="boundary"):
        fit = fit_gpd(np.arange(1, 21) / 20, threshold=0)
    assert fit.status == "boundary"
    assert np.isnan([fit.xi.lower, fit.quantile(0.01).upper]).all()


def test_nothing_to_fit_names_the_column_threshold_and_maximum():
    with pytest.raises(mx.DataError, match=r"'flow'.*threshold 200.*maximum is 100"):
        fit_gpd(pd.Series(np.arange(1, 101), name="flow"), threshold=200)
