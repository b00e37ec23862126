"""The asymmetric families of R's evd: its values, their numerical parts, and their graphs."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import integrate, special, stats

from mvext_bayes.families import (
    AsymmetricMixed,
    AsymmetricNegativeLogistic,
    Bilogistic,
    Dirichlet,
    Logistic,
    NegativeBilogistic,
    NegativeLogistic,
)
from mvext_bayes.families._arrays import ABSENT
from mvext_bayes.families._dependence import Parameterisation
from mvext_bayes.families._max_stable._crossing import solve_log_odds
from mvext_bayes.families._max_stable._incomplete_beta import _by_quadrature, log_beta_tails

# From evd 2.3-6.1: A(0.35), and the log-density at (3, 0.8) on unit Fréchet margins.
EVD = [
    (AsymmetricNegativeLogistic(1.5, [0.4, 0.9]), 0.86996101816632, -3.63126147239178),
    (Bilogistic(0.3, 0.7), 0.743600444949912, -3.55791508058543),
    (NegativeBilogistic(0.5, 2), 0.798014177863386, -3.65115082841739),
    (Dirichlet([0.6, 2.5]), 0.762696969001056, -3.55055079961962),
    (AsymmetricMixed(0.4, 0.15), 0.86293125, -3.52509293724562),
]
PAIRS = [family for family, *_ in EVD]
PATTERNS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]], dtype=bool)


@pytest.mark.parametrize(("family", "pickands", "log_density"), EVD, ids=repr)
def test_values_match_evd(family, pickands, log_density):
    assert family.pickands([0.35, 0.65]) == pytest.approx(pickands, abs=1e-13)
    log_x = -np.log([3, 0.8])
    found = family._log_cdf_partial(log_x, PATTERNS[3]) + 2 * log_x.sum()
    # evd's own root-finder is good to about 1e-8.
    assert found == pytest.approx(log_density, abs=2e-8)


@pytest.mark.parametrize(
    ("family", "symmetric"),
    [
        (Bilogistic(0.3, 0.3), Logistic(0.3)),
        (NegativeBilogistic(0.4, 0.4), NegativeLogistic(2.5)),
        (AsymmetricNegativeLogistic(2.5, [1, 1]), NegativeLogistic(2.5)),
        (Dirichlet([1, 1]), NegativeLogistic(1)),
        (AsymmetricMixed(1, 0), NegativeLogistic(1)),
    ],
    ids=repr,
)
def test_special_cases_are_the_symmetric_families_at_very_unequal_levels(family, symmetric):
    log_x = np.array([[-1.0, -1.0], [-2, -40], [-60, 1]])[:, None]
    expected = symmetric._log_cdf_partial(log_x, PATTERNS)
    assert family._log_cdf_partial(log_x, PATTERNS) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("family", PAIRS, ids=repr)
def test_a_missing_variable_leaves_the_others_margin_for_any_parameters(family):
    space = Parameterisation(family)
    batch = space.family(np.random.default_rng(0).uniform(-8, 8, (200, space.size)))._widened()
    log_x = np.array([[-1, ABSENT], [ABSENT, -1], [-1, ABSENT], [ABSENT, ABSENT]])
    found = batch._log_cdf_partial(log_x, PATTERNS[[1, 2, 0, 0]])
    assert found == pytest.approx(np.tile([-np.exp(-1)] * 3 + [0], (200, 1)), abs=1e-10)


@pytest.mark.parametrize("family", PAIRS, ids=repr)
def test_graphs_have_numpys_values_and_slopes(family):
    space = Parameterisation(family)
    levels = [[-1.0, -1.0], [-2, -3.5], [-30, -2], [-1, ABSENT]]
    log_x = np.repeat(levels, 4, axis=0)
    exact = np.tile(PATTERNS, (4, 1)) & (log_x > ABSENT)

    def log_likelihood(vector):
        raw = {b.name: vector[space.slices[b.name]].reshape(b.start.shape) for b in space.blocks}
        member = family._with(**family._assemble(raw))
        return member._log_cdf_partial(log_x + vector[-2:], exact).sum()

    vector = pt.vector(shape=(space.size + 2,))
    value = log_likelihood(vector)
    mode = pytensor.compile.Mode("py", None)
    function = pytensor.function([vector], [value, pt.grad(value, vector)], mode=mode)
    # At the second point the parameters and levels tie, where formulas change branch.
    for raw in (np.linspace(0.3, 0.8, space.size), np.full(space.size, 0.5)):
        at = np.append(raw, [0, 0])
        found, slope = function(at)
        steps = 1e-5 * np.eye(len(at))
        differences = [(log_likelihood(at + h) - log_likelihood(at - h)) / 2e-5 for h in steps]
        assert found == pytest.approx(log_likelihood(at), abs=1e-7)
        assert slope == pytest.approx(differences, rel=1e-6, abs=1e-6)


def test_the_crossing_is_found_whatever_the_ratio_of_the_powers():
    rng = np.random.default_rng(0)
    alpha, beta = np.exp(rng.uniform(-14, 5, (2, 10_000)))
    log_odds = rng.normal(size=10_000) * np.exp(rng.uniform(-3, 5, 10_000))
    target = alpha * special.log_expit(log_odds) - beta * special.log_expit(-log_odds)
    assert solve_log_odds(alpha, beta, target) == pytest.approx(log_odds, rel=1e-11, abs=1e-11)


def test_the_incomplete_betas_quadrature_matches_scipy_and_goes_beyond_underflow():
    rng = np.random.default_rng(0)
    a, b = 1 + np.exp(rng.uniform(-6, 6, (2, 2000)))
    log_odds = np.log(a / b) - np.exp(rng.uniform(-7, 0, 2000))
    found = _by_quadrature(a, b, log_odds, special.betaln(a, b))
    assert found == pytest.approx(stats.beta.logcdf(special.expit(log_odds), a, b), abs=1e-6)
    # With b = 1 the lower tail is q^a.
    below, _ = log_beta_tails(np.array(50.0), np.array(1.0), np.array([-100.0, -1.0]))
    assert below == pytest.approx(50 * special.log_expit([-100, -1]), abs=1e-6)


def test_trivariate_dirichlet_matches_independent_values():
    family, w = Dirichlet([0.6, 2.5, 1.2]), [[0.2, 0.3, 0.5], [0.7, 0.2, 0.1]]
    # By quadrature in 30 digits, and from R's ExtremalDep 1.0.0.
    assert family.pickands(w) == pytest.approx([0.6256135102126064, 0.7611378621874789], rel=1e-9)
    assert np.log(family.angular_density(w)) == pytest.approx([1.90240655228872, 2.30523706471953])


@pytest.mark.parametrize("alpha", [[0.6, 2.5, 1.2], [0.05, 40, 3]])
@pytest.mark.parametrize("subset", [(2,), (0, 2), (1, 2), (0, 1, 2)])
def test_trivariate_dirichlet_partials_are_derivatives(alpha, subset):
    family, x, step = Dirichlet(alpha), np.array([0.7, 0.9, 1.3]), 1e-4 * np.eye(3)[2]
    lower = (lambda v: family.partial(v, subset[:-1])) if subset[:-1] else family.stdf
    slope = (lower(x + step) - lower(x - step)) / 2e-4
    assert family.partial(x, subset) == pytest.approx(abs(slope), rel=1e-6)


@pytest.mark.parametrize("alpha", [[0.6, 2.5, 1.2, 0.3], [0.05, 40, 3, 8]])
@pytest.mark.parametrize("x", [[1e-8] * 4, [1e-2, 1e-8, 1e-5, 1e-3]])
def test_dirichlet_joint_tails_keep_their_digits(alpha, x):
    laws = stats.gamma(alpha, scale=np.divide(x, alpha) / min(x))

    def all_beyond(log_t):
        return np.exp(log_t) * laws.sf(np.exp(log_t)).prod()

    mass = integrate.quad(all_beyond, -40, 10, epsabs=0, points=[-2, 0, 2])[0]
    found = Dirichlet(alpha)._log_joint_tail(np.log(x), (0, 1, 2, 3))
    assert found == pytest.approx(np.log(mass * min(x)), abs=1e-7)


def test_the_mixed_familys_jacobian_matches_a_numerical_determinant():
    family, gaps = AsymmetricMixed(0.5, 0), []

    def both(square):
        return np.array(list(family._assemble({"mixed_square": square}).values()))

    for square in np.random.default_rng(0).random((3, 2)):
        columns = [(both(square + h) - both(square - h)) / 2e-6 for h in 1e-6 * np.eye(2)]
        stated = family._log_jacobian("alpha", {"mixed_square": square})
        gaps.append(np.linalg.slogdet(columns)[1] - stated)
    assert np.ptp(gaps) < 1e-8
