from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mvext_bayes as mx
from mvext_bayes.data._prepare._observations import Observations
from mvext_bayes.data._prepare._pipeline import threshold_observations
from mvext_bayes.families import AsymmetricLogistic, Logistic
from mvext_bayes.inference._checks._persistence import (
    _standard_error,
    independence_message,
    persistence,
)

SAMPLES = 200


def gumbel(family, rows, rng=0):
    return np.log(mx.simulate.max_stable(family, rows, random_seed=rng))


def gaussian(correlation, rows, rng=0):
    options = {"correlation": correlation, "margins": stats.gumbel_r(), "random_seed": rng}
    return mx.simulate.copula("gaussian", rows, **options)


def observed(values, **fields):
    fields = {"thresholds": pd.Series(np.full(values.shape[1], 2.25))} | fields
    return Observations(pd.DataFrame(values), **fields)


def with_gaps(values, rng):
    return observed(np.where(rng.random(values.shape) < [0.3, 0.1], np.nan, values))


def with_policy_limits(values, rng):
    limits = np.full(values.shape, np.inf)
    limits[:, 0] = rng.choice([3.0, 4.5, np.inf], len(values))
    return observed(np.minimum(values, limits), capped=pd.DataFrame(values > limits))


def with_an_undeclared_cap(values, rng):
    return observed(np.minimum(values, [3.5, np.inf]))


def with_one_column_rounded(values, rng):
    return observed(np.column_stack([values[:, 0].round(), values[:, 1]]))


def as_maxima(values, rng):
    return observed(values, thresholds=None)


@pytest.mark.parametrize(
    ("family", "record"),
    [
        (Logistic(0.8), with_gaps),
        (Logistic(0.4), with_policy_limits),
        (Logistic(0.4), with_an_undeclared_cap),
        (Logistic(0.4), with_one_column_rounded),
        (AsymmetricLogistic([0.3], [[1.0, 0.4]]), as_maxima),
    ],
    ids=lambda item: getattr(item, "__name__", ""),
)
def test_the_statistic_is_standard_normal_where_dependence_persists(family, record):
    rng = np.random.default_rng(0)
    tests = [persistence(record(gumbel(family, 3000, rng), rng))[0, 1] for _ in range(SAMPLES)]
    scores = stats.norm.ppf([test.p_value for test in tests])
    assert abs(scores.mean()) < 3.5 / np.sqrt(SAMPLES)
    assert abs(scores.std() - 1) < 3.5 / np.sqrt(2 * SAMPLES)


@pytest.mark.parametrize(("chi", "share"), [(0.3, 0.5), (0.6, 0.2), (0.9, 0.5)])
def test_far_in_the_tail_the_variance_is_that_of_draisma_and_others(chi, share):
    k, rows, count = 1000, 10**9, 300
    hazards = k / rows * np.arange(1, count + 1) / count
    slopes = 1 - chi * np.array([share, 1 - share])
    error = _standard_error(1 / count - np.eye(count)[-1], hazards, slopes, rows)
    of_eta = (1 - chi) * (1 - 2 * chi * share * (1 - share)) / (chi * k)
    # The mean over 300 quantiles stands for an integral, with an error of log(300) / 300.
    assert (error / chi) ** 2 == pytest.approx(of_eta, rel=0.02)


def test_gaussian_dependence_falls_and_independence_is_negligible():
    assert persistence(observed(gaussian(0.6, 20_000)))[0, 1].falls
    rng = np.random.default_rng(0)
    tests = [persistence(observed(gaussian(0.0, 3000, rng)))[0, 1] for _ in range(50)]
    assert sum(test.negligible for test in tests) >= stats.binom.ppf(0.001, 50, 0.975)


def test_the_expected_value_is_chi_at_the_threshold():
    values = gumbel(Logistic(0.5), 3000)
    chi = mx.estimators.chi(values, quantile=0.8).value
    assert persistence(observed(values))[0, 1].expected == pytest.approx(chi)


def test_a_lower_tail_in_other_units_gives_the_same_test():
    values = gaussian(0.7, 3000).round(1)
    lower = observed(5 - 8 * values, tail="lower", thresholds=pd.Series([5 - 8 * 2.25] * 2))
    assert persistence(lower) == persistence(observed(values))


def test_quiet_spells_between_storms_are_not_taken_for_lesser_storms():
    hours, lags = 25 * 8766, np.arange(-36, 37)
    dates = pd.date_range("1997", periods=hours, freq="h")
    alarms = 0
    for seed in range(6):
        rng, series = np.random.default_rng(seed), np.zeros((hours, 2))
        peaks = mx.simulate.copula("gumbel", 3000, theta=2, margins=stats.expon(), random_seed=rng)
        storms = peaks[:, None] * np.exp(-0.5 * (lags[:, None] / 6) ** 2)
        np.maximum.at(series, rng.integers(36, hours - 37, (3000, 1)) + lags, storms)
        events = threshold_observations(
            pd.DataFrame(series, dates), quantile=0.995, decluster="24h"
        )
        alarms += persistence(events)[0, 1].falls
    assert alarms <= stats.binom.ppf(0.995, 6, 0.01)


@pytest.mark.parametrize(
    "values",
    [
        gumbel(Logistic(0.5), 30),
        gumbel(Logistic(0.5), 3000)[:, [0, 0]],
        np.minimum(gumbel(Logistic(0.5), 3000), 1.0),
        np.where(np.arange(3000)[:, None] % 2 == [0, 1], gumbel(Logistic(0.5), 3000), np.nan),
    ],
    ids=["few rows", "one column twice", "all tied", "never seen together"],
)
def test_data_that_allow_no_test_give_no_numbers_and_no_alarm(values):
    *numbers, falls, negligible = astuple(persistence(observed(values))[0, 1])
    assert np.isnan(numbers).all()
    assert (falls, negligible) == (False, False)


def test_the_message_names_pairs_and_then_remedies():
    message = independence_message("abcd", [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3)])
    assert "'a' and 'd' (and 2 more pairs) look asymptotically independent" in message
    assert message.index('family="auto"') < message.index("JointTailModel")
    assert independence_message("abcd", []) == ""
