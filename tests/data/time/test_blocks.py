import numpy as np
import pandas as pd
import pytest

import mvext_bayes as mx
from mvext_bayes.data._prepare._pipeline import maxima_observations


@pytest.fixture(scope="module")
def flows():
    return mx.datasets.load("delaware")


@pytest.mark.parametrize("zone", [None, "Pacific/Auckland"])
def test_spikes_either_side_of_new_year_are_each_their_own_maximum(zone):
    hours = pd.Series(0.0, pd.date_range("1990-01-01", "2021-02-01", freq="h", tz=zone))
    hours["2019-12-31 23:00"], hours["2020-01-01 01:00"] = 5, 7
    with pytest.warns(mx.FitWarning, match=r"1 of 32, starting 2021-01-01 \(9%\)"):
        maxima = mx.data.block_maxima(hours)
    assert maxima.iloc[-3:, 0].tolist() == [0, 5, 7]


@pytest.mark.parametrize(
    ("block", "rule", "start", "end"),
    [
        ("year", "YS", "1945", "2024"),
        ("water_year", "YS-OCT", "1945-10", "2024-09"),
        ("April", "YS-APR", "1945-04", "2025-03"),
        ("month", "MS", "1945", "1950"),
        ("73D", "73D", "1945", "1947"),
        (73, "73D", "1945", "1947"),
    ],
)
def test_blocks_match_resampling(flows, block, rule, start, end):
    part = flows[start:end]
    for tail, expected in (
        ("upper", part.resample(rule).max()),
        ("lower", part.resample(rule).min()),
    ):
        found = mx.data.block_maxima(part, block, tail=tail)
        assert found.index.tolist() == expected.index.tolist()
        np.testing.assert_array_equal(found, expected)


def test_an_incomplete_year_is_left_out_for_its_column_alone(flows):
    part = flows["1950":"1960"].copy()
    part.loc["1955-06":"1955-12", "trenton"] = np.nan
    with pytest.warns(mx.FitWarning, match=r"1955-01-01 \(41% of 'trenton'\)"):
        maxima = mx.data.block_maxima(part)
    assert maxima.isna().sum().tolist() == [0, 0, 0, 1]
    with pytest.warns(mx.FitWarning, match="are kept"):
        assert mx.data.block_maxima(part, min_coverage=0).notna().all(axis=None)


def test_records_that_pause_by_design_are_complete(flows):
    part = flows["1950":"1969"]
    weekdays, summers = part[part.index.day_of_week < 5], part[part.index.month.isin([6, 7, 8])]
    events = part.sample(600, random_state=0)
    for data in (weekdays, summers, events):
        assert len(mx.data.block_maxima(data)) == 20
    assert maxima_observations(summers, block="month").per_year == pytest.approx(3, rel=0.01)


def test_blocks_know_their_rate_and_their_covariates(flows):
    part = flows["1950":"1969"].assign(era=lambda t: np.where(t.index.year < 1960, "old", "new"))
    years = maxima_observations(part, block="year", covariates=["year", "era"])
    assert years.per_year == 1
    np.testing.assert_allclose(years.covariates["year"], np.arange(1950.5, 1970))
    assert years.covariates["era"].tolist() == ["old"] * 10 + ["new"] * 10
    assert maxima_observations(flows[:3000].to_numpy(), block=100, per_year=365).per_year == 3.65


@pytest.mark.parametrize(("block", "message"), [("decade", "water_year"), (0, "at least 1")])
def test_unknown_blocks_are_refused(flows, block, message):
    with pytest.raises(mx.DataError, match=message):
        mx.data.block_maxima(flows, block)
