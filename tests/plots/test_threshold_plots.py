import numpy as np
import pytest
from matplotlib.figure import Figure

import mvext_bayes as mx


@pytest.mark.parametrize(
    "name", ["mean_excess", "parameter_stability", "extremal_index", "chi", "chi_bar"]
)
def test_each_plot_draws_its_estimate(name):
    waves = mx.datasets.load("wave_surge")
    data = waves if name.startswith("chi") else waves["wave"]
    estimate = getattr(mx.estimators, name)(data, quantile=[0.8, 0.9, 0.95])
    ax = getattr(mx.plots, name)(estimate, ax=Figure().subplots())
    np.testing.assert_array_equal(ax.lines[0].get_xydata().T, [estimate.index, estimate.value])
    with pytest.raises(mx.DataError, match=f"estimators.{name}"):
        getattr(mx.plots, name)(data)
