"""Low caps, years of zero, and covariates below the threshold, against known truths."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import mvext_bayes as mx
from mvext_bayes.families import Logistic


def assert_holds(estimate, truth, widest):
    """Within 3.5 standard errors on the log scale, which are themselves below ``widest``."""
    error = np.log(estimate.draws).std()
    assert error < widest
    assert abs(np.log(estimate.value / truth)) < 3.5 * error, (estimate, truth)


def pareto_pair(n, seed):
    """P(X > x) = x^-3 in both columns, with logistic dependence."""
    z = mx.simulate.max_stable(Logistic(0.6), n, random_seed=seed)
    return pd.DataFrame((-np.expm1(-1 / z)) ** (-1 / 3), columns=["a", "b"])


def both_beyond(a, b):
    t = -np.log1p(-(np.array([a, b]) ** -3.0))
    return a**-3.0 + b**-3.0 + np.expm1(-((t ** (1 / 0.6)).sum() ** 0.6))


@pytest.fixture(scope="module")
def half_have_a_low_limit():
    table = pareto_pair(40_000, 1)
    limit = np.where(np.random.default_rng(2).random(len(table)) < 0.5, 1.7, np.inf)
    table = table.assign(a=np.minimum(table["a"], limit), capped=table["a"] > limit)
    return mx.ThresholdModel(table, threshold=2.5, censored={"a": "capped"}).mle()


def test_caps_below_the_threshold_bias_neither_the_rate_nor_the_dependence(half_have_a_low_limit):
    assert_holds(half_have_a_low_limit.joint_exceedance({"a": 5}), 0.008, 0.08)
    assert_holds(half_have_a_low_limit.joint_exceedance([5, 5]), both_beyond(5, 5), 0.08)
    # Replicates that showed the hidden exceedances would have half as many again of these.
    counts = half_have_a_low_limit.check(n=100).loc[["one alone", "all together"]]
    np.testing.assert_allclose(counts["expected"], counts["observed"], rtol=3.5 / np.sqrt(650))


def test_the_body_makes_up_for_its_capped_values(half_have_a_low_limit):
    assert_holds(half_have_a_low_limit.premium(mx.risk.Net(), "a"), 1.5, 0.01)
    assert_holds(half_have_a_low_limit.expectation(lambda x: x["a"], n=100_000), 1.5, 0.015)


def test_a_frequency_that_caps_hide_comes_from_the_model_or_is_refused(half_have_a_low_limit):
    table = pareto_pair(20_000, 3)
    fit = mx.ThresholdModel(table.assign(a=table["a"].clip(upper=4)), censored={"a": 4}).mle()
    with pytest.warns(mx.FitWarning, match="assumed to hold"):
        assert_holds(fit.joint_exceedance({"a": 4.5}, given={"b": 2}), both_beyond(4.5, 2) * 8, 0.1)
    with pytest.raises(mx.DataError, match="censoring leaves"):
        half_have_a_low_limit.joint_exceedance([2, 2])


def test_one_small_capped_value_does_not_censor_its_block():
    table = pareto_pair(60_000, 4)[["a"]]
    limit = np.where(np.random.default_rng(5).random(len(table)) < 0.4, 1.7, np.inf)
    table = table.assign(a=np.minimum(table["a"], limit), capped=table["a"] > limit)
    fit = mx.MaximaModel(table, block=100, censored={"a": "capped"}).mle()
    assert_holds(fit.return_level(10), (1 - 0.9**0.01) ** (-1 / 3), 0.05)


def test_answers_below_the_threshold_follow_the_covariates():
    rng = np.random.default_rng(6)
    t = rng.uniform(-1, 1, 20_000)
    table = pd.DataFrame({"x": 10 + t + rng.gumbel(size=len(t)), "t": t})
    fit = mx.ThresholdModel(table, quantile=0.9, covariates={"mu": "t"}).mle()
    mean = fit.premium(mx.risk.Net(), covariates={"t": -1})
    assert_holds(mean, 9 + np.euler_gamma, 0.01)
    assert "nearest covariates" in mean.note
    chance = fit.probability(lambda e: e["x"] > 11, covariates={"t": -1}, n=100_000)
    assert_holds(chance, stats.gumbel_r.sf(2), 0.12)
    with pytest.warns(mx.FitWarning, match="outside the data's"):
        fit.premium(mx.risk.Net(), covariates={"t": -2})


def test_a_premium_shifts_with_the_data():
    table, steep = pareto_pair(8000, 7) ** 0.3, mx.risk.ProportionalHazard(4)
    # The layer keeps the premium finite, and reaches far past the simulated events.
    near, far = (mx.ThresholdModel(table + shift).mle() for shift in (0, 1e4))
    premiums = [
        fit.premium(steep, limit=1e12, n=40_000, random_seed=1).value for fit in (near, far)
    ]
    assert premiums[1] - 2e4 == pytest.approx(premiums[0], rel=1e-3)


GRID = (np.arange(32) + 0.5) / 32


def test_years_of_zero_are_a_mass_beside_the_distribution_of_the_others():
    wet = stats.genextreme.ppf(GRID, -0.1, 40, 8)
    with pytest.warns(mx.FitWarning, match="exactly 0"):
        fit = mx.MaximaModel(np.r_[np.zeros(8), wet]).mle()
    alone = mx.MaximaModel(wet).mle()
    assert fit.summary().loc["zero[x0]", "value"] == pytest.approx(0.2, abs=1e-4)
    assert fit.log_likelihood == pytest.approx(alone.log_likelihood + np.log(0.2**8 * 0.8**32))
    assert fit.return_level(100).value == pytest.approx(alone.return_level(80).value, rel=1e-4)
    assert fit.quantile(0.1).value == 0
    layer = {"distortion": mx.risk.Net(), "limit": 500}
    assert fit.premium(**layer).value == pytest.approx(0.8 * alone.premium(**layer).value, rel=1e-3)
    dry = (fit.simulate(5000, random_seed=1)["x0"] == 0).sum()
    assert stats.binomtest(dry, 5000, 0.2).pvalue > 1e-3


def test_a_river_that_dries_up_has_a_low_flow_of_zero():
    flow = stats.weibull_min.ppf((np.arange(50) + 0.5) / 50, 2.5, 0, 10)
    # The other minima come right up to 0, so their tail ends abruptly.
    with pytest.warns(mx.FitWarning, match="exactly 0|not asymptotically normal"):
        fit = mx.MaximaModel(np.maximum(flow - flow[9], 0), tail="lower").mle()
    assert fit.return_level(10).value == 0
    assert fit.return_level(2).value == pytest.approx(np.median(flow) - flow[9], rel=0.1)
    assert fit.joint_exceedance(0).value == 0


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_the_likelihood_with_zeros_sums_to_one_over_a_variable(tail):
    """Over a, with its mass at zero, the joint density leaves that of b."""
    values = np.linspace(1e-9, 40, 801)
    table = pd.DataFrame({"a": np.r_[0, 0, values], "b": np.r_[5.0, 6.0, np.full(len(values), 5)]})
    with pytest.warns(mx.FitWarning):
        problem = mx.MaximaModel(table, tail=tail)._problem
    margins = {"mu": [20.0, 5.5], "sigma": [1.0, 1.0], "xi": [0.0, 0.0], "zero": [0.3]}
    with np.errstate(all="ignore"):
        point = {k: np.array(v) for k, v in (margins | {"alpha": 0.6}).items()}
        density = np.nan_to_num(np.exp(problem.likelihood.pointwise(point)))
    wanted = stats.gumbel_r.pdf(-0.5 if tail == "upper" else 0.5)
    assert density[0] + integrate.simpson(density[2:], x=values) == pytest.approx(wanted, rel=1e-5)
