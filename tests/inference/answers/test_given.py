"""``given=`` in expectations, probabilities and event sets, against the exact joint chances."""

import numpy as np
import pandas as pd
import pytest

import mvext_bayes as mx

pytestmark = pytest.mark.filterwarnings("ignore:(.*The draws of|Simulation error|The levels of)")

QUICK = {"sampler": "importance", "draws": 20, "chains": 2, "random_seed": 1}
# Each of the 40 draws gets 2,000 events, so a mean over them is good to about 1%.
EVENTS = 800_000


def gumbel_table(rows, dim=2):
    z = mx.simulate.max_stable(mx.families.Logistic(0.7, dim), rows, random_seed=1)
    return pd.DataFrame(np.log(z), columns=list("abc")[:dim])


def trending():
    table = gumbel_table(5000).assign(year=np.linspace(0, 1, 5000))
    table["a"] += 2 * table["year"]
    return mx.ThresholdModel(table, covariates={"mu": "year"}, quantile=0.97)


MODELS = {
    "threshold": lambda: mx.ThresholdModel(gumbel_table(5000)),
    "gpd": lambda: mx.ThresholdModel(gumbel_table(5000), likelihood="gpd"),
    "fading": lambda: mx.ThresholdModel(gumbel_table(5000), "gaussian"),
    "average": lambda: mx.ThresholdModel(gumbel_table(5000), ["logistic", "inverted_logistic"]),
    "maxima": lambda: mx.MaximaModel(gumbel_table(1000)),
    "covariates": trending,
}


@pytest.mark.parametrize("kind", MODELS)
def test_a_rare_condition_gives_the_exact_conditional_chance(kind):
    fit = MODELS[kind]().sample(**QUICK)
    asked = {"given": {"a": 11}, "covariates": {"year": [0, 0.6]} if kind == "covariates" else None}
    exact = fit.joint_exceedance({"b": 8}, **asked)
    found = fit.probability(lambda x: x["b"] > 8, n=EVENTS, **asked)
    assert found.mean == pytest.approx(exact.mean, rel=0.03)
    events = fit.simulate(20_000, random_seed=1, **asked)
    assert len(events) == 20_000
    assert (events["a"] > 11).all()
    assert (events["b"] > 8).mean() == pytest.approx(exact.mean, rel=0.04)


@pytest.fixture(scope="module")
def three():
    return mx.ThresholdModel(gumbel_table(5000, 3)).sample(**QUICK)


def test_the_mean_beyond_a_level_is_the_generalized_paretos(three):
    drawn = three.idata["posterior"].sel(variable="a")
    sigma, xi = (drawn[name].to_numpy().ravel() for name in ("sigma", "xi"))
    mean = 7 + (sigma + xi * (7 - three.thresholds["a"])) / (1 - xi)
    found = three.expectation(lambda x: x["a"], given={"a": 7}, n=EVENTS)
    np.testing.assert_allclose(found.draws, mean, rtol=0.025)
    assert found.mean == pytest.approx(mean.mean(), rel=0.004)


def test_two_levels_are_both_passed(three):
    given = {"a": 8, "b": 9}
    exact = three.joint_exceedance({"c": 8}, given=given)
    found = three.probability(lambda x: x["c"] > 8, given=given, n=EVENTS)
    assert found.mean == pytest.approx(exact.mean, rel=0.03)
    assert (three.simulate(500, given=given, random_seed=1)[["a", "b"]] > [8, 9]).all(axis=None)


def test_an_ordinary_condition_takes_in_the_ordinary_rows(three):
    own = three.data.query("a > 1")["b"]
    found = three.expectation(lambda x: x["b"], given={"a": 1}, n=200_000)
    assert found.value == pytest.approx(own.mean(), abs=2 * own.sem())
    events = three.simulate(20_000, given={"a": 1}, random_seed=1)
    assert events["b"].mean() == pytest.approx(own.mean(), abs=2 * own.sem())


def test_an_infinite_mean_stays_infinite():
    fit = mx.ThresholdModel(np.exp(1.6 * gumbel_table(5000))).sample(**QUICK)
    with pytest.warns(mx.FitWarning, match="infinite"):
        assert fit.expectation(lambda x: x["b"], given={"a": 1e4}, n=40_000).value == np.inf


def test_a_condition_that_cannot_happen_is_refused():
    fit = mx.ThresholdModel(-np.exp(-0.3 * gumbel_table(5000))).mle()
    for ask in (fit.probability, fit.expectation):
        with pytest.raises(mx.DataError, match="past the fitted end"):
            ask(lambda x: x["b"] > 0, given={"a": 5})
    with pytest.raises(mx.DataError, match="one level for each"):
        fit.simulate(5, given={"a": [-0.1, -0.2]})
