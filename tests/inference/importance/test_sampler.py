"""``sample(sampler="importance")``, against posteriors that quadrature gives."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import mvext_bayes as mx
from mvext_bayes.inference._importance import _sampler
from mvext_bayes.inference._models import _posterior

QUICK = {"sampler": "importance", "random_seed": 1}
WAVE = mx.datasets.load("wave_surge")["wave"]
DEFAULT_XI = stats.norm(0.1, 0.4)


def record(xi, count):
    """Excesses over 0, among ten times as many other values."""
    excesses = stats.genpareto(xi, scale=30).rvs(count, random_state=1)
    return np.append(excesses, -np.random.default_rng(1).uniform(0, 90, 10 * count))


def by_quadrature(values, xi_prior=DEFAULT_XI, sigma_prior=None):
    """The log evidence, and the posterior distribution function of xi."""
    excesses = values[values > 0]
    sigma_prior = sigma_prior or stats.lognorm(1.5, scale=np.median(excesses) * np.exp(0.3))
    xi, step = np.linspace(-2, 2.5, 450, endpoint=False, retstep=True)
    xi = xi[:, None] + step / 2
    # The scale's distance from the least that holds the data, on a logarithmic grid.
    log_room, log_step = np.linspace(-14, 6, 200, retstep=True)
    sigma = np.maximum(-xi * excesses.max(), 0) + np.exp(log_room)
    logs = xi_prior.logpdf(xi) + sigma_prior.logpdf(sigma) + log_room
    logs += sum(-np.log(sigma) - (1 + 1 / xi) * np.log1p(xi * y / sigma) for y in excesses)
    counts = len(excesses) + 0.5, len(values) - len(excesses) + 0.5
    of_rate = special.betaln(*counts) - special.betaln(0.5, 0.5)
    total = special.logsumexp(logs)
    below = np.exp(logs - total).sum(axis=1).cumsum()
    return total + np.log(step * log_step) + of_rate, lambda x: np.interp(
        x, xi[:, 0] + step / 2, below
    )


def errors(fit, log_evidence, below):
    """Of the evidence and of xi's median and interval, in the standard errors that a fit claims."""
    xi, shares = fit.summary().loc["xi[x0]"], np.array([0.025, 0.5, 0.975])
    found = below(xi[["lower", "value", "upper"]].to_numpy(float))
    figures = fit.diagnostics
    return [
        (figures["log_evidence"] - log_evidence) / figures["log_evidence_error"],
        *(found - shares) / np.sqrt(shares * (1 - shares) / xi["ess"]),
    ]


@pytest.mark.parametrize(
    ("xi", "count", "correction"),
    [(0.3, 15, "weights"), (-1.0, 60, "weights"), (-1.0, 60, "metropolis")],
)
@pytest.mark.filterwarnings("ignore::mvext_bayes.FitWarning")
def test_draws_and_evidence_are_right_within_their_stated_errors(
    monkeypatch, xi, count, correction
):
    if correction == "metropolis":
        monkeypatch.setattr(_sampler, "_HOPELESS", 2)
    values = record(xi, count)
    model, truth = mx.ThresholdModel(values, threshold=0), by_quadrature(values)
    fits = [model.sample(sampler="importance", random_seed=seed) for seed in range(16)]
    assert {fit.idata["sample_stats"].attrs["correction"] for fit in fits} == {correction}
    scores = np.array([errors(fit, *truth) for fit in fits])
    assert (abs(scores.mean(axis=0)) < 3.5 / np.sqrt(len(fits))).all()
    # The root mean square of 64 standard normal values has a standard error of 0.09.
    assert 0.5 < np.sqrt(np.mean(scores**2)) < 1.3


def test_a_users_priors_count_in_the_evidence_as_far_as_they_are_valid():
    values = record(0.1, 40)
    priors = {"xi": pm.Uniform.dist(0, 0.5), "sigma": pm.Normal.dist(0, 20)}
    fit = mx.ThresholdModel(values, threshold=0, priors=priors).sample(**QUICK)
    truth = by_quadrature(values, stats.uniform(0, 0.5), stats.halfnorm(scale=20))
    assert (np.abs(errors(fit, *truth)) < 3.5).all()


