import numpy as np
import pytest
from scipy import stats

import mvext_bayes as mx
from mvext_bayes.estimators import angular_density, pickands_coordinates, pickands_density
from mvext_bayes.families import Logistic, NestedLogistic


def flat_sample(dim, n, seed):
    """Pareto radii times uniform angles: the angular density is 1e6 (d - 1)! everywhere."""
    rng = np.random.default_rng(seed)
    return np.maximum(1e6 / rng.random((n, 1)) * rng.dirichlet(np.ones(dim), n), 1)


def test_two_columns_match_scipys_kernel_estimate_with_reflection():
    data, at = flat_sample(2, 500, 0), np.array([0.02, 0.3, 0.9])
    radius, angles = pickands_coordinates(data, 81, margins="pareto")
    kernel = stats.gaussian_kde(angles["x0"][radius > radius.min()], "silverman")
    expected = (kernel(at) + kernel(-at) + kernel(2 - at)) * 80 / 500 * radius.min()
    np.testing.assert_allclose(angular_density(data, 80, at=at, margins="pareto").value, expected)


@pytest.mark.parametrize(("dim", "height"), [(2, 1e6), (3, 2e6), (4, 6e6)])
def test_faces_and_vertices_are_unbiased_and_the_intervals_hold(dim, height):
    at = np.array([np.ones(dim), np.arange(dim) > 0, np.arange(dim) == 0]) + 1e-3
    at /= at.sum(axis=1, keepdims=True)
    fits = [
        angular_density(flat_sample(dim, 20_000, seed), 2000, at=at, margins="pareto")
        for seed in range(40)
    ]
    values = np.array([fit.value for fit in fits]) / height
    np.testing.assert_array_less(abs(values.mean(0) - 1), 4 * values.std(0) / np.sqrt(40))
    covered = np.sum([(fit.lower < height) & (height < fit.upper) for fit in fits], axis=0)
    assert covered.min() >= stats.binom.ppf(0.0005, 40, 0.95)


@pytest.mark.parametrize(
    ("family", "at"),
    [
        (Logistic(0.4), [[0.5, 0.5], [0.25, 0.75]]),
        (NestedLogistic([0.45, 0.35], [[0, 1], 2]), [[0.3, 0.3, 0.4], [0.45, 0.3, 0.25]]),
    ],
    ids=repr,
)
def test_estimates_have_the_scale_of_the_familys_densities(family, at):
    data, options = (
        mx.simulate.max_stable(family, 200_000, random_seed=0),
        {"at": at, "bandwidth": 0.1},
    )
    for estimate, truth in [
        (angular_density(data, 8000, **options), family.angular_density(at)),
        (angular_density(data, 8000, kind="uniform", **options), family.angular_density(at)),
        (pickands_density(data, 8000, **options), family.pickands_density(at)),
    ]:
        width = estimate.upper - estimate.lower
        np.testing.assert_array_less(abs(estimate.value - truth), width)
        # A wrong scale would be off by a factor of sqrt(2) or more, which this must show.
        np.testing.assert_array_less(width, (np.sqrt(2) - 1) * truth)


def test_the_order_of_the_columns_does_not_matter():
    data, at = flat_sample(3, 2000, 0), np.array([[0.7, 0.25, 0.05]])
    first = angular_density(data, 200, at=at).value
    second = angular_density(data[:, ::-1], 200, at=at[:, ::-1]).value
    # Only the 2,048-point rule for the kernel's share inside the simplex differs.
    np.testing.assert_allclose(first, second, rtol=0.01)


def test_a_vector_of_k_is_indexed_by_k_and_the_point():
    data = flat_sample(2, 500, 0)
    table = pickands_density(data, [30, 60]).to_frame()
    assert table.index.names == ["k", "x0", "x1"]
    np.testing.assert_allclose(table.loc[60], pickands_density(data, 60).to_frame())


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ([0, 0, 1], {}, "no spread"),
        ([0, 1], {"at": [0.0, 0.5]}, "not inside"),
        ([0, 1, 2], {"at": [[0.5, 0.5]]}, "rows of 3"),
        ([0, 1], {"bandwidth": 0}, "positive"),
    ],
)
def test_bad_input_is_refused(columns, options, message):
    with pytest.raises(mx.DataError, match=message):
        angular_density(flat_sample(3, 500, 0)[:, columns], 50, **options)
