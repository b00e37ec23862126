import numpy as np
import pytest
from scipy import stats

import mvext_bayes as mx
from mvext_bayes.estimators import joint_tail_order, joint_tail_ratio, stdf


def test_stdf_counts_rows_with_a_high_rank():
    data = mx.simulate.copula("clayton", 300, theta=1, dim=3, random_seed=1)
    high = stats.rankdata(data, axis=0) > 300 - 20 * np.array([1, 0.5, 2])
    assert stdf(data, [1, 0.5, 2], 20, resamples=0).value == pytest.approx(high.any(1).sum() / 20)


def test_stdf_recovers_the_logistic():
    data = mx.simulate.max_stable(mx.families.Logistic(alpha=0.5), 20_000, random_seed=2)
    found = stdf(data, [[1, 1], [0.3, 1]], [200, 400], resamples=30, random_seed=2)
    truth = np.tile([np.sqrt(2), np.sqrt(1.09)], 2)
    # Ranks fix the margins, so only the joint count varies, and by less than a binomial one.
    smaller, k = np.tile([1, 0.3], 2), np.repeat([200, 400], 2)
    joint = 1 + smaller - truth
    error = np.sqrt(joint * (1 - joint / smaller) / k)
    np.testing.assert_array_less(abs(found.value - truth), 3 * error)
    np.testing.assert_array_less(found.draws.std(axis=0), 1.5 * error)
    assert found.index.names == ["k", "x0", "x1"]


def test_margins_stay_exact_with_ties():
    claims = mx.datasets.load("loss_alae")[["loss", "alae"]]
    found = stdf(claims, [[0.003, 0], [1.4, 0], [0, 0.77]], 100, resamples=0)
    np.testing.assert_allclose(found.value, [0.003, 1.4, 0.77])


@pytest.mark.parametrize(
    ("name", "options", "g", "theta"),
    [("independence", {}, 0.5, 2), ("survival_clayton", {"theta": 1}, 2 / 3, 1)],
)
def test_g_and_theta_recover_a_copulas_limit(name, options, g, theta):
    data = mx.simulate.copula(name, 30_000, random_seed=3, **options)
    k = 3000 if name == "independence" else 300
    ratio = joint_tail_ratio(data, [0.5, 1], k, resamples=20, random_seed=3)
    order = joint_tail_order(data, k, resamples=20, random_seed=3)
    # G is a binomial share of the joint exceedances. Theta is the log of a ratio of two nested
    # counts over log 3; the smaller has at least the rows in the top k / 3 and k of the columns.
    joint = k / 10 if name == "independence" else k / 2
    assert ratio.value == pytest.approx(g, abs=3 * np.sqrt(g * (1 - g) / joint))
    fewer = joint / 3 if name == "independence" else k / 4
    error = np.sqrt((1 - 3.0**-theta) / fewer) / np.log(3)
    assert order.value == pytest.approx(theta, abs=3 * error)
    assert order.draws.std() < 1.5 * error


def test_no_joint_exceedances_are_reported():
    data = mx.simulate.copula("countermonotonic", 500, random_seed=4)
    with pytest.raises(mx.DataError, match="no row is among the largest"):
        joint_tail_ratio(data, [0.5, 1], 50)


@pytest.mark.parametrize(("x", "message"), [([1, 20], "Lower k"), ([1], "2 coord"), ([-1, 1], "0")])
def test_bad_points_are_refused(x, message):
    with pytest.raises(mx.DataError, match=message):
        stdf(mx.simulate.copula("independence", 100, random_seed=5), x, 10)
