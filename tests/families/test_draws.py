"""Draws against the distribution functions that ℓ implies."""

import numpy as np
import pytest
from scipy import stats

from mvext_bayes.families import (
    AsymmetricLogistic,
    AsymmetricMixed,
    AsymmetricNegativeLogistic,
    Bilogistic,
    Dirichlet,
    HuslerReiss,
    Logistic,
    NegativeBilogistic,
    NegativeLogistic,
    NestedLogistic,
)
from mvext_bayes.families._densities import excess_draws
from mvext_bayes.families._registry import copula_of
from mvext_bayes.families._subsets import all_subsets
from mvext_bayes.simulate import generalized_pareto, max_stable

N = 40_000
FAMILIES = [
    Logistic(0.4, dim=3),
    Logistic(1.0),
    Logistic(0.02),
    NestedLogistic([0.8, 0.5, 0.1], [[[0, 3], 1], 2]),
    NestedLogistic([1.0, 0.5, 0.7], [[0, 3], [1, 2]]),
    NestedLogistic([0.05, 0.02], [[0, 1], 2]),
    AsymmetricLogistic([0.4, 0.2], [[0.3, 0.6, 0], [0.5, 0.4, 0.7]], [[0, 1], [0, 1, 2]]),
    HuslerReiss([[0, 1, 3], [1, 0, 2.5], [3, 2.5, 0]]),
    NegativeLogistic(1.5, dim=3),
    AsymmetricNegativeLogistic(1.5, [0.4, 0.9]),
    AsymmetricMixed(0.1, 0.4),
    Bilogistic(0.2, 0.8),
    NegativeBilogistic(0.3, 3),
    Dirichlet([0.3, 4, 1.2]),
]


def assert_frequency(events, chance):
    # 4.5 standard errors: this file makes about 600 such comparisons.
    error = np.sqrt(max(chance * (1 - chance), 1 / len(events)) / len(events))
    assert abs(events.mean() - chance) < 4.5 * error


@pytest.mark.parametrize("family", FAMILIES, ids=repr)
def test_max_stable_and_pareto_draws_have_their_distribution_functions(family):
    z, y = max_stable(family, N, random_seed=1), generalized_pareto(family, N, random_seed=2)
    x = np.array([0.9, 0.3, 0.6, 0.75])[: family.dim]
    for subset in all_subsets(family.dim):
        stdf = family.stdf(x * subset)
        assert_frequency((z * x * subset <= 1).all(axis=1), np.exp(-stdf))
        assert_frequency((y * x * subset > 1).any(axis=1), stdf / family.extremal_coefficient())
    assert_frequency((y[y[:, 0] > 1] > 1).all(axis=1), family.chi())


@pytest.mark.parametrize("family", FAMILIES, ids=repr)
@pytest.mark.parametrize(("evd", "scale"), [(False, 0.1), (True, 0.3), (True, 1e-9), (True, 0.9)])
def test_excesses_have_gpd_margins_and_the_right_patterns(family, evd, scale):
    rate = scale * np.array([1, 0.4, 0.7, 0.9])[: family.dim]
    rates = np.tile(rate, (N, 1))
    y = excess_draws(
        copula_of(family, "evd" if evd else "gpd"), 2.0, 0.2, rates, np.random.default_rng(3)
    )

    def any_of(subset):
        if evd:
            return -np.expm1(-family.stdf(-np.log1p(-rate) * subset))
        return family.stdf(rate * subset)

    # The chances that each subset has an exceedance fix the chance of every pattern.
    for subset in all_subsets(family.dim):
        assert_frequency((y[:, subset] > 0).any(axis=1), any_of(subset) / any_of(1))
    assert stats.kstest(y[y[:, 1] > 0, 1], stats.genpareto(0.2, scale=2).cdf).pvalue > 1e-4


def test_draws_survive_near_total_dependence():
    z = max_stable(Logistic(0.02), 100_000, random_seed=4)
    assert np.isfinite(z).all()
    assert stats.kstest(np.exp(-1 / z[:, 1]), "uniform").pvalue > 1e-3
    assert stats.kendalltau(*z.T).statistic == pytest.approx(0.98, abs=5e-4)


def test_batched_parameters_each_get_their_own_draws():
    family = NestedLogistic([[0.9, 0.8], [0.5, 0.2]], [[0, 1], 2])
    y = generalized_pareto(family, N, random_seed=5)
    for member, chi in enumerate(family.chi([0, 1])):
        assert_frequency(y[y[:, member, 0] > 1, member, 1] > 1, chi)
