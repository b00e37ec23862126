import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client

import mvext_bayes as mx
from mvext_bayes.inference._batch import _grid, _jobs, _running

YEARS = np.arange(1961, 2021)


def annual_maxima():
    """Two dependent variables on a grid, with a sea cell, and a cell that has only wind."""
    pairs = mx.simulate.max_stable(mx.families.Logistic(0.5), 360, random_seed=1)
    rain, wind = np.log(pairs).T.reshape(2, 60, 2, 3) + 10 * np.arange(1, 7).reshape(2, 3)
    rain[:, 0, 1] = wind[:, 0, 1] = rain[:, 1, 0] = np.nan
    dims = ("year", "lat", "lon")
    return xr.Dataset(
        {"rain": (dims, rain, {"units": "mm"}), "wind": (dims, wind)},
        {"year": YEARS, "lat": [50.0, 51.0], "lon": [1.0, 2.0, 3.0]},
    ).assign_coords(height=(("lat", "lon"), np.arange(6.0).reshape(2, 3)))


GRID = annual_maxima()


def fit_many(data, **options):
    usual = {"model": "maxima", "method": "mle", "workers": 1, "progressbar": False}
    return mx.fit_many(data, **usual | options)


def table_at(lat, lon):
    return GRID.sel(lat=lat, lon=lon).to_dataframe()[["rain", "wind"]]


@pytest.fixture
def fitted(monkeypatch):
    """The cells whose fits really run."""
    cells = []

    def run_job(job):
        cells.append(job.cell)
        return _jobs.run_job(job)

    monkeypatch.setattr(_running, "run_job", run_job)
    return cells


def test_each_cell_has_the_results_of_its_single_joint_fit():
    levels = {"rain": 63, "wind": 62}
    maps = fit_many(GRID, period=[10, 100], levels=levels, how="any")
    for lat, lon in (50, 3), (51, 2), (51, 3):
        single, cell = mx.MaximaModel(table_at(lat, lon)).mle(), maps.sel(lat=lat, lon=lon)
        expected = single.return_level([10, 100], "wind")
        assert cell["return_level_wind"].values == pytest.approx(expected.value)
        assert cell["return_level_wind_upper"].values == pytest.approx(expected.upper)
        assert cell["alpha_lower"] == pytest.approx(single.summary().loc["alpha", "lower"])
    assert cell["exceedance"] == pytest.approx(single.joint_exceedance(levels, "any").value)
    assert maps["status"].values.tolist() == [["ok", "empty", "ok"], ["empty", "ok", "ok"]]
    assert (maps["xi_wind"].isnull() == (maps["status"] == "empty")).all()
    assert maps["return_level_rain"].attrs["units"] == "mm"
    assert "units" not in maps["xi_rain"].attrs
    xr.testing.assert_identical(maps["height"], GRID["height"])


def test_settings_that_vary_become_dimensions():
    maps = fit_many(GRID.sel(lon=[1]), variables="each")
    assert maps["status"].sel(lat=51, lon=1).to_series().to_dict() == {
        "rain": "empty",
        "wind": "ok",
    }
    maps = fit_many(GRID.sel(lon=[3]), family=["logistic", "husler_reiss"], period=50)
    assert maps["return_level_rain"].dims == ("family", "period", "lat", "lon")
    single = mx.MaximaModel(table_at(51, 3), "husler_reiss").mle()
    found = maps["chi"].sel(family="husler_reiss", lat=51, lon=3)
    assert found == pytest.approx(single.chi(["rain", "wind"]).value)


def test_a_coordinate_serves_as_a_covariate_or_splits_the_rows():
    wind = GRID["wind"].sel(lon=[3]).assign_coords(late=("year", YEARS > 1990))
    table = table_at(51, 3)[["wind"]]
    trend = {"covariates": {"mu": "year"}}
    maps = fit_many(wind, model_options=trend, period=50, covariates={"year": 2020})
    single = mx.MaximaModel(table.assign(year=YEARS), **trend).mle()
    expected = single.return_level(50, covariates={"year": 2020}).value
    assert maps["return_level_wind"].sel(lat=51).item() == pytest.approx(expected)
    late = fit_many(wind, by="late")["mu_wind"].sel(late=True, lat=51).item()
    assert late == pytest.approx(mx.MaximaModel(table[30:]).mle().summary()["value"]["mu[wind]"])


def test_two_dimensions_are_one_table_unless_one_is_named():
    grid = GRID.sel(lat=[51], lon=3).to_dataarray("site", name="z").transpose(..., "site")
    sites = grid.squeeze()
    joint = fit_many(sites).set_index("quantity")["value"]
    assert joint.to_numpy() == pytest.approx(fit_many(sites.values)["value"].to_numpy())
    assert fit_many(sites, over="site")["xi_z"].dims == ("site",)
    # The dimension that is left gives each fit its columns.
    maps = fit_many(grid, over="lat")
    assert maps["xi_wind"].item() == pytest.approx(joint[f"xi[x{list(GRID).index('wind')}]"])
    assert maps["alpha"].item() == pytest.approx(joint["alpha"])


