"""Answers from known parameters, against closed forms and numerical integrals."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import integrate, stats

import mvext_bayes as mx
from mvext_bayes.families import Logistic
from mvext_bayes.risk import DualPower, Net, ProportionalHazard, TailValueAtRisk

PARETO = stats.genpareto(0.3)
UNIFORM = np.exp(-1 / mx.simulate.max_stable(Logistic(0.6, 3), 20_000, random_seed=1))
TABLE = pd.DataFrame(PARETO.ppf(UNIFORM), columns=list("abc"))
THRESHOLD = PARETO.ppf(0.9)


def known(model, **values):
    """A fit whose 400 draws are these parameters; a list gives one value for each draw."""
    variables = {}
    for name, axes in model._problem.axes.items():
        draws = np.reshape(values[name], (1, -1, *[1] * len(axes))).astype(float)
        shape = (1, 400, *map(len, axes.values()))
        variables[name] = (("chain", "draw", *axes), np.broadcast_to(draws, shape))
    return mx.Fit(model._problem, xr.DataTree.from_dict({"posterior": xr.Dataset(variables)}))


def threshold_fit(likelihood="evd", xi=0.3, columns="abc", **options):
    model = mx.ThresholdModel(
        TABLE[list(columns)], threshold=THRESHOLD, likelihood=likelihood, **options
    )
    return known(model, alpha=0.6, xi=xi, sigma=1 + 0.3 * THRESHOLD, rate=0.1)


def maxima_fit():
    return known(mx.MaximaModel(TABLE[["a", "b"]][:50]), alpha=0.6, mu=3, sigma=2, xi=0.2)


def below(*levels):
    return np.exp(-(sum((-PARETO.logcdf(x)) ** (1 / 0.6) for x in levels) ** 0.6))


def test_all_any_and_conditional_exceedances_follow_from_the_distribution_function():
    fit, levels = threshold_fit(per_year=50), {"a": 10, "c": 20}
    both = 1 - below(10) - below(20) + below(10, 20)
    assert fit.joint_exceedance(levels).value == pytest.approx(both, rel=1e-10)
    assert fit.joint_exceedance(levels, "any").value == pytest.approx(1 - below(10, 20), rel=1e-10)
    given = fit.joint_exceedance({"a": 10}, given={"c": 20})
    assert given.value == pytest.approx(both / PARETO.sf(20), rel=1e-10)
    either = fit.joint_exceedance({"a": 10, "b": 8}, "any", given={"c": 20}).value
    assert either == pytest.approx(1 - (below(10, 8) - below(10, 8, 20)) / PARETO.sf(20))
    periods = fit.return_period({"a": [10, 10], "c": [20, 30]})
    assert periods.value[0] == pytest.approx(1 / (50 * both))
    assert list(periods.index) == [(10, 20), (10, 30)]
    np.testing.assert_allclose(
        fit.return_level([10, 100], "b").value, PARETO.isf([1 / 500, 1 / 5000])
    )
    np.testing.assert_allclose(fit.chi().value, [2 - 2**0.6] * 3)
    assert fit.extremal_coefficient().value == pytest.approx(3**0.6)


def test_far_in_the_tail_the_joint_probability_is_chi_times_the_marginal_one():
    chi = 3 - 3 * 2**0.6 + 3**0.6
    for likelihood in ("evd", "gpd"):
        found = threshold_fit(likelihood).joint_exceedance([PARETO.isf(1e-30)] * 3)
        assert found.value == pytest.approx(chi * 1e-30, rel=1e-9, abs=0)
    beyond = threshold_fit(xi=-0.5).joint_exceedance({"a": 100, "b": 5})
    assert beyond.upper == 0
    assert "past the fitted end" in beyond.note


def test_levels_below_a_threshold_come_from_the_data_with_a_warning():
    fit = threshold_fit()
    with pytest.warns(mx.FitWarning, match="assumed to hold"):
        mixed = fit.joint_exceedance({"a": 1, "b": 20})
    assert mixed.value == pytest.approx(1 - below(1) - below(20) + below(1, 20), rel=2e-3)
    with pytest.warns(mx.FitWarning, match="sample frequency"):
        ordinary = fit.joint_exceedance({"a": 1, "b": 2})
    assert ordinary.value == ((TABLE.a > 1) & (TABLE.b > 2)).mean()


@pytest.mark.parametrize("fit", [threshold_fit, lambda: threshold_fit("gpd"), maxima_fit])
@pytest.mark.parametrize("rarity", [1e-2, 1e-8])
def test_a_region_given_as_a_function_matches_the_exact_answer(fit, rarity):
    fit = fit()
    a, b = fit.quantile(1 - rarity, "a").value, fit.quantile(1 - 3 * rarity, "b").value
    with pytest.warns(mx.FitWarning, match="Simulation error"):
        found = fit.probability(lambda x: (x.a > a) & (x.b > b), n=100_000, random_seed=1)
    error = found.draws.std() / 20
    assert abs(found.draws.mean() - fit.joint_exceedance({"a": a, "b": b}).value) < 4 * error
    assert error < 0.01 * found.value


@pytest.mark.filterwarnings("ignore:Simulation error")
@pytest.mark.parametrize("xi", [0.3, 0.97])
def test_an_expectation_matches_its_closed_form_even_where_it_barely_exists(xi):
    found = threshold_fit(xi=xi).expectation(lambda x: np.maximum(x.a - THRESHOLD, 0), n=200_000)
    wanted = 0.1 * (1 + 0.3 * THRESHOLD) / (1 - xi)
    assert abs(found.draws.mean() - wanted) < 4 * found.draws.std() / 20 < 0.02 * wanted


@pytest.mark.filterwarnings("ignore:Simulation error")
def test_infinite_expectations_and_premiums_are_said_to_be():
    fit = threshold_fit(xi=np.repeat([0.3, 0.6], [360, 40]))
    with pytest.warns(mx.FitWarning, match="infinite under 10.00%"):
        square = fit.expectation(lambda x: x.a * x.b, n=40_000)
    assert np.isfinite(square.value)
    assert square.upper == np.inf
    assert np.isfinite(fit.expectation(lambda x: np.minimum(x.a * x.b, 1e6), n=40_000).upper)
    for variables in ("a", ["a", "b"]):
        with pytest.warns(mx.FitWarning, match="infinite under 10.00%"):
            assert fit.premium(ProportionalHazard(2), variables, n=40_000).upper == np.inf


@pytest.mark.parametrize("distortion", [Net(), DualPower(1.366), TailValueAtRisk(0.01)], ids=repr)
def test_premiums_are_integrals_of_the_distorted_survival_function(distortion):
    def integral(margin, start, stop):
        edges = np.clip([start, margin.isf(0.01), 1e3, stop], start, stop)
        pieces = pairwise(edges)
        return sum(integrate.quad(lambda x: distortion(margin.sf(x)), *ends)[0] for ends in pieces)

    fit, gev = threshold_fit(), stats.genextreme(-0.2, 3, 2)
    layer = fit.premium(distortion, "a", retention=5, limit=30)
    assert layer.value == pytest.approx(integral(PARETO, 5, 35), rel=1e-6)
    # The part below the threshold is the sample's, with a standard error of 0.5%.
    assert fit.premium(distortion, "a").value == pytest.approx(
        integral(PARETO, 0, np.inf), rel=0.02
    )
    found = maxima_fit().premium(distortion, "a", retention=1)
    assert found.value == pytest.approx(integral(gev, 1, np.inf), rel=1e-4)


def test_the_premium_of_a_sum_and_its_diversification_match_plain_simulation():
    uniform = np.exp(-1 / mx.simulate.max_stable(Logistic(0.6), 4_000_000, random_seed=2))
    worst = np.sort(PARETO.ppf(uniform).sum(axis=1))[-40_000:].mean()
    fit, tvar = threshold_fit(columns="ab"), TailValueAtRisk(0.01)
    # Three standard errors of the plain simulation are 1%.
    assert fit.premium(tvar, n=400_000).value == pytest.approx(worst, rel=0.012)
    benefit = fit.diversification_benefit(tvar, n=400_000).value
    assert benefit == pytest.approx(2 * fit.premium(tvar, "a").value - worst, abs=0.012 * worst)
    assert fit.diversification_benefit(Net(), n=40_000).value == pytest.approx(0, abs=1e-3)


def test_synthetic_events_have_the_fitted_distribution():
    events = threshold_fit().simulate(200_000, random_seed=3)
    assert list(events) == list("abc")
    for levels in ([5, 5, 5], [4, 20, 9]):
        chance = 1 - below(*levels)
        assert abs((events > levels).any(axis=1).mean() - chance) < 4 * np.sqrt(chance / 200_000)
    maxima = maxima_fit().simulate(20_000, random_seed=4)
    assert stats.kstest(maxima.b, stats.genextreme(-0.2, 3, 2).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.joint_exceedance({"d": 9}), "no column 'd'"),
        (lambda fit: fit.joint_exceedance({"a": np.nan}), "finite"),
        (lambda fit: fit.joint_exceedance({"a": 9}, "most"), "'all' or 'any'"),
        (lambda fit: fit.joint_exceedance({"a": 9}, covariates={"t": 1}), "no covariates"),
        (lambda fit: fit.quantile(1), "between 0 and 1"),
        (lambda fit: fit.probability(lambda x: x.a), "True or False"),
        (lambda fit: fit.expectation(lambda x: x.a.sum()), "one value for each row"),
        (lambda fit: fit.expectation(lambda x: x["d"]), "with the columns"),
        (lambda fit: fit.simulate(10**10), "in batches"),
    ],
)
def test_bad_questions_name_their_cause(ask, message):
    with pytest.raises(mx.DataError, match=message):
        ask(threshold_fit())
