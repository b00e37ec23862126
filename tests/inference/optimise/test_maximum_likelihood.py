"""Maximum likelihood against R's evd 2.3-6.1, and against cases with a known answer."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mvext_bayes as mx

WAVES = mx.datasets.load("wave_surge")
CLAIMS = mx.datasets.load("loss_alae")[["loss", "alae"]]
SEA = mx.datasets.load("dover_harwich").dropna(subset=["dover", "harwich"], how="all")


def grid(distribution, n):
    return distribution.ppf((np.arange(n) + 0.5) / n)


def assert_matches(fit, reference, within=0.3):
    """``reference`` gives evd's estimate, and its standard error where that is known."""
    table = fit.summary()
    assert fit.status == "converged"
    for name, (value, error) in reference.items():
        assert abs(table.loc[name, "value"] - value) < within * (error or table.loc[name, "sd"])
        assert error is None or table.loc[name, "sd"] == pytest.approx(error, rel=0.05)


def test_wave_surge_matches_evd():
    logistic = {
        "sigma[wave]": (1.2613, 0.132), "sigma[surge]": (0.09186, 0.0107),
        "xi[wave]": (-0.1346, 0.069), "xi[surge]": (0.0090, 0.086), "alpha": (0.7594, 0.0295),
    }  # fmt: skip
    assert_matches(mx.ThresholdModel(WAVES).mle(), logistic)
    husler_reiss = {
        "sigma[wave]": (1.2498, None), "sigma[surge]": (0.08917, None),
        "xi[wave]": (-0.1096, None), "xi[surge]": (0.0285, None),
        "variogram[wave, surge]": (4 / 0.9705**2, 8 * 0.069 / 0.9705**3),
    }  # fmt: skip
    assert_matches(mx.ThresholdModel(WAVES, "husler_reiss").mle(), husler_reiss)


@pytest.mark.parametrize("unit", [1, 1e-3, 1e9])
def test_loss_alae_matches_evd_in_any_units(unit):
    reference = {
        "sigma[loss]": (125_370 * unit, 17_100 * unit), "sigma[alae]": (21_266 * unit, 2940 * unit),
        "xi[loss]": (0.344, 0.116), "xi[alae]": (0.579, 0.123), "alpha": (0.695, 0.032),
    }  # fmt: skip
    assert_matches(mx.ThresholdModel(CLAIMS * unit, quantile=0.9).mle(), reference)


def test_maxima_with_gaps_match_evd():
    fit = mx.MaximaModel(SEA[["dover", "harwich"]]).mle()
    wanted = [0.6322, 3.5875, 2.5538, 0.20464, 0.23865, -0.0766, -0.0256]
    np.testing.assert_allclose(fit.summary()["value"], wanted, atol=1e-4)
    assert fit.summary().loc["alpha", "sd"] == pytest.approx(0.0905, abs=1e-4)
    assert -2 * fit.log_likelihood == pytest.approx(-9.6764, abs=1e-4)
    negative = mx.MaximaModel(SEA[["dover", "harwich"]], "negative_logistic").mle()
    assert_matches(negative, {"theta": (0.846928, 0.229159)}, within=0.001)
    assert -2 * negative.log_likelihood == pytest.approx(-8.849973, abs=1e-5)


def test_single_columns_match_evd():
    pirie = mx.MaximaModel(mx.datasets.load("port_pirie")["sea_level"]).mle()
    np.testing.assert_allclose(pirie.summary()["value"], [3.8748, 0.19805, -0.0501], atol=1e-4)
    assert pirie.return_level(100).value == pytest.approx(4.6884, abs=1e-4)
    fire = mx.ThresholdModel(mx.datasets.load("danish_fire"), threshold=10).mle()
    assert_matches(fire, {"sigma[loss]": (6.9755, None), "xi[loss]": (0.4970, 0.136)}, 0.001)


@pytest.mark.parametrize(("shift", "unit"), [(0, 1), (1e6, 1e4), (0, 1e-6)])
def test_the_tail_index_of_maxima_is_free_of_units(shift, unit):
    fit = mx.MaximaModel(shift + unit * grid(stats.genextreme(-0.1), 50)).mle()
    assert fit.summary().loc["xi[x0]", "value"] == pytest.approx(0.0967, abs=1e-4)


