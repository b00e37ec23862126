import numpy as np
import pandas as pd
import pytest

import mvext_bayes as mx
from mvext_bayes.data._prepare._pipeline import maxima_observations, threshold_observations

TAILS = pytest.mark.parametrize(("sign", "tail"), [(1, "upper"), (-1, "lower")])


def claims(sign, limits, chances):
    rng = np.random.default_rng(1)
    loss = rng.pareto(3, 100_000) + 1
    limit = rng.choice(limits, len(loss), p=chances)
    return pd.DataFrame({"x": sign * np.minimum(loss, limit), "capped": loss > limit})


@TAILS
@pytest.mark.parametrize("decluster", [None, 1])
def test_the_visible_share_is_that_of_limits_reaching_the_threshold(sign, tail, decluster):
    data = claims(sign, [1.3, 1.8, 2.5, np.inf], [0.2, 0.2, 0.1, 0.5])
    seen = threshold_observations(
        data, threshold=sign * 2.5, tail=tail, censored={"x": "capped"}, decluster=decluster
    )
    # About 14,000 values reach 1.8, which gives a standard error of 0.004.
    assert seen.visible["x"] == pytest.approx(0.6, abs=0.012)


def test_caps_beyond_the_threshold_hide_nothing():
    data = claims(1, [4.0], [1])
    assert threshold_observations(data, censored={"x": "capped"}).visible is None
    assert maxima_observations(data, block=100, censored={"x": "capped"}).visible is None


@TAILS
def test_a_small_capped_value_leaves_its_block_exact(sign, tail):
    data = claims(sign, [1.7, 8, np.inf], [0.3, 0.3, 0.4])
    seen = maxima_observations(data, block=100, tail=tail, censored={"x": "capped"})
    assert seen.capped.x.any()
    assert seen.capped.x.equals(seen.table.x == sign * 8)
    assert seen.visible["x"] == pytest.approx(0.7, abs=0.012)


def test_an_era_of_capped_maxima_is_not_counted_twice():
    data = claims(1, [np.inf], [1])
    limit = np.where(data.index < 30_000, 2, np.inf)
    capped = np.minimum(data.x, limit)
    seen = maxima_observations(capped, block=100, censored={"x": limit})
    assert (seen.capped.x.sum(), seen.visible) == (300, None)


def test_an_event_is_capped_only_if_its_peak_is():
    data = claims(1, [1.7, 8, np.inf], [0.3, 0.3, 0.4])
    seen = threshold_observations(data, threshold=3, decluster=3, censored={"x": "capped"})
    assert seen.capped.x.equals(seen.table.x.isin([1.7, 8]))


def test_deseasonalizing_keeps_caps_and_covariates_or_refuses():
    days = pd.date_range("1980", periods=7305)
    rng = np.random.default_rng(2)
    level = 20 + 2 * np.cos(2 * np.pi * np.arange(len(days)) / 365.25) + rng.gumbel(size=len(days))
    data = pd.DataFrame({"x": np.minimum(level, 26), "wind": rng.normal(size=len(days))}, days)
    options = {"covariates": ["wind"], "deseasonalize": True}
    seen = threshold_observations(data, censored={"x": 26}, **options)
    np.testing.assert_allclose(seen.cycle.restore(seen.table).x, data.x)
    assert seen.capped.x.equals(data.x == 26)
    assert seen.covariates.wind.equals(data.wind)
    assert seen.thresholds.x == pytest.approx(20 - np.log(-np.log(0.95)), abs=0.15)
    with pytest.raises(mx.DataError, match="hides its seasonal cycle"):
        threshold_observations(data.clip(upper=23), censored={"x": 23}, **options)