def test_added_variables_and_observations_take_part():
    values = record(0.1, 40)
    model = mx.ThresholdModel(values, threshold=0)
    with model.pymc_model as inner:
        regional = pm.Normal("regional", inner["xi"][0], 0.1)
        pm.Deterministic("doubled", 2 * regional)
        pm.Normal("elsewhere", regional, 0.1, observed=0.5)
    fit = model.sample(**QUICK)

    # xi's prior times the chance of the new observation is another normal law, times a constant.
    variance = 1 / (1 / 0.16 + 1 / 0.02)
    log_evidence, below = by_quadrature(
        values, stats.norm(variance * (0.1 / 0.16 + 0.5 / 0.02), np.sqrt(variance))
    )
    log_evidence += stats.norm.logpdf(0.5, 0.1, np.sqrt(0.18))
    assert (np.abs(errors(fit, log_evidence, below)) < 3.5).all()
    posterior = fit.idata["posterior"]
    np.testing.assert_array_equal(posterior["doubled"], 2 * posterior["regional"])
    assert fit.idata["observed_data"]["elsewhere"] == 0.5


def test_flat_priors_give_a_posterior_near_the_maximum_and_no_evidence():
    priors = {"mu": pm.Flat.dist(), "sigma": pm.HalfFlat.dist(), "xi": pm.Flat.dist()}
    model = mx.MaximaModel(stats.gumbel_r.rvs(size=500, random_state=1), priors=priors)
    fit, best = model.sample(**QUICK), model.mle().summary()
    assert (abs(fit.summary()["value"] - best["value"]) < 0.3 * best["sd"]).all()
    assert np.isnan(fit.diagnostics["log_evidence"])


@pytest.fixture
def nuts_calls(monkeypatch, normal_fit):
    """Stands in for NUTS, and lists the options that it is given."""
    calls = []

    def sample(coordinates, priors, extended, draws, random_seed, options):
        calls.append(options)
        return normal_fit(mx.ThresholdModel(WAVE)).idata

    monkeypatch.setattr(_posterior, "_sample_by_nuts", sample)
    return calls


def test_a_posterior_that_defeats_it_goes_to_nuts_with_the_options(nuts_calls, tmp_path):
    model = mx.ThresholdModel(WAVE)
    with model.pymc_model:
        # A thin spherical shell, which neither a proposal nor a short chain can follow.
        point = pm.Normal("point", shape=6, initval=np.full(6, 0.4))
        pm.Normal("radius", pm.math.sqrt((point**2).sum()), 1e-4, observed=1.0)
    with pytest.warns(mx.FitWarning, match="handed over to NUTS.*Pareto k"):
        fit = model.sample(tune=700, **QUICK)
    assert nuts_calls == [{"tune": 700}]
    assert "log_evidence" not in fit.diagnostics
    fit.save(tmp_path / "fit.nc")
    assert any("handed over" in text for text in mx.load(tmp_path / "fit.nc").warnings)


def test_a_discrete_variable_goes_to_nuts(nuts_calls):
    model = mx.ThresholdModel(WAVE)
    with model.pymc_model:
        pm.Bernoulli("switch", 0.5)
    with pytest.warns(mx.FitWarning, match="handed over to NUTS.*'switch'"):
        model.sample(**QUICK)
    assert len(nuts_calls) == 1


def test_seeds_repeat_and_a_saved_fit_keeps_its_diagnostics(tmp_path):
    fit = mx.ThresholdModel(WAVE).sample(700, chains=3, **QUICK)
    assert fit.idata["posterior"]["xi"].sizes == {"chain": 3, "draw": 700, "variable": 1}
    fit.save(tmp_path / "fit.nc")
    for other in (
        mx.load(tmp_path / "fit.nc"),
        mx.ThresholdModel(WAVE).sample(700, chains=3, **QUICK),
    ):
        assert other.diagnostics == fit.diagnostics
        pd.testing.assert_frame_equal(other.summary(), fit.summary())


def test_a_few_draws_are_said_to_be_few():
    with pytest.warns(mx.FitWarning, match="worth only"):
        fit = mx.ThresholdModel(WAVE).sample(50, chains=1, **QUICK)
    assert fit.diagnostics["min_ess"] <= 50


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sampler": "quick"}, "no sampler 'quick'"),
        ({"nuts_sampler": "pymc"}, "takes none of .'nuts_sampler'"),
        ({"chains": 0}, "chains=0"),
        ({"draws": 2.5}, "draws=2.5"),
    ],
)
def test_bad_options_are_refused_by_name(options, message):
    with pytest.raises(mx.DataError, match=message):
        mx.ThresholdModel(WAVE).sample(**QUICK | options)


def test_default_priors_need_no_slow_imports():
    script = (
        "import sys, mvext_bayes as mx; model = mx.ThresholdModel(mx.datasets.load('wave_surge'));"
        "model.sample(sampler='importance', random_seed=1).summary();"
        "print({'pytensor', 'arviz', 'arviz_stats', 'scipy.stats'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
