import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.distributions.distribution import support_point
from pymc.logprob.utils import ParameterValueError
from scipy import stats
from scipy.special import softmax

import mvext_bayes as mx
from mvext_bayes.families import AsymmetricLogistic, HuslerReiss, Logistic, NestedLogistic

PLAIN = "FAST_COMPILE"
FAMILIES = [
    Logistic(0.7),
    HuslerReiss([[0, 2], [2, 0]]),
    NestedLogistic([0.6, 0.35], [[0, 1], 2]),
    AsymmetricLogistic([0.3, 0.5], [[0.2, 0.5, 0], [0.7, 0.2, 0.4]], [[0, 1], [0, 1, 2]]),
]


@pytest.fixture(autouse=True)
def _no_c_compiler():
    with pytensor.config.change_flags(cxx=""):
        yield


@pytest.mark.parametrize("family", FAMILIES, ids=repr)
def test_logp_and_draws_describe_one_measure_of_mass_one(family):
    # The trapezoid rule in log-ratios; the density falls exponentially in them.
    step, dim, n = 0.25, family.dim, 20_000
    axes = np.meshgrid(*[np.arange(-30, 30, step)] * (dim - 1), [0.0])
    w = softmax(np.stack(axes, axis=-1).reshape(-1, dim), axis=1)
    dist = mx.Angular.dist(family=family, shape=(n, dim))
    logp = pm.logp(mx.Angular.dist(family=family), w).eval(mode=PLAIN)
    mass = np.exp(logp) * w.prod(axis=1) * step ** (dim - 1)
    assert mass.sum() == pytest.approx(1, abs=1e-4)

    draws = pm.draw(dist, random_seed=0, mode=PLAIN)
    for moment in (np.sqrt, np.square, np.log):
        error = 4 * moment(draws).std(axis=0) / np.sqrt(n)
        np.testing.assert_array_less(abs(moment(draws).mean(axis=0) - mass @ moment(w)), error)


def test_batched_parameters_give_each_row_its_own_law():
    dist = mx.Angular.dist(family=Logistic([0.1, 0.5, 0.995]), shape=(3000, 3, 2))
    draws = pm.draw(dist, random_seed=0, mode=PLAIN)
    # At alpha = 1/2, the first share has this distribution function.
    middle = stats.kstest(draws[:, 1, 0], lambda w: (1 + (2 * w - 1) / np.hypot(w, 1 - w)) / 2)
    assert middle.pvalue > 1e-3
    assert np.all(np.diff(draws[..., 0].std(axis=0)) > 0)
    assert np.isfinite(pm.logp(dist, draws).eval(mode=PLAIN)).all()
    np.testing.assert_array_equal(support_point(dist).eval(mode=PLAIN), np.full(draws.shape, 0.5))


def test_points_off_the_open_simplex_have_no_density():
    logp = pm.logp(mx.Angular.dist(family=Logistic(0.5)), [[0, 1], [0.5, 0.6], [-1, 2]])
    assert np.isneginf(logp.eval(mode=PLAIN)).all()
    with pm.Model(), pytest.raises(mx.DataError, match="pickands_coordinates"):
        mx.Angular("w", family=Logistic(0.5), observed=[[3.0, 4.0]])


@pytest.mark.parametrize(
    "family", [Logistic(1.0, 3), AsymmetricLogistic([0.5], [[1, 1, 0]], [[0, 1]])], ids=repr
)
def test_a_family_without_interior_mass_is_invalid(family):
    dist = mx.Angular.dist(family=family)
    with pytest.raises(ParameterValueError, match="extreme together"):
        pm.logp(dist, np.ones(3) / 3).eval(mode=PLAIN)
    with pytest.raises(mx.DataError, match="extreme together"):
        pm.draw(dist, mode=PLAIN)


def test_the_likelihood_peaks_at_the_asymptotic_estimate():
    data = mx.simulate.max_stable(Logistic(0.3, 3), 3000, random_seed=0)
    angles = mx.estimators.pickands_coordinates(data, 100, quantile=0.7).angles
    with pm.Model() as model:
        alpha = pm.Flat("alpha")
        mx.Angular("w", family=Logistic(alpha, 3), observed=angles)
    slope = model.compile_dlogp(mode=PLAIN)
    best = mx.estimators.fit_dependence(data, 100, method="asymptotic", resamples=0)["alpha"].value
    assert slope({"alpha": best - 1e-4}) > 0 > slope({"alpha": best + 1e-4})


def test_a_latent_angle_is_kept_on_the_simplex():
    with pm.Model() as model:
        mx.Angular("w", family=AsymmetricLogistic([0.5], pt.as_tensor([[0.9, 0.3]])))
    logp, free = model.compile_logp(mode=PLAIN), np.arange(-10, 10, 0.2)
    mass = sum(np.exp(logp({"w_simplex__": [x]})) for x in free) * 0.2
    assert mass == pytest.approx(1, abs=1e-6)
