import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import mvext_bayes as mx
from mvext_bayes._digits import format_interval
from mvext_bayes._estimate import from_draws, from_standard_error
from mvext_bayes._frequency import sample_frequency


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((1977, 979.5, 4780), "2,000 [1,000, 4,800]"),
        ((1977, 12.3, 478_000), "2,000 [10, 480,000]"),
        ((1000.234, 1000.111, 1000.456), "1,000.23 [1,000.11, 1,000.46]"),
        ((-0.00123, -0.2012, 0.1987), "0.00 [-0.20, 0.20]"),
        ((1.234e-6, 4.321e-7, 3.456e-6), "1.2e-06 [4e-07, 3.5e-06]"),
        ((1977, 979.5, np.inf), "1,980 [980, inf]"),
        ((1977.4, np.nan, np.nan), "1,977 [n/a, n/a]"),
        ((0.12345, 0.12345, 0.12345), "0.1235 [0.1235, 0.1235]"),
        ((0, 0, 0.00246), "0 [0, 0.0025]"),
    ],
)
def test_digits_are_those_that_the_interval_supports(numbers, text):
    assert format_interval(*numbers) == text
    assert repr(mx.Estimate(*numbers)).startswith(text)
    np.testing.assert_array_equal(mx.Estimate(*numbers).to_frame().iloc[0], numbers)


def test_normal_and_binomial_intervals_take_any_level():
    logged = from_standard_error(1.0, 0.5, "").map(lambda x: np.exp(-x))
    found = logged.at_level(0.8)
    assert (found.lower, found.upper) == pytest.approx(
        stats.lognorm.interval(0.8, 0.5, 0, 1 / np.e)
    )
    assert found.at_level(0.95).upper == logged.upper
    assert pickle.loads(pickle.dumps(logged)).upper == logged.upper
    counted = sample_frequency(7, 90).at_level(0.8)
    assert (counted.lower, counted.upper) == pytest.approx(
        stats.binomtest(7, 90).proportion_ci(0.8)
    )


def test_an_interval_that_has_left_its_formula_is_refused():
    widened = replace(from_standard_error(1.0, 0.5, ""), upper=np.inf)
    with pytest.raises(mx.DataError, match="no draws or formula"):
        widened.at_level(0.8)


def test_failed_resamples_stay_out_of_another_interval():
    found = replace(from_draws(np.arange(101.0), ""), draws=np.append(np.arange(101.0), np.nan))
    assert found.at_level(0.8).upper == pytest.approx(90)
