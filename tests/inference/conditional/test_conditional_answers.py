"""A conditional model's answers agree with one another, and with laws whose truth is known."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from scipy import stats

import mvext_bayes as mx
from mvext_bayes.families._residual_law import ResidualSample

# Few draws keep these quick, and their intervals are not what is tested.
pytestmark = pytest.mark.filterwarnings("ignore:(The draws of|Simulation error)")

CORRELATION = np.array([[1, 0.7, 0.5], [0.7, 1, 0.7], [0.5, 0.7, 1]])
NAMES = ["a", "b", "c"]


def normal_table(rows, correlation=CORRELATION, seed=1):
    values = np.random.default_rng(seed).multivariate_normal([0, 0, 0], correlation, rows)
    return pd.DataFrame(values, columns=NAMES)


def all_pass(levels, correlation=CORRELATION):
    own = correlation[: len(levels), : len(levels)]
    return stats.multivariate_normal(cov=own, seed=0, abseps=1e-8).cdf(-np.array(levels))


def holds(estimate, truth):
    """Within four of the bootstrap's standard errors, which must be small."""
    error = np.log(estimate.draws).std()
    return error < 0.35 and abs(np.log(estimate.value / truth)) < 4 * error


@pytest.fixture(scope="module")
def fit():
    return mx.ConditionalModel(normal_table(20_000), per_year=100).mle(resamples=20)


@pytest.fixture(scope="module")
def events(fit):
    return fit.simulate(1_000_000, random_seed=1)


@pytest.mark.filterwarnings("ignore:The levels of")
@pytest.mark.parametrize("levels", [[2.8, 2.8], [3.2, 1.0], [2.5, 2.5, 2.5], [3.0, 2.0, 0.0]])
def test_joint_chances_are_the_truth_and_those_of_its_events(fit, events, levels):
    asked = dict(zip(NAMES, levels, strict=False))
    found = fit.joint_exceedance(asked)
    assert holds(found, all_pass(levels))
    # About 500 events pass, and the regressions differ by a few percent.
    assert (events[list(asked)] > levels).all(axis=1).mean() == pytest.approx(found.value, rel=0.15)


def test_any_of_two_or_three_is_the_share_of_its_events(fit, events):
    for names in (["a", "c"], NAMES):
        found = fit.joint_exceedance(dict.fromkeys(names, 2.5), "any")
        assert (events[names] > 2.5).any(axis=1).mean() == pytest.approx(found.value, rel=0.04)


def test_events_have_the_fitted_margins_though_the_regressions_disagree():
    fit = mx.ConditionalModel(mx.datasets.load("leeds_winter"), quantile=0.7).mle(resamples=20)
    events = fit.simulate(500_000, random_seed=1)
    for name, level in fit.quantile(0.98).to_frame()["value"].items():
        assert (events[name] > level).mean() == pytest.approx(0.02, rel=0.04)


def test_a_level_that_is_always_passed_changes_nothing(fit):
    with pytest.warns(mx.FitWarning, match="below their thresholds"):
        assert fit.joint_exceedance({"b": -9}, given={"a": 3}).value == pytest.approx(1, abs=1e-4)


def test_regions_and_premiums_agree_with_the_exact_answers(fit):
    region = fit.probability(lambda x: (x["a"] > 3.3) & (x["b"] > 3.3), n=200_000)
    assert region.value == pytest.approx(fit.joint_exceedance({"a": 3.3, "b": 3.3}).value, rel=0.12)
    sd = np.sqrt(CORRELATION.sum())
    layer = sd * (stats.norm.pdf(7 / sd) - 7 / sd * stats.norm.sf(7 / sd))
    assert holds(fit.premium(mx.risk.Net(), retention=7, n=200_000), layer)


