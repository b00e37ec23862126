"""Rounded values and histories, against likelihoods written out with SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import mvext_bayes as mx
from mvext_bayes.inference._problem._candidates import AUTOMATIC

GEV, GPD = stats.genextreme, stats.genpareto
YEARS = pd.Index(np.arange(1921, 2001), name="year")
PEAKS = pd.Series(GEV(-0.1, 1200, 350).rvs(len(YEARS), random_state=1), YEARS, name="flow")
OLD = mx.History([3300, (2700, 3100), (2500, np.inf)], above=2500, years=141)


def assert_same_maximum(fit, log_likelihood, labels):
    """The fit's height is the reference's, and the reference cannot climb from there."""
    point = fit.summary().loc[labels, "value"].to_numpy()
    errors = fit.summary().loc[labels, "sd"].to_numpy()
    assert log_likelihood(*point) == pytest.approx(fit.log_likelihood, abs=1e-4)
    if np.isnan(errors).any():
        errors = np.abs(point) / 100
    climb = optimize.minimize(
        lambda steps: -log_likelihood(*(point + steps * errors)),
        np.zeros(len(point)),
        method="Nelder-Mead",
        options={"initial_simplex": np.eye(len(point) + 1, len(point)) / 20, "maxfev": 60},
    )
    assert -climb.fun < fit.log_likelihood + 1e-3


@pytest.mark.parametrize("sign", [1, -1])
def test_a_history_of_maxima_has_the_likelihood_of_stedinger_and_cohn(sign, tmp_path):
    values = [sign * 3300, sorted([sign * 2700, sign * 3100]), sorted([sign * 2500, sign * np.inf])]
    history = mx.History(values, sign * 2500, 141)
    tail = "upper" if sign > 0 else "lower"
    mx.MaximaModel(sign * PEAKS, tail=tail, history=history).mle().save(tmp_path / "fit.nc")
    fit = mx.load(tmp_path / "fit.nc")
    assert fit._specification.observations.history == {"flow": history}

    def log_likelihood(mu, sigma, xi):
        own = (-xi, sign * mu, sigma)
        exact = GEV.logpdf([*PEAKS, 3300], *own).sum()
        beyond = GEV.sf([2700, 3100, 2500], *own)
        return exact + np.log((beyond[0] - beyond[1]) * beyond[2]) + 138 * np.log1p(-beyond[2])

    assert_same_maximum(fit, log_likelihood, ["mu[flow]", "sigma[flow]", "xi[flow]"])


def test_a_history_under_a_trend_takes_each_year_at_its_own_location():
    history = mx.History({1784: 3300, 1845: 2900}, above=2500, years=(1780, 1920))
    fit = mx.MaximaModel(PEAKS, covariates={"mu": "year"}, history=history).mle()
    years = np.array([*YEARS, 1784, 1845])
    quiet = np.setdiff1d(np.arange(1780, 1921), years)

    def log_likelihood(mu, sigma, xi, slope):
        exact = GEV.logpdf([*PEAKS, 3300, 2900], -xi, mu + slope * (years - 1960.5), sigma)
        return exact.sum() + GEV.logcdf(2500, -xi, mu + slope * (quiet - 1960.5), sigma).sum()

    labels = ["mu[flow]", "sigma[flow]", "xi[flow]", "mu_coef[year, flow]"]
    assert_same_maximum(fit, log_likelihood, labels)


def test_undated_maxima_with_a_history_answer_in_years():
    undated = pd.Series(PEAKS.to_numpy(), name="flow")
    implied, stated = (mx.MaximaModel(undated, history=OLD, per_year=n).mle() for n in (None, 1))
    chance = implied.joint_exceedance({"flow": 3000}, years=50)
    assert chance.value == stated.joint_exceedance({"flow": 3000}, years=50).value
    assert "as history= implies" in chance.note


def test_a_history_of_exceedances_counts_its_rows_and_stretches_a_bounded_tail():
    x = pd.Series(GPD(-0.3).rvs(2000, random_state=2), name="x")
    history = mx.History([3.6], above=3.0, years=10)
    fit = mx.ThresholdModel(x, threshold=1, per_year=50, history=history).mle()
    excess = np.append(x[x > 1], 3.6) - 1

    def log_likelihood(sigma, xi, rate):
        exact = np.sum(np.log(rate) + GPD.logpdf(excess, xi, 0, sigma))
        below = np.sum(x <= 1) * np.log1p(-rate)
        return exact + below + 499 * np.log1p(-rate * GPD.sf(2, xi, 0, sigma))

    assert_same_maximum(fit, log_likelihood, ["sigma[x]", "xi[x]", "rate[x]"])


def test_each_columns_history_adds_its_own_terms():
    table = pd.DataFrame({"other": PEAKS.to_numpy()[::-1] / 100, "flow": PEAKS})
    with_it, without = (mx.MaximaModel(table, history=h) for h in ({"flow": OLD}, None))
    point = with_it._coordinates.parameters(with_it._coordinates.start())
    own = {name: value[[1]] for name, value in point.items() if value.ndim}
    alone = [mx.MaximaModel(PEAKS, history=h)._problem.likelihood.total(own) for h in (OLD, None)]
    gain = with_it._problem.likelihood.total(point) - without._problem.likelihood.total(point)
    assert gain == pytest.approx(alone[0] - alone[1])


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: mx.History([1, "a"], 0, 10), "values="),
        (lambda: mx.History([(3, 2)], 0, 10), "rising pairs"),
        (lambda: mx.History([1], 0, -1), "years="),
        (lambda: mx.History({1700: 1}, 0, (1780, 1920)), "outside its years"),
        (lambda: mx.MaximaModel(PEAKS, history=mx.History([2400], 2500, 50)), "short of its above"),
        (lambda: mx.MaximaModel(PEAKS, history=mx.History([], 4000, (1900, 1921))), "count twice"),
        (lambda: mx.MaximaModel(PEAKS, history=OLD, covariates={"mu": "year"}), "needs its years"),
        (lambda: mx.MaximaModel(PEAKS, history=[3300]), "must be a History"),
        (lambda: mx.ThresholdModel(PEAKS.to_numpy(), quantile=0.5, history=OLD), "per_year="),
        (lambda: mx.MaximaModel(PEAKS, rounded=100), "not rounded to steps of 100"),
        (lambda: mx.MaximaModel(PEAKS, rounded=0), "step between recorded values"),
    ],
)
def test_what_cannot_be_meant_is_refused(build, cause):
    with pytest.raises(mx.DataError, match=cause):
        build()


def test_old_floods_among_the_rows_and_a_forgetful_history_are_called_out():
    early = pd.Index([1784, 1845, 1882], name="year")
    with pytest.warns(mx.FitWarning, match="begins with 3 scattered.*history="):
        mx.MaximaModel(pd.concat([pd.Series([3300.0, 2900, 3100], early), PEAKS]), years=83)
    mx.MaximaModel(pd.concat([pd.Series([1300.0, 2900, 1100], early), PEAKS]), years=83)
    with pytest.warns(mx.FitWarning, match="forgotten"):
        mx.MaximaModel(PEAKS, history=mx.History([3300], above=1800, years=200))


@pytest.mark.filterwarnings("ignore:xi of")
@pytest.mark.parametrize("xi", [0.2, -0.6])
def test_rounded_maxima_have_the_chances_of_their_intervals(xi):
    """With the short tail, the highest interval reaches beyond the fitted end."""
    x = pd.Series(GEV(-xi, 10).rvs(150, random_state=3).round(), name="x")
    with pytest.warns(mx.FitWarning, match="rounded={'x': 1}"):
        mx.MaximaModel(x)
    fit = mx.MaximaModel(x, rounded=1).mle()

    def log_likelihood(mu, sigma, xi):
        return np.log(GEV.cdf(x + 0.5, -xi, mu, sigma) - GEV.cdf(x - 0.5, -xi, mu, sigma)).sum()

    assert_same_maximum(fit, log_likelihood, ["mu[x]", "sigma[x]", "xi[x]"])
    assert not fit.check(n=100, random_seed=0)["flagged"].any()


@pytest.mark.filterwarnings("ignore:.*exactly 0")
def test_a_rounded_lower_tail_begins_halfway_between_two_steps():
    x = pd.Series(-np.minimum(GPD(0.1).rvs(3000, random_state=4).round(), 6), name="x")
    fit = mx.ThresholdModel(x, threshold=-1, tail="lower", rounded=1, censored={"x": -6}).mle()
    assert fit.thresholds["x"] == -1.5
    excess = -x[x < -1].to_numpy() - 1.5

    def log_likelihood(sigma, xi, rate):
        within = GPD.sf(excess - 0.5, xi, 0, sigma) - GPD.sf(excess + 0.5, xi, 0, sigma)
        chances = np.where(excess == 4.5, GPD.sf(4, xi, 0, sigma), within)
        return np.log(rate * chances).sum() + np.sum(x >= -1) * np.log1p(-rate)

    assert_same_maximum(fit, log_likelihood, ["sigma[x]", "xi[x]", "rate[x]"])


@pytest.mark.filterwarnings("ignore::mvext_bayes.FitWarning")
@pytest.mark.parametrize(
    ("family", "dim"),
    [
        (name, dim)
        for name, (low, high) in AUTOMATIC.items()
        for dim in (2, 3)
        if low <= dim <= high
    ],
)
def test_a_rounded_row_has_the_integral_of_the_density_over_its_box(family, dim):
    step, row = 0.25, np.array([4.5, 3.75, 4.25])[:dim]
    z = mx.simulate.max_stable(mx.families.Logistic(0.6, dim), 150, random_seed=5)
    table = np.vstack([row, (np.log(z) / step).round() * step])
    options = {"family": family, "threshold": 2 + step / 2, "likelihood": "evd"}
    model = mx.ThresholdModel(table, rounded=step, **options)
    point = model._coordinates.parameters(model._coordinates.start())
    found = model._problem.likelihood.pointwise(point)[0]

    nodes, weights = np.polynomial.legendre.leggauss(3)
    corners = np.array(list(np.ndindex((3,) * dim)))
    exact = mx.ThresholdModel(np.vstack([row + step / 2 * nodes[corners], table]), **options)
    densities = np.exp(exact._problem.likelihood.pointwise(point)[: len(corners)])
    assert found == pytest.approx(
        np.log(densities @ (step / 2 * weights[corners]).prod(1)), abs=1e-4
    )
