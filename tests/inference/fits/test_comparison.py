import tracemalloc

import arviz as az
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mvext_bayes as mx
from mvext_bayes.families import AsymmetricLogistic, Logistic
from mvext_bayes.inference._graph import _prediction


def gumbel(family, n):
    values = np.log(mx.simulate.max_stable(family, n, random_seed=1))
    return pd.DataFrame(values, columns=list("abc")[: family.dim])


DATA = gumbel(Logistic(0.6, 3), 500)


def test_the_true_family_wins_and_arviz_agrees(normal_fit):
    data = gumbel(AsymmetricLogistic([0.25], [[0.85, 0.4]], [[0, 1]]), 1500)
    names = ("logistic", "asymmetric_logistic")
    fits = {name: normal_fit(mx.ThresholdModel(data, name, quantile=0.85)) for name in names}
    table = mx.compare(fits)
    assert table.index[0] == "asymmetric_logistic"
    assert table.loc["logistic", "elpd_diff"] < -2 * table.loc["logistic", "diff_se"]
    theirs = {
        k: az.loo(fit.compute_log_likelihood(), reff=1, pointwise=True) for k, fit in fits.items()
    }
    for name, loo in theirs.items():
        np.testing.assert_allclose(
            table.loc[name, ["elpd", "se", "p_loo"]], [loo.elpd, loo.se, loo.p]
        )
    difference = theirs["logistic"].elpd_i - theirs["asymmetric_logistic"].elpd_i
    assert table.loc["logistic", "diff_se"] == pytest.approx(
        float(difference.std(ddof=1)) * 1500**0.5
    )
    assert list(az.compare(theirs).index) == list(table.index)


def test_every_row_has_its_log_likelihood(normal_fit):
    fit = normal_fit(mx.ThresholdModel(DATA["a"], threshold=2.0), 25)
    stored = fit.compute_log_likelihood()["log_likelihood"]["rows"][2, 7]
    sigma, xi, rate = (float(fit.idata["posterior"][k][2, 7, 0]) for k in ("sigma", "xi", "rate"))
    tail = np.log(rate) + stats.genpareto.logpdf(DATA["a"], xi, 2.0, sigma)
    np.testing.assert_allclose(stored, np.where(DATA["a"] > 2, tail, np.log1p(-rate)))


def test_folds_keep_the_sum_and_its_standard_error(normal_fit, monkeypatch):
    monkeypatch.setattr(_prediction, "_MOST_FOLDS", 500)
    fit = normal_fit(mx.ThresholdModel(gumbel(Logistic(0.6), 9001)))
    own, folded = mx.compare({"a": fit, "b": fit}).loc["a"], az.loo(fit.compute_log_likelihood())
    # Each is the total less about 7 parameters, a count that the folds estimate more roughly.
    assert folded.elpd == pytest.approx(own["elpd"], abs=2)
    assert folded.se == pytest.approx(own["se"], rel=4 / np.sqrt(2 * 474))


def test_a_real_trend_is_preferred(normal_fit):
    t = np.linspace(0, 1, 500)
    data = DATA[["a"]].assign(a=DATA["a"] + 2 * t, t=t)
    fits = {
        "steady": normal_fit(mx.MaximaModel(data[["a"]])),
        "trend": normal_fit(mx.MaximaModel(data, covariates={"mu": "t"})),
    }
    steady = mx.compare(fits).loc["steady"]
    assert steady["elpd_diff"] < -3 * steady["diff_se"] < 0


def test_a_swaying_row_is_warned_of(normal_fit):
    fit = normal_fit(mx.ThresholdModel(DATA["a"], threshold=2.0))
    # Draws twenty times too spread out make every row's weights heavy-tailed.
    rate = fit.idata["posterior"]["rate"]
    fit.idata["posterior"]["rate"] = rate.mean() * (rate / rate.max()) ** 20
    with pytest.warns(mx.FitWarning, match="Pareto k"):
        assert mx.compare({"a": fit, "b": fit})["unreliable_rows"].all()


def test_quiet_rows_take_no_memory_for_each_draw(normal_fit):
    fit = normal_fit(mx.ThresholdModel(gumbel(Logistic(0.6), 1_000_000), quantile=0.9998))
    tracemalloc.start()
    mx.compare({"a": fit, "b": fit})
    fit.check(n=100)
    fit.sample_posterior_predictive()
    fit.compute_log_likelihood()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # An entry for each row and draw would take 8 GB.
    assert peak < 300e6


@pytest.mark.parametrize(
    ("data", "options", "reason"),
    [
        (DATA, {"quantile": 0.85}, "thresholds differ"),
        (DATA[:-1], {}, "data differ"),
        (DATA[["a", "b"]], {}, "columns differ"),
        (-DATA, {"tail": "lower"}, "different tails"),
        (DATA, {"censored": {"a": DATA["a"] == DATA["a"].max()}}, "censored"),
        (DATA, {"likelihood": "pairwise"}, "pairwise"),
    ],
)
def test_fits_of_different_things_are_refused(normal_fit, data, options, reason):
    first = normal_fit(mx.ThresholdModel(DATA, quantile=0.9))
    second = normal_fit(mx.ThresholdModel(data, **{"quantile": 0.9} | options))
    with pytest.raises(mx.DataError, match=reason):
        mx.compare({"first": first, "second": second})


def test_only_two_or_more_posteriors_are_compared(normal_fit):
    model = mx.ThresholdModel(DATA["a"])
    with pytest.raises(mx.DataError, match="two or more"):
        mx.compare({"a": normal_fit(model)})
    with pytest.raises(mx.DataError, match="needs the posterior"):
        mx.compare({"a": normal_fit(model), "b": model.mle()})