def test_a_region_that_no_residual_reaches_is_not_impossible(fit):
    assert not ((fit.data["a"] > 2.5) & (fit.data["b"] < -1.5)).any()
    found = fit.probability(lambda x: (x["a"] > 3) & (x["b"] < -1.5), n=200_000)
    assert found.value > 0
    assert fit.joint_exceedance({"a": 2}).value * 1e-3 > found.upper


def test_smoothed_residuals_keep_their_margins_and_their_dependence():
    rng = np.random.default_rng(1)
    shared = rng.normal(size=2000)
    values = np.array([np.exp(shared / 2), 0.4 * rng.normal(size=2000) - shared])
    sample = ResidualSample(
        values[None], np.ones((1, 2000)), 0 * values, np.array([0.8]), np.zeros((1, 1, 2))
    )
    margins, copula = sample.margins(), sample.copula()
    scores, _ = copula.draw(100_000, rng)
    drawn = margins.quantile(scores)[0]
    np.testing.assert_allclose(drawn.mean(axis=1), values.mean(axis=1), atol=0.015)
    np.testing.assert_allclose(drawn.std(axis=1), values.std(axis=1), rtol=0.03)
    assert stats.spearmanr(*drawn)[0] == pytest.approx(stats.spearmanr(*values)[0], abs=0.01)
    np.testing.assert_allclose(margins.score(drawn[None])[0], scores, atol=1e-6)
    wide, weights = copula.draw(200_000, rng, widened=True)
    assert weights.mean() == pytest.approx(1, abs=0.01)
    assert weights @ (wide[1] > 2) / len(weights) == pytest.approx((scores[1] > 2).mean(), rel=0.08)


def test_gaps_leave_the_residuals_dependence_as_it_is():
    table, rng = normal_table(20_000), np.random.default_rng(2)
    table.loc[rng.random(len(table)) < 0.4, "b"] = np.nan
    table.loc[rng.random(len(table)) < 0.2, "c"] = np.nan
    fit = mx.ConditionalModel(table).mle(resamples=20)
    assert holds(fit.joint_exceedance([2.5] * 3), all_pass([2.5] * 3))
    events = fit.simulate(20_000, given={"a": 2.5}, random_seed=1)
    partial = (0.7 - 0.7 * 0.5) / np.sqrt((1 - 0.7**2) * (1 - 0.5**2))
    assert events["b"].corr(events["c"]) == pytest.approx(partial, abs=0.1)


def test_a_lower_tail_mirrors_an_upper_one_and_units_do_not_matter():
    table = normal_table(3000)
    upper = mx.ConditionalModel(table).mle(resamples=20)
    lower = mx.ConditionalModel(5 - 100 * table, tail="lower").mle(resamples=20)
    mirrored = lower.joint_exceedance([-245] * 3)
    assert mirrored.value == pytest.approx(upper.joint_exceedance([2.5] * 3).value, rel=1e-4)
    assert (lower.simulate(50, given={"a": -245}, random_seed=1)["a"] < -245).all()


def test_held_tail_indices_leave_each_scale_to_its_own_likelihood(tmp_path):
    table = normal_table(3000)
    model = mx.ConditionalModel(table, fixed={"xi": {"a": 0, "b": -0.2}, "rate": {"c": 0.06}})
    classical, posterior = model.mle(resamples=20), model.sample(100, random_seed=1)
    posterior.save(tmp_path / "fit.nc")
    values, draws = classical.summary()["value"], mx.load(tmp_path / "fit.nc").summary()
    for name, xi in {"a": 0, "b": -0.2}.items():
        excess = table[name] - model.thresholds[name]
        sigma = stats.genpareto.fit(excess[excess > 0], f0=xi, floc=0)[2]
        assert values[f"sigma[{name}]"] == pytest.approx(sigma, rel=1e-3)
        assert draws.loc[f"sigma[{name}]", "lower"] < sigma < draws.loc[f"sigma[{name}]", "upper"]
        assert draws.loc[f"xi[{name}]", ["lower", "upper"]].tolist() == pytest.approx([xi, xi])
    assert values["rate[c]"] == pytest.approx(0.06)
    assert draws.loc["xi[c]", "sd"] > 0.03


