import numpy as np
import pytest
from arviz_stats.base import array_stats

from mvext_bayes.inference._importance._weights import pareto_smoothed, resample
from mvext_bayes.inference._sampling._diagnostics import lineage_ess


@pytest.mark.parametrize("k", [0.2, 0.9])
def test_smoothing_matches_arviz(k):
    log_weights = k * np.random.default_rng(0).standard_exponential(4000)
    weights, found = pareto_smoothed(log_weights)
    theirs, their_k = array_stats.psislw(-log_weights)
    assert found == pytest.approx(their_k, abs=0.01)
    np.testing.assert_allclose(weights, np.exp(theirs), rtol=0.03)


def test_each_point_is_copied_as_often_as_its_weight_says():
    rng = np.random.default_rng(0)
    weights = rng.dirichlet(np.ones(50))
    counts = np.bincount(resample(weights, 1000, rng), minlength=50)
    assert (abs(counts - 1000 * weights) < 1).all()


def test_copies_add_nothing_to_the_effective_size():
    lineage = np.repeat(np.arange(500), 8)
    draws = np.random.default_rng(0).standard_normal((500, 3))[lineage]
    np.testing.assert_allclose(lineage_ess(draws, lineage), 500)
