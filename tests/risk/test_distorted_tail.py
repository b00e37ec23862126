import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import mvext_bayes as mx
from mvext_bayes import risk
from mvext_bayes.risk._distorted_tail import distorted_gpd_integral
from mvext_bayes.risk._distortions import as_distortion

# Each distortion, with the same function as a user might write it.
PAIRS = [
    (risk.Net(), lambda s: s),
    (risk.TailValueAtRisk(0.013), lambda s: min(s / 0.013, 1)),
    (risk.ProportionalHazard(1.2), lambda s: math.pow(s, 1 / 1.2)),
    (risk.Gini(0.4), lambda s: 1.4 * s - 0.4 * s**2),
    (risk.DualPower(1.366), lambda s: 1 - (1 - s) ** 1.366),
    (risk.Beta(0.8, 2), lambda s: 1.8 * s**0.8 - 0.8 * s**1.8),
    (risk.MinMaxVar2(0.25, 0.5), lambda s: 1 - (1 - s**0.8) ** 1.5),
]
BUILT_IN = [pair[0] for pair in PAIRS]


@pytest.mark.parametrize(("g", "written"), PAIRS, ids=map(repr, BUILT_IN))
def test_a_users_function_behaves_as_the_built_in_one(g, written):
    own = as_distortion(written)
    s = np.array([0, 1e-200, 1e-20, 1e-6, 0.3, 1])
    assert own(s) == pytest.approx(g(s), rel=1e-5, abs=0)
    assert own.index == pytest.approx(g.index, abs=1e-6)
    tail = {"sigma": 2, "xi": np.array([-0.3, 0.75]), "rate": 0.1}
    expected = distorted_gpd_integral(g, 0, np.inf, **tail)
    assert distorted_gpd_integral(own, 0, np.inf, **tail) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("g", BUILT_IN, ids=repr)
def test_layers_match_quadrature_for_every_draw(g):
    xi = np.array([-0.9, -0.2, 0, 0.5, 1, 2.5])

    def reference(shape):
        stop = min(40, -2 / shape) if shape < 0 else 40
        kink = stats.genpareto.isf(0.013 / 0.3, shape, scale=2)
        points = [kink] if 1 < kink < stop else None
        return integrate.quad(
            lambda y: g(0.3 * survival(y / 2, shape)), 1, stop, points=points, epsrel=1e-10
        )[0]

    found = distorted_gpd_integral(g, 1, 40, sigma=2, xi=xi, rate=0.3)
    assert found == pytest.approx([reference(shape) for shape in xi], rel=1e-7)


def survival(z, xi):
    return (1 + xi * z) ** (-1 / xi) if xi else np.exp(-z)


def test_integral_is_exact_up_to_the_index_and_infinite_from_it():
    xi = np.array([0.5, 0.999, 1 - 1e-9, 1, 1.5])
    found = distorted_gpd_integral(risk.Gini(0.5), 0, np.inf, sigma=3, xi=xi, rate=0.2)
    exact = 3 * (1.5 * 0.2 / (1 - xi[:3]) - 0.5 * 0.2**2 / (2 - xi[:3]))
    assert found == pytest.approx([*exact, np.inf, np.inf], rel=1e-8)


def test_a_layer_past_the_endpoint_is_worth_nothing():
    assert distorted_gpd_integral(risk.Net(), 5, np.inf, sigma=1, xi=-0.5, rate=0.1) == 0


def test_a_step_distortion_gives_a_quantile_for_any_tail():
    step = as_distortion(lambda s: 1.0 * (s > 0.004))
    found = distorted_gpd_integral(step, 0, np.inf, sigma=1, xi=2, rate=0.1)
    assert found == pytest.approx(stats.genpareto.isf(0.04, 2), rel=1e-6)


def test_wangs_transform_shifts_the_normal_score():
    wang = as_distortion(lambda s: special.ndtr(special.ndtri(s) + 0.5))
    exact = integrate.quad(
        lambda z: stats.norm.pdf(z - 0.5) * stats.genpareto.isf(special.ndtr(-z), 0.5), -9, 20
    )[0]
    found = distorted_gpd_integral(wang, 0, np.inf, sigma=1, xi=0.5, rate=1)
    assert found == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize(("xi", "published"), [(2 / 3, 3.2981), (3 / 4, 4.5811)])
def test_true_dual_power_premiums_of_frechet_losses(xi, published):
    g, level = risk.DualPower(1.366), 1e6
    body = integrate.quad(
        lambda t: g(-np.expm1(-np.exp(-t / xi))) * np.exp(t), -30, np.log(level), limit=200
    )[0]
    tail = distorted_gpd_integral(g, 0, np.inf, sigma=xi * level, xi=xi, rate=level ** (-1 / xi))
    assert body + tail == pytest.approx(published, abs=5e-5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: risk.ProportionalHazard(0.8), "1 / r"),
        (lambda: risk.TailValueAtRisk(0.99), "tail's share"),
        (lambda: risk.Gini(float("nan")), "from 0 to 1"),
        (lambda: as_distortion(risk.Net), "Expected a distortion"),
        (lambda: as_distortion(lambda s: 2 * s), "1 to 1"),
        (lambda: as_distortion(lambda s: 4 * s - 3 * s**2), "must not fall"),
    ],
)
def test_invalid_distortions_are_refused(make, message):
    with pytest.raises(mx.DataError, match=message):
        make()
