import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mvext_bayes import DataError
from mvext_bayes.simulate import contaminate


def test_outliers_are_frechet_beyond_each_maximum():
    data = np.random.default_rng(1).random((10_000, 2)) * [1, 50]
    result = contaminate(data, 0.29, scale=3, random_seed=2)
    assert result.shape == (12_900, 2)
    assert np.array_equal(result[:10_000], data)
    excesses = (result[10_000:] - data.max(axis=0)).ravel()
    assert stats.kstest(excesses, stats.invweibull(1, scale=3).cdf).pvalue > 1e-3


def test_names_and_shapes_are_kept():
    assert list(contaminate(pd.DataFrame({"a": [1, 2], "b": [3, 4]}), 0.5)) == ["a", "b"]
    assert contaminate(np.arange(100), 0.29).shape == (129,)
    assert contaminate(np.ones((10, 2)), 0).shape == (10, 2)


def test_a_percentage_is_refused():
    with pytest.raises(DataError, match="from 0 to 1"):
        contaminate(np.ones((10, 2)), 5)
