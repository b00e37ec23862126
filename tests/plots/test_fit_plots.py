import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import mvext_bayes as mx
from mvext_bayes import plots
from mvext_bayes.families import AsymmetricLogistic, HuslerReiss, Logistic

NAMES = ["$a_$", "<b>x</b>", "c"]


def gumbel(family, n):
    values = np.log(mx.simulate.max_stable(family, n, random_seed=1))
    return pd.DataFrame(values, columns=NAMES[: family.dim])


@pytest.fixture(scope="module")
def fit():
    return mx.ThresholdModel(gumbel(Logistic(0.6, 3), 3000), quantile=0.9, per_year=100).mle()


def test_fitted_quantiles_are_scipys(fit):
    table, value, u = plots.qq_data(fit, "c"), fit.summary()["value"], fit.thresholds["c"]
    law = stats.genpareto(value["xi[c]"], u, value["sigma[c]"])
    np.testing.assert_allclose(table["value"], law.ppf(np.arange(1, 301) / 301))
    np.testing.assert_allclose(table["observed"], np.sort(fit.data["c"])[-300:])


def test_minima_are_drawn_in_the_datas_sign():
    data = -gumbel(Logistic(0.5), 200).iloc[:, 0].rename("low")
    fit = mx.MaximaModel(data, tail="lower").mle()
    table = plots.qq_data(fit)
    np.testing.assert_allclose(table["value"], fit.quantile(table.index).value)
    points = plots.return_level_data(fit)["observed"].dropna()
    assert (points.index[-1], points.iloc[-1]) == pytest.approx((201, data.min()))


def test_capped_values_shift_the_others_positions():
    data = gumbel(Logistic(0.5), 2000).iloc[:, 0].rename("x")
    fit = mx.ThresholdModel(data.clip(upper=4), threshold=2, censored={"x": 4}).mle()
    assert plots.qq_data(fit).index[-1] == pytest.approx(
        ((data >= 4).sum() + 1) / ((data > 2).sum() + 1)
    )


def test_residuals_of_a_trend_are_exponential():
    t = np.linspace(0, 1, 400)
    data = pd.DataFrame({"x": gumbel(Logistic(0.5), 400).iloc[:, 0] + 5 * t, "t": t})
    table = plots.qq_data(mx.MaximaModel(data, covariates={"mu": "t"}).mle())
    assert stats.kstest(table["observed"], "expon").pvalue > 0.001


def test_chi_is_the_share_of_joint_exceedances(fit):
    first = plots.fitted_chi_data(fit, NAMES[:2]).iloc[0]
    assert first["observed"] == (fit.data > fit.thresholds)[NAMES[:2]].all(axis=1).sum() / 300
    exact = fit.joint_exceedance(fit.thresholds[:2]).value / 0.1
    # The mean is of 400 replicates, whose rank-based thresholds vary by a few percent.
    assert first["value"] == pytest.approx(exact, abs=0.015)


def test_the_pickands_curves_lean_the_same_way_as_the_truth():
    truth = AsymmetricLogistic([0.3], [[0.9, 0.4]], [[0, 1]])
    model = mx.ThresholdModel(gumbel(truth, 20_000), "asymmetric_logistic", quantile=0.9)
    table = plots.fitted_pickands_data(model.mle())
    expected = truth.pickands(np.array(table.index.to_list()))
    # Four standard errors of a share among 2,000 exceedances.
    for column in ("value", "observed"):
        np.testing.assert_allclose(table[column], expected, atol=4 * 0.4 / np.sqrt(2000))


def test_a_pairs_angular_density_is_the_bivariate_familys(fit):
    table = plots.fitted_angular_density_data(fit, NAMES[1:]).query("not extreme_row")
    pair = Logistic(fit.summary().loc["alpha", "value"])
    np.testing.assert_allclose(
        table["value"], pair.angular_density(np.array(table.index.to_list()))
    )


