import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import mvext_bayes as mx
from mvext_bayes.data._prepare._pipeline import maxima_observations, threshold_observations
from mvext_bayes.data._time._stationarity import mann_kendall

DAYS = pd.date_range("1961-01-01", "2000-12-31")
NOISE = pd.Series(np.random.default_rng(1).gumbel(size=len(DAYS)), DAYS)


def test_without_serial_correlation_the_p_value_is_kendalls():
    values = np.round(np.arange(40) / 15 + np.tile([1.0, -1.0], 20))
    expected = stats.kendalltau(np.arange(40), values, method="asymptotic").pvalue
    assert mann_kendall(values) == pytest.approx(expected)


@pytest.mark.parametrize(("sign", "tail"), [(1, "upper"), (-1, "lower")])
@pytest.mark.parametrize(
    ("prepare", "options"),
    [
        (threshold_observations, {}),
        (threshold_observations, {"decluster": "2D"}),
        (maxima_observations, {"block": "year"}),
        (maxima_observations, {"block": "month"}),
    ],
)
def test_a_trend_is_warned_of_unless_it_is_modelled(prepare, options, sign, tail):
    rising = sign * (NOISE + np.linspace(0, 4, len(DAYS)))
    with pytest.warns(mx.FitWarning) as caught:
        prepare(rising, tail=tail, **options)
    assert any("have a trend" in str(warning.message) for warning in caught)
    gently = sign * (NOISE + np.linspace(0, 1, len(DAYS)))
    assert prepare(gently, tail=tail, covariates=["year"], **options).doubts == ()


def test_two_years_in_another_unit_are_warned_of():
    faulty = NOISE * np.where(DAYS.year.isin([1980, 1981]), 10, 1)
    with pytest.warns(mx.FitWarning, match="bunched in time"):
        threshold_observations(faulty, quantile=0.98, decluster=1)


def test_clustered_seasonal_series_raise_few_false_alarms():
    rng = np.random.default_rng(2)
    season = 4 * np.cos(2 * np.pi * np.arange(len(DAYS)) / 365.25)
    alarms = 0
    for _ in range(100):
        flow = pd.Series(season + signal.lfilter([1], [1, -0.9], rng.normal(size=len(DAYS))), DAYS)
        with pytest.warns(mx.FitWarning, match="clusters|trend|bunched"):
            alarms += len(threshold_observations(flow).doubts) > 1
    # At a rate of 1%, more than three alarms have a chance of 2%.
    assert alarms <= 3
