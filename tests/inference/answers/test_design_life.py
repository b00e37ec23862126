"""Design lives, the two definitions of a return period, and levels along a covariate."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mvext_bayes as mx

YEARS = np.arange(1900, 2020)
LIFE = {"year": range(2030, 2080)}


@pytest.fixture(scope="module")
def trend():
    noise = np.random.default_rng(1).gumbel(size=len(YEARS))
    table = pd.DataFrame({"flow": 0.02 * (YEARS - 1900) + noise, "year": YEARS})
    return mx.MaximaModel(table, covariates={"mu": "year"}, per_year=1).mle()


@pytest.fixture(scope="module")
def maxima():
    z = mx.simulate.max_stable(mx.families.Logistic(0.5), 150, random_seed=1)
    return mx.MaximaModel(pd.DataFrame(np.log(z), columns=["a", "b"]), per_year=1).mle()


def gev(fit, name, shift=0.0):
    value = fit.summary()["value"]
    mu, sigma, xi = (value[f"{each}[{name}]"] for each in ("mu", "sigma", "xi"))
    return stats.genextreme(-xi, mu + shift, sigma)


def by_year(trend, years):
    slope = trend.summary()["value"].filter(like="mu_coef").item()
    return gev(trend, "flow", slope * (np.array(years) - YEARS.mean()))


def test_under_a_trend_the_years_chances_multiply(trend):
    law = by_year(trend, LIFE["year"])
    found = trend.joint_exceedance(8.0, years=50, covariates=LIFE)
    assert found.value == pytest.approx(1 - law.cdf(8.0).prod())
    assert found.lower < found.value < found.upper
    level = trend.quantile(0.9, years=50, covariates=LIFE)
    assert law.cdf(level.value).prod() == pytest.approx(0.9)
    assert "held at one value" in trend.quantile(0.9, years=50, covariates={"year": 2030}).note


def test_levels_along_a_covariate_are_each_values_own(trend):
    years = [1950, 2000, 2050]
    found = trend.return_level([10, 100], covariates={"year": years}, along="year").to_frame()
    np.testing.assert_allclose(found["value"].unstack()[100], by_year(trend, years).isf(0.01))
    drawn = mx.plots.return_level(trend, along="year", period=100).lines[0]
    np.testing.assert_allclose(drawn.get_ydata(), by_year(trend, drawn.get_xdata()).isf(0.01))
    assert drawn.get_xdata()[[0, -1]].tolist() == [1900, 2019]


def test_a_list_of_covariate_values_is_pooled_and_says_so(trend):
    found = trend.return_level(100, covariates=LIFE)
    assert by_year(trend, LIFE["year"]).sf(found.value).mean() == pytest.approx(0.01)
    assert "pools the 50 covariate values" in found.note


def test_annual_maxima_have_both_definitions(maxima):
    two_year = maxima.return_level(2, "a")
    assert "annual chance" in two_year.note
    period = maxima.return_period({"a": two_year.value}, definition="mean_interval")
    assert period.value == pytest.approx(1 / np.log(2))
    one_year = maxima.return_level(1, "a", definition="mean_interval")
    assert one_year.value == pytest.approx(gev(maxima, "a").ppf(np.exp(-1)))
    with pytest.raises(mx.DataError, match="mean_interval"):
        maxima.return_level(1)
    with pytest.raises(mx.DataError, match="at one time"):
        maxima.return_period([3, 3], definition="mean_interval")


@pytest.mark.parametrize("run", [None, "1D"])
def test_a_lower_tails_annual_chance_is_the_share_of_years_with_an_exceedance(run):
    days = pd.date_range("1850", "2020", inclusive="left")
    low = pd.Series(-np.random.default_rng(1).exponential(size=len(days)), days, name="low")
    fit = mx.ThresholdModel(low, threshold=-4.5, tail="lower", decluster=run).mle()
    # A day falls below this level with the chance that makes half of the years do so.
    truth = np.log(1 - 0.5 ** (1 / 365.25))
    level = fit.return_level(2, definition="annual_chance")
    assert abs(level.value - truth) < 3 * level.draws.std() < 0.3
    assert fit.return_period(level.value, definition="annual_chance").value == pytest.approx(2)
    assert fit.return_period(level.value).value == pytest.approx(1 / np.log(2), rel=1e-3)
    assert fit.joint_exceedance(level.value, years=3).value == pytest.approx(1 - 0.5**3)
    assert fit.quantile(0.5**3, years=np.log(7 / 8) / np.log(0.5)).value == pytest.approx(
        level.value
    )


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda fit: fit.joint_exceedance([3, 3], years=0), "above 0"),
        (lambda fit: fit.joint_exceedance({"a": 3}, given={"b": 3}, years=5), "one observation"),
        (lambda fit: fit.return_level(10, definition="ari"), "must be 'mean_interval'"),
        (lambda fit: fit.return_level(10, along="year"), "has none"),
    ],
)
def test_bad_questions_are_refused(maxima, ask, words):
    with pytest.raises(mx.DataError, match=words):
        ask(maxima)
