import io
import json
import shlex

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from typer.main import get_command
from typer.testing import CliRunner

import mvext_bayes as mx
from mvext_bayes.cli._app import app


def run(words):
    return CliRunner().invoke(app, ["batch", *shlex.split(words), "--method=mle", "--workers=1"])


def test_json_holds_the_single_fits_answers():
    result = run("wave_surge --quantile 0.9,0.95 --exceed Wave=9,surge=0.7 --json")
    rows = pd.DataFrame(json.loads(result.stdout)["results"]).query("quantity == 'exceedance'")
    fit = mx.ThresholdModel(mx.datasets.load("wave_surge"), quantile=0.95).mle()
    assert list(rows["quantile"]) == [0.9, 0.95]
    expected = fit.joint_exceedance({"wave": 9, "surge": 0.7}).value
    assert rows["value"].iloc[1] == pytest.approx(expected)
    assert "2/2" in result.stderr


def test_bundled_maxima_give_their_return_level():
    table = pd.read_csv(io.StringIO(run("port_pirie --period 100").stdout))
    # Coles (2001), section 3.4.1.
    assert table["value"].iloc[-1] == pytest.approx(4.69, abs=0.005)


def test_stations_that_share_dates_are_fitted_apart_and_kept(tmp_path):
    flows = stats.genpareto(0.1).rvs((2, 1000), random_state=1) * [[1], [10]]
    dates = pd.date_range("2000", periods=1000)
    records = {"date": np.tile(dates, 2), "station": np.repeat(["up", "down"], 1000)}
    pd.DataFrame(records | {"flow": flows.ravel()}).to_csv(tmp_path / "long.csv", index=False)
    output = tmp_path / "fits.csv"
    words = f"'{tmp_path}/long.csv' --by station --quantile flow=0.9 --period 10 -o '{output}'"
    result = run(words)
    assert (result.exit_code, result.stdout) == (0, "")
    levels = pd.read_csv(output).query("period == 10").set_index("station")["value"]
    single = mx.ThresholdModel(pd.Series(flows[1], dates), quantile=0.9).mle()
    assert levels["down"] == pytest.approx(single.return_level(10).value)

    kept = {path: path.stat().st_ino for path in (tmp_path / "fits.csv.fits").iterdir()}
    assert "--overwrite" in run(words).stderr
    assert run(f"{words} --overwrite").exit_code == 0
    assert [path.stat().st_ino for path in kept] == list(kept.values())
    assert len(kept) == 2


@pytest.mark.parametrize(("thresholds", "code"), [("6,200", 0), ("200", 1)])
def test_the_exit_status_is_an_error_only_if_every_fit_failed(thresholds, code):
    result = run(f"wave_surge --columns wave --threshold {thresholds}")
    assert result.exit_code == code
    assert pd.read_csv(io.StringIO(result.stdout))["status"].iloc[-1] == "failed"
    assert "fits failed" in result.stderr


def test_a_batch_has_every_option_of_a_single_fit():
    commands = get_command(app).commands
    options = {name: {each.name for each in commands[name].params} for name in ("fit", "batch")}
    assert options["fit"] - options["batch"] == {"mle", "check"}


def test_caps_conditions_prices_and_years_reach_each_fit():
    words = "loss_alae --quantile 0.9 --censored loss=capped --years 10 --exceed alae=1e5"
    result = run(f"{words} --given loss=2e5 --price loss --limit 1e6 --period 50")
    rows = pd.read_csv(io.StringIO(result.stdout)).set_index("quantity")
    claims = mx.datasets.load("loss_alae")[["loss", "alae", "capped"]]
    fit = mx.ThresholdModel(claims, quantile=0.9, censored={"loss": "capped"}, years=10).mle()
    expected = {
        "exceedance": fit.joint_exceedance({"alae": 1e5}, given={"loss": 2e5}).value,
        "premium[loss]": fit.premium(mx.risk.Net(), "loss", limit=1e6).value,
        "return_level[alae]": fit.return_level(50, "alae").value,
    }
    assert rows.loc[list(expected), "value"].to_dict() == pytest.approx(expected)
    assert "10.0 years" in rows.loc["return_level[alae]", "answer_note"]


@pytest.fixture
def grid(tmp_path):
    """A file of annual maxima with an empty cell, marked by a code that the file does not state."""
    rain = np.random.default_rng(1).gumbel(30, 5, (50, 2, 2)).astype("float32")
    rain[:, 0, 0] = -999.9
    dims = ("time", "y", "x")
    variables = {"rain": (dims, rain), "snow": (dims, rain / 2), "land": (dims[1:], rain[0] > 0)}
    coordinates = {"time": pd.date_range("1970", periods=50, freq="YS"), "y": [1, 2], "x": [5, 6]}
    xr.Dataset(variables, coordinates).to_netcdf(tmp_path / "grid.nc")
    return tmp_path / "grid.nc", rain


def test_a_grid_gives_maps_or_a_row_for_each_cell(grid, tmp_path):
    path, rain = grid
    words = f"'{path}' --model maxima --columns rain --missing -999.9 --period 100"
    result = run(f"{words} -o '{tmp_path}/levels.nc'")
    assert (result.exit_code, result.stdout, "Warning" in result.stderr) == (0, "", False)
    expected = mx.MaximaModel(rain[:, 1, 0]).mle().return_level(100).value
    maps = xr.load_dataset(tmp_path / "levels.nc")
    assert maps["return_level_rain"].sel(period=100, y=2, x=5) == pytest.approx(expected)
    assert ((maps["status"] == "ok") == maps["land"]).all()
    table = pd.read_csv(io.StringIO(run(words).stdout)).set_index(["y", "x"])
    assert table.loc[(2, 5), "return_level_rain"] == pytest.approx(expected)
    assert table.loc[(1, 5), "status"] == "empty"


def test_options_that_a_grid_or_a_table_cannot_take_are_named(grid, tmp_path):
    assert "--resample does not apply" in run(f"'{grid[0]}' --resample 1D").stderr
    assert "NetCDF file as DATA" in run(f"wave_surge -o '{tmp_path}/levels.nc'").stderr
