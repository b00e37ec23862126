import numpy as np
import pytest
from scipy import stats

import mvext_bayes as mx
from mvext_bayes.data._marginal_fits import fit_gev, fit_gpd

FITS = {
    "gpd": (fit_gpd, lambda xi: stats.genpareto(xi, scale=2), lambda xi: [2, xi]),
    "gev": (fit_gev, lambda xi: stats.genextreme(-xi, 10, 2), lambda xi: [10, 2, xi]),
}


def grid(distribution, n):
    return distribution.ppf((np.arange(n) + 0.5) / n)


def test_danish_losses_match_evd():
    losses = mx.datasets.load("danish_fire")["loss"].to_numpy()
    fit = fit_gpd(losses[losses > 10] - 10)
    assert fit.status == "converged"
    assert fit.parameters == pytest.approx([6.9755, 0.4970], abs=1e-4)
    assert fit.standard_errors[1] == pytest.approx(0.136, abs=5e-4)


def test_port_pirie_matches_evd():
    levels = mx.datasets.load("port_pirie")["sea_level"]
    fit = fit_gev(levels)
    assert fit.parameters == pytest.approx([3.8748, 0.19805, -0.0501], abs=1e-4)
    assert fit.standard_errors == pytest.approx([0.02793, 0.02025, 0.09826], abs=2e-5)
    density = stats.genextreme(-fit.xi, fit.mu, fit.sigma).logpdf(levels)
    assert fit.log_likelihood == pytest.approx(density.sum())


@pytest.mark.parametrize(("shift", "scale"), [(0, 1), (1e6, 1e4), (0, 1e-6)])
def test_units_do_not_matter(shift, scale):
    maxima = grid(stats.genextreme(-0.1), 50)
    fit = fit_gev(shift + scale * maxima)
    assert fit.xi == pytest.approx(0.0967, abs=5e-5)
    expected = fit_gev(maxima).standard_errors * [scale, scale, 1]
    assert fit.standard_errors == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("name", FITS)
@pytest.mark.parametrize("xi", [-0.8, -0.3, 0, 0.4, 1.5, 3])
def test_likelihood_fit_recovers_a_grid(name, xi):
    fit, distribution, truth = FITS[name]
    result = fit(grid(distribution(xi), 2000))
    assert result.status == "converged"
    assert result.parameters == pytest.approx(truth(xi), abs=0.01)


@pytest.mark.parametrize("name", FITS)
@pytest.mark.parametrize("xi", [-0.3, 0.15])
def test_moment_fit_has_its_stated_mean_and_covariance(name, xi):
    fit, distribution, truth = FITS[name]
    samples = distribution(xi).rvs((300, 1000), random_state=np.random.default_rng(0))
    estimates = np.array([fit(sample, method="pwm").parameters for sample in samples])
    stated = fit(grid(distribution(xi), 1000), method="pwm")
    errors = stated.standard_errors
    assert (np.abs(estimates.mean(axis=0) - truth(xi)) < 4 * errors / np.sqrt(300)).all()
    difference = (np.cov(estimates.T) - stated.covariance) / np.outer(errors, errors)
    assert np.abs(difference).max() < 4 * np.sqrt(2 / 300)


def test_uniform_excesses_stop_on_the_boundary():
    fit = fit_gpd(np.arange(1, 21) / 20)
    assert (fit.status, fit.sigma, fit.xi) == ("boundary", 1, -1)
    assert np.isnan(fit.covariance).all()


def test_maxima_piled_at_their_end_stop_on_the_boundary():
    maxima = grid(stats.genextreme(1.5), 40)
    fit = fit_gev(maxima)
    assert fit.status == "boundary"
    assert fit.mu + fit.sigma == pytest.approx(maxima.max())


def test_standard_errors_are_withheld_below_minus_one_half():
    fit = fit_gpd(grid(stats.genpareto(-0.7), 200))
    assert fit.xi == pytest.approx(-0.717, abs=1e-3)
    assert np.isnan(fit.standard_errors).all()
    assert "below -0.5" in fit.note


def test_a_likelihood_without_a_maximum_fails():
    fit = fit_gpd([0] * 20 + [1, 2, 50])
    assert fit.status == "failed"
    assert np.isnan(fit.xi)


@pytest.mark.parametrize(
    ("values", "message"),
    [([1, 1, 2], "2 distinct"), ([-1, 1, 2], "excess is -1"), ([1, 2, 3, np.nan], "finite")],
)
def test_unusable_excesses_are_refused(values, message):
    with pytest.raises(mx.DataError, match=message):
        fit_gpd(values)
