import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import mvext_bayes as mx
from mvext_bayes.cli._app import app

CLAIMS = mx.datasets.load("loss_alae")[["loss", "alae"]]
EXCEED = "--exceed", "loss=200000,alae=100000"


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
    words = "--columns", "montague,trenton", "--decluster", "3D", "--period", 100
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
