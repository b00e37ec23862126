"""Untidy records of independent exponential values, whose yearly rates are known exactly."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mvext_bayes as mx
from mvext_bayes.data._prepare._pipeline import maxima_observations, threshold_observations

DAYS = pd.date_range("1901-01-01", "2000-12-31")
HOURS = pd.date_range("1981-01-01", "2001-01-01", freq="h", inclusive="left")


def noise(index, columns="x", seed=1):
    values = np.random.default_rng(seed).exponential(size=(len(index), len(columns)))
    return pd.DataFrame(values, index, list(columns))


def coin(size, chance):
    return np.random.default_rng(2).random(size) < chance


def wet_hours():
    spells = np.random.default_rng(3).geometric([1 / 57, 1 / 3], (4000, 2)).ravel()
    wet = np.repeat(np.tile([False, True], 4000), spells)[: len(HOURS)]
    return noise(HOURS[wet]), {"x": wet.sum() / 20}


def stray_full_year():
    summer = DAYS.month.isin([6, 7, 8])
    table = noise(DAYS).mul(np.where(summer, 1, 0.1), axis=0)
    return table[summer | (DAYS.year == 1950)], {"x": 92}


def changing_step():
    index = DAYS[DAYS.year <= 1980].append(pd.date_range("1981", "2001", freq="12h")[:-1])
    return noise(index), {"x": 365.25 * 1.2}


def different_steps():
    table = noise(pd.date_range("1961", "2001", freq="6h")[:-1], "ab")
    return table.assign(b=table.b.where(table.index.hour == 0)), {"a": 4 * 365.25, "b": 365.25}


def different_spans():
    table = noise(DAYS, "ab")
    table.loc[:"1930", "a"] = np.nan
    table.loc["1961":, "b"] = np.nan
    return table, {"a": 365.25, "b": 365.25}


def scattered_gaps():
    table = noise(DAYS, "ab")
    return table.assign(b=table.b.mask(coin(len(DAYS), 0.5))), {"a": 365.25, "b": 365.25}


def empty_rows():
    return noise(DAYS).x.mask(coin(len(DAYS), 0.5)).to_frame(), {"x": 365.25}


def ensemble():
    return pd.concat(noise(DAYS[-3653:], seed=seed) for seed in range(10)), {"x": 365.25}


def interleaved_ensemble():
    return ensemble()[0].sort_index(kind="stable"), {"x": 365.25}


def trading_days():
    index = DAYS[DAYS.day_of_week < 5].union(pd.DatetimeIndex(["1950-07-01", "1950-07-02"]))
    return noise(index), {"x": 365.25 * 5 / 7}


def trading_days_with_empty_rows():
    table, rates = trading_days()
    return table.x.mask(coin(len(table), 0.3)).to_frame(), rates


# Each kind, and what it must be warned of.
KINDS = {
    wet_hours: "dry or quiet time",
    stray_full_year: "taken as seasonal",
    changing_step: "interval changes",
    different_steps: "",
    different_spans: "",
    scattered_gaps: "",
    empty_rows: "taken as gaps",
    ensemble: "separate records",
    interleaved_ensemble: "separate records",
    trading_days: "",
    trading_days_with_empty_rows: "no value",
}


def quietly(prepare, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=mx.FitWarning):
        return prepare(*arguments, **options)


def assert_yearly_rate(observations, name, level, expected):
    """The rate of rows beyond a level, as a model counts it, is right within Poisson error."""
    column = observations.sign * observations.table[name].dropna()
    count = (column > level).sum()
    rate = count / len(column) * observations.per_year
    assert rate == pytest.approx(expected, rel=3.5 / np.sqrt(count))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("decluster", [None, 1, "1D"])
@pytest.mark.parametrize("kind", KINDS)
def test_exceedances_come_at_their_true_yearly_rate(kind, decluster, sign):
    table, rates = kind()
    tail = "upper" if sign > 0 else "lower"
    if kind is different_steps and decluster == 1:
        with pytest.raises(mx.DataError, match="shorter than the 1 day"):
            threshold_observations(table, decluster=decluster)
        return
    seen = quietly(
        threshold_observations, sign * table, threshold=sign * 4, tail=tail, decluster=decluster
    )
    assert KINDS[kind] in " ".join(seen.doubts)
    for name, rate in rates.items():
        # About one exceedance in fifty has another within the run.
        assert_yearly_rate(seen, name, 4.2, rate * np.exp(-4.2))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "kind",
    [
        wet_hours,
        stray_full_year,
        different_steps,
        different_spans,
        ensemble,
        interleaved_ensemble,
        trading_days,
    ],
)
def test_block_extremes_come_at_their_true_yearly_rate(kind, sign):
    table, rates = kind()
    tail = "upper" if sign > 0 else "lower"
    for block, blocks in (("year", 1), ("month", 3 if kind is stray_full_year else 12)):
        seen = quietly(maxima_observations, sign * table, block=block, tail=tail)
        for name, rate in rates.items():
            level = np.log(rate / blocks)
            assert_yearly_rate(seen, name, level, blocks * (1 - np.exp(-1)))


@pytest.mark.parametrize(
    ("kind", "years"),
    [
        (wet_hours, {"x": 20}),
        (stray_full_year, {"x": 100}),
        (changing_step, {"x": 100}),
        (different_steps, {"a": 40, "b": 40}),
        (different_spans, {"a": 70, "b": 60}),
        (scattered_gaps, {"a": 100, "b": 50}),
        (ensemble, {"x": 100}),
    ],
)
@pytest.mark.parametrize("decluster", [None, "2D"])
def test_each_column_knows_its_years(kind, years, decluster):
    seen = quietly(threshold_observations, kind()[0], quantile=0.99, decluster=decluster)
    assert seen.years.to_dict() == pytest.approx(years, rel=0.025)
    assert f"{seen.years.max():.1f}" in seen.time_note


@pytest.mark.parametrize(
    ("kind", "readings"),
    [(wet_hours, (20, 1)), (stray_full_year, (100, 26)), (ensemble, (100, 10))],
)
def test_stating_the_years_settles_either_reading(kind, readings):
    table = kind()[0]
    for years in readings:
        seen = threshold_observations(table, years=years)
        assert seen.per_year == len(table) / years
        assert seen.time_note.endswith("as stated.")


def test_a_series_with_its_dry_rows_is_no_log():
    rain = noise(DAYS).x.where(coin(len(DAYS), 0.4), 0)
    some = np.random.default_rng(4).random(len(DAYS)) < 0.75
    assert threshold_observations(rain[some]).per_year == 365.25


@pytest.mark.parametrize("share", [0.65, 0.45])
def test_absent_temperatures_are_gaps(share):
    days = DAYS[coin(len(DAYS), share)]
    heat = pd.Series(np.random.default_rng(1).normal(15, 5, len(days)), days)
    with pytest.warns(mx.FitWarning, match="taken as gaps"):
        assert threshold_observations(heat).per_year == 365.25


def test_a_seasonal_column_is_doubted_until_its_years_are_stated():
    table = noise(DAYS, "ab")
    table.loc[~DAYS.month.isin([6, 7, 8]), "b"] = np.nan
    with pytest.warns(mx.FitWarning, match=r"'b' leaves out some months.*25\.19 years.*holds 100"):
        threshold_observations(table)
    for decluster in (None, 1):
        seen = threshold_observations(table, years={"a": 100, "b": 100}, decluster=decluster)
        assert_yearly_rate(seen, "b", 4.2, 92 * np.exp(-4.2))
    assert maxima_observations(table, block="year").table.count().tolist() == [100, 100]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"years": 0}, "above 0"),
        ({"years": "30"}, "above 0"),
        ({"years": {}}, "above 0"),
        ({"years": 3, "per_year": 3}, "not both"),
        ({"years": {"a": 100}}, "no entry for 'b'"),
        ({"years": {"a": 100, "c": 1}}, "no column 'c'"),
        ({"years": {"a": 100, "b": 50}}, "Mark the rows"),
    ],
)
def test_years_that_cannot_hold_are_refused(options, message):
    with pytest.raises(mx.DataError, match=message):
        threshold_observations(noise(DAYS, "ab"), **options)


def test_only_whole_years_give_maxima_when_the_step_changes():
    table = changing_step()[0]
    table = table[~(table.index.year.isin([1920, 1990]) & (table.index.month > 7))]
    seen = quietly(maxima_observations, table, block="year")
    assert set(range(1901, 2001)) - set(seen.table.index.year) == {1920, 1990}


def test_months_without_a_claim_lower_the_rate_of_blocks():
    claims = noise(DAYS[coin(len(DAYS), 12 / 365.25)])
    with pytest.warns(mx.FitWarning, match="blocks hold no row"):
        seen = maxima_observations(claims, block="month")
    assert seen.per_year == pytest.approx(len(seen.table) / 100, rel=0.005)
    assert maxima_observations(claims, block="month", years=len(seen.table) / 12).per_year == (
        pytest.approx(12, rel=0.01)
    )


def water_year_peaks(name):
    values = noise(DAYS, seed=ord(name)).x.rename(name)["1901-10":"2000-09"]
    return values[values.groupby(values.index.year + (values.index.month >= 10)).idxmax()]


def test_annual_peaks_with_years_missing_are_one_a_year():
    peaks = water_year_peaks("a")
    assert maxima_observations(peaks[coin(99, 0.85)]).per_year == 1
    sparse = peaks[coin(99, 0.6)]
    with pytest.warns(mx.FitWarning, match=f"holds {len(sparse)} years. If nothing happened"):
        assert maxima_observations(sparse).per_year == 1
    assert maxima_observations(sparse, years=99).per_year == len(sparse) / 99


def test_annual_peaks_of_two_gauges_are_paired_by_their_year():
    a, b = water_year_peaks("a"), water_year_peaks("b")
    seen = maxima_observations(pd.concat([a, b], axis=1, sort=True))
    np.testing.assert_array_equal(seen.table, np.column_stack([a, b]))
    assert seen.per_year == 1


def test_an_index_of_years_gives_the_rate_the_gaps_and_a_covariate():
    peaks = noise(pd.Index(np.delete(np.arange(1950, 2000), [7, 8]), name="Year"))
    seen = maxima_observations(peaks[::-1], covariates=["year"])
    assert (seen.per_year, seen.years["x"]) == (1, 48)
    assert seen.covariates["year"].tolist() == peaks.index.tolist()
    assert any("2 year(s) without a row" in note for note in seen.notes)


def test_any_named_index_serves_as_a_covariate():
    table = noise(pd.MultiIndex.from_product([["n", "s"], range(200)], names=["site", "depth"]))
    seen = threshold_observations(table, covariates=["depth", "site"])
    assert list(seen.covariates.itertuples(index=False)) == table.index.swaplevel().tolist()


def test_a_weekend_does_not_end_an_event():
    prices = pd.Series(np.linspace(1, 4, 40), pd.bdate_range("2031-03-03", periods=40))
    prices.iloc[13:28] = np.linspace(9, 10, 15)
    for run in (1, "1D", "2D"):
        assert len(mx.data.decluster(prices, run, threshold=5)) == 1


@pytest.mark.parametrize("both", [False, True])
def test_storms_that_outlast_scattered_gaps_keep_their_rate(both):
    rng = np.random.default_rng(5)
    days = pd.date_range("1701", periods=365 * 400, unit="s")
    # Each storm holds its level for a geometric number of days, three on average.
    lengths = rng.geometric(1 / 3, len(days))
    table = pd.DataFrame(np.repeat(rng.exponential(size=(len(days), 2)), lengths, 0)[: len(days)])
    table = table.set_axis(days).set_axis(["a", "b"], axis=1)
    table.loc[coin(len(days), 0.35), ["a", "b"] if both else "b"] = np.nan
    seen = quietly(threshold_observations, table, threshold=4, decluster="4D")
    assert_yearly_rate(seen, "b", 4, 365.25 / 3 * np.exp(-4))


@pytest.mark.parametrize(("calendar", "days"), [("noleap", 365), ("360_day", 360)])
def test_a_model_calendar_has_its_own_days(calendar, days):
    table = noise(xr.date_range("2001", periods=20 * days, calendar=calendar, use_cftime=True))
    seen = threshold_observations(table)
    assert (seen.per_year, seen.years["x"]) == (days, 20)
    assert not any("Gaps" in note for note in seen.notes)
    assert len(maxima_observations(table, block="year").table) == 20
    by_rows = mx.data.decluster(table.to_numpy(), 3)
    np.testing.assert_array_equal(mx.data.decluster(table, "3D"), by_rows)


def test_a_stray_years_months_outside_the_season_are_no_blocks():
    model = quietly(mx.MaximaModel, stray_full_year()[0], block="month")
    assert set(model.data.index.month) == {6, 7, 8}
    assert model.per_year == pytest.approx(3, rel=0.01)
