import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import mvext_bayes as mx
from mvext_bayes import estimators, plots
from mvext_bayes.families import Logistic
from mvext_bayes.plots._simplex import to_plane


def sample(dim):
    draws = mx.simulate.max_stable(Logistic(0.4, dim), 1500, random_seed=0)
    return pd.DataFrame(draws, columns=["$a_$", "k", "_c", "<b>x</b>"][:dim])


def test_the_triangle_is_equilateral_with_the_centre_in_its_middle():
    points = to_plane([*np.eye(3), np.ones(3) / 3]).T
    np.testing.assert_allclose(np.linalg.norm(points[:3] - points[3], axis=1), 3**-0.5)


@pytest.mark.parametrize("dim", [2, 3, 4])
def test_every_dimension_draws_with_its_names_as_text(dim):
    data, figure = sample(dim), Figure()
    left, right = figure.subplots(1, 2)
    plots.angles(estimators.pickands_coordinates(data, 50), ax=left)
    plots.angular_density(estimators.angular_density(data, 50), family=Logistic(0.4, dim), ax=right)
    figure.draw_without_rendering()
    for ax in (left, right):
        assert any(
            "$a_$" in text.get_text() for text in ax.findobj(lambda x: hasattr(x, "get_text"))
        )


def test_curves_are_the_estimates():
    estimate = estimators.pickands_density(sample(2), [40, 80])
    ax = plots.pickands_density(estimate, ax=Figure().subplots())
    np.testing.assert_allclose(np.concatenate([x.get_ydata() for x in ax.lines]), estimate.value)
    with pytest.raises(mx.DataError, match="angular_density returns"):
        plots.angular_density(estimate)


def test_the_path_of_a_fit_is_drawn_against_k():
    fit = estimators.fit_dependence(sample(2), [80, 40], family="nested_logistic", resamples=0)
    ax = plots.fit_dependence(fit, ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    np.testing.assert_allclose(ax.lines[0].get_ydata(), fit.family.alpha[::-1, 0])


def test_radii_of_dependent_tails_follow_the_diagonal():
    table = plots.tail_independence_test_data(sample(2), 100)
    # The Kolmogorov bound at the 0.1% level.
    assert abs(table["observed"] - table["dependent"]).max() < 1.95 / np.sqrt(len(table))
    ax = plots.tail_independence_test(sample(2), 100, ax=Figure().subplots())
    np.testing.assert_allclose(ax.lines[0].get_xdata(), table["t"])
