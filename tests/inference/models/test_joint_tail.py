import pickle

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import mvext_bayes as mx

SAMPLER = {"draws": 1500, "tune": 500, "chains": 2, "progressbar": False, "random_seed": 1}
LEVELS = {"x0": 100, "x1": 100}
TRUTH = 1e-4


@pytest.fixture(scope="module")
def data():
    return mx.simulate.copula("independence", 3000, margins=stats.pareto(1), random_seed=1)


@pytest.fixture(scope="module")
def fit(data):
    return mx.JointTailModel(data, LEVELS, 300, scale="pareto").sample(**SAMPLER)


def test_plain_posterior_matches_a_grid_integration(data):
    reach = np.sort((3001 / (3001 - stats.rankdata(data, axis=0))).min(axis=1))[::-1]
    z = (reach[:100] / reach[100])[reach[:100] > reach[100], None, None]
    eta, bend = np.meshgrid(np.geomspace(0.15, 3, 150), np.geomspace(0.02, 30, 150))
    delta, fading = -np.minimum(eta, 1) * (1 - bend), z ** (-1 / eta)
    slope = 1 + delta * (1 - (1 - 1 / eta) * fading)
    log_h = np.log(slope / eta) - (1 / eta + 1) * np.log(z * (1 + delta * (1 - fading)))
    prior = stats.norm.pdf(np.log(eta), -np.log(2) / 2, 0.75) * stats.norm.pdf(np.log(bend))
    weights = prior * np.exp(log_h.sum(axis=0) - log_h.sum(axis=0).max())

    fit = mx.JointTailModel(data, LEVELS, 100, 0, scale="pareto").sample(**SAMPLER)
    for name, grid in {"eta": eta, "delta": delta}.items():
        row, mean = fit.summary().loc[name], float(fit.idata["posterior"][name].mean())
        assert abs(mean - np.average(grid, weights=weights)) < 4 * row["sd"] / np.sqrt(row["ess"])


def test_an_asymptotically_independent_truth_is_recovered(fit, data):
    logs = np.log(fit.joint_exceedance().draws)
    assert abs(logs.mean() - np.log(TRUTH)) < 3 * logs.std()
    asymptotic = mx.estimators.failure_probability(data, LEVELS, 300, scale="pareto")
    error = np.log(asymptotic.upper / asymptotic.value) / stats.norm.ppf(0.975)
    assert logs.std() == pytest.approx(error, rel=0.15)
    # The classical estimator's error sets the bound, and not the posterior's own.
    classical = mx.estimators.eta(data, 300)
    assert abs(fit.summary().loc["eta", "value"] - 0.5) < 0.75 * (classical.upper - classical.lower)


def test_robust_posterior_is_as_wide_as_the_estimators_error():
    """On an exact Pareto tail, the estimator's asymptotic standard error is the truth."""
    x = (np.arange(1, 20_001) / 20_001) ** -1.0
    model = mx.JointTailModel(np.column_stack([x, x]), [1e4, 1e4], 1000, scale="pareto")
    errors = [
        np.log(result.summary().loc["eta", "upper"] / result.summary().loc["eta", "lower"])
        for result in (model.sample(**SAMPLER), model.mle())
    ]
    # Without its weight, the posterior would be 1.8 times as wide. Quantiles err by about 5%.
    assert errors[0] == pytest.approx(errors[1], rel=0.2)


def test_robust_posterior_sets_outliers_aside():
    data = mx.simulate.copula("fgm", 2000, theta=-1, random_seed=2)
    spoiled = mx.simulate.contaminate(data, 0.01, random_seed=2)
    plain, robust = (
        mx.JointTailModel(spoiled, [20, 20], 600, robustness, scale="pareto").sample(**SAMPLER)
        for robustness in (0, 0.5)
    )
    assert robust.summary().loc["eta", "upper"] < plain.summary().loc["eta", "lower"]
    assert abs(robust.summary().loc["eta", "value"] - 1 / 3) < 0.1


def test_margins_add_their_uncertainty_in_any_units(data):
    levels = np.array([50, 2000])
    known = mx.JointTailModel(data, levels, 300, scale="pareto").sample(**SAMPLER)
    first, second = (
        mx.JointTailModel(data * unit, levels * unit, 300).sample(**SAMPLER) for unit in (1, 1e6)
    )
    logs = [np.log(each.joint_exceedance().draws) for each in (known, first, second)]
    assert logs[1].std() > logs[0].std()
    assert abs(logs[1].mean() - np.log(1e-5)) < 3 * logs[1].std()
    # Each mean rests on at least 400 effective draws.
    assert abs(logs[1].mean() - logs[2].mean()) < 4 * logs[1].std() * np.sqrt(2 / 400)
    assert {"rate[x0]", "xi[x1]"} < set(first.summary().index)
    assert "xi[x0]" not in first.summary().index


def test_a_level_past_the_fitted_end_still_has_an_upper_bound():
    data = mx.simulate.copula("gumbel", 600, theta=2, margins=stats.genpareto(-0.1), random_seed=3)
    tail = mx.estimators.fit_gpd(data[:, 1], k=71).summary()["value"]
    level = 1.01 * (np.sort(data[:, 1])[-72] - tail["sigma"] / tail["xi"])
    with pytest.raises(mx.DataError, match="ends at"):
        mx.JointTailModel(data, [2, level]).mle()
    found = mx.JointTailModel(data, [2, level]).sample(**SAMPLER).joint_exceedance()
    assert found.lower == 0 < found.upper < 3 / 600


def test_mle_is_the_classical_estimator(data):
    best = pickle.loads(pickle.dumps(mx.JointTailModel(data, LEVELS, 300))).mle()
    expected = mx.estimators.failure_probability(data, LEVELS, 300)
    assert best.summary().loc["probability"].tolist() == expected.to_frame().iloc[0].tolist()
    assert best.joint_exceedance().value == expected.value
    assert best.status == "converged"


def test_a_prior_replaces_the_default(data):
    model = mx.JointTailModel(data, LEVELS, priors={"eta": pm.Uniform.dist(0, 0.8)}).pymc_model
    assert pm.logp(model["eta"], 0.4).eval(mode="FAST_COMPILE") == pytest.approx(-np.log(0.8))


def test_only_its_own_levels_are_answered(fit, data):
    assert fit.joint_exceedance({"x1": 100, "x0": 100}).value == fit.joint_exceedance().value
    with pytest.raises(mx.DataError, match="those levels alone"):
        fit.joint_exceedance({"x0": 100, "x1": 200})


def test_a_fit_on_the_pareto_scale_is_not_compared_with_data_units(fit, data):
    table = mx.estimators.compare_exceedance(data, LEVELS, fit=fit, resamples=0)
    assert np.isnan(table.loc["posterior", "value"])
    assert "Pareto scale" in table.loc["posterior", "note"]


def test_levels_inside_the_threshold_are_refused(data):
    with pytest.raises(mx.DataError, match="Raise k above"):
        mx.JointTailModel(data, [2, 2], 100)