def test_declustered_copies_of_each_row_change_no_return_period():
    table = normal_table(4000)
    # Each value lasts two days, and three calm ones follow.
    days = np.repeat(table.to_numpy(), 5, axis=0) - np.tile([0, 0.01, 9, 9, 9], 4000)[:, None]
    storms = pd.DataFrame(days, columns=NAMES)
    declustered = mx.ConditionalModel(storms, threshold=1.6, decluster=2, per_year=500)
    plain = mx.ConditionalModel(table, threshold=1.6, per_year=100)
    periods = [m.mle(resamples=20).return_period([2.5] * 3).value for m in (declustered, plain)]
    assert periods[0] == pytest.approx(periods[1], rel=0.15)


def test_a_mass_of_zeros_stays_a_mass_of_zeros():
    table = normal_table(20_000).clip(lower=0)
    fit = mx.ConditionalModel(table, "a").mle(resamples=20)
    events = fit.simulate(50_000, given={"a": fit.thresholds["a"]}, random_seed=1)
    real = table[table["a"] > fit.thresholds["a"]]
    assert (events["c"] == 0).mean() == pytest.approx((real["c"] == 0).mean(), abs=0.02)


@pytest.mark.parametrize("method", ["sample", "mle"])
def test_a_saved_fit_is_small_and_answers_alike(method, tmp_path):
    model = mx.ConditionalModel(normal_table(2000))
    fit = model.sample(50, random_seed=1) if method == "sample" else model.mle(resamples=100)
    fit.save(tmp_path / "fit.nc")
    loaded = mx.load(tmp_path / "fit.nc")
    np.testing.assert_array_equal(*(f.joint_exceedance([2.5] * 3).draws for f in (fit, loaded)))
    pd.testing.assert_frame_equal(fit.summary(), loaded.summary())
    assert repr(fit) == repr(loaded)
    assert (tmp_path / "fit.nc").stat().st_size < 150_000


@pytest.mark.parametrize("given", ["a", None])
def test_arviz_gets_the_draws_and_is_told_what_is_left_out(given):
    tree = mx.ConditionalModel(normal_table(1000), given).sample(20, random_seed=1).to_arviz()
    assert "b | a" in tree["posterior"]["pair"]
    assert "no likelihood" in tree.attrs["no_log_likelihood"]
    assert ("posterior_predictive" in tree.children) == (given is None)


def test_its_own_data_pass_the_checks_and_a_wrong_shape_does_not():
    table = normal_table(3000)
    checks = mx.ConditionalModel(table[["a", "b"]]).sample(50, random_seed=1).check(n=100)
    assert "residual spread[b | a]" in checks.index
    assert not checks["flagged"].any()
    # The spread grows and then collapses, which no power of x does.
    table = normal_table(20_000)
    table["b"] = table["c"] * np.where((table["a"] > 1.5) & (table["a"] < 1.9), 0.03, 1)
    assert mx.ConditionalModel(table, "a").mle(resamples=20).check()["flagged"].any()


