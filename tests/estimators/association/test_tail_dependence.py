import numpy as np
import pytest
from scipy import stats

from mvext_bayes import DataError, FitWarning
from mvext_bayes.estimators import tail_dependence
from mvext_bayes.simulate import copula


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(("name", "tail"), [("clayton", "lower"), ("survival_clayton", "upper")])
def test_clayton_tails_give_their_known_limits(name, tail, dim):
    theta, k = 2.0, 1000
    data = copula(name, 200_000, theta=theta, dim=dim, random_seed=1)
    joint = np.arange(1, dim + 1) ** (-1 / theta)
    union = joint @ {2: [2, -1], 3: [3, -3, 1]}[dim]
    u = np.stack(np.meshgrid(*[(np.arange(60) + 0.5) / 60] * dim))
    rho = (dim + 1) * np.mean(np.sum(u**-theta, axis=0) ** (-1 / theta))
    for method, limit in {
        "joint": joint[-1],
        "frahm": joint[-1] / union,
        "schmid_schmidt": rho,
    }.items():
        found = tail_dependence(data, k, tail=tail, method=method, resamples=0).value
        assert found == pytest.approx(limit, abs=3 * 0.5 / np.sqrt(k))


def test_a_path_counts_the_joint_exceedances():
    data = copula("gumbel", 500, theta=2, random_seed=2)
    deepest = stats.rankdata(-data, axis=0).max(axis=1)
    path = tail_dependence(data, [20, 50, 499], resamples=20, random_seed=1)
    assert path.index.name == "k"
    assert path.value == pytest.approx([np.sum(deepest <= k) / k for k in path.index])


def test_no_joint_exceedance_is_not_certainty():
    estimate = tail_dependence(copula("countermonotonic", 400, random_seed=3), 20, random_seed=1)
    assert (estimate.value, estimate.upper) == pytest.approx((0, -np.log(0.025) / 20))
    assert "Poisson" in estimate.note


def test_a_tied_tail_is_reported():
    rain = np.maximum(copula("gumbel", 400, theta=2, random_seed=4) - [0.5, 0], 0)
    with pytest.warns(FitWarning, match="'x0' has .* tied at its lower threshold"):
        tail_dependence(rain, 20, tail="lower", resamples=0)


@pytest.mark.parametrize("options", [{"k": 0}, {"k": 2.5}, {"tail": "both"}, {"method": "hill"}])
def test_unusable_options_are_refused(options):
    with pytest.raises(DataError, match=next(iter(options))):
        tail_dependence(np.eye(10), **options)
