import numpy as np
import pandas as pd
import pytest

import mvext_bayes as mx
from mvext_bayes.risk import ExcessOfLoss

CLAIMS = pd.DataFrame({"loss": [0, 40, 80, 300], "alae": [5, np.nan, 8, 10]})


def test_expenses_are_shared_below_within_and_above_the_layer():
    np.testing.assert_allclose(ExcessOfLoss(50, 50)(CLAIMS), [0, 0, 30 + 3, 50 + 5])


def test_an_unlimited_layer_without_expenses_is_a_stop_loss():
    np.testing.assert_allclose(ExcessOfLoss(50, expenses=None)(CLAIMS), [0, 0, 30, 250])


def test_first_layer_has_its_sample_mean_on_loss_alae():
    paid = ExcessOfLoss(50_000, 50_000)(mx.datasets.load("loss_alae"))
    assert paid.mean() == pytest.approx(9267, abs=0.5)


def test_rate_on_line_is_the_published_one():
    rate = ExcessOfLoss(50_000, 50_000).rate_on_line(mx.Estimate(7634, 5000, 10_000))
    assert (rate.value, rate.lower, rate.upper) == pytest.approx((0.1527, 0.1, 0.2), abs=5e-5)


def test_bad_layers_and_columns_are_named():
    with pytest.raises(mx.DataError, match="width, above 0"):
        ExcessOfLoss(100, -50)
    with pytest.raises(mx.DataError, match="no column 'claim'"):
        ExcessOfLoss(1, 2, loss="claim")(CLAIMS)
    with pytest.raises(mx.DataError, match="no rate on line"):
        ExcessOfLoss(1).rate_on_line(1.0)
