from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import mvext_bayes as mx
from mvext_bayes.estimators import compare_exceedance, joint_exceedance

METHODS = ["pot", "evd", "gpd", "ledford_tawn"]
LEVELS = {"loss": 200_000, "alae": 100_000}


@pytest.fixture(scope="module")
def claims():
    return mx.datasets.load("loss_alae")[["loss", "alae"]]


def pareto_sample(name, n, seed, **options):
    return mx.simulate.copula(name, n, margins=stats.pareto(2), random_seed=seed, **options)


def test_pot_is_the_published_sum_of_pieces():
    """With one level's tail probability k / n, every count in F* is direct."""
    n, k = 1000, 200
    data = pareto_sample("survival_clayton", n, 1, theta=1)
    thresholds = np.sort(data, axis=0)[-k - 1]
    x = data[:, 0]
    fit = stats.genpareto.fit(x[x > thresholds[0]] - thresholds[0], 0.5, floc=0)
    level = thresholds[0] + stats.genpareto.isf(0.25, *fit)
    depth = n + 1 - stats.rankdata(data, axis=0)

    def ell(a, b):
        return np.mean((depth[:, 0] <= n * a) | (depth[:, 1] <= n * b))

    # At y on its threshold, the corner is empty and F* is its strip F*(x, u) and two terms in u.
    edge = -np.log(1 - k / n)
    strip = np.exp(-ell(-np.log(1 - 0.25 * k / n), edge))
    expected = strip + np.exp(-ell(edge, edge)) - np.mean((data <= thresholds).all(axis=1))
    found = joint_exceedance(data, [level, thresholds[1]], k, how="none", resamples=0)
    # Whole counts differ from proportional ones by less than a row.
    assert found.value == pytest.approx(expected, abs=1 / n)


@pytest.mark.parametrize("method", METHODS)
def test_a_dependent_tail_is_recovered(method):
    data, p = pareto_sample("survival_clayton", 20_000, 2, theta=1), np.array([1e-3, 2e-3])
    both = 1 / (np.sum(1 / p) - 1)
    for how, truth in {"all": both, "any": p.sum() - both}.items():
        found = joint_exceedance(
            data, p**-0.5, 600, method=method, how=how, resamples=20, random_seed=2
        )
        assert abs(np.log(found.value / truth)) < 4 * np.log(found.draws).std() < 1.2


def test_only_pot_and_ledford_tawn_follow_an_independent_tail():
    data, truth = pareto_sample("independence", 50_000, 3), 1e-6
    ratios = {
        method: joint_exceedance(data, [1000**0.5] * 2, 5000, method=method, resamples=0).value
        / truth
        for method in METHODS
    }
    # An error of 0.07 in theta, over a factor of 100, is a factor of 1.4; allow three of those.
    assert all(1 / 3 < ratios[method] < 3 for method in ("pot", "ledford_tawn"))
    assert all(ratios[method] > 50 for method in ("evd", "gpd"))


@pytest.mark.parametrize(
    ("method", "neither", "both"),
    [
        ("evd", 0.94978, 0.00638),
        ("gpd", 0.94944, 0.00604),
        ("ledford_tawn", 0.94922, 0.00582),
        ("pot", 0.95094, 0.00536),
    ],
)
def test_loss_alae_at_the_published_threshold_gives_the_manuals_values(
    claims, method, neither, both
):
    k = int(np.sum(claims["loss"] > 114_471.4))
    for how, manual, published in [("none", neither, 0.9513696), ("all", both, 0.0067029)]:
        found = joint_exceedance(claims, LEVELS, k, method=method, how=how, resamples=0).value
        assert round(found, 5) == manual
        # The paper is matched only roughly: to within a binomial standard error.
        assert abs(found - published) < np.sqrt(published * (1 - published) / len(claims))


def test_units_do_not_matter(claims):
    dollars = joint_exceedance(claims, [1e6, 4e5], [100, 200], resamples=0)
    thousands = joint_exceedance(claims / 1000, [1e3, 4e2], [100, 200], resamples=0)
    np.testing.assert_allclose(dollars.value, thousands.value, rtol=1e-6)


def test_a_path_leaves_out_thresholds_above_the_levels(claims):
    with pytest.warns(mx.FitWarning, match="At k = 30, there is no estimate"):
        path = joint_exceedance(claims, LEVELS, [30, 131], resamples=5, random_seed=1)
    assert np.isnan(path.value[0])
    assert path.lower[1] > 0


@pytest.mark.parametrize("method", ["evd", "gpd", "pot"])
def test_no_joint_exceedances_are_refused(method):
    with pytest.raises(mx.DataError, match="Raise k"):
        joint_exceedance(pareto_sample("countermonotonic", 500, 4), [9, 9], 50, method=method)


def test_comparison_has_each_estimators_own_result(claims):
    fit = SimpleNamespace(joint_exceedance=lambda levels: mx.Estimate(1 / levels["alae"], 0, 1))
    table = compare_exceedance(claims, [2e5, 1e5], 131, fit=fit, resamples=10, random_seed=5)
    assert table.loc["posterior", "value"] == 1e-5
    assert table.loc["empirical", "value"] == 0.006
    assert (
        table.loc["robust", "upper"] == mx.estimators.failure_probability(claims, LEVELS, 131).upper
    )
    for method in METHODS:
        own = joint_exceedance(claims, LEVELS, 131, method=method, resamples=10, random_seed=5)
        assert table.loc[method, ["value", "upper"]].tolist() == [own.value, own.upper]


def test_comparison_gives_reasons_for_what_does_not_apply():
    data = pareto_sample("survival_clayton", 800, 6, theta=1, dim=3)
    table = compare_exceedance(data, [8, 8, 8], resamples=0)
    assert list(table.index[table["value"].isna()]) == ["pot", "evd"]
    assert "two columns" in table.loc["pot", "note"]


def test_a_lower_tail_mirrors_an_upper_one(claims):
    upper = compare_exceedance(claims, [2e5, 1e5], resamples=0)
    lower = compare_exceedance(-claims, [-2e5, -1e5], tail="lower", resamples=0)
    assert upper.equals(lower)
