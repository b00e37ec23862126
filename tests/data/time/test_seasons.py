import numpy as np
import pandas as pd
import pytest

import mvext_bayes as mx

DATES = pd.date_range("1950-01-01", "2009-12-31")
ANGLE = 2 * np.pi * (DATES.day_of_year.to_numpy() - 1) / (365 + DATES.is_leap_year)
NOISE = np.random.default_rng(1).normal(size=len(DATES))
SERIES = pd.Series(20 + 5 * np.cos(ANGLE) + np.exp(0.5 * np.sin(ANGLE)) * NOISE, DATES, name="x")


def test_removing_the_cycle_recovers_the_noise():
    adjusted = mx.data.seasonal_cycle(SERIES).remove(SERIES)
    # Eight coefficients, each with an error of about 0.01, leave about 0.02.
    assert np.sqrt(np.mean((adjusted - 20 - NOISE) ** 2)) < 0.04


def test_restore_inverts_remove():
    cycle = mx.data.seasonal_cycle(SERIES)
    pd.testing.assert_series_equal(cycle.restore(cycle.remove(SERIES)), SERIES)
    assert cycle.restore({"x": 22}, on="2031-01-01")["x"] == pytest.approx(27, abs=0.1)
    assert cycle.remove({"x": 27}, on="2031-01-01")["x"] == pytest.approx(22, abs=0.1)


def test_adjustment_does_not_depend_on_units():
    other = 1e6 + 1e-3 * SERIES
    expected = 1e6 + 1e-3 * mx.data.seasonal_cycle(SERIES).remove(SERIES)
    np.testing.assert_allclose(mx.data.seasonal_cycle(other).remove(other), expected, rtol=1e-12)


def test_what_has_no_known_season_is_refused():
    with pytest.raises(mx.DataError, match="every part of the year twice"):
        mx.data.seasonal_cycle(SERIES[:400])
    with pytest.raises(mx.DataError, match="needs dates"):
        mx.data.seasonal_cycle(NOISE)
    with pytest.raises(mx.DataError, match="on="):
        mx.data.seasonal_cycle(SERIES).restore({"x": 1})
