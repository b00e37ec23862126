import numpy as np
import pymc as pm
import pytest
from pymc.logprob.utils import ParameterValueError
from pytensor.compile import Mode
from scipy import stats

import mvext_bayes as mx

PYTHON = Mode(linker="py", optimizer=None)
X, A, B, MU, SIGMA = np.array([0.6, 2.0, 7.0]), -0.4, 0.3, 0.2, 1.5
NORMAL = stats.norm(A * X + MU * X**B, SIGMA * X**B)


@pytest.mark.parametrize(
    ("function", "expected"),
    [(pm.logp, NORMAL.logpdf), (pm.logcdf, NORMAL.logcdf), (pm.logccdf, NORMAL.logsf)],
)
def test_it_is_the_normal_law_of_the_regression(function, expected):
    y = np.array([1.0, -3.0, 9.0])
    found = function(mx.HeffernanTawn.dist(X, A, B, MU, SIGMA), y).eval(mode=PYTHON)
    np.testing.assert_allclose(found, expected(y), rtol=1e-7)


def test_its_draws_follow_that_law():
    law = mx.HeffernanTawn.dist(X, A, B, MU, SIGMA, size=(2000, 3))
    drawn = pm.draw(law, random_seed=1, mode="FAST_COMPILE")
    assert stats.kstest(NORMAL.cdf(drawn).ravel(), "uniform").pvalue > 0.01


def test_parameters_out_of_range_are_refused():
    with pytest.raises(ParameterValueError):
        pm.logp(mx.HeffernanTawn.dist(X, 1.2, B), X).eval(mode=PYTHON)


def test_the_ready_models_graph_has_the_classical_likelihood():
    model = mx.ConditionalModel(mx.datasets.load("leeds_winter"), "NO", 0.7)
    fit, graph = model.mle(resamples=20), model.pymc_model
    values = fit.summary()["value"]
    a, b = (values[values.index.str.startswith(f"{name}[")].to_numpy() for name in "ab")
    z = [
        mx.plots.conditional_residuals_data(fit, name)["residual"]
        for name in ("O3", "NO2", "SO2", "PM10")
    ]
    known = {
        graph["b"]: b,
        graph["residual_mean"]: [each.mean() for each in z],
        graph["residual_sd"]: [each.std(ddof=0) for each in z],
    }
    low, high = (
        graph["a"].eval({graph["b"]: b, graph["a_share"]: np.full(4, end)}, mode=PYTHON)
        for end in (0.0, 1.0)
    )
    # The constraint binds for NO2 alone.
    np.testing.assert_array_equal(np.isclose(a, high), [False, True, False, False])
    known[graph["a_share"]] = (a - low) / (high - low)
    observed = graph["laplace"]
    density = pm.logp(observed, graph.rvs_to_values[observed]).sum().eval(known, mode=PYTHON)
    assert density == pytest.approx(fit.log_likelihood, abs=1e-6)
    with graph:
        pm.Normal("extra")
    with pytest.raises(mx.DataError, match="added to pymc_model"):
        model.sample()
