import numpy as np
from scipy.optimize import rosen, rosen_der, rosen_hess

from mvext_bayes._differences import batched, hessian, jacobian, value_and_jacobian

POINTS = np.array([[0.3, -1.2, 0.8], [1.5, 0.4, -0.6]])


def valley(points):
    return rosen(np.moveaxis(points, -1, 0))


def test_derivatives_of_separate_problems_match_the_exact_ones():
    # The errors are step**2 / 6 times a third derivative below 4,000, and step**2 / 12 times 2,400.
    value, gradient = value_and_jacobian(valley, POINTS, 1e-5)
    np.testing.assert_array_equal(value, valley(POINTS))
    np.testing.assert_allclose(gradient, [rosen_der(x) for x in POINTS], rtol=0, atol=1e-7)
    second = hessian(valley, POINTS, 1e-3)
    np.testing.assert_allclose(second, [rosen_hess(x) for x in POINTS], rtol=0, atol=3e-4)


def test_a_jacobian_has_its_coordinates_last():
    matrix = np.arange(6.0).reshape(2, 3)
    found = jacobian(batched(lambda x: matrix @ x), POINTS[0], 0.1)
    np.testing.assert_allclose(found, matrix, atol=1e-13)
