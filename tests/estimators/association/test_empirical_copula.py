import numpy as np
import pytest
from scipy import stats

from mvext_bayes import DataError
from mvext_bayes.estimators import empirical_copula
from mvext_bayes.simulate import copula


def test_it_is_the_share_of_ranks_below_each_point():
    # More rows and points than fit in one block.
    data = copula("clayton", 2500, theta=1, dim=3, random_seed=1)
    u = np.random.default_rng(2).random((2100, 3))
    expected = np.all(stats.rankdata(data, axis=0) / 2500 <= u[:, None], axis=2).mean(axis=1)
    assert empirical_copula(data, u, resamples=0).value == pytest.approx(expected)


def test_margins_stay_uniform_under_ties():
    data = np.random.default_rng(3).poisson(0.5, (100, 2))
    estimate = empirical_copula(data, [[0.29, 1], [1, 0.5], [0, 1]], random_seed=1)
    assert estimate.lower == pytest.approx([0.29, 0.5, 0])
    assert estimate.upper == pytest.approx([0.29, 0.5, 0])


def test_spread_allows_for_the_estimated_margins():
    estimate = empirical_copula(
        copula("independence", 2000, random_seed=4), [0.5, 0.5], random_seed=1
    )
    # Known margins would give √3 times this. The deviation of 200 draws has an error of 5%.
    assert estimate.draws.std() == pytest.approx(0.25 / np.sqrt(2000), rel=0.17)


def test_points_outside_the_cube_are_refused():
    with pytest.raises(DataError, match="from 0 to 1"):
        empirical_copula(np.eye(6)[:, :2], [0.5, 2])
