import numpy as np

from mvext_bayes.data._kaplan_meier import kaplan_meier


def test_a_bound_passes_its_weight_to_the_values_beyond_it():
    values = np.array([5.0, 2, 2, 1, np.inf, 1])
    levels, beyond = kaplan_meier(values, np.array([True, False, True, True, False, True]))
    np.testing.assert_array_equal(levels, [1, 1, 2, 5])
    np.testing.assert_allclose(beyond, [5 / 6, 4 / 6, 3 / 6, 3 / 12])
