import json

import pytest
from typer.testing import CliRunner

import mvext_bayes as mx
from mvext_bayes.cli._app import app


def run(*words):
    return CliRunner().invoke(app, ["compare", *map(str, words)])


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder, data = tmp_path_factory.mktemp("fits"), mx.datasets.load("wave_surge")
    for seed, (name, quantile) in enumerate({"a": 0.95, "b": 0.95, "high": 0.97}.items()):
        model = mx.ThresholdModel(data, quantile=quantile)
        model.sample(500, random_seed=seed, sampler="importance").save(folder / f"{name}.nc")
    return folder


# The highest wave sets where its bounded tail ends, so its Pareto k is near the limit.
@pytest.mark.filterwarnings("ignore:.*Pareto k:mvext_bayes.FitWarning")
def test_two_runs_of_one_model_cannot_be_told_apart(saved):
    paths = saved / "a.nc", saved / "b.nc"
    result = json.loads(run(*paths, "--json").stdout)
    table = mx.compare({str(path): mx.load(path) for path in paths})
    assert result["comparison"] == table.to_dict("index")
    assert table["p_loo"].between(5, 9).all()
    assert "do not tell it apart" in run(*paths).stdout


def test_an_average_is_ranked_with_its_families():
    words = "--family", "frank,logistic,auto", "--sampler", "importance", "--draws", 100
    result = json.loads(run("loss_alae", "--quantile", 0.9, *words, "--seed", 1, "--json").stdout)
    # These claims' dependence lasts, which Frank's copula rules out.
    assert list(result["comparison"])[2:] == ["frank"]


def test_saved_fits_that_do_not_match_are_refused(saved):
    assert "thresholds differ" in run(saved / "a.nc", saved / "high.nc").stderr
    assert "as they are" in run(saved / "a.nc", saved / "b.nc", "--quantile", 0.9).stderr
    assert "two or more" in run(saved / "a.nc").stderr
    assert "no file" in run(saved / "a.nc", saved / "absent.nc").stderr


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["wave_surge", "--family", "logistic"], "two or more families"),
        (["wave_surge", "--family", "logistic,gauss"], "no family 'gauss'"),
        (["wave_surge", "--columns", "wave"], "two or more columns"),
        (["dover_harwich", "--quantile", "0.9"], "maxima have no --quantile"),
    ],
)
def test_mistakes_are_found_before_any_sampling(words, reason):
    result = run(*words)
    assert result.exit_code == 1
    assert reason in result.stderr
