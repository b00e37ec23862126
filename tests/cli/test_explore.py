import json
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import mvext_bayes as mx
from mvext_bayes.cli._app import app
from mvext_bayes.cli._options import Source, Timing


def explore(*words, **options):
    return CliRunner().invoke(app, ["explore", *map(str, words)], catch_exceptions=False, **options)


def modules_after(*words):
    script = (
        "import sys\nfrom mvext_bayes.cli import main\n"
        "try:\n    main()\nfinally:\n    print(*sys.modules, file=sys.stderr)"
    )
    run = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, check=True)
    return set(run.stderr.decode().split())


def test_help_and_explore_import_only_what_they_need():
    assert not modules_after("--help") & {"numpy", "pandas", "pymc"}
    assert not modules_after("explore", "wave_surge") & {"pymc", "pytensor", "matplotlib"}


def test_json_has_the_figures_of_evd():
    result = json.loads(explore("danish_fire", "--json").stdout)
    assert result["rows"] == 2167
    assert result["columns"]["loss"]["exceedances"] == 109
    waves = json.loads(explore("wave_surge", "--json").stdout)
    assert waves["columns"]["wave"]["threshold"] == 6.08
    assert waves["pairs"][0]["chi"]["value"] == pytest.approx(0.3196, abs=2 / 145)
    assert waves["command"] == "mvext fit wave_surge --quantile 0.95 --family auto"


def test_clustered_data_get_a_warning_and_a_declustered_suggestion():
    result = explore("delaware", "--columns", "Trenton,montague", "--json")
    assert result.stderr.startswith("Warning: Exceedances come in clusters")
    assert "Give --decluster" in result.stderr
    found = json.loads(result.stdout)
    assert found["time"]["years_observed"] == pytest.approx(29_345 / 365.25)
    assert "--decluster 3D" in found["command"]


def test_repeated_dates_are_reported_and_left_out_of_the_suggestion():
    flows = mx.datasets.load("delaware")["trenton"][:500]
    result = explore("-", input=pd.concat([flows, flows[:2]]).to_csv())
    assert "2 row(s) repeat an earlier date" in result.stderr
    assert "--columns trenton --date-column none" in result.stdout


def test_maxima_are_explored_as_maxima():
    found = json.loads(explore("port_pirie", "--json").stdout)
    assert found["columns"]["sea_level"]["xi"]["value"] == pytest.approx(-0.0501, abs=5e-4)
    assert found["command"].endswith("--model maxima")


def test_odd_names_codes_and_text_columns(tmp_path):
    names = ["[bold]a[/x]", "$b_$"]
    table = pd.DataFrame(np.random.default_rng(1).exponential(size=(300, 2)), columns=names)
    table.iloc[:3, 1] = 9999
    text = table.assign(site="here").to_csv(index=False)
    result = explore("-", "-o", tmp_path, input=text)
    assert "[bold]a[/x] & $b_$" in result.stdout
    assert "Not used: site" in result.stdout
    assert shlex.split(result.stdout.splitlines()[-1])[3:7] == [
        *("--columns", ",".join(names)),
        *("--missing", "$b_$=9999"),
    ]
    assert {path.name for path in tmp_path.iterdir()} == {"thresholds.png", "dependence.png"}
    assert "--overwrite" in explore("-", "-o", tmp_path, input=text).stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["nowhere.csv"], "no such file"),
        (["wave_surge", "--columns", "tide"], "no column 'tide'"),
        (["wave_surge", "--quantile", "high"], "--quantile"),
        (["wave_surge", "--block", "year"], "needs dates"),
        (["-"], "Give --decimal . for the first"),
    ],
)
def test_errors_are_one_line_on_standard_error(words, message):
    result = explore(*words, "--json", input="a;b\n1,234;1\n")
    assert (result.exit_code, result.stdout) == (1, "")
    assert message in result.stderr
    assert len(result.stderr.splitlines()) == 1


