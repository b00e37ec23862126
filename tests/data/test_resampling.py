import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mvext_bayes as mx
from mvext_bayes.data import resample, returns


def series(dates):
    return pd.DataFrame({"x": np.random.default_rng(0).gamma(2, size=len(dates))}, dates)


@pytest.mark.parametrize("statistic", ["max", "min", "sum", "mean"])
@pytest.mark.parametrize(
    ("step", "every", "rule", "zone"),
    [
        ("h", "1D", "D", None),
        ("h", "day", "D", "Europe/Berlin"),
        ("30min", "1h", "h", "Europe/Berlin"),
        ("D", "month", "MS", "America/New_York"),
        ("B", "month", "MS", None),
        ("MS", "year", "YS", None),
        ("ME", "year", "YS", None),
    ],
)
def test_whole_periods_agree_with_pandas(statistic, step, every, rule, zone):
    table = series(pd.date_range("2020", "2021", freq=step, tz=zone, inclusive="left", unit="us"))
    expected = table.resample(rule).agg(statistic)
    assert_frame_equal(resample(table, every, statistic), expected, check_freq=False)


@pytest.mark.parametrize("lost", [24, 30, 47])
@pytest.mark.parametrize("as_gap", [True, False])
def test_one_absent_hour_leaves_its_day_missing(lost, as_gap):
    table = series(pd.date_range("2020", periods=72, freq="h"))
    table.iloc[lost] = np.nan
    table = table if as_gap else table.dropna()
    with pytest.warns(mx.FitWarning, match="1 of 3 periods only in part, first 2020-01-02"):
        assert resample(table, "1D", "sum")["x"].isna().tolist() == [False, True, False]
    kept = resample(table, "1D", "sum", min_coverage=23 / 24)
    assert kept["x"].iloc[1] == pytest.approx(table.loc["2020-01-02", "x"].sum())


def test_gaps_are_counted_at_the_step_of_their_own_time():
    hourly = pd.date_range("2020-01-01", periods=24 * 20, freq="h")
    faster = pd.date_range("2020-01-21", periods=2 * 144, freq="10min").delete([200, 201])
    with pytest.warns(mx.FitWarning, match="1 of 22 periods only in part, first 2020-01-22"):
        resample(series(hourly.append(faster)), "1D", "sum")


def test_a_list_of_events_is_summed_only_when_asked():
    claims = pd.Series([1.0, 2, 4], pd.to_datetime(["2020-01-05", "2020-01-05", "2020-03-09"]))
    with pytest.raises(mx.DataError, match="min_coverage=0"):
        resample(claims, "month", "sum")
    assert resample(claims, "month", "sum", min_coverage=0)["x0"].tolist() == [3, 4]


@pytest.mark.parametrize(
    ("every", "aggregate", "message"),
    [("1h", "max", "shorter"), ("1M", "max", "'month'"), ("week", "median", "'mean'")],
)
def test_what_cannot_be_resampled_is_refused(every, aggregate, message):
    with pytest.raises(mx.DataError, match=message):
        resample(series(pd.date_range("2020", periods=30)), every, aggregate)


def test_hourly_and_daily_files_join(tmp_path):
    paths = [tmp_path / "hourly.csv", tmp_path / "daily.csv"]
    hours = pd.date_range("2020", periods=72, freq="h")
    pd.DataFrame({"wave": np.arange(72.0), "rain": 0.5, "flag": "A"}, hours).to_csv(paths[0])
    pd.DataFrame({"flow": [5, 7, 6]}, hours[9::24]).to_csv(paths[1])
    with pytest.raises(mx.DataError, match="resample="):
        mx.read_table(paths)
    how = {"Wave": "max", "rain": "sum", "flow": "mean"}
    table = mx.read_table(paths, resample="1D", aggregate=how)
    assert table.to_dict("list") == {"wave": [23, 47, 71], "rain": [12] * 3, "flow": [5, 7, 6]}


def test_returns_run_forward_in_time_and_over_holidays():
    dates = pd.to_datetime(["2020-12-28", "2020-12-25", "2020-12-24", "2020-12-23"])
    prices = pd.Series([99, np.nan, 110, 100], dates, name="p")
    assert returns(prices, "simple")["p"].tolist() == pytest.approx([0.1, -0.1])
    assert returns(prices)["p"].to_dict() == pytest.approx(
        {dates[2]: np.log(1.1), dates[0]: np.log(0.9)}
    )


def test_a_change_across_a_gap_is_no_return():
    dates = pd.to_datetime(["2020-01-06", "2020-01-07", "2020-01-08", "2020-01-09", "2020-06-01"])
    prices = pd.DataFrame({"a": [1, 2, 4, 8, 80], "b": [1, np.nan, 3, 6, 60]}, dates)
    with pytest.warns(mx.FitWarning, match="1 in 'a', 2 in 'b'"):
        found = returns(prices, "simple")
    np.testing.assert_array_equal(found, [[1, np.nan], [1, np.nan], [1, 1], [np.nan, np.nan]])
    with pytest.raises(mx.DataError, match="above 0"):
        returns([3.0, 0.0, 2.0])
