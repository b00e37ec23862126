"""The flags for storms, fixed parameters, rounding and histories mean what the arguments do."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import mvext_bayes as mx
from mvext_bayes.cli._app import app
from mvext_bayes.report._succession import succession

pytestmark = pytest.mark.filterwarnings("ignore::mvext_bayes.FitWarning")
DAYS = pd.date_range("1980", "2020", inclusive="left", name="date")
Z = mx.simulate.max_stable(mx.families.Logistic(0.5), len(DAYS), random_seed=1)
SEA = pd.DataFrame((2 * np.log(Z)).round() / [2, -2], DAYS, ["wave", "pressure"])
FLAGS = (
    *("--block", "year", "--tail", "pressure=lower", "--peaks-of", "wave", "--lag", "1D"),
    *("--fixed", "xi[wave]=0.1,xi=0", "--rounded", "0.5", "--mu", "year"),
    *("--history", "wave=1910:11,1950:9.5..10.5", "--history-above", "wave=9.5"),
    *("--history-years", "wave=1900..1979"),
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("sea") / "sea.csv"
    SEA.to_csv(path)
    return path


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)))


def test_a_batch_takes_the_flags_as_the_model_takes_its_arguments(path):
    result = run("batch", path, *FLAGS, "--method", "mle", "--workers", 1, "--json")
    found = {row["quantity"]: row["value"] for row in json.loads(result.stdout)["results"]}
    wanted = mx.MaximaModel(
        SEA,
        block="year",
        tail={"pressure": "lower"},
        peaks_of="wave",
        lag="1D",
        fixed={"xi": {"wave": 0.1, "pressure": 0}},
        rounded=0.5,
        covariates={"mu": "year"},
        history={"wave": mx.History({1910: 11, 1950: (9.5, 10.5)}, 9.5, (1900, 1979))},
    )
    wanted = wanted.mle().summary()["value"].to_dict()
    assert {name: found[name] for name in wanted} == pytest.approx(wanted)


def test_options_by_column_follow_their_columns_into_each_fit():
    options = {
        "block": "year",
        "tail": {"pressure": "lower"},
        "fixed": {"xi": {"wave": 0.1}},
        "history": {"wave": mx.History([11], 9.5, 80)},
    }
    table = mx.fit_many(
        SEA, variables="each", model="maxima", method="mle", model_options=options, workers=1
    )
    found = table.set_index("quantity")["value"]
    assert found["xi[wave]"] == 0.1
    assert found["mu[pressure]"] == pytest.approx(-np.log(365), abs=0.5)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--history", "wave=11"), "--history-above and --history-years"),
        (("--history", "11"), "Say which column"),
        (("--fixed", "xi(wave)=0"), "Write it as 'xi=0'"),
        (("--dependence", "year", "--family", "student_t"), "single parameter"),
        (("--xi", "year", "--fixed", "xi=0"), "cannot both"),
    ],
)
def test_mistakes_are_named(path, flags, cause):
    result = run("fit", path, "--block", "year", "--mle", *flags)
    assert result.exit_code
    assert cause in " ".join(result.stderr.split())


def test_explore_and_the_report_find_peaks_that_follow_one_another(tmp_path):
    rng = np.random.default_rng(2)
    slow = np.repeat(rng.normal(0, 2, len(DAYS) // 200 + 1), 200)[: len(DAYS)]
    table = pd.DataFrame(
        {"steady": rng.gumbel(size=len(DAYS)), "slow": np.log(Z[:, 0]) + slow}, DAYS
    )
    table.to_csv(tmp_path / "table.csv")
    found = json.loads(run("explore", tmp_path / "table.csv", "--block", "50D", "--json").stdout)
    assert sum("Successive peaks" in doubt for doubt in found["warnings"]) == 1
    shown, doubts = succession(mx.MaximaModel(table, block="50D").mle())
    assert shown["flagged"].to_dict() == {"steady": False, "slow": True}
    assert "'slow'" in doubts[0]
    p_value = found["columns"]["steady"]["autocorrelation_p_value"]
    assert shown.loc["steady", "p_value"] == pytest.approx(p_value)
