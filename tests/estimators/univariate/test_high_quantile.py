import numpy as np
import pytest

import mvext_bayes as mx
from mvext_bayes.estimators import hill, weissman_quantile

DANISH = mx.datasets.load("danish_fire")["loss"]


def test_quantile_matches_its_formula_over_p_and_over_k():
    threshold = np.sort(DANISH)[-110]
    p = np.array([1e-2, 1e-4])
    by_p = weissman_quantile(DANISH, p, 109)
    assert by_p.value == pytest.approx(threshold * (109 / 2167 / p) ** hill(DANISH, 109).value)
    by_k = weissman_quantile(DANISH, 1e-4, [109, 200])
    assert (by_p.index.name, by_k.index.name) == ("p", "k")
    assert by_k.upper[0] == pytest.approx(by_p.upper[1])


@pytest.mark.parametrize("bias_reduced", [False, True])
@pytest.mark.parametrize("p", [0.08, 1e-4])
def test_interval_has_the_right_width(p, bias_reduced):
    samples = np.random.default_rng(0).random((300, 3000)) ** -0.5
    found = [weissman_quantile(x, p, [300], bias_reduced=bias_reduced) for x in samples]
    logs = np.log([[one.value[0], one.lower[0], one.upper[0]] for one in found])
    stated = np.mean(logs[:, 2] - logs[:, 1]) / (2 * 1.96)
    assert logs[:, 0].std() / stated == pytest.approx(1, abs=4 / np.sqrt(600))
    covered = (logs[:, 1] < np.log(p**-0.5)) & (np.log(p**-0.5) < logs[:, 2])
    assert covered.mean() == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / 300))


def test_bias_reduction_helps_on_a_burr_tail():
    burr = (20_001 / np.arange(1, 20_001) - 1) ** 0.5
    plain, reduced = (
        weissman_quantile(burr, 1e-5, [4000], bias_reduced=flag).value[0] / (1e5 - 1) ** 0.5 - 1
        for flag in (False, True)
    )
    assert abs(reduced) < plain / 4


def test_a_light_tail_is_doubted():
    light = np.random.default_rng(0).random(5000)
    with pytest.warns(mx.FitWarning, match="lighter-tailed"):
        weissman_quantile(light, 1e-4, 1000)


@pytest.mark.parametrize(
    ("p", "k", "message"),
    [(0.99, 109, "pass p=0.01"), (0.2, 109, "below the threshold"), ([1e-3], [50], "Only one")],
)
def test_bad_probabilities_are_refused(p, k, message):
    with pytest.raises(mx.DataError, match=message):
        weissman_quantile(DANISH, p, k)
