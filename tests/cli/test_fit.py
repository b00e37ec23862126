import html
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import mvext_bayes as mx
from mvext_bayes._digits import supported_digits
from mvext_bayes.cli._app import app
from mvext_bayes.families._registry import family_classes

CLAIMS = mx.datasets.load("loss_alae")[["loss", "alae"]]
EXCEED = "--exceed", "loss=200000,alae=100000"
QUICK = "--sampler", "importance"


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)))


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """The folder that a fit wrote, and its JSON. The data's own file is gone afterwards."""
    folder = tmp_path_factory.mktemp("fit")
    CLAIMS.to_csv(folder / "claims.csv", sep=";", index=False)
    words = "--quantile", 0.9, *EXCEED, "--seed", 1, "--json", "-o", folder / "out"
    result = run("fit", folder / "claims.csv", *words)
    (folder / "claims.csv").unlink()
    return folder / "out", json.loads(result.stdout)


def test_the_posterior_stands_beside_maximum_likelihood_and_the_sample(fitted):
    folder, result = fitted
    assert result["rows"] == 1500
    assert result["parameters"]["alpha"]["value"] == pytest.approx(0.695, abs=0.3 * 0.032)
    assert result["diagnostics"]["divergences"] == 0
    assert result["empirical"]["exceedance"]["value"] == 9 / 1500
    chance = result["exceedance"]
    assert chance["lower"] < result["mle"]["exceedance"]["value"] < chance["upper"]
    assert {path.name for path in folder.iterdir()} == {"fit.nc", "report.html", "summary.csv"}


def test_a_saved_fit_gives_the_same_answers_and_prices_a_layer(fitted):
    folder, result = fitted
    layer = "--price", "loss", "--retention", 500_000, "--limit", 1e6, "--distortion", "gini:0.3"
    again = json.loads(run("risk", folder / "fit.nc", *EXCEED, *layer, "--json").stdout)
    assert all(again[key] == result[key] for key in ("rows", "parameters", "exceedance"))
    premium = mx.load(folder / "fit.nc").premium(
        mx.risk.Gini(0.3), "loss", retention=500_000, limit=1e6
    )
    assert again["premium"]["value"] == premium.value
    text = run("risk", folder, *EXCEED).stdout
    assert all(words in text for words in ("R-hat", "maximum likelihood", "empirical (9 of 1,500)"))


def test_earlier_results_are_not_overwritten(fitted):
    result = run("fit", "wave_surge", "-o", fitted[0])
    assert (result.exit_code, "--overwrite" in result.stderr) == (1, True)


def test_daily_flows_give_a_joint_flood_in_years():
    words = "--columns", "montague,trenton", "--decluster", "3D", "--period", 100, *QUICK
    result = json.loads(run("fit", "delaware", *words, "--seed", 1, "--json").stdout)
    level = result["return_levels"]["trenton, 100"]
    # The record's highest flow, of 1955, is about a hundred-year flood.
    assert level["lower"] < mx.datasets.load("delaware")["trenton"].max() < level["upper"]
    assert 100 < result["joint_return_periods"]["100"]["value"] < 200


@pytest.mark.parametrize(
    ("change", "words", "message"),
    [
        ({}, ["--quantile", 0.999], "a fit needs"),
        ({"alae": 1.0}, [], "'alae'"),
        ({"alae": "high"}, ["--columns", "loss,alae"], "'alae'"),
        ({"alae": np.where(CLAIMS.index == 7, np.inf, CLAIMS["alae"])}, [], "'alae'"),
        ({}, ["--family", "gumbel"], "no family 'gumbel'"),
        ({}, ["--exceed", "lost=1"], "no column 'lost'"),
        ({}, ["--family", "nested_logistic", "--structure", "[[loss,loss],alae]"], "once"),
        ({}, ["--period", 100], "--per-year"),
        ({}, ["--unit", "years"], "--per-year"),
        ({}, ["--given", "loss=1"], "--given is the condition for --exceed"),
        ({}, ["--period", 0], "above 0"),
        ({}, ["--on", "2030-01-01"], "--deseasonalize"),
        ({}, ["--mle", "--draws", 10], "do not apply"),
        ({}, ["--sampler", "gibbs"], "gibbs"),
        ({"year": CLAIMS.index}, ["--mu", "year", *EXCEED], "--at year="),
    ],
)
def test_bad_input_is_a_short_message_and_a_failure(tmp_path, change, words, message):
    CLAIMS.assign(**change).to_csv(tmp_path / "claims.csv", index=False)
    result = run("fit", tmp_path / "claims.csv", *words, "--json")
    assert (result.exit_code, result.stdout) == (1, "")
    assert message in result.stderr
    assert isinstance(result.exception, SystemExit)


def test_a_joint_tail_fit_is_sent_to_python():
    result = run("risk", Path(__file__).parents[1] / "inference/saved/format_1_joint_tail.nc")
    assert (result.exit_code, "its own levels" in result.stderr) == (1, True)


