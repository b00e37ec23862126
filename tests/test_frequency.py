import pytest
from scipy.special import betaincinv

from mvext_bayes._frequency import sample_frequency


@pytest.mark.parametrize(("hits", "rows"), [(3, 10), (1, 10_000_000), (4_000, 50_000)])
def test_the_interval_ends_at_beta_quantiles(hits, rows):
    found = sample_frequency(hits, rows)
    assert found.lower == pytest.approx(betaincinv(hits, rows - hits + 1, 0.025), rel=1e-6, abs=0)
    assert found.upper == pytest.approx(betaincinv(hits + 1, rows - hits, 0.975), rel=1e-6, abs=0)


def test_no_hits_leave_room_for_a_rare_event():
    found = sample_frequency(0, 100)
    assert (found.value, found.lower) == (0, 0)
    assert (1 - found.upper) ** 100 == pytest.approx(0.025)
