import numpy as np
import pandas as pd
import pytest

import mvext_bayes as mx
from mvext_bayes.families import (
    Frank,
    Gaussian,
    HuslerReiss,
    Inverted,
    Logistic,
    LogisticMixture,
    StudentT,
)
from mvext_bayes.families._registry import copula_of

TRUTHS = {
    "gaussian": lambda dim: Gaussian(0.6, dim),
    "student_t": lambda dim: StudentT(0.5, 3, dim),
    "frank": lambda dim: Frank(6, dim),
    "inverted_logistic": lambda dim: Inverted(Logistic(0.5, dim)),
    "inverted_husler_reiss": lambda dim: Inverted(HuslerReiss(1 - np.eye(dim))),
    "logistic_mixture": lambda dim: LogisticMixture(0.5, 0.5, dim),
}


def untidy(family, n, maxima):
    """The lower tail of exponential or Gumbel values, with a trend, gaps and caps."""
    rng = np.random.default_rng(5)
    log_p = copula_of(family).draw(n, rng)
    values = -np.log(-np.log(-np.expm1(log_p))) if maxima else -log_p
    table = pd.DataFrame(values, columns=list("abcdef")[: family.dim])
    trend = rng.integers(2, size=n) * 1.0
    table = table.add(0.3 * trend, axis=0).mask(rng.random(table.shape) < 0.05)
    table["a"] = table["a"].clip(upper=3.0 if maxima else 5.0)
    options = {"tail": "lower", "censored": {"a": -table["a"].max()}, "covariates": {"mu": "trend"}}
    return (-table).assign(trend=trend), options


@pytest.mark.filterwarnings("ignore::mvext_bayes.FitWarning")
@pytest.mark.parametrize(("maxima", "dim"), [(False, 2), (True, 2), (False, 3)])
@pytest.mark.parametrize("name", TRUTHS)
def test_maximum_likelihood_finds_the_truth_in_untidy_data(name, maxima, dim):
    family = TRUTHS[name](dim)
    table, options = untidy(family, 500 if maxima else 3000, maxima)
    if maxima:
        fit = mx.MaximaModel(table, name, **options).mle()
    else:
        fit = mx.ThresholdModel(table, name, quantile=0.9, **options).mle()
    summary = fit.summary()
    for parameter, truth in family._parameters.items():
        rows = summary[summary.index.str.match(rf"{parameter}(\[|$)")]
        assert len(rows) == len(family._entries(parameter))
        wanted = truth[family._entries(parameter)[0]]
        assert (abs(rows["value"] - wanted) < 3.5 * rows["sd"]).all()


@pytest.mark.filterwarnings("ignore::mvext_bayes.FitWarning")
def test_nuts_finds_negative_dependence_and_the_fit_saves(tmp_path):
    values = -copula_of(Frank(-2)).draw(3000, np.random.default_rng(6))
    model = mx.ThresholdModel(pd.DataFrame(values, columns=["a", "b"]), "frank", quantile=0.8)
    fit = model.sample(200, tune=200, chains=1, random_seed=1, progressbar=False)
    theta = fit.idata["posterior"]["theta"]
    assert theta.max() < 0
    assert abs(theta.mean() + 2) < 3.5 * theta.std()
    fit.save(tmp_path / "fit.nc")
    levels = {"a": 6, "b": 6}
    saved = mx.load(tmp_path / "fit.nc").joint_exceedance(levels)
    assert saved.value == fit.joint_exceedance(levels).value
