import math

import numpy as np
import pytest

import mvext_bayes as mx
from mvext_bayes.risk import DualPower, principle_premium

DANISH = mx.datasets.load("danish_fire")["loss"]
EXPONENTIAL = -np.log((np.arange(20_000) + 0.5) / 20_000)
CAUTIOUS = {"utility": lambda wealth: -np.exp(-0.2 * wealth)}


@pytest.mark.parametrize(
    ("principle", "options", "truth"),
    [
        ("net", {}, 2),
        ("expected_value", {"loading": 0.2}, 2.4),
        ("variance", {"loading": 0.5}, 4),
        ("standard_deviation", {"loading": 0.5}, 3),
        ("exponential", {"loading": 0.1}, -math.log(0.8) / 0.1),
        ("esscher", {"loading": 0.1}, 2.5),
        ("esscher", {"loading": 0.2, "market": EXPONENTIAL}, 2.5),
        ("equivalent_utility", {"utility": lambda w: -math.exp(-0.1 * w)}, -math.log(0.8) / 0.1),
        ("equivalent_utility", {"utility": lambda w: -((np.minimum(w, 99) - 99) ** 2)}, 2.0202),
        ("swiss", {"utility": lambda x: x**2, "share": 0}, math.sqrt(8)),
        ("swiss", {"utility": lambda x: np.exp(0.1 * x), "share": 0.5}, -math.log(0.8) / 0.1),
        ("proportional_hazard", {"loading": 1.25}, 2.5),
        ("distortion", {"distortion": DualPower(2)}, 3),
    ],
)
def test_principles_give_the_known_premium_of_an_exponential_loss(principle, options, truth):
    found = principle_premium(2 * EXPONENTIAL, principle, resamples=0, **options)
    # The grid stops at a probability of 1 / 40,000.
    assert found.value == pytest.approx(truth, rel=1e-3)


def test_bootstrap_interval_of_the_mean_has_its_standard_error():
    x = EXPONENTIAL[10::20]
    found = principle_premium(x, "net", random_seed=0)
    assert found.draws.std() / (x.std() / 1000**0.5) == pytest.approx(1, abs=4 / np.sqrt(1000))
    assert found.lower < x.mean() < found.upper < np.inf


@pytest.mark.parametrize(
    ("principle", "options"),
    [
        ("variance", {"loading": 0.1}),
        ("standard_deviation", {"loading": 0.1}),
        ("exponential", {"loading": 1e-4}),
        ("esscher", {"loading": 1e-4}),
        ("equivalent_utility", CAUTIOUS),
        ("swiss", {"utility": lambda x: np.maximum(x, 0) ** 3, "share": 0.5}),
        ("proportional_hazard", {"loading": 2}),
    ],
)
def test_a_missing_moment_makes_the_premium_infinite_unless_limited(principle, options):
    with pytest.warns(mx.FitWarning, match="infinite"):
        assert principle_premium(DANISH, principle, resamples=0, **options).value == np.inf
    layer = principle_premium(DANISH, principle, retention=10, limit=20, resamples=0, **options)
    assert np.clip(DANISH - 10, 0, 20).mean() < layer.value < 20


def test_a_swiss_premium_that_is_the_greatest_loss_needs_a_bounded_tail():
    options = {"utility": lambda x: np.maximum(x, 0), "share": 1, "resamples": 0}
    with pytest.warns(mx.FitWarning, match="only for xi below 0,"):
        assert principle_premium(DANISH, "swiss", **options).value == np.inf


def test_an_exponential_tail_bears_only_a_small_exponential_loading():
    with pytest.warns(mx.FitWarning, match="infinite"):
        assert principle_premium(EXPONENTIAL, "exponential", loading=1.5, resamples=0).value > 1e308


@pytest.mark.parametrize(
    ("principle", "options", "message"),
    [
        ("dutch", {}, "no principle 'dutch'"),
        ("variance", {}, "needs loading="),
        ("variance", {"loading": -1}, "positive"),
        ("net", {"loading": 0.1}, "does not apply"),
        ("esscher", {"loading": 0.1, "market": [1, 2]}, "market has 2 rows"),
        ("equivalent_utility", {"utility": np.log, "wealth": 5}, "raise wealth="),
    ],
)
def test_bad_options_are_refused(principle, options, message):
    with pytest.raises(mx.DataError, match=message):
        principle_premium(DANISH, principle, **options)
