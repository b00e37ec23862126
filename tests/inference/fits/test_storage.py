import json
import runpy
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mvext_bayes as mx
from mvext_bayes._digits import supported_digits

SAVED = Path(__file__).parents[1] / "saved"
WAVES = mx.datasets.load("wave_surge")


@pytest.fixture
def path(normal_fit, tmp_path):
    normal_fit(mx.ThresholdModel(WAVES)).save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def assert_as_recorded(path):
    _, version, name = path.stem.split("_", 2)
    then = json.loads(path.with_name(f"format_{version}.json").read_text())[name]
    fit = mx.load(path)
    found = fit.joint_exceedance(**then["question"])
    assert [found.value, found.lower, found.upper] == pytest.approx(then["answer"], rel=1e-9)
    assert fit.summary()["value"].to_dict() == pytest.approx(then["parameters"], rel=1e-12)
    if version != "1":
        assert type(fit).__name__ == then["class"]
        period = fit.return_period(**then["question"]).value
        assert period == pytest.approx(then["return_period"], rel=1e-9)


@pytest.mark.parametrize("saved", sorted(SAVED.glob("*.nc")), ids=lambda path: path.stem)
def test_a_fit_of_any_format_opens_and_gives_the_answers_that_it_gave(saved):
    """These files are never rewritten. A later format adds its own beside them."""
    assert_as_recorded(saved)


def test_fixtures_are_written_once_and_never_replaced(tmp_path):
    script = runpy.run_path(str(SAVED / "write_fixtures.py"))
    makers = {"mle": script["cases"]()["mle"]}
    script["write"](tmp_path, makers)
    (written,) = tmp_path.glob("*.nc")
    assert_as_recorded(written)
    with pytest.raises(SystemExit, match="never rewritten"):
        script["write"](tmp_path, makers)


@pytest.mark.parametrize(
    ("build", "status"),
    [
        (
            lambda: mx.ThresholdModel(-WAVES, "husler_reiss", tail="lower", per_year=700),
            "converged",
        ),
        (lambda: mx.ThresholdModel(WAVES * [1, -1]), "boundary"),
        (lambda: mx.MaximaModel(1 - np.linspace(0, 1, 30) ** 3), "boundary"),
    ],
    ids=["regular", "at independence", "without standard errors"],
)
@pytest.mark.filterwarnings("ignore::mvext_bayes.FitWarning")
def test_a_loaded_maximum_likelihood_fit_has_the_same_numbers(tmp_path, build, status):
    fit = build().mle()
    fit.save(tmp_path / "first.nc")
    mx.load(tmp_path / "first.nc").save(tmp_path / "second.nc")
    loaded = mx.load(tmp_path / "second.nc")
    assert isinstance(loaded, mx.MaximumLikelihood)
    assert (loaded.status, loaded.log_likelihood) == (status, fit.log_likelihood)
    assert (repr(loaded), loaded.message) == (repr(fit), fit.message)
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary(), check_exact=True)
    levels = fit.return_level(1000, unit="observations").to_frame()["value"].tolist()
    levels = dict(zip(fit.data, levels, strict=True))
    for ask in (
        lambda one: one.joint_exceedance(levels).to_frame(),
        lambda one: one.return_level(500, unit="observations").to_frame(),
        lambda one: one.simulate(50, random_seed=1),
    ):
        pd.testing.assert_frame_equal(ask(loaded), ask(fit), check_exact=True)


def test_a_loaded_maximum_likelihood_fit_is_reported(tmp_path):
    fit = mx.MaximaModel(mx.datasets.load("port_pirie")["sea_level"].to_numpy()).mle()
    fit.save(tmp_path / "fit.nc")
    page = mx.load(tmp_path / "fit.nc").report(tmp_path / "page.html", period=100)
    level = fit.return_level(100, "x0")
    assert supported_digits(level.value, level.lower, level.upper)[0] in page.read_text("utf-8")


def dated():
    days = pd.date_range("2001-03-01", periods=len(WAVES), freq="D", tz="Europe/London")
    table = WAVES.sample(frac=1, random_state=0).set_axis(days)
    table = table.rename(columns={"wave": "<b>höhe</b>/x"})
    table.iloc[::50, 1] = np.nan
    return table.assign(season=np.where(days.month > 6, "late", "early"))


@pytest.mark.parametrize(
    ("build", "at"),
    [
        (lambda: mx.ThresholdModel(-WAVES, "husler_reiss", tail="lower", per_year=700), None),
        (lambda: mx.ThresholdModel(WAVES["wave"].clip(upper=9), censored={"wave": 9}), None),
        (lambda: mx.ThresholdModel(dated(), covariates={"sigma": "season"}), {"season": "late"}),
    ],
    ids=["lower tail", "one capped column", "dates, gaps and a category"],
)
def test_a_loaded_fit_is_the_saved_one(normal_fit, tmp_path, build, at):
    fit = normal_fit(build())
    fit.save(tmp_path / "fit.nc")
    loaded = mx.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.data, fit.data, check_freq=False)
    assert (repr(loaded), loaded.per_year) == (repr(fit), fit.per_year)
    levels = fit.thresholds + fit.data.std() * np.sign(fit.thresholds)
    for ask in (
        lambda one: one.joint_exceedance(levels, covariates=at).draws,
        lambda one: one.simulate(50, covariates=at, random_seed=1),
        lambda one: one.compute_log_likelihood()["log_likelihood"].to_dataset().to_dataarray(),
    ):
        np.testing.assert_array_equal(ask(loaded), ask(fit))


def test_an_earlier_file_survives_unless_it_is_replaced_whole(path, monkeypatch):
    before, fit = path.read_bytes(), mx.load(path)
    with pytest.raises(mx.DataError, match="overwrite=True"):
        fit.save(path)

    def fail(_, target, **options):
        target.write_bytes(b"half")
        raise OSError("disk full")

    monkeypatch.setattr(xr.DataTree, "to_netcdf", fail)
    with pytest.raises(OSError, match="disk full"):
        fit.save(path, overwrite=True)
    assert (list(path.parent.iterdir()), path.read_bytes()) == ([path], before)


def test_a_newer_file_is_refused(path):
    with h5py.File(path, "r+") as file:
        file.attrs["mvext_format"] = 99
    with pytest.raises(mx.DataError, match=r"format 99.*Upgrade"):
        mx.load(path)


def test_damaged_and_foreign_files_are_refused(path):
    with h5py.File(path, "r+") as file:
        file["posterior/alpha"][0, 0] = 0.1
    with pytest.raises(mx.DataError, match="checksum"):
        mx.load(path)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(mx.DataError, match="damaged"):
        mx.load(path)
    xr.Dataset({"x": 1}).to_netcdf(path.with_name("other.nc"), engine="h5netcdf")
    with pytest.raises(mx.DataError, match="not one written by"):
        mx.load(path.with_name("other.nc"))
    with pytest.raises(mx.DataError, match="no file"):
        mx.load(path.with_name("absent.nc"))
