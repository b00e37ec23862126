import numpy as np
import pytest
from scipy import integrate, stats

from mvext_bayes import DataError
from mvext_bayes.simulate import Arch


def test_tail_exponent_matches_published_and_exact_values():
    assert 1 / Arch(0.9).xi == pytest.approx(2.304, abs=5e-4)
    # E Z² = 1 and E Z⁴ = 3.
    assert 1 / Arch(1.0).xi == pytest.approx(2)
    assert 1 / Arch(3**-0.5).xi == pytest.approx(4)


def test_residuals_are_standard_normal():
    x = Arch(0.9, beta=4.0).sample(20_000, random_seed=1)
    assert stats.kstest(x[1:] / np.sqrt(4 + 0.9 * x[:-1] ** 2), "norm").pvalue > 1e-3


def test_first_value_is_already_stationary():
    process, rng = Arch(2.0), np.random.default_rng(1)
    paths = np.array([process.sample(200, random_seed=rng) for _ in range(600)])
    assert stats.ks_2samp(np.abs(paths[:, 0]), np.abs(paths[:, -1])).pvalue > 1e-3


@pytest.mark.parametrize("lam", [0.02, 0.9, 3.4])
def test_spectral_cdf_matches_integration_over_the_angle(lam):
    process = Arch(lam)

    def density(angle):
        z = np.tan(angle) / np.sqrt(lam)
        return np.exp(-(2 + 1 / process.xi) * np.log(abs(np.cos(angle))) - z**2 / 2)

    edges = np.linspace(0, 2 * np.pi, 21)
    masses = [integrate.quad(density, *edges[i : i + 2])[0] for i in range(20)]
    assert process.spectral_cdf(edges) == pytest.approx(np.cumsum([0, *masses]) / sum(masses))


def test_large_pairs_follow_the_spectral_measure():
    process = Arch(0.9)
    x = process.sample(1_000_000, random_seed=2)
    largest = np.argsort(np.hypot(x[:-1], x[1:]))[-1000:]
    angles = np.arctan2(x[largest + 1], x[largest]) % (2 * np.pi)
    # Clusters of about three values leave some 300 independent angles.
    assert stats.kstest(angles, process.spectral_cdf).statistic < 1.63 / np.sqrt(300)


def test_a_process_that_is_not_stationary_is_refused():
    with pytest.raises(DataError, match="stationary"):
        Arch(3.6)
