"""A JointTailModel on records in time: lower tails, events, years, files, reports and commands."""

import json
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

import mvext_bayes as mx
from mvext_bayes._digits import supported_digits
from mvext_bayes.cli._app import app

LEVELS = {"a": 5.5, "b": 5.5}


@pytest.fixture(scope="module")
def rows():
    values = mx.simulate.copula("gumbel", 4000, theta=1.5, margins=stats.expon(), random_seed=1)
    return pd.DataFrame(values, columns=list(LEVELS))


@pytest.fixture(scope="module")
def daily(rows):
    return rows.set_axis(pd.date_range("2000", periods=len(rows)))


@pytest.fixture(scope="module")
def chance(rows):
    return mx.estimators.failure_probability(rows, LEVELS, 100)


def run(*arguments):
    return CliRunner().invoke(app, ["joint-tail", *map(str, arguments)])


def test_a_lower_tail_is_the_upper_tail_of_the_negated_data(daily, chance):
    levels = {name: -level for name, level in LEVELS.items()}
    found = mx.JointTailModel(-daily, levels, tail="lower").mle().joint_exceedance(levels)
    assert (found.value, found.upper) == (chance.value, chance.upper)
    upper, lower = (
        mx.JointTailModel(sign * daily, [500, 500], scale="pareto", tail=tail).mle().summary()
        for sign, tail in ((1, "upper"), (-1, "lower"))
    )
    pd.testing.assert_frame_equal(upper, lower)


def test_dates_rates_and_years_all_give_the_return_period(rows, daily, chance):
    for data, stated, per_year in [
        (daily, {}, 365.25),
        (rows, {"per_year": 200}, 200),
        (rows, {"years": 8}, 500),
    ]:
        period = mx.JointTailModel(data, LEVELS, **stated).mle().return_period()
        assert period.value == pytest.approx(1 / (per_year * chance.value), rel=1e-4)
        assert period.lower == pytest.approx(1 / (per_year * chance.upper), rel=1e-4)
        assert "years of observation" in period.note
    undated = mx.JointTailModel(rows, LEVELS).mle()
    assert undated.return_period(unit="observations").value == 1 / chance.value
    with pytest.raises(mx.DataError, match="per_year="):
        undated.return_period()


def test_a_storm_that_lasts_three_rows_counts_once(rows):
    """With its rows tripled, a record has three times the exceeding rows, and the same events."""
    tripled = rows.loc[rows.index.repeat(3)].set_axis(pd.date_range("2000", periods=3 * len(rows)))
    with pytest.warns(mx.FitWarning) as caught:
        clustered = mx.JointTailModel(tripled, LEVELS, 300)
    assert any("decluster=" in str(each.message) for each in caught)
    events = mx.JointTailModel(tripled, LEVELS, robustness=0, decluster=2).mle()
    once = mx.JointTailModel(rows, LEVELS, robustness=0, per_year=365.25 / 3).mle().return_period()
    assert once.lower < events.return_period().value < once.upper
    with pytest.warns(mx.FitWarning, match="tied"):
        assert clustered.mle().return_period().value < once.lower
    assert "per event" in events.joint_exceedance().note


def test_rows_with_a_gap_shorten_the_record_but_not_the_return_period(daily):
    gappy = daily.assign(a=daily["a"].mask(np.arange(len(daily)) >= 3000))
    with pytest.warns(mx.FitWarning, match="1000 of 4000 rows have a missing value"):
        fit = mx.JointTailModel(gappy, LEVELS).mle()
    expected = mx.JointTailModel(daily[:3000], LEVELS).mle().return_period().value
    assert fit.return_period().value == pytest.approx(expected)
    assert "together for 8.21 years" in fit.return_period().note
    assert "1000 of 4000" in fit.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tail": "both"}, "tail"),
        ({"quantile": 0.9}, "decluster="),
        ({"decluster": 1, "levels": {"a": 1, "b": 7}}, "'a' is less extreme than"),
        ({"decluster": 1, "levels": [2, 900], "scale": "pareto"}, "'a' is less extreme than"),
    ],
)
def test_options_that_cannot_hold_are_refused(rows, options, message):
    with pytest.raises(mx.DataError, match=message):
        mx.JointTailModel(rows, **({"levels": LEVELS} | options))


def test_another_sampler_is_refused_by_name(rows):
    with pytest.raises(mx.DataError, match="sampler='importance'"):
        mx.JointTailModel(rows, LEVELS).sample(sampler="importance")


def test_a_point_estimate_is_saved_and_reported_with_its_names_as_text(daily, tmp_path):
    data = daily.rename(columns={"a": "<script>"})
    fit = mx.JointTailModel(data, [5.5, 5.5]).mle()
    fit.save(tmp_path / "fit.nc")
    loaded = mx.load(tmp_path / "fit.nc")
    assert (repr(loaded), loaded.status) == (repr(fit), fit.status)
    assert repr(loaded.return_period()) == repr(fit.return_period())
    page = loaded.report(tmp_path / "page.html").read_text("utf-8")
    assert f"in years, is <strong>{repr(fit.return_period()).split()[0]}</strong>" in page
    assert "&lt;script&gt; &gt; 5.5" in page
    assert "<script>" not in page
    assert ".box.doubts" in page
    with pytest.raises(mx.DataError, match="overwrite=True"):
        fit.report(tmp_path / "page.html")


def test_a_posterior_without_years_is_reported_in_observations(tmp_path):
    fit = mx.load(Path(__file__).parents[1] / "saved" / "format_1_joint_tail.nc")
    page = fit.report(tmp_path / "page.html").read_text("utf-8")
    period = fit.joint_exceedance().map(lambda chance: 1 / chance)
    shown = supported_digits(period.value, period.lower, period.upper)[0]
    assert f"in observations, is <strong>{shown}" in page
    assert "R-hat up to" in page
    assert "eta" in az.summary(fit.to_arviz()).index


def test_the_command_gives_the_librarys_answer(daily, tmp_path):
    (-daily).assign(remark="text").rename_axis("date").to_csv(tmp_path / "data.csv")
    asked = [tmp_path / "data.csv", "--exceed", "A=-5.5,b=-5.5", "--tail", "lower", "--mle"]
    asked += ["--decluster", "1D", "--k", 80]
    result = run(*asked, "--json", "-o", tmp_path / "out")
    assert result.exit_code == 0, result.output
    expected = mx.JointTailModel(daily, LEVELS, 80, decluster="1D").mle().return_period()
    assert json.loads(result.stdout)["return_period"]["value"] == pytest.approx(expected.value)
    saved = mx.load(tmp_path / "out" / "fit.nc")
    assert saved.return_period().value == pytest.approx(expected.value)
    assert "a &lt; -5.5" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert f"Return period, in years: {repr(expected).split('  ')[0]}" in run(*asked).stdout


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--block", "year"], "--block"),
        (["--mle", "--draws", 10], "does not sample"),
        (["--sampler", "importance"], "--sampler importance is not available"),
        (["--unit", "years"], "--per-year"),
    ],
)
def test_the_command_refuses_before_it_samples(rows, tmp_path, flags, message):
    rows.to_csv(tmp_path / "data.csv", index=False)
    result = run(tmp_path / "data.csv", "--exceed", "a=6,b=6", *flags)
    assert (result.exit_code, message in result.stderr) == (1, True)
