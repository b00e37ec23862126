import numpy as np
import pandas as pd
import pytest

import mvext_bayes as mx
from mvext_bayes.data._prepare._pipeline import threshold_observations
from mvext_bayes.families import Logistic


def storms(alpha, days=400_000):
    """Logistic storms that fade over three days, and reach the second gauge two days late."""
    sizes = pd.DataFrame(mx.simulate.max_stable(Logistic(alpha=alpha), days + 4, random_seed=1))
    flows = np.max([sizes, 0.7 * sizes.shift(1), 0.4 * sizes.shift(2)], axis=0)
    return pd.DataFrame({"up": flows[4:, 0], "down": flows[2:-2, 1]})


def test_one_series_gives_the_clusters_of_evd():
    trenton = mx.datasets.load("delaware")["trenton"]
    for run in (3, "3D", pd.Timedelta(hours=72)):
        peaks = mx.data.decluster(trenton, run, threshold=1000)["trenton"]
        assert (len(peaks), peaks.sum()) == (346, pytest.approx(581_537.46))
        assert (peaks == trenton[peaks.index]).all()


def test_a_flood_that_arrives_two_days_later_is_one_event():
    flows = pd.DataFrame(0.0, pd.date_range("2020-01-01", periods=40), ["up", "down"])
    flows.iloc[[5, 20], 0] = 8, 3
    flows.iloc[[7, 22], 1] = 4, 0.5
    assert mx.data.decluster(flows, "2D", threshold=1).values.tolist() == [[8, 4], [3, 0.5]]
    assert len(mx.data.decluster(flows, "1D", threshold=1)) == 3
    lows = mx.data.decluster(-flows, "2D", threshold=-1, tail="lower")
    assert lows.values.tolist() == [[-8, -4], [-3, -0.5]]


def test_a_gap_in_the_dates_separates_events():
    dates = pd.date_range("2020-01-01", periods=60).delete(range(10, 30))
    flow = pd.Series(0.0, dates)
    flow.iloc[[9, 10]] = 5, 6
    assert len(mx.data.decluster(flow, 2, threshold=1)) == 2


@pytest.mark.parametrize("alpha", [1.0, 0.7, 0.4])
def test_events_keep_the_dependence_and_the_yearly_rate_of_the_storms(alpha):
    # Long storms swallow short ones, which costs chi about 0.02 at the 0.95 quantile but not here.
    events = threshold_observations(storms(alpha), quantile=0.98, decluster=5, per_year=365.25)
    above = events.table > events.thresholds
    chi = 2 - np.log1p(-above.any(axis=1).mean()) / np.log1p(-above.mean()).mean()
    # About 4,000 events a gauge give chi a standard error of 0.008.
    assert chi == pytest.approx(2 - 2**alpha, abs=0.025)
    # Unit Fréchet storms pass 500 on one day in 500: 800 times, give or take 28.
    rate = (events.table["up"] > 500).mean() * events.per_year
    assert rate == pytest.approx(365.25 / 500, rel=0.11)


def test_a_gauge_that_is_read_less_often_keeps_its_quiet_rows():
    flows = storms(0.7, 20_000)
    flows.loc[flows.index % 3 > 0, "down"] = np.nan
    events = threshold_observations(flows, decluster=5)
    assert events.table["down"].notna().all()


def test_covariates_and_caps_are_carried_to_events():
    flows = storms(0.7, 5000).clip(upper=400)
    flows["day"] = flows.index
    events = threshold_observations(
        flows, decluster=5, covariates=["day"], censored={"up": 400, "down": 400}
    )
    assert events.covariates["day"].tolist() == events.table.index.tolist()
    assert events.capped.equals(events.table == 400)


def test_clustering_is_warned_of_until_it_is_removed():
    flows = mx.datasets.load("delaware")
    with pytest.warns(mx.FitWarning, match="clusters.*decluster="):
        assert len(threshold_observations(flows).doubts) == 1
    events = threshold_observations(flows, decluster="3D")
    assert len(events.table) / events.per_year == pytest.approx(len(flows) / 365.25)


def test_runs_that_cannot_work_are_refused():
    flows = mx.datasets.load("delaware")
    with pytest.raises(mx.DataError, match="shorter than the 1 day"):
        threshold_observations(flows, decluster="6h")
    with pytest.warns(mx.FitWarning, match="run together"), pytest.raises(mx.DataError):
        threshold_observations(flows, decluster="900D")