def test_a_lower_tail_mirrors_the_upper_one():
    upper, lower = mx.ThresholdModel(WAVES).mle(), mx.ThresholdModel(-WAVES, tail="lower").mle()
    pd.testing.assert_frame_equal(upper.summary(), lower.summary())
    assert lower.joint_exceedance([-9, -0.6]).value == upper.joint_exceedance([9, 0.6]).value
    assert lower.quantile(0.001, "wave").value == pytest.approx(
        -upper.quantile(0.999, "wave").value
    )
    trend = {"mu": "year"}
    highs = mx.MaximaModel(SEA, covariates=trend).mle().return_level(50, covariates={"year": 2000})
    lows = mx.MaximaModel(SEA * [-1, -1, 1], tail="lower", covariates=trend).mle()
    found = lows.return_level(50, covariates={"year": 2000})
    np.testing.assert_allclose(found.value, -highs.value, rtol=1e-5)


def test_irregular_maxima_are_not_reported_as_ordinary_ones():
    with pytest.warns(mx.FitWarning, match="no regular maximum"):
        edge = mx.ThresholdModel(np.arange(1, 21) * 0.05, threshold=0).mle()
    assert edge.status == "boundary"
    assert edge.summary().loc["xi[x0]", "value"] == pytest.approx(-1, abs=1e-3)
    with pytest.warns(mx.FitWarning, match="standard errors are unavailable"):
        short = mx.ThresholdModel(grid(stats.genpareto(-0.7), 200), threshold=0).mle()
    assert short.summary().loc["xi[x0]", "value"] == pytest.approx(-0.717, abs=1e-3)
    assert short.summary()["sd"].isna().all()
    assert np.isnan(short.quantile(0.999).upper)


def test_independence_is_a_boundary_without_a_joint_interval():
    x = grid(stats.expon, 1000)
    with pytest.warns(mx.FitWarning):
        fit = mx.ThresholdModel(np.column_stack([x, x[::-1]])).mle()
    assert fit.status == "boundary"
    assert np.isnan(fit.joint_exceedance([5, 5]).upper)
    assert fit.quantile(0.99, "x0").lower < np.log(100) < fit.quantile(0.99, "x0").upper


def test_years_need_dates_or_a_rate():
    values = 10 + grid(stats.genpareto(0.1, scale=2), 20_000)
    fit = mx.ThresholdModel(values, threshold=10, per_year=3).mle()
    level = fit.return_level(100)
    assert level.value == pytest.approx(25.378720, rel=1e-3)
    assert level.upper - level.lower < 1.5
    with pytest.raises(mx.DataError, match="years are unknown"):
        mx.ThresholdModel(values, threshold=10).mle().return_level(100)


def test_empty_rows_are_reported_and_change_nothing():
    maxima = grid(stats.genextreme(-0.1), 40)
    with pytest.warns(mx.FitWarning, match="5 of 45"):
        fit = mx.MaximaModel(np.append(maxima, [np.nan] * 5)).mle()
    pd.testing.assert_frame_equal(fit.summary(), mx.MaximaModel(maxima).mle().summary())


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (np.arange(1.0, 101), {"threshold": 200}, "'x0'.*200.*100|'x0'.*100.*200"),
        (WAVES, {"quantile": 0.999}, "a fit needs 10"),
        (WAVES.assign(surge=1.0), {}, "constant"),
        (WAVES.assign(site="Newlyn"), {}, "text"),
        (WAVES.replace(1.5, np.inf), {}, "inf"),
        (WAVES, {"family": "clayton"}, "no family 'clayton'"),
        (WAVES, {"likelihood": "full"}, "no likelihood"),
        (WAVES, {"threshold": {"tide": 3}}, "'tide'"),
        (WAVES, {"structure": [["wave", "surge"]]}, "has no tree"),
        (WAVES, {"family": "nested_logistic", "structure": [["wave"], "surge"]}, "at least two"),
        (WAVES, {"family": "nested_logistic", "structure": ["wave", "tide"]}, "names 'tide'"),
        (WAVES, {"covariates": {"shape": "wave"}}, "'mu' or 'sigma'"),
        (WAVES, {"covariates": {"mu": "I(open('x'))"}}, "take arithmetic"),
        (WAVES, {"priors": {"xi": 0.1}}, "unnamed PyMC distribution"),
        (WAVES, {"priors": {"shape": 0.1}}, "no parameter 'shape'"),
        (np.random.default_rng(0).random((500, 60)), {"likelihood": "gpd"}, "Raise the quantile"),
    ],
)
def test_bad_input_names_its_cause(data, options, message):
    with pytest.raises(mx.DataError, match=message):
        mx.ThresholdModel(data, **options)
