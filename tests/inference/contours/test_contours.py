"""Contours of laws that are known exactly, against their closed forms."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, stats

import mvext_bayes as mx
from mvext_bayes.data._prepare._observations import Observations
from mvext_bayes.families._fading._adapter import Fading
from mvext_bayes.families._max_stable._copulas import MaxStable
from mvext_bayes.inference._law._specification import Specification
from mvext_bayes.inference._margins._fitted import MaximaMargins
from mvext_bayes.inference._margins._maxima_model import MaximaMarginModel

RHO, ALPHA, PERIOD = 0.7, 0.5, 10_000
BETA = stats.norm.isf(1 / PERIOD)


class NormalMargins(MaximaMargins):
    def log_survival(self, j, level):
        return stats.norm.logsf(level - self.location[..., j])

    def extreme_level(self, log_p, at):
        return self.location[at] + stats.norm.isf(np.exp(log_p))


class NormalModel(MaximaMarginModel):
    def _fitted(self, draws, rows, count=None):
        return NormalMargins(**vars(super()._fitted(draws, rows, count)))


@dataclass(eq=False)
class Known(Specification):
    margins: MaximaMarginModel
    make_copula: object

    def copula(self, draws):
        return self.make_copula(len(draws["xi"]))


def known(model, make_copula, shifts=(0, 0, 0, 0)):
    """A posterior with standard margins, whose draws shift both variables alike."""
    table = pd.DataFrame(np.random.default_rng(0).random((30, 2)), columns=["a", "b"])
    shifts = np.repeat(np.reshape(shifts, (2, -1, 1)), 2, axis=2).astype(float)
    dims = ("chain", "draw", "variable")
    draws = {"mu": shifts, "sigma": 1 + 0 * shifts, "xi": 0 * shifts}
    groups = {
        "posterior": xr.Dataset({name: (dims, value) for name, value in draws.items()}),
        "sample_stats": xr.Dataset({"diverging": (dims[:2], np.zeros(shifts.shape[:2], bool))}),
    }
    specification = Known(model(Observations(table, per_year=1)), make_copula)
    return mx.Fit(specification, xr.DataTree.from_dict(groups))


def gaussian(draws):
    return Fading(mx.families.Gaussian(np.tile([[1, RHO], [RHO, 1]], (draws, 1, 1))))


def logistic(draws):
    return MaxStable(mx.families.Logistic(np.full(draws, ALPHA)))


def either(a, b):
    """Of the logistic law with Gumbel margins."""
    return -np.expm1(-((np.exp(-a / ALPHA) + np.exp(-b / ALPHA)) ** ALPHA))


@pytest.mark.parametrize("method", ["direct_sampling", "iform"])
def test_a_normal_laws_closed_contours_are_its_ellipse(method):
    contour = known(NormalModel, gaussian).contour(PERIOD, method=method)
    a, b = contour["a"], contour["b"]
    radius = np.sqrt((a**2 - 2 * RHO * a * b + b**2) / (1 - RHO**2))
    # The table's steps are 0.18 standard deviations, and its errors are of the second order.
    np.testing.assert_allclose(radius, BETA, rtol=0.01)
    assert np.ptp(np.arctan2(b, a)) > 6
    assert set(contour["rests_on"]) == {"model"}


def test_open_contours_are_the_logistic_laws():
    fit = known(MaximaMarginModel, logistic)
    # Its Kendall distribution is K(t) = t - alpha t log t.
    kendall = 1 - optimize.brentq(lambda t: 1 - t + ALPHA * t * np.log(t) - 1 / PERIOD, 0.5, 1)
    chances = {
        "all": (lambda a, b: either(a, np.inf) + either(np.inf, b) - either(a, b), 1 / PERIOD),
        "any": (either, 1 / PERIOD),
        "kendall": (either, kendall),
    }
    for method, (function, chance) in chances.items():
        contour = fit.contour(PERIOD, method=method)
        # In the tail the table's steps are a factor of 2 in chance, and cubics bridge them.
        np.testing.assert_allclose(function(contour["a"], contour["b"]), chance, rtol=0.05)


def test_iform_conditions_the_second_variable_on_the_first():
    contour = known(MaximaMarginModel, logistic).contour(100, ["b", "a"], method="iform")
    first, second = np.exp(-contour[["b", "a"]].to_numpy().T)
    mass = (first ** (1 / ALPHA) + second ** (1 / ALPHA)) ** ALPHA
    conditional = np.exp(first - mass) * (first / mass) ** (1 / ALPHA - 1)
    radius = np.hypot(stats.norm.ppf(np.exp(-first)), stats.norm.ppf(conditional))
    np.testing.assert_allclose(radius, stats.norm.isf(0.01), rtol=0.01)


def test_design_points_are_the_ellipses():
    fit, weights = known(NormalModel, gaussian), np.array([1.0, 0.3])
    covariance = np.array([[1, RHO], [RHO, 1]])
    spread = np.sqrt(weights @ covariance @ weights)
    worst = fit.design_point(PERIOD, response=lambda x: x @ weights).value
    assert worst[2] == pytest.approx(BETA * spread, rel=0.005)
    # A maximum is flat, so its place is known only to the 3 degrees between half-planes.
    np.testing.assert_allclose(worst[:2], BETA * covariance @ weights / spread, atol=0.1)


def test_the_likeliest_point_of_a_symmetric_law_is_on_the_diagonal():
    point = known(MaximaMarginModel, logistic).design_point(PERIOD, method="any")
    level = optimize.brentq(lambda x: either(x, x) - 1 / PERIOD, 0, 20)
    np.testing.assert_allclose(point.value, level, atol=0.05)


def test_the_band_holds_the_draws_contours():
    shifts = np.linspace(-0.5, 0.5, 22)
    contour = known(MaximaMarginModel, logistic, shifts).contour(100, method="any", level=0.8)
    for suffix, shift in {"_inner": -0.4, "": 0, "_outer": 0.4}.items():
        found = either(contour[f"a{suffix}"] - shift, contour[f"b{suffix}"] - shift)
        np.testing.assert_allclose(found, 0.01, rtol=0.03)


@pytest.fixture(scope="module")
def rows():
    z = mx.simulate.max_stable(mx.families.Logistic(ALPHA), 4000, random_seed=1)
    return pd.DataFrame(np.log(z), columns=["a", "b"])


@pytest.fixture(scope="module")
def fit(rows):
    model = mx.ThresholdModel(rows, per_year=100)
    with pytest.warns(mx.FitWarning):
        return model.sample(sampler="importance", draws=10, random_seed=1, progressbar=False)


@pytest.fixture
def few_draws(monkeypatch):
    """For tests of a maximum likelihood contour that do not look at its band."""
    monkeypatch.setattr("mvext_bayes.inference._contours._contour._DRAWS", 10)


def test_a_curve_runs_from_one_margins_return_level_to_the_others(fit, rows):
    contour, levels = fit.contour(50, method="all"), fit.return_level(50).value
    ends = [[levels[0], rows["b"].min()], [rows["a"].min(), levels[1]]]
    np.testing.assert_allclose(contour[["a", "b"]].iloc[[0, -1]], ends, rtol=0.005)
    beyond = (contour[["a", "b"]] >= fit.thresholds).all(axis=1)
    assert list(contour["rests_on"]) == list(np.where(beyond, "model", "model and data"))


def test_where_the_model_is_silent_a_contour_is_the_datas(fit, rows):
    contour = fit.contour(5, method="all", unit="observations")
    own = contour[contour["rests_on"] == "data"]
    shares = [(rows > point).all(axis=1).mean() for point in own[["a", "b"]].to_numpy()]
    # A share of 0.2 in 4,000 rows, of which the model replaces the third with an exceedance.
    np.testing.assert_allclose(shares, 0.2, atol=0.01)
    assert len(own) > 20
    assert own["a_outer"].isna().all()
    assert "follows the data" in contour.attrs["note"]


def test_half_planes_of_simulated_events_have_the_contours_chance(fit):
    contour, events = fit.contour(2)[["a", "b"]], fit.simulate(100_000, random_seed=1)
    for angle in np.linspace(0, 2 * np.pi, 8, endpoint=False):
        normal = [np.cos(angle), np.sin(angle)]
        beyond = (events @ normal > (contour @ normal).max()).mean()
        # 500 events are expected; on the low side they come from 20 rows of the data.
        assert beyond == pytest.approx(1 / 200, rel=0.3)


def test_a_lower_tails_contour_is_the_mirror_image(rows, few_draws):
    upper, lower = (
        mx.ThresholdModel(sign * rows, tail=tail, per_year=100).mle().contour(50, method="all")
        for sign, tail in [(1, "upper"), (-1, "lower")]
    )
    np.testing.assert_allclose(-lower.iloc[:, :2], upper.iloc[:, :2], atol=1e-3)


def test_a_contour_of_storms_reaches_down_to_their_threshold(rows, few_draws):
    days = rows.set_axis(pd.date_range("2000", periods=len(rows)))
    fit = mx.ThresholdModel(days, decluster="1D", peaks_of="a").mle()
    heights = fit.contour(50, method="iform")["a"]
    ends = fit.thresholds["a"], fit.return_level(50, "a").value
    assert (heights.min(), heights.max()) == pytest.approx(ends, abs=0.02)


def test_a_worst_point_on_the_datas_side_warns(fit):
    with pytest.warns(mx.FitWarning, match="rests on the data"):
        fit.design_point(50, response=lambda x: -x["a"] - x["b"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"period": 50, "method": "isorm"}, "Choose from"),
        ({"period": [10, 50]}, "one number"),
        ({"period": 0.02}, "at least 4 observations"),
        ({"period": 50, "variables": ["a"]}, "2 variables"),
        ({"period": 50, "response": 3}, "must be a function"),
        ({"period": 50, "response": lambda x: x["c"]}, "columns"),
        ({"period": 50, "response": lambda x: x["a"].where(x["a"] > 0)}, "NaN"),
    ],
)
def test_bad_questions_are_refused(fit, arguments, words):
    with pytest.raises(mx.DataError, match=words):
        fit.design_point(**arguments)
