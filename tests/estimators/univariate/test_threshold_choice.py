import numpy as np
import pytest
from scipy import stats

import mvext_bayes as mx
from mvext_bayes.data._marginal_fits import fit_gpd
from mvext_bayes.data._prepare._pipeline import threshold_observations
from mvext_bayes.data._prepare._selection import fit_resamples

GRID = (np.arange(5000) + 0.5) / 5000
GPD = stats.genpareto.ppf(GRID, 0.2, scale=2)


def spliced(seed):
    """Uniform up to the 0.8 quantile, which is 1, and a GPD beyond."""
    p = np.random.default_rng(seed).uniform(size=1500)
    return np.where(p < 0.8, p / 0.8, stats.genpareto.ppf(5 * p - 4, 0.1, 1, 2))


def test_mean_excess_of_a_gpd_is_its_known_line():
    found = mx.estimators.mean_excess(GPD, threshold=[0, 2, 5])
    # The grid cuts off the last 1/10,000 of the tail.
    np.testing.assert_allclose(found.value, (2 + 0.2 * found.index) / 0.8, rtol=0.005)
    lower = mx.estimators.mean_excess(-GPD, threshold=[0, -2, -5], tail="lower")
    np.testing.assert_array_equal(lower.value, found.value)


def test_parameters_of_a_gpd_are_stable():
    for parameter, truth in (("xi", 0.2), ("sigma", 2)):
        found = mx.estimators.parameter_stability(GPD, quantile=[0.5, 0.9], parameter=parameter)
        assert (np.abs(found.value - truth) < 0.1 * (found.upper - found.lower)).all()


def test_danish_losses_match_evd():
    losses = mx.datasets.load("danish_fire")
    xi = mx.estimators.parameter_stability(losses, threshold=10)
    assert xi.value == pytest.approx(0.4970, abs=5e-4)
    assert (xi.upper - xi.value) / 1.96 == pytest.approx(0.136, abs=1e-3)
    assert mx.estimators.mean_excess(losses, threshold=10).value == pytest.approx(14.08177575)


def test_declustered_diagnostics_use_the_peaks_of_evd():
    trenton = mx.datasets.load("delaware")["trenton"]
    found = mx.estimators.mean_excess(trenton, threshold=1000, decluster="3D")
    assert found.value == pytest.approx(581_537.46 / 346 - 1000)


@pytest.mark.parametrize("seed", range(3))
def test_the_chosen_threshold_is_just_past_the_start_of_the_tail(seed):
    x = spliced(seed)
    chosen = mx.estimators.select_threshold(x, random_seed=seed)
    assert 0.78 < np.mean(x <= chosen.value) < 0.93


def test_auto_makes_the_same_choice_in_any_units():
    x = spliced(3)
    chosen = mx.estimators.select_threshold(x, random_seed=0)
    observations = threshold_observations(5 - 1e6 * x, quantile="auto", tail="lower")
    assert observations.thresholds.iloc[0] == pytest.approx(5 - 1e6 * chosen.value)


@pytest.mark.parametrize("xi", [-0.9, -0.3, 0.0, 0.4, 1.5])
def test_resamples_are_fitted_as_they_would_be_one_by_one(xi):
    rng = np.random.default_rng(1)
    samples = np.sort(rng.choice(stats.genpareto.rvs(xi, size=80, random_state=rng), (10, 80)))
    separate = np.transpose([fit_gpd(sample).parameters for sample in samples])
    np.testing.assert_allclose(fit_resamples(samples), separate, atol=0.005)


def test_too_little_data_is_refused():
    with pytest.raises(mx.DataError, match="too few"):
        mx.estimators.select_threshold(GPD[::150])
    with pytest.raises(mx.DataError, match="needs 10"):
        mx.estimators.mean_excess(GPD, threshold=[1, 1000])
    with pytest.raises(mx.DataError, match="one column"):
        mx.estimators.mean_excess(mx.datasets.load("wave_surge"))
