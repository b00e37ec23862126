import numpy as np
import pytest
from scipy import integrate

import mvext_bayes as mx
from mvext_bayes.estimators._angles._angular_mass import SimplexRule
from mvext_bayes.families import AsymmetricLogistic, Logistic, NestedLogistic
from mvext_bayes.families._max_stable._interior import interior_angles


def mass_of(family):
    return SimplexRule.around(interior_angles(family, 200, np.random.default_rng(0))).mass(family)


def logistic_chi(lam, v):
    a, b = 1 / v, 1 - 1 / v
    return 2 * (b ** (lam - 1) - a ** (lam - 1)) * (a**lam + b**lam) ** (1 / lam - 1)


@pytest.mark.parametrize("lam", [1.01, 1.2, 6, 20])
def test_bivariate_masses_match_the_closed_form(lam):
    mass, v = mass_of(Logistic(lam=lam)), np.array([2.001, 2.2, 3, 30, 1e6])
    np.testing.assert_allclose(mass.within(v), logistic_chi(lam, v), rtol=2e-4)
    mean = integrate.quad(lambda u: logistic_chi(lam, 8 / u), 0, 1)[0]
    assert mass.beyond(8) == pytest.approx(mean, rel=2e-4)


@pytest.mark.parametrize(
    ("family", "rule_error"),
    [
        (NestedLogistic([0.8, 0.1], [[0, 1], 2]), 0.002),
        (AsymmetricLogistic([0.2], [[0.9, 0.2, 0.4]]), 0.002),
        (NestedLogistic([0.7, 0.3, 0.5], [[0, 1], [2, 3, 4]]), 0.03),
    ],
    ids=repr,
)
def test_masses_match_the_frequencies_of_exact_draws(family, rule_error):
    n, d = 100_000, family.dim
    z = mx.simulate.generalized_pareto(family, n, random_seed=1) + 1e-300
    v, mass = d * np.array([2, 10, 1000]), mass_of(family)
    cones = (z.sum(axis=1) > d)[:, None] & (z.min(axis=1) / z.sum(axis=1) > 1 / v[:, None]).T
    seen = np.append(d * cones.mean(axis=0), ((1 / z).sum(axis=1) < 1).mean())
    error = 4 / np.sqrt(n * seen / [d, d, d, 1]) + rule_error
    expected = np.append(mass.within(v), mass.pickands) / family.extremal_coefficient()
    np.testing.assert_array_less(abs(expected / seen - 1), error)
