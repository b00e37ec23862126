import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import mvext_bayes as mx
from mvext_bayes.inference._sampling._nuts import INTERPRETED

PAIRS = [
    (mx.GenPareto, lambda xi: stats.genpareto(xi, 1, 2)),
    (mx.GenExtreme, lambda xi: stats.genextreme(-xi, 1, 2)),
]


def value(graph):
    return graph.eval(mode=INTERPRETED)


@pytest.mark.parametrize(("ours", "theirs"), PAIRS)
@pytest.mark.parametrize("xi", [-0.7, -1e-5, 0, 2e-3, 1.5])
def test_all_functions_match_scipy_inside_and_outside_the_support(ours, theirs, xi):
    dist, exact = ours.dist(mu=1, sigma=2, xi=xi), theirs(xi)
    x, p = np.array([-np.inf, -3, 0.5, 1.01, 3, 9, 40, np.inf]), np.array([0, 1e-9, 0.4, 0.999, 1])
    np.testing.assert_allclose(value(pm.logp(dist, x[1:-1])), exact.logpdf(x[1:-1]), rtol=1e-11)
    np.testing.assert_allclose(value(pm.logcdf(dist, x)), exact.logcdf(x), rtol=1e-8)
    np.testing.assert_allclose(value(pm.logccdf(dist, x)), exact.logsf(x), rtol=1e-11, atol=1e-15)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(value(pm.icdf(dist, p)), exact.ppf(p), rtol=1e-11)
    draws = pm.draw(ours.dist(1, 2, xi, shape=5000), random_seed=1, mode=INTERPRETED)
    assert stats.kstest(draws, exact.cdf).pvalue > 1e-3


@pytest.mark.parametrize(("ours", "slope"), [(mx.GenPareto, 1.5), (mx.GenExtreme, 1.275958192)])
@pytest.mark.parametrize("near_zero", [0, 1e-16, -1e-16, 1e-12, -1e-12])
def test_value_and_slope_are_right_at_a_zero_tail_index(ours, slope, near_zero):
    xi = pt.dscalar()
    logp = pm.logp(ours.dist(xi=xi), 3.0)
    found = pytensor.function([xi], [logp, pt.grad(logp, xi)], mode=INTERPRETED)(near_zero)
    assert found[0] == pytest.approx(-3 - (ours is mx.GenExtreme) * np.exp(-3), abs=1e-10)
    assert found[1] == pytest.approx(slope, abs=1e-9)


def test_endpoints_far_tails_and_the_sign_of_the_tail_index():
    bounded = mx.GenExtreme.dist(xi=-0.25)
    np.testing.assert_allclose(value(pm.logcdf(bounded, [2.0, 4, 10])), [-0.0625, 0, 0], rtol=1e-14)
    far = value(pm.logccdf(mx.GenPareto.dist(xi=0.02), 1e12))
    assert far == pytest.approx(-1185.949906, abs=1e-6)
    assert value(pm.logcdf(mx.GenPareto.dist(), 50.0)) == pytest.approx(-1.928749848e-22, 1e-9, 0)
    levels = value(pm.icdf(mx.GenExtreme.dist(xi=[0.2, -0.2]), 0.99))
    np.testing.assert_allclose(levels, [7.546826, 3.007464], atol=1e-6)


@pytest.mark.parametrize(("ours", "theirs"), PAIRS)
def test_censored_and_truncated_versions_work(ours, theirs):
    exact, base = theirs(0.3), lambda: ours.dist(1, 2, 0.3)
    censored = pm.logp(pm.Censored.dist(base(), lower=2, upper=8), np.array([2.0, 5, 8]))
    np.testing.assert_allclose(value(censored), [exact.logcdf(2), exact.logpdf(5), exact.logsf(8)])
    truncated = pm.Truncated.dist(base(), lower=2, upper=8, shape=200)
    wanted = exact.logpdf(5) - np.log(exact.cdf(8) - exact.cdf(2))
    np.testing.assert_allclose(value(pm.logp(truncated, 5.0)), wanted)
    draws = pm.draw(truncated, random_seed=1, mode=INTERPRETED)
    assert 2 <= draws.min() < draws.max() <= 8


@pytest.mark.parametrize(
    ("ours", "standard"), [(mx.GenPareto, "gumbel_l"), (mx.GenExtreme, "gumbel_r")]
)
def test_a_latent_value_is_sampled_on_a_scale_free_of_its_parameters(ours, standard):
    with pm.Model() as model:
        ours("y", mu=1, sigma=2, xi=-0.5)
    logp = model.compile_logp(mode=INTERPRETED)
    assert logp({"y_hazard__": 0.7}) == pytest.approx(getattr(stats, standard).logpdf(0.7))
    assert value(pm.distributions.distribution.support_point(model["y"])) == pytest.approx(
        value(pm.icdf(model["y"], 0.5))
    )


def test_a_scale_that_is_not_positive_is_refused():
    with pytest.raises(pm.logprob.utils.ParameterValueError):
        value(pm.logp(mx.GenPareto.dist(sigma=-1), 1.0))