def test_a_source_gives_value_columns_and_the_extra_ones_asked_for(tmp_path):
    loaded = Source(["loss_alae"]).load(extra=["capped", "season"])
    assert (loaded.columns, list(loaded.table)) == (["loss", "alae"], ["loss", "alae", "capped"])
    assert Source(["danish_fire"]).load().per_year == 197
    (tmp_path / "text.csv").write_text("a,b\n1,x\n2,y\n")
    with pytest.raises(mx.DataError, match=r"'b' hold text.*--columns a"):
        Source([str(tmp_path / "text.csv")]).load()


def suggestion(table, *words):
    result = explore("-", "--json", *words, input=table.to_csv(index=table.index.name is not None))
    return json.loads(result.stdout)["command"]


def test_annual_maxima_are_recognised():
    rng = np.random.default_rng(0)
    years = np.delete(np.arange(1960, 2020), [7, 8, 30])
    peaks = pd.DataFrame({"year": years, "peak": rng.gumbel(500, 100, len(years))})
    assert suggestion(peaks[::-1]) == "mvext fit - --columns peak --per-year 1 --model maxima"
    # Water years begin in October, so that some calendar years have two peaks.
    days = pd.to_timedelta(rng.integers(0, 365, len(years)), unit="D")
    dated = peaks[["peak"]].set_axis(pd.to_datetime([f"{y}-10-01" for y in years]) + days)
    assert suggestion(dated.rename_axis("date")) == "mvext fit - --model maxima"
    assert "maxima" not in suggestion(peaks, "--quantile", "0.5")


def test_prices_are_explored_as_returns():
    rng = np.random.default_rng(0)
    dates = pd.bdate_range("2015", periods=1500, name="date")
    prices = pd.DataFrame({"ACME": 50 * np.exp(0.01 * rng.standard_t(4, 1500).cumsum())}, dates)
    prices["volume"] = rng.lognormal(10, 1, 1500)
    command = "mvext fit - --columns ACME --returns log --quantile 0.95 --tail lower"
    assert suggestion(prices) == command
    flows = mx.datasets.load("delaware")[:1500]
    assert "--returns" not in suggestion(flows[flows.index.day_of_week < 5])


def test_layout_resampling_and_returns_are_flags(tmp_path):
    hours = pd.date_range("2020", periods=72, freq="h")
    rows = [f"{hour:%d%m%Y %H} {2**hour.day}" for hour in hours]
    (tmp_path / "p.txt").write_text("\n".join([*rows, "0 0 0"]))
    source = Source(
        [str(tmp_path / "p.txt")],
        names="d,h,p",
        last_row=72,
        date_column="d,h",
        date_format="%d%m%Y %H",
        resample="1D",
        aggregate="p=mean",
        returns="simple",
    )
    assert source.load().table["p"].to_dict() == {hours[24]: 1, hours[48]: 1}


def test_years_are_parsed_under_the_names_of_the_table():
    source = Source(["wave_surge"])
    assert source.load(Timing(years="30")).years == 30
    assert source.load(Timing(years="WAVE=30,surge=12")).years == {"wave": 30, "surge": 12}
    for text in ("0", "auto", "wave=inf"):
        with pytest.raises(mx.DataError, match="--years"):
            source.load(Timing(years=text))


def test_a_trend_is_warned_of_in_exceedances_and_in_maxima():
    dates = pd.date_range("1981", "2010-12-31", name="date")
    rising = np.random.default_rng(0).gumbel(size=len(dates)) + np.linspace(0, 12, len(dates))
    daily = pd.DataFrame({"level": rising}, dates)
    assert "have a trend" in explore("-", input=daily.to_csv()).stderr
    assert "have a trend" in explore("-", "--block", "year", input=daily.to_csv()).stderr
    annual = daily.groupby(dates.year.rename("year")).max()
    assert "have a trend" in explore("-", input=annual.to_csv()).stderr


def test_markers_of_caps_are_not_resampled(tmp_path):
    (tmp_path / "a.csv").write_text("date,a,capped\n2020-01-01,1,1\n2020-01-02,5,0\n")
    with pytest.raises(mx.DataError, match="'capped' marks"):
        Source([str(tmp_path / "a.csv")], resample="week", aggregate="max").load(extra=["capped"])
