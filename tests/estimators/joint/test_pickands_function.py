import numpy as np
import pytest

from mvext_bayes import DataError, FitWarning
from mvext_bayes.estimators import pickands_function
from mvext_bayes.families import AsymmetricLogistic
from mvext_bayes.simulate import copula, max_stable

METHODS = ["cfg", "pickands", "madogram"]


@pytest.mark.parametrize("method", METHODS)
def test_it_recovers_an_asymmetric_function_of_three_variables(method):
    n, weights = 20_000, np.array([0.9, 0.4, 0.7])
    family = AsymmetricLogistic(alpha=[0.3], weights=[weights], subsets=[[0, 1, 2]])
    w = np.vstack([np.random.default_rng(1).dirichlet([1, 1, 1], 20), [0.3, 0, 0.7]])
    truth = w @ (1 - weights) + np.sum((w * weights) ** (1 / 0.3), axis=1) ** 0.3
    found = pickands_function(max_stable(family, n, random_seed=2), w, method=method, resamples=0)
    # Even with known margins, the standard error is at most 1 / √n.
    assert found.value == pytest.approx(truth, abs=2 / np.sqrt(n))


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("cfg", [0.8188809863, 0.6531323097, 0.7154781904]),
        ("pickands", [0.8128669375, 0.6749395083, 0.7501876645]),
    ],
)
def test_it_matches_evds_abvnonpar(method, expected):
    i = np.arange(1, 31)
    data = np.column_stack([i * 7 % 31 + i / 100, i * 7 % 31 + i * i % 17 * 1.3 + i / 1000])
    w = [[0.2, 0.8], [0.5, 0.5], [0.7, 0.3]]
    assert pickands_function(data, w, method=method, resamples=0).value == pytest.approx(expected)


@pytest.mark.parametrize("method", METHODS)
def test_corners_are_exact_and_the_band_is_admissible(method):
    data = copula("gumbel", 200, theta=1.5, random_seed=3)
    estimate = pickands_function(data, method=method, resamples=30, random_seed=1)
    assert estimate.draws[:, [0, -1]] == pytest.approx(1)
    assert np.all(estimate.lower >= estimate.index.to_frame().max(axis=1))
    assert np.all(estimate.upper <= 1)


def test_negative_dependence_is_reported():
    data = copula("gaussian", 300, correlation=-0.7, random_seed=4)
    with pytest.warns(FitWarning, match="negative dependence"):
        estimate = pickands_function(data, [0.5, 0.5], random_seed=1)
    assert estimate.value == 1
    assert "moved to the bound" in estimate.note


def test_points_off_the_simplex_are_refused():
    with pytest.raises(DataError, match="add up to 1"):
        pickands_function(np.eye(6)[:, :2], [0.2, 0.5])
