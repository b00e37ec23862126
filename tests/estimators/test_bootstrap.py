import numpy as np
import pytest

from mvext_bayes import DataError, FitWarning
from mvext_bayes.estimators._bootstrap import bootstrap_rows

ROWS = np.random.default_rng(1).normal(size=1000)


@pytest.mark.parametrize("max_rows", [None, 100])
def test_a_mean_has_its_standard_error(max_rows):
    estimate = bootstrap_rows(np.mean, ROWS, "", resamples=2000, random_seed=2, max_rows=max_rows)
    assert estimate.value == ROWS.mean()
    assert estimate.draws.std() == pytest.approx(ROWS.std() / np.sqrt(1000), rel=3 / np.sqrt(4000))


def test_resamples_that_fail_are_counted():
    def needs_the_maximum(rows):
        if rows.max() < ROWS.max():
            raise DataError("Too few.")
        return rows.mean()

    with pytest.warns(FitWarning, match="of 100 resamples gave no estimate"):
        estimate = bootstrap_rows(needs_the_maximum, ROWS, "", resamples=100, random_seed=3)
    assert estimate.lower < estimate.value < estimate.upper
