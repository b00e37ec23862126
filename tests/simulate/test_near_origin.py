from math import factorial

import numpy as np
import pytest
from scipy import integrate, stats

import mvext_bayes as mx
from mvext_bayes.estimators._angles._angular_mass import SimplexRule
from mvext_bayes.families import AsymmetricLogistic, HuslerReiss, Logistic, NestedLogistic
from mvext_bayes.simulate import pickands_rejection, relative_frequency, shi
from mvext_bayes.simulate._near_origin import log_pickands_bound

TREE = [[0, 1], 2]


def assert_same_law(first, second):
    for statistic in (*np.eye(first.shape[1]), [1, -1, 0], [1, 1, -2]):
        weights = np.resize(statistic, first.shape[1])
        assert stats.ks_2samp(np.log(first) @ weights, np.log(second) @ weights).pvalue > 1e-4


def in_ball(family, power, radius):
    """Draws in the same ball from the independent sampler of whole events."""
    z = mx.simulate.generalized_pareto(family, 150_000, random_seed=1)
    z = z[z.min(axis=1) > 1]
    return z[(z**-power).sum(axis=1) < 1] / radius


@pytest.mark.parametrize(("alpha", "dim"), [(0.25, 2), (0.7, 3)])
def test_shi_draws_are_generalized_pareto_in_their_ball(alpha, dim):
    family = Logistic(alpha, dim)
    assert_same_law(
        shi(family, 20_000, radius=0.05, random_seed=0), in_ball(family, 1 / alpha, 0.05)
    )


def test_shi_coordinates_of_the_draws_are_uniform_in_high_dimension():
    y = shi(Logistic(0.02, 400), 500, random_seed=0)
    radius, psi = mx.estimators.shi_coordinates(y, 0.02, margins="pareto")
    assert stats.kstest(radius / 0.1, "uniform").pvalue > 1e-3
    uniform = np.sin(psi.to_numpy()) ** (2 * np.arange(399, 0, -1))
    assert stats.kstest(uniform.ravel(), "uniform").pvalue > 1e-3


@pytest.mark.parametrize(
    "family",
    [
        Logistic(0.8, 2),
        NestedLogistic(lam=[2, 8], tree=TREE),
        NestedLogistic(lam=[4, 5], tree=TREE),
        AsymmetricLogistic(lam=[6], weights=[[0.9, 0.1]]),
        AsymmetricLogistic(lam=[2], weights=[[0.1, 0.7, 0.1]]),
        HuslerReiss([[0, 1], [1, 0]]),
    ],
    ids=repr,
)
def test_rejection_draws_are_generalized_pareto_in_their_ball(family):
    assert_same_law(pickands_rejection(family, 5000, random_seed=0), in_ball(family, 1.0, 0.1))
    z = np.random.default_rng(0).dirichlet(np.full(family.dim, 0.4), 50_000)
    assert np.log(family.pickands_density(z).max()) <= log_pickands_bound(family)


def efficiency(lam, dim):
    family = Logistic(lam=lam, dim=dim)
    angles = np.random.default_rng(0).dirichlet(np.ones(dim), 500)
    mass = SimplexRule.around(angles).mass(family).pickands
    return mass * factorial(dim - 1) / np.exp(log_pickands_bound(family))


@pytest.mark.parametrize(
    ("lam", "dim", "published", "error"),
    [
        (2, 2, 0.53284, 1e-5),
        (4, 2, 0.263868, 1e-5),
        (2, 3, 0.271875, 1e-4),
        (8, 3, 0.016305, 1e-4),
        (3, 4, 0.0404847, 5e-3),
        (4, 5, 0.00423957, 5e-3),
    ],
)
def test_efficiency_is_michels(lam, dim, published, error):
    assert efficiency(lam, dim) == pytest.approx(published, rel=error)


@pytest.mark.parametrize(("lam", "right"), [(1.2, 0.8582), (3, 0.3545)])
def test_efficiencies_that_michel_misprints_match_direct_integration(lam, right):
    density = Logistic(lam=lam).pickands_density
    direct = integrate.quad(lambda z: density([z, 1 - z]), 0, 1)[0] / density([0.5, 0.5])
    assert efficiency(lam, 2) == pytest.approx(direct, rel=1e-6)
    assert direct == pytest.approx(right, abs=5e-5)


@pytest.mark.parametrize(
    "family", [Logistic(0.7, 2), AsymmetricLogistic([0.4], [[0.9, 0.3]])], ids=repr
)
def test_relative_frequency_estimates_the_regions_probability(family):
    n, levels = 400_000, np.array([20.0, 50.0])
    share = relative_frequency(family, lambda y: (y > levels).all(axis=1), n, random_seed=0)
    truth = (1 / levels).sum() - family.stdf(1 / levels)
    assert share.value == pytest.approx(truth, abs=4 * np.sqrt(truth / n))
    exact = stats.binomtest(round(share.value * n), n).proportion_ci()
    assert (share.lower, share.upper) == pytest.approx(tuple(exact))


def test_an_unvisited_region_has_an_upper_bound():
    share = relative_frequency(Logistic(0.5), lambda y: y.min(axis=1) > 1e12, 100, random_seed=0)
    assert (share.value, share.lower, share.upper) == pytest.approx((0, 0, 1 - 0.025**0.01))


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: pickands_rejection(NestedLogistic([0.51, 0.3], TREE), 5), r"unbounded.*\[0, 1\]"),
        (lambda: pickands_rejection(Logistic(0.05, 9), 100), "would be accepted"),
        (lambda: pickands_rejection(Logistic(0.9, 13), 1), "stops at 12"),
        (lambda: pickands_rejection(AsymmetricLogistic([0.5], [[1, 0]]), 5), "never all extreme"),
        (lambda: shi(Logistic(1.0), 5), "never all extreme"),
        (lambda: shi(NestedLogistic([0.5, 0.3], TREE), 5), "Logistic family only"),
        (lambda: shi(Logistic([0.3, 0.5]), 5), "not a batch"),
        (lambda: shi(Logistic(0.5), 5, radius=-0.1), "radius"),
        (lambda: relative_frequency(Logistic(0.5), lambda y: y[:, 0] > 5, 999), "variable 1"),
        (lambda: relative_frequency(Logistic(0.5), lambda y: y > 5, 999), "one boolean"),
    ],
)
def test_what_cannot_be_drawn_is_refused(draw, message):
    with pytest.raises(mx.DataError, match=message):
        draw()
