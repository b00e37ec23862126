"""The questions of design codes give Python's answers in commands, batches and reports."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

import mvext_bayes as mx
from mvext_bayes._digits import supported_digits
from mvext_bayes.cli._app import app

LIFE = {"year": np.arange(2030, 2040)}


@pytest.fixture(scope="module")
def table():
    years = np.arange(1870, 2020)
    z = mx.simulate.max_stable(mx.families.Logistic(0.5), len(years), random_seed=1)
    values = pd.DataFrame(np.log(z) + 0.01 * (years[:, None] - 1870), columns=["a", "b"])
    return values.assign(year=years)


@pytest.fixture(scope="module")
def fit(table):
    return mx.MaximaModel(table, covariates={"mu": "year"}, per_year=1).mle()


@pytest.fixture(scope="module")
def ask(fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "fit.nc"
    fit.save(path)
    return lambda options: CliRunner().invoke(app, ["risk", str(path), *options.split()])


def numbers(found):
    return [found[end] for end in ("value", "lower", "upper")]


def ends(estimate, level=0.8):
    return pytest.approx(estimate.at_level(level).to_frame().iloc[-1].tolist())


def test_a_design_life_at_another_level(fit, ask):
    options = "--exceed a=7,b=7 --life 10 --chance 0.1 --at year=2030..2039 --level 0.8"
    found = json.loads(ask(f"{options} --json").stdout)
    life = {"years": 10, "covariates": LIFE}
    assert numbers(found["design_life_exceedance"]) == ends(fit.joint_exceedance([7, 7], **life))
    assert numbers(found["design_life_levels"]["b"]) == ends(fit.quantile(0.9, "b", **life))
    mu = fit.summary().loc["mu[a]"]
    normal = stats.norm.interval(0.8, mu["value"], mu["sd"])
    assert numbers(found["parameters"]["mu[a]"])[1:] == pytest.approx(normal)


def test_levels_along_a_covariate_with_the_other_definition(fit, ask):
    options = "--period 1 --definition mean_interval --along year --at year=2000..2050..50"
    found = json.loads(ask(f"{options} --json").stdout)["return_levels_along"]
    level = fit.return_level(1, "a", definition="mean_interval", covariates={"year": 2050})
    assert numbers(found["a, 1, 2050"]) == ends(level, 0.95)


def test_a_contour_and_its_worst_point(ask):
    options = "--period 50 --contour all --response a=1,b=2 --at year=2030 --json"
    found = json.loads(ask(options).stdout)
    points = pd.DataFrame(found["contours"]["50"]["points"])
    worst = (points["a"] + 2 * points["b"]).max()
    assert found["design_points"]["50, response"]["value"] == pytest.approx(worst)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--life 50", "--exceed"),
        ("--chance 0.1", "--life 50"),
        ("--contour iform", "--period 50"),
        ("--period 50 --contour all --pair a", "--pair"),
        ("--period 50 --level 95", "between 0 and 1"),
        ("--period 50 --at year=2050..2030", "must rise"),
    ],
)
def test_incomplete_questions_are_refused_in_the_commands_words(ask, options, words):
    result = ask(options)
    assert result.exit_code == 1
    assert words in result.stderr


def test_a_batch_has_their_rows(table, fit):
    options = {"covariates": {"mu": "year"}, "per_year": 1}
    asked = {"life": 10, "chance": 0.1, "covariates": LIFE, "level": 0.8}
    rows = mx.fit_many(
        table,
        model="maxima",
        method="mle",
        model_options=options,
        workers=1,
        progressbar=False,
        **asked,
    ).set_index("quantity")
    level = fit.quantile(0.9, "a", years=10, covariates=LIFE)
    assert numbers(rows.loc["design_life_level[a]"]) == ends(level)


def test_a_report_says_them_in_the_digits_that_they_support(table, tmp_path):
    fit = mx.MaximaModel(table[["a", "year"]], covariates={"mu": "year"}, per_year=1).mle()
    asked = {"levels": {"a": 7}, "life": 10, "period": 100, "along": "year", "level": 0.8}
    text = fit.report(tmp_path / "report.html", covariates=LIFE, **asked).read_text("utf-8")
    chance = fit.joint_exceedance(7, years=10, covariates=LIFE).at_level(0.8)
    digits = supported_digits(chance.value, chance.lower, chance.upper)
    assert "at least once in 10 years is {} (80% interval {} to {})".format(*digits) in text
    assert "Return levels of a along year" in text
    assert "Not drawn" not in text
