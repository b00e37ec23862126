import numpy as np
import pytest

import mvext_bayes as mx
from mvext_bayes.data._bundled import CATALOGUE
from mvext_bayes.data._prepare._codes import likely_codes
from mvext_bayes.data._prepare._pipeline import maxima_observations, threshold_observations


def flows(size):
    return np.random.default_rng(0).gamma(2, 1.5, size).round(4)


@pytest.mark.parametrize("size", [60, 500_000])
@pytest.mark.parametrize(
    "codes",
    [
        {-100: 15},
        {-100: 1},
        {-1: 4},
        {997: 6, 998: 2, 999: 1},
        {4321: 5, -55: 3},
        {-200: 3, -100: 3},
    ],
)
def test_codes_are_found_whatever_their_spelling(size, codes):
    values = np.r_[flows(size), np.repeat(list(codes), list(codes.values()))]
    assert likely_codes(values) == codes


def test_zero_is_a_code_only_far_below_the_rest():
    assert likely_codes(np.r_[1000 + flows(200), [0] * 4]) == {0: 4}
    assert likely_codes(np.r_[5 + flows(200), [0] * 40]) == {}


def test_heavy_rounded_and_capped_tails_are_rarely_taken_for_codes():
    rng = np.random.default_rng(1)
    alarms = []
    for _ in range(200):
        x = 10 / rng.uniform(size=300)
        treated = (x, x.round(-1), np.minimum(x, np.quantile(x, 0.97)))
        alarms += [bool(likely_codes(each)) for each in treated]
    assert np.mean(alarms) < 0.01


@pytest.mark.parametrize("name", CATALOGUE)
def test_no_bundled_column_has_a_code(name):
    for _, column in mx.datasets.load(name).select_dtypes("number").items():
        assert likely_codes(column.to_numpy(float)) == {}


def test_a_declared_limit_is_no_code():
    losses = np.r_[flows(2000), [500] * 6]
    with pytest.warns(mx.FitWarning, match="holds 500 in 6 row.*censored="):
        threshold_observations(losses)
    assert threshold_observations(losses, censored={"x0": 500}).doubts == ()


@pytest.mark.parametrize(("sign", "message"), [(1, "mass at zero"), (-1, "cannot give")])
def test_maxima_of_zero_are_told_how_they_are_fitted(sign, message):
    with pytest.warns(mx.FitWarning, match=message):
        maxima_observations(np.r_[sign * flows(50), [0] * 8])
