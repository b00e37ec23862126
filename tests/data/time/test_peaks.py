"""Concomitants, a tail for each column, and the autocorrelation of events."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mvext_bayes as mx
from mvext_bayes.data._time._autocorrelation import autocorrelation

pytestmark = pytest.mark.filterwarnings("ignore:.*asymptotically independent")
YEARS, STORMS_A_YEAR = 60, 10


def sea(seed=0):
    """Storms of three days, whose peaks and concomitants are exponential with a logistic copula.

    The period has far greater values of its own, two days after each peak and in calm weather.
    """
    rng = np.random.default_rng(seed)
    days = pd.date_range("1950", f"{1950 + YEARS}", inclusive="left")
    peaks = np.sort(rng.choice(np.arange(5, len(days) - 5, 10), YEARS * STORMS_A_YEAR, False))
    z = mx.simulate.max_stable(mx.families.Logistic(0.6), len(peaks), random_seed=rng)
    wave, period = -np.log(-np.expm1(-1 / z)).T
    table = pd.DataFrame(rng.random((len(days), 2)), days, ["wave", "period"])
    table.iloc[peaks] = np.column_stack([2 + wave, period])
    table.iloc[peaks - 1, 0] = table.iloc[peaks + 1, 0] = 2 + wave / 2
    table.iloc[peaks + 2, 1] = 20 + rng.random(len(peaks))
    return table, peaks


SEA, PEAKS = sea()
STORMS = {"threshold": {"wave": 2, "period": 1}, "decluster": "3D", "peaks_of": "wave"}


@pytest.mark.parametrize("lag", [None, "1D", 2])
def test_the_other_columns_are_taken_at_the_peak_or_within_the_lag(lag):
    model = mx.ThresholdModel(SEA, lag=lag, **STORMS)
    width = {None: 1, "1D": 3, 2: 5}[lag]
    wanted = SEA.assign(period=SEA["period"].rolling(width, center=True).max()).iloc[PEAKS]
    pd.testing.assert_frame_equal(model.data, wanted, check_freq=False)
    assert model.per_year == pytest.approx(STORMS_A_YEAR, rel=1e-3)


def test_joint_periods_are_those_of_the_storms_despite_gaps_and_a_lower_tail(tmp_path):
    table = SEA.assign(period=-SEA["period"].mask(SEA.index.year % 5 == 0))
    table = table[(table.index.year < 1970) | (table.index.year >= 1980)]
    options = STORMS | {"threshold": {"wave": 2, "period": -1}, "tail": {"period": "lower"}}
    mx.ThresholdModel(table, **options).mle().save(tmp_path / "fit.nc")
    fit = mx.load(tmp_path / "fit.nc")
    assert fit.per_year == pytest.approx(STORMS_A_YEAR, rel=0.05)
    assert fit.summary().loc["rate[wave]"].tolist() == [1, 1, 1, 0]

    p = np.exp(-4.0)
    both = 2 * p - 1 + (1 - p) ** (2**0.6)
    period = fit.return_period({"wave": 6, "period": -4})
    assert abs(np.log(period.value * both * STORMS_A_YEAR)) < 3 * np.log(period.draws).std() < 1
    assert "leave out what they reach at other times" in period.note
    events = fit.simulate(4000, random_seed=1)
    assert events["wave"].min() > 2
    assert (events["period"] < -1).mean() == pytest.approx(np.exp(-1), abs=0.07)
    assert not fit.check(n=100, random_seed=1)["flagged"].any()


def test_blocks_take_the_others_at_the_main_columns_extreme_with_their_caps():
    table = SEA.assign(period=SEA["period"].clip(upper=4))
    table.iloc[::2, 1] = np.nan
    model = mx.MaximaModel(table, block="year", peaks_of="wave", censored={"period": 4})
    wanted = table.loc[table["wave"].groupby(table.index.year).idxmax()]
    np.testing.assert_array_equal(model.data, wanted)
    capped = model._specification.observations.capped
    np.testing.assert_array_equal(capped["period"], wanted["period"] == 4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"decluster": None}, "peaks_of= needs decluster="),
        ({"peaks_of": None, "lag": "1D"}, "lag= is the distance"),
        ({"peaks_of": "wind"}, "wind"),
        ({"covariates": {"mu": "year"}}, "one steady rate"),
        ({"threshold": {"wave": 2, "period": 20.5}}, "which half of them pass"),
        ({"likelihood": "gpd"}, "gpd likelihood cannot"),
        ({"history": {"period": mx.History([], 30, 50)}}, "no history="),
        ({"tail": {"wind": "lower"}}, "wind"),
        ({"tail": {"wave": "left"}}, "'upper' or 'lower'"),
    ],
)
@pytest.mark.filterwarnings("ignore::mvext_bayes.FitWarning")
def test_what_storms_cannot_mean_is_refused(options, cause):
    with pytest.raises(mx.DataError, match=cause):
        mx.ThresholdModel(SEA, **STORMS | options)


@pytest.mark.filterwarnings("ignore::mvext_bayes.FitWarning")
@pytest.mark.parametrize("model", [mx.ThresholdModel, mx.MaximaModel])
def test_a_lower_tail_in_one_column_is_the_upper_tail_of_its_negative(model):
    days = pd.date_range("1980", "2020", inclusive="left")
    z = mx.simulate.max_stable(mx.families.Logistic(0.6), len(days), random_seed=2)
    table = pd.DataFrame(np.log(z), days, ["a", "b"]).clip(upper=9).assign(x=days.year % 3)
    table.iloc[:2000, 0] = np.nan
    options = {"block": "year"} if model is mx.MaximaModel else {"decluster": 2, "quantile": 0.99}
    options["covariates"] = {"mu": "x"}
    plain = model(table, censored={"b": 9}, **options).mle()
    turned = table.assign(b=-table["b"])
    mixed = model(turned, censored={"b": -9}, tail={"b": "lower"}, **options).mle()
    assert mixed.log_likelihood == pytest.approx(plain.log_likelihood, abs=1e-4)
    at = {"covariates": {"x": 2}}
    found = mixed.joint_exceedance({"a": 8, "b": -8}, **at).value
    assert found == pytest.approx(plain.joint_exceedance({"a": 8, "b": 8}, **at).value, rel=1e-3)
    levels = mixed.return_level(50, **at).value
    np.testing.assert_allclose(levels * [1, -1], plain.return_level(50, **at).value, rtol=1e-3)
    assert {"maximum[a]", "minimum[b]"} <= set(mixed.check(n=100, random_seed=0).index)


@pytest.mark.filterwarnings("ignore::mvext_bayes.FitWarning")
def test_masses_at_zero_keep_their_own_ends_under_mixed_tails():
    rng = np.random.default_rng(3)
    table = pd.DataFrame({"rain": rng.gumbel(9, 1, 80), "flow": 20 - rng.gumbel(9, 1, 80)})
    table = table.mask(rng.random(table.shape) < 0.2, 0.0)
    model = mx.MaximaModel(table, tail={"flow": "lower"})
    point = model._coordinates.parameters(model._coordinates.start()) | {"alpha": np.array(1.0)}
    wanted = 0
    for j, (name, tail) in enumerate([("rain", "upper"), ("flow", "lower")]):
        own = {key: value[[j]] for key, value in point.items() if value.ndim}
        wanted += mx.MaximaModel(table[name], tail=tail)._problem.likelihood.total(own)
    assert model._problem.likelihood.total(point) == pytest.approx(wanted)


def test_the_autocorrelation_test_holds_its_size_and_finds_persistence():
    rng = np.random.default_rng(4)
    p_values = np.array([autocorrelation(rng.pareto(1, 100)).p_value for _ in range(600)])
    assert (p_values < 0.05).mean() == pytest.approx(0.05, abs=0.03)
    values = np.exp(np.convolve(rng.normal(size=400), [1, 1], "valid"))
    found = autocorrelation(values)
    assert found.is_flagged(10)
    assert found.by_lag[0] == pytest.approx(stats.spearmanr(values[1:], values[:-1])[0], abs=0.01)
