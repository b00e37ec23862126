import numpy as np
import pytest
from matplotlib import pyplot as plt

import mvext_bayes as mx

DANISH = mx.datasets.load("danish_fire")["loss"]


def test_hill_plot_holds_the_reference_value():
    row = mx.plots.hill_data(DANISH).loc[109]
    assert row["value"] == pytest.approx(0.631218, abs=1e-6)
    assert (row["threshold"] < DANISH).sum() == 109


def test_pareto_quantiles_lie_on_a_line_of_slope_xi():
    table = mx.plots.pareto_qq_data((np.arange(1, 1000) / 1000) ** -0.5, 500)
    assert np.log(table["value"]).to_numpy() == pytest.approx(table["exponential_quantile"] / 2)
    assert table["fitted"][:501].to_numpy() == pytest.approx(table["value"][:501], rel=0.03)


def test_values_that_cannot_be_drawn_are_reported():
    with pytest.warns(mx.FitWarning, match="2 values are not positive"):
        assert len(mx.plots.pareto_qq_data([0, -1, 1, 2, 3])) == 3


@pytest.mark.parametrize(("plot", "k"), [(mx.plots.hill, None), (mx.plots.pareto_qq, 109)])
def test_a_column_name_is_drawn_literally(plot, k):
    ax = plot(DANISH.rename("$a_$"), k)
    ax.figure.canvas.draw()
    assert "$a_$" in ax.get_ylabel()
    plt.close(ax.figure)
