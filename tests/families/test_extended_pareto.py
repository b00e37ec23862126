import numpy as np
import pytest
from scipy.integrate import quad

from mvext_bayes.families._extended_pareto import (
    log_density,
    log_survival,
    power_integral,
)

CASES = [
    (0.5, 0.0, -1.0),
    (0.3, -0.299, -1.0),
    (1.05, 1.9, -1.0),
    (2.0, -0.8, -1.0),
    (0.1, 3.0, -0.5),
    (1.0, 20.0, -2.0),
]


@pytest.mark.parametrize("parameters", CASES)
def test_density_integrates_to_the_survival_function(parameters):
    eta, delta, rho = parameters
    mass = quad(lambda x: np.exp(log_density(x, *parameters) + x), np.log(1.5), np.inf)[0]
    assert mass == pytest.approx((1.5 * (1 + delta - delta * 1.5 ** (rho / eta))) ** (-1 / eta))
    assert mass == pytest.approx(np.exp(log_survival(np.log(1.5), *parameters)))


@pytest.mark.parametrize("robustness", [0.1, 0.5, 1.0])
@pytest.mark.parametrize("parameters", CASES)
def test_power_integral_matches_adaptive_quadrature(parameters, robustness):
    eta, delta, rho = parameters

    def integrand(x):
        return np.exp((1 + robustness) * log_density(x, *parameters) + x)

    expected = quad(integrand, 0, 1)[0] + quad(integrand, 1, np.inf)[0]
    found = power_integral(np.array(eta), np.array(delta), rho, robustness)
    assert found == pytest.approx(expected, rel=1e-7)
