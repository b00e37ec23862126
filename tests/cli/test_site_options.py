import html
import json
import shlex
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import mvext_bayes as mx
from mvext_bayes.cli._app import app
from mvext_bayes.inference._results._result import specification_of

# Stations' numbers, which a reader of tables takes for numbers.
NAMES = [f"{j:03d}" for j in range(1, 13)]
SITES = pd.DataFrame(np.random.default_rng(0).uniform(0, 5, (12, 3)), NAMES, ["e", "n", "height"])
STRUCTURE = mx.Sites(SITES[["e", "n"]])
FAMILY = mx.families.HuslerReiss(STRUCTURE.distances().to_numpy())
FRECHET = mx.simulate.max_stable(FAMILY, 60, random_seed=1)
RAIN = pd.DataFrame(np.log(FRECHET) + 2 * SITES["height"].to_numpy(), columns=NAMES)
FOUR = f"--columns {','.join(NAMES[:4])} --model maxima --family husler_reiss --skip-rows 0"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RAIN.to_csv("rain.csv", index=False)
    SITES[::-1].rename_axis("station").to_csv("sites.csv")
    SITES[1:].rename_axis("station").to_csv("few.csv")


def run(words):
    return CliRunner().invoke(app, shlex.split(words), catch_exceptions=False)


def four_sites(structure):
    return mx.MaximaModel(RAIN[NAMES[:4]], "husler_reiss", structure=structure).mle()


def regional_fit():
    """A pooled fit without compiling: its draws are scattered about the truth."""
    pool = {"mu": "height", "sigma": "", "xi": ""}
    model = mx.MaximaModel(RAIN, "husler_reiss", structure=STRUCTURE, pool=pool, sites=SITES)
    mu = 2 * SITES["height"].to_numpy()
    truth = {"range": 2, "smoothness": 1, "mu": mu, "sigma": np.ones(12), "xi": np.zeros(12)}
    truth |= {"mu_regional": [mu.mean(), 2], "sigma_regional": [0], "xi_regional": [0]}
    truth |= dict.fromkeys(["mu_spread", "sigma_spread", "xi_spread"], 0.05)
    axes, rng = specification_of(model).axes, np.random.default_rng(1)
    posterior = {
        name: (["chain", "draw", *axes[name]], rng.normal(x, 0.005, (4, 250, *np.shape(x))))
        for name, x in truth.items()
    }
    labels = {dim: names for own in axes.values() for dim, names in own.items()}
    stats = xr.Dataset({"diverging": (["chain", "draw"], np.zeros((4, 250), bool))})
    groups = {"posterior": xr.Dataset(posterior, labels), "sample_stats": stats}
    return mx.Fit(specification_of(model), xr.DataTree.from_dict(groups))


def test_coordinates_come_from_a_file_by_name():
    words = f"fit rain.csv {FOUR} --sites sites.csv --coordinates e,n --mle --json"
    result, expected = json.loads(run(words).stdout), four_sites(STRUCTURE).summary()["value"]
    assert result["parameters"]["range"]["value"] == pytest.approx(expected["range"])
    assert result["structure"]["coordinates"]["002"] == pytest.approx(dict(SITES.loc["002"][:2]))


def test_at_least_two_is_the_sum_of_the_counts_from_two():
    levels = {"001": 4, "002": 12, "003": 10}
    words = "--skip-rows 0 --columns 001,002,003 --model maxima --exceed 001=4,002=12,003=10"
    result = json.loads(run(f"fit rain.csv {words} --how 2 --count --mle --json").stdout)
    fit = mx.MaximaModel(RAIN[list(levels)]).mle()
    pairs = [fit.joint_exceedance(dict(pair)).value for pair in combinations(levels.items(), 2)]
    two = sum(pairs) - 2 * fit.joint_exceedance(levels).value
    assert result["exceedance"]["value"] == pytest.approx(two, rel=0.05)
    counts = [result["exceedance_count"][str(count)]["value"] for count in range(4)]
    assert (sum(counts), sum(counts[2:])) == pytest.approx((1, two), rel=0.05)
    assert result["empirical"]["count"] == ((RAIN[list(levels)] > levels).sum(axis=1) >= 2).sum()


