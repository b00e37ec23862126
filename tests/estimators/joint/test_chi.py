import numpy as np
import pytest
from scipy import stats

import mvext_bayes as mx
from mvext_bayes.families import Logistic


def test_wave_surge_matches_evd():
    data, levels = mx.datasets.load("wave_surge"), [0.8, 0.875, 0.95]
    # evd counts rows below rank / (n + 1), which moves a row or two out of at least 145.
    chi = mx.estimators.chi(data, quantile=levels).value
    np.testing.assert_allclose(chi, [0.2786928, 0.3185476, 0.3195664], atol=2 / 145)
    chi_bar = mx.estimators.chi_bar(data, quantile=levels).value
    np.testing.assert_allclose(chi_bar, [0.2841791, 0.3860257, 0.4690094], atol=2 / 145)


@pytest.mark.parametrize("alpha", [0.3, 0.7, 1.0])
def test_chi_of_a_logistic_is_constant(alpha):
    sample = mx.simulate.max_stable(Logistic(alpha=alpha), 50_000, random_seed=1)
    found = mx.estimators.chi(sample, quantile=[0.5, 0.9, 0.99])
    # The error in the binomial count of joint exceedances, carried through chi's formula.
    u = np.array([0.5, 0.9, 0.99])
    below = u ** (2**alpha)
    share = (1 - 2 * u + below) / (1 - u)
    error = np.sqrt(share * (1 - share) * (1 - u) / 50_000) / (below * -np.log(u))
    np.testing.assert_array_less(abs(found.value - 2 + 2**alpha), 3.5 * error)
    # At 0.99 as few as five rows are expected, so the width there is itself noisy.
    np.testing.assert_allclose((found.upper - found.lower)[:2], 2 * 1.96 * error[:2], rtol=0.1)
    lower = mx.estimators.chi(-sample, quantile=[0.5, 0.9, 0.99], tail="lower")
    np.testing.assert_array_equal(lower.value, found.value)


def test_chi_bar_of_a_normal_pair_matches_its_integral():
    normal = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]], seed=1)
    joint = normal.cdf([stats.norm.ppf(0.05)] * 2)
    found = mx.estimators.chi_bar(normal.rvs(50_000), quantile=0.95)
    truth = 2 * np.log(0.05) / np.log(joint) - 1
    # The relative error in a Poisson count of joint exceedances, carried through the formula.
    error = (truth + 1) / -np.log(joint) / np.sqrt(50_000 * joint)
    assert found.value == pytest.approx(truth, abs=3 * error)


def test_no_joint_exceedance_still_has_an_upper_end():
    x = np.arange(200.0)
    found = mx.estimators.chi_bar(np.column_stack([x, -x]), quantile=0.9)
    assert found.value == -1 < found.upper


def test_heavy_ties_are_warned_of():
    x = np.arange(1000.0)
    with pytest.warns(mx.FitWarning, match="990 values tied"):
        mx.estimators.chi(np.column_stack([x, np.maximum(x, 989)]), quantile=0.95)
