"""Counts of exceedances, against the logistic law's, which are sums over its exchangeable sites."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import comb

import mvext_bayes as mx
from mvext_bayes.inference._answers._exact import joint_exceedance
from mvext_bayes.inference._law._ensemble import Ensemble
from mvext_bayes.inference._problem._coordinates import Coordinates

DIM = 12


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    monkeypatch.setattr("mvext_bayes.inference._answers._at_least._DRAWS", 12)


@pytest.fixture(scope="module")
def table():
    z = mx.simulate.max_stable(mx.families.Logistic(0.6, DIM), 3000, random_seed=1)
    return pd.DataFrame(np.log(z), columns=[f"s{j}" for j in range(DIM)])


@pytest.fixture(scope="module")
def fit(table):
    return mx.ThresholdModel(table, per_year=100).mle()


def exact_counts(fit, chance):
    """At the estimate, for levels that all have this chance."""
    alpha, t = fit.summary().loc["alpha", "value"], -np.log1p(-chance)
    return np.array(
        [
            comb(DIM, k)
            * sum(
                (-1) ** j * comb(k, j) * np.expm1(-t * (DIM - k + j) ** alpha) for j in range(k + 1)
            )
            + (k == 0)
            for k in range(DIM + 1)
        ]
    )


def levels_of(fit, chance):
    return fit.quantile(1 - chance).to_frame()["value"].to_dict()


@pytest.mark.parametrize("chance", [1e-2, 1e-7])
def test_at_least_so_many_and_their_distribution(fit, chance):
    levels, exact = levels_of(fit, chance), exact_counts(fit, chance)
    for least in (1, 2, 7, DIM):
        # An estimate gets 25,000 events or more, which leave an error of about 1%.
        found = fit.joint_exceedance(levels, least)
        assert found.value == pytest.approx(exact[least:].sum(), rel=0.04)
    assert fit.return_period(levels, 7).value == pytest.approx(0.01 / exact[7:].sum(), rel=0.04)
    counts = fit.exceedance_count(levels)
    np.testing.assert_allclose(counts.value, exact, rtol=0.04)
    np.testing.assert_allclose(counts.draws.sum(axis=1), 1)


def test_unequal_levels_and_a_condition_agree_with_the_formulas(fit):
    a, b, c = {"s0": 5.0}, {"s1": 7.0}, {"s2": 9.0}

    def two_of_three(**options):
        pairs = sum(fit.joint_exceedance(x, **options).value for x in (a | b, a | c, b | c))
        return pairs - 2 * fit.joint_exceedance(a | b | c, **options).value

    for options in ({}, {"given": {"s3": 8.0, "s4": 7.0}}):
        found = fit.joint_exceedance(a | b | c, 2, **options)
        assert found.value == pytest.approx(two_of_three(**options), rel=0.04)


def test_any_of_many_given_another_has_no_limit(fit):
    levels = levels_of(fit, 1e-3)
    given, exact = {"s0": levels.pop("s0")}, exact_counts(fit, 1e-3)
    found = fit.joint_exceedance(levels, "any", given=given)
    assert found.value == pytest.approx(1 - exact[1] / DIM / 1e-3, rel=0.02)


@pytest.mark.filterwarnings("ignore::mvext_bayes.FitWarning")
@pytest.mark.parametrize(
    "build",
    [
        lambda data: mx.MaximaModel(data, block=30).mle(),
        lambda data: mx.ThresholdModel(data, likelihood="gpd").mle(),
        lambda data: mx.ThresholdModel(data, "gaussian").mle(),
        lambda data: mx.ThresholdModel(data, "husler_reiss", structure=mx.Graph()).mle(),
        lambda data: mx.ConditionalModel(data).mle(),
    ],
    ids=["maxima", "gpd", "gaussian", "graph", "conditional"],
)
def test_every_kind_of_law_counts_as_its_formulas_say(table, build):
    fit = build(table.iloc[:, :3])
    a, b, c = {"s0": 6.0}, {"s1": 6.5}, {"s2": 7.0}
    pairs = sum(fit.joint_exceedance(x).value for x in (a | b, a | c, b | c))
    wanted = pairs - 2 * fit.joint_exceedance(a | b | c).value
    # A conditional model's regressions do not quite agree with one another.
    tolerance = 0.2 if "Bootstrap" in type(fit).__name__ else 0.04
    assert fit.joint_exceedance(a | b | c, 2).value == pytest.approx(wanted, rel=tolerance)


def test_common_levels_count_the_points_of_other_storms_too(table):
    fit = mx.MaximaModel(table.iloc[:300, :3], "husler_reiss").mle()
    a, b, c = {"s0": 0.5}, {"s1": 0.7}, {"s2": 1.0}
    # No simulated event enters the formula, which covers the variables by separate points.
    wanted = [
        1 - fit.joint_exceedance(a | b | c, "any").value,
        fit.joint_exceedance(a | b | c).value,
    ]
    np.testing.assert_allclose(fit.exceedance_count(a | b | c).value[[0, 3]], wanted, rtol=0.01)


def test_lower_tails_and_covariate_rows(table):
    data = (-table.iloc[:, :3]).sub(np.arange(3000) % 2, axis=0).assign(odd=np.arange(3000) % 2)
    fit = mx.ThresholdModel(data, tail="lower", covariates={"mu": "odd"}).mle()
    a, b, c = {"s0": -6.0}, {"s1": -6.5}, {"s2": -7.0}
    at = {"covariates": {"odd": [0, 1]}}
    pairs = sum(fit.joint_exceedance(x, **at).value for x in (a | b, a | c, b | c))
    wanted = pairs - 2 * fit.joint_exceedance(a | b | c, **at).value
    assert fit.joint_exceedance(a | b | c, 2, **at).value == pytest.approx(wanted, rel=0.04)


def test_levels_that_ordinary_rows_can_pass_are_counted_in_the_data(fit, table):
    levels = {"s0": 1.0, "s1": 1.0, "s2": 6.0}
    with pytest.warns(mx.FitWarning, match="sample frequency"):
        found = fit.joint_exceedance(levels, 2)
    assert found.value == ((table[list(levels)] > pd.Series(levels)).sum(axis=1) >= 2).mean()
    with pytest.raises(mx.DataError, match="below their thresholds"):
        fit.exceedance_count(levels)


def test_a_wide_event_from_pairs_of_short_records_is_warned_of():
    z = mx.simulate.max_stable(mx.families.Logistic(0.6, 15), 400, random_seed=2)
    problem = mx.ThresholdModel(np.log(z), likelihood="pairwise", quantile=0.9)._problem
    coordinates = Coordinates(problem)
    ensemble = Ensemble(problem, coordinates.parameters(np.tile(coordinates.start(), (9, 1))), "")
    with pytest.warns(mx.FitWarning, match="about 40 extremes a site"):
        joint_exceedance(ensemble, np.full(15, 4.0), 8, None, None)


@pytest.mark.parametrize("how", [0, 4, 1.5, True, "some"])
def test_a_count_must_be_one_of_the_levels(fit, how):
    with pytest.raises(mx.DataError, match="whole number of the 3 levels"):
        fit.joint_exceedance({"s0": 6, "s1": 6, "s2": 6}, how)
