import numpy as np
import pytest

import mvext_bayes as mx
from mvext_bayes.estimators import hill, select_k

RULES = ["bootstrap", "double_bootstrap", "drees_kaufmann", "cheng_peng", "reiss_thomas"]
DANISH = mx.datasets.load("danish_fire")["loss"]


def frechet(n, seed, xi=0.5):
    return np.random.default_rng(seed).exponential(size=n) ** -xi


# The double bootstrap collapses on an occasional sample, and says so.
@pytest.mark.filterwarnings("ignore:The rule for k gave only")
@pytest.mark.parametrize("method", RULES[:3])
def test_rules_for_squared_error_find_the_frechet_optimum(method):
    # Hill's relative bias is k / (4 n), so the least squared error is at 2 n^(2/3).
    chosen = [select_k(frechet(2000, seed), method=method, resamples=50) for seed in range(21)]
    # Within a factor of 2 of it, the root mean squared error is at most 30% above its least.
    assert abs(np.log2(np.median(chosen) / (2 * 2000 ** (2 / 3)))) < 1


def test_cheng_peng_balances_skewness_and_bias():
    n = 200_000
    grid = (-np.log1p(-np.arange(1, n + 1) / (n + 1))) ** -0.5
    balance = np.sqrt((1 + 2 * 1.6449**2) * n * 4 / 3)
    # Its pilot k is 29% of the sample, where the bias grows faster than in the limit.
    assert abs(np.log2(select_k(grid, method="cheng_peng") / balance)) < 1


def test_reiss_thomas_minimises_its_criterion():
    x = frechet(400, 1)
    path = hill(x, np.arange(1, 201)).value
    criterion = [np.abs(path[:k] - np.median(path[:k])).mean() for k in range(20, 201)]
    assert select_k(x, method="reiss_thomas") == 20 + np.argmin(criterion)


@pytest.mark.parametrize("method", RULES)
def test_choice_ignores_units_powers_and_values_that_are_not_positive(method):
    x = frechet(600, 2)
    changed = np.append(1e6 * x**3, [0, -1])
    assert select_k(changed, method=method) == select_k(x, method=method)


def test_leaving_k_out_uses_the_default_rule_and_says_so():
    k, estimate = select_k(DANISH), hill(DANISH)
    assert estimate.value == hill(DANISH, k).value
    assert f"k = {k}" in estimate.method
    assert "chosen from the data" in estimate.note


def test_unknown_rule_and_capped_data_are_refused():
    with pytest.raises(mx.DataError, match="reiss_thomas"):
        select_k(DANISH, method="eyeball")
    with pytest.raises(mx.DataError, match="tied at 5"):
        select_k(np.minimum(DANISH, 5))
