import numpy as np
import pytest
from scipy import stats

import mvext_bayes as mx
from mvext_bayes.estimators import tail_independence_test


@pytest.mark.parametrize("margins", ["pareto", "ranks"])
def test_p_values_are_uniform_under_independence(margins):
    samples = 1 / np.random.default_rng(0).random((250, 1000, 2))
    p = [tail_independence_test(x, 40, margins=margins)["p_value"].item() for x in samples]
    assert stats.kstest(p, "uniform").pvalue > 0.001


def test_p_value_is_that_of_fishers_combination():
    radii = np.array([0.01, 0.04, 0.1, 0.2])
    table = tail_independence_test(np.column_stack([2 / radii] * 2), 3, margins="pareto")
    expected = stats.combine_pvalues((radii[:3] / 0.2) ** 2).pvalue
    assert table.loc[3, "p_value"] == pytest.approx(expected)


def test_tail_dependence_is_found_at_every_k():
    data = mx.simulate.copula("gumbel", 2000, theta=2.0, random_seed=0)
    table = tail_independence_test(data, [50, 100, 200])
    assert list(table.index) == [50, 100, 200]
    assert (table["p_value"] < 0.001).all()


def test_what_the_test_cannot_do_is_refused():
    data = np.random.default_rng(0).random((200, 3))
    with pytest.raises(mx.DataError, match="needs 2 column"):
        tail_independence_test(data, 20)
    with pytest.raises(mx.DataError, match="only up to 1"):
        tail_independence_test(data[:, :2], 180)
