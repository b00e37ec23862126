import numpy as np

from mvext_bayes.data._empirical_chi import chi_along_k, pairwise_chi
from mvext_bayes.data._ranks import rank_spans


def test_a_pair_is_judged_on_the_rows_that_have_both():
    values = np.array([[1, 1], [1, np.nan], [1, 0], [0, 0], [np.nan, 1]])
    assert pairwise_chi(values > 0, ~np.isnan(values))[0, 1] == 1 / 1.5


def test_values_tied_at_the_edge_count_in_part():
    values = np.array([[9, 9], [8, 5], [2, 5], [1, 0]])
    np.testing.assert_allclose(chi_along_k(*rank_spans(-values), [1, 2, 3]), [1, 1.5 / 2, 1])
