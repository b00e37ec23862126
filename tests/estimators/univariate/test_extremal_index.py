import numpy as np
import pandas as pd
import pytest

import mvext_bayes as mx


@pytest.mark.parametrize(("run", "expected"), [(None, 0.1837904702), ("3D", 0.2678018576)])
def test_delaware_matches_evd(run, expected):
    trenton = mx.datasets.load("delaware")["trenton"]
    found = mx.estimators.extremal_index(trenton, threshold=1000, run=run, random_seed=1)
    assert found.value == pytest.approx(expected, rel=1e-9)
    assert found.lower < found.value < found.upper


@pytest.mark.parametrize("window", [1, 2, 4])
def test_a_moving_maximum_has_one_over_its_window(window):
    series = pd.Series(np.random.default_rng(1).exponential(size=100_000)).rolling(window).max()
    found = mx.estimators.extremal_index(series.dropna(), quantile=[0.98, 0.99], random_seed=1)
    # The width of the interval is four standard errors.
    assert (np.abs(found.value - 1 / window) < found.upper - found.lower).all()
    assert (found.upper - found.lower < 0.2).all()