@pytest.mark.parametrize("calendar", ["360_day", "noleap"])
def test_a_model_calendar_gives_its_own_years(calendar, tmp_path):
    days = 360 if calendar == "360_day" else 365
    time = xr.date_range("2000", periods=8 * days, calendar=calendar, use_cftime=True)
    values = np.random.default_rng(1).exponential(size=(len(time), 2))
    rain = xr.DataArray(values, {"time": time, "site": ["a", "b"]}, name="rain")
    rain.to_netcdf(tmp_path / "rain.nc", engine="h5netcdf")
    expected = mx.ThresholdModel(values[:, 1], per_year=days).mle().return_level(20).value
    maps = fit_many(tmp_path / "rain.nc", model="threshold", period=20)
    assert maps["return_level_rain"].sel(site="b").item() == pytest.approx(expected, rel=1e-5)
    table = fit_many(rain, model="threshold", variables="each", period=20)
    assert table["value"].iloc[-1] == pytest.approx(expected, rel=1e-5)


def test_draws_depend_on_the_cell_and_not_on_the_pieces_or_the_executor(monkeypatch):
    options = {"method": "sample", "sample_options": {"sampler": "importance"}, "random_seed": 1}
    wind = GRID["wind"].sel(lon=[1, 3]).copy()
    wind[:, 0, 0] = wind[:, 1, 1]
    whole = fit_many(wind, **options)["xi_wind"]
    assert whole[0, 0] != whole[1, 1]
    monkeypatch.setattr(_grid, "VALUES_A_PIECE", 60)
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        part = fit_many(wind.sel(lon=[3]).transpose(), scheduler=client, **options)["xi_wind"]
    xr.testing.assert_equal(part.transpose(), whole.sel(lon=[3]))


def test_only_the_cells_that_changed_are_fitted_again(tmp_path, fitted):
    first = fit_many(GRID["wind"], resume=tmp_path)
    fitted.clear()
    xr.testing.assert_identical(fit_many(GRID["wind"], resume=tmp_path), first)
    fit_many(GRID["wind"].where(GRID["height"] != 5, GRID["wind"] + 1), resume=tmp_path)
    assert fitted == ["lat=51.0, lon=3.0"]


def test_a_failing_cell_is_named_and_costs_no_other():
    wind = GRID["wind"].sel(lat=[51]).where(GRID["lon"] != 2, 0.0)
    with pytest.warns(mx.FitWarning, match="1 of 3 fits failed.*at lat=51.0, lon=2.0"):
        maps = fit_many(wind)
    assert maps["status"].values.tolist() == [["ok", "failed", "ok"]]
    assert "'wind'" in maps["error"].sel(lon=2).item()


def test_a_file_is_never_in_memory_at_once(tmp_path, monkeypatch):
    values = np.full((1000, 40, 50), np.nan)
    values[:, 7, 31] = np.random.default_rng(1).gumbel(size=1000)
    xr.DataArray(values, dims=["year", "y", "x"], name="z").to_netcdf(tmp_path / "z.nc")
    expected = mx.MaximaModel(values[:, 7, 31]).mle().summary()["value"]["xi[x0]"]
    monkeypatch.setattr(_grid, "VALUES_A_PIECE", 30_000)
    tracemalloc.start()
    try:
        maps = fit_many(str(tmp_path / "z.nc"))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < values.nbytes / 4
    assert maps["xi_z"].to_series().dropna().to_dict() == {(7, 31): pytest.approx(expected)}


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (GRID, {"over": "site"}, "no dimension 'site'"),
        (GRID.rename(year="n"), {}, "which of the dimensions"),
        (GRID.rename(lat="period"), {}, "Rename the dimension"),
        (GRID.expand_dims(run=2), {"over": "run"}, "still lies along 'lat', 'lon'"),
        (GRID, {"model_options": {"covariates": {"mu": "height"}}}, "one value for each 'year'"),
        (GRID, {"levels": {"snow": 1}}, "no column 'snow'"),
        (GRID, {"model": "threshold", "threshold": GRID["height"]}, "not a map"),
        (pd.DataFrame({"a": [1.0]}), {"over": "site"}, "variables='each'"),
        ("absent.nc", {}, "does not exist"),
        (__file__, {}, "read_table"),
    ],
)
def test_mistakes_are_refused_before_any_fit(data, options, message, fitted):
    with pytest.raises(mx.DataError, match=message):
        fit_many(data, **options)
    assert not fitted
