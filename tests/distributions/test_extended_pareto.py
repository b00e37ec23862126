import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.logprob.utils import ParameterValueError
from scipy import stats

import mvext_bayes as mx


def survival(z, eta, delta, rho=-1.0):
    return (z * (1 + delta - delta * z ** (rho / eta))) ** (-1 / eta)


def density(z, *parameters):
    """By a complex step, which is exact to rounding."""
    return -survival(z + 1e-30j, *parameters).imag / 1e-30


def evaluate(tensor):
    return tensor.eval(mode="FAST_COMPILE")


@pytest.mark.parametrize("parameters", [(0.5, 0.0, -1), (0.3, -0.25, -1), (1.5, 2.0, -0.5)])
def test_logp_and_logcdf_follow_the_survival_function(parameters):
    z, dist = np.array([1.001, 1.5, 40]), mx.ExtendedPareto.dist(*parameters)
    np.testing.assert_allclose(evaluate(pm.logp(dist, z)), np.log(density(z, *parameters)))
    np.testing.assert_allclose(evaluate(pm.logcdf(dist, z)), np.log1p(-survival(z, *parameters)))
    np.testing.assert_allclose(evaluate(pm.logccdf(dist, z)), np.log(survival(z, *parameters)))


def test_values_and_parameters_outside_the_support():
    dist, z = mx.ExtendedPareto.dist(0.5, 0.2), np.array([-1, 0.5, 1, np.inf])
    np.testing.assert_allclose(evaluate(pm.logp(dist, z)), [-np.inf, -np.inf, np.log(2.8), -np.inf])
    np.testing.assert_array_equal(evaluate(pm.logcdf(dist, z)), [-np.inf, -np.inf, -np.inf, 0])
    with pytest.raises(ParameterValueError):
        evaluate(pm.logp(mx.ExtendedPareto.dist(0.5, -0.6), 2.0))


@pytest.mark.parametrize("mode", ["NUMBA", "JAX"])
def test_gradient_matches_finite_differences(mode):
    theta, point = pt.dvector(), np.array([0.5, 0.3])
    logp = pm.logp(mx.ExtendedPareto.dist(theta[0], theta[1]), 2.0)
    found = pytensor.function([theta], pytensor.grad(logp, theta), mode=mode)(point)
    steps = 1e-6 * np.eye(2)
    expected = [np.log(density(2, *point + h) / density(2, *point - h)) / 2e-6 for h in steps]
    np.testing.assert_allclose(found, expected, rtol=1e-7)


def test_draws_follow_the_distribution_for_each_parameter():
    eta, delta = np.array([0.5, 0.3, 1.5]), np.array([0, -0.29, 5.0])
    dist = cloudpickle.loads(cloudpickle.dumps(mx.ExtendedPareto.dist(eta, delta, shape=(5000, 3))))
    uniform = survival(pm.draw(dist, random_seed=1), eta, delta)
    assert stats.kstest(uniform, "uniform").pvalue.min() > 0.001


def test_a_latent_variable_starts_inside_the_support():
    with pm.Model(coords={"site": ["a", "b"]}) as model:
        mx.ExtendedPareto("z", eta=0.4, delta=[-0.3, 1.0], dims="site")
    (start,) = model.initial_point().values()
    np.testing.assert_allclose(1 + np.exp(start), [stats.pareto(1 / 0.4).median()] * 2)
