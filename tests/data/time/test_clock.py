import numpy as np
import pandas as pd
import pytest

import mvext_bayes as mx
from mvext_bayes.data._prepare._pipeline import maxima_observations, threshold_observations

DAYS = pd.date_range("2000-01-01", "2019-12-31")
RNG = np.random.default_rng(0)


def series(index):
    return pd.Series(np.random.default_rng(1).exponential(size=len(index)), index)


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (DAYS, 365.25),
        (DAYS.tz_localize("Europe/London"), 365.25),
        (DAYS.to_period(), 365.25),
        (pd.Index(DAYS.date), 365.25),
        (DAYS[(DAYS.year < 2005) | (DAYS.year > 2012)], 365.25),
        (DAYS[RNG.uniform(size=len(DAYS)) < 0.95], 365.25),
        (DAYS[DAYS.day_of_week < 5], 365.25 * 5 / 7),
        (DAYS[DAYS.month.isin([11, 12, 1, 2])], 120.25),
        (pd.date_range("2000", periods=900, freq="3h"), 365.25 * 8),
        (pd.date_range("1950", periods=600, freq="MS"), 12),
        (pd.DatetimeIndex(RNG.choice(DAYS, 1000)), 50),
        (pd.DatetimeIndex(RNG.choice(DAYS, 40_000)), 2000),
    ],
)
def test_rows_per_year_of_observation(index, expected):
    # A list of events is timed from its first to its last, which is off by about two spacings.
    assert threshold_observations(series(index)).per_year == pytest.approx(expected, rel=0.005)


def test_annual_maxima_dated_by_their_day_are_one_a_year():
    values = series(DAYS)
    peaks = values[values.groupby(DAYS.year).idxmax()]
    assert maxima_observations(peaks).per_year == 1


def test_daily_values_are_not_taken_for_maxima_silently():
    with pytest.warns(mx.FitWarning, match="block="):
        maxima_observations(series(DAYS))


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (DAYS.append(DAYS[40:43]), "3 row.* 2000-02-10"),
        (DAYS.append(pd.DatetimeIndex([None])), "has no date"),
    ],
)
def test_faulty_dates_are_refused(index, message):
    with pytest.raises(mx.DataError, match=message):
        threshold_observations(series(index))


def test_a_change_of_interval_is_warned_of():
    index = DAYS[:200].append(pd.date_range(DAYS[200], periods=2000, freq="h"))
    with pytest.warns(mx.FitWarning, match="mostly 1 hour, but 1 day"):
        threshold_observations(series(index))


def test_an_outage_in_a_list_of_events_is_not_time_observed():
    observed = DAYS[(DAYS.year < 2005) | (DAYS.year > 2014)]
    dates = np.random.default_rng(2).choice(observed, 1000)
    with pytest.warns(mx.FitWarning, match="no row from 2004"):
        assert threshold_observations(series(dates)).per_year == pytest.approx(100, rel=0.01)
