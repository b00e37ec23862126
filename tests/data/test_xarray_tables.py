import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pandas.testing import assert_frame_equal

import mvext_bayes as mx
from mvext_bayes.data._prepare._pipeline import maxima_observations, threshold_observations
from mvext_bayes.data._table import to_frame

CALENDARS = {"noleap": 365, "360_day": 360, "all_leap": 366}


def rain(calendar, periods, freq="D", start="2003"):
    times = xr.date_range(start, periods=periods, freq=freq, calendar=calendar, use_cftime=True)
    values = np.random.default_rng(0).gumbel(size=periods)
    return xr.DataArray(values, {"time": times}, "time", name="pr")


def test_every_form_of_xarray_object_gives_the_same_table():
    dates = pd.date_range("2020", periods=3, name="time")
    table = pd.DataFrame({"a": [1.0, 2, 3], "b": [4.0, 5, 6]}, dates)
    array = xr.DataArray(table.rename_axis(columns="site"))
    dataset = table.to_xarray()
    for data in (array.to_dataset("site"), dataset, dict(dataset)):
        assert_frame_equal(to_frame(data), table, check_freq=False)
    for data in (array, array.T, array.expand_dims("height")):
        assert_frame_equal(to_frame(data), table.set_axis(["x0", "x1"], axis=1), check_freq=False)
    with pytest.raises(mx.DataError, match="grid"):
        to_frame(array.expand_dims(member=2))


@pytest.mark.parametrize("calendar", CALENDARS)
def test_model_years_stay_whole_from_objects_and_files(calendar, tmp_path):
    days = CALENDARS[calendar]
    array = rain(calendar, 3 * days)
    array.to_netcdf(tmp_path / "run.nc", engine="h5netcdf")
    for table in map(to_frame, (array, array.to_series(), mx.read_table(tmp_path / "run.nc"))):
        assert table.attrs == {"days_in_year": days}
        assert (np.diff(table.index.asi8) > 0).all()
        assert table.index.year.tolist() == array.time.dt.year.values.tolist()


@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize(("every", "rule"), [("1D", "D"), ("month", "MS"), ("year", "YS")])
def test_resampling_follows_the_calendar_of_the_model(calendar, every, rule):
    array = rain(calendar, 2 * 2 * CALENDARS[calendar], "12h")
    expected = to_frame(array.resample(time=rule).sum())
    assert_frame_equal(mx.data.resample(array, every, "sum"), expected, check_freq=False)


def test_monthly_rows_keep_their_months_beyond_the_year_2262():
    table = to_frame(rain("360_day", 12, "ME", start="2300"))
    assert table.index.strftime("%Y-%m").tolist() == [f"2300-{n:02}" for n in range(1, 13)]


def test_different_calendars_are_not_matched():
    with pytest.raises(mx.DataError, match="360 and 365"):
        to_frame({"a": rain("noleap", 5), "b": rain("360_day", 5)})


@pytest.mark.parametrize("calendar", CALENDARS)
def test_a_model_year_counts_as_one_year(calendar):
    days = CALENDARS[calendar]
    array = rain(calendar, 12 * days)
    assert threshold_observations(array).per_year == pytest.approx(days)
    maxima = maxima_observations(array, block="year").table["x0"]
    np.testing.assert_array_equal(maxima, array.values.reshape(12, days).max(axis=1))
    monthly = array.resample(time="MS").max()
    assert maxima_observations(monthly).per_year == pytest.approx(12)