def test_the_report_answers_the_terminals_question(tmp_path):
    asked = "--exceed", "alae=100000", "--given", "loss=200000", "--period", 5000
    words = *asked, "--unit", "observations", "--years", 10, "--mle", "-o", tmp_path, "--json"
    result = json.loads(run("fit", "loss_alae", "--quantile", 0.9, *words).stdout)
    fit = mx.ThresholdModel(CLAIMS, quantile=0.9).mle()
    chance = fit.joint_exceedance({"alae": 1e5}, given={"loss": 2e5})
    level = fit.return_level(5000, "loss", unit="observations")
    assert result["exceedance"]["value"] == pytest.approx(chance.value)
    assert result["return_levels"]["loss, 5000"]["value"] == pytest.approx(level.value)
    assert result["empirical"]["rows"] == (CLAIMS["loss"] > 2e5).sum()
    assert (result["years"], result["diagnostics"]) == ({"loss": 10, "alae": 10}, None)
    page = html.unescape((tmp_path / "report.html").read_text("utf-8"))
    assert f"given that loss is above 200,000, is {repr(chance).split()[0]} (" in page
    assert all(text in page for text in (repr(level).split()[0], "period in observations"))
    assert not any(text in page for text in ("R-hat", "posterior medians", "happens once in"))


def test_answers_in_years_state_the_record_once():
    words = "danish_fire", "--years", 22, "--mle"
    text = run("fit", *words, "--exceed", "loss=50", "--period", "10,100").stdout
    rows = len(mx.datasets.load("danish_fire"))
    assert text.count(f"Assumes 22.0 years of observation, at {rows / 22:.5g} rows a year") == 1


def test_a_deseasonalized_fit_answers_for_a_date_wherever_it_is_asked(tmp_path):
    dates = pd.date_range("1990", periods=7305, name="date")
    season = 5 * np.cos(2 * np.pi * np.arange(len(dates)) / 365.25)
    noise = np.random.default_rng(1).gumbel(size=len(dates))
    pd.DataFrame({"x": 20 + season + noise}, dates).to_csv(tmp_path / "x.csv")
    data, asked = (tmp_path / "x.csv", "--deseasonalize"), ("--exceed", "x=29", "--json")
    on = "--on", "2030-01-01"
    first = json.loads(run("fit", *data, *asked, *on, "--mle", "-o", tmp_path).stdout)
    chance = first["exceedance"]
    # The level is 4 above that day's location. The interval leaves out the cycle's own error.
    assert chance["value"] == pytest.approx(-np.expm1(-np.exp(-4)), rel=0.3)
    assert "return_period" not in first
    assert json.loads(run("risk", tmp_path, *asked, *on).stdout)["exceedance"] == chance
    batch = "batch", *data, "--method", "mle", "--workers", 1
    row = json.loads(run(*batch, *asked, *on).stdout)["results"][-1]
    assert row["value"] == pytest.approx(chance["value"])
    page = (tmp_path / "report.html").read_text("utf-8")
    shown = supported_digits(chance["value"], chance["lower"], chance["upper"])[0]
    assert f"on 2030-01-01 is {shown} (" in page
    assert "Return levels" not in page
    for command in ("fit", *data), ("risk", tmp_path), batch:
        assert "--on 2030-04-01" in run(*command, *asked).stderr
        assert "no return level" in run(*command, "--period", 10).stderr


def test_an_average_shows_its_families(tmp_path):
    words = "--family", "logistic,gaussian", "--draws", 250, "--seed", 1
    asked = "--exceed", "wave=9,surge=0.7"
    text = run("fit", "wave_surge", *words, *asked, "-o", tmp_path).stdout
    result = json.loads(run("risk", tmp_path, *asked, "--json").stdout)
    fit, levels = mx.load(tmp_path / "fit.nc"), {"wave": 9, "surge": 0.7}
    page = (tmp_path / "report.html").read_text("utf-8")
    assert result["family_weights"] == fit.family_weights.to_dict()
    assert result["exceedance"]["mean"] == pytest.approx(fit.joint_exceedance(levels).draws.mean())
    lasting = result["lasting_dependence"]["wave, surge"]
    assert lasting == pytest.approx(fit.family_weights["logistic"], abs=0.002)
    assert result["eta"]["wave, surge"]["lower"] < 1
    assert "mle" not in result
    for name, each in fit.family_fits.items():
        own = each.joint_exceedance(levels)
        assert result["families"][name]["exceedance"]["value"] == own.value
        for shown in text, page:
            assert repr(own).split()[0] in shown
            assert f"{fit.family_weights[name]:.1%}" in shown


def test_a_flagged_check_is_a_warning_when_checks_are_asked_for(tmp_path):
    normal = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 10_000)
    pd.DataFrame(normal, columns=["a", "b"]).to_csv(tmp_path / "normal.csv", index=False)
    words = "fit", tmp_path / "normal.csv", "--quantile", 0.93, "--mle"
    assert "does not reproduce the data" in run(*words, "--check").stderr
    assert "does not reproduce the data" not in run(*words).stderr


def test_the_quick_sampler_needs_no_slow_import():
    script = (
        "import sys; from mvext_bayes.cli._app import app;"
        "app(sys.argv[1:], standalone_mode=False);"
        "slow = {'pymc', 'pytensor', 'arviz', 'arviz_stats', 'matplotlib', 'scipy.stats'};"
        "print(sorted(slow & set(sys.modules)))"
    )
    words = "fit", "loss_alae", "--family", "asymmetric_logistic", "--quantile", "0.9"
    command = [sys.executable, "-c", script, *words, *EXCEED, *QUICK, "--seed", "1"]
    text = subprocess.check_output(command, text=True)
    assert text.endswith("[]\n")
    assert all(figure in text for figure in ("Pareto k", "log evidence"))
    assert "R-hat" not in text


def test_the_help_names_every_family():
    words = run("fit", "--help").stdout.replace(",", " ").replace(".", " ").split()
    assert set(family_classes()) <= set(words)
