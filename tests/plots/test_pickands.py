import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from mvext_bayes import DataError, estimators, plots, simulate

MAXIMA = pd.DataFrame(simulate.copula("gumbel", 80, theta=2, random_seed=1), columns=["$a_$", "b"])


def test_the_curve_is_the_estimate_and_names_stay_literal():
    estimate = estimators.pickands_function(MAXIMA, resamples=10, random_seed=1)
    ax = plots.pickands_function(estimate, ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    assert np.array_equal(ax.lines[-1].get_ydata(), estimate.value)
    assert "$a_$" in ax.get_xlabel()


def test_a_single_point_is_refused():
    with pytest.raises(DataError, match="several points"):
        plots.pickands_function(estimators.pickands_function(MAXIMA, [0.5, 0.5], resamples=0))