def test_one_regression_answers_what_it_can_and_refuses_the_rest():
    fit = mx.ConditionalModel(normal_table(20_000), "a").mle(resamples=20)
    assert holds(fit.joint_exceedance([2.5, 2.8, 2.0]), all_pass([2.5, 2.8, 2.0]))
    mean = fit.expectation(lambda x: x["b"], given={"a": 3}, n=40_000)
    assert holds(mean, 0.7 * stats.norm.pdf(3) / stats.norm.sf(3))
    assert holds(fit.joint_exceedance({"b": 3}), stats.norm.sf(3))
    for question in (
        lambda: fit.joint_exceedance({"b": 3, "c": 3}),
        lambda: fit.joint_exceedance({"a": 1, "b": 3}),
        lambda: fit.joint_exceedance({"a": 3, "b": 3}, "any"),
        lambda: fit.expectation(lambda x: x["b"]),
        lambda: fit.probability(lambda x: x["b"] > 3, given={"a": 0}),
        lambda: fit.simulate(10, given={"b": 3}),
        lambda: fit.premium(mx.risk.Net()),
    ):
        with pytest.raises(mx.DataError, match="With given='a'"):
            question()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"given": "z"}, "'z'"),
        ({"given": {"a": 3}}, "one column's name"),
        ({"quantile": 0.5}, "more extreme threshold"),
        ({"censored": {"a": 2}}, "capped"),
        ({"covariates": {"mu": "c"}}, "no covariates"),
        ({"peaks_of": "a", "decluster": 2}, "storms.data"),
        ({"rounded": 0.1}, "rounded="),
        ({"history": {"a": mx.History([5], 4, 100)}}, "history="),
        ({"fixed": {"rate": 0.6}}, "more extreme threshold"),
    ],
)
def test_what_it_cannot_fit_is_refused_by_name(options, words):
    with pytest.raises(mx.DataError, match=words):
        mx.ConditionalModel(normal_table(1000), **options)


def test_columns_that_share_no_extreme_rows_are_refused():
    table = normal_table(2000)
    table.loc[:1000, "a"] = table.loc[1000:, "b"] = np.nan
    with pytest.raises(mx.DataError, match="only 0 of the rows"):
        mx.ConditionalModel(table)


def test_the_diagnostic_plots_show_their_data(fit):
    stability = mx.plots.conditional_stability_data(fit, "b", "a")
    first = stability.loc["a"].iloc[0]
    assert first["value"] == pytest.approx(fit.summary()["value"]["a[b | a]"], abs=1e-6)
    assert first["rows"] == 1000
    sample = mx.plots.conditional_sample_data(fit, "b", "a", level=3.5, n=200)
    assert (sample.loc["simulated", "a"] > 3.5).sum() == 200
    ax = mx.plots.conditional_residuals(fit, "b", "a")
    residuals = mx.plots.conditional_residuals_data(fit, "b", "a")
    np.testing.assert_array_equal(ax.collections[0].get_offsets(), residuals)
    plt.close(ax.figure)
    with pytest.raises(mx.DataError, match="Choose given among"):
        mx.plots.conditional_residuals_data(fit, "b")


def test_a_batch_gives_the_single_fits_answers():
    table, levels = normal_table(2000), dict.fromkeys(NAMES, 2.5)
    rows = mx.fit_many(
        table, model="conditional", variables=[["a", "b"]], method="mle", workers=1,
        levels={"a": 2.5, "b": 2.5}, model_options={"given": "a"}, progressbar=False,
    )  # fmt: skip
    single = mx.ConditionalModel(table[["a", "b"]], "a").mle()
    expected = single.joint_exceedance({name: levels[name] for name in "ab"}).value
    assert np.isclose(rows["value"], expected).sum() == 1
    with pytest.raises(mx.DataError, match="no family="):
        mx.fit_many(table, model="conditional", family="gaussian")


def test_the_command_writes_a_report_without_pymc(tmp_path):
    script = (
        "import sys; from mvext_bayes.cli._app import main\n"
        "try: main()\nfinally: print('pymc' in sys.modules)"
    )
    flags = "leeds_winter --columns NO,NO2 --model conditional --condition-on no --quantile 0.7"
    flags += " --exceed NO2=80 --given NO=400 --seed 1 --draws 200 -o"
    command = [sys.executable, "-c", script, "fit", *flags.split(), str(tmp_path)]
    printed = subprocess.check_output(command, text=True)
    assert "a[NO2 | NO]" in printed
    assert printed.endswith("False\n")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Residuals of NO2 given NO" in page
    assert "Not drawn" not in page
