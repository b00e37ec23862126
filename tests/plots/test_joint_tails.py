import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.integrate import trapezoid

import mvext_bayes as mx
from mvext_bayes import estimators, plots

NAMES = ["$a_$", "<b>x</b>"]


@pytest.fixture(scope="module")
def claims():
    return mx.datasets.load("loss_alae")[["loss", "alae"]].set_axis(NAMES, axis=1)


@pytest.fixture
def ax():
    axes = Figure().subplots()
    yield axes
    # Drawing raises an error if a name is read as mathematics.
    axes.figure.draw_without_rendering()


def test_paths_draw_the_estimators(claims, ax):
    k = [100, 200, 300]
    plots.failure_probability(claims, [5e5, 2e5], k, ax=ax)
    expected = estimators.failure_probability(claims, [5e5, 2e5], k, 0.5)
    np.testing.assert_allclose(ax.lines[2].get_ydata(), expected.value)
    line = plots.eta(claims, k, 0, ax=Figure().subplots()).lines[0]
    np.testing.assert_allclose(line.get_ydata(), estimators.eta(claims, k, 0).value)


@pytest.mark.parametrize(("how", "probability"), [("none", 0.99), ("all", 0.001)])
def test_level_curves_have_their_probability(claims, ax, how, probability):
    points = plots.level_curves(claims, probability, 131, how=how, ax=ax).lines[0].get_xydata()
    for levels in points[::15]:
        found = estimators.joint_exceedance(claims, levels, 131, how=how, resamples=0)
        assert found.value == pytest.approx(probability, rel=1e-6)


def test_a_curve_below_the_thresholds_is_refused(claims):
    with pytest.raises(mx.DataError, match="raise k"):
        plots.level_curves_data(claims, 0.5, 131)


def test_g_is_drawn_against_its_moving_coordinate(claims, ax):
    g = estimators.joint_tail_ratio(claims, [[0.5, 1], [1, 1]], [80, 160], resamples=0)
    plots.joint_tail_ratio(g, ax=ax)
    np.testing.assert_allclose(ax.lines[1].get_xydata(), [[0.5, g.value[2]], [1, 1]])


def test_comparison_shows_what_does_not_apply(claims, ax):
    table = estimators.compare_exceedance(claims, [2e4, 1e6], resamples=0)
    plots.compare_exceedance(table.rename(index={"robust": "$a_$"}), ax=ax)
    assert [text.get_text() for text in ax.texts].count("not applicable") == 1


def test_folding_marks_the_rows_that_stay(claims, ax):
    observed = plots.folding(claims, 50, random_seed=1, ax=ax).collections[1].get_offsets()
    largest = claims.loc[np.hypot(*claims.to_numpy().T).argsort()[-50:]]
    np.testing.assert_allclose(observed.sum(axis=0), largest.sum())


@pytest.mark.parametrize("shift", [0, 1e5])
def test_spectral_densities_have_unit_mass(claims, ax, shift):
    margins = "raw" if shift else "ranks"
    plots.spectral_measure(claims - shift, 100, margins=margins, random_seed=1, ax=ax)
    masses = [trapezoid(line.get_ydata(), line.get_xdata()) for line in ax.lines]
    np.testing.assert_allclose(masses, [1, 1, 1], rtol=1e-6)