@pytest.mark.parametrize("graph", ["002:001,002:003,003:004", "edges.csv"])
def test_a_graph_is_typed_or_read(graph):
    edges = [["002", "001"], ["002", "003"], ["003", "004"]]
    pd.DataFrame(edges, columns=["from", "to"]).to_csv("edges.csv", index=False)
    result = json.loads(run(f"fit rain.csv {FOUR} --graph {graph} --mle --json").stdout)
    assert result["structure"] == {"edges": edges}
    assert list(result["chi"]) == [", ".join(edge) for edge in edges]


def test_a_batch_learns_a_graph_for_the_families_that_take_one():
    words = f"batch rain.csv {FOUR} --family logistic,husler_reiss --graph learn --method mle"
    rows = pd.DataFrame(json.loads(run(f"{words} --workers 1 --json").stdout)["results"])
    edges = rows[rows["quantity"].str.startswith("edge")].set_index("quantity")
    expected = four_sites(mx.Graph()).summary()["value"].filter(like="edge")
    assert edges["value"].to_dict() == pytest.approx(expected.to_dict())
    assert "alpha" in set(rows.query("family == 'logistic'")["quantity"])


def test_many_sites_get_ungauged_levels_a_row_each_and_their_plots(tmp_path):
    regional_fit().save("fit.nc")
    pd.DataFrame({"name": ["low", "high"], "height": [1, 4]}).to_csv("new.csv", index=False)
    text = run("risk fit.nc --period 100 --how any --site new.csv -o report.html").stdout
    rows = {line.split()[0]: line for line in text.splitlines() if line.strip()}
    # A Gumbel level is mu + 4.6 sigma.
    assert float(rows["high,"].split()[2]) == pytest.approx(8 + 4.6, abs=0.1)
    assert (rows["012"].count("["), "mu[012]" in text) == (1, False)
    page = html.unescape((tmp_path / "report.html").read_text("utf-8"))
    for expected in ("ungauged sites", "Each site's return level", "the distance between sites"):
        assert expected in page
    assert "Not drawn" not in page
    assert "n/a" not in text
    assert "use 'height'. Give them in --site" in run("risk fit.nc --period 10 --site none").stderr


def test_pooled_formulas_reach_the_model(monkeypatch):
    models = []

    def sample(model, **options):
        models.append(model)
        raise mx.DataError("Stop.")

    monkeypatch.setattr(mx.MaximaModel, "sample", sample)
    words = "--skip-rows 0 --model maxima --sites sites.csv --pool mu,sigma=height --pool xi"
    run(f"fit rain.csv {words}")
    run(f"compare rain.csv {words} --coordinates e,n --anisotropic")
    assert specification_of(models[0]).region.formulas == {
        "mu": "height",
        "sigma": "height",
        "xi": "",
    }
    assert models[0].sites["height"].to_dict() == pytest.approx(SITES["height"].to_dict())
    assert models[1].structure.anisotropic


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--coordinates e,n", "need a table in --sites"),
        ("--sites sites.csv", "--sites is for"),
        ("--sites few.csv --coordinates e,n", "no row for '001'"),
        ("--sites sites.csv --coordinates e", "takes two of"),
        ("--sites sites.csv --coordinates e,n --graph learn", "only one of"),
        ("--anisotropic", "--coordinates, which is not set"),
        ("--graph 001:009", "--graph names '009'"),
        ("--graph 001:002:003", "edges as a:b"),
        ("--pool xi --pool xi", "twice"),
        ("--pool xi --mle", "--pool is a prior"),
        ("--exceed 001=9,002=9 --how 3", "number of the 2 levels"),
        ("--how some", "must be 'all' or 'any'"),
        ("--count", "needs the levels to count: --exceed"),
        ("--site none", "--site needs a return period"),
        ("--site none --period 10 --pool xi", "Name them in --pool"),
    ],
)
def test_mistakes_are_refused_before_the_fit(words, message):
    result = run(f"fit rain.csv {FOUR} {words}")
    assert (result.exit_code, result.stdout) == (1, "")
    assert message in result.stderr


@pytest.mark.parametrize(
    "command", ["fit", "batch", "compare", "risk", "explore", "joint-tail", "simulate"]
)
def test_every_option_is_in_a_panel_of_the_help(command):
    others = run(f"{command} --help").stdout.split("Other options:")[1]
    assert others.count("--") == others.count("--help") == 1