def test_a_husler_reiss_pair_has_its_own_variogram():
    data = gumbel(HuslerReiss([[0, 1, 3], [1, 0, 2], [3, 2, 0]]), 1500)
    fit = mx.ThresholdModel(data, "husler_reiss").mle()
    middle = plots.fitted_pickands_data(fit, ["c", NAMES[0]]).loc[(0.5, 0.5), "value"]
    assert middle == pytest.approx(1 - fit.chi(["c", NAMES[0]]).value / 2)


@pytest.mark.filterwarnings("ignore:The levels of")
@pytest.mark.parametrize("how", ["all", "any"])
def test_points_on_a_contour_have_its_return_period(fit, how):
    curves = plots.return_period_contours_data(fit, 50, NAMES[:2], how=how).sort_index()
    for name in ("value", "lower"):
        periods = fit.return_period(curves.loc[50, name].iloc[::12].to_dict("list"), how)
        # The grid's steps are 40% in rarity, and the interval's end comes from 400 draws.
        np.testing.assert_allclose(
            getattr(periods, name), 50, rtol=0.02 if name == "value" else 0.2
        )


def test_classical_estimates_are_the_estimators_own(fit):
    table = plots.compare_parameters_data(fit).loc["xi[c]", "value"]
    assert table["maximum likelihood"] == fit.summary().loc["xi[c]", "value"]
    assert table["margin alone, likelihood"] == pytest.approx(
        stats.genpareto.fit(fit.data["c"].nlargest(300), floc=fit.thresholds["c"])[0], abs=1e-3
    )
    assert np.isnan(table["Hill"])


@pytest.mark.parametrize(
    "draw",
    [
        lambda fit, ax: plots.qq(fit, NAMES[0], ax=ax),
        lambda fit, ax: plots.return_level(fit, NAMES[0], ax=ax),
        lambda fit, ax: plots.fitted_chi(fit, NAMES[:2], ax=ax),
        lambda fit, ax: plots.fitted_pickands(fit, ax=ax),
        lambda fit, ax: plots.fitted_angular_density(fit, ax=ax),
        lambda fit, ax: plots.return_period_contours(fit, variables=NAMES[:2], ax=ax),
        lambda fit, ax: plots.check(fit.check(n=100), ax=ax),
    ],
)
def test_names_are_not_read_as_formulas(fit, draw):
    figure = Figure()
    ax = figure.subplots()
    assert draw(fit, ax) is ax
    figure.draw_without_rendering()


def test_a_contour_is_dashed_where_it_rests_on_the_body(fit):
    ax = Figure().subplots()
    plots.return_period_contours(fit, 50, NAMES[:2], ax=ax)
    solid, dashed = (pd.DataFrame(line.get_xydata()).dropna() for line in ax.lines[:2])
    assert [line.get_linestyle() for line in ax.lines[:2]] == ["-", "--"]
    assert (solid >= fit.thresholds[NAMES[:2]].to_numpy()).all(axis=None)
    assert tuple(dashed.min()) == (ax.get_xlim()[0], ax.get_ylim()[0])


@pytest.mark.parametrize("plot", ["qq", "fitted_pickands"])
def test_long_names_stay_inside_the_figure(plot):
    names = [f"{'significant_wave_height_' * 3}at buoy {number} (m)" for number in range(3)]
    data = gumbel(Logistic(0.6, 3), 500).set_axis(names, axis=1)
    figure = Figure(figsize=(5, 3.7), layout="constrained")
    variables = names[0] if plot == "qq" else names
    ax = getattr(plots, plot)(mx.MaximaModel(data).mle(), variables, ax=figure.subplots())
    figure.draw_without_rendering()
    for text in [ax.yaxis.label, *ax.texts]:
        corners = text.get_window_extent().corners()
        assert not text.get_text() or figure.bbox.count_contains(corners) == 4


def test_a_plot_says_which_variables_it_needs(fit):
    with pytest.raises(mx.DataError, match="Choose among"):
        plots.qq(fit)
    with pytest.raises(mx.DataError, match="sample"):
        plots.fitted_chi(fit.data)
